//! The energy of any command, run after run.

use crate::ground::{Error, Result, capitalised};
use crate::results::{Build, FORMAT_VERSION, Machine, estimated_notice};
use crate::stages::running::{
    Found, Frequencies, Instruments, Measurement, OnSignal, Supervisor, check_seconds, find_meter,
    slowness, usable_topology,
};
use perjoule_platform::Root;
use perjoule_platform::energy::Backend;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;
use tracing::{info, warn};

pub(crate) struct MeasureOptions<'a> {
    pub(crate) root: &'a Path,
    pub(crate) command: &'a [OsString],
    pub(crate) reps: usize,
    pub(crate) interval: Option<Duration>,
    /// Seconds for which the idle machine is measured first.
    pub(crate) baseline: Option<f64>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) meter: Option<Backend>,
    pub(crate) profile: Option<&'a Path>,
}

/// Hands each run to `save` as it ends. Returns the runs, and the exit status or what then failed.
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
    let mut status = None;
    while rows.len() < options.reps && status.or(supervisor.interruption()).is_none() {
        let run = rows.len() + 1;
        rows.push(instruments.measure(
            options.command,
            Measurement {
                run,
                ..template.clone()
            },
        )?);
        status = Some(rows[run - 1].exit_status).filter(|&status| status != 0);
        save(&rows[run - 1])?;
    }
    comment_on(&rows, &found, options);
    let is_blind = options.meter.is_some() && rows.iter().any(|row| row.energy_source.is_none());
    let ending = match status.or(supervisor.interruption()) {
        None if is_blind => Err(Error::failed("the meter that was asked for gave no figure")),
        status => Ok(status.unwrap_or(0)),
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
