//! A row of the simulated Myriad1.

use super::EnergySource;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// One queue at one setting, as `myriad queue --json` and `myriad.jsonl` have it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Simulated {
    pub(crate) format_version: u32,
    pub(crate) variant: String,
    /// Clients; a server comes on top.
    pub(crate) shaves: usize,
    pub(crate) mode: String,
    pub(crate) operations: usize,
    pub(crate) cycles: u64,
    pub(crate) milliwatts: f64,
    pub(crate) joules_per_op: f64,
    pub(crate) energy_source: EnergySource,
    /// Summed over all eight SHAVEs.
    pub(crate) cycles_by_state: BTreeMap<String, u64>,
    pub(crate) seed: u64,
    /// Plain JSON, so that stored rows outlive changes to the simulator.
    pub(crate) parameters: serde_json::Value,
}

impl Simulated {
    pub(crate) const FORMAT_VERSION: u32 = 1;
    /// The `mode` of a microbenchmark's row.
    pub(crate) const MICRO: &str = "micro";
    pub(crate) const NOTICE: &str = "These figures are SIMULATED, not measured. The report gives no latencies, so the \
    simulator's are assumed or fitted; `perjoule myriad compare` shows where it agrees with the real chip, and where not.";
}
