//! The set's public face: a map to `()`, which stores no values.

use super::iter::{IntoIter, Iter, Keys, Range};
use super::{Cursor, DeltaMap};
use crate::sync::constant;
use std::borrow::Borrow;
use std::fmt;
use std::ops::{Bound, ControlFlow, RangeBounds};

/// A concurrent ordered set. All that holds for [`DeltaMap`] holds for it.
///
/// ```
/// use perjoule_structures::DeltaSet;
///
/// let set = DeltaSet::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| set.insert(0_u64));
///     scope.spawn(|| set.insert(u64::MAX));
/// });
///
/// assert!(set.contains(&0));
/// assert!(set.range(1..).eq([u64::MAX]));
/// ```
pub struct DeltaSet<K> {
    pub(super) map: DeltaMap<K, ()>,
}

impl<K> DeltaSet<K> {
    constant! {
        /// An empty set. It allocates nothing until the first insertion.
        pub fn new() -> Self {
            let map = DeltaMap::new();
            Self { map }
        }
    }

    constant! {
        /// An empty set that searches by SIMD on a number of yours; see [`DeltaMap::with_prefix`].
        pub fn with_prefix(prefix: fn(&K) -> u64) -> Self {
            let map = DeltaMap::with_prefix(prefix);
            Self { map }
        }
    }

    /// The number of keys, in constant time. It is exact when no update is under way.
    pub fn len(&self) -> usize {
        self.map.len()
    }
}

impl<K: Ord + Clone> DeltaSet<K> {
    /// Builds a set from ascending keys; see [`DeltaMap::from_sorted`].
    pub fn from_sorted(keys: impl IntoIterator<Item = K>) -> Self {
        let map = DeltaMap::from_sorted(entries(keys));
        Self { map }
    }

    /// Whether the set has no keys.
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// Whether `key` is present.
    #[inline]
    pub fn contains<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.contains_key(key)
    }

    /// A clone of the key that the set holds for `key`.
    pub fn get<Q>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.get_key_value(key).map(|(key, ())| key)
    }

    /// [`contains`](Self::contains) for each of `keys`; see [`DeltaMap::get_many`].
    pub fn contains_many<'q, Q>(&self, keys: impl IntoIterator<Item = &'q Q>) -> Vec<bool>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized + 'q,
    {
        self.map.enter().read_many(keys, |value| value.is_some())
    }

    /// Adds `key`. Returns whether it was absent.
    #[inline]
    pub fn insert(&self, key: K) -> bool {
        self.map.insert_if_absent(key, ()).is_ok()
    }

    /// Removes `key`. Returns whether it was present.
    #[inline]
    pub fn remove<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.remove(key).is_some()
    }

    /// Removes `key`, and returns the one that the set held.
    pub fn take<Q>(&self, key: &Q) -> Option<K>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.remove_entry(key).map(|(key, ())| key)
    }

    /// A clone of the least key above `bound`, or at it if that is included.
    pub fn lower_bound<Q>(&self, bound: Bound<&Q>) -> Option<K>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.lower_bound(bound).map(|(key, ())| key)
    }

    /// A clone of the greatest key below `bound`, or at it if that is included.
    pub fn upper_bound<Q>(&self, bound: Bound<&Q>) -> Option<K>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.upper_bound(bound).map(|(key, ())| key)
    }

    /// A clone of the least key.
    pub fn first(&self) -> Option<K> {
        self.map.first().map(|(key, ())| key)
    }

    /// A clone of the greatest key.
    pub fn last(&self) -> Option<K> {
        self.map.last().map(|(key, ())| key)
    }

    /// Atomically removes the least key.
    pub fn pop_first(&self) -> Option<K> {
        self.map.pop_first().map(|(key, ())| key)
    }

    /// Atomically removes the greatest key.
    pub fn pop_last(&self) -> Option<K> {
        self.map.pop_last().map(|(key, ())| key)
    }

    /// Clones of the keys in `range`, in order; see [`DeltaMap::range`].
    #[inline]
    pub fn range<Q, R>(&self, range: R) -> Keys<Range<'_, K, (), Q, R>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        R: RangeBounds<Q>,
    {
        Keys(self.map.range(range))
    }

    /// Clones of all keys, as by [`range(..)`](Self::range).
    pub fn iter(&self) -> Keys<Iter<'_, K, ()>> {
        Keys(self.map.iter())
    }

    /// Runs `visit` on the keys in `range` without cloning them; see [`DeltaMap::scan`].
    #[inline]
    pub fn scan<Q, B>(
        &self,
        range: impl RangeBounds<Q>,
        mut visit: impl FnMut(&K) -> ControlFlow<B>,
    ) -> ControlFlow<B>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.scan(range, |key, ()| visit(key))
    }

    /// As [`scan`](Self::scan), in descending order.
    #[inline]
    pub fn scan_rev<Q, B>(
        &self,
        range: impl RangeBounds<Q>,
        mut visit: impl FnMut(&K) -> ControlFlow<B>,
    ) -> ControlFlow<B>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.scan_rev(range, |key, ()| visit(key))
    }

    /// A [`Cursor`] on the set, as on a map to `()`.
    pub fn cursor(&self) -> Cursor<'_, K, ()> {
        self.map.cursor()
    }

    /// Removes the keys in `range`, and returns how many there were; see [`DeltaMap::remove_range`].
    pub fn remove_range<Q>(&self, range: impl RangeBounds<Q>) -> usize
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.remove_range(range)
    }

    /// Removes the keys for which `keep` is false; see [`DeltaMap::retain`].
    pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
        self.map.retain(|key, ()| keep(key));
    }

    /// Removes all keys; see [`DeltaMap::clear`].
    pub fn clear(&self) {
        self.map.clear();
    }

    /// Returns spare memory to the allocator; see [`DeltaMap::shrink_to_fit`].
    pub fn shrink_to_fit(&mut self) {
        self.map.shrink_to_fit();
    }
}

