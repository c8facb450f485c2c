//! The map's methods that go by the order of keys.

use super::{Cursor, DeltaMap};
use crate::delta::iter::{Iter, MapKeys, Range};
use crate::delta::latch::Shared;
use crate::delta::tree::Direction;
use std::borrow::Borrow;
use std::iter::FusedIterator;
use std::ops::{Bound, ControlFlow, RangeBounds};

impl<K: Ord + Clone, V> DeltaMap<K, V> {
    /// A clone of the entry with the least key.
    pub fn first(&self) -> Option<(K, V)>
    where
        V: Clone,
    {
        self.lower_bound::<K>(Bound::Unbounded)
    }

    /// A clone of the entry with the greatest key.
    pub fn last(&self) -> Option<(K, V)>
    where
        V: Clone,
    {
        self.upper_bound::<K>(Bound::Unbounded)
    }

    /// A clone of the entry with the least key above `bound`, or at it if that is included.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Included};
    ///
    /// let map = perjoule_structures::DeltaMap::from([(10, 'a'), (20, 'b')]);
    /// assert_eq!(map.lower_bound(Included(&10)), Some((10, 'a')));
    /// assert_eq!(map.lower_bound(Excluded(&10)), Some((20, 'b')));
    /// assert_eq!(map.upper_bound(Included(&19)), Some((10, 'a')));
    /// ```
    pub fn lower_bound<Q>(&self, bound: Bound<&Q>) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        self.nearest(bound, Direction::Ascending)
    }

    /// A clone of the entry with the greatest key below `bound`, or at it if that is included.
    pub fn upper_bound<Q>(&self, bound: Bound<&Q>) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        self.nearest(bound, Direction::Descending)
    }

    /// Atomically removes the entry with the least key.
    pub fn pop_first(&self) -> Option<(K, V)> {
        self.pop(Direction::Ascending)
    }

    /// Atomically removes the entry with the greatest key.
    pub fn pop_last(&self) -> Option<(K, V)> {
        self.pop(Direction::Descending)
    }

    /// Clones of the entries in `range`, in order; `.rev()` goes the other way.
    ///
    /// The iterator holds no lock, so the loop's body may use the map. A range that
    /// ends before it starts is empty. See [what a scan sees](crate#what-a-scan-sees).
    ///
    /// ```
    /// let map = perjoule_structures::DeltaMap::from([(5, 'a'), (10, 'b'), (12, 'c')]);
    /// assert!(map.range(2..=6).eq([(5, 'a')]));
    /// assert!(map.range(6..).rev().eq([(12, 'c'), (10, 'b')]));
    /// ```
    #[inline]
    pub fn range<Q, R>(&self, range: R) -> Range<'_, K, V, Q, R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
        V: Clone,
    {
        Range::new(self.enter(), range)
    }

    /// Clones of all entries, as by [`range(..)`](Self::range).
    pub fn iter(&self) -> Iter<'_, K, V>
    where
        V: Clone,
    {
        self.range(..)
    }

    /// Clones of all keys, in order.
    pub fn keys(&self) -> impl DoubleEndedIterator<Item = K> + FusedIterator {
        MapKeys::new(self.enter())
    }

    /// Clones of all values, in the order of their keys.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = V> + FusedIterator
    where
        V: Clone,
    {
        self.iter().map(|(_, value)| value)
    }

    /// Runs `visit` on the entries in `range`, in ascending order and without
    /// cloning them, until it breaks.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let sizes = perjoule_structures::DeltaMap::from([(1, 10), (2, 900), (3, 950)]);
    /// let large = sizes.scan(1.., |&key, &size| match size {
    ///     ..500 => ControlFlow::Continue(()),
    ///     _ => ControlFlow::Break(key),
    /// });
    /// assert_eq!(large, ControlFlow::Break(2));
    /// ```
    #[inline]
    pub fn scan<Q, B>(
        &self,
        range: impl RangeBounds<Q>,
        visit: impl FnMut(&K, &V) -> ControlFlow<B>,
    ) -> ControlFlow<B>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.enter().scan(range, Direction::Ascending, visit)
    }

    /// As [`scan`](Self::scan), in descending order.
    #[inline]
    pub fn scan_rev<Q, B>(
        &self,
        range: impl RangeBounds<Q>,
        visit: impl FnMut(&K, &V) -> ControlFlow<B>,
    ) -> ControlFlow<B>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.enter().scan(range, Direction::Descending, visit)
    }

    /// A [`Cursor`], for keys that come in order or in clusters, and for stepping both ways.
    pub fn cursor(&self) -> Cursor<'_, K, V> {
        Cursor::new(self)
    }

    /// Removes the entries in `range`, and returns how many there were.
    ///
    /// This is atomic for each leaf, not as a whole: an entry inserted meanwhile may stay.
    ///
    /// ```
    /// let log: perjoule_structures::DeltaMap<_, _> = (0..100).map(|time| (time, ())).collect();
    /// assert_eq!(log.remove_range(..90), 90);
    /// assert_eq!(log.first(), Some((90, ())));
    /// ```
    pub fn remove_range<Q>(&self, range: impl RangeBounds<Q>) -> usize
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.enter().remove_range(range)
    }

    /// Runs `keep` on each entry in ascending order, and removes those for which it is false.
    ///
    /// This is atomic for each entry, and meets those that [a scan sees](crate#what-a-scan-sees).
    ///
    /// ```
    /// let leases = perjoule_structures::DeltaMap::from([("a", 1), ("b", 5)]);
    /// leases.retain(|_, left| {
    ///     *left -= 1;
    ///     *left > 0
    /// });
    /// assert!(leases.iter().eq([("b", 4)]));
    /// ```
    pub fn retain(&self, keep: impl FnMut(&K, &mut V) -> bool) {
        self.enter().retain(keep);
    }

    fn nearest<Q>(&self, bound: Bound<&Q>, direction: Direction) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        let (leaf, index) = self
            .enter()
            .lock_nearest::<Shared, Q>(None, bound, direction)?;
        Some(leaf.cloned_entry(index))
    }

    fn pop(&self, direction: Direction) -> Option<(K, V)> {
        let (leaf, index) = self
            .enter()
            .lock_nearest::<_, K>(None, Bound::Unbounded, direction)?;
        Some(self.tree.remove_entry(leaf, index))
    }
}
