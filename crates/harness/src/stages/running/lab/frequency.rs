//! The frequencies that the user asked for, each tried beforehand and observed during every run.

use crate::ground::{Error, Result, distinct, require};
use perjoule_platform::Root;
use perjoule_platform::frequency::{
    ClockWatch, Frequency, FrequencyControl, Observation, Watched, observe_under_load,
};
use perjoule_platform::topology::format_cpu_list;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// An observed frequency this far off gets a warning.
const TOLERATED_DEVIATION: f64 = 0.03;
/// Drivers round a limit by less than this.
const ROUNDING_GHZ: f64 = 0.0999;
/// How long a cap is waited out.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) struct Frequencies {
    root: Root,
    /// A cap has outlasted the patience, and is not waited for again until it has ended.
    is_capped: AtomicBool,
    control: FrequencyControl,
    pub(crate) levels: Vec<Level>,
}

#[derive(Clone, Debug)]
pub(crate) struct Level {
    pub(crate) ghz: f64,
    /// Of the busy CPU that was furthest from `ghz`.
    pub(crate) observed_ghz: Option<f64>,
    pub(crate) warning: Option<String>,
}

/// Who deals with SIGINT and SIGTERM.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnSignal {
    RestoreAndEnd,
    LeaveToCaller,
}

pub(crate) fn check_gigahertz(wanted: &[f64]) -> Result<()> {
    for ghz in wanted {
        require!(
            (0.01..=100.0).contains(ghz),
            "--freq-ghz takes gigahertz, such as 2.4, and not {ghz}"
        );
    }
    Ok(())
}

impl Frequencies {
    /// `None` if none is `wanted`, in which case nothing is touched.
    pub(crate) fn prepare(
        root: &Root,
        wanted: &[f64],
        cpus: &[usize],
        on_signal: OnSignal,
    ) -> Result<Option<Self>> {
        if wanted.is_empty() {
            return Ok(None);
        }
        check_gigahertz(wanted)?;
        let refusal = |error| Error::usage(format!("cannot set the frequency: {error}"));
        let control = FrequencyControl::acquire(root).map_err(refusal)?;
        for &ghz in wanted {
            control
                .capability()
                .check(Frequency::from_gigahertz(ghz))
                .map_err(refusal)?;
        }
        if on_signal == OnSignal::RestoreAndEnd {
            control.restore_on_signals().map_err(Error::failed)?;
        }
        let mut frequencies = Self {
            root: root.clone(),
            is_capped: AtomicBool::new(false),
            control,
            levels: Vec::new(),
        };
        for ghz in distinct(wanted) {
            let level = frequencies.clock(ghz).try_out(cpus)?;
            frequencies.levels.push(level);
        }
        Ok(Some(frequencies))
    }

    pub(crate) fn clock(&self, ghz: f64) -> Clock<'_> {
        Clock {
            frequencies: self,
            ghz,
        }
    }

    pub(crate) fn restore(self) -> Result<()> {
        self.control.restore().map_err(Error::failed)
    }
}

/// One of the frequencies.
#[derive(Clone, Copy)]
pub(crate) struct Clock<'a> {
    frequencies: &'a Frequencies,
    ghz: f64,
}

/// The clock during one run.
pub(crate) struct Watch<'a>(Clock<'a>, ClockWatch);

#[derive(Default)]
pub(crate) struct Seen {
    /// Of the busy CPU that was furthest from the frequency asked for.
    pub(crate) ghz: Option<f64>,
    /// How the clock was off, unless it was as much so before the runs.
    pub(crate) problem: Option<String>,
}

impl<'a> Clock<'a> {
    /// Sets it for a run. One that a cap spoils all the same is flagged by its [`Watch`],
    /// so that this need not end a job that has results.
    pub(crate) fn hold(self) {
        let was_capped = self.frequencies.is_capped.load(Relaxed);
        let held = self.hold_within(if was_capped { Duration::ZERO } else { PATIENCE });
        self.frequencies.is_capped.store(held.is_err(), Relaxed);
        if let (Err(error), false) = (held, was_capped) {
            tracing::warn!("{error}");
        }
    }

