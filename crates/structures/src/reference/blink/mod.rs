//! The B-link tree of Lehman and Yao (1981), over any arrangement of a node's entries.
//!
//! Each node knows its greatest key and its right neighbour, so a search that arrives after
//! a split moves right and takes no lock. The paper assumes that a node is read in one step;
//! here a reader checks the node's version afterwards.

mod audit;
mod mirror;
mod node;
mod restructure;

pub(super) use mirror::{Entries, Mirror, count_up_to};
pub(super) use node::{Locked, Node};

use super::UpperBound;
use super::footprint::Trace;
use super::heap::{self, NULL};
use crate::per_thread::{PerThread, ThisThread};
use crate::sync::Waiter;
use crossbeam_epoch::Guard;
use crossbeam_utils::CachePadded;
use node::{DEAD, MOVING};
use std::sync::RwLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU64, fence};

/// How entries lie in a node's words. The reading methods may meet a node in any state:
/// they may then give a wrong answer, but must not panic.
pub(super) trait Arrangement: Send + Sync {
    fn new(bound: UpperBound) -> Self;
    fn words(&self, is_leaf: bool) -> usize;
    fn capacity(&self, is_leaf: bool) -> usize;
    fn child(&self, inner: Node, key: u64, trace: &mut impl Trace) -> u64;
    fn holds(&self, leaf: Node, key: u64, trace: &mut impl Trace) -> bool;
    /// In ascending order, with [`NULL`] for a leaf's children.
    fn for_each(&self, node: Node, visit: impl FnMut(u64, u64));
    /// Replaces all entries, but does not set the length.
    fn fill(&self, node: Node, entries: Entries);
    /// Returns whether `key` was absent. The leaf is not full.
    fn insert<'a>(&self, leaf: &Locked, key: u64, mirror: impl FnOnce() -> &'a Mirror) -> bool;
    /// Returns whether `key` was present.
    fn remove(&self, leaf: &Locked, key: u64) -> bool;
}

pub(super) struct BLink<A: Arrangement> {
    root: AtomicU64,
    arrangement: A,
    mirrors: PerThread<CachePadded<Mirror>>,
    /// Shared by splits, and held alone by a merge.
    restructuring: CachePadded<RwLock<()>>,
}

/// What one node says about a key.
enum Step {
    Right(u64),
    Down(u64),
    Answer(bool),
}

impl<A: Arrangement> BLink<A> {
    pub(super) fn new(bound: UpperBound) -> Self {
        let tree = Self {
            root: NULL.into(),
            arrangement: A::new(bound),
            mirrors: PerThread::new(),
            restructuring: CachePadded::default(),
        };
        let root = tree.new_node(0, Entries::default(), u64::MAX, NULL);
        tree.root.store(root.address(), Relaxed);
        tree
    }

