//! The options that `study` and `bench` share, and the way both end.

use super::Global;
use super::console::Console;
use crate::ground::{Result, grouped};
use crate::results::{Group, Row, groups};
use crate::stages::page::accuracy;
use crate::stages::running::{Lab, LabOptions};
use perjoule_platform::energy::Backend;
use perjoule_platform::topology::Placement;
use std::path::{Path, PathBuf};
use tracing::warn;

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
    reps: usize,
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
    /// Write report.html, results.jsonl and results.csv to DIR
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Replace earlier results in that folder
    #[arg(long)]
    pub(super) overwrite: bool,
}

impl LabArguments {
    pub(super) fn open(&self, global: &Global) -> Result<Lab> {
        crate::jobs::lab::open(&LabOptions {
            root: global.root.clone(),
            reps: self.reps,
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
    let all = groups.iter().flat_map(|group| {
        group
            .warnings()
            .into_iter()
            .map(|warning| (&group.title, warning))
    });
    let warnings = grouped(all, |(_, warning)| warning.clone());
    for same in warnings.iter().take(limit) {
        match &same[..] {
            [(title, warning)] if groups.len() > 1 => warn!("{title}: {warning}"),
            _ => warn!("{}", same[0].1),
        }
    }
    if warnings.len() > limit {
        warn!("{} more warnings are in the report", warnings.len() - limit);
    }
}

/// Warnings, the rows or `tables` of them, the verdicts, and where the report is.
pub(super) fn present(
    rows: &[Row],
    tables: fn(&[Group]) -> String,
    report: Option<&Path>,
    console: &Console,
) -> Result<()> {
    let mut groups = groups(rows);
    show_warnings(&groups, report.map_or(usize::MAX, |_| SHOWN_WARNINGS));
    groups.retain(|group| !group.is_held_out());
    console.rows(rows, || tables(&groups))?;
    console.say("")?;
    groups
        .iter()
        .filter_map(Group::verdict)
        .chain(accuracy(rows))
        .try_for_each(|sentence| console.say(sentence))?;
    report.map_or(Ok(()), |report| {
        console.say(format_args!("\nReport: {}", report.display()))
    })
}
