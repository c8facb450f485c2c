//! The entry count, spread over cache lines so that writers do not meet on it.

use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicUsize};

const MAX_STRIPES: usize = 64;

#[derive(Default)]
pub(super) struct Counter {
    /// Used while the tree is one leaf, on which writers meet anyway.
    first: CachePadded<AtomicIsize>,
    stripes: OnceLock<Box<[CachePadded<AtomicIsize>]>>,
}

impl Counter {
    #[inline]
    pub(super) fn add(&self, amount: isize) {
        let cell = match self.stripes.get() {
            Some(stripes) => &stripes[thread_number() & (stripes.len() - 1)],
            None => &self.first,
        };
        cell.fetch_add(amount, Relaxed);
    }

    pub(super) fn spread(&self) {
        self.stripes
            .get_or_init(|| (0..stripe_count()).map(|_| Default::default()).collect());
    }

    /// Exact when no update is under way.
    pub(super) fn sum(&self) -> usize {
        let cells = self.stripes.get().into_iter().flatten();
        let add =
            |sum: isize, cell: &CachePadded<AtomicIsize>| sum.wrapping_add(cell.load(Relaxed));
        cells.fold(self.first.load(Relaxed), add).max(0) as usize
    }
}

/// A power of two. A pinned caller sees one CPU, hence the floor.
fn stripe_count() -> usize {
    static COUNT: OnceLock<usize> = OnceLock::new();
    *COUNT.get_or_init(|| {
        let cpus = std::thread::available_parallelism().map_or(1, usize::from);
        cpus.next_power_of_two().clamp(16, MAX_STRIPES)
    })
}

#[inline]
fn thread_number() -> usize {
    static NEXT: AtomicUsize = AtomicUsize::new(1);
    thread_local!(static NUMBER: Cell<usize> = const { Cell::new(0) });
    if NUMBER.get() == 0 {
        NUMBER.set(NEXT.fetch_add(1, Relaxed));
    }
    NUMBER.get()
}
