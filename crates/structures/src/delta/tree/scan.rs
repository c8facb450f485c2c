//! Range scans, a part of one leaf at a time.
//!
//! Between steps a scan holds no latch. It remembers how far it got as a key, not
//! as a position, so splits and merges cannot make it skip or repeat anything.

use super::Tree;
use crate::delta::key::{Probe, Prober, is_exact};
use crate::delta::lanes::Width;
use crate::delta::latch::Shared;
use crate::delta::leaf::LockedLeaf;
use crate::delta::node::{Leaf, Separator, Side};
use std::borrow::Borrow;
use std::ops::{Bound, Range, RangeBounds};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::delta) enum Direction {
    Ascending,
    Descending,
}

/// A probe that owns its key.
pub(super) struct Mark<K> {
    at: Separator<K>,
    after: bool,
}

impl<K> Mark<K> {
    pub(super) fn before(at: Separator<K>) -> Self {
        Self { at, after: false }
    }

    fn after(at: Separator<K>) -> Self {
        Self { at, after: true }
    }

    /// The start of the leaf whose left neighbour ends at `high`.
    pub(super) fn beyond(mut high: Separator<K>) -> Self {
        if is_exact::<K>() {
            high.head += 1;
            return Self::before(high);
        }
        Self::after(high)
    }

    #[inline]
    pub(super) fn probe<Q: ?Sized>(&self, prober: &Prober<K>) -> Probe<'_, K, Q> {
        match &self.at.key {
            Some(key) => prober.key(key, self.after),
            None => prober.head(self.at.head, self.after),
        }
    }
}

/// How far a scan has come from one end.
struct Progress<'t, K, V> {
    mark: Option<Mark<K>>,
    /// Where the mark probably lies.
    leaf: Option<Leaf<'t, K, V>>,
}

/// The part of a range that a scan has not visited yet.
pub(in crate::delta) struct Window<'t, K, V, R> {
    tree: &'t Tree<K, V>,
    range: R,
    front: Progress<'t, K, V>,
    back: Progress<'t, K, V>,
    exhausted: bool,
}

impl<'t, K: Ord + Clone, V, R> Window<'t, K, V, R> {
    #[inline]
    pub(in crate::delta) fn new(tree: &'t Tree<K, V>, range: R) -> Self {
        let unstarted = || Progress {
            mark: None,
            leaf: None,
        };
        Self {
            tree,
            range,
            front: unstarted(),
            back: unstarted(),
            exhausted: false,
        }
    }

    /// Takes up to `most` entries off one end. They are a range of indices, perhaps
    /// empty, in a latched leaf. `None` means that the window is exhausted.
    #[inline]
    pub(in crate::delta) fn take<Q>(
        &mut self,
        direction: Direction,
        most: usize,
    ) -> Option<(LockedLeaf<'t, K, V, Shared>, Range<usize>)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        if self.exhausted {
            return None;
        }
        let (front, mut back) = self.probes();
        let leaf = match direction {
            Direction::Ascending => self.tree.lock_leaf_from(self.front.leaf, &front),
            Direction::Descending => {
                // The gap after a leaf's last key belongs to the next leaf.
                let is_end = self.back.mark.is_none() && self.range.end_bound() == Bound::Unbounded;
                let after = back.after;
                back.after = is_end;
                let leaf = self.tree.lock_leaf_from(self.back.leaf, &back);
                back.after = after;
                leaf
            }
        };
        let Some(leaf) = leaf else {
            self.exhausted = true;
            return None;
        };
        let place = |probe| match leaf.side_of(probe) {
            Side::Left => (0, Side::Left),
            Side::Within => (leaf.rank(probe), Side::Within),
            Side::Right => (leaf.len(), Side::Right),
        };
        let ((start, front_side), (end, back_side)) = (place(&front), place(&back));
        let mut indices = start..end.max(start);
        let partial = indices.len() > most;
        let (mark, guess, progress) = match direction {
            Direction::Ascending if partial => {
                indices.end = start + most;
                let mark = Mark::after(leaf.separator_at(indices.end - 1));
                (Some(mark), Some(*leaf), &mut self.front)
            }
            Direction::Descending if partial => {
                indices.start = end - most;
                let mark = Mark::before(leaf.separator_at(indices.start));
                (Some(mark), Some(*leaf), &mut self.back)
            }
            Direction::Ascending => {
                let high = leaf.high_separator().filter(|_| back_side == Side::Right);
                (high.map(Mark::beyond), leaf.next(), &mut self.front)
            }
            Direction::Descending => {
                let low = leaf.low_separator().filter(|_| front_side == Side::Left);
                (low.map(Mark::after), None, &mut self.back)
            }
        };
        self.exhausted = mark.is_none();
        if let (false, false, Some(next)) = (self.exhausted, partial, guess) {
            next.prefetch_header();
            next.prefetch_lanes(Width::U64);
        }
        *progress = Progress { mark, leaf: guess };
        Some((leaf, indices))
    }

    #[inline]
    fn probes<'a, Q>(&'a self) -> (Probe<'a, K, Q>, Probe<'a, K, Q>)
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        let prober = &self.tree.prober;
        let front = match (&self.front.mark, self.range.start_bound()) {
            (Some(mark), _) => mark.probe(prober),
            (None, Bound::Included(key)) => prober.query(key, false),
            (None, Bound::Excluded(key)) => prober.query(key, true),
            (None, Bound::Unbounded) => prober.start(),
        };
        let back = match (&self.back.mark, self.range.end_bound()) {
            (Some(mark), _) => mark.probe(prober),
            (None, Bound::Included(key)) => prober.query(key, true),
            (None, Bound::Excluded(key)) => prober.query(key, false),
            (None, Bound::Unbounded) => prober.end(),
        };
        (front, back)
    }
}
