//! Getting from the root to the node that holds a probe.
//!
//! A descent takes no latches and checks nothing. The node that it reaches is
//! checked against its own bounds instead. If that keeps failing, the search
//! couples latches from the root down, which cannot go wrong.

use super::Tree;
use crate::delta::inner::LockedInner;
use crate::delta::key::Probe;
use crate::delta::lanes::Width;
use crate::delta::latch::{Mode, Shared};
use crate::delta::leaf::{LockedLeaf, Sighting};
use crate::delta::line::Simd;
use crate::delta::node::{AnyLevel, InnerLevel, Leaf, Locked, Node, Side};
use crate::sync::{MODEL_CHECKING, Waiter};
use std::borrow::Borrow;

/// Unlatched descents before a search couples latches.
const DESCENTS: usize = if MODEL_CHECKING { 1 } else { 2 };
/// Nodes tried along the B-links after each descent.
const HOPS: usize = 2;
/// Unlatched reads that a writer may spoil before a reader takes the latch.
const REREADS: usize = if MODEL_CHECKING { 1 } else { 6 };

impl<K, V> Tree<K, V> {
    /// The leaf that probably holds an integer key.
    #[inline(always)]
    fn leaf_towards(&self, head: u64, simd: Simd) -> Option<Leaf<'_, K, V>> {
        let (mut node, level) = self.root()?;
        for _ in 0..level {
            // SAFETY: children are one level down, and fewer than `level` steps were taken.
            let inner = unsafe { node.cast::<InnerLevel>() };
            node = inner.child(inner.count_below(head, simd));
        }
        // SAFETY: children are one level down, and `level` steps were taken.
        Some(unsafe { node.cast() })
    }

    /// One attempt to read an integer key without writing to shared memory, in `leaf`
    /// or else in the one that a descent finds.
    #[inline(always)]
    pub(super) fn sight<'t>(
        &'t self,
        head: u64,
        leaf: Option<Leaf<'t, K, V>>,
    ) -> Option<Sighting<'t, K, V>> {
        // One branch here spares one in every line searched.
        match self.prober.simd {
            Simd::Avx512 => self.sight_with(head, leaf, Simd::Avx512),
            Simd::Avx2 => self.sight_with(head, leaf, Simd::Avx2),
            Simd::Portable => self.sight_with(head, leaf, Simd::Portable),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn sight_with<'t>(
        &'t self,
        head: u64,
        leaf: Option<Leaf<'t, K, V>>,
        simd: Simd,
    ) -> Option<Sighting<'t, K, V>> {
        let leaf = match leaf {
            Some(leaf) => leaf,
            None => self.leaf_towards(head, simd)?,
        };
        leaf.sight(head, simd, false)
    }

    /// Further attempts, which follow the B-link if the leaf was split meanwhile.
    pub(super) fn sight_again(&self, head: u64) -> Option<Sighting<'_, K, V>> {
        let simd = self.prober.simd;
        let mut waiter = Waiter::default();
        for _ in 0..REREADS {
            let mut leaf = self.leaf_towards(head, simd)?;
            if head > leaf.high() {
                leaf = leaf.next().unwrap_or(leaf);
            }
            if let Some(sighting) = leaf.sight(head, simd, true) {
                return Some(sighting);
            }
            waiter.wait();
        }
        None
    }
}

impl<K: Ord, V> Tree<K, V> {
    /// The leaf that holds `probe`, or `None` if nothing was ever inserted.
    #[inline]
    pub(super) fn lock_leaf<M: Mode, Q>(
        &self,
        probe: &Probe<K, Q>,
    ) -> Option<LockedLeaf<'_, K, V, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.lock_node(probe, 0).map(Locked::into_leaf)
    }

    /// As [`Self::lock_leaf`], but tries `guess` first.
    #[inline]
    pub(super) fn lock_leaf_from<'t, M: Mode, Q>(
        &'t self,
        guess: Option<Leaf<'t, K, V>>,
        probe: &Probe<K, Q>,
    ) -> Option<LockedLeaf<'t, K, V, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let guessed = guess.map(Node::lock);
        let confirmed = guessed.filter(|leaf| leaf.side_of(probe) == Side::Within);
        confirmed.or_else(|| self.lock_leaf(probe))
    }

    /// The node of `level` that holds `probe`, or `None` if the root is lower.
    pub(in crate::delta) fn lock_node<M: Mode, Q>(
        &self,
        probe: &Probe<K, Q>,
        level: u8,
    ) -> Option<Locked<'_, K, V, AnyLevel, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        for _ in 0..DESCENTS {
            let mut node = self.node_towards(probe, level)?;
            for _ in 0..HOPS {
                let locked = node.lock::<M>();
                match (locked.side_of(probe), locked.next()) {
                    (Side::Within, _) => return Some(locked),
                    (Side::Right, Some(next)) => node = next,
                    _ => break,
                }
            }
        }
        self.lock_by_coupling(probe, level)
    }

    #[inline]
    fn node_towards<Q>(&self, probe: &Probe<K, Q>, level: u8) -> Option<Node<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (mut node, root_level) = self.root()?;
        for _ in 0..root_level.checked_sub(level)? {
            // SAFETY: children are one level down, so this node is still above `level`.
            let inner = unsafe { node.cast::<InnerLevel>() };
            inner.prefetch_summary();
            node = inner.child_towards(probe);
        }
        if level == 0 {
            // SAFETY: the loop went down to `level`.
            let leaf: Leaf<K, V> = unsafe { node.cast() };
            leaf.prefetch_header();
            leaf.prefetch_lanes(Width::U64);
        }
        Some(node)
    }

    #[cold]
    pub(in crate::delta) fn lock_by_coupling<M: Mode, Q>(
        &self,
        probe: &Probe<K, Q>,
        level: u8,
    ) -> Option<Locked<'_, K, V, AnyLevel, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let mut parent: LockedInner<K, V, Shared> = loop {
            let (root, root_level) = self.root()?;
            if root_level.checked_sub(level)? == 0 {
                let locked = root.lock();
                if self.is_root(root) {
                    return Some(locked);
                }
            } else {
                let locked = root.inner().lock();
                if self.is_root(root) {
                    break locked;
                }
            }
        };
        loop {
            let child = parent.child(parent.index_of(probe));
            if child.level() == level {
                return Some(child.lock());
            }
            parent = child.inner().lock();
        }
    }
}
