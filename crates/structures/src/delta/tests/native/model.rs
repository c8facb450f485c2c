//! Random programs against `BTreeMap`, for each kind of key, node size and SIMD path.

use super::*;
use perjoule_testing::effort;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::{Bound, ControlFlow, RangeBounds};

/// Keys are numbers up to this, which each test maps to keys of its type.
const KEYS: u16 = 1200;

#[derive(Clone, Debug)]
enum Step {
    Insert(u16, u8),
    InsertIfAbsent(u16, u8),
    Upsert(u16, u8),
    Update(u16, u8),
    Remove(u16),
    RemoveIfBelow(u16, u8),
    /// Many keys in a row, up or down, as append paths and merges need.
    InsertRun(u16, u16),
    RemoveRun(u16, u16),
    PopFirst,
    PopLast,
    GetMany(u16, u16),
    /// The bits say from which end each entry is taken.
    Range(Bound<u16>, Bound<u16>, u64),
    Clear,
    Shrink,
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let key = || prop_oneof![8 => 0..=KEYS, 1 => 0..3_u16, 1 => KEYS - 2..=KEYS];
    let entry = || (key(), any::<u8>());
    let bound = || {
        prop_oneof![
            2 => key().prop_map(Bound::Included),
            2 => key().prop_map(Bound::Excluded),
            1 => Just(Bound::Unbounded),
        ]
    };
    let ends = prop_oneof![Just(0), Just(u64::MAX), any::<u64>()];
    let step = prop_oneof![
        20 => entry().prop_map(|(k, v)| Step::Insert(k, v)),
        10 => entry().prop_map(|(k, v)| Step::InsertIfAbsent(k, v)),
        5 => entry().prop_map(|(k, v)| Step::Upsert(k, v)),
        5 => entry().prop_map(|(k, v)| Step::Update(k, v)),
        15 => key().prop_map(Step::Remove),
        5 => entry().prop_map(|(k, v)| Step::RemoveIfBelow(k, v)),
        6 => (key(), key()).prop_map(|(a, b)| Step::InsertRun(a, b)),
        5 => (key(), key()).prop_map(|(a, b)| Step::RemoveRun(a, b)),
        4 => Just(Step::PopFirst),
        4 => Just(Step::PopLast),
        2 => (key(), key()).prop_map(|(a, b)| Step::GetMany(a, b)),
        12 => (bound(), bound(), ends).prop_map(|(a, b, ends)| Step::Range(a, b, ends)),
        1 => prop_oneof![Just(Step::Clear), Just(Step::Shrink)],
    ];
    prop::collection::vec(step, 0..80)
}

fn run(from: u16, to: u16) -> Vec<u16> {
    match from <= to {
        true => (from..=to).collect(),
        false => (to..=from).rev().step_by(usize::from(to % 3 + 1)).collect(),
    }
}

/// How numbers become keys and values.
struct Types<K, V> {
    key: fn(u16) -> K,
    value: fn(u8) -> V,
    prefix: Option<fn(&K) -> u64>,
}

impl<K: Ord + Clone + Debug, V: Ord + Clone + Debug> Types<K, V> {
    fn new(key: fn(u16) -> K, value: fn(u8) -> V) -> Self {
        let prefix = None;
        Self { key, value, prefix }
    }

    /// Looks keys up in their borrowed form `Q`.
    fn check<Q: Ord + ?Sized>(&self)
    where
        K: Borrow<Q>,
    {
        let small = Limits {
            leaf_entries: 20,
            children: 12,
        };
        let mut seeds = TestRunner::new(Config {
            rng_seed: RngSeed::Fixed(effort()),
            cases: 16 * effort() as u32,
            failure_persistence: None,
            ..Config::default()
        });
        for simd in Simd::supported() {
            for limits in [TINY, small, Limits::NONE] {
                let mut runner = TestRunner::new_with_rng(seeds.config().clone(), seeds.new_rng());
                let outcome = runner.run(&steps(), |steps| {
                    let mut map = map_with(limits, simd, self.prefix);
                    let mut model = BTreeMap::new();
                    for step in steps {
                        self.apply::<Q>(step, &mut map, &mut model);
                        assert_eq!(map.len(), model.len());
                        assert_eq!(map.is_empty(), model.is_empty());
                        assert_eq!(map.first(), model.first_key_value().map(cloned));
                        assert_eq!(map.last(), model.last_key_value().map(cloned));
                    }
                    map.tree.check();
                    assert!(map.clone().into_iter().rev().eq(map.iter().rev()));
                    assert!(map.into_iter().eq(model));
                    Ok(())
                });
                outcome.unwrap_or_else(|failure| panic!("{simd} {limits:?}: {failure}"));
            }
        }
    }

