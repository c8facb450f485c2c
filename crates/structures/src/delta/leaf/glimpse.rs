//! Comparing with a leaf's short keys without its latch.

use super::column::{can_glimpse, copy_racing};
use super::{Shape, Sighting, Storage};
use crate::delta::key::Short;
use crate::delta::lanes::Width;
use crate::delta::latch::Version;
use crate::delta::line::Simd;
use crate::delta::node::Leaf;
use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::mem::MaybeUninit;

impl<'t, K: Ord, V> Leaf<'t, K, V> {
    /// Whether a short key is present, and its value word. `head` is its head under no prefix.
    /// Fails where the leaf has one, and in every other case that would need more instructions.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn read_unprefixed(
        self,
        key: &K,
        head: u64,
        simd: Simd,
    ) -> Option<(bool, u64)> {
        let (version, low) = (self.header().latch.observe(), self.low());
        if !self.prefix().is_empty() || !self.has_wide_lanes() || head <= low || head >= self.high()
        {
            return None;
        }
        let (found, index, word) = match simd.equal_at_once(self.lane_lines(Width::U64), head - low)
        {
            Some(equal) => {
                let last = 63_usize.wrapping_sub(equal.leading_zeros() as usize);
                (equal != 0, last, self.value_word_of_last(equal))
            }
            None => {
                let seen = self.search_unlatched(version, (low, head), Width::U64, simd, false);
                (seen.found, seen.index, seen.value_word)
            }
        };
        // SAFETY: an entry is found only below the length, or in a lane that is not all ones.
        let order = unsafe { self.compare_if(found, index, version, key) }?;
        order.is_eq().then_some((found, word))
    }

    /// How the entry at `index` compares with `key`, if it is `wanted`. Otherwise the key is
    /// compared with itself: a branch on what was loaded would hold up the next operation.
    ///
    /// # Safety
    ///
    /// A wanted index must be that of a slot, which is in use as long as the leaf has `version`.
    #[inline(always)]
    unsafe fn compare_if(
        self,
        wanted: bool,
        index: usize,
        version: Version,
        key: &K,
    ) -> Option<Ordering> {
        let slot = self.key_column().wrapping_add(index).cast_const();
        let other = select_unpredictable(wanted, slot.cast(), key);
        // SAFETY: the caller vouches for the slot.
        unsafe { self.compare_unlatched(other, version, key) }
    }

    /// As [`Self::sight`], for a short key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight_short(
        self,
        short: Short<K>,
        simd: Simd,
    ) -> Option<Sighting<'t, K, V>> {
        let version = self.header().latch.observe();
        let (key, head) = (short.key(), short.head(self.prefix()));
        let low = self.low_if_holding(head)?;
        let (is_whole, is_at_fence) = (short.is_all_in(head, self.prefix()), head == self.high());
        let mut sighting = self.sight_within(version, (low, head), simd, false)?;
        // SAFETY: an entry is found only below a length, which was read after the version.
        let order =
            unsafe { self.compare_if(sighting.found & !is_whole, sighting.index, version, key) };
        if order?.is_ne() {
            (sighting.index, sighting.found, sighting.value_word) =
                self.search_ties(version, sighting.index, key)?;
        }
        if is_at_fence && !is_whole {
            std::hint::cold_path();
            // Keys with a fence's head can lie on either side of it.
            let is_here = sighting.index < self.len();
            return (is_here && self.header().latch.unchanged_since(version)).then_some(sighting);
        }
        Some(sighting)
    }

    /// The key's index, presence and value word, given the `first` entry that has its head.
    #[inline(never)]
    fn search_ties(self, version: Version, first: usize, key: &K) -> Option<(usize, bool, u64)> {
        let lanes = self.lanes(self.width());
        let len = self.len().min(Shape::<K, V>::capacity(Width::U64));
        let lane = lanes.get(first);
        let ties = (first..len).take_while(|&index| lanes.get(index) == lane);
        let (mut start, mut end) = (first, first + ties.count());
        while start < end {
            let middle = start.midpoint(end);
            let word = match Shape::<K, V>::storage() {
                Storage::Words => self.value_words(Width::U64).get(middle),
                _ => 0,
            };
            let slot = self.key_column().wrapping_add(middle).cast();
            // SAFETY: the slot lies in the column, and below a length read after `version`.
            match unsafe { self.compare_unlatched(slot, version, key) }? {
                Ordering::Less => start = middle + 1,
                Ordering::Equal => return Some((middle, true, word)),
                Ordering::Greater => end = middle,
            }
        }
        (self.header().latch.unchanged_since(version)).then_some((start, false, 0))
    }

    /// How the key at `other` compares with `key`. Fails if the leaf has changed.
    ///
    /// # Safety
    ///
    /// `other` must be readable, and hold a key for as long as the leaf has `version`.
    #[inline(always)]
    unsafe fn compare_unlatched(
        self,
        other: *const K,
        version: Version,
        key: &K,
    ) -> Option<Ordering> {
        assert!(can_glimpse::<K>());
        let mut copy = MaybeUninit::<K>::uninit();
        // SAFETY: the caller vouches for `other`, and writers use the same function.
        unsafe { copy_racing(other, copy.as_mut_ptr()) };
        if !self.header().latch.unchanged_since(version) {
            return None;
        }
        // SAFETY: no writer came by, so the copy is whole. A short key consists of numbers and
        // shared references, so it stays valid though the original be removed meanwhile.
        Some(unsafe { copy.assume_init_ref() }.cmp(key))
    }
}
