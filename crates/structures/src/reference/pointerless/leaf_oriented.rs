//! Keys in the leaves, and routers above them.
//!
//! A leaf above the bottom level fills its subtree with its key, so a search needs no test
//! for the end of its path. It ends at the rightmost copy, whose bit is the key's.

use super::{Orientation, Place, Subtree, Triangle};
use crate::reference::footprint::Trace;
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(super) struct LeafOriented;

impl Orientation for LeafOriented {
    const HAS_CHILD_ARRAY: bool = true;

    #[inline(always)]
    fn capacity(height: u32) -> usize {
        1 << (height - 1)
    }

    #[inline(always)]
    fn rank_of(triangle: Triangle, key: u64, trace: &mut impl Trace) -> Option<usize> {
        let (bottom, turns) = triangle.map.descend(triangle.keys, key, trace, |_, _| {});
        trace.node(&triangle.keys[bottom]);
        (triangle.keys[bottom].load(Relaxed) == key).then_some(2 * turns)
    }

    #[inline]
    fn place(triangle: Triangle, key: u64) -> Place {
        let mut subtree = triangle.whole();
        loop {
            let held = triangle.key(subtree.root());
            // A router is greater than its left child.
            if subtree.height == 1 || triangle.key(subtree.child(false).root()) == held {
                return if held == key {
                    Place::At(subtree.last())
                } else {
                    Place::Within(subtree)
                };
            }
            subtree = subtree.child(key >= held);
        }
    }

    fn span(before: Option<u64>, after: Option<u64>) -> RangeInclusive<u64> {
        before.unwrap_or(0)..=after.map_or(u64::MAX, |router| router - 1)
    }

    fn spread(triangle: Triangle, subtree: Subtree, keys: &[AtomicU64]) {
        let (lower, upper) = keys.split_at(keys.len() / 2);
        let middle = upper[0].load(Relaxed);
        if lower.is_empty() {
            triangle.pad(subtree, middle);
            return triangle.put(subtree.last(), middle);
        }
        triangle.set_key(subtree.root(), middle);
        Self::spread(triangle, subtree.child(false), lower);
        Self::spread(triangle, subtree.child(true), upper);
    }
}
