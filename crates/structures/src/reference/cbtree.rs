//! A B-link tree of sorted arrays.

use super::blink::{Arrangement, BLink, Entries, Locked, Mirror, Node, count_up_to, reference_set};
use super::footprint::Trace;
use super::heap::NULL;
use super::{LEFT, UpperBound, branch};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The concurrent B-tree of Lehman and Yao (1981), which the report calls CBTree.
///
/// A node is a sorted array of UB bytes, searched by halving; a leaf has
/// no child array. Sparse nodes are merged, which the paper does not do.
///
/// **Progress:** blocking. Updates lock a leaf. A search takes no lock, but waits while a
/// leaf's keys are being shifted.
pub struct CbTree(BLink<SortedArrays>);
reference_set!(CbTree);

/// An inner node's first half holds keys, and its second half children.
struct SortedArrays {
    words: usize,
}

#[inline(always)]
fn keys<'a>(node: Node<'a>) -> &'a [AtomicU64] {
    &node.words[..node.len()]
}

/// The index after `key`, or at which it belongs, and whether it is there.
#[inline(always)]
fn place(leaf: Node, key: u64, trace: &mut impl Trace) -> (usize, bool) {
    let keys = keys(leaf);
    // Inner nodes are in the cache, and leaves are not.
    let (mut index, mut end) = (0, keys.len());
    while index < end {
        let middle = index.midpoint(end);
        trace.node(&keys[middle]);
        match branch(keys[middle].load(Relaxed) <= key) {
            LEFT => end = middle,
            _ => index = middle + 1,
        }
    }
    (
        index,
        keys.get(index.wrapping_sub(1))
            .is_some_and(|held| held.load(Relaxed) == key),
    )
}

#[inline(always)]
fn copy<'a>(pairs: impl Iterator<Item = (&'a AtomicU64, &'a AtomicU64)>) {
    pairs.for_each(|(from, to)| to.store(from.load(Relaxed), Relaxed));
}

impl Arrangement for SortedArrays {
    fn new(bound: UpperBound) -> Self {
        Self {
            words: bound.bytes() / size_of::<u64>(),
        }
    }

    fn words(&self, _: bool) -> usize {
        self.words
    }

    #[inline]
    fn capacity(&self, is_leaf: bool) -> usize {
        if is_leaf { self.words } else { self.words / 2 }
    }

    #[inline(always)]
    fn child(&self, inner: Node, key: u64, trace: &mut impl Trace) -> u64 {
        let index = count_up_to(keys(inner), key, trace).saturating_sub(1);
        let child = &inner.words[self.words / 2 + index];
        trace.aside(child);
        child.load(Relaxed)
    }

    #[inline(always)]
    fn holds(&self, leaf: Node, key: u64, trace: &mut impl Trace) -> bool {
        leaf.touch_second_page(self.words / 2);
        place(leaf, key, trace).1
    }

    fn for_each(&self, node: Node, mut visit: impl FnMut(u64, u64)) {
        for (index, key) in keys(node).iter().enumerate() {
            let child = (!node.is_leaf()).then(|| node.words[self.words / 2 + index].load(Relaxed));
            visit(key.load(Relaxed), child.unwrap_or(NULL));
        }
    }

    fn fill(&self, node: Node, entries: Entries) {
        copy(entries.keys.iter().zip(node.words));
        if !node.is_leaf() {
            copy(entries.children.iter().zip(&node.words[self.words / 2..]));
        }
    }

    #[inline]
    fn insert<'a>(&self, leaf: &Locked, key: u64, _: impl FnOnce() -> &'a Mirror) -> bool {
        let (index, false) = place(**leaf, key, &mut ()) else {
            return false;
        };
        let moved = &leaf.words[index..=leaf.len()];
        leaf.move_entries(None, || {
            copy(moved.iter().zip(&moved[1..]).rev());
            moved[0].store(key, Relaxed);
            leaf.set_len(leaf.len() + 1);
        });
        true
    }

    #[inline]
    fn remove(&self, leaf: &Locked, key: u64) -> bool {
        let (index, true) = place(**leaf, key, &mut ()) else {
            return false;
        };
        let moved = &keys(**leaf)[index - 1..];
        leaf.move_entries(None, || {
            copy(moved[1..].iter().zip(moved));
            leaf.set_len(leaf.len() - 1);
        });
        true
    }
}
