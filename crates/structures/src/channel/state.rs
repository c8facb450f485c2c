//! What a channel's ends share, and one try at each operation.

use super::bell::{Bell, Flags};
use super::outgoing::Outgoing;
use super::{Access, TryRecvError, TrySendError, spin};
use crate::BlockQueue;
use crate::queue::block::{Back, Front, UNBOUNDED};
use crate::sync::SyncWord;
use crate::sync::atomic::Ordering::AcqRel;
use crossbeam_utils::CachePadded;
use std::panic::RefUnwindSafe;

/// Used blocks that are kept for reuse, about 1 MiB. The rest of a burst's memory is freed.
const MOST_SPARE_BLOCKS: u64 = 128;

/// Methods with an [`Access`] are called only by an end of that type, on its own side. So if
/// that is `Sole`, no other thread is at that end of the queue.
pub(super) struct Channel<T> {
    pub(super) queue: BlockQueue<T>,
    /// Receivers listen for items, and senders for room.
    pub(super) items: CachePadded<Bell>,
    pub(super) room: CachePadded<Bell>,
    pub(super) capacity: Option<usize>,
    /// The most items in the queue. That of a rendezvous holds the one on offer.
    pub(super) limit: u64,
    /// The same, but 0 for a rendezvous.
    quick_limit: u64,
    pub(super) senders: SyncWord,
    pub(super) receivers: SyncWord,
}

// No panic leaves a channel half changed.
impl<T> RefUnwindSafe for Channel<T> {}

/// Why a try moved nothing.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Refusal {
    NotNow,
    Disconnected,
}

/// The outcome of a try, unless it is worth waiting for another.
#[inline(always)]
pub(super) fn settled<R>(result: Result<R, Refusal>) -> Option<Result<R, Refusal>> {
    (!matches!(result, Err(Refusal::NotNow))).then_some(result)
}

impl Refusal {
    pub(super) fn of_send<T>(self, item: T) -> TrySendError<T> {
        match self {
            Self::NotNow => TrySendError::Full(item),
            Self::Disconnected => TrySendError::Disconnected(item),
        }
    }

    pub(super) fn of_receive(self) -> TryRecvError {
        match self {
            Self::NotNow => TryRecvError::Empty,
            Self::Disconnected => TryRecvError::Disconnected,
        }
    }
}

