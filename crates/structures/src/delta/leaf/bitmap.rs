//! A set's leaf whose range is so short that it has a bit for each integer in it.
//!
//! Such a leaf is never full, and a change moves nothing. Its summary has, for each line,
//! the number of entries before that line, so entries still have indices.

use super::search::{FIELD_MAX, FIELD_ONES};
use super::{LockedLeaf, Shape};
use crate::delta::lanes::Width;
use crate::delta::line::{LINE_WORDS, LINES, Simd};
use crate::delta::node::Leaf;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use std::ops::Range;

pub(super) const LINE_BITS: usize = 64 * LINE_WORDS;
pub(super) const BITS: usize = LINES * LINE_BITS;

/// What the header has in place of a [`Width`]. It reads as the narrowest.
pub(super) const BITMAP: u8 = 0;

/// Without the latch, any answer may be wrong, but none panics.
#[derive(Clone, Copy)]
pub(super) struct Bitmap<'t> {
    words: &'t [AtomicU64],
    summary: &'t [AtomicU64; 2],
}

impl<'t, K, V> Leaf<'t, K, V> {
    /// The leaf as a bitmap, if it is one. Knowing its `width` spares wider leaves the test.
    #[inline(always)]
    pub(super) fn bitmap(self, width: Width) -> Option<Bitmap<'t>> {
        let is_one = Shape::<K, V>::has_bitmaps()
            && width == Width::U16
            && self.header().width.load(Relaxed) == BITMAP;
        is_one.then(|| self.as_bitmap())
    }

    #[inline(always)]
    pub(super) fn as_bitmap(self) -> Bitmap<'t> {
        Bitmap {
            words: self.lines().as_flattened(),
            summary: &self.header().summary,
        }
    }
}

impl<K, V> LockedLeaf<'_, K, V> {
    /// As [`Self::encode`], for a range that fits a bitmap.
    pub(super) fn encode_bitmap(&mut self, kept: usize, heads: &[u64]) {
        self.header().width.store(BITMAP, Relaxed);
        let (bitmap, low) = (self.as_bitmap(), self.low());
        let end_of_kept = kept
            .checked_sub(1)
            .map_or(0, |last| bitmap.select(last) + 1);
        let mut words = [0; BITS / 64];
        for (index, word) in words[..end_of_kept.div_ceil(64)].iter_mut().enumerate() {
            *word = bitmap.word(index) & bits_below(end_of_kept - 64 * index);
        }
        for head in heads {
            let offset = (head - low) as usize;
            words[offset / 64] |= 1 << (offset % 64);
        }
        let mut summary = [FIELD_ONES << 15; 2];
        for (line, words) in words.as_chunks::<LINE_WORDS>().0.iter().enumerate() {
            let count: u32 = words.iter().map(|word| word.count_ones()).sum();
            for (fields, ones) in summary.iter_mut().zip(ones_after(line)) {
                *fields += ones * u64::from(count);
            }
        }
        let all = bitmap.words.iter().zip(words);
        for (place, word) in all.chain(bitmap.summary.iter().zip(summary)) {
            place.store(word, Relaxed);
        }
    }
}

impl Bitmap<'_> {
    #[inline(always)]
    fn word(self, index: usize) -> u64 {
        self.words[index % (BITS / 64)].load(Relaxed)
    }

    #[inline(always)]
    fn before_line(self, line: usize) -> usize {
        (self.summary[line / 4 % 2].load(Relaxed) >> (line % 4 * 16) & FIELD_MAX) as usize
    }

    #[inline(always)]
    pub(super) fn contains(self, offset: usize) -> bool {
        self.word(offset / 64) >> (offset % 64) & 1 == 1
    }

    /// How many entries lie below `offset`.
    #[inline]
    pub(super) fn rank(self, offset: usize) -> usize {
        let (line, word) = (offset / LINE_BITS, offset / 64);
        let whole = (line * LINE_WORDS..word).map(|word| self.word(word).count_ones());
        let part = self.word(word) & bits_below(offset % 64);
        self.before_line(line) + (whole.sum::<u32>() + part.count_ones()) as usize
    }

    /// The offset of the entry at `index`. Needs the latch.
    #[inline]
    pub(super) fn select(self, index: usize) -> usize {
        let line = Simd::Portable.count_fields_below(self.summary, index as u64 + 1) - 1;
        let mut rest = (index - self.before_line(line)) as u32;
        for word in line * LINE_WORDS..(line + 1) * LINE_WORDS {
            let bits = self.word(word);
            match rest.checked_sub(bits.count_ones()) {
                Some(fewer) => rest = fewer,
                None => return 64 * word + select_in_word(bits, rest),
            }
        }
        panic!("a bitmap has no entry {index}");
    }

    /// Adds the entry at `offset` if it is absent, and else removes it. Needs the latch.
    #[inline(always)]
    pub(super) fn flip(self, offset: usize, adds: bool) {
        debug_assert_ne!(self.contains(offset), adds);
        let flipped = self.word(offset / 64) ^ 1 << (offset % 64);
        self.words[offset / 64].store(flipped, Relaxed);
        for (fields, ones) in self.summary.iter().zip(ones_after(offset / LINE_BITS)) {
            let old = fields.load(Relaxed);
            fields.store(if adds { old + ones } else { old - ones }, Relaxed);
        }
    }

    /// The offsets of the entries within `offsets`.
    #[inline(always)]
    pub(super) fn within(self, offsets: Range<usize>) -> SetBits<impl Fn(usize) -> u64> {
        SetBits::new(offsets, move |index| self.word(index))
    }
}

/// The positions of the set bits within a range of an array of words, from either end.
pub(in crate::delta) struct SetBits<W> {
    rest: Range<usize>,
    word: W,
}

impl<W: Fn(usize) -> u64> SetBits<W> {
    #[inline(always)]
    pub(in crate::delta) fn new(rest: Range<usize>, word: W) -> Self {
        Self { rest, word }
    }
}

impl<W: Fn(usize) -> u64> Iterator for SetBits<W> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while !self.rest.is_empty() {
            let start = self.rest.start;
            let bits = (self.word)(start / 64) >> (start % 64);
            if bits != 0 {
                self.rest.start += bits.trailing_zeros() as usize;
                return self.rest.next();
            }
            self.rest.start = (start | 63) + 1;
        }
        None
    }
}

impl<W: Fn(usize) -> u64> DoubleEndedIterator for SetBits<W> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<usize> {
        while !self.rest.is_empty() {
            let last = self.rest.end - 1;
            let bits = (self.word)(last / 64) << (63 - last % 64);
            if bits != 0 {
                self.rest.end -= bits.leading_zeros() as usize;
                return self.rest.next_back();
            }
            self.rest.end = last & !63;
        }
        None
    }
}

#[inline(always)]
fn bits_below(count: usize) -> u64 {
    !u64::MAX.unbounded_shl(count as u32)
}

/// A 1 in the summary's field of each line after `line`.
#[inline(always)]
fn ones_after(line: usize) -> [u64; 2] {
    let ones = (u128::from(FIELD_ONES) << 64 | u128::from(FIELD_ONES)) << 16 << (line % 8 * 16);
    [ones as u64, (ones >> 64) as u64]
}

/// The position of the set bit that has `rank` others below it.
#[inline(always)]
fn select_in_word(word: u64, rank: u32) -> usize {
    [32, 16, 8, 4, 2, 1].into_iter().fold(0, |position, step| {
        let is_beyond = (word & bits_below(position + step)).count_ones() <= rank;
        position + step * usize::from(is_beyond)
    })
}
