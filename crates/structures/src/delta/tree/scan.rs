//! Range scans under latches, a part of one leaf at a time.
//!
//! Between steps a scan holds no latch. It remembers how far it got as a key, not
//! as a position, so splits and merges cannot make it skip or repeat anything.

use super::{Guess, Tree, Walk};
use crate::delta::key::{Probe, Prober, integer, is_exact};
use crate::delta::latch::{Mode, Shared};
use crate::delta::leaf::{LockedLeaf, Shape};
use crate::delta::node::{Separator, Side};
use std::borrow::Borrow;
use std::ops::{Bound, ControlFlow, Range, RangeBounds};
use std::sync::Arc;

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
    pub(super) fn probe<'a, Q: ?Sized>(&'a self, prober: &'a Prober<K>) -> Probe<'a, K, Q> {
        match &self.at.key {
            Some(key) => prober.key(key, self.after),
            None => prober.head(self.at.head, self.after),
        }
    }
}

/// How far a scan has come from one end.
pub(in crate::delta) struct Progress<'t, K, V> {
    mark: Option<Mark<K>>,
    /// Where the mark probably lies.
    leaf: Guess<'t, K, V>,
}

pub(in crate::delta) type Step<'t, K, V, M> =
    (LockedLeaf<'t, K, V, M>, Range<usize>, Progress<'t, K, V>);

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

    pub(in crate::delta) fn tree(&self) -> &'t Tree<K, V> {
        self.tree
    }

    /// Up to `most` entries at one end: a range of indices, perhaps empty, in a latched leaf.
    /// They stay in the window until [`Self::advance`], so a panic in between skips nothing.
    /// `None` means that the window is exhausted.
    #[inline]
    pub(in crate::delta) fn step<M: Mode, Q>(
        &self,
        direction: Direction,
        most: usize,
    ) -> Option<Step<'t, K, V, M>>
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
                let is_end =
                    self.back.mark.is_none() && matches!(self.range.end_bound(), Bound::Unbounded);
                let after = back.after;
                back.after = is_end;
                let leaf = self.tree.lock_leaf_from(self.back.leaf, &back);
                back.after = after;
                leaf
            }
        };
        let leaf = leaf?;
        let ((start, front_side), (end, back_side)) = (leaf.place_of(&front), leaf.place_of(&back));
        let mut indices = start..end.max(start);
        let partial = indices.len() > most;
        let (mark, guess) = match direction {
            Direction::Ascending if partial => {
                indices.end = start + most;
                (
                    Some(Mark::after(leaf.separator_at(indices.end - 1))),
                    Some(*leaf),
                )
            }
            Direction::Descending if partial => {
                indices.start = end - most;
                (
                    Some(Mark::before(leaf.separator_at(indices.start))),
                    Some(*leaf),
                )
            }
            Direction::Ascending => {
                let high = (back_side == Side::Right).then(|| leaf.high_separator());
                (high.flatten().map(Mark::beyond), leaf.next())
            }
            Direction::Descending => {
                let low = (front_side == Side::Left).then(|| leaf.low_separator());
                (low.flatten().map(Mark::after), None)
            }
        };
        if let (Some(_), false, Some(next)) = (&mark, partial, guess) {
            next.prefetch_header();
            next.prefetch_columns();
        }
        Some((leaf, indices, Progress { mark, leaf: guess }))
    }

    /// Takes the entries of a step out of the window. May run a key's `Drop`.
    #[inline]
    pub(in crate::delta) fn advance(&mut self, direction: Direction, progress: Progress<'t, K, V>) {
        self.exhausted = progress.mark.is_none();
        let end = match direction {
            Direction::Ascending => &mut self.front,
            Direction::Descending => &mut self.back,
        };
        drop(std::mem::replace(end, progress));
    }

    /// Takes back `key`, which lay in `leaf`, and all that the last step had after it.
    pub(in crate::delta) fn rewind(&mut self, direction: Direction, key: K, leaf: Guess<'t, K, V>) {
        let at = match is_exact::<K>() {
            true => Separator {
                head: integer::head_of(&key),
                key: None,
            },
            false => Separator {
                head: 0,
                key: Some(Arc::new(key)),
            },
        };
        let after = direction == Direction::Descending;
        let mark = Some(Mark { at, after });
        self.advance(direction, Progress { mark, leaf });
    }

    pub(in crate::delta) fn close(&mut self) {
        self.exhausted = true;
    }

    #[inline]
    fn probes<'a, Q>(&'a self) -> (Probe<'a, K, Q>, Probe<'a, K, Q>)
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        let probe = |progress: &'a Progress<K, V>, bound, direction| match &progress.mark {
            Some(mark) => mark.probe(&self.tree.prober),
            None => self.tree.probe_at(bound, direction),
        };
        (
            probe(&self.front, self.range.start_bound(), Direction::Ascending),
            probe(&self.back, self.range.end_bound(), Direction::Descending),
        )
    }
}

impl<K: Ord + Clone, V> Tree<K, V> {
    /// Visits the entries in `range`: under each leaf's shared latch, unless leaves are packed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn scan<Q, B>(
        &self,
        range: impl RangeBounds<Q>,
        direction: Direction,
        mut visit: impl FnMut(&K, &V) -> ControlFlow<B>,
    ) -> ControlFlow<B>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if Shape::<K, V>::is_packed() {
            return Walk::new(self, &range).try_for_each(direction, visit);
        }
        let (mut window, mut scratch) = (Window::new(self, range), None);
        let mut flow = ControlFlow::Continue(());
        while flow.is_continue()
            && let Some((leaf, mut indices, progress)) =
                window.step::<Shared, Q>(direction, usize::MAX)
        {
            let visit = |index| visit(&leaf.key_in(index, &mut scratch), &leaf.value(index));
            flow = match direction {
                Direction::Ascending => indices.try_for_each(visit),
                Direction::Descending => indices.rev().try_for_each(visit),
            };
            drop(leaf);
            window.advance(direction, progress);
        }
        drop((window, visit));
        flow
    }

    /// At least `wanted` ascending keys that part the tree about evenly, if it has so many leaves.
    #[cfg(feature = "rayon")]
    pub(in crate::delta) fn dividers(&self, wanted: usize) -> Vec<K> {
        let mut levels = self.levels();
        let level = levels.find(|nodes| nodes.len() > wanted || nodes[0].level() == 0);
        let highs =
            (level.into_iter().flatten()).filter_map(|node| node.lock::<Shared>().high_separator());
        let key_of = |high: Separator<K>| {
            high.key
                .map_or_else(|| integer::key_of(high.head), Arc::unwrap_or_clone)
        };
        // Nodes may have been freed and reused since they were listed.
        let mut keys = Vec::from_iter(highs.map(key_of));
        keys.sort();
        keys.dedup();
        keys
    }
}
