//! Finding a head in a leaf: a summary in the header picks the line, SIMD the lane.
//!
//! The summary has the top 15 significant bits of each line's last lane, in 16-bit
//! fields whose high bit is set. It may pick too early a line when those bits are
//! equal; the search then moves on to the next.

use super::{LockedLeaf, Shape, Storage};
use crate::delta::key::{Probe, is_exact};
use crate::delta::lanes::Width;
use crate::delta::latch::{Mode, Version};
use crate::delta::line::{LINE_WORDS, Simd};
use crate::delta::node::Leaf;
use crate::prefetch::prefetch;
use crate::sync::atomic::Ordering::Relaxed;
use std::borrow::Borrow;
use std::ops::Range;

const FIELD_ONES: u64 = 0x0001_0001_0001_0001;
const FIELD_MAX: u64 = 0x7fff;
const FIELDS: usize = 8;

/// What a leaf held for one integer key at one moment.
pub(in crate::delta) struct Sighting<'t, K, V> {
    pub(in crate::delta) leaf: Leaf<'t, K, V>,
    pub(in crate::delta) version: Version,
    /// Where the key is, or would go.
    pub(in crate::delta) index: usize,
    pub(in crate::delta) found: bool,
    /// The value, if the key was found in a leaf with value words.
    pub(in crate::delta) value_word: u64,
}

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
    fn search(self, offset: u64, width: Width, simd: Simd) -> (usize, bool) {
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
                let line = self.first_line(head.wrapping_sub(self.low()), width, simd);
                prefetch(&self.lane_lines(width)[line], 1);
            },
        );
    }

    /// Looks for an integer key without the latch. Fails if the key belongs to
    /// another leaf, or if a writer came by.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn sight(
        self,
        head: u64,
        simd: Simd,
        prefetched: bool,
    ) -> Option<Sighting<'t, K, V>> {
        let version = self.header().latch.observe();
        let low = self.low();
        if head < low || head > self.high() {
            return None;
        }
        let sighting = self.with_width(
            #[inline(always)]
            |width| {
                if !prefetched {
                    self.prefetch_lanes(width);
                }
                let (index, equal) = self.search(head - low, width, simd);
                // No branch on what was loaded: the next operation can start meanwhile.
                let slot = index.min(Shape::<K, V>::capacity(width) - 1);
                let found = (index < self.len()) & equal;
                let value_word = match Shape::<K, V>::storage() {
                    Storage::Words => self.value_words(width).get(slot),
                    _ => 0,
                };
                Sighting {
                    leaf: self,
                    version,
                    index,
                    found,
                    value_word,
                }
            },
        );
        (self.header().latch.unchanged_since(version)).then_some(sighting)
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
        let Range { mut start, mut end } = self.ties(probe);
        if is_exact::<K>() && start < end {
            return Ok(start);
        }
        while start < end {
            let middle = start.midpoint(end);
            match probe.compare(&self.stored_keys()[middle]) {
                std::cmp::Ordering::Less => start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Greater => end = middle,
            }
        }
        Err(start)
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
            false => ties.start + self.stored_keys()[ties].partition_point(|k| probe.is_past(k)),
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
