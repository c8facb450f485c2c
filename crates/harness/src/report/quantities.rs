//! What charts plot, and against what.

use super::chart::{Axis, Point, Scale};
use crate::results::Row;

/// A figure and its interval.
type Value = Option<(f64, Option<(f64, f64)>)>;

pub(super) struct Metric {
    /// `{}` stands for what an operation is.
    name: &'static str,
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

impl Metric {
    pub(super) fn name(&self, group: &super::Group) -> String {
        self.name.replace("{}", group.rows[0].operation())
    }

    pub(super) fn axis(&self, group: &super::Group, scale: Scale) -> Axis {
        // The unit says the rest, and an axis has little room.
        let name = self.name(group).replace(EFFICIENCY.name, "Efficiency");
        let name = if self.is_energy {
            group.labelled(&name)
        } else {
            name
        };
        Axis::new(name, (self.unit)(group.rows[0]), scale)
    }

    pub(super) fn point(&self, row: &Row, x: Option<f64>) -> Option<Point> {
        let ((y, interval), x) = (self.value)(row).zip(x)?;
        (x.is_finite() && y.is_finite()).then_some(Point { x, y, interval })
    }
}

/// Something that an experiment varies.
pub(super) struct Dimension {
    pub(super) name: &'static str,
    /// After "by".
    pub(super) noun: &'static str,
    unit: &'static str,
    pub(super) value: fn(&Row) -> Option<f64>,
}

impl Dimension {
    pub(super) fn axis(&self) -> Axis {
        Axis::new(self.name, self.unit, Scale::Levels)
    }

    pub(super) fn varies_in(&self, rows: &[&Row]) -> bool {
        let mut values = rows.iter().filter_map(|row| (self.value)(row));
        values
            .next()
            .is_some_and(|first| values.any(|value| value != first))
    }
}

pub(super) const THREADS: Dimension = Dimension {
    name: "Threads",
    noun: "threads",
    unit: "",
    value: |row| Some(row.known_threads()? as f64),
};
pub(super) const FREQUENCY: Dimension = Dimension {
    name: "Frequency",
    noun: "frequency",
    unit: "GHz",
    value: |row| row.freq_ghz,
};
pub(super) const UPPER_BOUND: Dimension = Dimension {
    name: "Node size UB",
    noun: "node size",
    unit: "KiB",
    value: |row| row.ub_kib.map(f64::from),
};

/// A chart along one of these holds the others at their greatest value (1) or least (-1).
pub(super) const SETTINGS: [(&Dimension, f64, &str); 3] = [
    (&THREADS, 1.0, "most threads"),
    (&FREQUENCY, 1.0, "top frequency"),
    (&UPPER_BOUND, -1.0, "least node size"),
];

/// Takes a parameter out of a row.
type Forget = fn(&mut Row);

/// Parameters of a workload. Their values do not compete, but a chart can run across them.
pub(super) const PARAMETERS: [(Dimension, Forget); 4] = [
    (
        Dimension {
            name: "Updates",
            noun: "update rate",
            unit: "%",
            value: |row| row.update_percent.map(f64::from),
        },
        |row| row.update_percent = None,
    ),
    (
        Dimension {
            name: "Work per item",
            noun: "work per item",
            unit: "ns",
            value: |row| row.work_ns,
        },
        |row| row.work_ns = None,
    ),
    (
        Dimension {
            name: "Region width",
            noun: "region width",
            unit: "pixels",
            value: |row| Some(row.region? as f64),
        },
        |row| row.region = None,
    ),
    (
        Dimension {
            name: "Pauses per read",
            noun: "pauses",
            unit: "",
            value: |row| row.pauses.map(f64::from),
        },
        |row| row.pauses = None,
    ),
];
