//! The iterators of [`DeltaMap`](crate::DeltaMap) and [`DeltaSet`](crate::DeltaSet).

#[cfg(feature = "rayon")]
pub use super::rayon::ParIter;

use super::leaf::Shape;
use super::tree::{Copies, Direction, Drain, Tree, Walk};
use std::borrow::Borrow;
use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{RangeBounds, RangeFull};
use std::panic::{RefUnwindSafe, UnwindSafe};

/// Keys, each with a `T` made from its value. The types decide which of the two ways is used.
struct Entries<'a, K, V, T, R> {
    packed: Walk<'a, K, V>,
    other: Copies<'a, K, V, T, R>,
}

impl<'a, K: Ord + Clone, V, T, R> Entries<'a, K, V, T, R> {
    #[inline]
    fn new<Q>(tree: &'a Tree<K, V>, range: R) -> Self
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        let packed = match Shape::<K, V>::is_packed() {
            true => Walk::new(tree, &range),
            false => Walk::empty(tree),
        };
        let other = Copies::new(tree, range);
        Self { packed, other }
    }

    #[inline(always)]
    fn next<Q>(&mut self, direction: Direction, copy: impl Fn(&V) -> T) -> Option<(K, T)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        match Shape::<K, V>::is_packed() {
            true => (self.packed.next(direction)).map(|(key, value)| (key, copy(&value))),
            false => self.other.next(direction, copy),
        }
    }
}

/// Clones of a map's entries within a range. Made by [`DeltaMap::range`](crate::DeltaMap::range).
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Range<'a, K, V, Q: ?Sized, R> {
    entries: Entries<'a, K, V, V, R>,
    query: PhantomData<fn(&Q)>,
}

/// Clones of all of a map's entries. Made by [`DeltaMap::iter`](crate::DeltaMap::iter).
pub type Iter<'a, K, V> = Range<'a, K, V, K, RangeFull>;

impl<'a, K, V, Q, R> Range<'a, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    #[inline]
    pub(super) fn new(tree: &'a Tree<K, V>, range: R) -> Self {
        let (entries, query) = (Entries::new(tree, range), PhantomData);
        Self { entries, query }
    }
}

impl<K, V, Q, R> Iterator for Range<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    V: Clone,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.entries.next(Direction::Ascending, V::clone)
    }
}

impl<K, V, Q, R> DoubleEndedIterator for Range<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    V: Clone,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    #[inline]
    fn next_back(&mut self) -> Option<(K, V)> {
        self.entries.next(Direction::Descending, V::clone)
    }
}

impl<K, V, Q: ?Sized, R> FusedIterator for Range<'_, K, V, Q, R> where Self: Iterator {}

impl<K, V, Q: ?Sized, R> fmt::Debug for Range<'_, K, V, Q, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Range").finish_non_exhaustive()
    }
}

/// Clones of a map's keys, whose values need not be `Clone`.
pub(super) struct MapKeys<'a, K, V>(Entries<'a, K, V, (), RangeFull>);

impl<'a, K: Ord + Clone, V> MapKeys<'a, K, V> {
    pub(super) fn new(tree: &'a Tree<K, V>) -> Self {
        Self(Entries::new::<K>(tree, ..))
    }
}

impl<K: Ord + Clone, V> Iterator for MapKeys<'_, K, V> {
    type Item = K;

    #[inline]
    fn next(&mut self) -> Option<K> {
        Some(self.0.next::<K>(Direction::Ascending, |_| ())?.0)
    }
}

impl<K: Ord + Clone, V> DoubleEndedIterator for MapKeys<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<K> {
        Some(self.0.next::<K>(Direction::Descending, |_| ())?.0)
    }
}

impl<K: Ord + Clone, V> FusedIterator for MapKeys<'_, K, V> {}

/// The entries of a map, moved out in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<K, V>(pub(super) Drain<K, V>);

// As for the map: no entry is ever pinned, and a panic leaves none half changed.
impl<K, V> Unpin for IntoIter<K, V> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe> UnwindSafe for IntoIter<K, V> {}

impl<K: Ord + Clone, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.0.next(Direction::Ascending)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.0.len();
        (len, Some(len))
    }
}

impl<K: Ord + Clone, V> DoubleEndedIterator for IntoIter<K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<(K, V)> {
        self.0.next(Direction::Descending)
    }
}

impl<K: Ord + Clone, V> ExactSizeIterator for IntoIter<K, V> {}
impl<K: Ord + Clone, V> FusedIterator for IntoIter<K, V> {}

impl<K, V> fmt::Debug for IntoIter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoIter").finish_non_exhaustive()
    }
}

/// The keys of a [`DeltaSet`](crate::DeltaSet), from one of the map's iterators.
#[derive(Debug)]
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Keys<I>(pub(super) I);

impl<K, I: Iterator<Item = (K, ())>> Iterator for Keys<I> {
    type Item = K;

    #[inline]
    fn next(&mut self) -> Option<K> {
        self.0.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K, I: DoubleEndedIterator<Item = (K, ())>> DoubleEndedIterator for Keys<I> {
    #[inline]
    fn next_back(&mut self) -> Option<K> {
        self.0.next_back().map(|(key, ())| key)
    }
}

impl<K, I: FusedIterator<Item = (K, ())>> FusedIterator for Keys<I> {}
impl<K, I: ExactSizeIterator<Item = (K, ())>> ExactSizeIterator for Keys<I> {}
