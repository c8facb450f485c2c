//! Reading one key, or finding its slot.
//!
//! A key that has a head is first looked for without the latch. That answers many reads,
//! and any update with nothing to do, and gives other updates their position.
//!
//! Each operation takes a *guess*: a leaf to try in place of a descent.

use super::Tree;
use super::seek::Glance;
use super::slot::Slot;
use crate::delta::key::{Probe, integer, is_exact};
use crate::delta::latch::{Mode, Shared};
use crate::delta::leaf::{LockedLeaf, Shape, Sighting, Storage, value_of_word};
use crate::delta::line::Simd;
use crate::delta::node::Leaf;
use std::borrow::Borrow;
use std::hint::black_box;

pub(in crate::delta) type Guess<'t, K, V> = Option<Leaf<'t, K, V>>;

/// What an operation will probably do, which decides what is loaded ahead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::delta) enum Intent {
    KeepEntries,
    /// An insertion or removal, which moves the entries after it.
    MoveEntries,
}

/// A leaf, and a key's index there or else the index at which it would go.
type Place<'t, K, V, M> = (LockedLeaf<'t, K, V, M>, Result<usize, usize>);

/// `condition`, for a branch between a long way and a short one that waits for a leaf.
///
/// Meanwhile the processor guesses. On the short way it gets as far as the next operation, and
/// starts that one's loads, which is a gain even if the guess was wrong. So the long way is taken
/// by two branches, as the bits of `head` decide, and neither is taken often enough to be guessed.
#[inline(always)]
pub(super) fn seldom(condition: bool, head: u64) -> bool {
    if black_box(condition & ((head ^ head >> 11) & 1 == 1)) {
        std::hint::cold_path();
        black_box(());
        return true;
    }
    condition
}

