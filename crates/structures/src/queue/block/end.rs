//! One end of a block queue: a spin lock, and what it guards, on one cache line.

use super::pacer::Pacer;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicPtr, Ordering};
use crate::sync::{MODEL_CHECKING, SyncWord, Waiter, constant};
use crossbeam_utils::CachePadded;
use std::ops::Deref;

/// Pauses after a first conflict, about a microsecond. Meanwhile the winner has the cache
/// lines to itself, which gets far more done than passing them back and forth.
const FIRST_PAUSES: u32 = 64;
/// A winner that passes this many items meanwhile does little else, so a second thread would
/// add nothing, and it is left alone for longer.
const FLAT_OUT_ITEMS: u64 = 32;
const FURTHER_PAUSES: u32 = 256;

const LOCKED: u64 = 1;

/// An even number that differs between live threads.
#[inline(always)]
fn thread_tag() -> u64 {
    thread_local!(static TAG: u16 = const { 0 });
    TAG.with(|tag| std::ptr::from_ref(tag).addr() as u64)
}

pub(crate) struct End<T> {
    line: CachePadded<Line<T>>,
    pacer: CachePadded<Pacer>,
}

pub(super) struct Line<T> {
    /// `LOCKED`, or the tag of the thread that held the lock last.
    holder: SyncWord,
    /// Items that have passed this end. At the back, storing it publishes them.
    pub(super) count: SyncWord,
    /// The slots of the block with the last of those.
    pub(super) slots: AtomicPtr<T>,
    /// A count that the other end has had. What it allows needs no look there.
    pub(super) known: SyncWord,
}

/// The right to work at an end.
pub(super) struct Held<'a, T> {
    end: &'a End<T>,
    has_lock: bool,
}

impl<T> End<T> {
    constant! {
        pub(super) fn new() -> Self {
            Self {
                line: CachePadded::new(Line {
                    holder: SyncWord::new(0),
                    count: SyncWord::new(0),
                    slots: AtomicPtr::new(std::ptr::null_mut()),
                    known: SyncWord::new(0),
                }),
                pacer: CachePadded::new(Pacer::new()),
            }
        }
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Held<'_, T> {
        if self.line.holder.swap(LOCKED, SeqCst) == LOCKED {
            self.lock_contended();
        }
        let (end, has_lock) = (self, true);
        Held { end, has_lock }
    }

    /// # Safety
    ///
    /// All other uses of this end must happen before this one or after it.
    #[inline(always)]
    pub(super) unsafe fn own(&self) -> Held<'_, T> {
        let (end, has_lock) = (self, false);
        Held { end, has_lock }
    }

    /// Forgets who held the lock, for an end that will be used without it.
    pub(crate) fn forget_holder(&self) {
        let forget = |holder| (holder != LOCKED).then_some(0);
        let _ = self.line.holder.fetch_update(SeqCst, Relaxed, forget);
    }

    fn leave_to_the_winner(&self) {
        let before = self.count(Relaxed);
        (0..FIRST_PAUSES).for_each(|_| std::hint::spin_loop());
        if self.count(Relaxed) - before >= FLAT_OUT_ITEMS {
            (0..FURTHER_PAUSES).for_each(|_| std::hint::spin_loop());
        }
    }

    #[cold]
    fn lock_contended(&self) {
        let (holder, mut waiter) = (&self.line.holder, Waiter::default());
        loop {
            if !MODEL_CHECKING {
                self.leave_to_the_winner();
            }
            waiter.wait();
            if holder.load(Relaxed) != LOCKED && holder.swap(LOCKED, SeqCst) != LOCKED {
                return;
            }
        }
    }

    #[inline(always)]
    pub(crate) fn count(&self, order: Ordering) -> u64 {
        self.line.count.load(order)
    }

    /// The count, if it is past `seen`. If not, it was `seen` at some moment of this call
    /// at which the lock was free.
    ///
    /// An operation ends with plain stores, which others may see only after it has returned.
    /// They do see it take the lock, so a locked end is waited for.
    #[inline]
    pub(crate) fn count_past(&self, seen: u64) -> Option<u64> {
        let mut waiter = Waiter::default();
        loop {
            let is_locked = self.line.holder.load(SeqCst) == LOCKED;
            match self.count(SeqCst) {
                count if count > seen => return Some(count),
                _ if is_locked => waiter.wait(),
                _ => return None,
            }
        }
    }

    /// Brings `known` up to date, for the holder of this end, and says whether it grew.
    ///
    /// Only an end that `is_stuck` waits for the other. A queue is never both full and empty,
    /// so the two cannot wait for each other.
    #[inline(always)]
    pub(super) fn look_at(&self, other: &Self, is_stuck: bool, capacity: u64) -> bool {
        let seen = self.line.known.load(Relaxed);
        let found = match is_stuck {
            true => other.count_past(seen),
            false => Some(other.count(Acquire)).filter(|&found| found > seen),
        };
        let Some(mut found) = found else {
            self.pacer.note_nothing_new();
            return false;
        };
        if !MODEL_CHECKING && other.line.holder.load(Relaxed) != thread_tag() {
            found = (self.pacer).pace(seen, found, capacity, || other.count(Acquire));
        }
        self.line.known.store(found, Relaxed);
        true
    }
}

impl<T> Deref for Held<'_, T> {
    type Target = Line<T>;

    #[inline(always)]
    fn deref(&self) -> &Line<T> {
        &self.end.line
    }
}

impl<T> Drop for Held<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        match self.has_lock {
            // Loom does not order a plain store after a waiter's failed exchange, as hardware does.
            true if MODEL_CHECKING => _ = self.holder.swap(0, Release),
            true => self.holder.store(thread_tag(), Release),
            false => {}
        }
    }
}
