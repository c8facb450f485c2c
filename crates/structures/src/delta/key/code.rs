//! Finding out, from a type parameter with no bounds, whether a key type has an image.
//!
//! `DeltaMap::new`, `Default` and `collect` cannot ask for a trait without shutting out
//! other keys. So types are looked up once for each map: in a table of std's, and then
//! among those that [`simd_key!`](crate::simd_key) registered before `main`.

use super::image::{Image, Part};
use std::any::TypeId;
use std::cmp::Reverse;
use std::marker::PhantomData;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ptr;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

/// How to make the images of one type.
#[derive(Clone, Copy, Debug)]
struct Registration {
    key_type: TypeId,
    bytes: usize,
    image: unsafe fn(*const (), &mut Image),
    /// The image's first 16 bytes, which come back in registers.
    start: unsafe fn(*const ()) -> u128,
    /// The first 8 bytes of the image, or all of a shorter one, as a number.
    number: unsafe fn(*const ()) -> u64,
}

/// A registration in the list that the program builds before `main`.
///
/// The `inventory` crate does the same, but its macro makes Rust 1.95 warn in the user's crate.
#[derive(Debug)]
pub struct Listed {
    registration: Registration,
    next: OnceLock<Option<&'static Listed>>,
}

static LIST: Mutex<Option<&'static Listed>> = Mutex::new(None);

impl Listed {
    /// That of `K`, not yet in the list.
    pub const fn of<K: Part + Ord + 'static>() -> Self {
        Self {
            registration: Registration::of::<K>(),
            next: OnceLock::new(),
        }
    }

    /// Joins the list. WebAssembly may call this more than once.
    pub fn join(&'static self) {
        self.next.get_or_init(|| {
            LIST.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .replace(self)
        });
    }
}

impl Registration {
    const fn of<K: Part + Ord + 'static>() -> Self {
        /// # Safety
        ///
        /// `key` must point to a `K`, lifetimes aside.
        #[inline(always)]
        unsafe fn image<K: Part>(key: *const (), image: &mut Image) {
            // Starting from a constant lets the compiler fold the checks of the length.
            *image = Image::EMPTY;
            // SAFETY: the caller vouches for the type, and a `Part` keeps nothing of the value.
            unsafe { &*key.cast::<K>() }.write(image);
        }

        /// # Safety
        ///
        /// As for `image`.
        #[inline]
        unsafe fn start<K: Part>(key: *const ()) -> u128 {
            let mut written = Image::EMPTY;
            // SAFETY: the contract is the same.
            unsafe { image::<K>(key, &mut written) };
            let first = written.bytes().first_chunk().copied().unwrap_or_default();
            u128::from_be_bytes(first)
        }

        /// # Safety
        ///
        /// As for `image`.
        unsafe fn number<K: Part>(key: *const ()) -> u64 {
            // SAFETY: the contract is the same.
            let first = (unsafe { start::<K>(key) } >> 64) as u64;
            first.unbounded_shr(64 - 8 * K::BYTES.min(8) as u32)
        }

        Self {
            key_type: TypeId::of::<K>(),
            bytes: K::BYTES,
            image: image::<K>,
            start: start::<K>,
            number: number::<K>,
        }
    }
}

/// The [`Registration`] of `K`.
pub(super) struct Code<K>(&'static Registration, PhantomData<fn(&K)>);

impl<K> Code<K> {
    pub(super) fn find() -> Option<Self> {
        find(typeid::of::<K>()).map(|registration| Self(registration, PhantomData))
    }

    /// See [`Part::BYTES`].
    #[inline(always)]
    pub(super) fn bytes(&self) -> usize {
        self.0.bytes
    }

    /// Whether the image is a number of at most 64 bits, which serves as the head in every node.
    #[inline(always)]
    pub(super) fn is_number(&self) -> bool {
        self.0.bytes <= 8
    }

    #[inline(always)]
    pub(super) fn number(&self, key: &K) -> u64 {
        // SAFETY: `find` compared the types.
        unsafe { (self.0.number)(ptr::from_ref(key).cast()) }
    }

    #[inline(always)]
    pub(super) fn start(&self, key: &K) -> u128 {
        // SAFETY: `find` compared the types.
        unsafe { (self.0.start)(ptr::from_ref(key).cast()) }
    }

    #[inline(always)]
    pub(super) fn image(&self, key: &K) -> Image {
        let mut image = Image::EMPTY;
        // SAFETY: `find` compared the types.
        unsafe { (self.0.image)(ptr::from_ref(key).cast(), &mut image) };
        image
    }
}

fn find(key_type: TypeId) -> Option<&'static Registration> {
    let is_it = |known: &&Registration| known.key_type == key_type;
    BUILT_IN.iter().copied().flatten().find(is_it).or_else(|| {
        let newest = *LIST.lock().unwrap_or_else(PoisonError::into_inner);
        let listed = std::iter::successors(newest, |listed| *listed.next.wait());
        listed.map(|listed| &listed.registration).find(is_it)
    })
}

macro_rules! each {
    ($($key:ty),*) => { &[$(Registration::of::<$key>()),*] };
}

macro_rules! pairs {
    ($first:ty) => {
        each!(
            ($first, u8),
            ($first, u16),
            ($first, u32),
            ($first, u64),
            ($first, usize),
            ($first, i32),
            ($first, i64),
            ($first, u128),
            ($first, String)
        )
    };
}

