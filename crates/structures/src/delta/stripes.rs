//! What every thread writes, spread over cache lines so that they do not meet on it:
//! the entry count, and who is reading separators without a latch.

use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicIsize, AtomicU64, AtomicUsize, fence};

const MAX_STRIPES: usize = u64::BITS as usize;

#[derive(Default)]
struct Stripe {
    /// Written only by the thread with this stripe's number, which so needs no atomic addition.
    own_count: AtomicIsize,
    /// For the threads with higher numbers.
    shared_count: AtomicIsize,
    searchers: AtomicUsize,
}

pub(super) struct Stripes {
    /// Unset until the tree first has an inner node. Until then its one leaf has the count,
    /// and writers pass one cache line fewer between them.
    all: OnceLock<Box<[CachePadded<Stripe>]>>,
}

impl Stripes {
    pub(super) const fn new() -> Self {
        Self {
            all: OnceLock::new(),
        }
    }

    /// The caller holds the latch of the leaf that changed.
    #[inline]
    pub(super) fn add(&self, amount: isize) {
        let Some(all) = self.all.get() else { return };
        match all.get(NUMBER.get()) {
            Some(stripe) => {
                let count = &stripe.own_count;
                count.store(count.load(Relaxed).wrapping_add(amount), Relaxed);
            }
            None => add_atomically(all, amount),
        }
    }

    /// Starts counting at `count`, unless that has happened. It must precede the tree's first
    /// inner node, and no leaf may change meanwhile.
    pub(super) fn start_at(&self, count: usize) {
        self.all.get_or_init(|| {
            let all: Box<[CachePadded<Stripe>]> =
                (0..stripe_count()).map(|_| Default::default()).collect();
            all[0].shared_count.store(count as isize, Relaxed);
            all
        });
    }

    /// Exact when no update is under way. `None` before counting has started.
    pub(super) fn sum(&self) -> Option<usize> {
        let stripes = self.all.get()?.iter();
        let counts = stripes.flat_map(|stripe| [&stripe.own_count, &stripe.shared_count]);
        let add = |sum: isize, count: &AtomicIsize| sum.wrapping_add(count.load(Relaxed));
        Some(counts.fold(0, add).max(0) as usize)
    }

    #[inline(always)]
    pub(super) fn searcher(&self) -> Searcher<'_> {
        Searcher {
            stripes: self,
            announced: None,
        }
    }

    /// A bit for each stripe that has a searcher. On the others, every search that could
    /// have found a separator which was unlinked before this call has ended.
    pub(super) fn searched(&self) -> u64 {
        fence(SeqCst);
        let stripes = self.all.get().into_iter().flatten();
        let is_searched = stripes.map(|stripe| stripe.searchers.load(Acquire) != 0);
        is_searched.fold(0, |bits, bit| bits << 1 | u64::from(bit))
    }
}

/// A descent. From its announcement to its end, no separator that it can find is dropped.
pub(super) struct Searcher<'t> {
    stripes: &'t Stripes,
    announced: Option<&'t AtomicUsize>,
}

impl Searcher<'_> {
    /// The loads of separators that follow must be sequentially consistent too.
    #[inline]
    pub(super) fn announce(&mut self) {
        if self.announced.is_none() {
            let all = self
                .stripes
                .all
                .get()
                .expect("separators lie in inner nodes");
            let searchers = &stripe_of_thread(all).searchers;
            searchers.fetch_add(1, SeqCst);
            self.announced = Some(searchers);
        }
    }
}

impl Drop for Searcher<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(searchers) = self.announced {
            searchers.fetch_sub(1, Release);
        }
    }
}

fn add_atomically(all: &[CachePadded<Stripe>], amount: isize) {
    stripe_of_thread(all)
        .shared_count
        .fetch_add(amount, Relaxed);
}

/// A power of two. A pinned caller sees one CPU, hence the floor.
fn stripe_count() -> usize {
    static COUNT: OnceLock<usize> = OnceLock::new();
    *COUNT.get_or_init(|| {
        let cpus = std::thread::available_parallelism().map_or(1, usize::from);
        cpus.next_power_of_two().clamp(16, MAX_STRIPES)
    })
}

const UNNUMBERED: usize = usize::MAX;

/// A bit for each number below [`MAX_STRIPES`] that a living thread has.
static LEASED: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// Below [`MAX_STRIPES`], no other living thread has the same.
    static NUMBER: Cell<usize> = const { Cell::new(UNNUMBERED) };
    static LEASE: Lease = const { Lease };
}

/// Gives the thread's number back when it ends.
struct Lease;

impl Drop for Lease {
    fn drop(&mut self) {
        let number = NUMBER.get();
        if number < MAX_STRIPES {
            // Later destructors may still use a map.
            NUMBER.set(number + MAX_STRIPES);
            LEASED.fetch_and(!(1 << number), Release);
        }
    }
}

#[inline]
fn stripe_of_thread(all: &[CachePadded<Stripe>]) -> &Stripe {
    if NUMBER.get() == UNNUMBERED {
        NUMBER.set(least_free_number());
    }
    &all[NUMBER.get() & (all.len() - 1)]
}

#[cold]
fn least_free_number() -> usize {
    static OTHERS: AtomicUsize = AtomicUsize::new(0);
    let take_least = |leased: u64| Some(leased | leased.checked_add(1)?);
    let lease = |_: &Lease| LEASED.fetch_update(Acquire, Relaxed, take_least);
    match LEASE.try_with(lease) {
        Ok(Ok(leased)) => leased.trailing_ones() as usize,
        _ => MAX_STRIPES + OTHERS.fetch_add(1, Relaxed) % MAX_STRIPES,
    }
}
