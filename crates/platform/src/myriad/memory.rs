//! The CMX: eight slices of 32-bit words.

use super::fault::{Fault, require_below};
use super::{SHAVES, SLICE_BYTES};

const BASE: u32 = 0x1000_0000;
const WORD_BYTES: usize = 4;

/// The byte address of a word: a multiple of 4, and never 0. It fits in a word itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(pub u32);

impl Address {
    /// The address `words` further on.
    #[must_use]
    pub fn plus(self, words: u32) -> Self {
        Self(
            self.0
                .saturating_add(words.saturating_mul(WORD_BYTES as u32)),
        )
    }
}

/// Each slice has as many words as have been allocated in it.
#[derive(Debug, Default)]
pub(super) struct Memory([Vec<u32>; SHAVES]);

impl Memory {
    pub(super) fn allocate(&mut self, slice: usize, words: usize) -> Result<Address, Fault> {
        require_below(SHAVES, "slice", slice)?;
        let start = self.0[slice].len();
        let (wanted, free) = (
            words.saturating_mul(WORD_BYTES),
            SLICE_BYTES - start * WORD_BYTES,
        );
        if wanted > free {
            return Err(Fault::SliceOverflow {
                slice,
                wanted,
                free,
            });
        }
        self.0[slice].resize(start + words, 0);
        Ok(Address(
            BASE + (slice * SLICE_BYTES + start * WORD_BYTES) as u32,
        ))
    }

    /// The slice and index of an allocated word.
    fn locate(&self, address: Address) -> Option<(usize, usize)> {
        let offset = address.0.checked_sub(BASE)? as usize;
        let (slice, index) = (offset / SLICE_BYTES, offset % SLICE_BYTES / WORD_BYTES);
        (offset.is_multiple_of(WORD_BYTES) && index < self.0.get(slice)?.len())
            .then_some((slice, index))
    }

    pub(super) fn read(&self, address: Address) -> Option<u32> {
        self.locate(address)
            .map(|(slice, index)| self.0[slice][index])
    }

    /// The word, and its slice.
    pub(super) fn word(&mut self, address: Address) -> Result<(&mut u32, usize), Fault> {
        let stray = || Fault::Misuse(format!("{:#x} is no allocated word", address.0));
        let (slice, index) = self.locate(address).ok_or_else(stray)?;
        Ok((&mut self.0[slice][index], slice))
    }
}
