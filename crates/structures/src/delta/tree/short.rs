//! Finding a *short* key with no latch: one whose image has 9 to 16 bytes and says all about it.
//!
//! The head may leave out some of those bytes, so the leaf's key is copied out and compared.
//! The descent goes by heads alone. Where that misleads it, the general search takes over.

use super::point::seldom;
use super::{Guess, Intent, Tree};
use crate::delta::leaf::{Sighting, can_glimpse};
use crate::delta::line::Simd;
use crate::delta::primitive::downcast;
use std::borrow::Borrow;

impl<K: Ord, V> Tree<K, V> {
    /// `query` as a key, if keys may be short and it needs a descent.
    #[inline(always)]
    fn candidate<'q, Q: ?Sized>(guess: Guess<K, V>, query: &'q Q) -> Option<&'q K>
    where
        K: Borrow<Q>,
    {
        // SAFETY: if the types differ in lifetimes at most, coherence allows only
        // the blanket `K: Borrow<K>`, so they do not differ at all.
        unsafe { downcast(query) }.filter(|_| can_glimpse::<K>() && guess.is_none())
    }

    /// One attempt to tell whether `query` is present, and its value word. Fails unless it is
    /// short and meets no prefix, as with hashes and random identifiers. That takes few enough
    /// instructions for one look-up to overlap its cache misses with the next.
    #[inline(always)]
    pub(super) fn read_unprefixed<Q: ?Sized>(
        &self,
        guess: Guess<K, V>,
        query: &Q,
        is_screening: bool,
    ) -> Option<(bool, u64)>
    where
        K: Borrow<Q>,
    {
        let key = Self::candidate(guess, query)?;
        let head = self.prober.unprefixed_head(key)?;
        let (found, word) = match self.prober.simd() {
            Simd::Avx512 if cfg!(target_arch = "x86_64") => {
                self.read_unprefixed_with::<true>(key, head)
            }
            _ => self.read_unprefixed_with::<false>(key, head),
        };
        Some((
            if is_screening {
                seldom(found?, head)
            } else {
                found?
            },
            word,
        ))
    }

    /// This form of the result comes back in registers.
    #[inline(never)]
    fn read_unprefixed_with<const AVX512: bool>(&self, key: &K, head: u64) -> (Option<bool>, u64) {
        let simd = if AVX512 {
            Simd::Avx512
        } else {
            self.prober.simd()
        };
        if let Some(leaf) = self.leaf_by_heads(head, simd, |inner| {
            inner.prefix().is_empty().then_some(head)
        }) && let Some((found, word)) = leaf.read_unprefixed(key, head, simd)
        {
            return (Some(found), word);
        }
        (None, 0)
    }

    /// One attempt to find the place of `query`. Fails unless it is short.
    #[inline(always)]
    pub(super) fn sight_short<Q: ?Sized>(
        &self,
        guess: Guess<K, V>,
        query: &Q,
        intent: Intent,
    ) -> Option<Sighting<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let key = Self::candidate(guess, query)?;
        match self.prober.simd() {
            Simd::Avx512 if cfg!(target_arch = "x86_64") => {
                self.sight_short_with::<true>(key, intent)
            }
            _ => self.sight_short_with::<false>(key, intent),
        }
    }

    #[inline(never)]
    fn sight_short_with<const AVX512: bool>(
        &self,
        key: &K,
        intent: Intent,
    ) -> Option<Sighting<'_, K, V>> {
        let simd = if AVX512 {
            Simd::Avx512
        } else {
            self.prober.simd()
        };
        let short = self.prober.short(key)?;
        let leaf = self.leaf_by_heads(
            short.unprefixed_head(),
            simd,
            #[inline(always)]
            |inner| Some(short.head(inner.prefix())),
        )?;
        if intent == Intent::MoveEntries {
            leaf.prefetch_for_move();
        }
        leaf.sight_short(short, simd)
    }
}
