//! How keys become the 64-bit *heads* that nodes search by SIMD.
//!
//! A smaller key never has a larger head. For an integer the head is the whole
//! key. Other keys are stored too, and `Ord` settles equal heads.

mod bytes;
pub(super) mod integer;
mod prefix;
mod probe;

pub(super) use prefix::Prefix;
pub(super) use probe::{Probe, Prober};

use super::primitive::Number;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum KeyKind {
    /// An integer of at most 64 bits.
    Integer,
    /// Ordered like a byte string. Its head is the 8 bytes after a node's [`Prefix`].
    Bytes,
    /// Anything else. Its head comes from the user's function, or is 0.
    Opaque,
}

impl KeyKind {
    #[inline]
    pub(super) fn of<K>() -> Self {
        match Number::of::<K>() {
            Some(Number::Unsigned | Number::Signed) => Self::Integer,
            _ if bytes::has_image::<K>() => Self::Bytes,
            _ => Self::Opaque,
        }
    }
}

/// Whether a head says all there is to say about a `K`.
#[inline]
pub(super) fn is_exact<K>() -> bool {
    matches!(Number::of::<K>(), Some(Number::Unsigned | Number::Signed))
}

/// The largest head that a `K` can have.
#[inline]
pub(super) fn max_head<K>() -> u64 {
    if is_exact::<K>() {
        u64::MAX >> (64 - 8 * size_of::<K>())
    } else {
        u64::MAX
    }
}
