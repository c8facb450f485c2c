//! The entry next to a gap: the first, the last, or the nearest to a bound.
//!
//! Leaves may lie between the two. They stay latched until the entry's leaf is, so at
//! that moment it really is the nearest.

use super::scan::Mark;
use super::{Direction, Guess, Tree};
use crate::delta::key::Probe;
use crate::delta::latch::Mode;
use crate::delta::leaf::LockedLeaf;
use crate::delta::node::Side;
use std::borrow::Borrow;
use std::ops::Bound;

type Entry<'t, K, V, M> = (LockedLeaf<'t, K, V, M>, usize);

impl<K: Ord + Clone, V> Tree<K, V> {
    /// The entry with which a scan from `bound` in `direction` would start.
    pub(in crate::delta) fn lock_nearest<'t, M: Mode, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        bound: Bound<&Q>,
        direction: Direction,
    ) -> Option<Entry<'t, K, V, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let probe = self.probe_at(bound, direction);
        let leaf = self.lock_leaf_from(guess, &probe)?;
        match direction {
            Direction::Ascending => Self::first_after(leaf, &probe),
            Direction::Descending => self.last_before(leaf, &probe),
        }
    }

    /// The gap at which a scan from `bound` in `direction` starts.
    #[inline]
    pub(super) fn probe_at<'q, Q>(
        &'q self,
        bound: Bound<&'q Q>,
        direction: Direction,
    ) -> Probe<'q, K, Q>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let descends = direction == Direction::Descending;
        match bound {
            Bound::Included(key) => self.prober.query(key, descends),
            Bound::Excluded(key) => self.prober.query(key, !descends),
            Bound::Unbounded if descends => self.prober.end(),
            Bound::Unbounded => self.prober.start(),
        }
    }

    fn first_after<'t, M: Mode, Q>(
        mut leaf: LockedLeaf<'t, K, V, M>,
        probe: &Probe<K, Q>,
    ) -> Option<Entry<'t, K, V, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (mut index, mut passed) = (leaf.rank(probe), Vec::new());
        while index >= leaf.len() {
            let next = leaf.next()?.lock();
            passed.push(std::mem::replace(&mut leaf, next));
            index = 0;
        }
        Some((leaf, index))
    }

    /// Latches may only be awaited from left to right. So this steps one leaf to
    /// the left with none held, and then walks to the gap again.
    fn last_before<'t, M: Mode, Q>(
        &'t self,
        mut from: LockedLeaf<'t, K, V, M>,
        probe: &Probe<K, Q>,
    ) -> Option<Entry<'t, K, V, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        loop {
            let (mut last, mut passed, mut current) = (None, Vec::new(), Some(from));
            while let Some(leaf) = current {
                let (count, side) = leaf.place_of(probe);
                current = (leaf.next().filter(|_| side == Side::Right)).map(|next| next.lock());
                match count.checked_sub(1) {
                    None => passed.push(leaf),
                    Some(index) => {
                        passed.clear();
                        last = Some((leaf, index));
                    }
                }
            }
            if last.is_some() {
                return last;
            }
            let low = passed[0].low_separator();
            drop(passed);
            let mark = Mark::before(low?);
            let leaf = self.lock_leaf::<M, K>(&mark.probe(&self.prober))?;
            drop(mark);
            from = leaf;
        }
    }
}
