//! Images, the types that have them, and strings that lie in the leaf.

use super::*;
use crate::delta::key::image::Part;
use crate::{DeltaSet, simd_key};
use perjoule_testing::{compare_by_ord, seeded};
use rand::RngExt;
use std::cell::Cell;
use std::cmp::{Ordering, Reverse};
use std::fmt::Debug;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

/// Numbers of every size, many of them equal in part.
fn numbers() -> impl Iterator<Item = u64> {
    let mut random = seeded(3);
    let number = move |_| {
        random.random::<u64>() >> random.random_range(0..64) << (random.random_range(0..4) * 8)
    };
    (0..400).map(number).chain([0, 1, u64::MAX])
}

/// Short strings over the bytes that end an image, some with a long start in common.
fn text(number: u64) -> String {
    let letters = (0..number % 5)
        .map(|place| ['\0', '\u{1}', '\u{2}', 'é'][(number >> (3 + 2 * place)) as usize % 4]);
    "x".repeat([0, 0, 7, 50][number as usize / 5 % 4]) + &String::from_iter(letters)
}

fn assert_images_ascend<K: Part + Ord + Debug>(key: impl Fn(u64) -> K) {
    let image = |key: &K| {
        let mut image = crate::delta::Image::EMPTY;
        key.write(&mut image);
        image.bytes().to_vec()
    };
    let mut keys = Vec::from_iter(numbers().map(key));
    keys.sort();
    for pair in keys.windows(2) {
        let order = image(&pair[0]).cmp(&image(&pair[1]));
        assert!(order.is_le(), "{pair:?}");
        assert!(K::BYTES > 48 || order == pair[0].cmp(&pair[1]), "{pair:?}");
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Partly(u8, std::path::PathBuf);
simd_key!(Partly(first, ..));

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Whole {
    partly: Partly,
    sign: i8,
}
simd_key!(Whole { partly, sign });

fn address(number: u64) -> IpAddr {
    match number % 2 {
        0 => Ipv4Addr::from(number as u32).into(),
        _ => Ipv6Addr::from(u128::from(number) << (number % 65)).into(),
    }
}

#[test]
fn images_sort_as_their_keys_do() {
    assert_images_ascend(|n| (n as i8, (n >> 8) as i16, n as i128 - 77));
    assert_images_ascend(|n| (n % 2 == 0, Reverse(n as i32 % 9), char::from(n as u8)));
    assert_images_ascend(|n| (Reverse(Duration::from_nanos(n)), [n as u8; 3]));
    assert_images_ascend(|n| (address(n % 1000), n as u16));
    assert_images_ascend(|n| (text(n), n.swap_bytes()));
    assert_images_ascend(|n| (Reverse((text(n), Reverse(text(n >> 7)))), n as u8));
    assert_images_ascend(|n| ((n % 3 > 0).then(|| Box::new(n as u8 % 4)), Reverse(n)));
    assert_images_ascend(|n| ([u128::from(n % 3); 3], n));
    assert_images_ascend(|n| Whole {
        partly: Partly(n as u8 % 4, text(n).into()),
        sign: (n >> 5) as i8,
    });
}

#[test]
fn the_promised_types_are_built_in() {
    fn has_code<K>() -> bool {
        Prober::<K>::new(None).goes_by_fields()
    }
    assert!(has_code::<(u64, u32)>() && has_code::<(String, u64)>() && has_code::<(i32, String)>());
    assert!(has_code::<(u32, u64, u32)>() && has_code::<(Reverse<u64>, u64)>());
    assert!(has_code::<Reverse<i16>>() && has_code::<Duration>() && has_code::<u128>());
    assert!(has_code::<IpAddr>() && has_code::<Ipv4Addr>() && has_code::<Ipv6Addr>());
    #[cfg(feature = "uuid")]
    assert!(has_code::<uuid::Uuid>() && has_code::<(uuid::Uuid, u64)>());
    #[cfg(feature = "uuid")]
    assert_images_ascend(|n| uuid::Uuid::from_u64_pair(n % 3, n));
    assert!(has_code::<Whole>() && !has_code::<std::path::PathBuf>());
}

#[test]
fn every_constructor_of_an_opted_in_key_spares_ord() {
    thread_local!(static COMPARISONS: Cell<u32> = const { Cell::new(0) });
    #[derive(Clone)]
    struct Counted(u64);
    impl Ord for Counted {
        fn cmp(&self, other: &Self) -> Ordering {
            COMPARISONS.set(COMPARISONS.get() + 1);
            self.0.cmp(&other.0)
        }
    }
    compare_by_ord!(Counted);
    simd_key!(Counted(number));

    let keys = || (1..2000).map(Counted);
    let mut extended = DeltaSet::default();
    extended.extend(keys());
    for set in [
        keys().collect(),
        DeltaSet::from_sorted(keys()),
        extended.clone(),
        extended,
    ] {
        COMPARISONS.set(0);
        assert!(keys().all(|key| set.contains(&key)) && !set.contains(&Counted(2000)));
        assert_eq!(COMPARISONS.get(), 0);
    }
}

#[test]
fn fields_in_the_wrong_order_are_reported_or_at_least_lose_nothing() {
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    struct Swapped {
        major: u64,
        minor: Box<u64>,
    }
    simd_key!(Swapped { minor, major });

    let (map, mut refused) = (tiny_map(), 0);
    for major in 0..20 {
        let key = Swapped {
            major,
            minor: Box::new(major * 7 % 20),
        };
        if let Err(panic) = std::panic::catch_unwind(|| map.insert(key, ())) {
            assert!(
                !cfg!(debug_assertions)
                    || panic
                        .downcast_ref::<String>()
                        .unwrap()
                        .contains("simd_key!")
            );
            refused += 1;
        }
    }
    assert!(refused > 0 || !cfg!(debug_assertions));
    assert_eq!(map.into_iter().count() + refused, 20);
}

#[test]
fn strings_of_every_length_come_back_as_they_went_in() {
    let strings =
        (0..40).flat_map(|len| [0, b'a', 0xbf, 0xc0, 0xd8, 0xff].map(|byte| vec![byte; len]));
    let (set, model) = (
        DeltaSet::from_iter(strings.clone()),
        std::collections::BTreeSet::from_iter(strings),
    );
    assert!(set.iter().eq(model.iter().cloned()));
    assert!(
        model
            .iter()
            .step_by(2)
            .all(|key| set.take(&key[..]).as_ref() == Some(key))
    );
    assert!(set.into_iter().eq(model.into_iter().skip(1).step_by(2)));
}
