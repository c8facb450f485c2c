//! The power of memory and uncore by access rate.

use super::PowerReading;
use perjoule_model::power::TrafficModel;
use perjoule_model::{Setting as Resources, Watts};

/// Measured traffic that varies by fewer bytes a second is the machine's background.
const LEAST_TRAFFIC_SPAN: f64 = 5e8;

pub(crate) struct Traffic {
    pub(crate) model: TrafficModel,
    /// Each run's bytes a second, and its watts less the active power.
    pub(crate) points: Vec<(f64, f64)>,
    /// Whether the memory controllers counted the bytes.
    pub(crate) is_measured: bool,
}

impl Traffic {
    /// Each run's bytes a second, if those vary enough to tell their power; and whether they were measured.
    pub(super) fn rates(runs: &[&PowerReading]) -> Option<(Vec<f64>, bool)> {
        let all = |of: fn(&PowerReading) -> Option<f64>| {
            runs.iter().map(|run| of(run)).collect::<Option<Vec<_>>>()
        };
        let span = |rates: &[f64]| {
            rates.iter().copied().fold(0.0, f64::max)
                - rates.iter().copied().fold(f64::INFINITY, f64::min)
        };
        let read = all(PowerReading::bytes_read).filter(|rates| span(rates) > 0.0);
        let least = if read.is_some() {
            0.0
        } else {
            LEAST_TRAFFIC_SPAN
        };
        let measured = all(|run| run.dram_bytes_per_s).filter(|rates| span(rates) > least);
        (measured.map(|rates| (rates, true))).or(read.map(|rates| (rates, false)))
    }

    pub(super) fn fit(
        resources: &[Resources],
        (rates, is_measured): &(Vec<f64>, bool),
        watts: Vec<f64>,
    ) -> Option<Self> {
        let runs = resources.iter().zip(rates).zip(watts);
        let runs = Vec::from_iter(runs.map(|((&at, &rate), watts)| (at, rate, Watts(watts))));
        let model = TrafficModel::fit_with_settings(&runs).ok()?;
        let point = |&(at, rate, watts): &(_, _, Watts)| {
            (rate, watts.0 - model.breakdown(at, rate).active.0)
        };
        Some(Self {
            model,
            points: runs.iter().map(point).collect(),
            is_measured: *is_measured,
        })
    }

    pub(crate) fn highest_rate(&self) -> f64 {
        self.points.iter().map(|point| point.0).fold(0.0, f64::max)
    }

    /// The root of the mean squared relative error.
    pub(super) fn error(&self) -> f64 {
        let square = |&(rate, watts): &(f64, f64)| (self.model.power(rate).0 / watts - 1.0).powi(2);
        (self.points.iter().map(square).sum::<f64>() / self.points.len() as f64).sqrt()
    }
}
