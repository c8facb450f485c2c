//! Many threads on few cores, with splits and merges all the time.

use super::*;
use perjoule_testing::{Ledger, Tracked, effort, on_threads, seeded};
use rand::RngExt;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

const THREADS: u64 = 16;

fn padded(number: u64) -> String {
    format!("item/{number:08}")
}

/// Each thread owns every 16th key, so it knows every answer though all share leaves.
fn owners_get_exact_answers<K>(map: DeltaMap<K, u64>, key: fn(u64) -> K, keys_each: u64)
where
    K: Ord + Clone + Debug + Send + Sync,
{
    let owned = on_threads(THREADS, |thread| {
        let (mut random, mut model) = (seeded(thread), BTreeMap::new());
        for step in 0..20_000 * effort() {
            let key = key(random.random_range(0..keys_each) * THREADS + thread);
            let growing = (step / (4 * keys_each)).is_multiple_of(2);
            match random.random_range(0..10) {
                0 | 1 => assert_eq!(map.get(&key), model.get(&key).copied()),
                2 => assert_eq!(map.get_many([&key]), [model.get(&key).copied()]),
                _ if growing => assert_eq!(map.insert(key.clone(), step), model.insert(key, step)),
                _ => assert_eq!(map.remove(&key), model.remove(&key)),
            }
        }
        model
    });
    map.tree.check();
    assert!(
        map.iter()
            .eq(BTreeMap::from_iter(owned.into_iter().flatten()))
    );
}

#[test]
fn threads_see_their_own_keys_exactly() {
    for simd in Simd::supported() {
        owners_get_exact_answers(map_with(TINY, simd, None), |key| key << (key % 3 * 16), 8);
        owners_get_exact_answers(map_with(Limits::NONE, simd, None), |key| key * 900, 300);
    }
    owners_get_exact_answers(tiny_map(), padded, 8);
    owners_get_exact_answers(DeltaMap::new(), padded, 300);
    // Keys that only `Ord` can place, on the heap so that a separator dropped too early shows.
    owners_get_exact_answers(tiny_map(), Box::new, 8);
    owners_get_exact_answers(tiny_map(), std::cmp::Reverse, 8);
    owners_get_exact_answers(tiny_map(), |key| (key / 40, key as u32), 8);
    let scattered = |key: u64| ((key / 2).wrapping_mul(0x9e37_79b9_7f4a_7c15), key as u32);
    owners_get_exact_answers(tiny_map(), scattered, 8);
    owners_get_exact_answers(DeltaMap::new(), scattered, 30);
}

fn scans_keep_untouched_keys<K>(map: DeltaMap<K, u64>, key: fn(u64) -> K, spacing: u64)
where
    K: Ord + Clone + Send + Sync,
{
    let keys = 40 * spacing;
    (&map).extend((0..keys).step_by(spacing as usize).map(|n| (key(n), n)));
    let done = AtomicBool::new(false);
    let churn = |thread| {
        let mut random = seeded(thread);
        while !done.load(Relaxed) {
            let start = random.random_range(0..keys);
            let run = || (start..start + 2 * spacing).filter(|n| n % spacing != 0);
            (&map).extend(run().map(|n| (key(n), n)));
            run().for_each(|n| _ = map.remove(&key(n)));
        }
    };
    let scan = |thread| {
        let mut random = seeded(thread);
        for _ in 0..1500 * effort() {
            let start = random.random_range(0..keys);
            let end = random.random_range(start..keys);
            let numbers = map.range(key(start)..=key(end)).map(|(_, number)| number);
            let (mut seen, way) = (Vec::new(), random.random_range(0..4));
            let visit = |_: &K, &number: &u64| {
                seen.push(number);
                ControlFlow::<()>::Continue(())
            };
            match way {
                0 => _ = map.scan(key(start)..=key(end), visit),
                1 => _ = map.scan_rev(key(start)..=key(end), visit),
                2 => seen.extend(numbers),
                _ => seen.extend(numbers.rev()),
            }
            if way % 2 == 1 {
                seen.reverse();
            }
            assert!(seen.is_sorted_by(|a, b| a < b), "{seen:?}");
            assert!(seen.iter().all(|n| (start..=end).contains(n)));
            let untouched = |n: &u64| n.is_multiple_of(spacing);
            assert!((seen.into_iter().filter(untouched)).eq((start..=end).filter(untouched)));
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| on_threads(3, churn));
        let scanned = scope.spawn(|| on_threads(3, scan)).join();
        done.store(true, Relaxed);
        scanned.unwrap();
    });
    map.tree.check();
}

