//! What rows at a fixed load have beyond those that ran flat out.

use super::{EnergySource, Row, Sample};
use crate::ground::{counted, items_a_second};
use perjoule_model::Summary;
use serde::{Deserialize, Serialize};

/// With fewer items in a run, its 99th percentile is its slowest item.
pub(crate) const ITEMS_FOR_PERCENTILES: u64 = 100;
/// A table that does not say so sustained its rate if its throughput is this share of it.
const SUSTAINED_SHARE: f64 = 0.97;
/// By so many, the runs that fell behind must outnumber the others to be no mishap.
const TELLING_RUNS: usize = 3;

/// How one run at a fixed load went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Delivery {
    /// See [`Row::consumer_cpu_seconds`].
    pub consumer_cpu_seconds: f64,
    /// See [`Row::pacing_cpu_seconds`].
    pub pacing_cpu_seconds: f64,
    /// See [`Row::latency_p50_ns`].
    pub latency_p50_ns: f64,
    /// See [`Row::latency_p99_ns`].
    pub latency_p99_ns: f64,
    /// Whether the consumers caught up with the arrivals in the run's last quarter.
    pub sustained: bool,
}

pub(super) fn ends(summary: Option<Summary>) -> Option<(f64, f64)> {
    summary?.interval.map(|ends| (ends.low, ends.high))
}

impl Sample {
    pub(crate) fn cpu_seconds_per_op(&self) -> Option<f64> {
        Some(self.cpu_seconds / self.ops as f64).filter(|seconds| seconds.is_normal())
    }

    pub(crate) fn fell_behind(&self) -> bool {
        self.delivery.is_some_and(|delivery| !delivery.sustained)
    }
}

impl Row {
    /// Its throughput is then what was asked for, and tells nothing of the structure.
    pub(crate) fn is_at_fixed_load(&self) -> bool {
        self.arrival_rate.is_some()
    }

    /// Such a row did less work than its rivals, and so cannot be set against them.
    pub(crate) fn fell_behind(&self) -> bool {
        let is_short = |rate| self.ops_per_s < SUSTAINED_SHARE * rate;
        self.sustained
            .map_or(self.arrival_rate.is_some_and(is_short), |kept| !kept)
    }

    /// Whether more runs would hardly change that.
    pub(crate) fn surely_fell_behind(&self) -> bool {
        let behind = self.samples.iter().filter(|run| run.fell_behind()).count();
        self.fell_behind()
            && match self.samples.len() {
                0 => self.reps >= TELLING_RUNS,
                runs => behind >= runs - behind + TELLING_RUNS,
            }
    }

    /// How far the estimate for `run` lies above the row's. At a fixed load, runs differ in
    /// nothing but how busy they were, so without this an estimate would seem to have no noise.
    pub(crate) fn extra_watts_in(&self, run: &Sample) -> f64 {
        let busier = (run.cpu_seconds / run.seconds) / (self.cpu_seconds / self.seconds);
        let dynamic = (self.dynamic_w).filter(|_| self.is_at_fixed_load() && busier.is_normal());
        dynamic.map_or(0.0, |watts| watts * (busier - 1.0))
    }

    /// Whether CPU time that its threads did not use is a saving. Other threads leave their CPU
    /// only when they are pushed off it. A channel has no `wait`, as it waits in its own way.
    pub(crate) fn may_sleep(&self) -> bool {
        let sleeps = match self.wait.as_deref() {
            None => self.workload == "queue",
            Some(wait) => wait == "park",
        };
        sleeps || self.is_at_fixed_load()
    }

    fn deliveries(&self) -> impl Iterator<Item = &Delivery> {
        self.samples.iter().filter_map(|run| run.delivery.as_ref())
    }

    /// Around [`cpu_seconds_per_op`](Self::cpu_seconds_per_op).
    pub(crate) fn cpu_interval(&self) -> Option<(f64, f64)> {
        ends(Summary::of(
            self.samples.iter().filter_map(Sample::cpu_seconds_per_op),
        ))
    }

    /// Of the runs' values of one figure.
    pub(super) fn delivery_summary(&self, of: fn(&Delivery) -> f64) -> Option<Summary> {
        Summary::of(self.deliveries().map(of).filter(|value| value.is_finite()))
    }

    pub(super) fn summarise_load(&mut self) {
        let figures: [fn(&Delivery) -> f64; 4] = [
            |run| run.consumer_cpu_seconds,
            |run| run.pacing_cpu_seconds,
            |run| run.latency_p50_ns,
            |run| run.latency_p99_ns,
        ];
        [
            self.consumer_cpu_seconds,
            self.pacing_cpu_seconds,
            self.latency_p50_ns,
            self.latency_p99_ns,
        ] = figures.map(|of| Some(self.delivery_summary(of)?.median));
        let kept = self.deliveries().filter(|run| run.sustained).count();
        let runs = self.deliveries().count();
        self.sustained = (runs > 0).then_some(2 * kept > runs);
    }

    /// A table's line, as the one run that it stands for.
    pub(super) fn as_delivery(&self) -> Option<Delivery> {
        let known = |figure: Option<f64>| figure.unwrap_or(f64::NAN);
        self.is_at_fixed_load().then(|| Delivery {
            consumer_cpu_seconds: known(self.consumer_cpu_seconds),
            pacing_cpu_seconds: known(self.pacing_cpu_seconds),
            latency_p50_ns: known(self.latency_p50_ns),
            latency_p99_ns: known(self.latency_p99_ns),
            sustained: !self.fell_behind(),
        })
    }

    pub(super) fn load_warnings(&self) -> Vec<String> {
        let (Some(rate), Some(sustained)) = (self.arrival_rate, self.sustained) else {
            return Vec::new();
        };
        let behind = self.samples.iter().filter(|run| run.fell_behind()).count();
        let runs = counted(self.samples.len(), "run");
        let lag = match sustained {
            true => (5 * behind >= self.samples.len().max(1))
                .then(|| format!("{behind} of {runs} fell behind the arrivals")),
            false => Some(format!(
                "the rate was not sustained in {behind} of {runs}: {} of {} came through, and \
                 latency grows for as long as a run lasts",
                items_a_second(self.ops_per_s),
                items_a_second(rate)
            )),
        };
        let few = (sustained && (1..ITEMS_FOR_PERCENTILES).contains(&self.ops)).then(|| {
            format!(
                "a run has only {}, so its 99th percentile is its slowest; use more --seconds",
                counted(self.ops as usize, "item")
            )
        });
        let metered = (self.energy_source == Some(EnergySource::Measured)).then(|| {
            "measured energy includes that of the load generator, which spins on each producer's \
             CPU; CPU time does not"
                .to_owned()
        });
        [lag, few, metered].into_iter().flatten().collect()
    }
}
