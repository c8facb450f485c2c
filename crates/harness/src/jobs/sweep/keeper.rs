//! The process between a sweep and its point, which ends all that the point started.
//!
//! As a subreaper it inherits every orphan below it, whatever group or session that has moved
//! to. It gets SIGTERM when the time is up, and when the sweep dies, however that dies.

use crate::ground::{Error, Result, counted};
use perjoule_platform::frequency::terminating_signals;
use rustix::io::Errno;
use rustix::process::{
    Pid, Signal, WaitOptions, getpid, kill_process, kill_process_group, set_child_subreaper,
    set_parent_process_death_signal, wait,
};
use signal_hook::consts::{SIGCHLD, SIGTERM};
use signal_hook::iterator::Signals;
use std::collections::HashSet;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::{Duration, Instant};

/// For restoring the frequency after SIGTERM, and again for dying after SIGKILL.
pub(super) const GRACE: Duration = Duration::from_secs(2);
/// Starts the keeper's own warnings, which share standard error with the point's output.
pub(super) const MARK: &str = "[keeper] ";
const POLL: Duration = Duration::from_millis(10);
/// As shells do, death by signal N is reported as this plus N.
const SIGNALLED: i32 = 128;

/// The processes that `/proc` shows, and what each has in its `file`. Nothing, if it is the
/// `/proc` of another namespace, whose numbers are other processes' here.
pub(super) fn processes(file: &str) -> impl Iterator<Item = (Pid, Vec<u8>)> {
    let own = getpid().as_raw_nonzero().to_string();
    let is_ours = std::fs::read_link("/proc/self").is_ok_and(|link| link.as_os_str() == &*own);
    let entries = std::fs::read_dir("/proc").ok().filter(|_| is_ours);
    (entries.into_iter().flatten().flatten()).filter_map(move |entry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        Some((pid, std::fs::read(entry.path().join(file)).ok()?))
    })
}

/// Until they are reaped, their numbers cannot pass to other processes.
fn children() -> Vec<Pid> {
    let parent_in = |stat: &[u8]| {
        let text = String::from_utf8_lossy(stat);
        Pid::from_raw(text.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()?)
    };
    let own = processes("stat").filter(|(_, stat)| parent_in(stat) == Some(getpid()));
    own.map(|(pid, _)| pid).collect()
}

struct Family {
    point: Pid,
    /// The point's, once it has ended.
    status: Option<i32>,
}

impl Family {
    /// Whether any child is left.
    fn reap(&mut self) -> bool {
        loop {
            match wait(WaitOptions::NOHANG) {
                Ok(Some((pid, status))) if pid == self.point => {
                    let signal = status.terminating_signal();
                    self.status = status.exit_status().or(signal.map(|n| SIGNALLED + n));
                }
                Ok(Some(_)) | Err(Errno::INTR) => {}
                Ok(None) => return true,
                Err(_) => return false,
            }
        }
    }

    /// Signals each child, and each that is orphaned meanwhile. Returns how many those were.
    fn end_with(&mut self, signal: Signal) -> usize {
        let (start, mut told) = (Instant::now(), HashSet::new());
        // Signals fail only if their target has ended, or is another user's and is named later.
        if self.status.is_none() {
            let _ = kill_process_group(self.point, signal);
            told.insert(self.point);
        }
        while self.reap() && start.elapsed() < GRACE {
            for child in children().into_iter().filter(|&child| told.insert(child)) {
                let _ = kill_process(child, signal);
            }
            std::thread::sleep(POLL);
        }
        told.len()
    }
}

/// Runs `command`, and returns its exit status when nothing that it started is left.
pub(crate) fn keep(command: &[OsString]) -> Result<u8> {
    let warn = |text: String| tracing::warn!("{MARK}{text}");
    let watched = terminating_signals().into_iter().chain([SIGTERM, SIGCHLD]);
    let mut signals = Signals::new(HashSet::<i32>::from_iter(watched)).map_err(Error::failed)?;
    if let Err(error) = set_child_subreaper(Some(getpid())) {
        warn(format!(
            "what a run starts may outlive it, since this system has no subreapers: {error}"
        ));
    }
    let mut point = Command::new(&command[0]);
    point.args(&command[1..]).process_group(0);
    // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
    unsafe { point.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::TERM))?)) };
    let point = (point.spawn().map(|child| Pid::from_child(&child)))
        .map_err(|error| Error::failed(format!("cannot run {:?}: {error}", command[0])))?;
    let mut family = Family {
        point,
        status: None,
    };
    for signal in signals.forever() {
        family.reap();
        if signal != SIGCHLD || family.status.is_some() {
            break;
        }
    }
    let had_ended = family.status.is_some();
    let left = family.end_with(Signal::TERM);
    family.end_with(Signal::KILL);
    if family.reap() {
        let numbers = children()
            .into_iter()
            .map(|pid| pid.as_raw_nonzero().to_string());
        warn(format!(
            "not all that a run started could be ended, and it may disturb later runs; end it yourself (process {})",
            Vec::from_iter(numbers).join(", ")
        ));
    } else if had_ended && left > 0 {
        warn(format!(
            "a run ended before {} that it started; those were ended, and their work is not in its figures",
            counted(left, "task")
        ));
    }
    Ok(family.status.unwrap_or(SIGNALLED + SIGTERM) as u8)
}
