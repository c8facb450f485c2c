//! How keys become the 64-bit *heads* that nodes search by SIMD.
//!
//! A smaller key never has a larger head.
//!
//! | Key | Head |
//! |---|---|
//! | An integer of at most 64 bits | The whole key, of which nothing else is stored |
//! | A type whose `image` has at most 8 bytes | That image |
//! | A byte string, or a type with a longer image | The 8 bytes after a node's [`Prefix`] |
//! | Anything else | What the user's function gives, or 0 |
//!
//! `Ord` settles equal heads.

mod bytes;
pub(super) mod code;
pub(super) mod image;
pub(super) mod integer;
mod prefix;
mod probe;
mod short;
mod stored;

pub(super) use prefix::Prefix;
pub(super) use probe::{Probe, Prober, Spelling};
pub(super) use short::Short;
pub(super) use stored::{Stored, View};

use super::primitive::Number;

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
