//! A writer's sorted copy of the entries that it is moving, which readers search meanwhile.
//!
//! Each thread has one for each tree, which lives as long as the tree. It is reused freely:
//! a reader trusts what it read only if the node's version stayed the same.

use super::{Node, Step};
use crate::reference::footprint::Trace;
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize, fence};

#[derive(Default)]
pub(crate) struct Mirror {
    /// The keys that it answers for. The rest of the node is not being moved.
    span: [AtomicU64; 2],
    node_last: AtomicU64,
    node_right: AtomicU64,
    len: AtomicUsize,
    keys: Box<[AtomicU64]>,
    children: Box<[AtomicU64]>,
}

/// In ascending order. An inner node's key is the least that belongs in its child.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entries<'a> {
    pub(crate) keys: &'a [AtomicU64],
    pub(crate) children: &'a [AtomicU64],
}

impl Entries<'_> {
    pub(super) fn split_at(self, index: usize) -> [Self; 2] {
        let (keys, children) = (self.keys.split_at(index), self.children.split_at(index));
        [
            Self {
                keys: keys.0,
                children: children.0,
            },
            Self {
                keys: keys.1,
                children: children.1,
            },
        ]
    }
}

impl Mirror {
    pub(super) fn new(capacity: usize) -> Self {
        let words = || (0..capacity).map(|_| AtomicU64::new(0)).collect();
        Self {
            keys: words(),
            children: words(),
            ..Self::default()
        }
    }

    pub(super) fn address(&self) -> u64 {
        std::ptr::from_ref(self).expose_provenance() as u64
    }

    /// Empties it, to stand for `span` of a node that ends as `end` does.
    #[inline]
    pub(crate) fn start(&self, span: RangeInclusive<u64>, end: Node) {
        // A reader that sees what follows also sees that the last use is over.
        fence(Release);
        self.span[0].store(*span.start(), Relaxed);
        self.span[1].store(*span.end(), Relaxed);
        self.node_last.store(end.header.last.load(Relaxed), Relaxed);
        self.node_right
            .store(end.header.right.load(Relaxed), Relaxed);
        self.len.store(0, Relaxed);
    }

    #[inline]
    pub(crate) fn push(&self, key: u64, child: u64) {
        let len = self.len.load(Relaxed);
        self.keys[len].store(key, Relaxed);
        self.children[len].store(child, Relaxed);
        self.len.store(len + 1, Relaxed);
    }

    /// Adds an entry at its place in the order.
    #[inline]
    pub(crate) fn insert(&self, key: u64, child: u64) {
        let mut index = self.len.load(Relaxed);
        self.len.store(index + 1, Relaxed);
        while index > 0 && self.keys[index - 1].load(Relaxed) > key {
            for words in [&self.keys, &self.children] {
                words[index].store(words[index - 1].load(Relaxed), Relaxed);
            }
            index -= 1;
        }
        self.keys[index].store(key, Relaxed);
        self.children[index].store(child, Relaxed);
    }

    #[inline]
    pub(crate) fn entries(&self) -> Entries<'_> {
        let len = self.len.load(Relaxed);
        Entries {
            keys: &self.keys[..len],
            children: &self.children[..len],
        }
    }

    /// `None` if the node itself has the answer.
    pub(super) fn step(&self, key: u64, is_leaf: bool, trace: &mut impl Trace) -> Option<Step> {
        trace.aside(self);
        if key > self.node_last.load(Relaxed) {
            return Some(Step::Right(self.node_right.load(Relaxed)));
        }
        if key < self.span[0].load(Relaxed) || key > self.span[1].load(Relaxed) {
            return None;
        }
        let keys = self.entries().keys;
        let index = count_up_to(keys, key, trace).saturating_sub(1);
        Some(match is_leaf {
            true => Step::Answer(
                keys.get(index)
                    .is_some_and(|held| held.load(Relaxed) == key),
            ),
            false => Step::Down(self.children[index].load(Relaxed)),
        })
    }
}

/// The number of sorted `keys` that are at most `key`, by binary search without branches.
#[inline(always)]
pub(crate) fn count_up_to(keys: &[AtomicU64], key: u64, trace: &mut impl Trace) -> usize {
    keys.partition_point(|held| {
        trace.node(held);
        held.load(Relaxed) <= key
    })
}
