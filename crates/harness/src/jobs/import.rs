//! Rows from other tools' logs.

use crate::ground::{Result, read_text_in};
use crate::results::{EnergySource, FORMAT_VERSION};
use crate::stages::import::{self, Amount, Domain, ImportOptions, Interval, Log, Span};
use serde::Serialize;
use std::path::PathBuf;

/// How it was run, for `fit`. The user's word goes before the log's.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Labels {
    pub(crate) threads: Option<usize>,
    pub(crate) sockets: Option<usize>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) ops_per_s: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Imported {
    format_version: u32,
    pub(crate) tool: &'static str,
    span: Span,
    pub(crate) structure: Option<String>,
    pub(crate) job: Option<String>,
    #[serde(flatten)]
    pub(crate) labels: Labels,
    pub(crate) freq_observed_ghz: Option<f64>,
    pub(crate) seconds: Option<f64>,
    package_j: Option<f64>,
    core_j: Option<f64>,
    dram_j: Option<f64>,
    platform_j: Option<f64>,
    wall_j: Option<f64>,
    pub(crate) package_w: Option<f64>,
    pub(crate) core_w: Option<f64>,
    pub(crate) dram_w: Option<f64>,
    platform_w: Option<f64>,
    wall_w: Option<f64>,
    pub(crate) total_j: Option<f64>,
    pub(crate) watts: Option<f64>,
    joules_per_op: Option<f64>,
    energy_source: EnergySource,
    energy_scope: Option<&'static str>,
    pub(crate) dram_bytes_per_s: Option<f64>,
}

/// What holds for a whole file, so that its totals all cover the same.
#[derive(Clone, Copy)]
struct Coverage {
    tool: &'static str,
    has_dram: bool,
    scope: Option<&'static str>,
}

impl Coverage {
    fn of(tool: &'static str, log: &Log) -> Self {
        let has = |domain| log.intervals.iter().any(|one| one[domain].is_some());
        let scope = match (log.covers_nodes, has(Domain::Total)) {
            (true, _) => Some("node"),
            (_, false) => Some("sockets"),
            _ => None,
        };
        Self {
            tool,
            has_dram: has(Domain::Dram),
            scope,
        }
    }
}

impl Imported {
    fn new(file: Coverage, interval: Interval, given: Labels) -> Self {
        let seconds = interval.seconds;
        let in_unit = |convert: fn(Amount, Option<f64>) -> Option<f64>| {
            let figures @ [package, _, dram, _, wall, total] =
                Domain::ALL.map(|domain| convert(interval[domain]?, seconds));
            let with_dram = match file.has_dram {
                true => package.zip(dram).map(|(a, b)| a + b),
                false => package,
            };
            (figures, wall.or(total).or(with_dram))
        };
        let ([package_j, core_j, dram_j, platform_j, wall_j, _], total_j) = in_unit(Amount::joules);
        let ([package_w, core_w, dram_w, platform_w, wall_w, _], watts) = in_unit(Amount::watts);
        // Processors are set in steps of 100 MHz, so runs at one setting get one figure.
        let nearest_setting = interval.ghz.map(|ghz| (ghz * 10.0).round() / 10.0);
        Self {
            format_version: FORMAT_VERSION,
            tool: file.tool,
            span: interval.span,
            labels: Labels {
                threads: given.threads.or(interval.threads),
                sockets: given.sockets.or(interval.sockets),
                freq_ghz: given.freq_ghz.or(nearest_setting),
                ..given
            },
            freq_observed_ghz: interval.ghz,
            dram_bytes_per_s: interval.dram_bytes_per_s(),
            structure: interval.name,
            job: interval.job,
            seconds,
            package_j,
            core_j,
            dram_j,
            platform_j,
            wall_j,
            package_w,
            core_w,
            dram_w,
            platform_w,
            wall_w,
            total_j,
            watts,
            joules_per_op: watts.zip(given.ops_per_s).map(|(watts, ops)| watts / ops),
            energy_source: EnergySource::Measured,
            energy_scope: file.scope,
        }
    }
}

pub(crate) fn import(
    files: &[PathBuf],
    options: &ImportOptions,
    labels: Labels,
) -> Result<Vec<Imported>> {
    let mut rows = Vec::new();
    for path in files {
        let text = read_text_in(path, options.text.encoding)?;
        let (tool, log) = import::parse(path, &text, options)?;
        for note in log.notes() {
            tracing::warn!("{}: {note}", path.display());
        }
        let (file, intervals) = (Coverage::of(tool, &log), log.intervals.into_iter());
        rows.extend(intervals.map(|interval| Imported::new(file, interval, labels)));
    }
    Ok(rows)
}
