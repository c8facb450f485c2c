//! What a workload's rows say: the rows of `verdicts.jsonl`.

use super::load::ends;
use super::{EnergySource, Row};
use perjoule_model::{Joules, OpsPerSecond, pareto_optimal};
use serde::Serialize;
use serde_json::{Map, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    /// Shown to cost less than every rival.
    Winner,
    /// Shown to lie within the margin of its nearest rival, with none ahead by more.
    Equivalent,
    Undecided,
}

/// What rivals are judged by, for each operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cost {
    Energy,
    Time,
    CpuTime,
}

impl Cost {
    /// At a fixed load all take the same time. An estimate is then a large constant and a multiple
    /// of CPU time, which hides any lead within the margin; it says more only across frequencies.
    pub(crate) fn among(rows: &[&Row]) -> Self {
        let source = (rows.iter()).find_map(|row| row.joules_per_op.and(row.energy_source));
        let is_at_fixed_load = rows.iter().any(|row| row.is_at_fixed_load());
        let cpu_time_tells = || {
            (rows.iter()).all(|row| row.freq_ghz == rows[0].freq_ghz)
                && rows.iter().any(|row| row.cpu_seconds_per_op().is_some())
        };
        match source {
            None if is_at_fixed_load => Self::CpuTime,
            None => Self::Time,
            Some(EnergySource::Estimated) if is_at_fixed_load && cpu_time_tells() => Self::CpuTime,
            Some(_) => Self::Energy,
        }
    }

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Energy => "energy",
            Self::Time => "time",
            Self::CpuTime => "CPU time",
        }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Verdict {
    pub(crate) format_version: u32,
    /// The title of its group.
    pub(crate) workload: String,
    #[serde(flatten)]
    pub(crate) answer: Answer,
    /// Among the queues alone, if a stack or bag is best.
    pub(crate) fifo: Option<Answer>,
    /// Among those without a delay budget, if the best has one.
    pub(crate) undelayed: Option<Answer>,
    pub(crate) question: Map<String, Value>,
    pub(crate) cost: Cost,
    /// The kind of its joules.
    pub(crate) energy_source: Option<EnergySource>,
    pub(crate) margin: f64,
}

impl Verdict {
    pub(crate) const FORMAT_VERSION: u32 = 1;

    /// Each answer, with the words that narrow the workload's title to its question.
    pub(crate) fn answers(&self) -> impl Iterator<Item = (&Answer, &'static str)> {
        let all = [
            (Some(&self.answer), ""),
            (self.fifo.as_ref(), ", in FIFO order"),
            (self.undelayed.as_ref(), ", no delay budget"),
        ];
        (all.into_iter()).filter_map(|(answer, words)| Some((answer?, words)))
    }
}

/// Among structures, each at its best; or where there is only one, among its settings.
#[derive(Debug, Serialize)]
pub(crate) struct Answer {
    pub(crate) outcome: Outcome,
    /// A structure's name, or among settings, a label.
    pub(crate) best: String,
    pub(crate) rival: Option<String>,
    /// The rival's cost over the best one's.
    #[serde(flatten)]
    pub(crate) lead: Ratio,
    /// The labels of the rivals that are shown to lie within the margin.
    pub(crate) equivalents: Vec<String>,
    /// The running time that would probably settle an undecided one.
    pub(crate) seconds_to_settle: Option<f64>,
    pub(crate) best_label: String,
    pub(crate) best_setting: Map<String, Value>,
    pub(crate) ops_per_s: f64,
    pub(crate) joules_per_op: Option<f64>,
    pub(crate) cpu_seconds_per_op: Option<f64>,
    /// The best row's. If it did not sustain the rate, none did, and it came nearest.
    #[serde(flatten)]
    pub(crate) service: Service,
    /// The rival's, which `standings` has too.
    #[serde(skip)]
    pub(crate) rival_service: Service,
    /// Of the runs of the best and its rival, those that were kept although disturbed.
    pub(crate) disturbed_share: Option<f64>,
    /// Every rival, the nearest first.
    pub(crate) standings: Vec<Standing>,
    /// Among the best structure's own settings, if it has several.
    pub(crate) tuning: Option<Box<Answer>>,
    /// The rows of the group whose further rounds would sharpen it.
    #[serde(skip)]
    pub(crate) in_contention: Vec<usize>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Standing {
    pub(crate) label: String,
    #[serde(flatten)]
    pub(crate) ratio: Ratio,
    #[serde(flatten)]
    pub(crate) service: Service,
}

/// What a row gave for its cost at a fixed load.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Service {
    pub(crate) sustained: Option<bool>,
    pub(crate) latency_p50_ns: Option<f64>,
    pub(crate) latency_p99_ns: Option<f64>,
}

impl Service {
    pub(crate) fn of(row: &Row) -> Self {
        Self {
            sustained: row.is_at_fixed_load().then(|| !row.fell_behind()),
            latency_p50_ns: row.latency_p50_ns,
            latency_p99_ns: row.latency_p99_ns,
        }
    }

    pub(crate) fn fell_behind(self) -> bool {
        self.sustained == Some(false)
    }
}

/// With its 95 % interval, if the rounds give one.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Ratio {
    pub(crate) ratio: Option<f64>,
    pub(crate) ratio_low: Option<f64>,
    pub(crate) ratio_high: Option<f64>,
    pub(crate) rounds: Option<usize>,
}

/// One of the two latencies that a row has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Percentile {
    Median,
    Tail,
}

impl Percentile {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Median => "median latency",
            Self::Tail => "99th-percentile latency",
        }
    }

    /// In nanoseconds, with its interval.
    pub(crate) fn of(self, row: &Row) -> Option<(f64, Option<(f64, f64)>)> {
        let (latency, runs) = match self {
            Self::Median => (
                row.latency_p50_ns,
                row.delivery_summary(|run| run.latency_p50_ns),
            ),
            Self::Tail => (
                row.latency_p99_ns,
                row.delivery_summary(|run| run.latency_p99_ns),
            ),
        };
        Some((latency?, ends(runs)))
    }
}

/// For each pair of a latency and a cost, whether no other is as low in both and lower in one.
pub(crate) fn frontier(places: &[Option<(f64, f64)>]) -> Vec<bool> {
    // Less latency is better, as more throughput is.
    let point = |place: &Option<(f64, f64)>| {
        let (latency, cost) = place.unwrap_or((f64::NAN, f64::NAN));
        (OpsPerSecond(-latency), Joules(cost))
    };
    pareto_optimal(&Vec::from_iter(places.iter().map(point)))
}
