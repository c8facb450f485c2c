//! The kinds of key and value that run the programs of [`super::model`].

use super::model::{KEYS, Types};
use std::borrow::Borrow;
use std::cmp::Reverse;

/// Dense runs at both ends of the range, with gaps of every lane width between them.
fn clustered(number: u16) -> u64 {
    let number = u64::from(number);
    match number {
        ..400 => number,
        400..600 => number * 700,
        600..800 => number << 26,
        800..900 => number << 50,
        _ => u64::MAX - (u64::from(KEYS) - number),
    }
}

/// Random first fields, which need no prefix, each shared by one to nine keys.
fn scattered_pair(number: u16) -> (u64, u32) {
    let group = if number < 600 { number } else { number / 9 * 9 };
    (
        u64::from(group).wrapping_mul(0x9e37_79b9_7f4a_7c15),
        number.into(),
    )
}

/// Prefixes of every length up to past the longest stored, with zero and 0xff bytes.
fn bytes(number: u16) -> Vec<u8> {
    let mut key = vec![[0, b'a', 0xff][usize::from(number % 3)]; usize::from(number / 100) * 5];
    let digits = (number % 100).to_be_bytes();
    key.extend(&digits[..usize::from(number % 7).min(2)]);
    key
}

fn url(number: u16) -> String {
    format!("https://host{}.example/page/{number}", number % 3)
}

/// A borrowed form that the map knows nothing about.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
struct Foreign<T>(T);

macro_rules! borrow_as_foreign {
    ($($key:ty),*) => {$(
        impl Borrow<Foreign<$key>> for $key {
            fn borrow(&self) -> &Foreign<$key> {
                // SAFETY: `Foreign` is a transparent wrapper.
                unsafe { &*std::ptr::from_ref(self).cast() }
            }
        }
    )*};
}
borrow_as_foreign!(i16, String, Version);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Version(u16, String);

fn version(number: u16) -> Version {
    Version(number / 16, number.to_string())
}

fn prefixed_versions() -> Types<Version, u8> {
    Types {
        prefix: Some(|key| u64::from(key.0) << (key.0 / 2)),
        ..Types::new(version, |v| v)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(align(256))]
struct Huge([u8; 700]);

fn signed(number: u16) -> i16 {
    (i32::from(number) * 65535 / i32::from(KEYS) - 32768) as i16
}

macro_rules! agrees_with_btree_map {
    ($($name:ident: $types:expr, by $query:ty;)*) => {$(
        #[test]
        fn $name() {
            $types.check::<$query>();
        }
    )*};
}

agrees_with_btree_map! {
    u64_set: Types::new(clustered, |_| ()), by u64;
    set_of_bitmaps: Types::new(|k| u64::from(k) * u64::from(1 + k / 200), |_| ()), by u64;
    u64_to_u64: Types::new(clustered, |v| u64::MAX - u64::from(v)), by u64;
    i64_to_string: Types::new(|k| clustered(k) as i64, |v| v.to_string()), by i64;
    u32_to_i8: Types::new(|k| u32::MAX - u32::from(k).pow(3), |v| v as i8), by u32;
    u8_to_huge: Types::new(|k| k as u8, |v| Huge([v; 700])), by u8;
    i16_by_foreign: Types::new(signed, |_| ()), by Foreign<i16>;
    i128_set: Types::new(|k| i128::from(signed(k)) << (k % 3 * 56), |_| ()), by i128;
    byte_strings: Types::new(bytes, u32::from), by [u8];
    strings: Types::new(url, Box::new), by str;
    strings_by_foreign: Types::new(url, |_| ()), by Foreign<String>;
    opaque_keys: Types::new(version, |v| v), by Version;
    prefixed_keys: prefixed_versions(), by Version;
    prefixed_keys_by_foreign: prefixed_versions(), by Foreign<Version>;
    keys_whose_image_is_a_number: Types::new(|k| Reverse(clustered(k)), u64::from), by Reverse<u64>;
    keys_with_a_longer_image: Types::new(|k| (clustered(k / 40 * 40), u32::from(k).pow(3)), i64::from), by (u64, u32);
    keys_with_no_prefix: Types::new(scattered_pair, i64::from), by (u64, u32);
}
