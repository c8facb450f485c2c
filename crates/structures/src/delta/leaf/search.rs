//! Finding a head in a leaf: a summary in the header picks the line, SIMD the lane.
//!
//! The summary has the top 15 significant bits of each line's last lane, in 16-bit
//! fields whose high bit is set. It may pick too early a line when those bits are
//! equal; the search then moves on to the next.

use super::bitmap::{BITS, LINE_BITS};
use super::{LockedLeaf, Shape, Sighting, Storage};
use crate::delta::key::{Probe, is_exact};
use crate::delta::lanes::Width;
use crate::delta::latch::Mode;
use crate::delta::line::{LINE_WORDS, Simd};
use crate::delta::node::{Leaf, Side};
use crate::prefetch::{prefetch, prefetch_many};
use crate::sync::atomic::Ordering::Relaxed;
use std::borrow::Borrow;
use std::ops::Range;

pub(super) const FIELD_ONES: u64 = 0x0001_0001_0001_0001;
pub(super) const FIELD_MAX: u64 = 0x7fff;
const FIELDS: usize = 8;
/// About as many lines as a core loads at once.
const MOST_PREFETCHED: usize = 24;

impl<'t, K, V> Leaf<'t, K, V> {
    /// The first line that may hold a lane of `offset` or more.
    #[inline(always)]
    fn first_line(self, offset: u64, width: Width, simd: Simd) -> usize {
        let header = self.header();
        let field = offset.wrapping_shr(header.summary_shift.load(Relaxed).into());
        // Only a torn read goes past the last line.
        let (line, lines) = (
            simd.count_fields_below(&header.summary, field),
            Shape::<K, V>::lane_lines(width),
        );
        if lines.is_power_of_two() {
            line % lines
        } else {
            line.min(lines - 1)
        }
    }

    #[inline(always)]
    fn prefetch_values_of(self, line: usize, width: Width) {
        if Shape::<K, V>::storage() == Storage::Words {
            let first = line * LINE_WORDS * width.per_word();
            let words = self.value_words(width).words.as_ptr();
            prefetch(words.wrapping_add(first), width.per_word());
        }
    }

    /// How many lanes are below `offset`, and whether the next one equals it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn search(self, offset: u64, width: Width, simd: Simd) -> (usize, bool) {
        let lines = self.lane_lines(width);
        let per_line = LINE_WORDS * width.per_word();
        let mut line = self.first_line(offset, width, simd);
        self.prefetch_values_of(line, width);
        let (mut below, mut equal) = simd.search(&lines[line], width, offset);
        while below == per_line && line + 1 < lines.len() {
            std::hint::cold_path();
            line += 1;
            (below, equal) = simd.search(&lines[line], width, offset);
        }
        (line * per_line + below, equal)
    }

    /// Starts loading every line that a search could need. One round trip to
    /// memory for all of them beats two in a row for the header and one line.
    #[inline(always)]
    pub(in crate::delta) fn prefetch_lanes(self, width: Width) {
        let lines = self.lane_lines(width);
        prefetch(lines.as_ptr(), lines.len());
    }

    #[inline(always)]
    pub(in crate::delta) fn prefetch_header(self) {
        prefetch(self.raw().as_ptr(), if is_exact::<K>() { 1 } else { 2 });
    }

    /// Starts loading the one line that the summary picks for `head`.
    #[inline(always)]
    pub(in crate::delta) fn prefetch_line_for(self, head: u64, simd: Simd) {
        self.with_width(
            #[inline(always)]
            |width| {
                let offset = head.wrapping_sub(self.low());
                let line = match self.bitmap(width) {
                    Some(_) => offset as usize % BITS / LINE_BITS,
                    None => self.first_line(offset, width, simd),
                };
                prefetch(&self.lane_lines(width)[line], 1);
            },
        );
    }

    /// Starts loading the small keys that an insertion or removal moves. Left until
    /// the search is over, that would be a second round trip to memory.
    #[inline(always)]
    pub(in crate::delta) fn prefetch_for_move(self) {
        if !is_exact::<K>() {
            let lines = (Shape::<K, V>::capacity(Width::U64) * size_of::<K>()).div_ceil(64);
            self.prefetch_header();
            self.prefetch_lanes(Width::U64);
            prefetch_many(self.key_column(), lines.min(MOST_PREFETCHED));
        }
    }

    /// Starts loading all that a scan of a packed leaf reads.
    #[inline(always)]
    pub(in crate::delta) fn prefetch_whole(self) {
        prefetch_many(self.raw().as_ptr(), 1 + Shape::<K, V>::lines());
    }

    /// Starts loading what a search by `Ord` alone reads, as far as that is a few lines.
    #[inline(always)]
    pub(in crate::delta) fn prefetch_columns(self) {
        let lines_of = |size: usize| (Shape::<K, V>::capacity(Width::U64) * size).div_ceil(64);
        if Shape::<K, V>::is_packed() {
            return;
        }
        if !is_exact::<K>() {
            prefetch(
                self.key_column(),
                lines_of(size_of::<K>()).min(MOST_PREFETCHED),
            );
        }
        if lines_of(size_of::<K>() + size_of::<V>()) <= MOST_PREFETCHED {
            match Shape::<K, V>::storage() {
                Storage::Words => {
                    prefetch(self.value_words(Width::U64).words.as_ptr(), lines_of(8))
                }
                _ => prefetch(self.value_column(), lines_of(size_of::<V>())),
            }
        }
    }
}

