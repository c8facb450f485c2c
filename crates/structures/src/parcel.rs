//! Items on the heap, for algorithms that keep them in one atomic word.

use std::ptr;

/// Its address is a multiple of 8, even for a zero-sized item, and so is never a [`marker`].
#[repr(align(8))]
pub(crate) struct Parcel<T>(T);

/// A pointer that is no parcel. `number` must be below 8.
pub(crate) const fn marker<T>(number: usize) -> *mut Parcel<T> {
    ptr::without_provenance_mut(number)
}

impl<T> Parcel<T> {
    pub(crate) fn pack(item: T) -> *mut Self {
        Box::into_raw(Box::new(Self(item)))
    }

    /// # Safety
    ///
    /// `parcel` must come from [`Self::pack`], and be unpacked by nobody else.
    pub(crate) unsafe fn unpack(parcel: *mut Self) -> T {
        // SAFETY: the caller owns the box.
        unsafe { Box::from_raw(parcel) }.0
    }
}
