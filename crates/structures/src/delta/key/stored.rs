//! A key as a leaf holds it. A short `String` or `Vec<u8>` lies in the leaf itself, which
//! saves its allocation, and a cache miss in each comparison.

use super::bytes::bytes_of;
use crate::delta::primitive::same_type;
use std::mem::{ManuallyDrop, MaybeUninit, transmute_copy};
use std::ops::Deref;
use std::{ptr, slice};

const INLINE: usize = 24;
/// No UTF-8 ends in such a byte, so the last byte can be either text or a tag, as in the
/// `compact_str` crate. A shorter string's length is added to it.
const SHORT: u8 = 0xc0;
const ON_HEAP: u8 = 0xff;

/// Up to [`INLINE`] bytes, or the parts of a `Vec<u8>`.
#[repr(C)]
struct Text {
    pointer: *mut u8,
    len: usize,
    /// Little-endian, with the tag in place of its top byte.
    capacity: [u8; 8],
}

#[inline]
fn is_text<K>() -> bool {
    size_of::<Text>() == INLINE
        && size_of::<K>() == INLINE
        && (same_type::<K, String>() || same_type::<K, Vec<u8>>())
}

impl Text {
    #[inline]
    fn new(bytes: Vec<u8>) -> Self {
        if bytes.len() > INLINE || bytes.get(INLINE - 1).is_some_and(|&last| last >= SHORT) {
            let (pointer, len, capacity) = bytes.into_raw_parts();
            // No address space has 2^56 bytes.
            let capacity = (capacity as u64 | u64::from(ON_HEAP) << 56).to_le_bytes();
            return Self {
                pointer,
                len,
                capacity,
            };
        }
        let mut inline = [0; INLINE];
        inline[INLINE - 1] = SHORT + bytes.len() as u8;
        inline[..bytes.len()].copy_from_slice(&bytes);
        // SAFETY: any bytes are valid for the fields, and `is_text` checked the size.
        unsafe { transmute_copy(&inline) }
    }

    #[inline]
    fn is_inline(&self) -> bool {
        self.capacity[7] != ON_HEAP
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        let (start, len) = match self.capacity[7] {
            ON_HEAP => (self.pointer.cast_const(), self.len),
            tag => {
                let len = usize::from(tag.wrapping_sub(SHORT)).min(INLINE);
                (ptr::from_ref(self).cast(), len)
            }
        };
        // SAFETY: `new` put that many bytes there.
        unsafe { slice::from_raw_parts(start, len) }
    }

    /// # Safety
    ///
    /// `K` must be the type that this was made from. Unless the text is inline, the result
    /// shares its allocation: only one of the two may be dropped or changed.
    #[inline]
    unsafe fn to_key<K>(&self) -> K {
        let capacity = (u64::from_le_bytes(self.capacity) << 8 >> 8) as usize;
        // SAFETY: these are the parts that `new` took, and a `String`'s bytes are UTF-8.
        unsafe {
            let bytes = match self.is_inline() {
                true => self.bytes().to_vec(),
                false => Vec::from_raw_parts(self.pointer, self.len, capacity),
            };
            match same_type::<K, String>() {
                true => cast(String::from_utf8_unchecked(bytes)),
                false => cast(bytes),
            }
        }
    }
}

/// # Safety
///
/// `value` must be valid as a `B`.
#[inline(always)]
unsafe fn cast<A, B>(value: A) -> B {
    // SAFETY: the caller vouches for the type, and the original is not dropped.
    unsafe { transmute_copy(&ManuallyDrop::new(value)) }
}

/// A `K`, or the [`Text`] made from it.
#[repr(transparent)]
pub(in crate::delta) struct Stored<K>(MaybeUninit<K>);

impl<K> Stored<K> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn new(key: K) -> Self {
        if !is_text::<K>() {
            return Self(MaybeUninit::new(key));
        }
        // SAFETY: `is_text` found one of these two types, and a `Text` to be of its size.
        unsafe {
            let bytes = match same_type::<K, String>() {
                true => cast::<K, String>(key).into_bytes(),
                false => cast(key),
            };
            Self(cast(Text::new(bytes)))
        }
    }

    #[inline(always)]
    fn content(&self) -> Result<&K, &Text> {
        // SAFETY: `new` wrote the one or the other, and a `Text` is aligned as a `Vec` is.
        unsafe {
            match is_text::<K>() {
                true => Err(&*self.0.as_ptr().cast()),
                false => Ok(self.0.assume_init_ref()),
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn into_key(self) -> K {
        // SAFETY: the original is not dropped, and a text was made from a `K`.
        unsafe {
            match ManuallyDrop::new(self).content() {
                Ok(key) => ptr::read(key),
                Err(text) => text.to_key(),
            }
        }
    }

    /// `None` unless the key is a byte string.
    #[inline(always)]
    pub(super) fn bytes(&self) -> Option<&[u8]> {
        self.content()
            .map_or_else(|text| Some(text.bytes()), bytes_of)
    }

    /// `None` for a text.
    #[inline(always)]
    pub(super) fn in_place(&self) -> Option<&K> {
        self.content().ok()
    }

    /// Allocates for an inline string.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn view(&self) -> View<'_, K> {
        // SAFETY: a text was made from a `K`, and an alias is neither dropped nor changed.
        unsafe {
            match self.content() {
                Ok(key) => View::Stored(key),
                Err(text) if text.is_inline() => View::Rebuilt(text.to_key()),
                Err(text) => View::Alias(ManuallyDrop::new(text.to_key())),
            }
        }
    }

    /// As [`Self::view`], but an inline string is rebuilt in what `scratch` has allocated.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn view_in<'a>(&'a self, scratch: &'a mut Option<K>) -> View<'a, K> {
        let Some(text) = self.content().err().filter(|text| text.is_inline()) else {
            return self.view();
        };
        // SAFETY: `K` is one of these two types, and a `String` gets the bytes of a `String`.
        unsafe {
            let key = ptr::from_mut(scratch.get_or_insert_with(|| text.to_key()));
            let bytes = match same_type::<K, String>() {
                true => (*key.cast::<String>()).as_mut_vec(),
                false => &mut *key.cast::<Vec<u8>>(),
            };
            bytes.clear();
            bytes.extend_from_slice(text.bytes());
            View::Stored(&*key)
        }
    }
}

impl<K> Drop for Stored<K> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the one owner, and a text was made from a `K`.
        unsafe {
            match self.content() {
                Ok(_) => self.0.assume_init_drop(),
                Err(text) if text.is_inline() => {}
                Err(text) => drop(text.to_key::<K>()),
            }
        }
    }
}

/// A key or value of a leaf: in place, or rebuilt from the form in which the leaf holds it.
pub(in crate::delta) enum View<'a, T> {
    Stored(&'a T),
    Rebuilt(T),
    /// Shares an allocation with the leaf.
    Alias(ManuallyDrop<T>),
}

impl<T: Clone> View<'_, T> {
    #[inline(always)]
    pub(in crate::delta) fn into_owned(self) -> T {
        match self {
            Self::Rebuilt(item) => item,
            view => T::clone(&view),
        }
    }
}

impl<T> Deref for View<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        match self {
            Self::Stored(item) => item,
            Self::Rebuilt(item) => item,
            Self::Alias(item) => item,
        }
    }
}
