//! The energy of any command, run after run.

use crate::ground::{Error, Result, capitalised};
use crate::results::{Build, FORMAT_VERSION, Machine, estimated_notice};
use crate::stages::running::{
    Found, Frequencies, Instruments, Measurement, OnSignal, Supervisor, check_seconds, find_meter,
    slowness, usable_topology,
};
use perjoule_platform::Root;
use perjoule_platform::energy::Backend;
use perjoule_platform::traffic::TrafficCounter;
use rustix::fs::{FileType, SeekFrom, fstat, seek};
use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::io::stdin;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use tracing::{info, warn};

pub(crate) struct MeasureOptions<'a> {
    pub(crate) root: &'a Path,
    pub(crate) command: &'a [OsString],
    pub(crate) reps: usize,
    /// Runs before those, which are not measured.
    pub(crate) warmup: usize,
    /// A shell script that runs before every run, and is not measured.
    pub(crate) prepare: Option<&'a OsStr>,
    /// Where the command's standard output goes.
    pub(crate) output: fn() -> Stdio,
    pub(crate) interval: Option<Duration>,
    /// Seconds for which the idle machine is measured first.
    pub(crate) baseline: Option<f64>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) meter: Option<Backend>,
    pub(crate) profile: Option<&'a Path>,
}

/// What makes one run like the next.
struct Repeater<'a> {
    options: &'a MeasureOptions<'a>,
    supervisor: &'a Supervisor,
    /// Where standard input stood, if it can be read again.
    input_start: Option<u64>,
}

impl<'a> Repeater<'a> {
    fn new(options: &'a MeasureOptions, supervisor: &'a Supervisor) -> Self {
        let kind = fstat(stdin()).map(|file| FileType::from_raw_mode(file.st_mode));
        let is_repeated = options.reps > 1 || options.warmup > 0;
        if is_repeated && matches!(kind, Ok(FileType::Fifo | FileType::Socket)) {
            warn!(
                "standard input is a pipe, so what one run reads the next does not get; if the command reads it, redirect it from a file"
            );
        }
        let input_start = seek(stdin(), SeekFrom::Current(0))
            .ok()
            .filter(|_| is_repeated);
        Self {
            options,
            supervisor,
            input_start,
        }
    }

    fn command(&self, program: &OsStr, arguments: &[impl AsRef<OsStr>]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).stdout((self.options.output)());
        command
    }

    /// The command, once all is ready for it. `None` after a terminating signal.
    fn next(&self) -> Result<Option<Command>> {
        let is_interrupted = || self.supervisor.interruption().is_some();
        if let Some(script) = self.options.prepare.filter(|_| !is_interrupted()) {
            let mut shell = self.command("/bin/sh".as_ref(), &["-c".as_ref(), script]);
            shell.stdin(Stdio::null());
            let status = self.supervisor.status_of(shell)?;
            if status != 0 && !is_interrupted() {
                return Err(Error::failed(format!(
                    "--prepare ended with status {status}; mend it, or end it with `|| true`"
                )));
            }
        }
        if let Some(start) = self.input_start {
            seek(stdin(), SeekFrom::Start(start)).map_err(|error| {
                Error::failed(format!("cannot read standard input again: {error}"))
            })?;
        }
        let words = self.options.command;
        Ok((!is_interrupted()).then(|| self.command(&words[0], &words[1..])))
    }

    /// Warms up, and hands each further run to `measure`, up to the first that fails. Returns its status.
    fn repeat(&self, mut measure: impl FnMut(usize, Command) -> Result<u8>) -> Result<Option<u8>> {
        let warm_ups = (1..=self.options.warmup).map(|run| ("warm-up run", run, false));
        for (name, run, counts) in
            warm_ups.chain((1..=self.options.reps).map(|run| ("run", run, true)))
        {
            let status = match self.next()? {
                None => break,
                Some(command) if counts => measure(run, command)?,
                Some(command) => self.supervisor.status_of(command)?,
            };
            if status != 0 {
                warn!("{name} {run} failed with status {status}, and is no result");
                return Ok(Some(status));
            }
        }
        Ok(self.supervisor.interruption())
    }
}

