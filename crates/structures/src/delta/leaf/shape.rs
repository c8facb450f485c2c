//! Where things lie in a leaf, which depends on the key and value types.
//!
//! ```text
//! header | keyed header | lanes | value words | key column | value column
//! ```
//!
//! Integer keys have no keyed header and no key column. [`Storage`] says where values are.

use super::bitmap::BITS;
use crate::delta::key::is_exact;
use crate::delta::lanes::Width;
use crate::delta::line::{LINE_WORDS, LINES};
use crate::delta::node::{Header, KeyedHeader};
use crate::delta::primitive::{Number, same_type};
use crate::sync::atomic::AtomicU64;
use std::alloc::Layout;
use std::marker::PhantomData;

/// The most entries of any leaf but a bitmap.
pub(in crate::delta) const MAX_ENTRIES: usize = LINES * LINE_WORDS * 4;

/// Large entries get fewer slots, to bound what an insertion moves.
const COLUMN_BYTES: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::delta) enum Storage {
    /// The value is `()`, and takes no room.
    Lanes,
    /// Numbers: one atomic word per value, readable without the latch.
    Words,
    /// A plain array behind the latch.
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
        if size_of::<V>() == 0 && same_type::<V, ()>() {
            Storage::Lanes
        } else if Number::of::<V>().is_some() && (is_exact::<K>() || size_of::<V>() == 8) {
            Storage::Words
        } else {
            Storage::Columns
        }
    }

    /// Whether a leaf has no columns, and so can be read whole without its latch.
    #[inline]
    pub(in crate::delta) fn is_packed() -> bool {
        is_exact::<K>() && Self::storage() != Storage::Columns
    }

    /// Whether leaves with a short range are bitmaps.
    #[inline]
    pub(in crate::delta) fn has_bitmaps() -> bool {
        is_exact::<K>() && Self::storage() == Storage::Lanes
    }

    /// Whether a leaf whose bounds lie `span` apart is a bitmap.
    #[inline]
    pub(super) fn is_bitmap(span: u64) -> bool {
        Self::has_bitmaps() && span < BITS as u64
    }

    /// The most entries of such a leaf. Never less for a shorter span.
    #[inline]
    pub(in crate::delta) fn capacity_for_span(span: u64) -> usize {
        match Self::is_bitmap(span) {
            true => BITS,
            false => Self::capacity(Width::for_span(span)),
        }
    }

    /// Lines of atomic words: lanes, and value words if any.
    #[inline(always)]
    pub(super) fn lines() -> usize {
        let widest_lanes = match Self::is_packed() {
            true => LINES,
            false => Self::COLUMN_SLOTS / LINE_WORDS,
        };
        widest_lanes << u32::from(Self::storage() == Storage::Words)
    }

    /// Lines of lanes. In a packed leaf, narrow lanes leave more room to value words.
    #[inline(always)]
    pub(super) fn lane_lines(width: Width) -> usize {
        let per_word = width.per_word();
        match Self::storage() {
            _ if !Self::is_packed() => (Self::COLUMN_SLOTS / LINE_WORDS).div_ceil(per_word),
            Storage::Words => (Self::lines() / (1 + per_word)).max(1),
            _ => Self::lines(),
        }
    }

    /// The line at which the value words start.
    #[inline(always)]
    pub(super) fn first_value_line(width: Width) -> usize {
        Self::lane_lines(if Self::is_packed() { width } else { Width::U64 })
    }

    /// Never less for a narrower width.
    #[inline(always)]
    pub(in crate::delta) fn capacity(width: Width) -> usize {
        let lane_lines = Self::lane_lines(width);
        let lanes = lane_lines * LINE_WORDS * width.per_word();
        match Self::storage() {
            _ if !Self::is_packed() => Self::COLUMN_SLOTS,
            Storage::Words => lanes.min((Self::lines() - lane_lines) * LINE_WORDS),
            _ => lanes,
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
            _ => Self::values_offset(),
        };
        let layout = Layout::from_size_align(size, align_of::<(Header, K, V)>());
        layout.expect("a leaf fits in memory").pad_to_align()
    }
}