fn entries<K>(keys: impl IntoIterator<Item = K>) -> impl Iterator<Item = (K, ())> {
    keys.into_iter().map(|key| (key, ()))
}

impl<K> Default for DeltaSet<K> {
    fn default() -> Self {
        Self::new()
    }
}

/// Copies what a scan sees.
impl<K: Ord + Clone> Clone for DeltaSet<K> {
    fn clone(&self) -> Self {
        let map = self.map.clone();
        Self { map }
    }
}

impl<K: Ord + Clone + fmt::Debug> fmt::Debug for DeltaSet<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut keys = f.debug_set();
        match self
            .map
            .tree
            .peek_all(|()| (), |key, _| _ = keys.entry(&key))
        {
            true => keys.finish(),
            false => keys.finish_non_exhaustive(),
        }
    }
}

/// Compares what two scans see.
impl<K: Ord + Clone> PartialEq for DeltaSet<K> {
    fn eq(&self, other: &Self) -> bool {
        self.map == other.map
    }
}

impl<K: Ord + Clone> Eq for DeltaSet<K> {}

impl<K: Ord + Clone> FromIterator<K> for DeltaSet<K> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let map = entries(keys).collect();
        Self { map }
    }
}

impl<K: Ord + Clone, const N: usize> From<[K; N]> for DeltaSet<K> {
    fn from(keys: [K; N]) -> Self {
        Self::from_iter(keys)
    }
}

impl<K: Ord + Clone> Extend<K> for DeltaSet<K> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        self.map.extend(entries(keys));
    }
}

/// Extends a set that other threads use too.
impl<K: Ord + Clone> Extend<K> for &DeltaSet<K> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        (&self.map).extend(entries(keys));
    }
}

impl<'a, K: Ord + Clone> IntoIterator for &'a DeltaSet<K> {
    type Item = K;
    type IntoIter = Keys<Iter<'a, K, ()>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: Ord + Clone> IntoIterator for DeltaSet<K> {
    type Item = K;
    type IntoIter = Keys<IntoIter<K, ()>>;

    fn into_iter(self) -> Self::IntoIter {
        Keys(self.map.into_iter())
    }
}
