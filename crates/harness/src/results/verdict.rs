//! What a workload's rows say: the rows of `verdicts.jsonl`.

use super::EnergySource;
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

#[derive(Debug, Serialize)]
pub(crate) struct Verdict {
    pub(crate) format_version: u32,
    /// The title of its group.
    pub(crate) workload: String,
    #[serde(flatten)]
    pub(crate) answer: Answer,
    /// Among the queues alone, if a stack or bag is best.
    pub(crate) fifo: Option<Answer>,
    pub(crate) question: Map<String, Value>,
    /// Costs are joules of this kind, or without one, seconds.
    pub(crate) energy_source: Option<EnergySource>,
    pub(crate) margin: f64,
}

impl Verdict {
    pub(crate) const FORMAT_VERSION: u32 = 1;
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
}

/// With its 95 % interval, if the rounds give one.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Ratio {
    pub(crate) ratio: Option<f64>,
    pub(crate) ratio_low: Option<f64>,
    pub(crate) ratio_high: Option<f64>,
    pub(crate) rounds: Option<usize>,
}
