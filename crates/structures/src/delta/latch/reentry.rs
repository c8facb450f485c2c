//! Debug builds note whose latches each thread holds, to panic where it could deadlock.

use crate::sync::MODEL_CHECKING;
use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// The model checker's threads share their thread-locals.
const ENABLED: bool = cfg!(debug_assertions) && !MODEL_CHECKING;

/// Maps that are nested more deeply than this go unchecked.
const DEPTH: usize = 8;

thread_local! {
    /// Trees, each with the number of its latches that this thread holds.
    static HELD: [Cell<(Owner, u32)>; DEPTH] = const { [const { Cell::new((Owner(0), 0)) }; DEPTH] };
}

/// The tree that a latch belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::delta) struct Owner(u32);

impl Owner {
    pub(in crate::delta) fn unique() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        Self(if ENABLED {
            NEXT.fetch_add(1, Relaxed)
        } else {
            0
        })
    }

    /// Changes this tree's number, and returns the old one.
    fn add(self, amount: i32) -> u32 {
        HELD.with(|held| {
            let in_use = |entry: &&Cell<(Self, u32)>| entry.get().1 > 0;
            let own = held
                .iter()
                .filter(in_use)
                .find(|entry| entry.get().0 == self);
            let entry = own.or_else(|| held.iter().find(|entry| !in_use(entry)));
            entry.map_or(0, |entry| {
                entry
                    .replace((self, entry.get().1.saturating_add_signed(amount)))
                    .1
            })
        })
    }

    #[inline(always)]
    pub(super) fn enter(self) {
        if ENABLED {
            self.add(1);
        }
    }

    #[inline(always)]
    pub(super) fn leave(self) {
        if ENABLED {
            self.add(-1);
        }
    }

    /// Panics if this thread holds one of the latches of the tree that `owner` finds.
    #[inline(always)]
    #[track_caller]
    pub(in crate::delta) fn forbid_reentry(owner: impl FnOnce() -> Option<Self>) {
        assert!(
            !ENABLED || owner().is_none_or(|owner| owner.add(0) == 0),
            "a DeltaMap or DeltaSet was used by code that it was running under a latch (a closure, \
             or an `Ord` or `Clone`), which can deadlock; use it before or after that call"
        );
    }
}
