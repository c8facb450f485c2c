//! Operations on one key.
//!
//! Integer keys are first looked for without the latch. That answers a read, or
//! an update with nothing to do, and gives any other update its position.

use super::Tree;
use crate::delta::key::{Probe, integer, is_exact};
use crate::delta::latch::{Exclusive, Shared};
use crate::delta::leaf::{LockedLeaf, Shape, Sighting, Storage, value_of_word};
use crate::delta::line::Simd;
use crate::delta::node::Leaf;
use std::borrow::Borrow;

/// The place of a key in a latched leaf.
pub(in crate::delta) struct Slot<'t, K, V> {
    pub(super) leaf: LockedLeaf<'t, K, V>,
    pub(super) index: usize,
    pub(super) occupied: bool,
    /// The key's head in that leaf.
    pub(super) head: u64,
}

impl<'t, K: Ord, V> Slot<'t, K, V> {
    #[inline]
    pub(super) fn find<Q>(leaf: LockedLeaf<'t, K, V>, probe: &Probe<K, Q>) -> Self
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let place = leaf.find(probe);
        Self::at(leaf, place, probe)
    }

    #[inline]
    pub(super) fn at<Q>(
        leaf: LockedLeaf<'t, K, V>,
        place: Result<usize, usize>,
        probe: &Probe<K, Q>,
    ) -> Self
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (Ok(index) | Err(index)) = place;
        Self {
            index,
            occupied: place.is_ok(),
            // Only insertions use the head, and a probe for a `K` always has one.
            head: leaf.head_of(probe).unwrap_or_default(),
            leaf,
        }
    }

    #[inline(always)]
    fn upgrade(sighting: Sighting<'t, K, V>, head: u64) -> Option<Self> {
        Some(Self {
            leaf: sighting.leaf.try_upgrade(sighting.version)?,
            index: sighting.index,
            occupied: sighting.found,
            head,
        })
    }

    #[inline(always)]
    pub(in crate::delta) fn is_occupied(&self) -> bool {
        self.occupied
    }

    #[inline(always)]
    pub(in crate::delta) fn update<R>(mut self, change: impl FnOnce(&mut V) -> R) -> R {
        self.leaf.update(self.index, change)
    }
}

impl<K: Ord + Clone, V> Tree<K, V> {
    #[inline(always)]
    pub(in crate::delta) fn contains<Q>(&self, query: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if !is_exact::<K>() {
            return self.read_latched(None, query, |_| ()).is_some();
        }
        integer::resolve::<K, Q>(query).is_ok_and(|head| self.read_word(head).0)
    }

    #[inline(always)]
    pub(in crate::delta) fn read<Q, R>(&self, query: &Q, view: impl FnOnce(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if Shape::<K, V>::storage() == Storage::Columns {
            return self.read_latched(None, query, view);
        }
        let (found, word) = self.read_word(integer::resolve::<K, Q>(query).ok()?);
        found.then(|| view(&value_of_word::<K, V>(word)))
    }

    /// Whether an integer key is present, and its value word if the leaves have those.
    ///
    /// Each path is a function of its own. Sharing one would make all three save
    /// registers, and every instruction saved lets more look-ups overlap their misses.
    #[inline(always)]
    fn read_word(&self, head: u64) -> (bool, u64) {
        match self.prober.simd {
            Simd::Avx512 => self.read_word_with::<{ Simd::Avx512 as usize }>(head),
            Simd::Avx2 => self.read_word_with::<{ Simd::Avx2 as usize }>(head),
            Simd::Portable => self.read_word_with::<{ Simd::Portable as usize }>(head),
        }
    }

    #[inline(never)]
    fn read_word_with<const PATH: usize>(&self, head: u64) -> (bool, u64) {
        match self.sight_with(head, None, Simd::ALL[PATH]) {
            Some(sighting) => (sighting.found, sighting.value_word),
            None => self.read_word_contended(head),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn read_word_contended(&self, head: u64) -> (bool, u64) {
        let sighting = self.sight_again(head).or_else(|| {
            let leaf = self.lock_leaf::<Shared, K>(&self.prober.head(head, false))?;
            let sighting = leaf.sight(head, self.prober.simd, true);
            Some(sighting.expect("the leaf holds the key's range, and writers are kept out"))
        });
        sighting.map_or((false, 0), |sighting| (sighting.found, sighting.value_word))
    }

    #[inline]
    pub(super) fn read_latched<'t, Q, R>(
        &'t self,
        guess: Option<Leaf<'t, K, V>>,
        query: &Q,
        view: impl FnOnce(&V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let probe = self.point_probe(query)?;
        let leaf = self.lock_leaf_from::<Shared, Q>(guess, &probe)?;
        let index = leaf.find(&probe).ok()?;
        Some(view(&leaf.entry(index).1))
    }

    /// `None` if no `K` can equal `query`.
    #[inline]
    fn point_probe<'q, Q>(&self, query: &'q Q) -> Option<Probe<'q, K, Q>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if is_exact::<K>() {
            let head = integer::resolve::<K, Q>(query).ok()?;
            return Some(self.prober.head(head, false));
        }
        Some(self.prober.query(query, false))
    }