impl<T> Channel<T> {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        Self {
            queue: BlockQueue::keeping(MOST_SPARE_BLOCKS),
            items: CachePadded::new(Bell::new()),
            room: CachePadded::new(Bell::new()),
            capacity,
            limit: capacity.map_or(UNBOUNDED, |capacity| capacity.max(1) as u64),
            quick_limit: capacity.map_or(UNBOUNDED, |capacity| capacity as u64),
            senders: SyncWord::new(1),
            receivers: SyncWord::new(1),
        }
    }

    #[inline(always)]
    pub(super) fn is_rendezvous(&self) -> bool {
        self.capacity == Some(0)
    }

    pub(super) fn len(&self) -> usize {
        self.queue.len().min(self.capacity.unwrap_or(usize::MAX))
    }

    #[inline(always)]
    fn hold_back<A: Access>(&self) -> Back<'_, T> {
        match A::IS_SOLE {
            // SAFETY: the caller is the only sender, which is not `Sync`.
            true => unsafe { self.queue.own_back() },
            false => self.queue.lock_back(),
        }
    }

    /// Holds the back, and has `put` add as many of `wanted` items as fit. On a rendezvous, only
    /// a caller that `will_wait` for the item to be taken may add one that nobody has asked for.
    #[inline(always)]
    pub(super) fn try_put<A: Access, R>(
        &self,
        wanted: usize,
        will_wait: bool,
        put: impl FnOnce(&Back<T>, usize) -> R,
    ) -> Result<R, Refusal> {
        let back = self.hold_back::<A>();
        // In this order: the room may be what the last receiver left, by dropping the items.
        let (count, flags) = (back.room(wanted, self.limit), self.items.flags());
        if flags.is_gone() {
            drop(back);
            return Err(self.refuse_for_good::<A>());
        }
        let is_unasked = !A::IS_SOLE && self.is_rendezvous() && !will_wait && !flags.is_waiting();
        if count == 0 || is_unasked {
            drop(back);
            self.items.end_naps();
            return Err(Refusal::NotNow);
        }
        let result = put(&back, count);
        drop(back);
        spin::note_send();
        if A::IS_SOLE {
            self.announce_sole_put(count);
        } else if flags.is_waiting() {
            self.items.ring(count);
        }
        Ok(result)
    }

    #[inline(always)]
    fn announce_sole_put(&self, count: usize) {
        let flags = self.items.flags_after_sole_change();
        if flags.is_gone() {
            self.discard();
        }
        if flags.is_waiting() {
            self.items.ring(count);
        }
    }

    /// The usual way in a stream: there is room for sure, and nobody to wake. Otherwise it hands
    /// the item back.
    #[inline(always)]
    pub(super) fn put_quickly<A: Access>(&self, item: T) -> Result<(), T> {
        let back = self.hold_back::<A>();
        let is_calm = match A::IS_SOLE {
            true => self.items.allows_hurry(),
            false => self.items.flags().is_calm(),
        };
        if !is_calm || back.most_items() >= self.quick_limit {
            std::hint::cold_path();
            return Err(item);
        }
        back.put(item);
        drop(back);
        spin::note_send();
        if A::IS_SOLE {
            self.announce_sole_put(1);
        }
        Ok(())
    }

    #[cold]
    fn refuse_for_good<A: Access>(&self) -> Refusal {
        if A::IS_SOLE {
            self.discard();
        }
        Refusal::Disconnected
    }

    /// Sends what fits of `outgoing`, which must not be empty. Returns the first one's number.
    #[inline(always)]
    pub(super) fn try_send_some<A: Access>(
        &self,
        outgoing: &mut impl Outgoing<T>,
        will_wait: bool,
    ) -> Result<u64, Refusal> {
        self.try_put::<A, _>(outgoing.rest().len(), will_wait, |back, count| {
            let first = back.count();
            // SAFETY: `count` is at least 1, and just the items that were copied are forgotten.
            unsafe {
                back.put_copies(&outgoing.rest()[..count]);
                outgoing.forget(count);
            }
            first
        })
    }

    /// Holds the front for `take`, which returns what it took and how many items that is.
    #[inline(always)]
    pub(super) fn take_once<A: Access, R>(
        &self,
        take: impl FnOnce(&Front<T>) -> Option<(R, usize)>,
    ) -> (Option<R>, Flags) {
        let front = match A::IS_SOLE {
            // SAFETY: the caller is the only receiver, which is not `Sync`. Senders come to the
            // front only once it has gone, or on a rendezvous, which has no sole ends.
            true => unsafe { self.queue.own_front() },
            false => self.queue.lock_front(),
        };
        let flags = self.room.flags();
        let Some((taken, count)) = take(&front) else {
            return (None, flags);
        };
        drop(front);
        if A::IS_SOLE {
            self.announce_sole_take(count);
        } else if flags.is_waiting() {
            // On a rendezvous, one of the senders waits to hear that its item was taken.
            (self.room).ring(if self.is_rendezvous() {
                usize::MAX
            } else {
                count
            });
        }
        (Some(taken), flags)
    }

    #[inline(always)]
    fn announce_sole_take(&self, count: usize) {
        if self.limit != UNBOUNDED && self.room.flags_after_sole_change().is_waiting() {
            self.room.ring(count);
        }
    }

    #[inline(always)]
    fn try_take<A: Access, R>(
        &self,
        take: impl FnOnce(&Front<T>) -> Option<(R, usize)>,
    ) -> Result<R, Refusal> {
        match self.take_once::<A, R>(take) {
            (Some(taken), _) => Ok(taken),
            // The flags were read first, so no item can have come between.
            (None, flags) if flags.is_gone() => Err(Refusal::Disconnected),
            (None, _) => Err(Refusal::NotNow),
        }
    }

    #[inline(always)]
    pub(super) fn try_receive<A: Access>(&self) -> Result<T, Refusal> {
        if A::IS_SOLE
            // SAFETY: as in `take_once`.
            && let Some(item) = unsafe { self.queue.own_front() }.take_known()
        {
            self.announce_sole_take(1);
            return Ok(item);
        }
        self.try_take::<A, T>(
            #[inline(always)]
            |front| Some((front.take(self.limit)?, 1)),
        )
    }

    #[inline(always)]
    pub(super) fn try_receive_some<A: Access>(
        &self,
        items: &mut Vec<T>,
        most: usize,
    ) -> Result<usize, Refusal> {
        if most == 0 {
            return Ok(0);
        }
        self.try_take::<A, usize>(|front| {
            let taken =
                (front.ready(most, self.limit) > 0).then(|| front.take_ready(items, most))?;
            Some((taken, taken))
        })
    }

    /// Drops the items that nobody is left to receive: one may hold what another thread waits for.
    #[cold]
    fn discard(&self) {
        while self.queue.pop().is_some() {}
    }

    pub(super) fn drop_sender(&self) {
        if self.senders.fetch_sub(1, AcqRel) == 1 {
            self.room.note_listeners_gone();
            self.items.wake_all();
        }
    }

    pub(super) fn drop_receiver(&self) {
        if self.receivers.fetch_sub(1, AcqRel) == 1 {
            self.items.note_listeners_gone();
            self.room.wake_all();
            // An item on offer goes back to its sender.
            if !self.is_rendezvous() {
                self.discard();
            }
        }
    }
}
