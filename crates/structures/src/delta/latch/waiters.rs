//! Waiting for a latch: briefly by spinning, then in turn and asleep.
//!
//! A thread that has spun in vain *claims* the latch, and all others then keep off until
//! it has had its turn. Those that cannot claim sleep in a queue, from which each release
//! wakes one. A woken thread is not handed the latch, which would make every operation
//! wait for a wake-up: it spins like any other, but only it may claim next.
//!
//! None of this bears on mutual exclusion, and the model checker sees plain spinning.

use crate::sync::{MODEL_CHECKING, Waiter};
use crossbeam_utils::Backoff;
use parking_lot_core::{DEFAULT_PARK_TOKEN, DEFAULT_UNPARK_TOKEN, ParkResult, UnparkResult};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU16, compiler_fence};
use std::time::{Duration, Instant};

/// Who waits. Each kind has a flag, and a place of its own to sleep.
const CLAIMANT: u16 = 1;
const QUEUE: u16 = 2;
const LENDER: u16 = 4;

/// About 10 µs of growing pauses before a claim, and 20 µs of short ones before sleep.
const ROUNDS_BEFORE_CLAIM: u32 = 12;
const ROUNDS_BEFORE_SLEEP: u32 = 128;

/// A release is a plain store and then a look at the flags, with no costly fence between.
/// So one that is under way while a flag is raised may miss the flag, and be missed. Its
/// store arrives long before the spinning ends; this limit on the first sleep makes sure.
const FIRST_SLEEP: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(super) struct Waiters(AtomicU16);

impl Waiters {
    #[inline(always)]
    pub(super) fn is_claimed(&self) -> bool {
        self.0.load(Relaxed) & CLAIMANT != 0
    }

    /// Returns once `attempt` succeeds, which is told whether this thread has the claim.
    #[cold]
    pub(super) fn wait(&self, attempt: &dyn Fn(bool) -> bool) {
        if MODEL_CHECKING {
            return spin_under_model(&|| attempt(false));
        }
        let mut ahead = CLAIMANT | QUEUE;
        loop {
            let backoff = Backoff::new();
            for _ in 0..ROUNDS_BEFORE_CLAIM {
                backoff.spin();
                if !self.is_claimed() && attempt(false) {
                    return;
                }
            }
            if self.raise(CLAIMANT, |flags| flags & ahead == 0) {
                return self.wait_as(CLAIMANT, &|| attempt(true));
            }
            let join = || self.raise(QUEUE, |flags| flags & ahead != 0);
            if self.sleep(QUEUE, &join, None).is_unparked() {
                ahead = CLAIMANT;
            }
        }
    }

    /// As [`Self::wait`], for the holder of a lent latch, who comes before any claim.
    #[cold]
    pub(super) fn wait_for_peekers(&self, attempt: &dyn Fn() -> bool) {
        if MODEL_CHECKING {
            return spin_under_model(attempt);
        }
        self.0.fetch_or(LENDER, SeqCst);
        self.wait_as(LENDER, attempt);
    }

    fn raise(&self, flag: u16, condition: impl Fn(u16) -> bool) -> bool {
        let raised = |flags| condition(flags).then_some(flags | flag);
        self.0.fetch_update(SeqCst, Relaxed, raised).is_ok()
    }

    /// Waits as the one thread that has raised `flag`, and lowers it.
    fn wait_as(&self, flag: u16, attempt: &dyn Fn() -> bool) {
        let after_pause = |_| {
            (0..8).for_each(|_| std::hint::spin_loop());
            attempt()
        };
        if !(0..ROUNDS_BEFORE_SLEEP).any(after_pause) {
            let mut deadline = Some(Instant::now() + FIRST_SLEEP);
            while self.sleep(flag, &|| !attempt(), deadline.take()) != ParkResult::Invalid {}
        }
        self.0.fetch_and(!flag, Relaxed);
    }

    /// An address that belongs to this latch and this kind of waiter alone.
    fn place_of(&self, flag: u16) -> usize {
        // At most 2 bytes on, which is still within the node's header.
        std::ptr::from_ref(self).addr() + usize::from(flag / 2)
    }

    /// Sleeps if `still_waits`, which no wake-up can overtake.
    fn sleep(
        &self,
        flag: u16,
        still_waits: &dyn Fn() -> bool,
        until: Option<Instant>,
    ) -> ParkResult {
        let place = self.place_of(flag);
        // SAFETY: the address lies within the node, and no callback panics or parks.
        unsafe {
            parking_lot_core::park(
                place,
                still_waits,
                || (),
                |_, _| (),
                DEFAULT_PARK_TOKEN,
                until,
            )
        }
    }

    /// Follows every release.
    #[inline(always)]
    pub(super) fn wake(&self) {
        compiler_fence(SeqCst);
        let flags = self.0.load(Relaxed);
        if flags != 0 {
            self.wake_first_of(flags);
        }
    }

    /// Whoever is woken will release the latch in turn, and so wake the next.
    #[cold]
    fn wake_first_of(&self, flags: u16) {
        let first = [LENDER, CLAIMANT]
            .into_iter()
            .find(|flag| flags & flag != 0);
        let afterwards = |result: UnparkResult| {
            if first.is_none() && !result.have_more_threads {
                self.0.fetch_and(!QUEUE, Relaxed);
            }
            DEFAULT_UNPARK_TOKEN
        };
        // SAFETY: the address lies within the node, and the callback neither panics nor parks.
        unsafe { parking_lot_core::unpark_one(self.place_of(first.unwrap_or(QUEUE)), afterwards) };
    }
}

fn spin_under_model(attempt: &dyn Fn() -> bool) {
    let mut waiter = Waiter::default();
    loop {
        waiter.wait();
        if attempt() {
            return;
        }
    }
}
