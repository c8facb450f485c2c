//! A row of `measure` or `import` as a result row, whose operation is one run.

use super::{Build, EnergySource, Machine, Row, Sample};
use crate::ground::printable;
use serde::Deserialize;

/// The fields of either that a result row has a place for.
#[derive(Deserialize)]
pub(crate) struct CommandRow {
    #[serde(default)]
    command: Vec<String>,
    tool: Option<String>,
    structure: Option<String>,
    span: Option<String>,
    sockets: Option<usize>,
    run: Option<usize>,
    threads: Option<usize>,
    ops_per_s: Option<f64>,
    seconds: Option<f64>,
    exit_status: Option<u8>,
    cpu_seconds: Option<f64>,
    package_j: Option<f64>,
    core_j: Option<f64>,
    uncore_j: Option<f64>,
    dram_j: Option<f64>,
    dram_bytes_per_s: Option<f64>,
    watts: Option<f64>,
    energy_source: Option<EnergySource>,
    energy_meter: Option<String>,
    energy_scope: Option<String>,
    energy_profile: Option<String>,
    freq_ghz: Option<f64>,
    freq_observed_ghz: Option<f64>,
    #[serde(default)]
    warnings: Vec<String>,
    #[serde(default)]
    started_at: String,
    #[serde(default)]
    machine: Machine,
    #[serde(default)]
    build: Build,
}

impl CommandRow {
    /// Which run failed and how, if it did. It is then no result.
    pub(crate) fn failure(&self) -> Option<String> {
        let status = self.exit_status.filter(|&status| status != 0)?;
        let (run, command) = (self.run.unwrap_or(1), printable(&self.command.join(" ")));
        Some(format!(
            "run {run} of `{command}` ended with status {status}"
        ))
    }

    /// As a run of `ops` operations. `None` if neither its time nor its rate is known.
    pub(crate) fn into_row(mut self, ops: u64) -> Option<Row> {
        let watts = |joules: Option<f64>| Some(joules? / self.seconds?);
        let sample = Sample {
            seconds: self.seconds.unwrap_or(f64::NAN),
            ops,
            ops_per_s: self
                .ops_per_s
                .or(self.seconds.map(|seconds| ops as f64 / seconds))?,
            cpu_seconds: self.cpu_seconds.unwrap_or(f64::NAN),
            watts: self
                .watts
                .filter(|_| self.energy_source == Some(EnergySource::Measured)),
            package_w: watts(self.package_j),
            core_w: watts(self.core_j),
            uncore_w: watts(self.uncore_j),
            dram_w: watts(self.dram_j),
            dram_bytes_per_s: self.dram_bytes_per_s,
            ..Sample::default()
        };
        if self.ops_per_s.is_none() && self.span.as_deref() == Some("interval") {
            let doubt = "an operation here is one interval of a log, so only the power means anything; import it with --ops-per-s";
            self.warnings.push(doubt.into());
        }
        let mut row = Row {
            workload: "command".into(),
            structure: (self.structure.or(self.tool)).unwrap_or_else(|| self.command.join(" ")),
            sockets: self.sockets.unwrap_or_default(),
            threads: self.threads.unwrap_or_default(),
            freq_ghz: self.freq_ghz,
            freq_observed_ghz: self.freq_observed_ghz,
            watts: self.watts,
            energy_source: self.energy_source,
            energy_meter: self.energy_meter,
            energy_scope: self.energy_scope,
            energy_profile: self.energy_profile,
            warnings: self.warnings,
            started_at: self.started_at,
            machine: self.machine,
            build: self.build,
            samples: vec![sample],
            ..Row::current_format()
        };
        row.summarise_timing();
        row.summarise_energy();
        Some(row)
    }
}
