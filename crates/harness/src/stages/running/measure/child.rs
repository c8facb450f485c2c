//! Running a command with its streams, signals and exit status passed through.

use crate::ground::{Error, Result};
use perjoule_platform::frequency::terminating_signals;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::SIGCHLD;
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;
use std::cell::Cell;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

/// As shells do, death by signal N is reported as this plus N.
const SIGNALLED: i32 = 128;

/// Takes over the terminating signals, so that the caller can clean up after one.
pub(crate) struct Supervisor {
    /// Each signal, and whether a process rather than the terminal sent it.
    signals: Receiver<(i32, bool)>,
    interrupted: Cell<Option<i32>>,
}

pub(super) struct Ended {
    pub(super) status: u8,
    pub(super) cpu_seconds: f64,
    pub(super) own_cpu_seconds: f64,
}

fn cpu_seconds(who: libc::c_int) -> f64 {
    // SAFETY: `rusage` is plain integers, for which zeros are valid, and the call writes only to it.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(who, &raw mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime]
        .iter()
        .map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
        .sum()
}

impl Supervisor {
    pub(crate) fn start() -> Result<Self> {
        let failure = |error| Error::failed(format!("cannot handle signals: {error}"));
        let watched = terminating_signals().into_iter().chain([SIGCHLD]);
        let mut incoming = SignalsInfo::<WithRawSiginfo>::new(watched).map_err(failure)?;
        let (sender, signals) = mpsc::channel();
        let relay = move || {
            incoming
                .forever()
                .try_for_each(|info| sender.send((info.si_signo, info.si_code <= 0)))
        };
        std::thread::Builder::new().spawn(relay).map_err(failure)?;
        let interrupted = Cell::new(None);
        Ok(Self {
            signals,
            interrupted,
        })
    }

    /// The exit status for a terminating signal that has come, if one has.
    pub(crate) fn interruption(&self) -> Option<u8> {
        self.signals
            .try_iter()
            .for_each(|signal| self.handle(signal, None));
        self.interrupted
            .get()
            .map(|signal| (SIGNALLED + signal) as u8)
    }

    /// The terminal signals the child itself. Another process signals only this one.
    fn handle(&self, (signal, from_process): (i32, bool), child: Option<&Child>) {
        if signal == SIGCHLD {
            return;
        }
        self.interrupted.set(Some(signal));
        if let (true, Some(child), Some(signal)) =
            (from_process, child, Signal::from_named_raw(signal))
        {
            // It fails only if the child has ended, which is what was wanted.
            let _ = kill_process(Pid::from_child(child), signal);
        }
    }

    /// Ends early on a terminating signal.
    pub(super) fn sleep(&self, duration: Duration) {
        if let Ok(signal) = self.signals.recv_timeout(duration) {
            self.handle(signal, None);
        }
    }

    /// Runs `command` without measuring it, and returns its exit status.
    pub(crate) fn status_of(&self, command: Command) -> Result<u8> {
        Ok(self.run(command, None, || {})?.status)
    }

    /// Runs `command` to its end, calling `tick` every `interval`.
    pub(super) fn run(
        &self,
        mut command: Command,
        interval: Option<Duration>,
        mut tick: impl FnMut(),
    ) -> Result<Ended> {
        let clocks = || [libc::RUSAGE_CHILDREN, libc::RUSAGE_SELF].map(cpu_seconds);
        let (before, program) = (clocks(), command.get_program().to_owned());
        let mut child = command.spawn().map_err(|error| {
            Error::usage(format!("cannot run {program:?}: {error}; check its name, and put shell syntax in `sh -c '…'`"))
        })?;
        let mut due = interval.map(|interval| Instant::now() + interval);
        let status = loop {
            if let Some(status) = child.try_wait().map_err(Error::failed)? {
                break status;
            }
            // The cap matters only if SIGCHLD is blocked.
            let wait = due.map_or(Duration::from_secs(1), |due| {
                due.saturating_duration_since(Instant::now())
            });
            match self.signals.recv_timeout(wait) {
                Ok(signal) => self.handle(signal, Some(&child)),
                Err(_) => {
                    due = due
                        .zip(interval)
                        .map(|(due, interval)| (due + interval).max(Instant::now()));
                    due.inspect(|_| tick());
                }
            }
        };
        let after = clocks();
        Ok(Ended {
            status: status
                .code()
                .unwrap_or(SIGNALLED + status.signal().unwrap_or(0)) as u8,
            cpu_seconds: after[0] - before[0],
            own_cpu_seconds: after[1] - before[1],
        })
    }
}
