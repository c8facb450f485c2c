//! Where things lie in a leaf, which depends on the key and value types.
//!
//! ```text
//! header | keyed header | lanes | value words | key column | value column
//!          ^ unless integer keys  ^ Words       ^ Columns    ^ Columns
//! ```

use crate::delta::key::is_exact;
use crate::delta::lanes::Width;
use crate::delta::line::{LINE_WORDS, LINES};
use crate::delta::node::{Header, KeyedHeader};
use crate::delta::primitive::{Number, same_type};
use crate::sync::atomic::AtomicU64;
use std::alloc::Layout;
use std::marker::PhantomData;

/// The most entries of any leaf.
pub(in crate::delta) const MAX_ENTRIES: usize = LINES * LINE_WORDS * 4;

/// Large entries get fewer slots, to bound what an insertion moves.
const COLUMN_BYTES: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::delta) enum Storage {
    /// Integer keys and `()`: lanes only.
    Lanes,
    /// Integer keys and numbers: one atomic word per value, readable without the latch.
    Words,
    /// Values, and keys unless they are integers, in plain arrays behind the latch.
    Columns,
}

pub(in crate::delta) struct Shape<K, V>(PhantomData<(K, V)>);

impl<K, V> Shape<K, V> {
    const COLUMN_SLOTS: usize = {
        let line_bytes = LINE_WORDS * (size_of::<K>() + size_of::<V>());
        match COLUMN_BYTES.checked_div(line_bytes) {
            Some(0) => LINE_WORDS,
            Some(lines @ 1..LINES) => lines * LINE_WORDS,
            _ => LINES * LINE_WORDS,
        }
    };

    #[inline]
    pub(in crate::delta) fn storage() -> Storage {
        match is_exact::<K>() {
            true if size_of::<V>() == 0 && same_type::<V, ()>() => Storage::Lanes,
            true if Number::of::<V>().is_some() => Storage::Words,
            _ => Storage::Columns,
        }
    }

    /// Lines of atomic words: lanes, and value words if any.
    #[inline(always)]
    pub(super) fn lines() -> usize {
        match Self::storage() {
            Storage::Lanes => LINES,
            Storage::Words => 2 * LINES,
            Storage::Columns => Self::COLUMN_SLOTS / LINE_WORDS,
        }
    }

    /// Lines of lanes. Narrow lanes leave more of the leaf to value words.
    #[inline(always)]
    pub(super) fn lane_lines(width: Width) -> usize {
        let per_word = width.per_word();
        match Self::storage() {
            Storage::Lanes => LINES,
            Storage::Words => (Self::lines() / (1 + per_word)).max(1),
            Storage::Columns => Self::lines().div_ceil(per_word),
        }
    }

    /// Never less for a narrower width.
    #[inline(always)]
    pub(in crate::delta) fn capacity(width: Width) -> usize {
        let lane_lines = Self::lane_lines(width);
        let lanes = lane_lines * LINE_WORDS * width.per_word();
        match Self::storage() {
            Storage::Lanes => lanes,
            Storage::Words => lanes.min((Self::lines() - lane_lines) * LINE_WORDS),
            Storage::Columns => Self::COLUMN_SLOTS,
        }
    }

    #[inline(always)]
    pub(super) fn lines_offset() -> usize {
        let keyed = usize::from(!is_exact::<K>()) * size_of::<KeyedHeader<K>>();
        size_of::<Header>() + keyed
    }

    #[inline(always)]
    fn lines_end() -> usize {
        Self::lines_offset() + Self::lines() * LINE_WORDS * size_of::<AtomicU64>()
    }

    #[inline(always)]
    pub(super) fn keys_offset() -> usize {
        Self::lines_end().next_multiple_of(align_of::<K>())
    }

    #[inline(always)]
    pub(super) fn values_offset() -> usize {
        let slots = usize::from(!is_exact::<K>()) * Self::COLUMN_SLOTS;
        (Self::keys_offset() + slots * size_of::<K>()).next_multiple_of(align_of::<V>())
    }

    pub(in crate::delta) fn layout() -> Layout {
        let size = match Self::storage() {
            Storage::Columns => Self::values_offset() + Self::COLUMN_SLOTS * size_of::<V>(),
            _ => Self::lines_end(),
        };
        let layout = Layout::from_size_align(size, align_of::<(Header, K, V)>());
        layout.expect("a leaf fits in memory").pad_to_align()
    }
}
