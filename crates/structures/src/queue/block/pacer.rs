//! Keeping one end a little behind a stream at the other.
//!
//! Each look at the back takes its cache line from the producer. A consumer that follows
//! on its heels looks after every item, and so slows the producer that it is waiting for.
//! The same goes for a producer behind the consumer of a full queue.
//!
//! Only a wait can show whether there is a stream: the other thread may itself be waiting,
//! for an answer. So each wait is judged, and one that was in vain puts off the next.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::time::Instant;

/// The least time between two looks during a stream, and so the most that an item is delayed.
const INTERVAL_NS: u64 = 4000;
/// A stream has at least one item in this time.
const LONGEST_GAP_NS: u64 = 250;
/// A smaller queue would fill up during any wait worth making.
const LEAST_CAPACITY: u64 = 256;
/// Finds that go unpaced after a wait in vain. The most makes such waits cost 1 ns a find.
const LEAST_RESPITE: u32 = 4;
const MOST_RESPITE: u32 = 4096;
/// After so long a time between finds, the next few do not even read the clock.
const IDLE_NS: u64 = 8 * INTERVAL_NS;
const IDLE_RESPITE: u32 = 16;

/// Used by the holder of its end.
pub(super) struct Pacer {
    unpaced_finds_left: AtomicU32,
    respite: AtomicU32,
    /// The last find waited and gathered items. If it was a stream, there will be more.
    expects_more: AtomicBool,
    next_look_ns: AtomicU64,
}

fn now_ns() -> u64 {
    static START: OnceLock<Instant> = OnceLock::new();
    START.get_or_init(Instant::now).elapsed().as_nanos() as u64
}

impl Pacer {
    pub(super) const fn new() -> Self {
        Self {
            unpaced_finds_left: AtomicU32::new(LEAST_RESPITE),
            respite: AtomicU32::new(LEAST_RESPITE),
            expects_more: AtomicBool::new(false),
            next_look_ns: AtomicU64::new(0),
        }
    }

    #[inline(always)]
    pub(super) fn note_nothing_new(&self) {
        if self.expects_more.load(Relaxed) {
            self.back_off();
        }
    }

    /// Notes that another thread has moved the count from `seen` to `found`. If that may be
    /// part of a stream, it waits for more, and returns what `look` finds then.
    #[inline(always)]
    pub(super) fn pace(
        &self,
        seen: u64,
        found: u64,
        capacity: u64,
        look: impl FnOnce() -> u64,
    ) -> u64 {
        self.pace_by(now_ns, seen, found, capacity, look)
    }

    #[inline(always)]
    fn pace_by(
        &self,
        now_ns: impl Fn() -> u64,
        seen: u64,
        found: u64,
        capacity: u64,
        look: impl FnOnce() -> u64,
    ) -> u64 {
        match self.unpaced_finds_left.load(Relaxed) {
            // WebAssembly may have no clock.
            _ if capacity < LEAST_CAPACITY || cfg!(target_family = "wasm") => {}
            0 => return self.wait_for_more(seen, found, capacity, look, now_ns),
            left => self.unpaced_finds_left.store(left - 1, Relaxed),
        }
        found
    }

    #[cold]
    fn wait_for_more(
        &self,
        seen: u64,
        found: u64,
        capacity: u64,
        look: impl FnOnce() -> u64,
        now_ns: impl Fn() -> u64,
    ) -> u64 {
        if self.expects_more.load(Relaxed) {
            self.expects_more.store(false, Relaxed);
            let respite = self.respite.load(Relaxed) / 2;
            self.respite.store(respite.max(LEAST_RESPITE), Relaxed);
        }
        // No thread passes more than an item a nanosecond.
        let interval = INTERVAL_NS.min(capacity);
        let (now, due) = (now_ns(), self.next_look_ns.load(Relaxed));
        let wait = due.saturating_sub(now);
        if now > due + IDLE_NS {
            self.unpaced_finds_left.store(IDLE_RESPITE, Relaxed);
        }
        if wait < interval / 4 || found - seen >= capacity / 2 {
            self.next_look_ns.store(now + interval, Relaxed);
            return found;
        }
        while now_ns() < due {
            std::hint::spin_loop();
        }
        self.next_look_ns.store(due + interval, Relaxed);
        let later = look();
        match later - found > wait / LONGEST_GAP_NS {
            true => self.expects_more.store(true, Relaxed),
            false => self.back_off(),
        }
        later
    }

    #[cold]
    fn back_off(&self) {
        let respite = self.respite.load(Relaxed);
        self.expects_more.store(false, Relaxed);
        self.unpaced_finds_left.store(respite, Relaxed);
        self.respite.store(MOST_RESPITE.min(4 * respite), Relaxed);
    }
}

#[cfg(all(test, not(perjoule_loom)))]
mod tests {
    use super::*;
    use std::cell::Cell;

    const FINDS: usize = 100_000;

    /// How many finds, 100 ns apart, waited. A wait gathers `gathered` items, and the other
    /// thread `pauses` after each find or does not.
    fn waits(pacer: &Pacer, capacity: u64, gathered: u64, pauses: bool) -> usize {
        let clock = Cell::new(pacer.next_look_ns.load(Relaxed));
        let tick = || clock.replace(clock.get() + 100);
        let waited = |_: &usize| {
            let has_looked = Cell::new(false);
            let look = || (has_looked.set(true), 1 + gathered).1;
            pacer.pace_by(tick, 0, 1, capacity, look);
            if pauses {
                pacer.note_nothing_new();
            }
            has_looked.get()
        };
        (0..FINDS).filter(waited).count()
    }

    #[test]
    fn a_stream_is_paced_and_an_exchange_of_items_or_windows_hardly_ever() {
        let pacer = Pacer::new();
        for (gathered, pauses) in [(0, true), (0, false), (3, false), (100, true)] {
            assert!(waits(&pacer, u64::MAX, gathered, pauses) < FINDS / 2000);
            assert!(waits(&pacer, u64::MAX, 100, false) > FINDS * 9 / 10);
        }
        assert_eq!(waits(&pacer, 100, 50, false), 0);
    }
}
