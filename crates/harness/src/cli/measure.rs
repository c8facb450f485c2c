//! `perjoule measure`

use super::Global;
use super::console::{Console, note, warn};
use super::lab_args::EnergyArguments;
use crate::energy::{Estimator, estimated_notice, find_meter, measured_notice};
use crate::error::{Error, Result};
use crate::files::OutputFile;
use crate::format::{optional, quantity, table};
use crate::measure::{Components, Instruments, Measurement, Supervisor};
use crate::results::{Build, FORMAT_VERSION, Machine, json_line};
use crate::run::{Frequencies, OnSignal, usable_topology};
use crate::workload::check_seconds;
use perjoule_model::Summary;
use perjoule_platform::Root;
use std::ffi::OsString;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::process::ExitCode;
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
    arguments.baseline.map_or(Ok(()), check_seconds)?;
    let root = Root::new(&global.root);
    let topology = usable_topology(&root)?;
    let estimator = Estimator::new(arguments.energy.profile.as_deref())?;
    let found = find_meter(&root, arguments.energy.meter)?;
    let claim = |path| OutputFile::claim(path, arguments.overwrite);
    let mut output = arguments.output.as_deref().map(claim).transpose()?;
    let supervisor = &Supervisor::start()?;
    let cpus = Vec::from_iter(topology.cpus().iter().map(|cpu| cpu.id));
    let frequencies = Frequencies::prepare(
        &root,
        arguments.freq_ghz.as_slice(),
        &cpus,
        OnSignal::LeaveToCaller,
    )?;
    let level = frequencies
        .as_ref()
        .map(|frequencies| &frequencies.levels[0]);

    let instruments = Instruments {
        supervisor,
        // Counters that stood still for a moment get their chance over the whole run.
        meter: found.meter.as_ref().or(found.still.as_ref()),
        estimator: (found.meter.is_none() && arguments.energy.meter.is_none())
            .then_some(&estimator),
        interval: arguments
            .interval_ms
            .map(|ms| Duration::from_millis(ms.get().into())),
    };
    let template = Measurement {
        format_version: FORMAT_VERSION,
        command: arguments
            .command
            .iter()
            .map(|part| part.to_string_lossy().into())
            .collect(),
        idle_w: arguments
            .baseline
            .and_then(|seconds| instruments.idle_watts(Duration::from_secs_f64(seconds))),
        freq_ghz: arguments.freq_ghz,
        freq_observed_ghz: level.and_then(|level| level.observed_ghz),
        warnings: level
            .and_then(|level| level.warning.clone())
            .into_iter()
            .collect(),
        machine: Machine::describe(&topology),
        build: Build::current(),
        ..Measurement::default()
    };
    let mut rows: Vec<Measurement> = Vec::new();
    let mut status = None;
    while rows.len() < arguments.reps.get() && status.or(supervisor.interruption()).is_none() {
        let run = rows.len() + 1;
        rows.push(instruments.measure(
            &arguments.command,
            Measurement {
                run,
                ..template.clone()
            },
        )?);
        status = Some(rows[run - 1].exit_status).filter(|&status| status != 0);
        match &mut output {
            Some(output) => output.append(&(json_line(&rows[run - 1]) + "\n"))?,
            None if console.json => console.rows(&rows[run - 1..], String::new)?,
            None => {}
        }
    }
    if let Some(last) = rows.last() {
        match (&last.energy_profile, &last.energy_meter) {
            (Some(profile), _) => note(format_args!(
                "{}\n{}",
                found.reasons(),
                estimated_notice(profile)
            )),
            (_, Some(meter)) => note(format_args!(
                "{}{}",
                measured_notice(meter),
                found.caveats()
            )),
            _ => {}
        }
        summarise(&rows, arguments);
    }
    frequencies.map_or(Ok(()), Frequencies::restore)?;
    if arguments.energy.meter.is_some()
        && status.is_none()
        && rows.iter().any(|row| row.energy_source.is_none())
    {
        return Err(Error::failed("the meter that was asked for gave no figure"));
    }
    Ok(ExitCode::from(
        status.or(supervisor.interruption()).unwrap_or(0),
    ))
}

/// On standard error, as `time` does, so that the command's output stays its own.
fn summarise(rows: &[Measurement], arguments: &Arguments) {
    let mut warnings = Vec::from_iter(rows.iter().flat_map(|row| &row.warnings));
    warnings.sort();
    warnings.dedup();
    warnings.into_iter().for_each(warn);
    let last = &rows[rows.len() - 1];
    if last.energy_meter.is_none()
        && (arguments.baseline.is_some() || arguments.interval_ms.is_some())
    {
        warn("a baseline and a time series need energy counters");
    }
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
    note(table(&["", &source, &runs], &lines));
}
