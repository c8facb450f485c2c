//! A short cut to the last leaf, for integers and their like that arrive in ascending order.

use super::{Guess, Intent, Tree};
use crate::delta::leaf::{LockedLeaf, Sighting};
use crate::delta::node::{Header, Leaf};
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicPtr, AtomicU64};
use crate::sync::constant;
use std::ptr::{self, NonNull};

/// A hint, as stale as any other pointer to a node may be.
pub(super) struct LastLeaf {
    /// A copy, so that other insertions need not read the leaf that appenders write.
    low: AtomicU64,
    leaf: AtomicPtr<Header>,
}

impl LastLeaf {
    constant! {
        pub(super) fn new() -> Self {
            Self {
                low: AtomicU64::new(u64::MAX),
                leaf: AtomicPtr::new(ptr::null_mut()),
            }
        }
    }
}

impl<K, V> Tree<K, V> {
    pub(super) fn remember_if_last(&self, leaf: &LockedLeaf<K, V>) {
        if leaf.next().is_none() {
            self.last_leaf.leaf.store(leaf.raw().as_ptr(), Release);
            self.last_leaf.low.store(leaf.low(), Relaxed);
        }
    }

    /// As [`Self::sight`], for a key that is about to be inserted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn sight_for_insertion<'t>(
        &'t self,
        guess: Guess<'t, K, V>,
        head: u64,
    ) -> Option<Sighting<'t, K, V>> {
        let last = self.last_leaf_for(head);
        if let Some(sighting) = last.and_then(|leaf| leaf.sight_end(head)) {
            return Some(sighting);
        }
        self.sight(head, last.or(guess), Intent::MoveEntries)
    }

    #[inline(always)]
    fn last_leaf_for(&self, head: u64) -> Option<Leaf<'_, K, V>> {
        if head < self.last_leaf.low.load(Relaxed) {
            return None;
        }
        let header = NonNull::new(self.last_leaf.leaf.load(Acquire))?;
        // SAFETY: `remember_if_last` stores only leaves of this tree, and releases them.
        let leaf: Leaf<K, V> = unsafe { Leaf::from_raw(header) };
        (leaf.low()..=leaf.high()).contains(&head).then_some(leaf)
    }
}
