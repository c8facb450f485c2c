//! Moving the slots of a leaf's key and value columns.
//!
//! Small keys that own nothing are also copied out by readers who hold no latch. Rust has no
//! atomic access to bytes that may be padding, so every write to such a column and every
//! unlatched read is assembly, which behaves as relaxed atomic accesses of single bytes.

use crate::delta::key::Stored;
use crate::delta::line::Simd;
use crate::sync::MODEL_CHECKING;
use std::mem::{ManuallyDrop, needs_drop};
use std::ptr;

/// Whether a `K` may be copied out of its column while a writer is at work.
#[inline(always)]
pub(in crate::delta) const fn can_glimpse<K>() -> bool {
    cfg!(all(target_arch = "x86_64", not(miri)))
        && !MODEL_CHECKING
        && !needs_drop::<K>()
        && matches!(size_of::<K>(), 9..=16)
}

/// # Safety
///
/// [`can_glimpse`] must hold. `from` must be readable and `to` writable, as a `K` each.
#[inline(always)]
pub(super) unsafe fn copy_racing<K>(_from: *const K, _to: *mut K) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a `K` has 9 to 16 bytes, which two words cover that may overlap.
    unsafe {
        std::arch::asm!(
            "mov {first}, qword ptr [{from}]",
            "mov {last}, qword ptr [{from} + {offset}]",
            "mov qword ptr [{to}], {first}",
            "mov qword ptr [{to} + {offset}], {last}",
            from = in(reg) _from,
            to = in(reg) _to,
            offset = const size_of::<K>().saturating_sub(8),
            first = out(reg) _,
            last = out(reg) _,
            options(nostack, preserves_flags),
        );
    }
}

/// The slots of a leaf that is latched exclusively.
pub(super) struct Column<T> {
    slots: *mut T,
    /// How to move slots that are read meanwhile. `None` if they are not.
    glimpsed: Option<Simd>,
}

impl<K> Column<Stored<K>> {
    #[inline(always)]
    pub(super) fn of_keys(slots: *mut Stored<K>, simd: Simd) -> Self {
        let glimpsed = can_glimpse::<K>().then_some(simd);
        Self { slots, glimpsed }
    }
}

impl<T> Column<T> {
    #[inline(always)]
    pub(super) fn of_values(slots: *mut T) -> Self {
        let glimpsed = None;
        Self { slots, glimpsed }
    }

    /// Copies `count` items to the slots from `index` on.
    ///
    /// # Safety
    ///
    /// As for [`ptr::copy`].
    #[inline(always)]
    unsafe fn copy_in(&self, from: *const T, index: usize, count: usize) {
        // SAFETY: the caller vouches for both ranges, and no slot is written before it is read.
        unsafe {
            let to = self.slots.add(index);
            let copy = |slot| copy_racing(from.add(slot), to.add(slot));
            match self.glimpsed {
                None => ptr::copy(from, to, count),
                Some(simd) if count > 1 && simd.shift(from, to, count) => {}
                Some(_) if to.cast_const() < from => (0..count).for_each(copy),
                Some(_) => (0..count).rev().for_each(copy),
            }
        }
    }

    /// # Safety
    ///
    /// There must be `len` initialised slots and room for another; `index <= len`.
    #[inline(always)]
    pub(super) unsafe fn insert(self, len: usize, index: usize, item: T) {
        let item = ManuallyDrop::new(item);
        // SAFETY: all slots touched are within `len + 1`, and the original item is not dropped.
        unsafe {
            self.copy_in(self.slots.add(index), index + 1, len - index);
            self.copy_in(&raw const *item, index, 1);
        }
    }

    /// # Safety
    ///
    /// There must be `len` slots, and what was at `index` is overwritten; `index < len`.
    #[inline(always)]
    pub(super) unsafe fn close_gap(self, len: usize, index: usize) {
        // SAFETY: all slots touched are within `len`.
        unsafe { self.copy_in(self.slots.add(index + 1), index, len - index - 1) };
    }

    /// Moves items between this column and `right` until this has `cut`, keeping their order.
    ///
    /// # Safety
    ///
    /// The two must be distinct, have `lens` initialised slots, and room for the result.
    #[inline(always)]
    pub(super) unsafe fn move_boundary(self, right: Self, lens: (usize, usize), cut: usize) {
        let (left_len, right_len) = lens;
        // SAFETY: every range lies within a column's old or new length.
        unsafe {
            if let Some(moved) = left_len.checked_sub(cut) {
                right.copy_in(right.slots, moved, right_len);
                right.copy_in(self.slots.add(cut), 0, moved);
            } else {
                let moved = cut - left_len;
                self.copy_in(right.slots, left_len, moved);
                right.copy_in(right.slots.add(moved), 0, right_len - moved);
            }
        }
    }
}
