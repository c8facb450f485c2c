//! The standard types that are byte strings, and are ordered as such.

use crate::delta::primitive::{downcast, same_type};
use std::borrow::Cow;
use std::sync::Arc;

macro_rules! byte_strings {
    ($($slice:ty),*) => {
        #[inline]
        pub(in crate::delta) fn is_bytes<T: ?Sized>() -> bool {
            $(same_type::<T, $slice>())||*
        }

        /// Runs no code of the user's, so it cannot panic halfway through a split.
        #[inline]
        pub(super) fn bytes_of<T: ?Sized>(key: &T) -> Option<&[u8]> {
            $(
                // SAFETY: the listed types are covariant, and a lifetime inside
                // them is taken to be no longer than the borrow of `key`.
                if let Some(key) = unsafe { downcast::<T, $slice>(key) } {
                    return Some(key[..].as_ref());
                }
            )*
            None
        }
    };
}

byte_strings! {
    String, str, &str, Box<str>, Arc<str>, Cow<'_, str>,
    Vec<u8>, [u8], &[u8], Box<[u8]>, Arc<[u8]>, Cow<'_, [u8]>,
    [u8; 4], [u8; 8], [u8; 12], [u8; 16], [u8; 20], [u8; 24], [u8; 32], [u8; 64]
}
