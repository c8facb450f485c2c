//! Many threads' answers.

use super::Set;
use perjoule_structures::reference::UpperBound;
use perjoule_testing::history::is_linearizable;
use perjoule_testing::{effort, on_threads, seeded};
use porcupine_rs::Operation;
use rand::RngExt;
use std::collections::{BTreeMap, BTreeSet};

const THREADS: u64 = 16;

#[derive(Clone, Debug)]
struct Call {
    key: u64,
    was_present: bool,
    is_present: bool,
}

/// Keys are independent, so a set's history is linearizable if each key's is.
#[derive(Clone)]
struct OneKey;

impl porcupine_rs::Model for OneKey {
    type State = bool;
    type Op = Call;
    type Metadata = ();

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let mut by_key = BTreeMap::<_, Vec<_>>::new();
        history
            .iter()
            .for_each(|call| by_key.entry(call.op.key).or_default().push(call.clone()));
        by_key.into_values().collect()
    }

    fn init() -> bool {
        false
    }

    fn step(&present: &bool, call: &Call) -> (bool, bool) {
        (call.was_present == present, call.is_present)
    }
}

pub fn has_linearizable_histories<S: Set>() -> bool {
    let shapes = [
        (2, 6000, 3),
        (2, 6000, 40),
        (4, 2000, 24),
        (THREADS, 500, 40),
    ];
    (0..4 * effort())
        .zip(shapes.into_iter().cycle())
        .all(|(seed, (threads, calls, keys))| {
            let mut set = S::make(UpperBound::TINY);
            let is_explained = is_linearizable::<OneKey>(seed, threads, calls, |random| {
                let key = random.random_range(0_u64..keys).wrapping_sub(keys / 2);
                let (was_present, is_present) = match random.random_range(0..3) {
                    0 => (!set.insert(key), true),
                    1 => (set.remove(key), false),
                    _ => [set.contains(key); 2].into(),
                };
                Call {
                    key,
                    was_present,
                    is_present,
                }
            });
            set.audited_keys();
            is_explained
        })
}

/// Each thread owns every 17th key, so it knows every answer, while its neighbours' keys
/// split, rotate and merge the nodes around them. A few keys belong to nobody and stay.
pub fn keeps_every_key<S: Set>(bound: UpperBound) {
    const EACH: u64 = 150;
    let mut set = S::make(bound);
    let fixed = |index: u64| (index / 50 * 50) * (THREADS + 1) + THREADS;
    let mut expected = BTreeSet::from_iter((0..EACH).map(fixed));
    assert!(expected.iter().all(|&key| set.insert(key)));
    for threads in [THREADS, 2] {
        let held = on_threads(threads, |thread| {
            let mut random = seeded(thread);
            let mut own = BTreeSet::from_iter(
                expected
                    .iter()
                    .copied()
                    .filter(|key| key % (THREADS + 1) == thread),
            );
            for step in 0..60_000 / threads * effort() {
                let index = random.random_range(0..EACH);
                let key = index * (THREADS + 1) + thread;
                match random.random_bool([0.9, 0.0][(step / 600 % 2) as usize]) {
                    true => assert_eq!(set.insert(key), own.insert(key)),
                    false => assert_eq!(set.remove(key), own.remove(&key)),
                }
                assert!(set.contains(key) == own.contains(&key) && set.contains(fixed(index)));
            }
            own
        });
        expected.retain(|key| key % (THREADS + 1) >= threads);
        expected.extend(held.into_iter().flatten());
        assert!(set.audited_keys().iter().eq(&expected));
    }
}

pub fn works_as_threads_end<S: Set + 'static>() {
    let mut set = std::sync::Arc::new(S::make(UpperBound::TINY));
    let shared = set.clone();
    let calls = perjoule_testing::now_and_as_threads_end(move |call| {
        let mut keys = call * 100..(call + 1) * 100;
        assert!(keys.clone().all(|key| shared.insert(key)));
        keys.next();
        assert!(keys.all(|key| shared.remove(key)));
    });
    let keys = std::sync::Arc::get_mut(&mut set).unwrap().audited_keys();
    assert!(keys.into_iter().eq((0..calls).map(|call| call * 100)));
}