    /// The slot of `query`, if it is present.
    #[inline(always)]
    pub(in crate::delta) fn occupied_slot<Q>(&self, query: &Q) -> Option<Slot<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if is_exact::<K>() {
            let head = integer::resolve::<K, Q>(query).ok()?;
            if let Some(sighting) = self.sight(head, None) {
                if !sighting.found {
                    return None;
                }
                if let Some(slot) = Slot::upgrade(sighting, head) {
                    return Some(slot);
                }
            }
        }
        self.occupied_slot_latched(query)
    }

    #[inline(never)]
    fn occupied_slot_latched<Q>(&self, query: &Q) -> Option<Slot<'_, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let probe = self.point_probe(query)?;
        Some(Slot::find(self.lock_leaf(&probe)?, &probe)).filter(Slot::is_occupied)
    }

    /// The slot of `key`: occupied, or with room to insert it.
    #[inline(always)]
    pub(in crate::delta) fn slot(&self, key: &K) -> Slot<'_, K, V> {
        self.slot_from(self.sight_key(key), key)
    }

    #[inline(always)]
    fn sight_key(&self, key: &K) -> Option<Sighting<'_, K, V>> {
        match is_exact::<K>() {
            true => self.sight_for_insertion(integer::head_of(key)),
            false => None,
        }
    }

    /// The slot of `key` with room to insert it, if it is absent.
    #[inline(always)]
    pub(in crate::delta) fn vacant_slot(&self, key: &K) -> Option<Slot<'_, K, V>> {
        let sighting = self.sight_key(key);
        if sighting.as_ref().is_some_and(|sighting| sighting.found) {
            return None;
        }
        Some(self.slot_from(sighting, key)).filter(|slot| !slot.occupied)
    }

    #[inline(always)]
    fn slot_from<'t>(&'t self, sighting: Option<Sighting<'t, K, V>>, key: &K) -> Slot<'t, K, V> {
        let slot = sighting.and_then(|sighting| Slot::upgrade(sighting, integer::head_of(key)));
        match slot.map(|slot| self.usable(slot)) {
            Some(Some(slot)) => slot,
            Some(None) => self.make_room(key),
            None => self.slot_latched(key),
        }
    }

    /// Releases a vacant slot of a full leaf.
    #[inline(always)]
    fn usable<'t>(&self, slot: Slot<'t, K, V>) -> Option<Slot<'t, K, V>> {
        (slot.occupied || self.has_room(&slot.leaf)).then_some(slot)
    }

    #[inline(always)]
    pub(super) fn has_room(&self, leaf: &LockedLeaf<K, V>) -> bool {
        leaf.len() < self.capacity(leaf.width())
    }

    #[inline(never)]
    fn slot_latched(&self, key: &K) -> Slot<'_, K, V> {
        let probe: Probe<K> = self.prober.key(key, false);
        let leaf = loop {
            match self.lock_leaf::<Exclusive, K>(&probe) {
                Some(leaf) => break leaf,
                None => self.plant_root(),
            }
        };
        (self.usable(Slot::find(leaf, &probe))).unwrap_or_else(|| self.make_room(key))
    }

    /// Fills a vacant slot.
    #[inline(always)]
    pub(in crate::delta) fn insert(&self, mut slot: Slot<K, V>, key: K, value: V) {
        debug_assert!(!slot.occupied);
        self.count.add(1);
        slot.leaf.insert(slot.index, slot.head, key, value);
    }

    /// Empties an occupied slot.
    #[inline(always)]
    pub(in crate::delta) fn remove(&self, slot: Slot<K, V>) -> (K, V) {
        self.remove_at(slot.leaf, slot.index)
    }

    #[inline(always)]
    pub(super) fn remove_at(&self, mut leaf: LockedLeaf<K, V>, index: usize) -> (K, V) {
        self.count.add(-1);
        let entry = leaf.remove(index);
        let try_merging = self.just_became_sparser(&leaf);
        drop(leaf);
        if try_merging {
            self.merge_around(&self.prober.key(&entry.0, false));
        }
        entry
    }
}

impl<K: Ord, V> Slot<'_, K, V> {
    /// Looks at the value of an occupied slot.
    #[inline]
    pub(in crate::delta) fn view<R>(&self, view: impl FnOnce(&V) -> R) -> R {
        view(&self.leaf.entry(self.index).1)
    }
}
