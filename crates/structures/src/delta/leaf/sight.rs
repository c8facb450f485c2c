//! Reading a leaf without its latch. What is read counts only if the version has held.

use super::bitmap::BITS;
use super::{Shape, Storage};
use crate::delta::key::{Probe, is_exact};
use crate::delta::lanes::{Lanes, Width};
use crate::delta::latch::Version;
use crate::delta::line::{LINE_WORDS, LINES, Simd};
use crate::delta::node::Leaf;
use crate::prefetch::{prefetch, prefetch_many};
use std::borrow::Borrow;
use std::mem::MaybeUninit;

/// What a leaf held for one head at one moment.
pub(in crate::delta) struct Sighting<'t, K, V> {
    pub(in crate::delta) leaf: Leaf<'t, K, V>,
    pub(in crate::delta) version: Version,
    pub(in crate::delta) head: u64,
    /// Where the key is, or would go.
    pub(in crate::delta) index: usize,
    pub(in crate::delta) found: bool,
    /// If not, only the head was found, and it may be another key's.
    pub(in crate::delta) is_sure: bool,
    /// The value, if the key was found in a leaf with value words.
    pub(in crate::delta) value_word: u64,
}

/// Some entries of a packed leaf, which stay where they are as long as the version holds.
pub(in crate::delta) struct Run<'t, K, V> {
    pub(in crate::delta) leaf: Leaf<'t, K, V>,
    pub(in crate::delta) version: Version,
    pub(in crate::delta) width: Width,
    /// The leaf's range.
    pub(in crate::delta) low: u64,
    pub(in crate::delta) high: u64,
    is_bitmap: bool,
    /// The entries' indices, or in a bitmap the offsets within which they lie.
    pub(in crate::delta) start: usize,
    pub(in crate::delta) end: usize,
}

impl<K, V> Run<'_, K, V> {
    #[inline(always)]
    pub(in crate::delta) fn is_in_bitmap(&self) -> bool {
        Shape::<K, V>::has_bitmaps() && self.is_bitmap
    }

    /// The offsets of the entries in a bitmap. They mean something only if the version holds.
    #[inline(always)]
    pub(in crate::delta) fn set_bits(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.leaf.as_bitmap().within(self.start..self.end)
    }
}

/// Room for the lines of a packed leaf.
#[repr(align(64))]
pub(in crate::delta) struct Snapshot([MaybeUninit<[u64; LINE_WORDS]>; 2 * LINES]);

impl Snapshot {
    pub(in crate::delta) const EMPTY: Self = Self([MaybeUninit::uninit(); _]);

    /// Copies the run's leaf. Unless that has changed, returns its lanes and its value words.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn take<K, V>(
        &mut self,
        run: &Run<K, V>,
        simd: Simd,
    ) -> Option<(&[u64], &[u64])> {
        let words = simd.copy(run.leaf.lines(), &mut self.0);
        let parts = words.split_at(Shape::<K, V>::first_value_line(run.width) * LINE_WORDS);
        (run.leaf.header().latch.unchanged_since(run.version)).then_some(parts)
    }
}

impl<'t, K, V> Leaf<'t, K, V> {
    /// The leaf's low bound, if the key that has `head` to itself belongs here.
    #[inline(always)]
    pub(super) fn low_if_holding(self, head: u64) -> Option<u64> {
        let low = self.low();
        // Unless keys are integers, the low bound is that of the left neighbour's last.
        let is_left = if is_exact::<K>() {
            head < low
        } else {
            head <= low
        };
        if is_left || head > self.high() {
            std::hint::cold_path();
            return None;
        }
        Some(low)
    }

