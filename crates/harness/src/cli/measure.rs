//! `perjoule measure`

use super::Global;
use super::console::Console;
use super::lab_args::EnergyArguments;
use super::terminal::to_stderr;
use crate::ground::{OutputFile, Result, optional, quantity, table};
use crate::jobs::measure::{MeasureOptions, measure};
use crate::results::json_line;
use crate::stages::running::{Components, Measurement};
use perjoule_model::Summary;
use std::ffi::OsString;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::process::{ExitCode, Stdio};
use std::time::Duration;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Read the counters this often, and keep each interval's energy in the row's `series`
    #[arg(long, value_name = "N")]
    interval_ms: Option<NonZeroU32>,
    /// Write the rows to FILE as JSON Lines, and not to standard output
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace that file if it has earlier results
    #[arg(long)]
    overwrite: bool,
    /// Run the command this often, or until it fails
    #[arg(long, value_name = "N", default_value = "1")]
    reps: NonZeroUsize,
    /// First run it N times without measuring
    #[arg(long, value_name = "N", default_value_t = 0)]
    warmup: usize,
    /// Run this shell script before every run, warm-ups too; it is not measured
    #[arg(long, value_name = "SCRIPT")]
    prepare: Option<OsString>,
    /// First measure the idle machine for S seconds
    #[arg(long, value_name = "S")]
    baseline: Option<f64>,
    /// Hold all cores at this frequency, and restore the settings afterwards
    #[arg(long, value_name = "F")]
    pub(super) freq_ghz: Option<f64>,
    #[command(flatten)]
    energy: EnergyArguments,
    /// The command, after `--`
    #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
    command: Vec<OsString>,
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<ExitCode> {
    let claim = |path| OutputFile::claim(path, arguments.overwrite);
    let mut output = arguments.output.as_deref().map(claim).transpose()?;
    let options = MeasureOptions {
        root: &global.root,
        command: &arguments.command,
        reps: arguments.reps.get(),
        warmup: arguments.warmup,
        prepare: arguments.prepare.as_deref(),
        // Among the rows, it would break them for a pipeline.
        output: match console.json && output.is_none() {
            true => || std::io::stderr().into(),
            false => Stdio::inherit,
        },
        interval: (arguments.interval_ms).map(|ms| Duration::from_millis(ms.get().into())),
        baseline: arguments.baseline,
        freq_ghz: arguments.freq_ghz,
        meter: arguments.energy.meter,
        profile: arguments.energy.profile.as_deref(),
    };
    let (rows, status) = measure(&options, |row| match &mut output {
        Some(output) => output.append(&(json_line(row) + "\n")),
        None if console.json => console.rows(&[row], String::new),
        None => Ok(()),
    })?;
    rows.last().inspect(|last| summarise(&rows, last));
    status.map(ExitCode::from)
}

/// On standard error, as `time` does, so that the command's output stays its own.
fn summarise(rows: &[Measurement], last: &Measurement) {
    // Estimates and measurements never share a median.
    let rows = Vec::from_iter(
        rows.iter()
            .filter(|row| row.energy_source == last.energy_source),
    );
    let line = |name: &str, unit, of: &dyn Fn(&Measurement) -> Option<f64>| {
        let summary = Summary::of(rows.iter().filter_map(|row| of(row)));
        let interval = summary
            .and_then(|summary| summary.interval)
            .map(|interval| {
                let [low, high] = [interval.low, interval.high].map(|end| quantity(end, unit));
                format!(
                    "({low} to {high}, {:.0} % confidence)",
                    100.0 * interval.confidence
                )
            });
        vec![
            name.into(),
            optional(summary.map(|summary| summary.median), unit),
            interval.unwrap_or_default(),
        ]
    };
    let part = |name, of: fn(&Components) -> Option<f64>| line(name, "J", &|row| of(&row.energy));
    let mut lines = vec![
        line("Time", "s", &|row| Some(row.seconds)),
        part("Total", |energy| energy.total_j),
        part("  Package", |energy| energy.package_j),
        part("    Cores", |energy| energy.core_j),
        part("    Uncore", |energy| energy.uncore_j),
        part("  DRAM", |energy| energy.dram_j),
        line("Power", "W", &|row| row.watts),
    ];
    for (index, socket) in last
        .per_socket
        .iter()
        .enumerate()
        .filter(|_| last.per_socket.len() > 1)
    {
        lines.push(line(&format!("Socket {}", socket.socket), "J", &|row| {
            row.per_socket.get(index)?.energy.total_j
        }));
    }
    if rows.iter().any(|row| row.dram_bytes_per_s.is_some()) {
        lines.push(line("RAM traffic", "B/s", &|row| row.dram_bytes_per_s));
    }
    if let Some(idle) = last.idle_w {
        lines.push(vec!["Idle".into(), quantity(idle, "W"), String::new()]);
        lines.push(line("Above idle", "J", &|row| row.above_idle_j));
    }
    let source = last
        .energy_source
        .map_or("unavailable".into(), |source| source.to_string());
    let runs = if rows.len() > 1 {
        format!("median of {} runs", rows.len())
    } else {
        String::new()
    };
    to_stderr(table(&["", &source, &runs], &lines));
}
