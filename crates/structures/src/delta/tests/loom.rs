//! The real tree under loom, which tries the interleavings and the stale reads that
//! the memory model allows. Run by `cargo xtask loom`.

use super::*;
use crate::delta::latch::{Exclusive, Latch, Mode, Owner, Shared};
use crate::model_check::race;
use ::loom::cell::UnsafeCell;
use ::loom::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn with<M: Mode, R>(latch: &Latch, action: impl FnOnce() -> R) -> R {
    latch.acquire::<M>();
    let result = action();
    latch.release::<M>();
    result
}

#[test]
fn the_latch_keeps_writers_from_writers_and_readers() {
    struct Guarded(Latch, UnsafeCell<u8>);
    // SAFETY: that the latch makes this so is what the test checks.
    unsafe impl Sync for Guarded {}
    fn write(Guarded(latch, cell): &Guarded) {
        // SAFETY: loom fails the test if the latch lets another access in.
        with::<Exclusive, _>(latch, || cell.with_mut(|count| unsafe { *count += 1 }));
    }
    fn read(Guarded(latch, cell): &Guarded) -> u8 {
        // SAFETY: as above.
        with::<Shared, _>(latch, || cell.with(|count| unsafe { *count }))
    }
    race(
        || Guarded(Latch::new(Owner::unique()), UnsafeCell::new(0)),
        write,
        |state| (read(state), write(state)),
        |state, (), _| assert_eq!(read(state), 2),
    );
}

#[test]
fn a_validated_read_is_never_torn() {
    race(
        || {
            (
                Latch::new(Owner::unique()),
                [AtomicU64::new(0), AtomicU64::new(0)],
            )
        },
        |(latch, words)| {
            with::<Exclusive, _>(latch, || words.iter().for_each(|w| w.store(1, Relaxed)));
        },
        |(latch, words)| {
            let version = latch.observe();
            let seen = words.each_ref().map(|word| word.load(Relaxed));
            latch.unchanged_since(version).then_some(seen)
        },
        |_, (), seen| assert!(seen.is_none_or(|[a, b]| a == b)),
    );
}

#[test]
fn a_peeker_sees_all_before_a_loan_and_nothing_after_it() {
    struct Guarded(Latch, UnsafeCell<u8>);
    // SAFETY: that the latch makes this so is what the test checks.
    unsafe impl Sync for Guarded {}
    race(
        || Guarded(Latch::new(Owner::unique()), UnsafeCell::new(0)),
        |Guarded(latch, cell)| {
            // SAFETY: loom fails the test if the latch lets another access in.
            let count = || cell.with_mut(|count| unsafe { *count += 1 });
            with::<Exclusive, _>(latch, || (count(), latch.lend(Some(5), || ()), count()));
        },
        |Guarded(latch, cell)| {
            let lent = latch.try_peek()?;
            // SAFETY: as above.
            let count = cell.with(|count| unsafe { *count });
            latch.release::<Shared>();
            Some((lent, count))
        },
        |_, (), seen| assert!(matches!(seen, None | Some((None, 0 | 2) | (Some(5), 1)))),
    );
}

type Map = DeltaMap<u64, ()>;

/// Ascending keys fill leaves of three.
fn holding(keys: &[u64], removed: &[u64]) -> Map {
    let map = tiny_map();
    (&map).extend(keys.iter().map(|&key| (key, ())));
    assert!(removed.iter().all(|key| map.remove(key).is_some()));
    map
}

fn add(map: &Map, key: u64) -> bool {
    map.insert_if_absent(key, ()).is_ok()
}

fn assert_holds(map: &Map, keys: &[u64], leaves: usize) {
    assert_eq!(map.tree.check().leaves, leaves);
    assert!(map.iter().map(|(key, ())| key).eq(keys.iter().copied()));
}

#[test]
fn one_of_two_first_insertions_wins() {
    race(
        tiny_map,
        |map| add(map, 1),
        |map| add(map, 1),
        |map, a, b| {
            assert_ne!(a, b);
            assert_holds(map, &[1], 1);
        },
    );
}

#[test]
fn a_reader_finds_a_key_that_a_split_moves() {
    race(
        || holding(&[10, 20, 30], &[]),
        |map| add(map, 15),
        |map| map.contains_key(&30),
        |map, added, found| {
            assert!(added && found);
            assert_holds(map, &[10, 15, 20, 30], 2);
        },
    );
}

#[test]
fn two_writers_split_one_leaf() {
    race(
        || holding(&[10, 20, 30], &[]),
        |map| add(map, 5),
        |map| add(map, 25),
        |map, a, b| {
            assert!(a && b);
            assert_eq!(map.tree.check().entries, 5);
        },
    );
}

#[test]
fn a_reader_finds_a_key_that_a_merge_moves() {
    race(
        || holding(&[10, 20, 30, 40], &[10, 20]),
        |map| map.remove(&30).is_some(),
        |map| map.contains_key(&40),
        |map, removed, found| {
            assert!(removed && found);
            assert_holds(map, &[40], 1);
        },
    );
}

#[test]
fn an_insertion_survives_the_merge_of_its_leaf() {
    race(
        || holding(&[10, 20, 30, 40], &[10, 20]),
        |map| map.remove(&30).is_some(),
        |map| add(map, 50),
        |map, removed, added| {
            assert!(removed && added);
            assert_holds(map, &[40, 50], 1);
        },
    );
}

#[test]
fn a_scan_misses_nothing_during_a_merge() {
    race(
        || holding(&[10, 20, 30, 40], &[20]),
        |map| map.remove(&40).is_some(),
        |map| Vec::from_iter(map.iter().rev().map(|(key, ())| key)),
        |_, removed, seen| assert!(removed && (seen == [40, 30, 10] || seen == [30, 10])),
    );
}

#[test]
fn pops_from_both_ends_share_the_entries() {
    race(
        || holding(&[10, 20, 30, 40], &[10, 20]),
        Map::pop_first,
        Map::pop_last,
        |map, first, last| {
            assert_eq!((first, last), (Some((30, ())), Some((40, ()))));
            assert_holds(map, &[], 1);
        },
    );
}

#[test]
fn of_two_computations_one_inserts_and_the_other_removes() {
    let toggle = |map: &Map| map.compute(20, |value| *value = value.xor(Some(())));
    race(
        || holding(&[10], &[]),
        toggle,
        toggle,
        |map, (), ()| assert_holds(map, &[10], 1),
    );
}

#[test]
fn a_bound_finds_its_neighbour_during_a_merge() {
    race(
        || holding(&[10, 20, 30, 40], &[20, 30]),
        |map| map.remove(&40).is_some(),
        |map| map.upper_bound(std::ops::Bound::Excluded(&40)),
        |_, removed, found| assert!(removed && found == Some((10, ()))),
    );
}
