//! The place of a key in a latched leaf, and the changes that are made there.
//!
//! A destructor that panics while a function returns leaks the result. So here and in the
//! callers, whatever is left over is dropped by name: after the latch, before the return.

use super::Tree;
use super::point::seldom;
use crate::delta::key::{Probe, Stored};
use crate::delta::leaf::{LockedLeaf, Sighting};
use std::borrow::Borrow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub(in crate::delta) struct Slot<'t, K, V> {
    pub(in crate::delta) leaf: LockedLeaf<'t, K, V>,
    pub(in crate::delta) index: usize,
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
            // Only insertions use the head, and if a `K` has none, all heads are 0.
            head: leaf.head_of(probe).unwrap_or_default(),
            leaf,
        }
    }

    #[inline(always)]
    pub(super) fn upgrade(sighting: Sighting<'t, K, V>) -> Option<Self> {
        Some(Self {
            leaf: sighting.leaf.try_upgrade(sighting.version)?,
            index: sighting.index,
            occupied: sighting.found,
            head: sighting.head,
        })
    }

    #[inline(always)]
    pub(in crate::delta) fn is_occupied(&self) -> bool {
        self.occupied
    }

    #[inline(always)]
    pub(in crate::delta) fn update<R>(&mut self, change: impl FnOnce(&mut V) -> R) -> R {
        self.leaf.update(self.index, change)
    }

    /// Panics unless `Ord` puts `key` where its head did.
    pub(super) fn check_order(&self, key: &K) {
        let order = |index| (index < self.leaf.len()).then(|| K::cmp(&self.leaf.key(index), key));
        assert!(
            order(self.index.wrapping_sub(1)).is_none_or(|before| before.is_lt())
                && order(self.index)
                    .is_none_or(|here| here.is_ge() && here.is_eq() == self.occupied),
            "the `Ord` of {} disagrees with its `simd_key!`; name the fields in the order in which \
             `Ord` compares them",
            std::any::type_name::<K>()
        );
    }
}

impl<K: Ord + Clone, V> Tree<K, V> {
    /// Fills a vacant slot.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn fill(&self, slot: &mut Slot<K, V>, key: K, value: V) {
        debug_assert!(!slot.occupied);
        slot.leaf
            .insert(slot.index, slot.head, (key, value), self.prober.simd());
        self.stripes.add(1);
    }

    /// Fills the slot, or replaces its value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn put(&self, mut slot: Slot<K, V>, key: K, value: V) -> Option<V> {
        let is_inside = self.directory.is_in_use() & (slot.index < slot.leaf.len());
        if seldom(!slot.occupied, slot.head * u64::from(is_inside)) {
            self.fill(&mut slot, key, value);
            return None;
        }
        let old = slot.leaf.replace(slot.index, value);
        drop(slot);
        drop(key);
        Some(old)
    }

    /// Empties an occupied slot, and drops its key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn remove(&self, slot: Slot<K, V>) -> V {
        let (key, value) = self.remove_at(slot.leaf, slot.index);
        drop(key);
        value
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn remove_entry(&self, leaf: LockedLeaf<K, V>, index: usize) -> (K, V) {
        let (key, value) = self.remove_at(leaf, index);
        (key.into_key(), value)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove_at(&self, mut leaf: LockedLeaf<K, V>, index: usize) -> (Stored<K>, V) {
        let entry = leaf.remove(index, self.prober.simd());
        self.finish_removal(leaf, &entry.0);
        entry
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn finish_removal(&self, leaf: LockedLeaf<K, V>, key: &Stored<K>) {
        self.stripes.add(-1);
        let try_merging = self.just_became_sparser(&leaf);
        drop(leaf);
        if try_merging {
            self.merge_around(&self.prober.key(&key.view(), false));
        }
    }

    /// What `change` leaves in the option becomes the slot's value, even if it panics.
    pub(in crate::delta) fn compute<R>(
        &self,
        key: K,
        change: impl FnOnce(&mut Option<V>) -> R,
    ) -> R {
        let mut slot = self.slot(None, &key);
        let lent = slot.occupied.then_some(slot.index);
        // SAFETY: nothing unwinds before the slot is filled again or removed, below.
        let mut value = lent.map(|index| unsafe { slot.leaf.move_value_out(index) });
        let outcome = (slot.leaf).lend(lent, || {
            catch_unwind(AssertUnwindSafe(|| change(&mut value)))
        });
        let unused_key = match (lent, value) {
            (None, Some(value)) => {
                self.fill(&mut slot, key, value);
                None
            }
            (None, None) => Some(key),
            (Some(index), Some(value)) => {
                slot.leaf.move_value_in(index, value);
                Some(key)
            }
            (Some(index), None) => {
                // SAFETY: the value was moved out above.
                let removed = unsafe { slot.leaf.remove_key(index, self.prober.simd()) };
                self.finish_removal(slot.leaf, &removed);
                drop((removed, key));
                return outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
        };
        drop(slot);
        drop(unused_key);
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}
