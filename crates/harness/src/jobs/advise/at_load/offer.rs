//! What one setting gives at a rate, from its rows at that rate or on both sides of it.

use crate::results::{Cost, Entrant, Percentile, Role, Row, Setting};
use serde_json::{Map, Value, json};

/// With its interval, if it was measured at this very rate.
#[derive(Clone, Copy)]
pub(crate) struct Figure {
    pub(crate) value: f64,
    pub(crate) interval: Option<(f64, f64)>,
}

type OfRow = Option<(f64, Option<(f64, f64)>)>;

pub(crate) struct Offer<'a> {
    /// The nearest at or below the rate, and at or above it.
    pub(crate) rows: [&'a Entrant<'a>; 2],
    rate: f64,
    pub(crate) feasible: bool,
    pub(crate) pareto: bool,
}

pub(super) fn rate_of(row: &Row) -> f64 {
    row.arrival_rate.unwrap_or(f64::NAN)
}

impl<'a> Offer<'a> {
    /// From the rows of one setting. `None` if `rate` lies outside theirs.
    pub(super) fn at(rate: f64, rows: &[&'a Entrant<'a>]) -> Option<Self> {
        let by_rate = |a: &&Entrant, b: &&Entrant| rate_of(a).total_cmp(&rate_of(b));
        let rows = || rows.iter().copied();
        Some(Self {
            rows: [
                rows().filter(|row| rate_of(row) <= rate).max_by(by_rate)?,
                rows().filter(|row| rate_of(row) >= rate).min_by(by_rate)?,
            ],
            rate,
            feasible: false,
            pareto: false,
        })
    }

    pub(crate) fn choices(&self) -> Setting {
        self.rows[0].setting.with_role(Role::Choice)
    }

    pub(crate) fn rates(&self) -> [f64; 2] {
        self.rows.map(|row| rate_of(row))
    }

    pub(crate) fn is_measured(&self) -> bool {
        self.rates() == [self.rate; 2]
    }

    /// Only if it did on both sides. Otherwise it has no figures.
    pub(crate) fn is_sustained(&self) -> bool {
        self.rows.iter().all(|row| !row.fell_behind())
    }

    fn figure(
        &self,
        of: impl Fn(&Row) -> OfRow,
        between: impl Fn(f64, f64) -> f64,
    ) -> Option<Figure> {
        let (below, above) = (of(self.rows[0])?, of(self.rows[1])?);
        let (value, interval) = match self.is_measured() {
            true => below,
            false => (between(below.0, above.0), None),
        };
        (self.is_sustained() && value.is_finite()).then_some(Figure { value, interval })
    }

    /// On a straight line in logarithms, which is exact both for a consumer that is always busy
    /// and for one that pays the same for each item.
    fn interpolated(&self, of: impl Fn(&Row) -> OfRow) -> Option<Figure> {
        let [low, high] = self.rates();
        let share = (self.rate / low).ln() / (high / low).ln();
        self.figure(of, |below, above| below * (above / below).powf(share))
    }

    /// In nanoseconds. It follows no simple law between two rates, so the worse one's counts.
    pub(crate) fn latency(&self, percentile: Percentile) -> Option<Figure> {
        self.figure(|row| percentile.of(row), f64::max)
    }

    pub(crate) fn watts(&self) -> Option<Figure> {
        self.interpolated(|row| Some((row.watts?, None)))
    }

    pub(crate) fn cost(&self, cost: Cost) -> Option<Figure> {
        self.interpolated(|row| match cost {
            Cost::Energy => Some((
                row.joules_per_op?,
                row.joules_per_op_low.zip(row.joules_per_op_high),
            )),
            _ => Some((row.cpu_seconds_per_op()?, row.cpu_interval())),
        })
    }

    pub(crate) fn to_json(&self, rank: usize, cost: Cost) -> Map<String, Value> {
        let mut row = self.choices().to_json(&["wait", "max_delay_us"]);
        let figures = [
            ("latency_p50_ns", self.latency(Percentile::Median)),
            ("latency_p99_ns", self.latency(Percentile::Tail)),
            ("cpu_seconds_per_op", self.cost(Cost::CpuTime)),
            ("joules_per_op", self.cost(Cost::Energy)),
        ];
        for (name, figure) in figures {
            let (low, high) = figure.and_then(|figure| figure.interval).unzip();
            let parts = [
                ("", figure.map(|figure| figure.value)),
                ("_low", low),
                ("_high", high),
            ];
            row.extend(parts.map(|(suffix, value)| (format!("{name}{suffix}"), json!(value))));
        }
        let rest = json!({
            "watts": self.watts().map(|watts| watts.value),
            "energy_source": self.rows[0].energy_source,
            "energy_profile": self.rows[0].energy_profile,
            "arrival_rate": self.rate,
            "cost": cost,
            "measured": self.is_measured(),
            "sustained": self.is_sustained(),
            "feasible": self.feasible,
            "rank": rank,
            "pareto": self.pareto,
            "measure_next": rank == 1 && !self.is_measured(),
        });
        row.extend(rest.as_object().cloned().unwrap_or_default());
        row
    }
}
