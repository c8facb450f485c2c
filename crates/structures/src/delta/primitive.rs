//! Recognising primitive numbers behind a type parameter.
//!
//! The map takes any `Ord` key without a trait of its own, and still stores
//! numbers specially. Every test here is a constant in an optimised build.

use std::mem::transmute_copy;
use std::ptr;

/// Whether `A` and `B` are one type, lifetimes aside.
#[inline]
pub(super) fn same_type<A: ?Sized, B: ?Sized>() -> bool {
    typeid::of::<A>() == typeid::of::<B>()
}

/// `value` as a `B`, if that is its type.
///
/// # Safety
///
/// Lifetimes are not compared: any inside `B` must be valid for `value`.
#[inline]
pub(super) unsafe fn downcast<A: ?Sized, B: ?Sized>(value: &A) -> Option<&B> {
    // SAFETY: the types are the same, so the references have one layout.
    same_type::<A, B>().then(|| unsafe { transmute_copy::<&A, &B>(&value) })
}

/// A primitive number of at most 64 bits. Every bit pattern of one is valid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Number {
    Unsigned,
    Signed,
    Float,
}

impl Number {
    #[inline]
    pub(super) fn of<T>() -> Option<Self> {
        // The size is compared first to spare unoptimised builds most of the work.
        macro_rules! any_of {
            ($($number:ty),*) => {
                $(size_of::<T>() == size_of::<$number>() && same_type::<T, $number>())||*
            };
        }
        if any_of!(u64, u32, usize, u16, u8) {
            Some(Self::Unsigned)
        } else if any_of!(i64, i32, isize, i16, i8) {
            Some(Self::Signed)
        } else if any_of!(f64, f32) {
            Some(Self::Float)
        } else {
            None
        }
    }
}

/// The bits of a [`Number`], zero-extended.
#[inline]
pub(super) fn to_bits<T>(number: &T) -> u64 {
    assert!(Number::of::<T>().is_some());
    let number = ptr::from_ref(number);
    // SAFETY: a `Number` has no padding, and is read at its own size.
    unsafe {
        match size_of::<T>() {
            1 => number.cast::<u8>().read().into(),
            2 => number.cast::<u16>().read_unaligned().into(),
            4 => number.cast::<u32>().read_unaligned().into(),
            _ => number.cast::<u64>().read_unaligned(),
        }
    }
}

/// The [`Number`] made of the low bits of `bits`.
#[inline]
pub(super) fn from_bits<T>(bits: u64) -> T {
    assert!(Number::of::<T>().is_some());
    // SAFETY: every bit pattern is a valid `Number`, and the sizes match.
    unsafe {
        match size_of::<T>() {
            1 => transmute_copy(&(bits as u8)),
            2 => transmute_copy(&(bits as u16)),
            4 => transmute_copy(&(bits as u32)),
            _ => transmute_copy(&bits),
        }
    }
}
