//! `perjoule import`

use super::console::Console;
use crate::ground::{Result, optional, table};
use crate::jobs::import::{Imported, Labels, import};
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

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let labels = Labels {
        threads: arguments.threads,
        sockets: arguments.sockets,
        freq_ghz: arguments.freq_ghz,
        ops_per_s: arguments.ops_per_s,
    };
    let rows = import(&arguments.files, arguments.seconds, labels)?;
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
