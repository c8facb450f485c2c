//! What charts plot.

use super::chart::{Axis, Point, Scale};
use crate::results::{Entrant, Percentile, Row};

/// A figure and its interval.
type Value = Option<(f64, Option<(f64, f64)>)>;

pub(super) struct Metric {
    /// `{}` stands for what an operation is.
    pub(super) name: &'static str,
    unit: fn(&Row) -> &'static str,
    is_energy: bool,
    pub(super) higher_is_better: bool,
    pub(super) value: fn(&Row) -> Value,
}

pub(super) const THROUGHPUT: Metric = Metric {
    name: "Throughput",
    unit: Row::rate_unit,
    is_energy: false,
    higher_is_better: true,
    value: |row| Some((row.ops_per_s, row.ops_per_s_low.zip(row.ops_per_s_high))),
};
pub(super) const ENERGY: Metric = Metric {
    name: "Energy per {}",
    unit: |_| "J",
    is_energy: true,
    higher_is_better: false,
    value: |row| {
        Some((
            row.joules_per_op?,
            row.joules_per_op_low.zip(row.joules_per_op_high),
        ))
    },
};
pub(super) const EFFICIENCY: Metric = Metric {
    name: "Operations per joule",
    unit: |_| "op/J",
    higher_is_better: true,
    value: |row| {
        (ENERGY.value)(row).map(|(joules, ends)| {
            (
                joules.recip(),
                ends.map(|(low, high)| (high.recip(), low.recip())),
            )
        })
    },
    ..ENERGY
};
pub(super) const POWER: Metric = Metric {
    name: "Power",
    unit: |_| "W",
    value: |row| Some((row.watts?, None)),
    ..ENERGY
};
pub(super) const DRAM_ENERGY: Metric = Metric {
    name: "DRAM energy per {}",
    value: |row| Some((row.dram_w? / row.ops_per_s, None)),
    ..ENERGY
};
pub(super) const CPU_TIME: Metric = Metric {
    name: "CPU time per {}",
    unit: |_| "s",
    value: |row| Some((row.cpu_seconds_per_op()?, row.cpu_interval())),
    ..CACHE_MISSES
};
pub(super) const MEDIAN_LATENCY: Metric = Metric {
    name: "Median latency",
    value: |row| latency(Percentile::Median, row),
    ..CPU_TIME
};
pub(super) const TAIL_LATENCY: Metric = Metric {
    name: "99th-percentile latency",
    value: |row| latency(Percentile::Tail, row),
    ..CPU_TIME
};
pub(super) const CACHE_MISSES: Metric = Metric {
    name: "Cache misses per {}",
    unit: |_| "",
    is_energy: false,
    higher_is_better: false,
    value: |row| Some((row.cache_misses_per_op?, None)),
};
pub(super) const BRANCH_MISSES: Metric = Metric {
    name: "Branch misses per {}",
    value: |row| Some((row.branch_misses_per_op?, None)),
    ..CACHE_MISSES
};

fn latency(percentile: Percentile, row: &Row) -> Value {
    let (ns, ends) = percentile.of(row)?;
    Some((ns / 1e9, ends.map(|(low, high)| (low / 1e9, high / 1e9))))
}

impl Metric {
    pub(super) fn name(&self, rows: &[&Entrant]) -> String {
        self.name.replace("{}", rows[0].operation())
    }

    pub(super) fn axis(&self, rows: &[&Entrant], scale: Scale) -> Axis {
        // The unit says the rest, and an axis has little room.
        let name = self.name(rows).replace(EFFICIENCY.name, "Efficiency");
        let name = if self.is_energy {
            super::labelled(&name, rows)
        } else {
            name
        };
        Axis::new(name, (self.unit)(rows[0].row), scale)
    }

    /// The best of `rows` by this metric.
    pub(super) fn leader<'a>(&self, rows: &[&'a Entrant<'a>]) -> Option<&'a Entrant<'a>> {
        let sign = if self.higher_is_better { -1.0 } else { 1.0 };
        let costs = rows
            .iter()
            .filter_map(|&row| Some((row, sign * (self.value)(row)?.0)));
        costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|pair| pair.0)
    }

    /// A row that fell behind a fixed load has only its throughput: its latency grows with the
    /// run's length, and its cost is for less work.
    pub(super) fn point(&self, row: &Row, x: Option<f64>) -> Option<Point> {
        let x = x.filter(|_| !row.fell_behind() || self.name == THROUGHPUT.name);
        let ((y, interval), x) = (self.value)(row).zip(x)?;
        (x.is_finite() && y.is_finite()).then_some(Point { x, y, interval })
    }
}
