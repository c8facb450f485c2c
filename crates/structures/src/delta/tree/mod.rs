//! The tree: its root, its nodes' lives, and one submodule per kind of operation.

mod append;
mod batch;
mod bulk;
mod copies;
mod directory;
mod ends;
#[cfg(test)]
mod invariants;
mod merge;
mod owned;
mod peek;
mod point;
mod scan;
mod seek;
mod short;
mod slot;
mod split;
mod upkeep;
mod walk;

pub(super) use copies::Copies;
pub(super) use owned::Drain;
pub(super) use peek::Peeked;
pub(super) use point::{Guess, Intent};
pub(super) use scan::Direction;
pub(super) use walk::Walk;

use super::inner::{FANOUT, InnerBody};
use super::key::{Prober, is_exact};
use super::lanes::Width;
use super::latch::{Exclusive, Owner};
use super::leaf::Shape;
use super::line::Simd;
use super::node::{AnyLevel, Bounds, Header, Leaf, Locked, Node};
use super::pool::Taken;
use super::stripes::Stripes;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use crate::sync::constant;
use crossbeam_utils::CachePadded;
use scan::Window;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use upkeep::Upkeep;

/// The root pointer keeps the root's level in the bits that alignment leaves free.
const LEVEL_BITS: usize = align_of::<Header>() - 1;

/// Caps on node sizes. Tests lower them so that splits and merges happen constantly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// At least 2.
    pub(super) leaf_entries: usize,
    /// From 4 to [`FANOUT`].
    pub(super) children: usize,
}

impl Limits {
    pub(super) const NONE: Self = Self {
        leaf_entries: usize::MAX,
        children: FANOUT,
    };
}

pub(super) struct Tree<K, V> {
    /// Null until the first insertion. Afterwards it changes only under the
    /// exclusive latch of the root that it replaces.
    root: AtomicPtr<Header>,
    directory: directory::Directory,
    last_leaf: append::LastLeaf,
    prober: Prober<K>,
    limits: Limits,
    stripes: Stripes,
    upkeep: CachePadded<Upkeep<K>>,
    /// Entries go in and out through `&self`, so the tree must be invariant.
    entries: PhantomData<*mut (K, V)>,
}

// SAFETY: the tree owns its entries. Separators are `Arc<K>`, which needs both bounds.
unsafe impl<K: Send + Sync, V: Send> Send for Tree<K, V> {}
// SAFETY: through `&self` threads move entries in and out (`Send`) and read them
// together (`Sync`); latches order all access to them.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Tree<K, V> {}

impl<K, V> Tree<K, V> {
    constant! {
        pub(super) fn new(prober: Prober<K>, limits: Limits) -> Self {
            Self {
                root: AtomicPtr::new(ptr::null_mut()),
                directory: directory::Directory::new(),
                last_leaf: append::LastLeaf::new(),
                prober,
                limits,
                stripes: Stripes::new(),
                upkeep: CachePadded::new(Upkeep::new()),
                entries: PhantomData,
            }
        }
    }

    /// In debug builds, panics if this thread holds one of the tree's latches.
    #[inline(always)]
    #[track_caller]
    pub(super) fn forbid_reentry(&self) {
        Owner::forbid_reentry(|| Some(self.root()?.0.header().latch.owner()));
    }

    pub(super) fn empty_copy(&self) -> Self {
        Self::new(self.prober.clone(), self.limits)
    }

    pub(super) fn len(&self) -> usize {
        // A tree counts only once it has outgrown its first leaf.
        let in_first_leaf = self.root().map_or(0, |(root, _)| root.len());
        std::sync::atomic::fence(Acquire);
        self.stripes.sum().unwrap_or(in_first_leaf)
    }

    /// What sharing and merging go by. They take a bitmap for the narrowest lanes, which
    /// keeps them from moving thousands of entries.
    #[inline(always)]
    fn capacity(&self, width: Width) -> usize {
        Shape::<K, V>::capacity(width).min(self.limits.leaf_entries)
    }

    /// The root and its level.
    #[inline(always)]
    fn root(&self) -> Option<(Node<'_, K, V>, u8)> {
        let tagged = self.root.load(SeqCst);
        let header = NonNull::new(tagged.map_addr(|address| address & !LEVEL_BITS))?;
        // SAFETY: only initialised nodes of this tree are stored as the root.
        let root = unsafe { Node::from_raw(header) };
        Some((root, (tagged.addr() & LEVEL_BITS) as u8))
    }

    /// A yes holds for as long as the caller holds the node's latch.
    fn is_root<L>(&self, node: Node<K, V, L>) -> bool {
        self.root()
            .is_some_and(|(root, _)| root.raw() == node.raw())
    }

    fn replace_root<L>(&self, node: Node<K, V, L>) {
        let level = usize::from(node.level());
        assert!(level <= LEVEL_BITS);
        let tagged = node.raw().as_ptr().map_addr(|address| address | level);
        self.root.store(tagged, SeqCst);
    }

    #[cold]
    fn plant_root(&self) {
        self.prober.choose(Simd::active());
        let mut leaf = self.allocate(0).into_leaf();
        leaf.start_empty(&self.prober, Bounds::ALL);
        let (none, header) = (ptr::null_mut(), leaf.raw().as_ptr());
        if (self.root.compare_exchange(none, header, SeqCst, Relaxed)).is_err() {
            leaf.clear_bounds();
            self.free(leaf);
        }
    }

    /// A free, empty node. A stale search may hold its latch, but never for long.
    fn allocate(&self, level: u8) -> Locked<'_, K, V, AnyLevel, Exclusive> {
        let layout = match level {
            0 => Shape::<K, V>::layout(),
            _ => InnerBody::<K>::layout(),
        };
        let header = match self.upkeep.with(|stores| stores.pool.take(level, layout)) {
            Taken::Recycled(header) => header,
            Taken::Uninitialised(memory, owner) => {
                // SAFETY: the memory is new to everyone, and has this level's layout.
                unsafe {
                    match level {
                        0 => Leaf::<K, V>::initialise(memory, owner),
                        _ => InnerBody::<K>::initialise(memory, level, owner),
                    }
                }
                memory
            }
        };
        // SAFETY: initialised above or in an earlier life, and from this tree's pool.
        unsafe { Node::from_raw(header) }.lock()
    }

    /// The node must be empty, unlinked and marked as free.
    fn free<L>(&self, node: Locked<K, V, L, Exclusive>) {
        debug_assert!(node.len() == 0 && node.low() > node.high());
        let (level, header) = (node.level(), node.raw());
        drop(node);
        self.upkeep
            .with(|stores| stores.pool.give_back(level, header));
    }

    fn drop_contents(node: Node<K, V>) {
        if node.level() == 0 {
            let mut leaf = node.leaf().lock::<Exclusive>();
            drop(leaf.take_all());
            leaf.clear_bounds();
        } else {
            let mut inner = node.inner().lock::<Exclusive>();
            inner.clear_bounds();
            (inner.take().children.into_iter()).for_each(Self::drop_contents);
        }
    }
}

impl<K, V> Drop for Tree<K, V> {
    /// If a destructor panics, the entries of later leaves are leaked.
    fn drop(&mut self) {
        let owns_something = !is_exact::<K>() || std::mem::needs_drop::<V>();
        if owns_something && let Some((root, _)) = self.root() {
            Self::drop_contents(root);
        }
    }
}
