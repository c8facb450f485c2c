//! What a thread does while a collection is empty or full. Every structure gets the same.

use crossbeam_utils::{Backoff, CachePadded};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

/// Bounds the cost of a missed ring. Never missing one would take a fence in every operation.
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// How to wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Wait {
    /// Try again at once, as in the EXCESS report.
    Spin,
    /// Pause for exponentially longer, and then yield the CPU between tries.
    #[default]
    Backoff,
    /// Pause briefly, and then sleep until the other side has done something.
    Park,
}

/// Where threads wait for one condition, such as an item to take.
#[derive(Default)]
pub(super) struct WaitingRoom {
    wait: Wait,
    has_sleepers: AtomicBool,
    bell: CachePadded<(Mutex<()>, Condvar)>,
}

impl WaitingRoom {
    pub(super) fn new(wait: Wait) -> Self {
        Self {
            wait,
            ..Self::default()
        }
    }

    /// Repeats `attempt` until it succeeds. `None` means that `gives_up` said so first.
    #[inline(always)]
    pub(super) fn retry<T>(
        &self,
        gives_up: impl Fn() -> bool,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Option<T> {
        let (backoff, mut failures) = (Backoff::new(), 0_u32);
        while !gives_up() {
            if let done @ Some(_) = attempt() {
                return done;
            }
            failures = failures.saturating_add(1);
            self.pause(&backoff, failures);
        }
        None
    }

    #[inline(never)]
    fn pause(&self, backoff: &Backoff, failures: u32) {
        const FAILURES_BEFORE_SLEEP: u32 = 6;
        match self.wait {
            Wait::Spin => {}
            Wait::Backoff => backoff.snooze(),
            Wait::Park if failures <= FAILURES_BEFORE_SLEEP => backoff.spin(),
            Wait::Park => {
                let (lock, bell) = &*self.bell;
                let guard = lock.lock().unwrap_or_else(PoisonError::into_inner);
                // The first time, this only asks for a ring; one more attempt follows.
                if self.has_sleepers.swap(true, SeqCst) {
                    drop(bell.wait_timeout(guard, LONGEST_SLEEP));
                }
            }
        }
    }

    /// Tells sleepers, if there are any, that their condition may hold now.
    #[inline(always)]
    pub(super) fn ring(&self) {
        if self.has_sleepers.load(Relaxed) {
            self.wake_all();
        }
    }

    #[cold]
    pub(super) fn wake_all(&self) {
        let (lock, bell) = &*self.bell;
        let guard = lock.lock().unwrap_or_else(PoisonError::into_inner);
        self.has_sleepers.store(false, Relaxed);
        drop(guard);
        bell.notify_all();
    }
}
