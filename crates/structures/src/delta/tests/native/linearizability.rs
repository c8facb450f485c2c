//! Recorded histories of all atomic operations, checked against a sequential map.

use super::*;
use perjoule_testing::history::is_linearizable;
use perjoule_testing::{Random, compare_by_ord, effort};
use rand::RngExt;
use std::ops::{Bound, ControlFlow, RangeBounds};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// Enough keys for three levels of tiny nodes, and at times a directory.
const KEYS: usize = 24;

#[derive(Clone, Debug)]
enum Call {
    Get(usize, Option<u8>),
    Insert(usize, u8, Option<u8>),
    InsertIfAbsent(usize, u8, bool),
    Increment(usize, Option<u8>),
    Remove(usize, Option<u8>),
    GetOrInsert(usize, u8, u8),
    /// Removes an even value, and else inserts this one.
    Toggle(usize, u8, Option<u8>),
    RemoveUnseen(usize, bool),
    /// The first or last entry within these bounds.
    End {
        within: (Bound<usize>, Bound<usize>),
        last: bool,
        pop: bool,
        entry: Option<(usize, u8)>,
    },
}

#[derive(Clone)]
struct Sequential;

impl porcupine_rs::Model for Sequential {
    type State = [Option<u8>; KEYS];
    type Op = Call;
    type Metadata = ();

    fn init() -> Self::State {
        [None; KEYS]
    }

    fn step(before: &Self::State, call: &Call) -> (bool, Self::State) {
        let mut map = *before;
        let explained = match *call {
            Call::Get(key, result) => map[key] == result,
            Call::Insert(key, value, old) => map[key].replace(value) == old,
            Call::InsertIfAbsent(key, value, inserted) => {
                map[key].get_or_insert(value);
                before[key].is_none() == inserted
            }
            Call::Increment(key, result) => map[key].as_mut().map(increment) == result,
            Call::Remove(key, old) => map[key].take() == old,
            Call::GetOrInsert(key, value, result) => *map[key].get_or_insert(value) == result,
            Call::Toggle(key, value, old) => toggle(&mut map[key], value) == old,
            Call::RemoveUnseen(key, removed) => map[key].take().is_some() == removed,
            Call::End {
                within,
                last,
                pop,
                entry,
            } => {
                let mut entries = (0..KEYS)
                    .filter(|key| within.contains(key))
                    .filter_map(|key| Some((key, before[key]?)));
                let end = if last {
                    entries.next_back()
                } else {
                    entries.next()
                };
                if let (true, Some((key, _))) = (pop, end) {
                    map[key] = None;
                }
                end == entry
            }
        };
        (explained, map)
    }
}

fn increment(value: &mut u8) -> u8 {
    *value = value.wrapping_add(1);
    *value
}

fn toggle(slot: &mut Option<u8>, value: u8) -> Option<u8> {
    let new = slot.is_none_or(|old| old % 2 == 1).then_some(value);
    std::mem::replace(slot, new)
}

trait Key: Ord + Clone + Send + Sync {
    fn new(number: usize) -> Self;
    fn number(&self) -> usize;
}

impl Key for usize {
    fn new(number: usize) -> Self {
        number << 15
    }

    fn number(&self) -> usize {
        self >> 15
    }
}

/// Those of the upper half lie so far apart that their nodes have no prefix.
impl Key for (u64, u32) {
    fn new(number: usize) -> Self {
        let shift = if number < KEYS / 2 { 0 } else { 50 };
        ((number as u64 / 3) << shift, number as u32)
    }

    fn number(&self) -> usize {
        self.1 as usize
    }
}

/// Now and then gives up the core in the middle of an operation, so that two cores
/// have many operations under way, on nodes that are freed and reused meanwhile.
#[derive(Clone)]
struct Yielding(usize);

impl Ord for Yielding {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        static COMPARISONS: AtomicU32 = AtomicU32::new(0);
        if COMPARISONS.fetch_add(1, Relaxed).is_multiple_of(61) {
            std::thread::yield_now();
        }
        self.0.cmp(&other.0)
    }
}
compare_by_ord!(Yielding);

impl Key for Yielding {
    fn new(number: usize) -> Self {
        Self(number)
    }

    fn number(&self) -> usize {
        self.0
    }
}

