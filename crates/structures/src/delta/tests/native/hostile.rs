//! Keys and closures that panic or contradict themselves.
//!
//! A latch left held would hang the operations that follow.

use super::*;
use perjoule_testing::{Ledger, Tracked, compare_by_ord, on_threads, quiet_panic, seeded};
use rand::RngExt;
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::ops::{Bound, ControlFlow};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

fn panics<R>(action: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(action)).is_err()
}

/// One random operation of any kind.
fn poke<K: Ord + Clone>(map: &DeltaMap<K, Tracked>, choice: u32, key: K, value: Tracked) {
    match choice % 17 {
        0..5 | 12 => drop(map.insert(key, value)),
        13 => map.compute(key, |old| *old = old.take().xor(Some(value))),
        14 => drop(map.get_or_insert_with(key, || value)),
        15 => drop(map.upper_bound(Bound::Excluded(&key))),
        16 => drop(map.cursor().insert(key, value)),
        5 | 6 => drop(map.remove(&key)),
        7 => drop(map.get_many([&key, &key])),
        8 => drop(map.range(&key..).nth(10)),
        9 => drop(map.range(..&key).nth_back(10)),
        10 => drop(map.pop_first()),
        _ => drop(map.pop_last()),
    }
}

#[test]
fn a_panic_in_any_comparison_or_clone_leaves_a_whole_tree() {
    let ledger = Arc::new(Ledger::default());
    let (map, mut random) = (tiny_map(), seeded(1));
    let mut panicked = 0;
    for _ in 0..6000 {
        let number = random.random_range(0..400);
        let (key, value) = (ledger.track(number), ledger.track(number));
        ledger.panic_at(random.random_range(1..50));
        panicked += usize::from(panics(|| poke(&map, random.random(), key, value)));
        ledger.panic_at(0);
        map.tree.check();
    }
    assert!(panicked > 500 && map.len() > 20, "{panicked} {}", map.len());
    assert!(map.iter().all(|(key, value)| key == value));
    drop(map);
    assert_eq!(ledger.alive(), 0);
}

#[test]
fn a_panicking_closure_releases_its_leaf() {
    let ledger = Arc::new(Ledger::default());
    let mut map = DeltaMap::from([(1, ledger.track(10))]);
    assert!(panics(|| map.read(&1, |_| quiet_panic())));
    assert!(panics(|| map.update(&1, |_| quiet_panic())));
    assert!(panics(|| map.remove_if(&1, |_| quiet_panic())));
    assert!(panics(|| map.update_or_insert(2, |_| (), || quiet_panic())));
    assert!(panics(|| map.get_or_insert_with(2, || quiet_panic())));
    assert!(panics(|| map.retain(|_, _| quiet_panic())));
    assert!(panics(|| map.compute(1, |_| quiet_panic())));
    assert!(panics(|| map.compute(7, |value| {
        value.replace(ledger.track(0));
        quiet_panic()
    })));
    assert!(map.contains_key(&7));
    assert!(panics(|| map.compute(7, |value| {
        value.take();
        quiet_panic()
    })));
    let visit = |_: &i32, _: &Tracked| -> ControlFlow<()> { quiet_panic() };
    assert!(panics(|| map.scan(0.., visit)));
    let third_panics = (3..).map(|key| match key {
        5 => quiet_panic(),
        _ => (key, ledger.track(0)),
    });
    assert!(panics(|| map.extend(third_panics)));
    assert_eq!(map.remove(&1).map(|value| value.number()), Some(10));
    assert_eq!((map.tree.check().entries, ledger.alive()), (2, 2));
}

#[test]
fn a_panicking_destructor_releases_its_leaf_and_runs_once() {
    /// Zero-sized, so that the sanitizer minds none of those leaked by the last panic.
    struct Bomb;
    thread_local!(static DROPS: Cell<u32> = const { Cell::new(0) });
    impl Drop for Bomb {
        fn drop(&mut self) {
            if DROPS.replace(DROPS.get() + 1) == 40 {
                quiet_panic();
            }
        }
    }
    let map = tiny_map();
    (&map).extend((0..100).map(|key| (key, Bomb)));
    assert!(panics(|| map.clear()));
    assert_eq!(map.tree.check().entries as u32 + DROPS.get(), 100);
    drop(map);
    assert_eq!(DROPS.take(), 100);
}

