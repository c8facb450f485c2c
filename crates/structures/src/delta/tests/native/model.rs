//! Random programs against `BTreeMap`, for each node size and SIMD path.

use super::*;
use perjoule_testing::effort;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::{Bound, ControlFlow, RangeBounds};

/// Keys are numbers up to this, which each test maps to keys of its type.
pub(super) const KEYS: u16 = 1200;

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
    GetOrInsert(u16, u8),
    Compute(u16, Option<u8>),
    RemoveEntry(u16),
    GetMut(u16, u8),
    /// Keeps and changes all but every nth entry.
    Retain(u8),
    RemoveRange(Bound<u16>, Bound<u16>),
    /// The bits say what the cursor does next.
    Cursor(Bound<u16>, u64),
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
        4 => entry().prop_map(|(k, v)| Step::GetOrInsert(k, v)),
        8 => (key(), any::<Option<u8>>()).prop_map(|(k, v)| Step::Compute(k, v)),
        4 => key().prop_map(Step::RemoveEntry),
        4 => entry().prop_map(|(k, v)| Step::GetMut(k, v)),
        1 => (1..5_u8).prop_map(Step::Retain),
        2 => (bound(), bound()).prop_map(|(a, b)| Step::RemoveRange(a, b)),
        6 => (bound(), any::<u64>()).prop_map(|(a, moves)| Step::Cursor(a, moves)),
        3 => prop_oneof![1 => Just(Step::Clear), 3 => Just(Step::Shrink)],
    ];
    prop::collection::vec(step, 0..80)
}

fn run(from: u16, to: u16) -> Vec<u16> {
    match from <= to {
        true => (from..=to).collect(),
        false => (to..=from).rev().step_by(usize::from(to % 3 + 1)).collect(),
    }
}

/// Not generic, so that proptest is compiled once.
fn for_each_program(check: &dyn Fn(Simd, Limits, Vec<Step>)) {
    let small = Limits {
        leaf_entries: 20,
        children: 12,
    };
    let mut seeds = TestRunner::new(Config {
        rng_seed: RngSeed::Fixed(effort()),
        cases: 12 * effort() as u32,
        failure_persistence: None,
        ..Config::default()
    });
    for simd in Simd::supported() {
        for limits in [TINY, small, Limits::NONE] {
            let mut runner = TestRunner::new_with_rng(seeds.config().clone(), seeds.new_rng());
            let outcome = runner.run(&steps(), |steps| {
                check(simd, limits, steps);
                Ok(())
            });
            outcome.unwrap_or_else(|failure| panic!("{simd} {limits:?}: {failure}"));
        }
    }
}

/// How numbers become keys and values.
pub(super) struct Types<K, V> {
    pub(super) key: fn(u16) -> K,
    pub(super) value: fn(u8) -> V,
    pub(super) prefix: Option<fn(&K) -> u64>,
}

impl<K: Ord + Clone + Debug, V: Ord + Clone + Debug> Types<K, V> {
    pub(super) fn new(key: fn(u16) -> K, value: fn(u8) -> V) -> Self {
        let prefix = None;
        Self { key, value, prefix }
    }

    /// Looks keys up in their borrowed form `Q`.
    pub(super) fn check<Q: Ord + ?Sized>(&self)
    where
        K: Borrow<Q>,
    {
        for_each_program(&|simd, limits, steps| {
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
            assert!(map.keys().rev().eq(model.keys().rev().cloned()));
            assert!(map.values().eq(model.values().cloned()));
            let copy = map.clone();
            assert_eq!(copy, map);
            assert_eq!(copy.pop_last().is_none(), copy == map);
            assert_same_from_both_ends(map.into_iter(), model.into_iter(), 0b1101);
        });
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
            Step::Shrink => {
                map.shrink_to_fit();
                map.tree.check();
            }
            Step::GetOrInsert(k, v) => {
                let expected = model.entry(key(k)).or_insert(value(v));
                assert_eq!(map.get_or_insert_with(key(k), || value(v)), *expected);
            }
            Step::Compute(k, v) => {
                let old = map.compute(key(k), |old| std::mem::replace(old, v.map(value)));
                assert_eq!(old, model.remove::<K>(&key(k)));
                model.extend(v.map(|v| (key(k), value(v))));
            }
            Step::RemoveEntry(k) => {
                let (key, expected) = (key(k), model.remove_entry::<K>(&key(k)));
                assert_eq!(map.get_key_value::<Q>(key.borrow()), expected);
                assert_eq!(map.remove_entry::<Q>(key.borrow()), expected);
            }
            Step::GetMut(k, v) => {
                let old = map.get_mut::<Q>(key(k).borrow()).map(replace(v));
                assert_eq!(old, model.get_mut::<K>(&key(k)).map(replace(v)));
            }
            Step::Retain(nth) => {
                let keep = |seen: &mut Vec<(K, V)>, key: &K, old: &mut V| {
                    seen.push((key.clone(), replace(nth)(old)));
                    !seen.len().is_multiple_of(nth.into())
                };
                let (mut seen, mut expected) = (Vec::new(), Vec::new());
                map.retain(|key, old| keep(&mut seen, key, old));
                model.retain(|key, old| keep(&mut expected, key, old));
                assert_eq!(seen, expected);
                map.tree.check();
            }
            Step::RemoveRange(start, end) => {
                let (range, before) = ((start.map(key), end.map(key)), model.len());
                model.retain(|key, _| !range.contains(key));
                let borrowed = (
                    range.0.as_ref().map(K::borrow),
                    range.1.as_ref().map(K::borrow),
                );
                assert_eq!(map.remove_range::<Q>(borrowed), before - model.len());
                map.tree.check();
            }
            Step::Cursor(bound, moves) => self.check_cursor::<Q>(map, model, bound, moves),
        }
    }
}

