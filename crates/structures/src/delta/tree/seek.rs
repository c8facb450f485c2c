//! Getting from the root to the node that holds a probe.
//!
//! A descent takes no latches and checks nothing. The node that it reaches is
//! checked against its own bounds instead. If that keeps failing, the search
//! couples latches from the root down, which cannot go wrong.

use super::{Guess, Intent, Tree};
use crate::delta::inner::LockedInner;
use crate::delta::key::{Probe, is_exact};
use crate::delta::lanes::Width;
use crate::delta::latch::{Mode, Shared};
use crate::delta::leaf::{LockedLeaf, Sighting};
use crate::delta::line::Simd;
use crate::delta::node::{AnyLevel, Inner, InnerLevel, Leaf, Locked, Node, Side};
use crate::sync::{MODEL_CHECKING, Waiter};
use std::borrow::Borrow;

pub(super) type Glance<'t, K, V> = Result<Sighting<'t, K, V>, Leaf<'t, K, V>>;

/// Unlatched descents before a search couples latches.
const DESCENTS: usize = if MODEL_CHECKING { 1 } else { 2 };
/// Nodes tried along the B-links after each descent.
const HOPS: usize = 2;
/// Unlatched reads that a writer may spoil before a reader takes the latch.
const REREADS: usize = if MODEL_CHECKING { 1 } else { 6 };

impl<K, V> Tree<K, V> {
    /// The leaf that probably holds the key that has `head` to itself.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn leaf_towards(&self, head: u64, simd: Simd) -> Option<Leaf<'_, K, V>> {
        self.leaf_by_heads(head, simd, |_| Some(head))
    }

    /// The leaf that a descent reaches which goes by heads alone: `head` where there is no
    /// prefix, and in general `head_in` the node. Fails where that gives none.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn leaf_by_heads<'t>(
        &'t self,
        head: u64,
        simd: Simd,
        head_in: impl Fn(Inner<'t, K, V>) -> Option<u64>,
    ) -> Option<Leaf<'t, K, V>> {
        if let Some(leaf) = self.listed_leaf(head, simd) {
            return Some(leaf);
        }
        let (mut node, height) = self.root()?;
        // SAFETY: children are one level down, and `height` steps are taken.
        unsafe {
            if height > 0 {
                let mut inner = node.cast::<InnerLevel>();
                for _ in 1..height {
                    inner = inner.child(inner.count_below(head_in(inner)?, simd)).cast();
                }
                inner.prefetch_if_cold(1, height);
                node = inner.child(inner.count_below(head_in(inner)?, simd));
            }
            Some(node.cast())
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn listed_leaf(&self, head: u64, simd: Simd) -> Option<Leaf<'_, K, V>> {
        let parent = self.listed_parent(head)?;
        // SAFETY: only parents of leaves are listed.
        Some(unsafe { parent.child(parent.count_below(head, simd)).cast() })
    }

    /// One attempt to read that key without writing to shared memory, in `leaf`
    /// or else in the one that a descent finds.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn sight<'t>(
        &'t self,
        head: u64,
        leaf: Option<Leaf<'t, K, V>>,
        intent: Intent,
    ) -> Option<Sighting<'t, K, V>> {
        self.prober.simd().specialise(
            #[inline(always)]
            |simd| self.sight_with(head, leaf, intent, simd),
        )
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sight_with<'t>(
        &'t self,
        head: u64,
        leaf: Option<Leaf<'t, K, V>>,
        intent: Intent,
        simd: Simd,
    ) -> Option<Sighting<'t, K, V>> {
        let leaf = match leaf {
            Some(leaf) => leaf,
            None => self.leaf_towards(head, simd)?,
        };
        if intent == Intent::MoveEntries {
            leaf.prefetch_for_move();
        }
        leaf.sight(head, simd, false)
    }
}

