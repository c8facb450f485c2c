//! Ranking settings, from tables of runs, from a profile, or from results at fixed loads.

pub(crate) mod at_load;
mod from_profile;
mod from_tables;

pub(crate) use from_profile::{Workload, from_profile};
pub(crate) use from_tables::from_tables;

use crate::results::{EnergySource, Role, Row, Setting};
use perjoule_model::Prediction;
use perjoule_model::advice::Advice;
use serde_json::{Map, Value, json};
use tracing::warn;

/// A candidate with what is believed of it.
pub(crate) struct Ranked {
    pub(crate) setting: Setting,
    /// The candidate's own columns.
    pub(super) columns: Map<String, Value>,
    pub(crate) advice: Advice,
    pub(crate) energy_source: Option<EnergySource>,
    pub(crate) energy_profile: Option<String>,
    pub(crate) verified: Option<Row>,
}

pub(super) fn warn_of_doubts(ranking: &[Ranked]) {
    let settings = || ranking.iter().map(|ranked| &ranked.setting);
    if settings().any(|setting| setting.get("arrival_rate").is_some()) {
        warn!(
            "this ranking knows nothing of latency, or of which rates were sustained; at a fixed load, pass --rate in place of --candidates"
        );
    }
    for knob in Setting::knobs_of(settings()) {
        // One amount of work takes its time by the clock.
        let cycles =
            |setting: &Setting| Some(setting.number(knob.name())? * setting.number("freq_ghz")?);
        let first = settings()
            .next()
            .and_then(cycles)
            .filter(|_| knob.unit() == "ns");
        let is_one_amount = settings().all(|setting| {
            cycles(setting)
                .zip(first)
                .is_some_and(|(own, first)| (own / first - 1.0).abs() < 1e-3)
        });
        if knob.role() == Role::Question && knob.varies_in(settings()) && !is_one_amount {
            warn!(
                "the candidates differ in {}, which is part of the question; only those that share it do the same work",
                knob.name()
            );
        }
    }
    if (ranking.first())
        .is_some_and(|best| best.advice.throughput.is_some() && !best.advice.feasible)
    {
        warn!("no candidate is likely to meet the limits; the nearest come first");
    }
}

impl Ranked {
    pub(crate) fn to_json(&self, rank: usize) -> Map<String, Value> {
        fn figures<T: Into<f64> + Copy>(
            name: &str,
            prediction: Option<Prediction<T>>,
        ) -> [(String, Value); 3] {
            let field = |suffix, of: fn(Prediction<T>) -> T| {
                (
                    format!("{name}{suffix}"),
                    json!(prediction.map(|p| of(p).into())),
                )
            };
            [
                field("", |p| p.value),
                field("_low", |p| p.low),
                field("_high", |p| p.high),
            ]
        }
        let (advice, verified) = (&self.advice, &self.verified);
        let mut row = self.columns.clone();
        row.extend(figures("ops_per_s", advice.throughput));
        row.extend(figures("watts", advice.power));
        row.extend(figures("joules_per_op", advice.energy));
        let verdict = json!({
            "energy_source": self.energy_source,
            "energy_profile": self.energy_profile,
            "extrapolates": advice.throughput.map(|throughput| throughput.extrapolates),
            "measured": advice.measured,
            "failed": advice.failed,
            "feasible": advice.feasible,
            "rank": rank,
            "pareto": advice.pareto,
            "measure_next": advice.measure_next,
            "verified_ops_per_s": verified.as_ref().map(|row| row.ops_per_s),
            "verified_joules_per_op": verified.as_ref().and_then(|row| row.joules_per_op),
            "verified_energy_source": verified.as_ref().and_then(|row| row.energy_source),
        });
        row.extend(verdict.as_object().cloned().unwrap_or_default());
        row
    }
}