/// Hands each run to `save` as it ends, even one that failed. Returns the others, and the exit status or what then failed.
pub(crate) fn measure(
    options: &MeasureOptions,
    mut save: impl FnMut(&Measurement) -> Result<()>,
) -> Result<(Vec<Measurement>, Result<u8>)> {
    options.baseline.map_or(Ok(()), check_seconds)?;
    let root = Root::new(options.root);
    let topology = usable_topology(&root)?;
    let estimator = super::lab::estimator(options.profile)?;
    let found = find_meter(&root, options.meter)?;
    let supervisor = &Supervisor::start()?;
    let cpus = Vec::from_iter(topology.cpus().iter().map(|cpu| cpu.id));
    let frequencies = Frequencies::prepare(
        &root,
        options.freq_ghz.as_slice(),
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
        estimator: options.meter.is_none().then_some(&estimator),
        is_meter_proven: found.meter.is_some(),
        interval: options.interval,
        traffic: TrafficCounter::open(&root).ok(),
        topology: &topology,
        clock: frequencies
            .as_ref()
            .zip(options.freq_ghz)
            .map(|(held, ghz)| held.clock(ghz)),
    };
    if let Some(slowness) = instruments.meter.and_then(slowness) {
        info!("{}.", capitalised(&slowness));
    }
    let template = Measurement {
        format_version: FORMAT_VERSION,
        command: options
            .command
            .iter()
            .map(|part| part.to_string_lossy().into())
            .collect(),
        idle_w: options
            .baseline
            .and_then(|seconds| instruments.idle_watts(Duration::from_secs_f64(seconds))),
        freq_ghz: options.freq_ghz,
        freq_observed_ghz: level.and_then(|level| level.observed_ghz),
        warnings: (level.and_then(|level| level.warning.clone()).into_iter())
            .chain(
                instruments
                    .clock
                    .and_then(|clock| clock.out_of_range(&cpus)),
            )
            .collect(),
        machine: Machine::describe(&topology),
        build: Build::current(),
        ..Measurement::default()
    };
    let mut rows: Vec<Measurement> = Vec::new();
    let status = Repeater::new(options, supervisor).repeat(|run, command| {
        let row = instruments.measure(
            command,
            Measurement {
                run,
                ..template.clone()
            },
        )?;
        let status = save(&row).map(|()| row.exit_status);
        rows.push(row);
        status
    });
    comment_on(&rows, &found, options);
    rows.retain(|row| row.exit_status == 0);
    let is_blind = options.meter.is_some() && rows.iter().any(|row| row.energy_source.is_none());
    let ending = match status {
        Ok(None) if is_blind => Err(Error::failed("the meter that was asked for gave no figure")),
        status => status.map(|status| status.unwrap_or(0)),
    };
    let restored = frequencies.map_or(Ok(()), Frequencies::restore);
    Ok((rows, restored.and(ending)))
}

fn comment_on(rows: &[Measurement], found: &Found, options: &MeasureOptions) {
    let Some(last) = rows.last() else { return };
    match (
        &last.energy_profile,
        found.meter.as_ref().or(found.still.as_ref()),
    ) {
        (Some(profile), _) if found.meter.is_some() => {
            info!(
                "The run was over before the meter was updated.\n{}",
                estimated_notice(profile)
            );
        }
        (Some(profile), _) => info!("{}\n{}", found.reasons(), estimated_notice(profile)),
        (None, Some(meter)) => info!("{}", found.notice(meter)),
        (None, None) => {}
    }
    for warning in BTreeSet::from_iter(rows.iter().flat_map(|row| &row.warnings)) {
        warn!("{warning}");
    }
    if last.energy_meter.is_none() && (options.baseline.is_some() || options.interval.is_some()) {
        warn!("a baseline and a time series need energy counters");
    }
}