impl<K: Ord, V> Tree<K, V> {
    /// Further attempts at an unlatched `read` of the leaf that holds an integer key. They
    /// follow the B-link if the leaf was split meanwhile, and the last keeps writers out.
    #[cold]
    pub(super) fn insist<'t, R>(
        &'t self,
        head: u64,
        read: impl Fn(Leaf<'t, K, V>) -> Option<R>,
    ) -> Option<R> {
        let mut waiter = Waiter::default();
        for _ in 0..REREADS {
            let mut leaf = self.leaf_towards(head, self.prober.simd())?;
            if head > leaf.high() {
                leaf = leaf.next().unwrap_or(leaf);
            }
            if let Some(result) = read(leaf) {
                return Some(result);
            }
            waiter.wait();
        }
        let leaf = self.lock_leaf::<Shared, K>(&self.prober.head(head, false))?;
        Some(read(*leaf).expect("the leaf holds the key's range, and writers are kept out"))
    }

    /// One attempt to read any key without a latch. If that fails, the error is the
    /// leaf to latch. `None` means that nothing was ever inserted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn glance<'t, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        probe: &Probe<K, Q>,
    ) -> Option<Glance<'t, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        match probe.simd {
            _ if !probe.has_head() => guess.or_else(|| self.leaf_by_probe(probe)).map(Err),
            Simd::Avx512 if cfg!(target_arch = "x86_64") => {
                self.glance_with::<true, Q>(guess, probe)
            }
            _ => self.glance_with::<false, Q>(guess, probe),
        }
    }

    #[inline(never)]
    fn glance_with<'t, const AVX512: bool, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        probe: &Probe<K, Q>,
    ) -> Option<Glance<'t, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let simd = if AVX512 { Simd::Avx512 } else { probe.simd };
        let leaf: Leaf<K, V> = match guess {
            Some(leaf) => leaf,
            // SAFETY: level 0 is asked for.
            None => unsafe { self.descend(probe, 0, simd)?.cast() },
        };
        leaf.prefetch_header();
        leaf.prefetch_lanes(Width::U64);
        Some(leaf.sight_probe(probe, simd).ok_or(leaf))
    }

    /// The leaf that probably holds `query`: `known` or its right neighbour, or else the
    /// one that a descent finds.
    #[inline]
    pub(in crate::delta) fn leaf_near<'t, Q>(
        &'t self,
        known: Guess<'t, K, V>,
        query: &Q,
    ) -> Guess<'t, K, V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let probe = self.prober.query(query, false);
        let side_of = |leaf: Leaf<K, V>| match probe.head(|| leaf.prefix()) {
            Some(head) if head < leaf.low() => Side::Left,
            Some(head) if head > leaf.high() => Side::Right,
            Some(head) if is_exact::<K>() || head != leaf.low() && head != leaf.high() => {
                Side::Within
            }
            _ => leaf.lock::<Shared>().side_of(&probe),
        };
        let near = known.and_then(|leaf| match side_of(leaf) {
            Side::Left => None,
            Side::Within => Some(leaf),
            Side::Right => leaf.next().filter(|&next| side_of(next) == Side::Within),
        });
        near.or_else(|| self.leaf_by_probe(&probe))
    }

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
            let mut node = match level {
                0 => self.leaf_by_probe(probe)?.erase(),
                _ => self.descend(probe, level, probe.simd)?,
            };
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

    /// The leaf that probably holds `probe`, with the loading of what a search reads begun.
    #[inline(never)]
    pub(super) fn leaf_by_probe<Q>(&self, probe: &Probe<K, Q>) -> Guess<'_, K, V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        // SAFETY: level 0 is asked for.
        let leaf: Leaf<K, V> = unsafe { self.descend(probe, 0, probe.simd)?.cast() };
        leaf.prefetch_header();
        match probe.has_head() {
            true => leaf.prefetch_lanes(Width::U64),
            false => leaf.prefetch_columns(),
        }
        Some(leaf)
    }

    /// The node of `level` that probably holds `probe`. No latch is taken on the way.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn descend<Q>(&self, probe: &Probe<K, Q>, level: u8, simd: Simd) -> Option<Node<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if level == 0
            && let Some(head) = probe.whole_head()
            && let Some(leaf) = self.listed_leaf(head, simd)
        {
            return Some(leaf.erase());
        }
        let (mut node, root_level) = self.root()?;
        let mut searcher = self.stripes.searcher();
        for step in 0..root_level.checked_sub(level)? {
            // SAFETY: children are one level down, so this node is still above `level`.
            let inner = unsafe { node.cast::<InnerLevel>() };
            inner.prefetch_if_cold(root_level - step, root_level);
            node = inner.child_towards(probe, simd, &mut searcher);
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
