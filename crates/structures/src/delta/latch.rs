//! A node's lock: exclusive, shared, or not taken at all and checked afterwards.
//!
//! | Bits   | Meaning                                                    |
//! |--------|------------------------------------------------------------|
//! | 0..16  | shared holders                                             |
//! | 16     | a writer waits for them, so no new ones may enter          |
//! | 17..64 | version: odd while a writer holds the latch, as in a seqlock |
//!
//! Taking the latch and `observe` are sequentially consistent. With acquire and
//! release alone, two threads could each insert a key and then miss the other's.

use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::fence;
use crate::sync::{SyncWord, Waiter};

const READERS: u64 = 0xffff;
const WRITER_WAITS: u64 = 1 << 16;
const WRITING: u64 = 1 << 17;

pub(super) struct Latch(SyncWord);

/// What an optimistic reader saw before it read the node.
#[derive(Clone, Copy)]
pub(super) struct Version(u64);

impl Latch {
    pub(super) fn new() -> Self {
        Self(SyncWord::new(0))
    }

    #[inline(always)]
    pub(super) fn observe(&self) -> Version {
        // Rounding an odd version down gives one that can never be seen again.
        Version(self.0.load(SeqCst) & !(READERS | WRITER_WAITS | WRITING))
    }

    /// Whether no writer has held the latch at any moment since `seen`.
    #[inline(always)]
    pub(super) fn unchanged_since(&self, seen: Version) -> bool {
        fence(Acquire);
        self.0.load(Relaxed) ^ seen.0 < WRITING
    }

    /// Takes the latch exclusively if it is free and unchanged since `seen`.
    #[inline(always)]
    pub(super) fn try_upgrade(&self, seen: Version) -> bool {
        self.try_write(seen.0)
    }

    #[inline(always)]
    fn try_write(&self, free: u64) -> bool {
        let held = free & !WRITER_WAITS | WRITING;
        let won = self.0.compare_exchange(free, held, SeqCst, Relaxed).is_ok();
        // A reader that sees one of the writes to come must see the odd version too.
        fence(Release);
        won
    }
}

/// A way to hold a [`Latch`].
pub(super) trait Mode {
    fn acquire(latch: &Latch);
    fn release(latch: &Latch);
}

pub(super) enum Shared {}
pub(super) enum Exclusive {}

impl Mode for Shared {
    #[inline]
    fn acquire(latch: &Latch) {
        let mut waiter = Waiter::default();
        loop {
            let state = latch.0.load(Relaxed);
            if state & (WRITING | WRITER_WAITS) != 0 || state & READERS == READERS {
                waiter.wait();
            } else if (latch.0.compare_exchange(state, state + 1, SeqCst, Relaxed)).is_ok() {
                return;
            }
        }
    }

    #[inline]
    fn release(latch: &Latch) {
        latch.0.fetch_sub(1, Release);
    }
}

impl Mode for Exclusive {
    #[inline]
    fn acquire(latch: &Latch) {
        let mut waiter = Waiter::default();
        loop {
            let state = latch.0.load(Relaxed);
            if state & (WRITING | READERS) == 0 {
                if latch.try_write(state) {
                    return;
                }
            } else if state & (WRITING | WRITER_WAITS) == 0 {
                let announced = state | WRITER_WAITS;
                // A failure means that the state moved on; the next round sees it.
                let _ = latch.0.compare_exchange(state, announced, Relaxed, Relaxed);
            } else {
                waiter.wait();
            }
        }
    }

    #[inline(always)]
    fn release(latch: &Latch) {
        // Nobody else changes the word while its version is odd.
        let held = latch.0.load(Relaxed);
        latch.0.store(held.wrapping_add(WRITING), Release);
    }
}