    fn apply<Q: Ord + ?Sized>(
        &self,
        step: Step,
        map: &mut DeltaMap<K, V>,
        model: &mut BTreeMap<K, V>,
    ) where
        K: Borrow<Q>,
    {
        let (key, value) = (self.key, self.value);
        let replace = |v| move |old: &mut V| std::mem::replace(old, value(v));
        match step {
            Step::Insert(k, v) => {
                assert_eq!(map.insert(key(k), value(v)), model.insert(key(k), value(v)));
            }
            Step::InsertIfAbsent(k, v) => {
                let refused = model.contains_key::<K>(&key(k)).then(|| (key(k), value(v)));
                assert_eq!(map.insert_if_absent(key(k), value(v)).err(), refused);
                model.entry(key(k)).or_insert(value(v));
            }
            Step::Upsert(k, v) => {
                let old = map.update_or_insert(key(k), replace(v), || value(v));
                assert_eq!(old, model.insert(key(k), value(v)));
            }
            Step::Update(k, v) => {
                let old = map.update::<Q, V>(key(k).borrow(), replace(v));
                assert_eq!(old, model.get_mut::<K>(&key(k)).map(replace(v)));
            }
            Step::Remove(k) => {
                let (key, expected) = (key(k), model.remove::<K>(&key(k)));
                assert_eq!(map.contains_key::<Q>(key.borrow()), expected.is_some());
                assert_eq!(map.get::<Q>(key.borrow()), expected);
                assert_eq!(map.remove::<Q>(key.borrow()), expected);
            }
            Step::RemoveIfBelow(k, v) => {
                let (key, below) = (key(k), |old: &V| *old < value(v));
                let met = model.get::<K>(&key).is_some_and(below);
                let expected = met.then(|| model.remove::<K>(&key)).flatten();
                assert_eq!(map.remove_if::<Q>(key.borrow(), below), expected);
            }
            Step::InsertRun(from, to) => {
                let entries = || run(from, to).into_iter().map(|k| (key(k), value(k as u8)));
                match from % 2 {
                    0 => map.extend(entries()),
                    _ => (&*map).extend(entries()),
                }
                model.extend(entries());
                map.tree.check();
            }
            Step::RemoveRun(from, to) => {
                for k in run(from, to) {
                    self.apply::<Q>(Step::Remove(k), map, model);
                }
                map.tree.check();
            }
            Step::PopFirst => assert_eq!(map.pop_first(), model.pop_first()),
            Step::PopLast => assert_eq!(map.pop_last(), model.pop_last()),
            Step::GetMany(from, to) => {
                let keys: Vec<K> = run(from, to).into_iter().map(key).collect();
                let expected = keys.iter().map(|key| model.get::<K>(key).cloned());
                let found = map.get_many::<Q>(keys.iter().map(K::borrow));
                assert_eq!(found, Vec::from_iter(expected));
            }
            Step::Range(start, end, ends) => {
                check_range::<K, V, Q>(map, model, (start.map(key), end.map(key)), ends);
            }
            Step::Clear => {
                map.clear();
                model.clear();
                assert!(map.tree.check().leaves <= 1);
            }
            Step::Shrink => map.shrink_to_fit(),
        }
    }
}

fn cloned<K: Clone, V: Clone>((key, value): (&K, &V)) -> (K, V) {
    (key.clone(), value.clone())
}

fn check_range<K, V, Q>(
    map: &DeltaMap<K, V>,
    model: &BTreeMap<K, V>,
    range: (Bound<K>, Bound<K>),
    mut ends: u64,
) where
    K: Ord + Clone + Debug + Borrow<Q>,
    V: Eq + Clone + Debug,
    Q: Ord + ?Sized,
{
    // `BTreeMap::range` panics on the inverted ranges that are tried here too.
    let inside = model.iter().filter(|(key, _)| range.contains(key));
    let expected: Vec<(K, V)> = inside.map(cloned).collect();
    let range = (
        range.0.as_ref().map(K::borrow),
        range.1.as_ref().map(K::borrow),
    );
    let mut scanned = Vec::new();
    let _ = map.scan::<Q, ()>(range, |key, value| {
        scanned.push(cloned((key, value)));
        ControlFlow::Continue(())
    });
    assert_eq!(scanned, expected);
    let mut actual = map.range::<Q, _>(range);
    let mut expected = expected.into_iter();
    for _ in 0..expected.len() + 2 {
        match ends & 1 {
            0 => assert_eq!(actual.next(), expected.next()),
            _ => assert_eq!(actual.next_back(), expected.next_back()),
        }
        ends = ends.rotate_right(1);
    }
}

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
}
