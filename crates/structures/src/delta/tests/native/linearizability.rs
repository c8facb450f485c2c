//! Recorded histories of all atomic operations, checked against a sequential map.

use super::*;
use perjoule_testing::history::is_linearizable;
use perjoule_testing::{Random, compare_by_ord, effort};
use rand::RngExt;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// Enough keys for three levels of tiny nodes.
const KEYS: usize = 24;

#[derive(Clone, Debug)]
enum Call {
    Get(usize, Option<u8>),
    Insert(usize, u8, Option<u8>),
    InsertIfAbsent(usize, u8, bool),
    Increment(usize, Option<u8>),
    Remove(usize, Option<u8>),
    End {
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
            Call::End { last, pop, entry } => {
                let mut entries = (0..KEYS).filter_map(|key| Some((key, before[key]?)));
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
    match random.random_range(0..12) {
        0 | 1 => Call::Get(number, map.get(&key)),
        2..5 => Call::Insert(number, value, map.insert(key, value)),
        5 | 6 => Call::InsertIfAbsent(number, value, map.insert_if_absent(key, value).is_ok()),
        7 => Call::Increment(number, map.update(&key, increment)),
        8 | 9 => Call::Remove(number, map.remove(&key)),
        _ => {
            let (last, pop) = random.random();
            let entry = match (last, pop) {
                (false, false) => map.first(),
                (false, true) => map.pop_first(),
                (true, false) => map.last(),
                (true, true) => map.pop_last(),
            };
            let entry = entry.map(|(key, value)| (key.number(), value));
            Call::End { last, pop, entry }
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
