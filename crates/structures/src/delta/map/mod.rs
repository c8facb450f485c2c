//! The map's public face.

mod cursor;
mod format;
mod order;
mod traits;

pub use cursor::Cursor;

use super::key::Prober;
use super::latch::Shared;
use super::tree::{Direction, Intent, Limits, Tree};
use crate::sync::constant;
use std::borrow::Borrow;
use std::ops::Bound;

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
    constant! {
        /// An empty map. It allocates nothing until the first insertion.
        ///
        /// ```
        /// use perjoule_structures::DeltaMap;
        ///
        /// static NAMES: DeltaMap<u32, &str> = DeltaMap::new();
        /// NAMES.insert(1, "one");
        /// ```
        pub fn new() -> Self {
            let tree = Tree::new(Prober::new(None), Limits::NONE);
            Self { tree }
        }
    }

    constant! {
        /// An empty map that searches by SIMD on a number which you compute from each key.
        /// For a struct with a derived `Ord`, [`simd_key!`](crate::simd_key) is simpler and faster.
        ///
        /// `prefix` must preserve order: `a <= b` implies `prefix(a) <= prefix(b)`.
        /// `Ord` is then asked only about keys with equal prefixes. A function that
        /// breaks the rule causes wrong answers, but no undefined behaviour. It is
        /// ignored for the key types that are searched by SIMD anyway.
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
            let tree = Tree::new(Prober::new(Some(prefix)), Limits::NONE);
            Self { tree }
        }
    }

    /// The tree, for an operation that may wait for a latch.
    #[inline(always)]
    #[track_caller]
    pub(super) fn enter(&self) -> &Tree<K, V> {
        self.tree.forbid_reentry();
        &self.tree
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
        (self
            .enter()
            .lock_nearest::<Shared, K>(None, Bound::Unbounded, Direction::Ascending))
        .is_none()
    }

    /// Whether `key` is present.
    #[inline]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.enter().contains(None, key)
    }

    /// A clone of the value of `key`.
    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        self.enter().read(None, key, V::clone)
    }

    /// Clones of the key that the map holds for `key`, and of its value.
    pub fn get_key_value<Q>(&self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        let (leaf, index) = self.enter().lock_entry(None, key)?;
        Some(leaf.cloned_entry(index))
    }

    /// The value of `key`, in a map that is not shared just now. Otherwise use [`update`](Self::update).
    pub fn get_mut<Q>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (leaf, index) = self.tree.lock_entry(None, key)?;
        // SAFETY: the value is initialised, and `&mut self` keeps all else from the tree.
        Some(unsafe { &mut *leaf.value_address(index) })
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
        self.enter().read(None, key, view)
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
        self.enter().read_many(keys, |value| value.cloned())
    }

    /// Sets the value of `key`, and returns the one it replaces. A present key is kept.
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.tree.put(self.enter().slot(None, &key), key, value)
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
        match self.enter().vacant_slot(&key) {
            Some(mut slot) => self.tree.fill(&mut slot, key, value),
            None => return Err((key, value)),
        }
        Ok(())
    }

    /// A clone of the value of `key`, which is `create()` if it was absent.
    ///
    /// Of threads that race for one key, only one runs its `create`.
    ///
    /// ```
    /// let cache = perjoule_structures::DeltaMap::new();
    /// assert_eq!(cache.get_or_insert_with(7, || "made"), "made");
    /// assert_eq!(cache.get_or_insert_with(7, || unreachable!()), "made");
    /// ```
    pub fn get_or_insert_with(&self, key: K, create: impl FnOnce() -> V) -> V
    where
        V: Clone,
    {
        match self.get(&key) {
            Some(value) => {
                drop((key, create));
                value
            }
            None => self.compute(key, |value| value.get_or_insert_with(create).clone()),
        }
    }

    /// Atomically inserts, changes or removes the value of `key`.
    ///
    /// `change` runs exactly once, on the value or on `None`, and what it leaves there takes
    /// effect, even if it then panics. A present key is kept.
    ///
    /// ```
    /// let stock = perjoule_structures::DeltaMap::new();
    /// let add = |amount: i32| stock.compute("pears", |count| {
    ///     *count = Some(count.unwrap_or(0) + amount).filter(|&left| left != 0);
    /// });
    /// add(3);
    /// add(-1);
    /// assert_eq!(stock.get("pears"), Some(2));
    /// add(-2);
    /// assert!(stock.is_empty());
    /// ```
    pub fn compute<R>(&self, key: K, change: impl FnOnce(&mut Option<V>) -> R) -> R {
        self.enter().compute(key, change)
    }

    /// Changes the value of `key` atomically. `change` runs at most once.
    #[inline]
    pub fn update<Q, R>(&self, key: &Q, change: impl FnOnce(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Some(
            self.enter()
                .occupied_slot(None, key, Intent::KeepEntries)?
                .update(change),
        )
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
        let mut slot = self.enter().slot(None, &key);
        if slot.is_occupied() {
            let result = slot.update(change);
            drop(slot);
            drop((key, create));
            return Some(result);
        }
        let value = slot.leaf.lend(None, create);
        self.tree.fill(&mut slot, key, value);
        None
    }

    /// Removes `key` and returns its value.
    #[inline]
    pub fn remove<Q>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Some(
            self.tree
                .remove(self.enter().occupied_slot(None, key, Intent::MoveEntries)?),
        )
    }

    /// Removes `key`, and returns the key that the map held with its value.
    pub fn remove_entry<Q>(&self, key: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let slot = self.enter().occupied_slot(None, key, Intent::MoveEntries)?;
        Some(self.tree.remove_entry(slot.leaf, slot.index))
    }

    /// Atomically removes `key` if its value meets `condition`.
    pub fn remove_if<Q>(&self, key: &Q, condition: impl FnOnce(&V) -> bool) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let mut slot = self.enter().occupied_slot(None, key, Intent::MoveEntries)?;
        let is_met = slot.update(|value| condition(value));
        is_met.then(|| self.tree.remove(slot))
    }

    /// Removes all entries, keeping their memory for reuse.
    ///
    /// This is not atomic: an entry inserted meanwhile may stay.
    pub fn clear(&self) {
        self.remove_range::<K>(..);
    }

    /// Packs the entries into full leaves and returns all other memory to the allocator.
    ///
    /// The old and the new nodes exist side by side while it runs. If a key's `Clone`
    /// panics, the map is as it was.
    pub fn shrink_to_fit(&mut self) {
        self.tree.repack();
    }
}
