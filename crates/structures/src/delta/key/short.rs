//! A *short* key owns nothing, and has an image of 9 to 16 bytes that says all about it.

use super::Prefix;
use super::code::Code;
use super::prefix::MAX_PREFIX;

/// A lighter [`Probe`](super::Probe), for finding one such key.
pub(in crate::delta) struct Short<'a, K> {
    key: &'a K,
    code: &'a Code<K>,
    image: u128,
}

impl<'a, K> Short<'a, K> {
    #[inline(always)]
    pub(super) fn new(key: &'a K, code: &'a Code<K>) -> Self {
        let image = code.start(key);
        Self { key, code, image }
    }

    #[inline(always)]
    pub(in crate::delta) fn key(&self) -> &'a K {
        self.key
    }

    #[inline(always)]
    pub(in crate::delta) fn head(&self, prefix: &Prefix) -> u64 {
        match prefix.head_from_start(self.image) {
            Some(head) => head,
            None => after_long_prefix(prefix, self.image),
        }
    }

    /// As [`Prober::unprefixed_head`](super::Prober::unprefixed_head).
    #[inline(always)]
    pub(in crate::delta) fn unprefixed_head(&self) -> u64 {
        (self.image >> 64) as u64
    }

    /// Whether no other key has `head`, which is this one's in a node with `prefix`.
    #[inline(always)]
    pub(in crate::delta) fn is_all_in(&self, head: u64, prefix: &Prefix) -> bool {
        prefix.tells_apart(head, self.code.bytes())
    }
}

#[inline(never)]
fn after_long_prefix(prefix: &Prefix, image: u128) -> u64 {
    let mut padded = [0; MAX_PREFIX + 8];
    padded[..16].copy_from_slice(&image.to_be_bytes());
    prefix.head_of(&padded)
}
