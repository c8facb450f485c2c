//! The receiving end.

use super::budget::Budget;
use super::state::{Channel, Refusal, settled};
use super::wait::{deadline_in, spin_then_sleep};
use super::{Access, RecvError, RecvTimeoutError, Shared, Sole, TryRecvError};
use crate::sync::atomic::Ordering::{Acquire, Relaxed};
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The receiving end of a [channel](super). Clone it, or share it by reference, to receive on many
/// threads: each item goes to one of them.
pub struct Receiver<T, A: Access = Shared> {
    pub(super) channel: Arc<Channel<T>>,
    pub(super) budget: Budget,
    access: PhantomData<A>,
}

impl<T, A: Access> Receiver<T, A> {
    /// An end that `channel` has already counted.
    pub(super) fn counted(channel: Arc<Channel<T>>) -> Self {
        let (budget, access) = (Budget::new(Duration::ZERO), PhantomData);
        Self {
            channel,
            budget,
            access,
        }
    }

    /// Lets this receiver leave items waiting for `delay`, to save wake-ups. Clones inherit it.
    ///
    /// While four or more items come in each `delay`, a blocking call that finds none naps for that
    /// long, and senders do not wake it. A nap ends early if a sender finds the channel full,
    /// the last one goes, or the call's own time runs out. After a nap in which nothing came,
    /// the receiver sleeps until the next item wakes it, so an idle channel costs nothing.
    ///
    /// The system adds its timer slack to each nap: 50 µs by default on Linux, and up to a
    /// clock tick on Windows. Async calls and channels of capacity 0 never nap. A `delay` of 0
    /// is the default, no budget.
    #[must_use]
    pub fn with_delay_budget(mut self, delay: Duration) -> Self {
        if !self.channel.is_rendezvous() {
            self.budget = Budget::new(delay);
        }
        self
    }

    /// Receives an item, waiting for one if the channel is empty.
    ///
    /// # Errors
    ///
    /// The channel is empty, and all senders have gone.
    #[inline(always)]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.receive_one(|| None).map_err(|_| RecvError)
    }

    /// Receives an item if there is one now.
    ///
    /// # Errors
    ///
    /// The channel is empty. The error says whether all senders have gone too.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.channel.try_receive::<A>().map_err(Refusal::of_receive)
    }

    /// Receives an item, waiting up to `timeout` for one.
    ///
    /// # Errors
    ///
    /// The time ran out, or the channel is empty and all senders have gone.
    #[inline]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.receive_one(|| deadline_in(timeout))
    }

    /// Receives an item, waiting until `deadline` for one.
    ///
    /// # Errors
    ///
    /// The time ran out, or the channel is empty and all senders have gone.
    #[inline]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.receive_one(|| Some(deadline))
    }

    /// Waits for an item, moves up to `most` to the end of `items` in one atomic step, and
    /// returns how many. That is 0 only if `most` is.
    ///
    /// # Errors
    ///
    /// The channel is empty, and all senders have gone.
    #[inline]
    pub fn recv_batch(&self, items: &mut Vec<T>, most: usize) -> Result<usize, RecvError> {
        (self.receive_some(items, most, || None)).map_err(|_| RecvError)
    }

    /// [`recv_batch`](Self::recv_batch) without waiting.
    ///
    /// # Errors
    ///
    /// The channel is empty. The error says whether all senders have gone too.
    #[inline]
    pub fn try_recv_batch(&self, items: &mut Vec<T>, most: usize) -> Result<usize, TryRecvError> {
        (self.channel.try_receive_some::<A>(items, most)).map_err(Refusal::of_receive)
    }

    /// [`recv_batch`](Self::recv_batch), waiting up to `timeout` for the first item.
    ///
    /// # Errors
    ///
    /// The time ran out, or the channel is empty and all senders have gone.
    #[inline]
    pub fn recv_batch_timeout(
        &self,
        items: &mut Vec<T>,
        most: usize,
        timeout: Duration,
    ) -> Result<usize, RecvTimeoutError> {
        self.receive_some(items, most, || deadline_in(timeout))
    }

    /// The clock is read only if there is a wait.
    #[inline(always)]
    fn receive_one(
        &self,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        match self.channel.try_receive::<A>() {
            Ok(item) => Ok(item),
            Err(Refusal::Disconnected) => Err(RecvTimeoutError::Disconnected),
            Err(Refusal::NotNow) => self.wait(deadline(), Channel::try_receive::<A>),
        }
    }

    #[inline(always)]
    fn receive_some(
        &self,
        items: &mut Vec<T>,
        most: usize,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<usize, RecvTimeoutError> {
        match self.channel.try_receive_some::<A>(items, most) {
            Ok(count) => Ok(count),
            Err(Refusal::Disconnected) => Err(RecvTimeoutError::Disconnected),
            Err(Refusal::NotNow) => self.wait(deadline(), |channel| {
                channel.try_receive_some::<A>(items, most)
            }),
        }
    }

    #[cold]
    fn wait<R>(
        &self,
        deadline: Option<Instant>,
        mut attempt: impl FnMut(&Channel<T>) -> Result<R, Refusal>,
    ) -> Result<R, RecvTimeoutError> {
        let channel = &*self.channel;
        let attempt = || settled(attempt(channel));
        let outcome = match self.budget.delay {
            Duration::ZERO => spin_then_sleep(&channel.items, deadline, attempt),
            _ => self.budget.wait(channel, deadline, attempt),
        };
        (outcome.ok_or(RecvTimeoutError::Timeout)?).map_err(|_| RecvTimeoutError::Disconnected)
    }

    /// The number of items in the channel. It is exact when no call is under way.
    pub fn len(&self) -> usize {
        self.channel.len()
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether [`len`](Self::len) is the capacity.
    pub fn is_full(&self) -> bool {
        Some(self.len()) == self.capacity()
    }

    /// The most items that the channel holds, or `None` if it is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        self.channel.capacity
    }

    /// Whether all senders have gone. There may still be items to receive.
    pub fn is_disconnected(&self) -> bool {
        self.channel.room.flags().is_gone()
    }
}

impl<T> Receiver<T> {
    /// Makes this the channel's only receiver for good, which takes no lock. See
    /// [what that changes](super#order-and-emptiness).
    ///
    /// # Errors
    ///
    /// Hands the receiver back if there are others, or the capacity is 0.
    pub fn into_sole(self) -> Result<Receiver<T, Sole>, Self> {
        if self.channel.receivers.load(Acquire) != 1 || self.channel.is_rendezvous() {
            return Err(self);
        }
        self.channel.queue.front.forget_holder();
        self.channel.items.note_only_threads_listen();
        Ok(self.another())
    }

    fn another<A: Access>(&self) -> Receiver<T, A> {
        self.channel.receivers.fetch_add(1, Relaxed);
        Receiver::counted(Arc::clone(&self.channel)).with_delay_budget(self.budget.delay)
    }

    /// Whether both receive from the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.channel, &other.channel)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        self.another()
    }
}

impl<T, A: Access> Drop for Receiver<T, A> {
    fn drop(&mut self) {
        self.channel.drop_receiver();
    }
}

impl<T, A: Access> fmt::Debug for Receiver<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