    /// Looks for the key that has `head` to itself. Fails if the key belongs to
    /// another leaf, or if a writer came by.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight(
        self,
        head: u64,
        simd: Simd,
        prefetched: bool,
    ) -> Option<Sighting<'t, K, V>> {
        let version = self.header().latch.observe();
        let low = self.low_if_holding(head)?;
        self.sight_within(version, (low, head), simd, prefetched)
    }

    /// As [`Self::sight`], but tells only whether the key is present, and if asked its value word.
    ///
    /// Each instruction that waits for the leaf takes room that the next look-up needs to start
    /// meanwhile. So wide lanes, which the largest trees have, go first and by the shortest way.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight_word(
        self,
        head: u64,
        simd: Simd,
        wants_word: bool,
    ) -> Option<(bool, u64)> {
        let version = self.header().latch.observe();
        let low = self.low_if_holding(head)?;
        let (offset, wants_word) = (
            head - low,
            wants_word && Shape::<K, V>::storage() == Storage::Words,
        );
        // Unused lanes hold all ones.
        let read = if head != u64::MAX
            && self.has_wide_lanes()
            && let Some(read) = self.match_wide(offset, simd, wants_word)
        {
            read
        } else if let Some(bitmap) = self.bitmap(Width::U16) {
            (bitmap.contains(offset as usize), 0)
        } else {
            self.with_width(
                #[inline(always)]
                |width| {
                    if !wants_word
                        && offset != width.all_ones()
                        && let Some(found) =
                            simd.any_equal_at_once(self.lane_lines(width), width, offset)
                    {
                        return (found, 0);
                    }
                    let seen = self.search_unlatched(version, (low, head), width, simd, false);
                    (seen.found, seen.value_word)
                },
            )
        };
        (self.header().latch.unchanged_since(version)).then_some(read)
    }

    #[inline(always)]
    fn match_wide(self, offset: u64, simd: Simd, wants_word: bool) -> Option<(bool, u64)> {
        if !wants_word {
            let lines = self.lane_lines(Width::U64);
            return Some((simd.any_equal_at_once(lines, Width::U64, offset)?, 0));
        }
        let equal = simd.equal_at_once(self.lane_lines(Width::U64), offset)?;
        Some((equal != 0, self.value_word_of_last(equal)))
    }

    /// The value word of the last of 64 wide lanes that has its bit in `lanes`. Only that word's
    /// line is loaded, and if there is none, only a line of lanes that is at hand.
    #[inline(always)]
    pub(super) fn value_word_of_last(self, lanes: u64) -> u64 {
        match Shape::<K, V>::storage() {
            Storage::Words => {
                let words = Lanes::wide(self.lines().as_flattened());
                words.get(127 - lanes.leading_zeros() as usize)
            }
            _ => 0,
        }
    }

    /// As [`Self::sight`], but succeeds only if the key would be the leaf's last.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight_end(self, head: u64) -> Option<Sighting<'t, K, V>> {
        let version = self.header().latch.observe();
        let (low, len) = (self.low(), self.len());
        let last = self.with_width(
            #[inline(always)]
            |width| {
                let last = len.wrapping_sub(1);
                let is_lane = last < Shape::<K, V>::capacity(width) && self.bitmap(width).is_none();
                is_lane.then(|| self.lanes(width).get(last))
            },
        )?;
        let is_last = head >= low && head - low > last && head <= self.high();
        (is_last && self.header().latch.unchanged_since(version)).then_some(Sighting {
            leaf: self,
            version,
            head,
            index: len,
            found: false,
            is_sure: true,
            value_word: 0,
        })
    }

    /// As [`Self::sight`], for any key that has a head. The lanes should be on their way,
    /// and it starts loading the entry that it finds.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight_probe<Q>(
        self,
        probe: &Probe<K, Q>,
        simd: Simd,
    ) -> Option<Sighting<'t, K, V>>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let version = self.header().latch.observe();
        let head = probe.head(|| self.prefix())?;
        let low = self.low_if_holding(head)?;
        let is_whole = is_exact::<K>() || probe.is_all_in(head, self.prefix());
        // Keys with a fence's head can lie on either side of it.
        if !is_whole && head == self.high() {
            return None;
        }
        let sighting = self.sight_within(version, (low, head), simd, true)?;
        if Shape::<K, V>::storage() == Storage::Columns {
            prefetch(self.value_column().wrapping_add(sighting.index), 1);
        }
        if !is_whole {
            let key = self.key_column().wrapping_add(sighting.index);
            prefetch(key, 1);
            prefetch(key.wrapping_add(1).wrapping_byte_sub(1), 1);
        }
        let is_sure = is_whole | !sighting.found;
        Some(Sighting {
            is_sure,
            ..sighting
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn sight_within(
        self,
        version: Version,
        (low, head): (u64, u64),
        simd: Simd,
        prefetched: bool,
    ) -> Option<Sighting<'t, K, V>> {
        let sighting = self.with_width(
            #[inline(always)]
            |width| self.search_unlatched(version, (low, head), width, simd, prefetched),
        );
        (self.header().latch.unchanged_since(version)).then_some(sighting)
    }

    /// The caller must check that `version` has held.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn search_unlatched(
        self,
        version: Version,
        (low, head): (u64, u64),
        width: Width,
        simd: Simd,
        prefetched: bool,
    ) -> Sighting<'t, K, V> {
        let (offset, capacity) = (head - low, Shape::<K, V>::capacity(width));
        let (lines, is_wide) = (self.lane_lines(width), width == Width::U64);
        if !prefetched && Shape::<K, V>::storage() == Storage::Words {
            prefetch_many(
                self.value_words(width).words.as_ptr(),
                capacity / LINE_WORDS,
            );
        }
        let at_once = match is_wide && !prefetched {
            true => simd.count_below_at_once(lines, offset),
            false => None,
        };
        let (index, equal) = match (at_once, self.bitmap(width)) {
            (Some(index), _) => (index, self.lanes(width).get(index % capacity) == offset),
            (_, Some(bitmap)) => (
                bitmap.rank(offset as usize),
                bitmap.contains(offset as usize),
            ),
            _ => {
                if !prefetched {
                    self.prefetch_lanes(width);
                }
                self.search(offset, width, simd)
            }
        };
        // No branch on what was loaded: the next operation can start meanwhile.
        let slot = if capacity.is_power_of_two() {
            index % capacity
        } else {
            index.min(capacity - 1)
        };
        let found = (index < self.len()) & equal;
        let value_word = match Shape::<K, V>::storage() {
            Storage::Words => self.value_words(width).get(slot),
            _ => 0,
        };
        Sighting {
            leaf: self,
            version,
            head,
            index,
            found,
            is_sure: true,
            value_word,
        }
    }

    #[inline]
    fn count_below(self, offset: u64, width: Width, simd: Simd) -> usize {
        Width::specialise(
            width as u8,
            #[inline(always)]
            |width| self.search(offset, width, simd).0,
        )
    }

    /// Reads which entries of a packed leaf have heads from `first` to `last`, without the
    /// latch. Fails unless `anchor` belongs here, or if a writer came by.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight_run(
        self,
        anchor: u64,
        (first, last): (u64, u64),
        simd: Simd,
    ) -> Option<Run<'t, K, V>> {
        let version = self.header().latch.observe();
        let (low, high) = (self.low(), self.high());
        if anchor < low || anchor > high {
            return None;
        }
        let width = self.width();
        let is_bitmap = self.bitmap(width).is_some();
        let len = match is_bitmap {
            true => (high - low).min(BITS as u64 - 1) as usize + 1,
            false => self.len().min(Shape::<K, V>::capacity(width)),
        };
        let below = |head: u64| match is_bitmap {
            true => (head - low).min(len as u64) as usize,
            false => self.count_below(head - low, width, simd).min(len),
        };
        let run = Run {
            leaf: self,
            version,
            width,
            low,
            high,
            is_bitmap,
            start: if first > low { below(first) } else { 0 },
            end: if last < high { below(last + 1) } else { len },
        };
        (self.header().latch.unchanged_since(version)).then_some(run)
    }
}
