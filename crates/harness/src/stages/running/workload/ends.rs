//! The two ends of whatever carries items: a collection that threads poll, or a channel.

use super::wait::{Wait, WaitingRoom};
use crossbeam_utils::CachePadded;
use perjoule_structures::Collection;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// Producers wait while this many items are queued, so that an unbounded queue
/// neither exhausts memory nor gets more room than a bounded one.
const BACKLOG_LIMIT: usize = 1 << 16;
/// A thread publishes its progress once in this many items.
const STRIDE: u64 = 1024;

/// Where items go in. Each producer has a clone.
pub(crate) trait Inlet: Clone + Send {
    /// `None` if there is no room.
    fn offer(&self, item: u64) -> Option<()>;

    /// Has sleeping consumers look whether to give up. A channel's do when its last inlet goes.
    fn close(self) {}
}

/// Where items come out. Each consumer has a clone.
pub(crate) trait Outlet: Clone + Send {
    /// Waits for an item. `None` if `gives_up` said so first, or every inlet has gone.
    fn take(&self, gives_up: impl Fn() -> bool) -> Option<u64>;

    /// Does not wait.
    fn try_take(&self) -> Option<u64>;
}

/// A queue whose consumers wait in its own way.
pub(crate) trait Channel {
    type Sender: Inlet + Sync;
    type Receiver: Outlet + Sync;
    /// Whether its receivers take a delay budget.
    const HAS_DELAY_BUDGET: bool = false;

    /// An unbounded one, since the [`Backlog`] is what limits every structure.
    fn open(delay_budget: Duration) -> (Self::Sender, Self::Receiver);
}

/// A collection, with the way in which the harness waits for its items.
pub(super) struct Polled<Q> {
    queue: CachePadded<Q>,
    items: CachePadded<WaitingRoom>,
}

impl<Q: Collection<u64>> Polled<Q> {
    pub(super) fn new(capacity: usize, wait: Wait) -> Self {
        Self {
            queue: CachePadded::new(Q::with_capacity(capacity)),
            items: CachePadded::new(WaitingRoom::new(wait)),
        }
    }
}

impl<Q: Collection<u64>> Inlet for &Polled<Q> {
    #[inline(always)]
    fn offer(&self, item: u64) -> Option<()> {
        self.queue.try_push(item).ok()?;
        self.items.ring();
        Some(())
    }

    fn close(self) {
        self.items.wake_all();
    }
}

impl<Q: Collection<u64>> Outlet for &Polled<Q> {
    #[inline(always)]
    fn take(&self, gives_up: impl Fn() -> bool) -> Option<u64> {
        self.items.retry(gives_up, || self.queue.try_pop())
    }

    fn try_take(&self) -> Option<u64> {
        self.queue.try_pop()
    }
}

/// About how many items are queued, and where producers wait while those are too many.
pub(super) struct Backlog {
    count: CachePadded<AtomicI64>,
    pub(super) limit: usize,
    pub(super) room: CachePadded<WaitingRoom>,
}

impl Backlog {
    /// With room for at least `least` items.
    pub(super) fn new(threads: usize, least: usize, wait: Wait) -> Self {
        Self {
            count: CachePadded::default(),
            // Each consumer may have most of a stride unpublished.
            limit: BACKLOG_LIMIT.max(2 * threads * STRIDE as usize).max(least),
            room: CachePadded::new(WaitingRoom::new(wait)),
        }
    }

    /// After a producer's item number `pushed`. `None` if it gave up waiting for room.
    #[inline(always)]
    pub(super) fn grow(&self, pushed: u64, gives_up: impl Fn() -> bool) -> Option<()> {
        if !pushed.is_multiple_of(STRIDE) {
            return Some(());
        }
        self.count.fetch_add(STRIDE as i64, Relaxed);
        let has_room = || (self.count.load(Relaxed) < self.limit as i64).then_some(());
        self.room.retry(gives_up, has_room)
    }

    /// After a consumer's item number `popped`.
    #[inline(always)]
    pub(super) fn shrink(&self, popped: u64) {
        if popped.is_multiple_of(STRIDE) {
            self.count.fetch_sub(STRIDE as i64, Relaxed);
            self.room.ring();
        }
    }
}

/// Neighbours in the placement form a pair. An odd thread out consumes.
pub(super) fn is_producer(thread: usize, threads: usize) -> bool {
    thread.is_multiple_of(2) && thread + 1 < threads
}

/// Copies of an end, one for each thread that needs it and none to spare: a channel must see
/// its last sender go, and may treat a sole end specially.
pub(super) struct Copies<E>(Mutex<Vec<E>>);

impl<E: Clone> Copies<E> {
    pub(super) fn new(end: E, count: usize) -> Self {
        Self(Mutex::new(vec![end; count]))
    }

    pub(super) fn take_if(&self, is_needed: bool) -> Option<E> {
        let mut ends = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        ends.pop_if(|_| is_needed)
    }
}
