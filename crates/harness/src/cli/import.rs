//! `perjoule import`

use super::console::{Console, warn};
use crate::error::{Error, Result};
use crate::files::read_text;
use crate::format::{optional, table};
use crate::import::{self, Amount, Interval};
use crate::results::{EnergySource, FORMAT_VERSION};
use serde::Serialize;
use std::num::NonZeroU32;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Output of perf stat, turbostat, likwid-perfctr, Intel PCM or a Watts Up meter
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The length of each run or interval, if the file does not tell
    #[arg(long, value_name = "S", value_parser = super::positive)]
    seconds: Option<f64>,
    #[command(flatten)]
    labels: Labels,
}

/// What the tool could not know, for `fit`.
#[derive(Clone, Copy, clap::Args, Serialize)]
struct Labels {
    /// Attach this thread count to every row
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU32>,
    /// Attach this number of active sockets
    #[arg(long, value_name = "N")]
    sockets: Option<NonZeroU32>,
    /// Attach this frequency
    #[arg(long, value_name = "F", value_parser = super::positive)]
    freq_ghz: Option<f64>,
    /// Attach this throughput
    #[arg(long, value_name = "X", value_parser = super::positive)]
    ops_per_s: Option<f64>,
}

#[derive(Serialize)]
struct Imported {
    format_version: u32,
    tool: &'static str,
    #[serde(flatten)]
    labels: Labels,
    seconds: Option<f64>,
    package_j: Option<f64>,
    core_j: Option<f64>,
    dram_j: Option<f64>,
    platform_j: Option<f64>,
    wall_j: Option<f64>,
    package_w: Option<f64>,
    core_w: Option<f64>,
    dram_w: Option<f64>,
    platform_w: Option<f64>,
    wall_w: Option<f64>,
    total_j: Option<f64>,
    watts: Option<f64>,
    joules_per_op: Option<f64>,
    energy_source: Option<EnergySource>,
}

impl Imported {
    /// `has_dram` is true for a whole file, so that its totals all cover the same.
    fn new(tool: &'static str, interval: &Interval, has_dram: bool, arguments: &Arguments) -> Self {
        let seconds = interval.seconds.or(arguments.seconds);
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
            labels: arguments.labels,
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
            joules_per_op: watts
                .zip(arguments.labels.ops_per_s)
                .map(|(watts, ops)| watts / ops),
            energy_source: amounts
                .iter()
                .any(Option::is_some)
                .then_some(EnergySource::Measured),
        }
    }
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let mut rows = Vec::new();
    for path in &arguments.files {
        let (tool, mut log) =
            import::parse(&read_text(path)?).map_err(|cause| Error::in_file(path, cause))?;
        if log
            .intervals
            .iter()
            .any(|interval| interval.seconds.or(arguments.seconds).is_none())
        {
            log.notes.push("it does not say how long was measured; pass --seconds to get both joules and watts".into());
        }
        log.notes
            .iter()
            .for_each(|note| warn(format_args!("{}: {note}", path.display())));
        let has_dram = log.intervals.iter().any(|interval| interval.dram.is_some());
        rows.extend(
            log.intervals
                .iter()
                .map(|interval| Imported::new(tool, interval, has_dram, arguments)),
        );
    }
    let cells = |row: &Imported| {
        let mut cells = vec![row.tool.into(), optional(row.seconds, "s")];
        cells.extend(
            [row.package_w, row.core_w, row.dram_w, row.watts].map(|watts| optional(watts, "W")),
        );
        cells.push(optional(row.total_j, "J"));
        cells
    };
    let header = [
        "Measured by",
        "Time",
        "Package",
        "Cores",
        "DRAM",
        "Total power",
        "Total energy",
    ];
    console.rows(&rows, || {
        table(&header, &Vec::from_iter(rows.iter().map(cells)))
    })
}