impl<K, V, M: Mode> LockedLeaf<'_, K, V, M> {
    /// The entries that only `Ord` can tell from `probe`.
    #[inline]
    fn ties<Q>(&self, probe: &Probe<K, Q>) -> Range<usize>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let len = self.len();
        let Some(head) = self.head_of(probe) else {
            return 0..len;
        };
        let (offset, span) = (self.offset_of(head), self.high() - self.low());
        self.with_width(
            #[inline(always)]
            |width| {
                if let Some(bitmap) = self.bitmap(width) {
                    let start = bitmap.rank(offset as usize);
                    return start..start + usize::from(bitmap.contains(offset as usize));
                }
                let (start, _) = self.search(offset, width, probe.simd);
                let is_tie = |index| index < len && self.lanes(width).get(index) == offset;
                if !is_tie(start) {
                    start..start
                } else if is_exact::<K>() || !is_tie(start + 1) {
                    start..start + 1
                } else if offset == span {
                    start..len
                } else {
                    start..self.search(offset + 1, width, probe.simd).0
                }
            },
        )
    }

    /// Only an inconsistent `Ord` brings a head from outside the leaf's range.
    #[inline(always)]
    pub(super) fn offset_of(&self, head: u64) -> u64 {
        head.min(self.high()).saturating_sub(self.low())
    }

    /// The index of the probe's key, or else the index at which it would go.
    #[inline]
    pub(in crate::delta) fn find<Q>(&self, probe: &Probe<K, Q>) -> Result<usize, usize>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let ties = self.ties(probe);
        if is_exact::<K>() {
            return if ties.is_empty() {
                Err(ties.start)
            } else {
                Ok(ties.start)
            };
        }
        let start = ties.start;
        let found = self.stored_keys()[ties].binary_search_by(|key| probe.compare(key));
        found
            .map(|index| start + index)
            .map_err(|index| start + index)
    }

    /// As [`Self::find`], given a sighting of the leaf as it still is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn confirm<Q>(
        &self,
        sighting: &Sighting<K, V>,
        probe: &Probe<K, Q>,
    ) -> Result<usize, usize>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let index = sighting.index;
        match sighting.found {
            false => Err(index),
            true if sighting.is_sure || probe.compare(&self.stored_keys()[index]).is_eq() => {
                Ok(index)
            }
            true => self.find(probe),
        }
    }

    /// How many entries lie before the probe's gap.
    #[inline]
    pub(in crate::delta) fn rank<Q>(&self, probe: &Probe<K, Q>) -> usize
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let ties = self.ties(probe);
        match is_exact::<K>() {
            true if probe.after => ties.end,
            true => ties.start,
            false => {
                ties.start
                    + self.stored_keys()[ties]
                        .partition_point(|key| probe.passes(probe.compare(key)))
            }
        }
    }

    /// Whether `Ord` puts every entry before the probe's key.
    #[inline]
    pub(in crate::delta) fn is_all_before(&self, probe: &Probe<K>) -> bool
    where
        K: Ord,
    {
        self.len()
            .checked_sub(1)
            .is_none_or(|last| match is_exact::<K>() {
                true => Some(self.head_at(last)) < self.head_of(probe),
                false => probe.compare(&self.stored_keys()[last]).is_lt(),
            })
    }

    /// As [`Self::rank`], for a probe that may lie outside the leaf.
    #[inline]
    pub(in crate::delta) fn place_of<Q>(&self, probe: &Probe<K, Q>) -> (usize, Side)
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        match self.side_of(probe) {
            Side::Left => (0, Side::Left),
            Side::Within => (self.rank(probe), Side::Within),
            Side::Right => (self.len(), Side::Right),
        }
    }
}

impl<K, V> LockedLeaf<'_, K, V> {
    /// Fits the summary's scale to the leaf's range.
    pub(super) fn rescale_summary(&mut self) {
        let span_bits = u64::BITS - (self.high() - self.low()).leading_zeros();
        let shift = span_bits.saturating_sub(FIELD_MAX.count_ones());
        self.header().summary_shift.store(shift as u8, Relaxed);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn summarise(&mut self, width: Width) {
        let header = self.header();
        let shift = header.summary_shift.load(Relaxed);
        let lines = self.lane_lines(width);
        let mut summary = [FIELD_ONES << 15; 2];
        for field in 0..FIELDS {
            let top_bits = match lines[..lines.len() - 1].get(field) {
                Some(line) => line[LINE_WORDS - 1].load(Relaxed) >> (64 - width.bits()) >> shift,
                None => FIELD_MAX,
            };
            summary[field / 4] |= top_bits.min(FIELD_MAX) << (field % 4 * 16);
        }
        header.summary[0].store(summary[0], Relaxed);
        header.summary[1].store(summary[1], Relaxed);
    }
}
