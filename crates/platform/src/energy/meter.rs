//! A backend's counters, kept ahead of their wraps by a background thread.

use super::channel::{Channels, Domain};
use super::counter::{Counter, MAIN_PERIOD};
use super::window::{Energy, Reading};
use super::{Backend, Properties, Scope};
use crate::Error;
use crate::sampler::{Sampler, Timed};
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A meter that may be still for longer is taken on trust, until a window shows it stalled.
const LONGEST_PROBE: Duration = Duration::from_secs(1);

/// Measures energy. Get one from [`Meter::detect`] or [`Meter::open`].
pub struct Meter {
    backend: Backend,
    scope: Scope,
    properties: Properties,
    notes: Vec<String>,
    /// Those that can be part of a total come first.
    counters: Arc<Mutex<Vec<Counter>>>,
    sampler: Option<Sampler>,
}

fn lock(counters: &Mutex<Vec<Counter>>) -> MutexGuard<'_, Vec<Counter>> {
    counters.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reading another socket can take a while. With the mean of the times at which the large
/// counters were read, one's window is as much too long as another's is too short.
fn mean_time(counters: &[Counter]) -> Instant {
    let large = (counters.iter()).filter(|counter| counter.channel.domain != Domain::Dram);
    let (first, count) = (counters[0].sampled, large.clone().count());
    let delays: Duration = large.map(|counter| counter.sampled - first).sum();
    first + delays / count.max(1) as u32
}

impl Meter {
    /// The node's counter, or else every package's, must be readable. Any other that is not
    /// takes its whole domain with it, since a sum over some sockets would be wrong.
    pub(super) fn start(backend: Backend, found: Channels) -> Result<Self, Error> {
        let Channels {
            channels,
            mut notes,
        } = found;
        let (scope, total): (_, &[_]) = match channels.iter().any(|c| c.domain == Domain::Node) {
            true => (Scope::Node, &[Domain::Node]),
            false => (Scope::Sockets, &[Domain::Package, Domain::Dram]),
        };
        let mut counters = Vec::from_iter(channels.into_iter().map(Counter::new));
        let mut unreadable = Vec::new();
        for counter in &mut counters {
            match (counter.insist(), counter.channel.domain) {
                (Err(error), domain) if domain == total[0] => return Err(error),
                (Err(error), domain) if !unreadable.contains(&domain) => {
                    notes.push(format!("{domain:?} energy is unavailable: {error}"));
                    unreadable.push(domain);
                }
                _ => {}
            }
        }
        counters.retain(|counter| !unreadable.contains(&counter.channel.domain));
        counters.sort_by_key(|counter| !counter.channel.domain.is_main());
        let channels = counters.iter().map(|counter| &counter.channel);
        let parts = channels.filter(|channel| total.contains(&channel.domain));
        let properties = (parts.map(|part| part.properties.clone()))
            .reduce(Properties::and)
            .ok_or_else(|| Error::new(format!("{backend} has no counter"), "use another meter"))?;
        let round = (counters.iter().map(Counter::period).min()).unwrap_or(MAIN_PERIOD);
        let counters = Arc::new(Mutex::new(counters));
        let sampled = Arc::clone(&counters);
        let sample = move || (lock(&sampled).iter_mut()).for_each(|c| c.sample_if_due(round));
        Ok(Self {
            backend,
            scope,
            properties,
            notes,
            counters,
            sampler: Some(Sampler::start("energy-sampler", round, sample)?),
        })
    }

    /// The interface that the counters are read through.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// What its total covers. Totals of different scopes cannot be compared.
    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// How fine and how quick its total is.
    pub fn properties(&self) -> &Properties {
        &self.properties
    }

    /// Limits of this machine's counters that a user should be told.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The counters now. Two readings make an [`Energy`].
    pub fn read(&self) -> Reading {
        let mut counters = lock(&self.counters);
        let main = counters.partition_point(|counter| counter.channel.domain.is_main());
        let (main, others) = counters.split_at_mut(main);
        let read_main = || {
            let states = Vec::from_iter(main.iter_mut().map(Counter::state));
            (mean_time(main), states)
        };
        let (at, mut states) = Timed::briefly(read_main).value;
        states.extend(others.iter_mut().map(Counter::state));
        Reading::new(at, states)
    }

    /// Runs `work`, and returns its result with the energy used meanwhile.
    pub fn measure<R>(&self, work: impl FnOnce() -> R) -> (R, Energy) {
        let start = self.read();
        let result = work();
        (result, self.read().since(&start))
    }

    /// Whether the node's counter, or else every package's, moves. Virtual machines often
    /// show still ones.
    pub(super) fn advances(&self) -> bool {
        let patience = lock(&self.counters)[0].accumulator.patience();
        if patience > LONGEST_PROBE {
            return true;
        }
        let (start, began) = (self.read(), Instant::now());
        loop {
            std::thread::sleep(Duration::from_millis(5));
            let is_late = began.elapsed() > patience;
            let has_moved = self.read().has_moved_since(&start);
            if has_moved || is_late {
                return has_moved;
            }
        }
    }
}

impl Drop for Meter {
    /// Ends the background thread.
    fn drop(&mut self) {
        drop(self.sampler.take());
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