fn random_call<K: Key>(map: &DeltaMap<K, u8>, random: &mut Random) -> Call {
    let (number, value) = (random.random_range(0..KEYS), random.random());
    let key = K::new(number);
    match random.random_range(0..26) {
        0 | 1 => Call::Get(number, map.get(&key)),
        2..5 => Call::Insert(number, value, map.insert(key, value)),
        5 | 6 => Call::InsertIfAbsent(number, value, map.insert_if_absent(key, value).is_ok()),
        7 => Call::Increment(number, map.update(&key, increment)),
        8 | 9 => Call::Remove(number, map.remove(&key)),
        10 => Call::GetOrInsert(number, value, map.get_or_insert_with(key, || value)),
        11 | 12 => Call::Toggle(number, value, map.compute(key, |slot| toggle(slot, value))),
        13 => Call::Get(number, map.get_key_value(&key).map(|entry| entry.1)),
        14 => Call::Remove(number, map.remove_entry(&key).map(|entry| entry.1)),
        // Series of atomic steps, here with one that matters.
        15 => Call::RemoveUnseen(number, map.remove_range(&key..=&key) == 1),
        16 => {
            let mut old = None;
            map.retain(|other, value| *other != key || old.replace(*value).is_some());
            Call::Remove(number, old)
        }
        17 => Call::Get(
            number,
            map.scan_rev(&key..=&key, |_, &value| ControlFlow::Break(value))
                .break_value(),
        ),
        18 => Call::RemoveUnseen(number, map.cursor().remove(&key).is_some()),
        19..21 => {
            // The first call leaves the cursor near the key, in a leaf that may be gone by the second.
            let mut cursor = map.cursor();
            cursor.contains_key(&K::new(number ^ 1));
            match random.random() {
                true => Call::Get(number, cursor.get(&key)),
                false => Call::Insert(number, value, cursor.insert(key, value)),
            }
        }
        21..24 => {
            let (last, included): (bool, bool) = random.random();
            let (bound, key_bound) = match included {
                true => (Bound::Included(number), Bound::Included(&key)),
                false => (Bound::Excluded(number), Bound::Excluded(&key)),
            };
            let (within, entry) = match (last, random.random()) {
                (false, false) => ((bound, Bound::Unbounded), map.lower_bound(key_bound)),
                (false, true) => ((bound, Bound::Unbounded), map.cursor().seek(key_bound)),
                (true, false) => ((Bound::Unbounded, bound), map.upper_bound(key_bound)),
                (true, true) => ((Bound::Unbounded, bound), map.cursor().seek_back(key_bound)),
            };
            let entry = entry.map(|(key, value)| (key.number(), value));
            Call::End {
                within,
                last,
                pop: false,
                entry,
            }
        }
        _ => {
            let (last, pop) = random.random();
            let entry = match (last, pop) {
                (false, false) => map.first(),
                (false, true) => map.pop_first(),
                (true, false) => map.last(),
                (true, true) => map.pop_last(),
            };
            let entry = entry.map(|(key, value)| (key.number(), value));
            Call::End {
                within: (Bound::Unbounded, Bound::Unbounded),
                last,
                pop,
                entry,
            }
        }
    }
}

fn check_histories<K: Key>(threads: u64, calls: usize) {
    let paths = Simd::supported().collect::<Vec<_>>().into_iter().cycle();
    for (seed, simd) in (0..12 * effort()).zip(paths) {
        let map = map_with::<K, u8>(TINY, simd, None);
        let call = |random: &mut Random| random_call(&map, random);
        assert!(is_linearizable::<Sequential>(seed, threads, calls, call));
        map.tree.check();
    }
}

#[test]
fn integer_keys_with_2_to_16_threads() {
    check_histories::<usize>(2, 4000);
    check_histories::<usize>(4, 2000);
    check_histories::<usize>(16, 500);
}

#[test]
fn keys_with_images() {
    check_histories::<(u64, u32)>(4, 1000);
}

#[test]
fn stored_keys_with_threads_preempted_mid_operation() {
    check_histories::<Yielding>(4, 300);
    check_histories::<Yielding>(16, 12);
}

#[test]
fn the_checker_catches_a_set_that_looks_and_inserts_in_two_steps() {
    let caught = (0..200).any(|seed| {
        let broken = tiny_map::<usize, u8>();
        !is_linearizable::<Sequential>(seed, 4, 50, |random| {
            let key = random.random_range(0..2);
            if random.random() {
                return Call::Remove(key, broken.remove(&key));
            }
            let absent = !broken.contains_key(&key);
            std::thread::yield_now();
            if absent {
                broken.insert(key, 0);
            }
            Call::InsertIfAbsent(key, 0, absent)
        })
    });
    assert!(caught);
}
