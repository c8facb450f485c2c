//! Restoring the settings when a signal ends the process.

use super::FrequencyControl;
use super::control::SharedSession;
use crate::Error;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;
use std::io;
use std::sync::{Arc, Mutex, PoisonError, Weak};

/// `None` until the thread that waits for signals has started.
static WATCHED: Mutex<Option<Vec<Weak<SharedSession>>>> = Mutex::new(None);

/// SIGINT, SIGTERM, SIGHUP and SIGQUIT, less those that this process ignores, as under `nohup`.
pub fn terminating_signals() -> Vec<i32> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask
        .and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok())
        .unwrap_or(0);
    let all = [SIGINT, SIGTERM, SIGHUP, SIGQUIT];
    all.into_iter()
        .filter(|signal| ignored >> (signal - 1) & 1 == 0)
        .collect()
}

impl FrequencyControl {
    /// From now on, each of the [`terminating_signals`] restores the settings and then
    /// ends the process. Leave this out if your program handles signals itself.
    ///
    /// # Errors
    ///
    /// If the handler or its thread cannot be set up.
    pub fn restore_on_signals(&self) -> Result<(), Error> {
        let mut watched = WATCHED.lock().unwrap_or_else(PoisonError::into_inner);
        if watched.is_none() {
            let remedy = "raise the limits on threads and open files";
            watch()
                .map_err(|error| Error::new(format!("cannot handle signals: {error}"), remedy))?;
        }
        watched
            .get_or_insert_default()
            .push(Arc::downgrade(&self.session));
        Ok(())
    }
}

fn watch() -> io::Result<()> {
    let mut signals = Signals::new(terminating_signals())?;
    let restore_and_end = move || {
        for signal in &mut signals {
            let watched = WATCHED.lock().unwrap_or_else(PoisonError::into_inner);
            let sessions = Vec::from_iter(watched.iter().flatten().filter_map(Weak::upgrade));
            // Held to the end, so that no other thread goes on to report an error instead.
            let _locks =
                Vec::from_iter(sessions.iter().map(|session| session.restore_or_complain()));
            if let Err(error) = signal_hook::low_level::emulate_default_handler(signal) {
                tracing::warn!("signal {signal} could not end the process: {error}");
            }
        }
    };
    std::thread::Builder::new()
        .name("restore-on-signal".into())
        .spawn(restore_and_end)
        .map(drop)
}