impl<K: Ord + Clone, V> Tree<K, V> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn contains<'t, Q>(&'t self, guess: Guess<'t, K, V>, query: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.find_word(guess, query).is_some()
    }

    /// `view` runs under the latch only if values lie in a column.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn read<'t, Q, R>(
        &'t self,
        guess: Guess<'t, K, V>,
        query: &Q,
        view: impl FnOnce(&V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if Shape::<K, V>::storage() == Storage::Columns {
            let (leaf, index) = self.lock_entry(guess, query)?;
            return Some(view(&leaf.value(index)));
        }
        let word = self.find_word(guess, query)?;
        Some(view(&value_of_word::<K, V>(word)))
    }

    /// If the key is present, its value word, or 0 if the leaves have none.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn find_word<'t, Q>(&'t self, guess: Guess<'t, K, V>, query: &Q) -> Option<u64>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let head = match is_exact::<K>() {
            true => Some(integer::resolve::<K, Q>(query).ok()?),
            false => self.prober.number_of(query),
        };
        let (found, word) = match (head, guess) {
            (Some(head), None) => self.read_word(head, query),
            (Some(head), Some(leaf)) => match leaf.sight(head, self.prober.simd(), true) {
                Some(seen) => (seen.found, seen.value_word),
                None => self.read_word_again(head, query),
            },
            (None, _) => match self.read_unprefixed(guess, query, false) {
                Some(read) => read,
                None => return self.find_word_by_probe(guess, query),
            },
        };
        found.then_some(word)
    }

    #[inline(never)]
    fn find_word_by_probe<'t, Q>(&'t self, guess: Guess<'t, K, V>, query: &Q) -> Option<u64>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if let Some(sighting) = self.sight_short(guess, query, Intent::KeepEntries) {
            return sighting.found.then_some(sighting.value_word);
        }
        let probe = self.prober.query(query, false);
        match self.glance(guess, &probe)? {
            Ok(sighting) if sighting.is_sure => sighting.found.then_some(sighting.value_word),
            glance => {
                let (leaf, place) = self.latch_after::<Shared, Q>(glance, &probe)?;
                Some(leaf.value_word(place.ok()?))
            }
        }
    }

    /// Whether `query`, which has `head` to itself, is present, and its value word.
    ///
    /// Each path is a function of its own. Sharing one would make them all save
    /// registers, and every instruction saved lets more look-ups overlap their misses.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read_word<Q>(&self, head: u64, query: &Q) -> (bool, u64)
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.prober.simd().specialise(
            #[inline(always)]
            |simd| match simd {
                Simd::Avx512 => self.read_word_with::<{ Simd::Avx512 as usize }, Q>(head, query),
                Simd::Avx2 => self.read_word_with::<{ Simd::Avx2 as usize }, Q>(head, query),
                Simd::Neon => self.read_word_with::<{ Simd::Neon as usize }, Q>(head, query),
                _ => self.read_word_with::<{ Simd::Portable as usize }, Q>(head, query),
            },
        )
    }

    /// This form of the result comes back in registers.
    #[inline(never)]
    fn read_word_with<const PATH: usize, Q>(&self, head: u64, query: &Q) -> (bool, u64)
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let simd = Simd::ALL[PATH];
        if let Some(leaf) = self.leaf_towards(head, simd)
            && let Some(read) = leaf.sight_word(head, simd, true)
        {
            return read;
        }
        self.read_word_again(head, query)
    }

    #[cold]
    #[inline(never)]
    fn read_word_again<Q>(&self, head: u64, query: &Q) -> (bool, u64)
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if !is_exact::<K>() {
            let word = self.find_word_by_probe(None, query);
            return (word.is_some(), word.unwrap_or(0));
        }
        let sighting = self.insist(head, |leaf| leaf.sight(head, self.prober.simd(), true));
        sighting.map_or((false, 0), |sighting| (sighting.found, sighting.value_word))
    }

    /// In a large tree, a first look for an update that has nothing to do unless its key's
    /// presence is as `needed`. Fails in that case, and else gives a guess for the update.
    ///
    /// It is as short as a look-up, so the next operation can start while the leaf is awaited.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn screen<'t>(
        &'t self,
        guess: Guess<'t, K, V>,
        head: u64,
        needed: bool,
    ) -> Option<Guess<'t, K, V>> {
        if guess.is_some() || !self.directory.is_in_use() || self.prober.simd() != Simd::Avx512 {
            return Some(guess);
        }
        let Some(leaf) = self.listed_leaf(head, Simd::Avx512) else {
            return Some(None);
        };
        let Some((found, _)) = leaf.sight_word(head, Simd::Avx512, false) else {
            return Some(None);
        };
        seldom(found == needed, head).then_some(Some(leaf))
    }

    /// The leaf and index of `query`, if it is present.
    #[inline]
    pub(in crate::delta) fn lock_entry<'t, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        query: &Q,
    ) -> Option<(LockedLeaf<'t, K, V, Shared>, usize)>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let probe = self.point_probe(query)?;
        let glance = self.glance(guess, &probe)?;
        if glance.as_ref().is_ok_and(|sighting| !sighting.found) {
            return None;
        }
        let (leaf, place) = self.latch_after(glance, &probe)?;
        Some((leaf, place.ok()?))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn latch_after<'t, M: Mode, Q>(
        &'t self,
        glance: Glance<'t, K, V>,
        probe: &Probe<K, Q>,
    ) -> Option<Place<'t, K, V, M>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let guess = match glance {
            Ok(sighting) => match sighting.leaf.try_upgrade(sighting.version) {
                Some(leaf) => {
                    let place = leaf.confirm(&sighting, probe);
                    return Some((leaf, place));
                }
                None => sighting.leaf,
            },
            Err(leaf) => leaf,
        };
        let leaf = self.lock_leaf_from(Some(guess), probe)?;
        let place = leaf.find(probe);
        Some((leaf, place))
    }

    /// An update of an integer key comes here when it has met a writer. It then waits at the
    /// latch, where backing off lets one thread keep the leaf in its cache for a while.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn glance_again<'t, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        probe: &Probe<K, Q>,
    ) -> Option<Glance<'t, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        match is_exact::<K>() {
            true => self.leaf_by_probe(probe).map(Err),
            false => self.glance(guess, probe),
        }
    }

    /// `None` if no `K` can equal `query`.
    #[inline]
    fn point_probe<'q, Q>(&'q self, query: &'q Q) -> Option<Probe<'q, K, Q>>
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
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn occupied_slot<'t, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        query: &Q,
        intent: Intent,
    ) -> Option<Slot<'t, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let head = match is_exact::<K>() {
            true => Some(integer::resolve::<K, Q>(query).ok()?),
            false => self.prober.number_of(query),
        };
        let sighting = match head {
            Some(head) if intent == Intent::MoveEntries => {
                self.sight(head, self.screen(guess, head, true)?, intent)
            }
            Some(head) => self.sight(head, guess, intent),
            None => {
                if self.directory.is_in_use()
                    && let Some((found, _)) = self.read_unprefixed(guess, query, true)
                    && !found
                {
                    return None;
                }
                self.sight_short(guess, query, intent)
            }
        };
        if let Some(sighting) = sighting {
            if !sighting.found {
                return None;
            }
            if let Some(slot) = Slot::upgrade(sighting) {
                return Some(slot);
            }
        }
        self.occupied_slot_by_probe(guess, query)
    }

    #[inline(never)]
    fn occupied_slot_by_probe<'t, Q>(
        &'t self,
        guess: Guess<'t, K, V>,
        query: &Q,
    ) -> Option<Slot<'t, K, V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let probe = self.point_probe(query)?;
        let glance = self.glance_again(guess, &probe)?;
        if glance.as_ref().is_ok_and(|sighting| !sighting.found) {
            return None;
        }
        let (leaf, place) = self.latch_after(glance, &probe)?;
        place.is_ok().then(|| Slot::at(leaf, place, &probe))
    }

    /// The slot of `key`: occupied, or with room to insert it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn slot<'t>(&'t self, guess: Guess<'t, K, V>, key: &K) -> Slot<'t, K, V> {
        self.slot_from(guess, self.sight_key(guess, key), key)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn whole_head_of(&self, key: &K) -> Option<u64> {
        match is_exact::<K>() {
            true => Some(integer::head_of(key)),
            false => self.prober.number_of(key),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn sight_key<'t>(&'t self, guess: Guess<'t, K, V>, key: &K) -> Option<Sighting<'t, K, V>> {
        match self.whole_head_of(key) {
            Some(head) => self.sight_for_insertion(guess, head),
            None => self.sight_short(guess, key, Intent::MoveEntries),
        }
    }

    /// The slot of `key` with room to insert it, if it is absent.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn vacant_slot(&self, key: &K) -> Option<Slot<'_, K, V>> {
        let guess = match self.whole_head_of(key) {
            Some(head) => self.screen(None, head, false)?,
            None => None,
        };
        let sighting = self.sight_key(guess, key);
        if sighting.as_ref().is_some_and(|sighting| sighting.found) {
            return None;
        }
        Some(self.slot_from(None, sighting, key)).filter(|slot| !slot.occupied)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn slot_from<'t>(
        &'t self,
        guess: Guess<'t, K, V>,
        sighting: Option<Sighting<'t, K, V>>,
        key: &K,
    ) -> Slot<'t, K, V> {
        let slot = sighting.and_then(Slot::upgrade);
        match slot.map(|slot| self.usable(slot, key)) {
            Some(Some(slot)) => slot,
            Some(None) => self.make_room(key),
            None => self.slot_by_probe(guess, key),
        }
    }

    /// Releases a vacant slot of a full leaf.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn usable<'t>(&self, slot: Slot<'t, K, V>, key: &K) -> Option<Slot<'t, K, V>> {
        if cfg!(debug_assertions) && self.prober.goes_by_fields() {
            slot.check_order(key);
        }
        (slot.occupied | self.has_room(&slot.leaf)).then_some(slot)
    }

    #[inline(always)]
    pub(super) fn has_room(&self, leaf: &LockedLeaf<K, V>) -> bool {
        leaf.len() < leaf.capacity().min(self.limits.leaf_entries)
    }

    #[inline(never)]
    fn slot_by_probe<'t>(&'t self, guess: Guess<'t, K, V>, key: &K) -> Slot<'t, K, V> {
        let probe: Probe<K> = self.prober.key(key, false);
        let slot = loop {
            let glance = self.glance_again(guess, &probe);
            match glance.and_then(|glance| self.latch_after(glance, &probe)) {
                Some((leaf, place)) => break Slot::at(leaf, place, &probe),
                None => self.plant_root(),
            }
        };
        self.usable(slot, key)
            .unwrap_or_else(|| self.make_room(key))
    }
}
