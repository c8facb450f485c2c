//! The options that `study` and `bench` share, and the way both end.

use super::Global;
use super::console::Console;
use crate::ground::Result;
use crate::results::{Group, Row, groups, warnings_of};
use crate::stages::analysis::{USUAL_MARGIN, verdicts};
use crate::stages::page::{accuracy, answers_table, full_tables};
use crate::stages::running::{Lab, LabOptions};
use perjoule_platform::energy::Backend;
use perjoule_platform::topology::Placement;
use std::path::{Path, PathBuf};
use tracing::warn;

/// Past this, warnings are left to the stored results.
const SHOWN_WARNINGS: usize = 8;

#[derive(clap::Args)]
pub(super) struct EnergyArguments {
    /// Insist on powercap, perf, msr, msr-safe, cray, hwmon or battery [default: the first that works, if any]
    #[arg(long, value_name = "NAME")]
    pub(super) meter: Option<Backend>,
    /// Estimate from this power profile if energy cannot be measured
    #[arg(long, value_name = "FILE")]
    pub(super) profile: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(super) struct LabArguments {
    /// Exactly this many recorded runs of each combination [default: 5, unless it is a race]
    #[arg(long, value_name = "N")]
    pub(super) reps: Option<usize>,
    /// Fixes the keys, the operations and the order of runs
    #[arg(long, value_name = "N", default_value_t = LabOptions::default().seed)]
    seed: u64,
    /// Which CPUs threads take: dense, scatter, or a list such as 0-3,8
    #[arg(long, default_value_t)]
    placement: Placement,
    /// Run everything at each of these frequencies, and restore the settings afterwards
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(super) freq_ghz: Vec<f64>,
    #[command(flatten)]
    energy: EnergyArguments,
}

#[derive(clap::Args)]
pub(super) struct FolderArguments {
    /// Write report.html, verdicts.jsonl, results.jsonl and results.csv to DIR
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Replace earlier results in that folder
    #[arg(long)]
    pub(super) overwrite: bool,
}

#[derive(clap::Args)]
pub(super) struct MarginArgument {
    /// Leaders that are shown to lie within this of each other are equivalent
    #[arg(long, value_name = "PERCENT", default_value_t = 100.0 * USUAL_MARGIN, value_parser = super::positive)]
    margin: f64,
}

impl MarginArgument {
    pub(super) fn share(&self) -> f64 {
        self.margin / 100.0
    }
}

#[derive(clap::Args)]
pub(super) struct RaceArguments {
    /// Race for up to S seconds: short rounds, which the beaten leave, until all is settled
    #[arg(long, value_name = "S", value_parser = super::positive, conflicts_with = "reps")]
    pub(super) time_budget: Option<f64>,
    #[command(flatten)]
    pub(super) margin: MarginArgument,
}

impl LabArguments {
    pub(super) fn open(&self, global: &Global) -> Result<Lab> {
        crate::jobs::lab::open(&LabOptions {
            root: global.root.clone(),
            reps: self.reps.unwrap_or(LabOptions::default().reps),
            seed: self.seed,
            placement: self.placement.clone(),
            meter: self.energy.meter,
            frequencies_ghz: self.freq_ghz.clone(),
            profile: self.energy.profile.clone(),
            progress: false,
        })
    }
}

/// Past `limit`, the rest are left to the report.
pub(super) fn show_warnings(groups: &[Group], limit: usize) {
    let warnings = warnings_of(groups);
    (warnings.iter().take(limit)).for_each(|warning| warn!("{warning}"));
    if warnings.len() > limit {
        warn!("{} more warnings are in the report", warnings.len() - limit);
    }
}

/// Warnings, the rows if they are wanted `in_full`, the answers, and where the report is.
pub(super) fn present(
    rows: &[Row],
    in_full: bool,
    margin: f64,
    report: Option<&Path>,
    console: &Console,
) -> Result<()> {
    let groups = groups(rows);
    show_warnings(&groups, report.map_or(usize::MAX, |_| SHOWN_WARNINGS));
    if in_full || console.json {
        console.rows(rows, || full_tables(&groups))?;
    }
    let report = report.map(|report| format!("Report: {}", report.display()));
    let mut paragraphs = [
        answers_table(&verdicts(&groups, margin), console.width()),
        accuracy(rows),
        report,
    ]
    .into_iter()
    .flatten();
    paragraphs.try_for_each(|paragraph| console.say(format_args!("\n{paragraph}")))
}
