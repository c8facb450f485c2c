//! The map's public face.

use super::iter::{IntoIter, Iter, Range};
use super::tree::{Direction, Tree, Window};
use std::borrow::Borrow;
use std::fmt;
use std::ops::{ControlFlow, RangeBounds};

/// A concurrent ordered map.
///
/// ```
/// use perjoule_structures::DeltaMap;
///
/// let stock = DeltaMap::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| stock.insert("pears".to_string(), 3));
///     scope.spawn(|| stock.insert("apples".to_string(), 5));
/// });
/// stock.update("pears", |count| *count += 1);
///
/// assert_eq!(stock.get("pears"), Some(4));
/// assert_eq!(stock.first(), Some(("apples".to_string(), 5)));
/// ```
///
/// Keys are any `Ord + Clone` type, and values any type at all. No reference into
/// the map outlives a call: methods return clones or run a closure in place. The
/// [crate documentation](crate) says which keys are fastest, what scans see during
/// updates, and what closures must not do.
pub struct DeltaMap<K, V> {
    pub(super) tree: Tree<K, V>,
}

impl<K, V> DeltaMap<K, V> {
    /// An empty map. It allocates nothing until the first insertion.
    pub fn new() -> Self {
        let tree = Tree::new(None);
        Self { tree }
    }

    /// An empty map that searches a key type of your own by SIMD.
    ///
    /// `prefix` must preserve order: `a <= b` implies `prefix(a) <= prefix(b)`.
    /// `Ord` is then asked only about keys with equal prefixes. A function that
    /// breaks the rule causes wrong answers, but no undefined behaviour. It is
    /// ignored for the key types that have a built-in prefix.
    ///
    /// ```
    /// use perjoule_structures::DeltaMap;
    ///
    /// #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    /// struct Event { time: u64, source: String }
    ///
    /// let log = DeltaMap::with_prefix(|event: &Event| event.time);
    /// log.insert(Event { time: 7, source: "pump".into() }, "started");
    /// assert_eq!(log.len(), 1);
    /// ```
    pub fn with_prefix(prefix: fn(&K) -> u64) -> Self {
        let tree = Tree::new(Some(prefix));
        Self { tree }
    }

    /// The number of entries, in constant time. It is exact when no update is under way.
    pub fn len(&self) -> usize {
        self.tree.len()
    }
}

impl<K: Ord + Clone, V> DeltaMap<K, V> {
    /// Builds a map with full leaves from entries in ascending key order, in linear time.
    ///
    /// An entry that is out of order is inserted the ordinary way. Of equal keys,
    /// the last one's value is kept.
    ///
    /// ```
    /// let squares = perjoule_structures::DeltaMap::from_sorted((0..1000).map(|n| (n, n * n)));
    /// assert_eq!(squares.get(&30), Some(900));
    /// ```
    pub fn from_sorted(entries: impl IntoIterator<Item = (K, V)>) -> Self {
        let mut map = Self::new();
        map.tree.load(entries);
        map
    }

    /// Whether the map has no entries.
    pub fn is_empty(&self) -> bool {
        (self.tree.read_end(Direction::Ascending, |_, _| ())).is_none()
    }