    fn hold_within(self, patience: Duration) -> Result<()> {
        let (start, Self { frequencies, ghz }) = (Instant::now(), self);
        while let Err(error) = frequencies.control.hold(Frequency::from_gigahertz(ghz)) {
            if start.elapsed() >= patience {
                return Err(Error::failed(format!("cannot hold {ghz} GHz: {error}")));
            }
            tracing::debug!("waiting for {ghz} GHz to be allowed: {}", error.cause());
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(())
    }

    fn try_out(self, cpus: &[usize]) -> Result<Level> {
        self.hold_within(PATIENCE)?;
        let ghz = self.ghz;
        let (observed_ghz, warning) = match observe_under_load(&self.frequencies.root, cpus) {
            Ok(seen) => (self.furthest(&seen), self.problem(&seen)),
            Err(error) => (
                None,
                Some(format!(
                    "{ghz} GHz was set, but could not be verified: {error}"
                )),
            ),
        };
        Ok(Level {
            ghz,
            observed_ghz,
            warning,
        })
    }

    pub(crate) fn watch(self, cpus: &[usize]) -> Watch<'a> {
        Watch(self, ClockWatch::start(&self.frequencies.root, cpus))
    }

    /// Says which of `cpus` are of a type that does not have this frequency.
    pub(crate) fn out_of_range(self, cpus: &[usize]) -> Option<String> {
        let is_other = |cpu: &usize| (self.held_on(*cpu) - self.ghz).abs() > 1e-3;
        let mut others = Vec::from_iter(distinct(cpus).into_iter().filter(is_other));
        others.sort_unstable();
        Some(format!(
            "CPUs {} do not have {} GHz, and were held at their nearest, such as {} GHz",
            format_cpu_list(&others),
            self.ghz,
            self.held_on(*others.first()?)
        ))
    }

    fn held_on(self, cpu: usize) -> f64 {
        let capability = self.frequencies.control.capability();
        (capability.held_on(cpu, Frequency::from_gigahertz(self.ghz))).gigahertz()
    }

    fn furthest(self, seen: &[Observation]) -> Option<f64> {
        let clocks = seen.iter().map(|seen| seen.frequency.gigahertz());
        clocks.max_by(|a, b| (a - self.ghz).abs().total_cmp(&(b - self.ghz).abs()))
    }

    fn problem(self, seen: &[Observation]) -> Option<String> {
        let off =
            |seen: &&Observation| (seen.frequency.gigahertz() / self.held_on(seen.cpu) - 1.0).abs();
        let worst = seen.iter().max_by(|a, b| off(a).total_cmp(&off(b)));
        let worst = worst.filter(|worst| off(worst) > TOLERATED_DEVIATION)?;
        Some(format!(
            "{} GHz was set, but under load CPU {} ran at {:.2} GHz (by {}); a power, thermal or \
             firmware limit may apply",
            self.held_on(worst.cpu),
            worst.cpu,
            worst.frequency.gigahertz(),
            worst.method
        ))
    }
}

impl Watch<'_> {
    pub(crate) fn end(self) -> Seen {
        let (
            clock,
            Watched {
                observations: seen,
                lowest_limits: limits,
                ..
            },
        ) = (self.0, self.1.end());
        let ghz = clock.furthest(&seen);
        let before = (clock.frequencies.levels.iter())
            .find(|level| level.ghz == clock.ghz && level.warning.is_some())
            .and_then(|level| level.observed_ghz);
        let is_as_before = (ghz.zip(before))
            .is_some_and(|(now, before)| (now / before - 1.0).abs() <= TOLERATED_DEVIATION);
        let cap = limits.iter().find_map(|&(cpu, limit)| {
            let (limit, held) = (limit.gigahertz(), clock.held_on(cpu));
            (limit <= held - ROUNDING_GHZ).then(|| {
                format!("{held} GHz was set, but CPU {cpu} was capped at {limit} GHz for a time")
            })
        });
        Seen {
            ghz,
            problem: clock.problem(&seen).filter(|_| !is_as_before).or(cap),
        }
    }
}
