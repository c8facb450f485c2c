//! One end of a block queue: a spin lock, and what it guards, on one cache line.

use super::Block;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use crate::sync::{MODEL_CHECKING, SyncWord, Waiter};
use std::ops::Deref;

/// Pauses after a first conflict, about a microsecond. Meanwhile the winner has the cache
/// lines to itself, which gets far more done than passing them back and forth.
const FIRST_PAUSES: u32 = if MODEL_CHECKING { 0 } else { 64 };

const LOCKED: u64 = 1;

/// An even number that differs between live threads.
#[inline(always)]
fn thread_tag() -> u64 {
    thread_local!(static TAG: u16 = const { 0 });
    TAG.with(|tag| std::ptr::from_ref(tag).addr() as u64)
}

pub(super) struct End<T> {
    /// `LOCKED`, or the tag of the thread that held the lock last.
    holder: SyncWord,
    /// Items that have passed this end. At the back, storing it publishes them.
    pub(super) count: SyncWord,
    /// The block with the last of those, or the very first block.
    pub(super) block: AtomicPtr<Block<T>>,
    /// At the front: a count that the back has had. Pops up to it need not look there.
    pub(super) known_pushed: SyncWord,
}

pub(super) struct Held<'a, T>(&'a End<T>);

impl<T> End<T> {
    pub(super) fn new(block: *mut Block<T>) -> Self {
        Self {
            holder: SyncWord::new(0),
            count: SyncWord::new(0),
            block: AtomicPtr::new(block),
            known_pushed: SyncWord::new(0),
        }
    }

    #[inline(always)]
    pub(super) fn lock(&self) -> Held<'_, T> {
        if self.holder.swap(LOCKED, SeqCst) == LOCKED {
            self.lock_contended();
        }
        Held(self)
    }

    #[cold]
    fn lock_contended(&self) {
        let mut waiter = Waiter::default();
        loop {
            (0..FIRST_PAUSES).for_each(|_| std::hint::spin_loop());
            waiter.wait();
            if self.holder.load(Relaxed) != LOCKED && self.holder.swap(LOCKED, SeqCst) != LOCKED {
                return;
            }
        }
    }

    /// Whether the calling thread was the last to hold the lock. It is only a hint.
    #[inline(always)]
    pub(super) fn was_last_held_here(&self) -> bool {
        MODEL_CHECKING || self.holder.load(Relaxed) == thread_tag()
    }

    /// The count, if it is past `seen`. If not, it was `seen` at some moment of this call
    /// at which no operation was under way here.
    ///
    /// A push ends with plain stores, which others may see only after it has returned.
    /// They do see it take the lock, so a locked end is waited for.
    #[inline]
    pub(super) fn count_past(&self, seen: u64) -> Option<u64> {
        let mut waiter = Waiter::default();
        loop {
            let is_locked = self.holder.load(SeqCst) == LOCKED;
            match self.count.load(SeqCst) {
                count if count != seen => return Some(count),
                _ if is_locked => waiter.wait(),
                _ => return None,
            }
        }
    }
}

impl<T> Deref for Held<'_, T> {
    type Target = End<T>;

    #[inline(always)]
    fn deref(&self) -> &End<T> {
        self.0
    }
}

impl<T> Drop for Held<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if MODEL_CHECKING {
            // Loom does not order a plain store after a waiter's failed exchange, as hardware does.
            self.0.holder.swap(thread_tag(), Release);
        } else {
            self.0.holder.store(thread_tag(), Release);
        }
    }
}
