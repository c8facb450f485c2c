//! The iterators of [`DeltaMap`] and [`DeltaSet`](crate::DeltaSet).

use super::DeltaMap;
use super::leaf::{Shape, Storage};
use super::tree::{Direction, Window};
use std::borrow::Borrow;
use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{RangeBounds, RangeFull};

/// Clones of a map's entries within a range. Made by [`DeltaMap::range`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Range<'a, K, V, Q: ?Sized, R> {
    window: Window<'a, K, V, R>,
    /// Entries taken from each end of the window, the next to be yielded last.
    front: Vec<(K, V)>,
    back: Vec<(K, V)>,
    /// Doubles at each refill, so a short scan clones little that it does not yield.
    batch: usize,
    query: PhantomData<fn(&Q)>,
}

/// Clones of all of a map's entries. Made by [`DeltaMap::iter`].
pub type Iter<'a, K, V> = Range<'a, K, V, K, RangeFull>;

impl<'a, K, V, Q, R> Range<'a, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    V: Clone,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    const MAX_BATCH: usize = 256;

    #[inline]
    pub(super) fn new(window: Window<'a, K, V, R>) -> Self {
        let clones_may_allocate = Shape::<K, V>::storage() == Storage::Columns;
        Self {
            window,
            front: Vec::new(),
            back: Vec::new(),
            batch: if clones_may_allocate { 8 } else { 64 },
            query: PhantomData,
        }
    }

    #[inline(never)]
    fn refill(&mut self, direction: Direction) -> Option<(K, V)> {
        let (near, far) = match direction {
            Direction::Ascending => (&mut self.front, &mut self.back),
            Direction::Descending => (&mut self.back, &mut self.front),
        };
        while near.is_empty() {
            let Some((leaf, indices)) = self.window.take(direction, self.batch) else {
                // The ends have met. What is left is at the bottom of the other stack.
                return (!far.is_empty()).then(|| far.remove(0));
            };
            near.reserve(self.batch);
            let entries = leaf.entries(indices);
            let clones = entries.map(|(key, value)| (K::clone(&key), V::clone(&value)));
            match direction {
                Direction::Ascending => near.extend(clones.rev()),
                Direction::Descending => near.extend(clones),
            }
            if near.len() == self.batch {
                self.batch = Self::MAX_BATCH.min(2 * self.batch);
            }
        }
        near.pop()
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
        (self.front.pop()).or_else(|| self.refill(Direction::Ascending))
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
        (self.back.pop()).or_else(|| self.refill(Direction::Descending))
    }
}

impl<K, V, Q: ?Sized, R> FusedIterator for Range<'_, K, V, Q, R> where Self: Iterator {}

impl<K, V, Q: ?Sized, R> fmt::Debug for Range<'_, K, V, Q, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Range").finish_non_exhaustive()
    }
}

/// The entries of a map, moved out in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IntoIter<K, V>(pub(super) DeltaMap<K, V>);

impl<K: Ord + Clone, V> Iterator for IntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.pop_first()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.0.len();
        (len, Some(len))
    }
}

impl<K: Ord + Clone, V> DoubleEndedIterator for IntoIter<K, V> {
    fn next_back(&mut self) -> Option<(K, V)> {
        self.0.pop_last()
    }
}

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
