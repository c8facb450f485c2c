//! Memory use, counted by the allocator.

use perjoule_structures::{DeltaMap, DeltaSet};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::mpsc;

thread_local! {
    /// Per thread, so that the tests can run side by side.
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Returns a function that gives the bytes allocated since now.
fn meter() -> impl Fn() -> isize {
    let start = LIVE_BYTES.get();
    move || LIVE_BYTES.get() - start
}

#[test]
fn an_empty_map_costs_under_a_kibibyte() {
    let used = meter();
    let _map = Box::new(DeltaMap::<String, [u8; 4096]>::new());
    assert!(used() < 1024, "{}", used());
}

#[test]
fn memory_levels_off_under_churn_with_abandoned_scans_and_an_idle_thread() {
    let used = meter();
    let map = DeltaMap::<u64, Box<u64>>::new();
    map.insert(0, Box::new(0));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut churn = |steps| {
        for step in 0..steps {
            let key = random.random_range(0..1000);
            // Phases that fill and drain the map make it split and merge.
            match (step % 1000, step / 5000 % 2) {
                (0, _) => drop(map.range(key..).next()),
                (_, 0) => drop(map.insert(key, Box::new(key))),
                _ => drop(map.remove(&key)),
            }
        }
        used()
    };
    let (wake, asleep) = mpsc::channel::<()>();
    let mut half_done_scan = map.iter();
    assert!(half_done_scan.next().is_some());
    std::thread::scope(|scope| {
        scope.spawn(move || (asleep.recv(), half_done_scan));
        let (early, late) = (churn(500_000), churn(9_500_000));
        drop(wake);
        assert!(late <= early * 3 / 2 && late < 64 << 10, "{early} {late}");
    });
}

#[test]
fn memory_levels_off_under_a_sliding_window() {
    for stride in [1, 1 << 36] {
        let (used, set) = (meter(), DeltaSet::<u64>::new());
        let slide = |numbers: std::ops::Range<u64>| {
            for number in numbers {
                assert!(set.insert(number * stride));
                assert!(number < 20_000 || set.remove(&((number - 20_000) * stride)));
            }
            used()
        };
        let (early, late) = (slide(0..100_000), slide(100_000..1_500_000));
        assert!(late <= early * 3 / 2, "{early} {late}");
    }
}

#[test]
fn a_set_takes_under_16_bytes_per_random_key_and_under_4_per_dense_key() {
    for (max_key, limit) in [(u64::MAX, 16), (400_000, 4)] {
        let (used, set) = (meter(), DeltaSet::new());
        let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
        (&set).extend((0..300_000).map(|_| random.random_range(0..max_key)));
        assert!(used() < limit * set.len() as isize, "{}", used());
    }
}

#[test]
fn dropping_returns_every_byte() {
    // The first tree to grow looks up the number of CPUs, once for the process.
    drop(DeltaSet::from_sorted(0..1000_u64));
    let used = meter();
    drop(DeltaSet::from_sorted((0..100_000_u64).map(|key| key << 40)));
    drop(DeltaMap::from_iter(
        (0..20_000).map(|key| (key.to_string(), Box::new(key))),
    ));
    assert_eq!(used(), 0);
}

#[test]
fn shrinking_returns_what_removals_left() {
    let used = meter();
    let mut set = DeltaSet::from_sorted((0..200_000_u64).map(|key| key << 32));
    while set.len() > 100 {
        set.pop_last();
    }
    assert!(used() > 1 << 20);
    set.shrink_to_fit();
    assert!(used() < 8 << 10, "{}", used());
    assert!(set.iter().eq((0..100).map(|key| key << 32)));
}

#[test]
fn a_short_string_keeps_no_allocation() {
    let bytes_per_key = |width: usize| {
        let used = meter();
        let set = DeltaSet::from_sorted((0..20_000).map(|key| format!("{key:0width$}")));
        used() as usize / set.len()
    };
    assert!(bytes_per_key(24) < 48 && bytes_per_key(25) > 57);
}

#[test]
fn retired_separators_do_not_pile_up() {
    let (used, set) = (meter(), DeltaSet::new());
    let slide = |numbers: std::ops::Range<u64>| {
        for number in numbers {
            set.insert(Box::new(number));
            set.remove(&number.wrapping_sub(2000));
        }
        used()
    };
    let (early, late) = (slide(0..10_000), slide(10_000..200_000));
    assert!(late <= early * 3 / 2, "{early} {late}");
}

#[test]
fn a_small_map_asks_for_no_huge_page_and_a_large_one_is_whole_in_them() {
    let (used, map) = (meter(), DeltaMap::new());
    let fill = |keys: std::ops::Range<u64>| (&map).extend(keys.map(|key| (key << 40, !key)));
    fill(0..50_000);
    assert!(used() < 5 << 18, "{}", used());
    fill(50_000..600_000);
    assert!(map.iter().eq((0..600_000).map(|key| (key << 40, !key))));
}
