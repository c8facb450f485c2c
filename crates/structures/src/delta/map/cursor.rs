//! A handle that starts each operation where the last one ended.

use super::DeltaMap;
use crate::delta::latch::Shared;
use crate::delta::tree::{Direction, Guess, Intent};
use std::borrow::Borrow;
use std::fmt;
use std::ops::Bound;

/// A way into a [`DeltaMap`] that remembers the leaf which it last used. Made by
/// [`DeltaMap::cursor`].
///
/// A key in that leaf or the next needs no descent, so keys that come in order or in clusters
/// are faster than through the map. Scattered keys are a little slower. A cursor holds no
/// lock, and each of its operations is atomic, as the map's are.
///
/// It also has a position, which only the `seek` and `move` methods use and change. The
/// position is a key, which need not stay in the map.
///
/// ```
/// use std::ops::Bound;
///
/// let log = perjoule_structures::DeltaMap::from([(10, 'a'), (20, 'b')]);
/// let mut cursor = log.cursor();
/// assert_eq!(cursor.seek(Bound::Included(&15)), Some((20, 'b')));
/// assert_eq!(cursor.move_next(), None);
///
/// cursor.insert(30, 'c');
/// assert_eq!(cursor.move_next(), Some((30, 'c')));
/// assert_eq!(cursor.move_prev(), Some((20, 'b')));
/// assert_eq!(cursor.get(&10), Some('a'));
/// ```
pub struct Cursor<'a, K, V> {
    map: &'a DeltaMap<K, V>,
    leaf: Guess<'a, K, V>,
    position: Position<K>,
}

enum Position<K> {
    Unset,
    On(K),
    /// Past all keys in this direction.
    Beyond(Direction),
}

impl<'a, K: Ord + Clone, V> Cursor<'a, K, V> {
    pub(super) fn new(map: &'a DeltaMap<K, V>) -> Self {
        Self {
            map,
            leaf: None,
            position: Position::Unset,
        }
    }

    #[inline]
    fn leaf_for<Q>(&mut self, key: &Q) -> Guess<'a, K, V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.leaf = self.map.enter().leaf_near(self.leaf, key);
        self.leaf
    }

    /// As [`DeltaMap::contains_key`].
    #[inline]
    pub fn contains_key<Q>(&mut self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.map.tree.contains(self.leaf_for(key), key)
    }

    /// As [`DeltaMap::get`].
    #[inline]
    pub fn get<Q>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        self.map.tree.read(self.leaf_for(key), key, V::clone)
    }

    /// As [`DeltaMap::insert`].
    #[inline]
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        let slot = self.map.tree.slot(self.leaf_for::<K>(&key), &key);
        self.map.tree.put(slot, key, value)
    }

    /// As [`DeltaMap::update`].
    #[inline]
    pub fn update<Q, R>(&mut self, key: &Q, change: impl FnOnce(&mut V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Some(
            self.map
                .tree
                .occupied_slot(self.leaf_for(key), key, Intent::KeepEntries)?
                .update(change),
        )
    }

    /// As [`DeltaMap::remove`].
    #[inline]
    pub fn remove<Q>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let slot = self
            .map
            .tree
            .occupied_slot(self.leaf_for(key), key, Intent::MoveEntries)?;
        Some(self.map.tree.remove(slot))
    }
}

impl<'a, K: Ord + Clone, V: Clone> Cursor<'a, K, V> {
    /// Moves onto the [`lower_bound`](DeltaMap::lower_bound), or past all keys if there is none.
    pub fn seek<Q>(&mut self, bound: Bound<&Q>) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.seek_towards(bound, Direction::Ascending)
    }

    /// Moves onto the [`upper_bound`](DeltaMap::upper_bound), or before all keys if there is none.
    pub fn seek_back<Q>(&mut self, bound: Bound<&Q>) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.seek_towards(bound, Direction::Descending)
    }

    /// Moves onto the next entry, which for a new cursor is the first. If there is none,
    /// the cursor stays, and can be asked again later.
    pub fn move_next(&mut self) -> Option<(K, V)> {
        self.step(Direction::Ascending)
    }

    /// Moves onto the previous entry, which for a new cursor is the last. If there is none,
    /// the cursor stays.
    pub fn move_prev(&mut self) -> Option<(K, V)> {
        self.step(Direction::Descending)
    }

    fn seek_towards<Q>(&mut self, bound: Bound<&Q>, direction: Direction) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let entry = Self::nearest(self.map, &mut self.leaf, bound, direction);
        self.position = match &entry {
            Some((key, _)) => Position::On(key.clone()),
            None => Position::Beyond(direction),
        };
        entry
    }

    fn step(&mut self, direction: Direction) -> Option<(K, V)> {
        let bound = match &self.position {
            Position::On(key) => Bound::Excluded(key),
            Position::Beyond(end) if *end == direction => return None,
            _ => Bound::Unbounded,
        };
        let entry = Self::nearest::<K>(self.map, &mut self.leaf, bound, direction)?;
        self.position = Position::On(entry.0.clone());
        Some(entry)
    }

    fn nearest<Q>(
        map: &'a DeltaMap<K, V>,
        known: &mut Guess<'a, K, V>,
        bound: Bound<&Q>,
        direction: Direction,
    ) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (leaf, index) = map
            .enter()
            .lock_nearest::<Shared, Q>(*known, bound, direction)?;
        *known = Some(*leaf);
        Some(leaf.cloned_entry(index))
    }
}

impl<K, V> fmt::Debug for Cursor<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").finish_non_exhaustive()
    }
}
