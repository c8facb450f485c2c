//! The delay budget: napping while items gather, in place of being woken for each.

use super::bell::Listener;
use super::sleeper::Sleeper;
use super::state::Channel;
use super::wait::{sleep, time_until};
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Setting a timer costs as much as several wake-ups, so a nap has to gather this many items.
const WORTH_A_NAP: u128 = 4;
/// Items come at random, so it takes a few busy waits to start napping, and a few calm ones to stop.
const BUSY: u8 = 3;
const BUSIEST: u8 = 4;

pub(super) struct Budget {
    pub(super) delay: Duration,
    /// Up for each wait in which items came at a rate worth a nap, and down for each other. It is
    /// only a hint, so threads that share the receiver may overwrite each other's.
    traffic: AtomicU8,
}

impl Budget {
    pub(super) fn new(delay: Duration) -> Self {
        let traffic = AtomicU8::new(0);
        Self { delay, traffic }
    }

    #[cfg(all(test, perjoule_loom))]
    pub(super) fn assume_traffic(&self) {
        self.traffic.store(BUSIEST, Relaxed);
    }

    fn note_wait(&self, items: u64, time: Duration) {
        let was_busy = items > 0
            && u128::from(items).saturating_mul(self.delay.as_nanos())
                >= WORTH_A_NAP * time.as_nanos();
        let traffic = match self.traffic.load(Relaxed) {
            traffic if was_busy => BUSIEST.min(traffic + 1),
            traffic => traffic.saturating_sub(1),
        };
        self.traffic.store(traffic, Relaxed);
    }

    /// Repeats `attempt` until it has an outcome, or returns `None` at the deadline.
    #[cold]
    pub(super) fn wait<T, R>(
        &self,
        channel: &Channel<T>,
        deadline: Option<Instant>,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Option<R> {
        let (bell, queue) = (&channel.items, &channel.queue);
        let (start, taken) = (Instant::now(), queue.front.count(Relaxed));
        let gathered = || queue.back.count(Relaxed).saturating_sub(taken);
        if self.traffic.load(Relaxed) < BUSY {
            let outcome = sleep(bell, deadline, attempt);
            self.note_wait(gathered(), start.elapsed());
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
        self.note_wait(gathered(), start.elapsed().min(self.delay));
        outcome.or_else(|| sleep(bell, deadline, attempt))
    }
}
