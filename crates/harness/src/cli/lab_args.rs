//! The options that `study` and `bench` share, and the way both end.

use super::Global;
use super::console::{Console, group_table, warn};
use crate::error::Result;
use crate::report::{Group, groups};
use crate::results::{ResultFolder, Row};
use crate::run::{Lab, LabOptions};
use perjoule_platform::energy::Backend;
use perjoule_platform::topology::Placement;
use std::path::PathBuf;

/// Past this, warnings are left to the stored results.
const SHOWN_WARNINGS: usize = 8;

#[derive(clap::Args)]
pub(super) struct EnergyArguments {
    /// Insist on powercap, perf, msr or msr-safe [default: the first that works, if any]
    #[arg(long, value_name = "NAME")]
    pub(super) meter: Option<Backend>,
    /// Estimate from this power profile if energy cannot be measured
    #[arg(long, value_name = "FILE")]
    pub(super) profile: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct LabArguments {
    /// Recorded runs of each combination
    #[arg(long, value_name = "N", default_value_t = LabOptions::default().reps)]
    pub(super) reps: usize,
    /// Fixes the keys, the operations and the order of runs
    #[arg(long, value_name = "N", default_value_t = LabOptions::default().seed)]
    seed: u64,
    /// Which CPUs threads take: dense, scatter, or a list such as 0-3,8
    #[arg(long, default_value_t)]
    placement: Placement,
    /// Run everything at each of these frequencies, and restore the settings afterwards
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    freq_ghz: Vec<f64>,
    #[command(flatten)]
    energy: EnergyArguments,
    /// Write report.html, results.jsonl and results.csv to DIR
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Replace earlier results in that folder
    #[arg(long)]
    pub(super) overwrite: bool,
}

impl LabArguments {
    pub(super) fn open(&self, global: &Global) -> Result<Lab> {
        Lab::open(&LabOptions {
            root: global.root.clone(),
            reps: self.reps,
            seed: self.seed,
            placement: self.placement.clone(),
            meter: self.energy.meter,
            frequencies_ghz: self.freq_ghz.clone(),
            profile: self.energy.profile.clone(),
            progress: true,
        })
    }
}

/// Warnings, a table of the rows that `shown` picks, the verdicts, and where the report is.
pub(super) fn present(
    rows: &[Row],
    shown: for<'a> fn(&Group<'a>) -> Vec<&'a Row>,
    folder: Option<&ResultFolder>,
    console: &Console,
) -> Result<()> {
    let groups = groups(rows);
    let mut warnings = Vec::new();
    for warning in groups.iter().flat_map(Group::warnings) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    let limit = if folder.is_some() {
        SHOWN_WARNINGS
    } else {
        usize::MAX
    };
    warnings.iter().take(limit).for_each(warn);
    if warnings.len() > limit {
        warn(format_args!(
            "{} more warnings are in the report",
            warnings.len() - limit
        ));
    }
    console.rows(rows, || {
        Vec::from_iter(groups.iter().map(|group| group_table(group, &shown(group)))).join("\n")
    })?;
    console.say("")?;
    groups
        .iter()
        .filter_map(Group::verdict)
        .try_for_each(|verdict| console.say(verdict))?;
    folder.map_or(Ok(()), |folder| {
        console.say(format_args!("\nReport: {}", folder.report_path().display()))
    })
}
