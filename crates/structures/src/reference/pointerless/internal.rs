//! Keys in all nodes.
//!
//! An unused node holds the key of one of its ancestors, which cannot belong there. So a
//! search needs no test for the end of its path, and takes the first match on it.

use super::{Orientation, Place, Subtree, Triangle};
use crate::reference::footprint::Trace;
use crate::reference::veb::size;
use std::hint::select_unpredictable;
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(super) struct Internal;

impl Orientation for Internal {
    const HAS_CHILD_ARRAY: bool = false;

    #[inline(always)]
    fn capacity(height: u32) -> usize {
        size(height)
    }

    #[inline(always)]
    fn rank_of(triangle: Triangle, key: u64, trace: &mut impl Trace) -> Option<usize> {
        // Positions grow along a path, so the first match is the least.
        let mut first = usize::MAX;
        let mut note = |position, held| {
            first = first.min(select_unpredictable(held == key, position, usize::MAX))
        };
        let (bottom, _) = triangle.map.descend(triangle.keys, key, trace, &mut note);
        trace.node(&triangle.keys[bottom]);
        note(bottom, triangle.keys[bottom].load(Relaxed));
        (first != usize::MAX).then(|| triangle.map.rank(first, trace))
    }

    #[inline]
    fn place(triangle: Triangle, key: u64) -> Place {
        let (mut subtree, mut least, mut greatest) = (triangle.whole(), 0, u64::MAX);
        loop {
            let held = triangle.key(subtree.root());
            if held == key || held < least || held > greatest {
                return Place::At(subtree.root());
            } else if subtree.height == 1 {
                return Place::Within(subtree);
            }
            least = select_unpredictable(key > held, held.wrapping_add(1), least);
            greatest = select_unpredictable(key < held, held.wrapping_sub(1), greatest);
            subtree = subtree.child(key > held);
        }
    }

    fn span(before: Option<u64>, after: Option<u64>) -> RangeInclusive<u64> {
        before.map_or(0, |key| key + 1)..=after.map_or(u64::MAX, |key| key - 1)
    }

    fn spread(triangle: Triangle, subtree: Subtree, keys: &[AtomicU64]) {
        let (lower, upper) = keys.split_at(keys.len() / 2);
        let middle = upper[0].load(Relaxed);
        triangle.put(subtree.root(), middle);
        for (is_right, keys) in [(false, lower), (true, &upper[1..])] {
            match keys {
                [] => triangle.pad(subtree.child(is_right), middle),
                _ => Self::spread(triangle, subtree.child(is_right), keys),
            }
        }
    }
}