    #[inline]
    pub(super) fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        self.find(key, 0, &crossbeam_epoch::pin(), trace).1
    }

    #[inline]
    pub(super) fn insert(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        let (leaf, false) = self.find(key, 0, guard, &mut ()) else {
            return false;
        };
        let fitted = self.insert_if_room(&self.lock_covering(leaf, key, guard), key);
        fitted.unwrap_or_else(|| self.split_for(key, guard))
    }

    #[inline]
    fn insert_if_room(&self, leaf: &Locked, key: u64) -> Option<bool> {
        let _keeps_its_mirror = ThisThread::get();
        (leaf.len() < self.arrangement.capacity(true))
            .then(|| self.arrangement.insert(leaf, key, || self.mirror()))
    }

    #[inline]
    pub(super) fn remove(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        let (leaf, true) = self.find(key, 0, guard, &mut ()) else {
            return false;
        };
        let leaf = self.lock_covering(leaf, key, guard);
        if !self.arrangement.remove(&leaf, key) {
            return false;
        }

        // A leaf between full neighbours asks again only when it has halved.
        if self.is_sparse(*leaf) && leaf.len().count_ones() <= 1 {
            drop(leaf);
            self.merge_around(key, guard);
        }
        true
    }

    #[inline(always)]
    fn root<'g>(&self, _: &'g Guard) -> Node<'g> {
        // SAFETY: the epoch rule.
        unsafe { Node::at(self.root.load(Acquire)) }
    }

    /// The caller must hold a [`ThisThread`] for as long as it needs the same one.
    fn mirror(&self) -> &Mirror {
        let [leaf, inner] = [true, false].map(|is_leaf| self.arrangement.capacity(is_leaf));
        self.mirrors.get_or(&ThisThread::get(), || {
            Mirror::new(leaf.max(inner) + 1).into()
        })
    }

    /// The node for `key` at `level`, which exists, and for a leaf whether it holds the key.
    #[inline(always)]
    fn find<'g>(
        &self,
        key: u64,
        level: u32,
        guard: &'g Guard,
        trace: &mut impl Trace,
    ) -> (Node<'g>, bool) {
        let (mut node, mut waiter) = (self.root(guard), Waiter::default());
        loop {
            trace.aside(node.header);
            let version = node.header.version.load(Acquire);
            let step = if version & (MOVING | DEAD) == 0 {
                self.step(node, key, trace)
            } else if version & DEAD != 0 {
                node = self.root(guard);
                continue;
            } else if let Some(step) = self.step_by_mirror(node, key, trace) {
                step
            } else {
                waiter.wait();
                continue;
            };
            fence(Acquire);
            if node.header.version.load(Relaxed) != version {
                continue;
            }
            match step {
                Step::Answer(found) => return (node, found),
                Step::Down(_) if node.header.level == level => return (node, false),
                // SAFETY: the version shows that this was a link of a live node; the epoch rule.
                Step::Down(next) | Step::Right(next) => node = unsafe { Node::at(next) },
            }
        }
    }

    #[inline(always)]
    fn step(&self, node: Node, key: u64, trace: &mut impl Trace) -> Step {
        if key > node.header.last.load(Relaxed) {
            Step::Right(node.header.right.load(Relaxed))
        } else if node.is_leaf() {
            Step::Answer(self.arrangement.holds(node, key, trace))
        } else {
            Step::Down(self.arrangement.child(node, key, trace))
        }
    }

    #[cold]
    fn step_by_mirror(&self, node: Node, key: u64, trace: &mut impl Trace) -> Option<Step> {
        // SAFETY: mirrors live as long as the tree.
        let mirror = unsafe { heap::at_or_null::<Mirror>(node.header.mirror.load(Acquire)) }?;
        let step = mirror.step(key, node.is_leaf(), trace);
        Some(step.unwrap_or_else(|| self.step(node, key, trace)))
    }

    /// Locks the node at the level of `node` that `key` belongs in.
    #[inline]
    fn lock_covering<'g>(&self, mut node: Node<'g>, key: u64, guard: &'g Guard) -> Locked<'g> {
        loop {
            let locked = node.lock();
            if !locked.is_dead() && key <= node.header.last.load(Relaxed) {
                return locked;
            }
            drop(locked);
            node = self.find_again(key, node.header.level, guard);
        }
    }

    #[cold]
    fn find_again<'g>(&self, key: u64, level: u32, guard: &'g Guard) -> Node<'g> {
        self.find(key, level, guard, &mut ()).0
    }

    fn entries_of(&self, node: Node) -> Vec<(u64, u64)> {
        let mut entries = Vec::with_capacity(node.len());
        self.arrangement
            .for_each(node, |key, child| entries.push((key, child)));
        entries
    }
}

impl<A: Arrangement> Drop for BLink<A> {
    fn drop(&mut self) {
        let mut pending = vec![*self.root.get_mut()];
        while let Some(word) = pending.pop() {
            // SAFETY: no operation is under way, so each live node has exactly one parent.
            unsafe {
                let node = Node::at(word);
                if !node.is_leaf() {
                    self.arrangement
                        .for_each(node, |_, child| pending.push(child));
                }
                Node::free(word);
            }
        }
    }
}

/// Implements [`ReferenceSet`](super::ReferenceSet) for a wrapper of a [`BLink`].
macro_rules! reference_set {
    ($tree:ident) => {
        $crate::reference::declare_tree!($tree);

        impl $crate::reference::ReferenceSet for $tree {
            const HAS_UPPER_BOUND: bool = true;

            fn with_sizing(sizing: $crate::reference::Sizing) -> Self {
                Self(BLink::new(sizing.upper_bound))
            }

            fn insert(&self, key: u64) -> bool {
                self.0.insert(key)
            }

            fn remove(&self, key: u64) -> bool {
                self.0.remove(key)
            }

            fn audit(&mut self) -> Result<Vec<u64>, $crate::reference::Violation> {
                self.0.audit()
            }

            #[inline]
            fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
                self.0.search(key, trace)
            }
        }
    };
}
pub(super) use reference_set;