impl<K: Ord + Clone + Debug, V: Ord + Clone + Debug> Types<K, V> {
    fn check_cursor<Q: Ord + ?Sized>(
        &self,
        map: &DeltaMap<K, V>,
        model: &mut BTreeMap<K, V>,
        bound: Bound<u16>,
        moves: u64,
    ) where
        K: Borrow<Q>,
    {
        let nearest = |model: &BTreeMap<K, V>, bound: Bound<&K>, ascends| match ascends {
            true => model
                .range::<K, _>((bound, Bound::Unbounded))
                .next()
                .map(cloned),
            false => model
                .range::<K, _>((Bound::Unbounded, bound))
                .next_back()
                .map(cloned),
        };
        let (start, ascends, mut cursor) =
            (bound.map(self.key), moves.is_multiple_of(2), map.cursor());
        let borrowed = start.as_ref().map(K::borrow);
        let found = match ascends {
            true => [cursor.seek::<Q>(borrowed), map.lower_bound::<Q>(borrowed)],
            false => [
                cursor.seek_back::<Q>(borrowed),
                map.upper_bound::<Q>(borrowed),
            ],
        };
        let mut position = nearest(model, start.as_ref(), ascends);
        assert_eq!(found, [position.clone(), position.clone()]);
        let mut number = (moves >> 48) as u16 % KEYS;
        for choice in (1..16).map(|nth| (moves >> (3 * nth)) as u8 % 8) {
            number = (number + u16::from(choice)) % KEYS;
            let (key, value) = ((self.key)(number), (self.value)(choice));
            match choice {
                0 => assert_eq!(cursor.get::<Q>(key.borrow()), model.get::<K>(&key).cloned()),
                1 | 2 => assert_eq!(
                    cursor.insert(key.clone(), value.clone()),
                    model.insert(key, value)
                ),
                3 => assert_eq!(cursor.remove::<Q>(key.borrow()), model.remove::<K>(&key)),
                4 => {
                    let replace = |old: &mut V| std::mem::replace(old, value.clone());
                    assert_eq!(
                        cursor.update::<Q, V>(key.borrow(), replace),
                        model.get_mut::<K>(&key).map(replace)
                    );
                    assert_eq!(
                        cursor.contains_key::<Q>(key.borrow()),
                        model.contains_key::<K>(&key)
                    );
                }
                _ => {
                    let onwards = choice > 5;
                    let expected = match &position {
                        Some((key, _)) => nearest(model, Bound::Excluded(key), onwards),
                        None => {
                            nearest(model, Bound::Unbounded, onwards).filter(|_| onwards != ascends)
                        }
                    };
                    assert_eq!(
                        if onwards {
                            cursor.move_next()
                        } else {
                            cursor.move_prev()
                        },
                        expected
                    );
                    position = expected.or(position);
                }
            }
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
    ends: u64,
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
    let _ = map.scan_rev::<Q, ()>(range, |key, value| {
        assert_eq!(scanned.pop(), Some(cloned((key, value))));
        ControlFlow::Continue(())
    });
    assert_eq!(scanned, []);
    assert_same_from_both_ends(map.range::<Q, _>(range), expected.into_iter(), ends);
}

/// The bits of `ends` say from which end each item is taken.
fn assert_same_from_both_ends<T: PartialEq + Debug>(
    mut actual: impl DoubleEndedIterator<Item = T>,
    mut expected: impl DoubleEndedIterator<Item = T> + ExactSizeIterator,
    mut ends: u64,
) {
    for _ in 0..expected.len() + 2 {
        match ends & 1 {
            0 => assert_eq!(actual.next(), expected.next()),
            _ => assert_eq!(actual.next_back(), expected.next_back()),
        }
        ends = ends.rotate_right(1);
    }
}