    /// Whether `key` is present.
    #[inline]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.tree.contains(key)
    }

    /// A clone of the value of `key`.
    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        self.tree.read(key, V::clone)
    }

    /// Runs `view` on the value of `key`, which need not be `Clone`.
    ///
    /// ```
    /// let pages = perjoule_structures::DeltaMap::from([(1, vec![0_u8; 4096])]);
    /// assert_eq!(pages.read(&1, Vec::len), Some(4096));
    /// ```
    #[inline]
    pub fn read<Q, R>(&self, key: &Q, view: impl FnOnce(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.tree.read(key, view)
    }

    /// [`get`](Self::get) for each of `keys`, with their cache misses overlapped.
    ///
    /// Each look-up is atomic, the batch is not. The gain is full from 32 keys on.
    ///
    /// ```
    /// let map = perjoule_structures::DeltaMap::from([(1, 'a'), (3, 'c')]);
    /// assert_eq!(map.get_many(&[3, 2, 1]), [Some('c'), None, Some('a')]);
    /// ```
    pub fn get_many<'q, Q>(&self, keys: impl IntoIterator<Item = &'q Q>) -> Vec<Option<V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized + 'q,
        V: Clone,
    {
        self.tree.read_many(keys, |value| value.cloned())
    }

    /// Sets the value of `key`, and returns the one it replaces. A present key is kept.
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let slot = self.tree.slot(&key);
        if !slot.is_occupied() {
            self.tree.insert(slot, key, value);
            return None;
        }
        Some(slot.update(|old| std::mem::replace(old, value)))
    }

    /// Inserts the entry unless `key` is present.
    ///
    /// # Errors
    ///
    /// Hands the entry back if the key is present.
    ///
    /// ```
    /// let owners = perjoule_structures::DeltaMap::new();
    /// assert_eq!(owners.insert_if_absent(7, "first"), Ok(()));
    /// assert_eq!(owners.insert_if_absent(7, "second"), Err((7, "second")));
    /// ```
    #[inline]
    pub fn insert_if_absent(&self, key: K, value: V) -> Result<(), (K, V)> {
        match self.tree.vacant_slot(&key) {
            Some(slot) => self.tree.insert(slot, key, value),
            None => return Err((key, value)),
        }
        Ok(())
    }

    /// Changes the value of `key` atomically. `change` runs at most once.
    #[inline]
    pub fn update<Q, R>(&self, key: &Q, change: impl FnOnce(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Some(self.tree.occupied_slot(key)?.update(change))
    }

    /// Atomically changes the value of `key`, or inserts `create()` if it is absent.
    /// Returns what `change` returned, if it ran.
    ///
    /// ```
    /// let counts = perjoule_structures::DeltaMap::new();
    /// for word in ["to", "be", "or", "not", "to", "be"] {
    ///     counts.update_or_insert(word, |count| *count += 1, || 1);
    /// }
    /// assert_eq!(counts.get("be"), Some(2));
    /// ```
    #[inline]
    pub fn update_or_insert<R>(
        &self,
        key: K,
        change: impl FnOnce(&mut V) -> R,
        create: impl FnOnce() -> V,
    ) -> Option<R> {
        let slot = self.tree.slot(&key);
        if slot.is_occupied() {
            return Some(slot.update(change));
        }
        let value = create();
        self.tree.insert(slot, key, value);
        None
    }

    /// Removes `key` and returns its value.
    #[inline]
    pub fn remove<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Some(self.tree.remove(self.tree.occupied_slot(key)?).1)
    }

    /// Atomically removes `key` if its value meets `condition`.
    pub fn remove_if<Q>(&self, key: &Q, condition: impl FnOnce(&V) -> bool) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let slot = self.tree.occupied_slot(key)?;
        slot.view(condition).then(|| self.tree.remove(slot).1)
    }

    /// A clone of the entry with the least key.
    pub fn first(&self) -> Option<(K, V)>
    where
        V: Clone,
    {
        self.tree.read_end(Direction::Ascending, clone_entry)
    }

    /// A clone of the entry with the greatest key.
    pub fn last(&self) -> Option<(K, V)>
    where
        V: Clone,
    {
        self.tree.read_end(Direction::Descending, clone_entry)
    }

    /// Atomically removes the entry with the least key.
    pub fn pop_first(&self) -> Option<(K, V)> {
        self.tree.pop_end(Direction::Ascending)
    }

    /// Atomically removes the entry with the greatest key.
    pub fn pop_last(&self) -> Option<(K, V)> {
        self.tree.pop_end(Direction::Descending)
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
        Range::new(Window::new(&self.tree, range))
    }

    /// Clones of all entries, as by [`range(..)`](Self::range).
    pub fn iter(&self) -> Iter<'_, K, V>
    where
        V: Clone,
    {
        self.range(..)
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
        mut visit: impl FnMut(&K, &V) -> ControlFlow<B>,
    ) -> ControlFlow<B>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let mut window = Window::new(&self.tree, range);
        while let Some((leaf, indices)) = window.take(Direction::Ascending, usize::MAX) {
            (leaf.entries(indices)).try_for_each(|(key, value)| visit(&key, &value))?;
        }
        ControlFlow::Continue(())
    }

    /// Removes all entries, keeping their memory for reuse.
    ///
    /// This is not atomic: an entry inserted meanwhile may stay.
    pub fn clear(&self) {
        self.tree.clear();
    }

    /// Packs the entries into full leaves and returns all other memory to the allocator.
    ///
    /// The old and the new nodes exist side by side while it runs.
    pub fn shrink_to_fit(&mut self) {
        let tree = self.tree.empty_copy();
        let old = std::mem::replace(self, Self { tree });
        self.tree.load(old);
    }
}

fn clone_entry<K: Clone, V: Clone>(key: &K, value: &V) -> (K, V) {
    (key.clone(), value.clone())
}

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

impl<K: Ord + Clone + fmt::Debug, V: fmt::Debug> fmt::Debug for DeltaMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entries = f.debug_map();
        let _ = self.scan::<K, ()>(.., |key, value| {
            entries.entry(key, value);
            ControlFlow::Continue(())
        });
        entries.finish()
    }
}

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
        IntoIter(self)
    }
}