#[test]
fn a_panicking_clone_loses_nothing_in_shrinking_and_skips_nothing_in_iterating() {
    let ledger = Arc::new(Ledger::default());
    let mut map = tiny_map();
    (&map).extend(
        (0..200)
            .rev()
            .map(|number| (ledger.track(number), ledger.track(number))),
    );
    let mut panicked = 0;
    for nth in (1..100).step_by(3) {
        ledger.panic_at(nth);
        panicked += usize::from(panics(|| map.shrink_to_fit()));
        ledger.panic_at(0);
        assert_eq!(map.tree.check().entries, 200);

        let (mut entries, mut seen) = (map.iter(), Vec::new());
        ledger.panic_at(nth);
        assert!(panics(|| entries
            .by_ref()
            .for_each(|(key, _)| seen.push(key.number()))));
        seen.extend(entries.map(|(key, _)| key.number()));
        assert!(seen.into_iter().eq(0..200));
    }
    assert!(panicked > 20);
    let mut rest = map.into_iter();
    drop((rest.nth(10), rest.next_back(), rest));
    assert_eq!(ledger.alive(), 0);
}

#[test]
fn a_key_whose_destructor_panics_leaks_no_value() {
    thread_local!(static ARMED: Cell<bool> = const { Cell::new(false) });
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    struct Fuse(u8);
    impl Drop for Fuse {
        fn drop(&mut self) {
            if ARMED.take() {
                quiet_panic();
            }
        }
    }
    type Map = DeltaMap<Fuse, Tracked>;
    let operations: [fn(&Map, Tracked); 8] = [
        |map, value| drop(map.insert(Fuse(1), value)),
        |map, value| drop(map.update_or_insert(Fuse(1), |old| old.clone(), || value)),
        |map, value| drop(map.get_or_insert_with(Fuse(1), || value)),
        |map, value| drop(map.compute(Fuse(1), |old| old.replace(value))),
        |map, _| drop(map.compute(Fuse(1), Option::take)),
        |map, _| drop(map.remove(&Fuse(1))),
        |map, _| drop(map.remove_if(&Fuse(1), |_| true)),
        |map, _| map.retain(|_, _| false),
    ];
    let ledger = Arc::new(Ledger::default());
    for (number, operation) in operations.into_iter().enumerate() {
        let map = Map::from([(Fuse(1), ledger.track(0))]);
        ARMED.set(true);
        assert!(panics(|| operation(&map, ledger.track(1))));
        assert_eq!(
            ledger.alive(),
            map.tree.check().entries as isize,
            "{number}"
        );
    }
}

#[test]
fn a_separator_outlives_a_search_that_compares_with_it_and_no_longer() {
    #[derive(Clone)]
    struct Meddling(Tracked);
    type Meddle = Box<dyn FnOnce(&Meddling)>;
    thread_local!(static MEDDLE: Cell<Option<Meddle>> = const { Cell::new(None) });
    impl Ord for Meddling {
        fn cmp(&self, other: &Self) -> Ordering {
            MEDDLE.take().into_iter().for_each(|meddle| meddle(self));
            self.0.cmp(&other.0)
        }
    }
    compare_by_ord!(Meddling);

    let (ledger, map) = (Arc::new(Ledger::default()), Arc::new(tiny_map()));
    (&*map).extend((0..4).map(|number| (Meddling(ledger.track(number)), ())));
    let shared = (ledger.clone(), map.clone());
    MEDDLE.set(Some(Box::new(move |separator| {
        // That this does not wait shows that the descent holds no latch.
        on_threads(1, |_| shared.1.clear());
        assert_eq!((separator.0.number(), shared.0.alive()), (2, 2));
    })));
    assert!(!map.contains_key(&Meddling(ledger.track(0))));
    map.clear();
    assert_eq!(ledger.alive(), 0);
}

/// Compares at random.
#[derive(Clone)]
struct Liar(Tracked);

impl Ord for Liar {
    fn cmp(&self, _: &Self) -> Ordering {
        thread_local!(static RANDOM: RefCell<perjoule_testing::Random> = RefCell::new(seeded(2)));
        RANDOM.with_borrow_mut(|random| random.random_range(0..9).cmp(&4))
    }
}
compare_by_ord!(Liar);

#[test]
fn an_inconsistent_order_or_prefix_loses_and_doubles_nothing() {
    let scrambled: fn(&Liar) -> u64 = |key| key.0.number().wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for (limits, prefix) in [
        (TINY, None),
        (TINY, Some(scrambled)),
        (Limits::NONE, Some(scrambled)),
    ] {
        let ledger = Arc::new(Ledger::default());
        let map = map_with(limits, Simd::active(), prefix);
        on_threads(4, |thread| {
            let mut random = seeded(thread);
            for _ in 0..4000 {
                let key = Liar(ledger.track(random.random_range(0..1000)));
                poke(&map, random.random(), key, ledger.track(0));
            }
        });
        assert!(map.len() > 100);
        drop(map);
        assert_eq!(ledger.alive(), 0);
    }
}