macro_rules! triples {
    ($first:ty) => {
        each!(
            ($first, u32, u32),
            ($first, u32, u64),
            ($first, u64, u32),
            ($first, u64, u64)
        )
    };
}

macro_rules! with_reverse {
    ($($key:ty),*) => {
        each!($($key, Reverse<$key>),*)
    };
}

macro_rules! with_sequence_number {
    ($($key:ty),*) => {
        each!($(($key, u32), ($key, u64), ($key, usize)),*)
    };
}

/// The crate's README lists these.
static BUILT_IN: &[&[Registration]] = &[
    with_reverse!(u128, i128, char, Duration),
    each!(IpAddr, Ipv4Addr, Ipv6Addr, (IpAddr, u16), (Ipv4Addr, u16)),
    each!(
        Reverse<u8>,
        Reverse<u16>,
        Reverse<u32>,
        Reverse<u64>,
        Reverse<usize>
    ),
    each!(
        Reverse<i8>,
        Reverse<i16>,
        Reverse<i32>,
        Reverse<i64>,
        Reverse<isize>
    ),
    each!(Reverse<String>),
    pairs!(u8),
    pairs!(u16),
    pairs!(u32),
    pairs!(u64),
    pairs!(usize),
    pairs!(i32),
    pairs!(i64),
    pairs!(u128),
    pairs!(String),
    triples!(u32),
    triples!(u64),
    with_sequence_number!(Duration, Reverse<u32>, Reverse<u64>, Reverse<i64>),
    #[cfg(feature = "uuid")]
    each!(uuid::Uuid),
    #[cfg(feature = "uuid")]
    with_sequence_number!(uuid::Uuid),
];

/// Has every [`DeltaMap`](crate::DeltaMap) and [`DeltaSet`](crate::DeltaSet) search a key type by
/// SIMD, however it is made.
///
/// Name the struct's fields in the order in which `Ord` compares them, which for a derived
/// `Ord` is that of their declaration. End with `..` to leave the rest to `Ord`.
///
/// ```
/// use perjoule_structures::{DeltaMap, simd_key};
/// use std::{cmp::Reverse, path::PathBuf, time::Duration};
///
/// #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
/// struct Id(u64);
/// simd_key!(Id(number));
///
/// #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
/// struct Event { age: Reverse<Duration>, sender: Id, file: PathBuf }
/// simd_key!(Event { age, sender, .. });
///
/// // Any other combination of such parts is named whole.
/// simd_key!((Id, String, bool));
///
/// let squares: DeltaMap<_, _> = (0..100).map(|n| (Id(n), n * n)).collect();
/// assert_eq!(squares.get(&Id(7)), Some(49));
/// ```
///
/// A field may be an integer, `bool`, `char`, string, byte string, `Duration`, IP address,
/// `Uuid` (with the feature `uuid`) or a struct that has such a line itself, or else a tuple,
/// array, `Option`, `Reverse`, `Box` or `Arc` of those. For a generic struct, name a type alias.
/// For other keys there is [`DeltaMap::with_prefix`](crate::DeltaMap::with_prefix).
///
/// If `Ord` disagrees with the fields as named, debug builds panic at the insertion that shows
/// it. Other builds give wrong answers or panic, but have no undefined behaviour.
///
/// The line registers the type before `main`, on Linux, Android, the BSDs, Apple's systems,
/// Windows and WebAssembly. Elsewhere the map stays correct, and searches by `Ord`.
#[macro_export]
macro_rules! simd_key {
    ($key:ident { $($field:ident),+ $(,)? }) => {
        $crate::simd_key!(@fields $key, Self { $($field),+ }, false, $($field)+);
    };
    ($key:ident { $($field:ident,)+ .. }) => {
        $crate::simd_key!(@fields $key, Self { $($field,)+ .. }, true, $($field)+);
    };
    ($key:ident ( $($field:ident),+ $(,)? )) => {
        $crate::simd_key!(@fields $key, Self($($field),+), false, $($field)+);
    };
    ($key:ident ( $($field:ident,)+ .. )) => {
        $crate::simd_key!(@fields $key, Self($($field,)+ ..), true, $($field)+);
    };
    (@fields $key:ident, $pattern:pat, $has_more:literal, $($field:ident)+) => {
        // SAFETY: a pattern runs no code, and the fields are parts.
        unsafe impl $crate::__private::Part for $key {
            #[allow(unused_variables)]
            const BYTES: usize = $has_more as usize * $crate::__private::OPEN
                $(+ $crate::__private::bytes_of_field(|key: &Self| {
                    let $pattern = key;
                    $field
                }))+;

            #[inline(always)]
            fn write(&self, image: &mut $crate::__private::Image) {
                let $pattern = self;
                $($crate::__private::Part::write($field, image);)+
                if $has_more {
                    image.close();
                }
            }
        }
        $crate::simd_key!($key);
    };
    ($key:ty) => {
        const _: () = {
            static LISTED: $crate::__private::Listed = $crate::__private::Listed::of::<$key>();

            extern "C" fn join_list() {
                LISTED.join();
            }

            #[used]
            #[cfg_attr(
                any(
                    target_os = "linux", target_os = "android", target_os = "freebsd", target_os = "netbsd",
                    target_os = "openbsd", target_os = "dragonfly", target_family = "wasm"
                ),
                unsafe(link_section = ".init_array")
            )]
            #[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func,mod_init_funcs"))]
            #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
            static BEFORE_MAIN: extern "C" fn() = join_list;
        };
    };
}
