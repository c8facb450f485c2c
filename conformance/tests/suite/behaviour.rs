//! What comes out, in which order, and how often it is dropped.

use crate::Kind;
use perjoule_structures::Collection;
use perjoule_testing::keeps_order;
use perjoule_testing::{Ledger, Tracked, effort, now_and_as_threads_end, on_threads, seeded};
use rand::RngExt;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const THREADS: u64 = 16;

pub fn follows_model<C: Collection<u64>>(kind: Kind, is_empty: fn(&C) -> bool) {
    const CAPACITY: usize = 1500;
    let (collection, mut model, mut random) =
        (C::with_capacity(CAPACITY), VecDeque::new(), seeded(1));
    for item in 0..60_000 {
        assert_eq!(is_empty(&collection), model.is_empty());
        // It fills and drains in turn, past every block size and the capacity.
        if random.random_bool([0.7, 0.25][item as usize / 6000 % 2]) {
            match collection.try_push(item) {
                Ok(()) => model.push_back(item),
                Err(back) => assert_eq!((back, model.len()), (item, CAPACITY)),
            }
            continue;
        }
        let popped = collection.try_pop();
        let expected = match kind {
            Kind::Queue => 0,
            Kind::Stack => model.len().saturating_sub(1),
            Kind::Bag => model
                .iter()
                .position(|&held| Some(held) == popped)
                .unwrap_or(0),
        };
        assert_eq!(popped, model.remove(expected));
    }
}

/// Half of the threads produce. The capacity is small, so a bounded queue is often full.
pub fn delivers_once<C: Collection<u64>>(kind: Kind) {
    let (each, producers) = (5000 * effort(), THREADS / 2);
    let (collection, received) = (C::with_capacity(64), AtomicU64::new(0));
    let taken = on_threads(THREADS, |thread| {
        let mut taken = Vec::new();
        for serial in (0..each).filter(|_| thread < producers) {
            while collection.try_push(serial * producers + thread).is_err() {
                std::thread::yield_now();
            }
        }
        while thread >= producers && received.load(Relaxed) < each * producers {
            match collection.try_pop() {
                Some(item) => taken.push((received.fetch_add(1, Relaxed), item).1),
                None => std::thread::yield_now(),
            }
        }
        taken
    });
    let in_order = |taken: &Vec<u64>| {
        (0..producers).all(|from| {
            taken
                .iter()
                .filter(|&item| item % producers == from)
                .is_sorted()
        })
    };
    assert!(kind != Kind::Queue || taken.iter().all(in_order));
    let mut all = taken.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..each * producers) && collection.try_pop().is_none());
}

pub fn has_linearizable_histories<C: Collection<u32>>(kind: Kind) {
    let check = match kind {
        Kind::Queue => keeps_order!(C, FIFO),
        Kind::Stack => keeps_order!(C, LIFO),
        Kind::Bag => return,
    };
    for seed in 0..20 * effort() {
        assert!(
            check(seed, 2, 400, || ()) && check(seed, THREADS, 30, || ()),
            "seed {seed}"
        );
    }
}

pub fn drops_once<C: Collection<Tracked>>() {
    let (ledger, collection) = (Arc::new(Ledger::default()), C::with_capacity(1 << 16));
    let held = on_threads(THREADS, |_| {
        let mut held = 0;
        for number in 0..2000 {
            held += isize::from(collection.try_push(ledger.track(number)).is_ok());
            held -= isize::from(
                number % 4 != 0
                    && collection
                        .try_pop()
                        .is_some_and(|item| item.number() < 2000),
            );
        }
        held
    });
    assert!(
        ledger.alive() == held.iter().sum::<isize>() && ledger.alive() >= 500 * THREADS as isize
    );
    drop(collection);
    assert_eq!(ledger.alive(), 0);
}

pub fn carries<C: Collection<T> + Send, T: Ord + Send>(item: fn(u64) -> T) {
    const COUNT: u64 = 9000;
    let collection = C::with_capacity(COUNT as usize);
    assert!((0..COUNT).all(|number| collection.try_push(item(number)).is_ok()));
    let mut popped = on_threads(1, |_| {
        Vec::from_iter(std::iter::from_fn(|| collection.try_pop()))
    })
    .remove(0);
    popped.sort();
    assert!(popped.into_iter().eq((0..COUNT).map(item)));
}

/// Each thread asks between its own push and pop, so there is an item at that time.
pub fn is_not_empty_under_churn<C: Collection<u64>>(is_empty: fn(&C) -> bool, is_exact: bool) {
    let collection = C::with_capacity(4);
    on_threads(4, |_| {
        for item in 0..5000 * effort() {
            assert!(collection.try_push(item).is_ok());
            assert!(!is_empty(&collection) || !is_exact);
            while collection.try_pop().is_none() {}
        }
    });
    assert!(is_empty(&collection));
}

pub fn works_as_threads_end<C: Collection<u64> + Send + 'static>() {
    let collection = Arc::new(C::with_capacity(10_000));
    let shared = Arc::clone(&collection);
    let calls = now_and_as_threads_end(move |call| {
        assert!((0..200).all(|item| shared.try_push(call * 200 + item).is_ok()));
        (0..100).for_each(|_| while shared.try_pop().is_none() {});
        // One that begins and ends here.
        assert!(C::with_capacity(1).try_push(0).is_ok());
    });
    let left = std::iter::from_fn(|| collection.try_pop());
    assert_eq!(left.count() as u64, calls * 100);
}
