//! A key's *image*: the start of a byte string that sorts as the key does.
//!
//! The image of a compound is those of its parts in a row. No part's image is the start of
//! another of its type, so the first byte that differs decides, as the first part does.

use super::prefix::MAX_PREFIX;
use std::cmp::Reverse;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

/// No head reads further.
const USED: usize = MAX_PREFIX + 8;

/// The [`Part::BYTES`] of images that vary in length or leave something out.
pub const OPEN: usize = 1 << 10;

/// Bytes, padded with zeros.
#[derive(Clone, Copy, Debug)]
pub struct Image {
    /// With room for the number that goes past the end.
    bytes: [u8; USED + 16],
    len: u8,
    /// All ones within a `Reverse`.
    flip: u8,
}

impl Image {
    pub(in crate::delta) const EMPTY: Self = Self {
        bytes: [0; _],
        len: 0,
        flip: 0,
    };

    #[inline(always)]
    pub(in crate::delta) fn bytes(&self) -> &[u8] {
        &self.bytes[..USED]
    }

    #[inline(always)]
    fn is_closed(&self) -> bool {
        usize::from(self.len) >= USED
    }

    #[inline(always)]
    fn push<const N: usize>(&mut self, bytes: [u8; N]) {
        if !self.is_closed() {
            let flipped = bytes.map(|byte| byte ^ self.flip);
            self.bytes[self.len.into()..][..N].copy_from_slice(&flipped);
            self.len += N as u8;
        }
    }

    /// Ends the image. After something that was left out, no later part may decide.
    #[inline(always)]
    pub fn close(&mut self) {
        self.len = USED as u8;
    }
}

/// A type that has an image.
///
/// # Safety
///
/// `write` runs in the middle of a split, on a value whose lifetimes may be shorter than
/// those of `Self`. It must only read the value, keep nothing of it, and never panic.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be part of a SIMD key",
    note = "if it is a struct of yours, give it a `simd_key!` line too",
    note = "otherwise name only the fields before it, and end with `..`"
)]
pub unsafe trait Part {
    /// The length of every image, if equal images mean equal values. Else at least [`OPEN`].
    const BYTES: usize;

    /// Appends the image.
    fn write(&self, image: &mut Image);
}

/// The [`Part::BYTES`] of a field, whose type a macro does not know.
pub const fn bytes_of_field<S, F: Part>(_: fn(&S) -> &F) -> usize {
    F::BYTES
}

macro_rules! parts {
    ($([$($generics:tt)*] $part:ty, $bytes:expr, |$value:pat_param, $image:ident| $write:expr;)*) => {$(
        // SAFETY: it only reads the value, through other parts and std's accessors.
        unsafe impl<$($generics)*> Part for $part {
            const BYTES: usize = $bytes;

            #[inline(always)]
            fn write(&self, $image: &mut Image) {
                let $value = self;
                $write
            }
        }
    )*};
}

macro_rules! integers {
    ($($integer:ty),*) => {
        // `MIN` is the sign bit, if there is one.
        parts! {$(
            [] $integer, size_of::<Self>(), |number, image| image.push((number ^ Self::MIN).to_be_bytes());
        )*}
    };
}
integers!(
    u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize
);

macro_rules! tuples {
    ($(($($part:ident $field:ident),*))*) => {
        parts! {$(
            [$($part: Part),*] ($($part,)*), 0 $(+ $part::BYTES)*, |($($field,)*), image| { $($field.write(image);)* };
        )*}
    };
}
tuples!((A a) (A a, B b) (A a, B b, C c) (A a, B b, C c, D d) (A a, B b, C c, D d, E e) (A a, B b, C c, D d, E e, F f));

parts! {
    [] bool, 1, |&flag, image| u8::from(flag).write(image);
    [] char, 4, |&letter, image| u32::from(letter).write(image);
    [] Duration, 12, |time, image| (time.as_secs(), time.subsec_nanos()).write(image);
    [] Ipv4Addr, 4, |address, image| image.push(address.octets());
    [] Ipv6Addr, 16, |address, image| image.push(address.octets());
    [] IpAddr, OPEN, |address, image| match address {
        IpAddr::V4(address) => (false, address).write(image),
        IpAddr::V6(address) => (true, address).write(image),
    };
    [] [u8], OPEN, |bytes, image| write_string(bytes, image);
    [] Vec<u8>, OPEN, |bytes, image| write_string(bytes, image);
    [] str, OPEN, |text, image| write_string(text.as_bytes(), image);
    [] String, OPEN, |text, image| write_string(text.as_bytes(), image);
    [T: Part + ?Sized] &T, T::BYTES, |part, image| T::write(part, image);
    [T: Part + ?Sized] Box<T>, T::BYTES, |part, image| T::write(part, image);
    [T: Part + ?Sized] Arc<T>, T::BYTES, |part, image| T::write(part, image);
    [T: Part, const N: usize] [T; N], N * T::BYTES, |parts, image| {
        parts.iter().take(USED).for_each(|part| part.write(image));
    };
    [T: Part] Option<T>, OPEN, |option, image| match option {
        None => false.write(image),
        Some(part) => (true, part).write(image),
    };
    [T: Part] Reverse<T>, T::BYTES, |Reverse(part), image| {
        image.flip = !image.flip;
        part.write(image);
        image.flip = !image.flip;
    };
}

#[cfg(feature = "uuid")]
parts! {
    [] uuid::Uuid, 16, |id, image| image.push(*id.as_bytes());
}

/// A string ends with the byte 0. Within it, a 0 or 1 is written as 1 and closes the image.
#[inline]
fn write_string(bytes: &[u8], image: &mut Image) {
    for &byte in bytes.iter().take(USED) {
        image.push([byte.max(1)]);
        if byte <= 1 {
            return image.close();
        }
    }
    image.push([0]);
}
