//! Rows from other tools' logs.

use crate::ground::{Error, Result, read_text};
use crate::results::{EnergySource, FORMAT_VERSION};
use crate::stages::import::{self, Amount, Interval};
use serde::Serialize;
use std::num::NonZeroU32;
use std::path::PathBuf;

/// What the tool could not know, for `fit`.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Labels {
    pub(crate) threads: Option<NonZeroU32>,
    pub(crate) sockets: Option<NonZeroU32>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) ops_per_s: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct Imported {
    format_version: u32,
    pub(crate) tool: &'static str,
    #[serde(flatten)]
    labels: Labels,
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
    energy_source: Option<EnergySource>,
}

impl Imported {
    /// `has_dram` is true for a whole file, so that its totals all cover the same.
    fn new(tool: &'static str, interval: &Interval, has_dram: bool, labels: Labels) -> Self {
        let seconds = interval.seconds;
        let amounts = [
            interval.package,
            interval.cores,
            interval.dram,
            interval.platform,
            interval.wall,
        ];
        let in_unit = |convert: fn(Amount, Option<f64>) -> Option<f64>| {
            let figures @ [package, _, dram, _, wall] =
                amounts.map(|amount| convert(amount?, seconds));
            let with_dram = if has_dram {
                package.zip(dram).map(|(a, b)| a + b)
            } else {
                package
            };
            (figures, wall.or(with_dram))
        };
        let ([package_j, core_j, dram_j, platform_j, wall_j], total_j) = in_unit(Amount::joules);
        let ([package_w, core_w, dram_w, platform_w, wall_w], watts) = in_unit(Amount::watts);
        Self {
            format_version: FORMAT_VERSION,
            tool,
            labels,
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
            joules_per_op: watts.zip(labels.ops_per_s).map(|(watts, ops)| watts / ops),
            energy_source: amounts
                .iter()
                .any(Option::is_some)
                .then_some(EnergySource::Measured),
        }
    }
}

/// `seconds` is the length of a run or interval whose file does not tell.
pub(crate) fn import(
    files: &[PathBuf],
    seconds: Option<f64>,
    labels: Labels,
) -> Result<Vec<Imported>> {
    let mut rows = Vec::new();
    for path in files {
        let (tool, mut log) =
            import::parse(&read_text(path)?).map_err(|cause| Error::in_file(path, cause))?;
        for interval in &mut log.intervals {
            interval.seconds = interval.seconds.or(seconds);
        }
        if log.intervals.iter().any(|run| run.seconds.is_none()) {
            log.notes.push("it does not say how long was measured; pass --seconds to get both joules and watts".into());
        }
        log.notes
            .iter()
            .for_each(|note| tracing::warn!("{}: {note}", path.display()));
        let has_dram = log.intervals.iter().any(|interval| interval.dram.is_some());
        rows.extend(
            log.intervals
                .iter()
                .map(|interval| Imported::new(tool, interval, has_dram, labels)),
        );
    }
    Ok(rows)
}
