//! Arrays of 16-, 32- or 64-bit numbers packed into atomic words.
//!
//! Optimistic readers race with the writer, so every access is a relaxed atomic
//! of a whole word. Lane 0 is a word's low bits. Unused lanes hold all ones,
//! which no search counts as smaller, so searches need no length.

use super::line::Simd;
use crate::sync::atomic::AtomicU64;
use crate::sync::atomic::Ordering::Relaxed;
use std::ops::RangeInclusive;

/// The size of a lane. The discriminant is the log2 of its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Width {
    U16 = 4,
    U32 = 5,
    U64 = 6,
}

impl Width {
    /// The narrowest lane that holds every number up to `span`.
    pub(super) fn for_span(span: u64) -> Self {
        match span {
            0..=0xffff => Self::U16,
            0x1_0000..=0xffff_ffff => Self::U32,
            _ => Self::U64,
        }
    }

    /// Calls `body` with the width as a constant, so that it is compiled once for each. Debug
    /// builds compile it once for all, which takes far less time.
    #[inline(always)]
    pub(super) fn specialise<R>(discriminant: u8, body: impl FnOnce(Self) -> R) -> R {
        #[inline(always)]
        fn choose<R>(discriminant: u8, body: impl FnOnce(Width) -> R) -> R {
            if discriminant > Width::U32 as u8 {
                body(Width::U64)
            } else if discriminant < Width::U32 as u8 {
                body(Width::U16)
            } else {
                body(Width::U32)
            }
        }
        match cfg!(debug_assertions) {
            true => body(choose(discriminant, |width| width)),
            false => choose(discriminant, body),
        }
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u32 {
        1 << self as u32
    }

    #[inline(always)]
    pub(super) fn per_word(self) -> usize {
        64 >> self as u32
    }

    #[inline(always)]
    pub(super) fn all_ones(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    /// Lane `index` of a copy of the words.
    #[inline(always)]
    pub(super) fn lane_of(self, words: &[u64], index: usize) -> u64 {
        let (word, bit) = (
            index / self.per_word(),
            index % self.per_word() * self.bits() as usize,
        );
        words[word] >> bit & self.all_ones()
    }

    /// The word and the bit in it at which lane `index` starts.
    #[inline(always)]
    fn position(self, index: usize) -> (usize, u32) {
        let bit = index << self as u32;
        (bit / 64, (bit % 64) as u32)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Lanes<'a> {
    pub(super) words: &'a [AtomicU64],
    pub(super) width: Width,
}

impl<'a> Lanes<'a> {
    #[inline(always)]
    pub(super) fn wide(words: &'a [AtomicU64]) -> Self {
        let width = Width::U64;
        Self { words, width }
    }

    #[inline(always)]
    pub(super) fn get(self, index: usize) -> u64 {
        let (word, bit) = self.width.position(index);
        self.words[word].load(Relaxed) >> bit & self.width.all_ones()
    }

    /// Puts `lane` at `index`, moving lanes `index..len` up by one.
    #[inline(always)]
    pub(super) fn insert(self, len: usize, index: usize, lane: u64, simd: Simd) {
        if self.width == Width::U64 && (index == len || self.shift(index..=len, true, simd)) {
            return self.words[index].store(lane, Relaxed);
        }
        let bits = self.width.bits();
        let (first, bit) = self.width.position(index);
        let (last, _) = self.width.position(len);
        let below = (1 << bit) - 1;
        let old = self.words[first].load(Relaxed);
        let moved = (old & !below).unbounded_shl(bits);
        self.words[first].store(old & below | lane << bit | moved, Relaxed);
        let mut carry = old >> (64 - bits);
        for word in &self.words[first + 1..last + 1] {
            let old = word.load(Relaxed);
            word.store(old.unbounded_shl(bits) | carry, Relaxed);
            carry = old >> (64 - bits);
        }
    }

    /// Takes out the lane at `index`, moving lanes `index + 1..len` down by one.
    #[inline(always)]
    pub(super) fn remove(self, len: usize, index: usize, simd: Simd) {
        if self.width == Width::U64 && self.shift(index..=len - 1, false, simd) {
            return self.words[len - 1].store(u64::MAX, Relaxed);
        }
        let bits = self.width.bits();
        let (first, bit) = self.width.position(index);
        let (last, _) = self.width.position(len - 1);
        let mut carry = u64::MAX << (64 - bits);
        for word in self.words[first + 1..last + 1].iter().rev() {
            let old = word.load(Relaxed);
            word.store(old.unbounded_shr(bits) | carry, Relaxed);
            carry = old << (64 - bits);
        }
        let below = (1 << bit) - 1;
        let old = self.words[first].load(Relaxed);
        let moved = old.unbounded_shr(bits) & !below;
        self.words[first].store(old & below | moved | carry, Relaxed);
    }

    /// Moves `words` up or down by one among themselves, if `simd` can. Only the holder of the
    /// node's latch changes lanes.
    #[inline(always)]
    fn shift(self, words: RangeInclusive<usize>, is_up: bool, simd: Simd) -> bool {
        let words = &self.words[words];
        let (first, moved) = (words.as_ptr().cast_mut(), words.len().saturating_sub(1));
        let (from, to) = match is_up {
            true => (first, first.wrapping_add(1)),
            false => (first.wrapping_add(1), first),
        };
        // SAFETY: both ranges lie within the slice, whose atomics may be written through it.
        unsafe { simd.shift(from, to, moved) }
    }

    /// The lanes from `index` on, which must be the first of a word.
    #[inline(always)]
    pub(super) fn starting_at(self, index: usize) -> Self {
        let words = &self.words[index / self.width.per_word()..];
        Self { words, ..self }
    }

    /// Copies the first `out.len()` lanes out, adding `base` to each.
    #[inline(always)]
    pub(super) fn read_into(self, base: u64, out: &mut [u64]) {
        let (width, whole) = (self.width, out.len() / self.width.per_word());
        let unpack = |word: &AtomicU64, numbers: &mut [u64]| {
            let mut packed = word.load(Relaxed);
            for number in numbers {
                *number = base + (packed & width.all_ones());
                packed = packed.unbounded_shr(width.bits());
            }
        };
        let (groups, rest) = out.split_at_mut(whole * width.per_word());
        for (index, word) in self.words[..whole].iter().enumerate() {
            unpack(
                word,
                &mut groups[index * width.per_word()..][..width.per_word()],
            );
        }
        if !rest.is_empty() {
            unpack(&self.words[whole], rest);
        }
    }

    /// Replaces all lanes by `numbers` less `base`, and marks the rest unused.
    #[inline(always)]
    pub(super) fn fill(self, base: u64, numbers: &[u64]) {
        let (width, whole) = (self.width, numbers.len() / self.width.per_word());
        let pack = |group: &[u64]| {
            let mut packed = u64::MAX;
            for number in group.iter().rev() {
                packed = packed.unbounded_shl(width.bits()) | (number - base);
            }
            packed
        };
        for (index, word) in self.words[..whole].iter().enumerate() {
            word.store(
                pack(&numbers[index * width.per_word()..][..width.per_word()]),
                Relaxed,
            );
        }
        if let Some((partial, unused)) = self.words[whole..].split_first() {
            partial.store(pack(&numbers[whole * width.per_word()..]), Relaxed);
            unused.iter().for_each(|word| word.store(u64::MAX, Relaxed));
        }
    }
}
