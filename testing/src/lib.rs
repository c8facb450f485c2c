//! What the tests of all structures share. It knows none of them, so their own crate can use it.

pub mod history;
pub mod order;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicIsize, AtomicUsize};
use std::sync::{Arc, Barrier};

/// The tests' generator.
pub type Random = Xoshiro256PlusPlus;

/// A generator that repeats itself from run to run.
pub fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// How much longer than usual the stress tests run; `cargo xtask soak` raises it.
pub fn effort() -> u64 {
    std::env::var("PERJOULE_TEST_EFFORT").map_or(1, |text| text.parse().expect("a whole number"))
}

/// Runs `work` on `count` threads that start together, and returns their results.
pub fn on_threads<R: Send>(count: u64, work: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(count as usize);
    let run = |thread| {
        start.wait();
        work(thread)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|n| scope.spawn(move || run(n))).collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    })
}

/// Calls `work` on each of a few threads, and again in the destructors of two thread-locals: one
/// older than any that `work` makes, and one younger. Each call gets a number. Returns how many.
pub fn now_and_as_threads_end(work: impl Fn(u64) + Send + Sync + 'static) -> u64 {
    const THREADS: u64 = 4;
    struct Last(Arc<dyn Fn(u64)>, u64);

    impl Drop for Last {
        fn drop(&mut self) {
            (self.0)(self.1);
        }
    }

    thread_local! {
        static OLDER: Cell<Option<Last>> = const { Cell::new(None) };
        static YOUNGER: Cell<Option<Last>> = const { Cell::new(None) };
    }
    let work = Arc::new(work);
    on_threads(THREADS, |thread| {
        OLDER.set(Some(Last(work.clone(), 3 * thread)));
        work(3 * thread + 1);
        YOUNGER.set(Some(Last(work.clone(), 3 * thread + 2)));
    });
    3 * THREADS
}

/// Counts the [`Tracked`] items that are alive, and can make one of their methods panic.
#[derive(Debug, Default)]
pub struct Ledger {
    alive: AtomicIsize,
    calls_until_panic: AtomicUsize,
}

impl Ledger {
    /// A new item.
    pub fn track(self: &Arc<Self>, number: u64) -> Tracked {
        self.alive.fetch_add(1, SeqCst);
        Tracked(Box::new(number), Arc::clone(self))
    }

    /// Items made or cloned, less those dropped.
    pub fn alive(&self) -> isize {
        self.alive.load(SeqCst)
    }

    /// Makes the `nth` comparison or clone from now panic; 0 disarms.
    pub fn panic_at(&self, nth: usize) {
        self.calls_until_panic.store(nth, SeqCst);
    }

    fn call(&self) {
        let countdown = &self.calls_until_panic;
        if countdown.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)) == Ok(1) {
            quiet_panic();
        }
    }
}

/// Unwinds without the message and backtrace of the panic hook.
pub fn quiet_panic() -> ! {
    std::panic::resume_unwind(Box::new("on purpose"))
}

/// A number on the heap, so that AddressSanitizer sees any misuse of it.
#[derive(Debug)]
pub struct Tracked(Box<u64>, Arc<Ledger>);

impl Tracked {
    /// What it was made from.
    pub fn number(&self) -> u64 {
        *self.0
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        self.1.call();
        self.1.track(self.number())
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        assert!(self.1.alive.fetch_sub(1, SeqCst) > 0, "dropped twice");
    }
}

impl Ord for Tracked {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.1.call();
        self.0.cmp(&other.0)
    }
}

/// Derives the other comparison traits from `Ord`.
#[macro_export]
macro_rules! compare_by_ord {
    ($key:ty) => {
        impl PartialOrd for $key {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }
        impl PartialEq for $key {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }
        impl Eq for $key {}
    };
}

compare_by_ord!(Tracked);
