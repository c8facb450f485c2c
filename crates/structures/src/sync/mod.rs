//! Synchronisation primitives, swapped for loom's when the model checker runs.

#[cfg(all(test, perjoule_loom))]
pub(crate) mod atomic;
#[cfg(all(test, not(perjoule_loom)))]
pub(crate) mod interruption;

#[cfg(not(all(test, perjoule_loom)))]
pub(crate) use std::sync::{Mutex, atomic, atomic::AtomicU64 as SyncWord};
#[cfg(all(test, perjoule_loom))]
pub(crate) use {atomic::SyncWord, loom::sync::Mutex};

use crossbeam_utils::Backoff;
use std::time::Duration;

/// Whether this build runs under the model checker.
pub(crate) const MODEL_CHECKING: bool = cfg!(all(test, perjoule_loom));

/// Makes a function `const`, except under the model checker, whose atomics do not allow it.
macro_rules! constant {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        #[cfg(not(all(test, perjoule_loom)))]
        $(#[$attribute])*
        $visibility const fn $($rest)*

        #[cfg(all(test, perjoule_loom))]
        $(#[$attribute])*
        $visibility fn $($rest)*
    };
}
pub(crate) use constant;

/// Marks where another thread's step changes the outcome. Tests run such steps here.
#[inline(always)]
pub(crate) fn preemption_point() {
    #[cfg(all(test, not(perjoule_loom)))]
    interruption::at_preemption_point();
}

/// Waits for another thread: spins, then yields, then sleeps.
///
/// Yielding lets a preempted lock holder run. Sleeping covers a holder that is
/// inside a slow closure or has a lower priority than the waiter.
#[derive(Default)]
pub(crate) struct Waiter {
    backoff: Backoff,
    rounds: u32,
}

impl Waiter {
    const ROUNDS_BEFORE_SLEEP: u32 = 200;
    const SLEEP: Duration = Duration::from_micros(50);

    pub(crate) fn wait(&mut self) {
        if MODEL_CHECKING {
            #[cfg(all(test, perjoule_loom))]
            loom::thread::yield_now();
        } else if self.rounds < Self::ROUNDS_BEFORE_SLEEP {
            self.rounds += 1;
            self.backoff.snooze();
        } else {
            std::thread::sleep(Self::SLEEP);
        }
    }
}
