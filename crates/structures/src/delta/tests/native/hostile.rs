//! Keys and closures that panic or contradict themselves.
//!
//! A latch left held would hang the operations that follow.

use super::*;
use perjoule_testing::{Ledger, Tracked, compare_by_ord, on_threads, quiet_panic, seeded};
use rand::RngExt;
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

fn panics<R>(action: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(action)).is_err()
}

/// One random operation of any kind.
fn poke<K: Ord + Clone>(map: &DeltaMap<K, Tracked>, choice: u32, key: K, value: Tracked) {
    match choice % 12 {
        0..5 => drop(map.insert(key, value)),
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