#[test]
fn scans_are_sorted_in_range_and_never_miss_an_untouched_key() {
    scans_keep_untouched_keys(tiny_map(), |key| key, 12);
    scans_keep_untouched_keys(tiny_map(), padded, 12);
    scans_keep_untouched_keys(DeltaMap::new(), |key| key << 30, 150);
}

#[test]
fn readers_keep_untouched_keys_while_leaves_turn_into_bitmaps_and_back() {
    // Three keys span about as much as a bitmap does.
    const SPACING: u64 = 1500;
    let (set, untouched) = (tiny_map(), || (0..30).map(|number| number * 4 * SPACING));
    (&set).extend(untouched().map(|key| (key, ())));
    on_threads(4, |thread| {
        let mut random = seeded(thread);
        for _ in 0..1500 * effort() {
            let start = random.random_range(0..29) * 4 * SPACING;
            let own = [0, 1, 2, 3].map(|place| start + place * SPACING + 1 + thread);
            assert!(own.iter().all(|&key| set.insert(key, ()).is_none()));
            assert!(set.contains_key(&start) && !set.contains_key(&(start + 700)));
            let mut seen = Vec::new();
            let visit = |&key: &u64, _: &()| {
                seen.push(key);
                ControlFlow::<()>::Continue(())
            };
            match random.random() {
                true => _ = set.scan(.., visit),
                false => seen.extend(set.keys().rev().collect::<Vec<_>>().iter().rev()),
            }
            assert!(seen.is_sorted_by(|a, b| a < b) && seen.iter().all(|key| key % SPACING < 5));
            assert!(untouched().chain(own).all(|key| seen.contains(&key)));
            assert!(own.iter().all(|key| set.remove(key).is_some()));
        }
    });
    assert_eq!(set.tree.check().entries, 30);
}

#[test]
fn updates_are_atomic() {
    let counts = tiny_map();
    on_threads(THREADS, |_| {
        for step in 0..10_000_u64 {
            counts.update_or_insert(step % 50, |count| *count += 1, || 1_u64);
        }
    });
    assert!(counts.iter().eq((0..50).map(|key| (key, THREADS * 200))));
}

#[test]
fn every_entry_is_popped_once_and_in_order() {
    let map = tiny_map();
    (&map).extend((0..40_000_u32).map(|key| (key, ())));
    let popped = on_threads(THREADS, |thread| {
        let pop = [DeltaMap::pop_first, DeltaMap::pop_last][thread as usize % 2];
        let keys = Vec::from_iter(std::iter::from_fn(|| pop(&map)).map(|(key, ())| key));
        assert!(keys.is_sorted_by(|a, b| (a < b) == (thread % 2 == 0)));
        keys
    });
    let mut all = popped.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..40_000));
}

#[test]
fn drops_equal_creations_after_racing_removes_clears_and_abandoned_scans() {
    let ledger = Arc::new(Ledger::default());
    let map = tiny_map::<Tracked, Tracked>();
    on_threads(THREADS, |thread| {
        let mut random = seeded(thread);
        for _ in 0..4000 * effort() {
            let key = ledger.track(random.random_range(0..200));
            match random.random_range(0..1000) {
                0 => map.clear(),
                1..5 => map.retain(|key, _| key.number() % 3 > 0),
                5..10 => drop(map.remove_range(key..ledger.track(150))),
                10..50 => map.compute(key, |value| {
                    *value = value.take().xor(Some(ledger.track(0)))
                }),
                50..100 => drop(map.range(key..).next()),
                100..600 => drop(map.insert(key, ledger.track(0))),
                _ => drop(map.remove(&key)),
            }
        }
    });
    map.tree.check();
    drop(map);
    assert_eq!(ledger.alive(), 0);
}

#[test]
fn latch_coupling_reaches_the_same_node_as_the_unlatched_descent() {
    use crate::delta::latch::Shared;
    let map = tiny_map();
    (&map).extend((0..200).map(|number| (padded(number), ())));
    let prober = Prober::<String>::new(None);
    for (key, ()) in &map {
        let probe = prober.query(key.as_str(), false);
        for level in 0..=map.tree.check().height + 1 {
            let coupled = map.tree.lock_by_coupling::<Shared, str>(&probe, level);
            let descended = map.tree.lock_node::<Shared, str>(&probe, level);
            assert_eq!(coupled.map(|n| n.raw()), descended.map(|n| n.raw()));
        }
    }
}
