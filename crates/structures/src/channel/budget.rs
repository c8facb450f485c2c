//! The delay budget: napping while items gather, in place of being woken for each.

use super::bell::{Bell, Listener};
use super::sleeper::Sleeper;
use super::wait::{sleep, time_until};
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A nap that gathers nothing is one more wake-up, so it takes a few short waits to start
/// napping, and a few long ones to stop.
const BUSY: u8 = 3;
const BUSIEST: u8 = 4;

pub(super) struct Budget {
    pub(super) delay: Duration,
    /// Up for each wait that an item ended within the delay, and down for each other. It is
    /// only a hint, so threads that share the receiver may overwrite each other's.
    traffic: AtomicU8,
}

impl Budget {
    pub(super) fn new(delay: Duration) -> Self {
        let traffic = AtomicU8::new(0);
        Self { delay, traffic }
    }

    fn note_wait(&self, was_short: bool) {
        let traffic = match self.traffic.load(Relaxed) {
            traffic if was_short => BUSIEST.min(traffic + 1),
            traffic => traffic.saturating_sub(1),
        };
        self.traffic.store(traffic, Relaxed);
    }

    /// Repeats `attempt` until it has an outcome, or returns `None` at the deadline.
    #[cold]
    pub(super) fn wait<R>(
        &self,
        bell: &Bell,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        if self.traffic.load(Relaxed) < BUSY {
            let start = Instant::now();
            let outcome = sleep(bell, deadline, attempt);
            self.note_wait(outcome.is_some() && start.elapsed() < self.delay);
            return outcome;
        }
        let sleeper = Sleeper::this_thread();
        let place = bell.listen(Listener::Napper(sleeper.clone()));
        if let outcome @ Some(_) = attempt() {
            return outcome;
        }
        sleeper.sleep(Some(
            time_until(deadline).map_or(self.delay, |left| left.min(self.delay)),
        ));
        place.leave_to_look();
        let outcome = attempt();
        self.note_wait(outcome.is_some());
        outcome.or_else(|| sleep(bell, deadline, attempt))
    }
}
