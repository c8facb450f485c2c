//! The words of a pointerless ΔNode: a bit for each rank, the keys, and any children.
//!
//! The bit says that the key at that rank is in the set. No key value stands for "empty":
//! unused nodes hold copies of a key, as each orientation explains.

use crate::reference::blink::Node;
use crate::reference::footprint::Trace;
use crate::reference::veb::{ChildMap, size};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

#[derive(Clone, Copy)]
pub(super) struct Triangle<'a> {
    pub(super) map: &'a ChildMap,
    present: &'a [AtomicU64],
    /// In van Emde Boas order, and followed by the children.
    pub(super) keys: &'a [AtomicU64],
}

#[derive(Clone, Copy)]
pub(super) struct Subtree {
    /// The least rank, a multiple of 2 to the height.
    first: usize,
    pub(super) height: u32,
}

impl Subtree {
    #[inline(always)]
    pub(super) fn root(self) -> usize {
        self.first + size(self.height - 1)
    }

    #[inline(always)]
    pub(super) fn last(self) -> usize {
        self.first + size(self.height) - 1
    }

    #[inline(always)]
    pub(super) fn child(self, is_right: bool) -> Self {
        let height = self.height - 1;
        Self {
            first: self.first + (usize::from(is_right) << height),
            height,
        }
    }

    #[inline(always)]
    pub(super) fn parent(self) -> Self {
        let height = self.height + 1;
        Self {
            first: self.first & !size(height),
            height,
        }
    }

    /// The words that hold its bits, and its bits in each. The rank after a large subtree
    /// is in the last of them, but not in the subtree.
    #[inline(always)]
    fn masks(self) -> impl Iterator<Item = (usize, u64)> {
        let (first, last) = (self.first, self.last());
        (first / 64..last / 64 + 1).map(move |word| {
            let up_to_last = if word == last / 64 {
                u64::MAX >> (63 - last % 64)
            } else {
                u64::MAX
            };
            (word, up_to_last & u64::MAX << (first % 64))
        })
    }
}

impl<'a> Triangle<'a> {
    /// The words of bits.
    #[inline(always)]
    pub(super) fn marks(height: u32) -> usize {
        size(height) / 64 + 1
    }

    #[inline(always)]
    pub(super) fn of(node: Node<'a>, map: &'a ChildMap) -> Self {
        let (present, keys) = node.words.split_at(Self::marks(map.height()));
        Self { map, present, keys }
    }

    #[inline(always)]
    pub(super) fn whole(self) -> Subtree {
        Subtree {
            first: 0,
            height: self.map.height(),
        }
    }

    /// One for each bottom node, from left to right.
    #[inline(always)]
    pub(super) fn children(self) -> &'a [AtomicU64] {
        &self.keys[size(self.map.height())..]
    }

    #[inline(always)]
    pub(super) fn key(self, rank: usize) -> u64 {
        self.keys[self.map.position(rank)].load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn set_key(self, rank: usize, key: u64) {
        self.keys[self.map.position(rank)].store(key, Relaxed);
    }

    /// The keys of the ancestors on either side.
    #[inline]
    pub(super) fn neighbours(self, subtree: Subtree) -> (Option<u64>, Option<u64>) {
        let after = Some(subtree.last() + 1).filter(|&rank| rank <= self.whole().last());
        (
            subtree.first.checked_sub(1).map(|rank| self.key(rank)),
            after.map(|rank| self.key(rank)),
        )
    }

    #[inline(always)]
    pub(super) fn is_present(self, rank: usize, trace: &mut impl Trace) -> bool {
        trace.aside(&self.present[rank / 64]);
        self.present[rank / 64].load(Acquire) >> (rank % 64) & 1 == 1
    }

    /// Writers hold the lock, so this needs no atomic exchange.
    #[inline(always)]
    fn change_bits(self, word: usize, change: impl FnOnce(u64) -> u64) {
        self.present[word].store(change(self.present[word].load(Relaxed)), Release);
    }

    #[inline(always)]
    pub(super) fn put(self, rank: usize, key: u64) {
        self.set_key(rank, key);
        self.change_bits(rank / 64, |bits| bits | 1 << (rank % 64));
    }

    #[inline(always)]
    pub(super) fn mark(self, rank: usize) {
        self.change_bits(rank / 64, |bits| bits & !(1 << (rank % 64)));
    }

    #[inline]
    pub(super) fn clear(self, subtree: Subtree) {
        subtree
            .masks()
            .for_each(|(word, mask)| self.change_bits(word, |bits| bits & !mask));
    }

    /// Writes `key` to every node.
    #[inline]
    pub(super) fn pad(self, subtree: Subtree, key: u64) {
        (subtree.first..subtree.first + size(subtree.height))
            .for_each(|rank| self.set_key(rank, key));
    }

    #[inline]
    pub(super) fn count(self, subtree: Subtree) -> usize {
        let ones =
            |(word, mask): (usize, u64)| (self.present[word].load(Relaxed) & mask).count_ones();
        subtree.masks().map(ones).sum::<u32>() as usize
    }

    /// Visits the ranks of the keys that are present, in order.
    #[inline]
    pub(super) fn for_each(self, subtree: Subtree, mut visit: impl FnMut(usize)) {
        for (word, mask) in subtree.masks() {
            let mut bits = self.present[word].load(Relaxed) & mask;
            while bits != 0 {
                visit(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }
}
