//! A run's time, and whether its consumers kept up with it.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A sleeper may wake this late, so the last of a wait is spent spinning.
const SPUN_NS: u64 = 500_000;
/// The backlog is known at the end of so many equal stretches of a run.
const STRETCHES: usize = 32;
/// A backlog of this share of a run's items is none.
const TOLERATED_SHARE: f64 = 0.01;

/// Starts the clock when the last thread is there, so that no item waits for a thread to start.
pub(super) struct StartLine {
    missing: AtomicUsize,
    start: OnceLock<Instant>,
}

impl StartLine {
    pub(super) fn new(threads: usize) -> Self {
        Self {
            missing: AtomicUsize::new(threads),
            start: OnceLock::new(),
        }
    }

    pub(super) fn cross(&self) -> Stopwatch {
        if self.missing.fetch_sub(1, Relaxed) == 1 {
            self.start.get_or_init(Instant::now);
        }
        loop {
            match self.start.get() {
                Some(&start) => return Stopwatch(start),
                None => std::thread::yield_now(),
            }
        }
    }
}

/// In nanoseconds since the start.
#[derive(Clone, Copy)]
pub(super) struct Stopwatch(Instant);

impl Stopwatch {
    #[inline(always)]
    pub(super) fn now(self) -> u64 {
        self.0.elapsed().as_nanos() as u64
    }

    /// From the time `now`. Returns the time at which it ended.
    #[inline(always)]
    pub(super) fn wait_until(self, due: u64, mut now: u64) -> u64 {
        if due > now + 2 * SPUN_NS {
            std::thread::sleep(Duration::from_nanos(due - now - SPUN_NS));
        }
        while now < due {
            now = self.now();
        }
        now
    }
}

/// A number of items for each stretch of a run, and for the time after it.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    stretch_ns: u64,
    items: [u64; STRETCHES + 1],
}

impl Counts {
    pub(super) fn new(run_ns: u64) -> Self {
        Self {
            stretch_ns: run_ns.div_ceil(STRETCHES as u64).max(1),
            items: [0; STRETCHES + 1],
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, time: u64, items: u64) {
        self.items[((time / self.stretch_ns) as usize).min(STRETCHES)] += items;
    }

    pub(super) fn merge(&mut self, other: &Self) {
        (self.items.iter_mut().zip(other.items)).for_each(|(own, other)| *own += other);
    }
}

/// Whether the backlog was small at some time in the last quarter. Under too high a load it only
/// grows, in a stack as in a queue, while one that a hiccup left is worked off. `under_way`
/// items may be waiting by design.
pub(super) fn kept_up(due: &Counts, taken: &Counts, under_way: f64) -> bool {
    let allowed = under_way + TOLERATED_SHARE * due.items.iter().sum::<u64>() as f64;
    let until = |counts: &Counts, end: usize| counts.items[..end].iter().sum::<u64>() as f64;
    (3 * STRETCHES / 4..=STRETCHES).any(|end| until(due, end) - until(taken, end) <= allowed)
}

#[test]
fn a_growing_backlog_is_not_sustained_and_a_hiccup_is() {
    let is_sustained = |under_way, taken_at: fn(u64) -> u64| {
        let [mut due, mut taken] = [Counts::new(10_000); 2];
        for time in 0..10_000 {
            due.add(time, 1);
            taken.add(taken_at(time), 1);
        }
        kept_up(&due, &taken, under_way)
    };
    assert!(is_sustained(0.0, |due| due + 50));
    assert!(!is_sustained(0.0, |due| due * 102 / 100));
    assert!(is_sustained(0.0, |due| due.max(8000)));
    assert!(is_sustained(0.0, |due| due + 5000 * (due / 9000)));
    assert!(!is_sustained(0.0, |due| due + 300) && is_sustained(250.0, |due| due + 300));
}
