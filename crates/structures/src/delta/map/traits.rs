//! The map's standard traits.

use super::DeltaMap;
use crate::delta::iter::{IntoIter, Iter};
use crate::delta::tree::Drain;

impl<K, V> Default for DeltaMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

/// Copies what a scan sees.
impl<K: Ord + Clone, V: Clone> Clone for DeltaMap<K, V> {
    fn clone(&self) -> Self {
        let mut tree = self.tree.empty_copy();
        tree.load(self);
        Self { tree }
    }
}

/// Compares what two scans see. Entries are cloned, so that no two latches are held at once.
impl<K: Ord + Clone, V: Clone + PartialEq> PartialEq for DeltaMap<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other)
    }
}

impl<K: Ord + Clone, V: Clone + Eq> Eq for DeltaMap<K, V> {}

impl<K: Ord + Clone, V> FromIterator<(K, V)> for DeltaMap<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut entries = Vec::from_iter(entries);
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        Self::from_sorted(entries)
    }
}

impl<K: Ord + Clone, V, const N: usize> From<[(K, V); N]> for DeltaMap<K, V> {
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}

impl<K: Ord + Clone, V> Extend<(K, V)> for DeltaMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.tree.load(entries);
    }
}

/// Extends a map that other threads use too.
impl<K: Ord + Clone, V> Extend<(K, V)> for &DeltaMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<'a, K: Ord + Clone, V: Clone> IntoIterator for &'a DeltaMap<K, V> {
    type Item = (K, V);
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: Ord + Clone, V> IntoIterator for DeltaMap<K, V> {
    type Item = (K, V);
    type IntoIter = IntoIter<K, V>;

    fn into_iter(self) -> Self::IntoIter {
        IntoIter(Drain::new(self.tree))
    }
}
