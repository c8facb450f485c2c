//! `perjoule import`

use super::console::Console;
use super::table_args::TextArguments;
use crate::ground::{Assignment, Error, Result, optional, printable, table};
use crate::jobs::import::{Imported, Labels, import};
use crate::stages::import::{Counting, Domain, ImportOptions, Timing};
use clap::ValueEnum;
use std::num::NonZeroU32;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Output of perf stat, turbostat, likwid, Intel PCM, sacct, powermetrics or a Watts Up meter,
    /// or any table of time with power or energy; `-` is standard input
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
    /// From sacct, read srun's steps and not whole jobs
    #[arg(long)]
    steps: bool,
    /// Read a table's column as time, total, wall, package, cores, dram or platform; those of one name are added
    #[arg(long, value_name = "NAME=HEADER")]
    column: Vec<Assignment>,
    /// What a table's energy is, if it could be either
    #[arg(long, value_enum)]
    energy: Option<Counting>,
    /// What a table's times are, if they could be either
    #[arg(long, value_enum)]
    time: Option<Timing>,
    #[command(flatten)]
    text: TextArguments,
}

impl Arguments {
    fn options(&self) -> Result<ImportOptions> {
        let mut options = ImportOptions {
            seconds: self.seconds,
            steps: self.steps,
            timing: self.time,
            counting: self.energy,
            text: self.text.options(),
            ..ImportOptions::default()
        };
        for Assignment(name, header) in &self.column {
            match Domain::from_str(name, true) {
                Ok(domain) => options.headers.push((domain, header.clone())),
                _ if name == "time" || name == "seconds" => {
                    options.time_header = Some(header.clone())
                }
                _ => {
                    let names = "time, total, wall, package, cores, dram or platform";
                    return Err(Error::usage(format!(
                        "--column takes {names}, not {name:?}"
                    )));
                }
            }
        }
        Ok(options)
    }
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let count = |count: Option<NonZeroU32>| count.map(|count| count.get() as usize);
    let labels = Labels {
        threads: count(arguments.threads),
        sockets: count(arguments.sockets),
        freq_ghz: arguments.freq_ghz,
        ops_per_s: arguments.ops_per_s,
    };
    let rows = import(&arguments.files, &arguments.options()?, labels)?;
    let has_traffic = rows.iter().any(|row| row.dram_bytes_per_s.is_some());
    let cells = |row: &Imported| {
        let names = [&row.job, &row.structure].into_iter().flatten();
        let mut cells = vec![
            row.tool.into(),
            Vec::from_iter(names.map(|name| printable(name))).join(" "),
            (row.labels.threads).map_or(String::new(), |threads| threads.to_string()),
            (row.freq_observed_ghz).map_or(String::new(), |ghz| format!("{ghz:.2} GHz")),
            optional(row.seconds, "s"),
        ];
        cells.extend(
            [row.package_w, row.core_w, row.dram_w, row.watts].map(|watts| optional(watts, "W")),
        );
        cells.push(optional(row.total_j, "J"));
        cells.extend(has_traffic.then(|| optional(row.dram_bytes_per_s, "B/s")));
        cells
    };
    #[rustfmt::skip]
    let mut header = vec!["Measured by", "Of", "Threads", "Clock", "Time", "Package", "Cores", "DRAM", "Total power", "Total energy"];
    header.extend(has_traffic.then_some("RAM traffic"));
    console.rows(&rows, || {
        table(&header, &Vec::from_iter(rows.iter().map(cells)))
    })
}
