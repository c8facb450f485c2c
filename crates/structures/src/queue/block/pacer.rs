//! Keeping consumers a little behind a stream of pushes.
//!
//! Each look at the back takes its cache line from the producer. A consumer that follows
//! on its heels looks after every item, and so slows the producer that it is waiting for.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// The least time between two looks during a stream, and so the most that an item is delayed.
const INTERVAL_NS: u64 = 4000;
/// This many finds in a row of another thread's items make a stream.
const STREAM: u64 = 8;

/// Used under the front's lock.
pub(super) struct Pacer {
    /// Set by the first stream: a target without threads may have no clock.
    start: OnceLock<Instant>,
    finds_in_a_row: AtomicU64,
    last_found: AtomicU64,
    next_look_ns: AtomicU64,
}

impl Pacer {
    pub(super) fn new() -> Self {
        let [finds_in_a_row, last_found, next_look_ns] = [0; 3].map(AtomicU64::new);
        Self {
            start: OnceLock::new(),
            finds_in_a_row,
            last_found,
            next_look_ns,
        }
    }

    /// Notes that another thread has moved the count from `seen` to `found`. If that is
    /// part of a stream, it waits for more, and returns what `look` finds then.
    #[cold]
    pub(super) fn pace(&self, seen: u64, mut found: u64, look: impl FnOnce() -> u64) -> u64 {
        let finds = if self.last_found.load(Relaxed) == seen {
            self.finds_in_a_row.load(Relaxed) + 1
        } else {
            0
        };
        if finds >= STREAM {
            let (now, due) = (
                || self.start.get_or_init(Instant::now).elapsed().as_nanos() as u64,
                self.next_look_ns.load(Relaxed),
            );
            if now() < due {
                while now() < due {
                    std::hint::spin_loop();
                }
                found = look();
            }
            self.next_look_ns.store(now() + INTERVAL_NS, Relaxed);
        }
        self.finds_in_a_row.store(finds, Relaxed);
        self.last_found.store(found, Relaxed);
        found
    }
}

#[cfg(all(test, not(perjoule_loom)))]
mod tests {
    use super::*;

    /// Finds of one item each, `stride` apart. Counts those that waited and looked again.
    fn paced_finds(stride: u64) -> usize {
        let (pacer, mut seen) = (Pacer::new(), 0);
        let is_paced = |_: &u32| {
            let found = pacer.pace(seen, seen + 1, || seen + 2);
            found - std::mem::replace(&mut seen, found + stride) == 2
        };
        (0..1000).filter(is_paced).count()
    }

    #[test]
    fn only_an_unbroken_stream_is_paced() {
        assert!(paced_finds(0) > 0);
        assert_eq!(paced_finds(1), 0);
    }
}
