//! The standard types whose order is that of a byte string, their *image*.

use crate::delta::primitive::{downcast, same_type};
use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub(super) enum Image<'a> {
    Borrowed(&'a [u8]),
    BigEndian([u8; 16]),
}

impl Deref for Image<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::BigEndian(bytes) => bytes,
        }
    }
}

macro_rules! images {
    (slices: $($slice:ty),*; numbers: $($number:ty => $as_u128:expr),*) => {
        #[inline]
        pub(super) fn has_image<T: ?Sized>() -> bool {
            $(same_type::<T, $slice>())||* || $(same_type::<T, $number>())||*
        }

        /// Runs no code of the user's, so it cannot panic halfway through a split.
        #[inline]
        pub(super) fn image_of<T: ?Sized>(key: &T) -> Option<Image<'_>> {
            $(
                // SAFETY: the listed types are covariant, and a lifetime inside
                // them is taken to be no longer than the borrow of `key`.
                if let Some(key) = unsafe { downcast::<T, $slice>(key) } {
                    return Some(Image::Borrowed(key[..].as_ref()));
                }
            )*
            $(
                // SAFETY: the listed types have no lifetimes.
                if let Some(&key) = unsafe { downcast::<T, $number>(key) } {
                    let as_u128: fn($number) -> u128 = $as_u128;
                    return Some(Image::BigEndian(as_u128(key).to_be_bytes()));
                }
            )*
            None
        }
    };
}

images! {
    slices:
        String, str, &str, Box<str>, Arc<str>, Cow<'_, str>,
        Vec<u8>, [u8], &[u8], Box<[u8]>, Arc<[u8]>, Cow<'_, [u8]>,
        [u8; 4], [u8; 8], [u8; 12], [u8; 16], [u8; 20], [u8; 24], [u8; 32], [u8; 64];
    numbers:
        u128 => |key| key,
        i128 => |key| key.cast_unsigned() ^ 1 << 127,
        char => |key| u128::from(key) << 96,
        (u32, u32) => |(major, minor)| u128::from(major) << 96 | u128::from(minor) << 64,
        (u64, u64) => |(major, minor)| u128::from(major) << 64 | u128::from(minor)
}
