//! A backend's counters, kept ahead of their wraps by a background thread.

use super::Backend;
use super::accumulator::{Accumulator, LONGEST_PERIOD, Progress};
use super::channel::{Channel, Channels, Domain};
use super::window::{ChannelState, Energy, Reading};
use crate::Error;
use std::fmt;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// How long a package counter may stand still before it counts as frozen.
const PROBE: Duration = Duration::from_millis(150);
/// A reading that bounds a window is worth a few tries.
const TRIES: usize = 4;

/// Measures energy. Get one from [`Meter::detect`] or [`Meter::open`].
pub struct Meter {
    backend: Backend,
    notes: Vec<String>,
    counters: Arc<Mutex<Vec<Counter>>>,
    /// Dropping the sender ends the thread.
    sampler: Option<(Sender<()>, JoinHandle<()>)>,
}

struct Counter {
    channel: Channel,
    accumulator: Accumulator,
}

impl Counter {
    fn sample(&mut self) -> Result<Progress, Error> {
        let count = (self.channel.read)()?;
        (self.accumulator.advance(count, Instant::now())).ok_or_else(|| {
            let cause = format!("{} jumped to {count}", self.channel.label);
            Error::new(cause, "measure again")
        })
    }

    fn state(&mut self) -> ChannelState {
        let mut progress = self.sample();
        for _ in 1..TRIES {
            if progress.is_err() {
                thread::sleep(Duration::from_micros(200));
                progress = self.sample();
            }
        }
        ChannelState {
            domain: self.channel.domain,
            socket: self.channel.socket,
            label: self.channel.label.clone(),
            joules_per_count: self.channel.joules_per_count,
            progress,
        }
    }
}

impl Meter {
    /// Every package counter must be readable. Any other that is not takes its
    /// whole domain with it, since a sum over some sockets would be wrong.
    pub(super) fn start(backend: Backend, found: Channels) -> Result<Self, Error> {
        let Channels {
            channels,
            mut notes,
        } = found;
        let new_counter = |channel: Channel| Counter {
            accumulator: Accumulator::new(channel.joules_per_count, channel.lap),
            channel,
        };
        let mut counters = Vec::from_iter(channels.into_iter().map(new_counter));
        let mut unreadable = Vec::new();
        for counter in &mut counters {
            match (counter.state().progress, counter.channel.domain) {
                (Err(error), Domain::Package) => return Err(error),
                (Err(error), domain) if !unreadable.contains(&domain) => {
                    notes.push(format!("{domain:?} energy is unavailable: {error}"));
                    unreadable.push(domain);
                }
                _ => {}
            }
        }
        counters.retain(|counter| !unreadable.contains(&counter.channel.domain));
        let periods = counters.iter().map(|counter| counter.accumulator.period());
        let period = periods.min().unwrap_or(LONGEST_PERIOD);
        let counters = Arc::new(Mutex::new(counters));
        let sampler = spawn_sampler(Arc::clone(&counters), period)?;
        Ok(Self {
            backend,
            notes,
            counters,
            sampler: Some(sampler),
        })
    }

    /// The interface that the counters are read through.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Limits of this machine's counters that a user should be told.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The counters now. Two readings make an [`Energy`].
    pub fn read(&self) -> Reading {
        let mut counters = self.counters.lock().unwrap_or_else(PoisonError::into_inner);
        Reading::new(counters.iter_mut().map(Counter::state).collect())
    }

    /// Runs `work`, and returns its result with the energy used meanwhile.
    pub fn measure<R>(&self, work: impl FnOnce() -> R) -> (R, Energy) {
        let start = self.read();
        let result = work();
        (result, self.read().since(&start))
    }

    /// Whether every package counter moves. Virtual machines often show still ones.
    pub(super) fn advances(&self) -> bool {
        let start = self.read();
        loop {
            thread::sleep(Duration::from_millis(5));
            let energy = self.read().since(&start);
            if energy.split().package.is_some() || energy.duration() > PROBE {
                return energy.split().package.is_some();
            }
        }
    }
}

fn spawn_sampler(
    counters: Arc<Mutex<Vec<Counter>>>,
    period: Duration,
) -> Result<(Sender<()>, JoinHandle<()>), Error> {
    let (stop, stopped) = mpsc::channel();
    let sample_until_stopped = move || {
        while stopped.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
            let mut counters = counters.lock().unwrap_or_else(PoisonError::into_inner);
            for counter in counters.iter_mut() {
                // A miss changes nothing, and the accumulator notices too long a gap.
                if let Err(error) = counter.sample() {
                    tracing::trace!("a reading was missed: {}", error.cause());
                }
            }
        }
    };
    let builder = thread::Builder::new().name("energy-sampler".into());
    let thread = builder.spawn(sample_until_stopped).map_err(|error| {
        let cause = format!("cannot start the sampling thread: {error}");
        Error::new(cause, "raise the limit on threads (ulimit -u)")
    })?;
    Ok((stop, thread))
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.sampler.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for Meter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut meter = f.debug_struct("Meter");
        meter
            .field("backend", &self.backend)
            .finish_non_exhaustive()
    }
}
