//! The leading bytes that a node's keys share, which its heads skip.

use super::bytes::image_of;
use crate::sync::atomic::Ordering::Relaxed;
use crate::sync::atomic::{AtomicU64, AtomicUsize};

/// With the length and the node's two fence keys, this fills a cache line.
const WORDS: usize = 5;
const MAX_LEN: usize = 8 * WORDS;

/// Any prefix gives correct heads; a good one gives few equal heads.
#[derive(Default)]
pub(in crate::delta) struct Prefix {
    len: AtomicUsize,
    words: [AtomicU64; WORDS],
}

impl Prefix {
    /// The head of a byte string: 0 or all ones if it sorts before or after
    /// everything with this prefix, else the 8 bytes that follow the prefix.
    #[inline]
    pub(super) fn head_of_image(&self, image: &[u8]) -> u64 {
        let len = self.len.load(Relaxed);
        for (word, start) in self.words.iter().zip((0..len).step_by(8)) {
            let (theirs, ours) = (leading(image, start, len), word.load(Relaxed));
            if theirs != ours {
                return if theirs < ours { 0 } else { u64::MAX };
            }
        }
        word_at(image, len).clamp(1, u64::MAX - 1)
    }

    /// The head of a key of the kind `Bytes`.
    #[inline]
    pub(in crate::delta) fn head_of<K>(&self, key: &K) -> u64 {
        image_of(key).map_or(0, |image| self.head_of_image(&image))
    }

    /// Becomes what two keys of the kind `Bytes` share. Returns whether that is a change.
    pub(in crate::delta) fn set_common<K>(&self, least: Option<&K>, greatest: Option<&K>) -> bool {
        let (least, greatest) = (least.and_then(image_of), greatest.and_then(image_of));
        let least = least.as_deref().unwrap_or_default();
        let pairs = least.iter().zip(greatest.as_deref().unwrap_or_default());
        let len = pairs.take(MAX_LEN).take_while(|(a, b)| a == b).count();
        let mut changed = self.len.load(Relaxed) != len;
        self.len.store(len, Relaxed);
        for (word, start) in self.words.iter().zip((0..len).step_by(8)) {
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
