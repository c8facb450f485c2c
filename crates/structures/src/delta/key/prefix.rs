//! The leading bytes that a node's keys share, which its heads skip.

use crate::sync::atomic::Ordering::Relaxed;
use crate::sync::atomic::{AtomicU64, AtomicUsize};

/// With the length and the node's two fence keys, this fills a cache line.
const WORDS: usize = 5;
pub(super) const MAX_PREFIX: usize = 8 * WORDS;

/// Any prefix gives correct heads; a good one gives few equal heads.
#[derive(Default)]
pub(in crate::delta) struct Prefix {
    len: AtomicUsize,
    words: [AtomicU64; WORDS],
}

impl Prefix {
    #[inline(always)]
    pub(in crate::delta) fn is_empty(&self) -> bool {
        self.len.load(Relaxed) == 0
    }

    /// The head of a byte string: 0 or all ones if it sorts before or after
    /// everything with this prefix, else the 8 bytes that follow the prefix.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn head_of(&self, image: &[u8]) -> u64 {
        let len = self.len.load(Relaxed).min(MAX_PREFIX);
        if image.len() < len + 8 {
            return self.head_of_short(image, len);
        }
        let whole_word = |start: usize| {
            image[start..]
                .first_chunk()
                .map_or(0, |word| u64::from_be_bytes(*word))
        };
        let (mut index, last) = (0, len.saturating_sub(1) / 8);
        while index < last && whole_word(8 * index) == self.words[index].load(Relaxed) {
            index += 1;
        }
        let theirs = whole_word(8 * index) & !u64::MAX.unbounded_shr(8 * (len - 8 * index) as u32);
        let ours = self.words[index].load(Relaxed);
        if theirs != ours {
            std::hint::cold_path();
            return if theirs < ours { 0 } else { u64::MAX };
        }
        whole_word(len).clamp(1, u64::MAX - 1)
    }

    /// The same from a string's first 16 bytes, if the head lies within them.
    #[inline(always)]
    pub(super) fn head_from_start(&self, start: u128) -> Option<u64> {
        let len = self.len.load(Relaxed);
        // While this branch is foreseen, the search need not wait for the prefix.
        if len == 0 {
            return Some(((start >> 64) as u64).clamp(1, u64::MAX - 1));
        }
        if len > 8 {
            return None;
        }
        let theirs = (start >> 64) as u64 & !u64::MAX.unbounded_shr(8 * len as u32);
        let ours = self.words[0].load(Relaxed);
        if theirs != ours {
            std::hint::cold_path();
            return Some(if theirs < ours { 0 } else { u64::MAX });
        }
        Some(((start << (8 * len) >> 64) as u64).clamp(1, u64::MAX - 1))
    }

    /// As [`Self::head_of`], for a string that ends within its head, and counts as padded with zeros.
    #[inline]
    fn head_of_short(&self, image: &[u8], len: usize) -> u64 {
        for (word, start) in self.words.iter().zip((0..len).step_by(8)) {
            let (theirs, ours) = (leading(image, start, len), word.load(Relaxed));
            if theirs != ours {
                return if theirs < ours { 0 } else { u64::MAX };
            }
        }
        word_at(image, len).clamp(1, u64::MAX - 1)
    }

    /// Whether a result of [`Self::head_of`] belongs to just one string of `bytes` bytes.
    #[inline]
    pub(super) fn tells_apart(&self, head: u64, bytes: usize) -> bool {
        (bytes <= self.len.load(Relaxed) + 8) & (2..u64::MAX - 1).contains(&head)
    }

    /// Whether two images lie so far apart that their first 8 bytes will do for those between.
    pub(in crate::delta) fn is_needless(least: &[u8], greatest: &[u8]) -> bool {
        word_at(greatest, 0).saturating_sub(word_at(least, 0)) >= 1 << 40
    }

    /// Becomes what two strings share. Returns whether that is a change.
    pub(in crate::delta) fn set_common(&self, least: &[u8], greatest: &[u8]) -> bool {
        let pairs = least.iter().zip(greatest);
        let len = pairs.take(MAX_PREFIX).take_while(|(a, b)| a == b).count();
        let mut changed = self.len.load(Relaxed) != len;
        self.len.store(len, Relaxed);
        for (word, start) in self.words.iter().zip((0..len.max(1)).step_by(8)) {
            let new = leading(least, start, len);
            changed |= word.load(Relaxed) != new;
            word.store(new, Relaxed);
        }
        changed
    }
}

/// Like [`word_at`], with the bytes from `end` on zeroed.
#[inline]
fn leading(bytes: &[u8], start: usize, end: usize) -> u64 {
    word_at(bytes, start) & !u64::MAX.unbounded_shr(8 * (end - start) as u32)
}

/// The 8 bytes from `start` on as a big-endian number, padded with zeros.
#[inline]
fn word_at(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    let missing_bits = 64 - 8 * rest.len().min(8) as u32;
    let word = match rest.first_chunk().or(bytes.last_chunk()) {
        Some(chunk) => u64::from_be_bytes(*chunk),
        None => rest.iter().fold(0, |word, &b| word << 8 | u64::from(b)),
    };
    word.unbounded_shl(missing_bits)
}
