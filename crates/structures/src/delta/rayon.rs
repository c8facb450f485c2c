//! Filling and reading maps and sets on rayon's threads.

use super::{DeltaMap, DeltaSet};
use rayon::iter::Map;
use rayon::iter::plumbing::UnindexedConsumer;
use rayon::prelude::*;
use std::ops::Bound;

/// Enough ranges for rayon to even out their sizes.
const RANGES_PER_THREAD: usize = 8;

/// Clones of a map's entries, from scans of its parts side by side. Made by `par_iter`.
///
/// Together they see [what one scan sees](crate#what-a-scan-sees), and no latch is held while
/// the items are used.
#[derive(Debug)]
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct ParIter<'a, K: Ord + Clone, V>(&'a DeltaMap<K, V>);

impl<K: Ord + Clone + Send + Sync, V: Clone + Send + Sync> ParallelIterator for ParIter<'_, K, V> {
    type Item = (K, V);

    fn drive_unindexed<C: UnindexedConsumer<(K, V)>>(self, consumer: C) -> C::Result {
        let dividers = (self.0.enter()).dividers(RANGES_PER_THREAD * rayon::current_num_threads());
        let part = |index: usize| {
            let start = dividers
                .get(index.wrapping_sub(1))
                .map_or(Bound::Unbounded, Bound::Excluded);
            let end = dividers
                .get(index)
                .map_or(Bound::Unbounded, Bound::Included);
            self.0.range::<K, _>((start, end))
        };
        let parts = (0..dividers.len() + 1).into_par_iter();
        parts.flat_map_iter(part).drive_unindexed(consumer)
    }
}

impl<'a, K: Ord + Clone + Send + Sync, V: Clone + Send + Sync> IntoParallelIterator
    for &'a DeltaMap<K, V>
{
    type Item = (K, V);
    type Iter = ParIter<'a, K, V>;

    fn into_par_iter(self) -> Self::Iter {
        ParIter(self)
    }
}

impl<'a, K: Ord + Clone + Send + Sync> IntoParallelIterator for &'a DeltaSet<K> {
    type Item = K;
    type Iter = Map<ParIter<'a, K, ()>, fn((K, ())) -> K>;

    fn into_par_iter(self) -> Self::Iter {
        ParIter(&self.map).map(|(key, ())| key)
    }
}

impl<K: Ord + Clone + Send, V: Send> IntoParallelIterator for DeltaMap<K, V> {
    type Item = (K, V);
    type Iter = rayon::vec::IntoIter<(K, V)>;

    fn into_par_iter(self) -> Self::Iter {
        Vec::from_iter(self).into_par_iter()
    }
}

impl<K: Ord + Clone + Send> IntoParallelIterator for DeltaSet<K> {
    type Item = K;
    type Iter = rayon::vec::IntoIter<K>;

    fn into_par_iter(self) -> Self::Iter {
        Vec::from_iter(self).into_par_iter()
    }
}

/// Sorts in parallel. Of equal keys, the last one's value is kept.
impl<K: Ord + Clone + Send, V: Send> ParallelExtend<(K, V)> for DeltaMap<K, V> {
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        let mut entries: Vec<_> = entries.into_par_iter().collect();
        entries.par_sort_by(|a, b| a.0.cmp(&b.0));
        self.extend(entries);
    }
}

/// Inserts in parallel, into a map that other threads may use too. Of equal keys, any one's value is kept.
impl<K: Ord + Clone + Send + Sync, V: Send + Sync> ParallelExtend<(K, V)> for &DeltaMap<K, V> {
    fn par_extend<I: IntoParallelIterator<Item = (K, V)>>(&mut self, entries: I) {
        (entries.into_par_iter()).for_each(|(key, value)| drop(self.insert(key, value)));
    }
}

impl<K: Ord + Clone + Send> ParallelExtend<K> for DeltaSet<K> {
    fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
        self.map
            .par_extend(keys.into_par_iter().map(|key| (key, ())));
    }
}

/// Inserts in parallel, into a set that other threads may use too.
impl<K: Ord + Clone + Send + Sync> ParallelExtend<K> for &DeltaSet<K> {
    fn par_extend<I: IntoParallelIterator<Item = K>>(&mut self, keys: I) {
        keys.into_par_iter().for_each(|key| _ = self.insert(key));
    }
}

impl<K: Ord + Clone + Send, V: Send> FromParallelIterator<(K, V)> for DeltaMap<K, V> {
    fn from_par_iter<I: IntoParallelIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::new();
        map.par_extend(entries);
        map
    }
}

impl<K: Ord + Clone + Send> FromParallelIterator<K> for DeltaSet<K> {
    fn from_par_iter<I: IntoParallelIterator<Item = K>>(keys: I) -> Self {
        let mut set = Self::new();
        set.par_extend(keys);
        set
    }
}
