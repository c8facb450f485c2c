//! The sending end.

use super::outgoing::{Batch, Outgoing};
use super::rendezvous::Offer;
use super::state::{Channel, Refusal, settled};
use super::wait::{deadline_in, spin_then_sleep};
use super::{Access, SendError, SendTimeoutError, Shared, Sole, TrySendError};
use crate::sync::atomic::Ordering::{Acquire, Relaxed};
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The sending end of a [channel](super). Clone it, or share it by reference, to send from many threads.
pub struct Sender<T, A: Access = Shared> {
    pub(super) channel: Arc<Channel<T>>,
    access: PhantomData<A>,
}

impl<T, A: Access> Sender<T, A> {
    /// An end that `channel` has already counted.
    pub(super) fn counted(channel: Arc<Channel<T>>) -> Self {
        let access = PhantomData;
        Self { channel, access }
    }

    /// Sends `item`, waiting for room if the channel is full.
    ///
    /// # Errors
    ///
    /// Hands it back if all receivers have gone.
    #[inline(always)]
    pub fn send(&self, item: T) -> Result<(), SendError<T>> {
        (self.send_one(item, || None)).map_err(|error| SendError(error.into_inner()))
    }

    /// Sends `item` if there is room now.
    ///
    /// # Errors
    ///
    /// Hands it back if the channel is full, or all receivers have gone.
    #[inline(always)]
    pub fn try_send(&self, item: T) -> Result<(), TrySendError<T>> {
        match self.channel.put_quickly::<A>(item) {
            Ok(()) => Ok(()),
            Err(item) => self.try_send_slowly(item),
        }
    }

    #[inline(never)]
    fn try_send_slowly(&self, item: T) -> Result<(), TrySendError<T>> {
        let mut hand = Some(item);
        let result = self.channel.try_put::<A, _>(1, false, |back, _| {
            hand.take().into_iter().for_each(|item| back.put(item));
        });
        match (result, hand) {
            (Err(refusal), Some(item)) => Err(refusal.of_send(item)),
            _ => Ok(()),
        }
    }

    /// Sends `item`, waiting up to `timeout` for room.
    ///
    /// # Errors
    ///
    /// Hands it back if the time runs out, or all receivers have gone.
    #[inline]
    pub fn send_timeout(&self, item: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.send_one(item, || deadline_in(timeout))
    }

    /// Sends `item`, waiting until `deadline` for room.
    ///
    /// # Errors
    ///
    /// Hands it back if the time runs out, or all receivers have gone.
    #[inline]
    pub fn send_deadline(&self, item: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.send_one(item, || Some(deadline))
    }

    /// Sends all of `items` in order, waiting for room. Those that fit at once go in one atomic
    /// step, so other senders' items come between them only if the channel fills.
    ///
    /// # Errors
    ///
    /// If all receivers have gone, what was not sent stays in `items`.
    #[inline]
    pub fn send_batch(&self, items: &mut Vec<T>) -> Result<(), SendError<()>> {
        (self.send_all(&mut Batch::new(items), None)).map_err(|_| SendError(()))
    }

    /// Sends as many from the front of `items` as there is room for now.
    ///
    /// # Errors
    ///
    /// If that was not all, the rest stay in `items`.
    #[inline]
    pub fn try_send_batch(&self, items: &mut Vec<T>) -> Result<(), TrySendError<()>> {
        let mut batch = Batch::new(items);
        while !batch.rest().is_empty() {
            (self.channel.try_send_some::<A>(&mut batch, false))
                .map_err(|refusal| refusal.of_send(()))?;
        }
        Ok(())
    }

    /// The clock is read only if there is a wait.
    #[inline(always)]
    fn send_one(
        &self,
        item: T,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        match self.channel.put_quickly::<A>(item) {
            Ok(()) => Ok(()),
            Err(item) => self.send_slowly(item, deadline),
        }
    }

    #[inline(never)]
    fn send_slowly(
        &self,
        item: T,
        deadline: impl FnOnce() -> Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        let at_once = match self.channel.is_rendezvous() {
            true => Err(item),
            false => self.try_send_slowly(item).map_err(TrySendError::into_inner),
        };
        let Err(item) = at_once else { return Ok(()) };
        let mut hand = Some(item);
        match (self.send_all(&mut hand, deadline()), hand) {
            (Err(Refusal::NotNow), Some(item)) => Err(SendTimeoutError::Timeout(item)),
            (_, Some(item)) => Err(SendTimeoutError::Disconnected(item)),
            (_, None) => Ok(()),
        }
    }

    #[inline(always)]
    fn send_all(
        &self,
        outgoing: &mut impl Outgoing<T>,
        deadline: Option<Instant>,
    ) -> Result<(), Refusal> {
        let channel = &*self.channel;
        while !outgoing.rest().is_empty() {
            let mut attempt = || settled(channel.try_send_some::<A>(outgoing, true));
            let sent = attempt().or_else(|| spin_then_sleep(&channel.room, deadline, attempt));
            let number = sent.ok_or(Refusal::NotNow)??;
            if channel.is_rendezvous() {
                // SAFETY: a rendezvous takes one item at a time, and this is its number.
                let mut offer = unsafe { Offer::new(channel, outgoing, number) };
                spin_then_sleep(&channel.room, deadline, || offer.answer());
                offer.close()?;
            }
        }
        Ok(())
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

    /// Whether all receivers have gone.
    pub fn is_disconnected(&self) -> bool {
        self.channel.items.flags().is_gone()
    }
}

impl<T> Sender<T> {
    /// Makes this the channel's only sender for good, which takes no lock. See
    /// [what that changes](super#order-and-emptiness).
    ///
    /// # Errors
    ///
    /// Hands the sender back if there are others, or the capacity is 0.
    pub fn into_sole(self) -> Result<Sender<T, Sole>, Self> {
        if self.channel.senders.load(Acquire) != 1 || self.channel.is_rendezvous() {
            return Err(self);
        }
        self.channel.queue.back.forget_holder();
        self.channel.room.note_only_threads_listen();
        Ok(self.another())
    }

    fn another<A: Access>(&self) -> Sender<T, A> {
        self.channel.senders.fetch_add(1, Relaxed);
        Sender::counted(Arc::clone(&self.channel))
    }

    /// Whether both send to the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.channel, &other.channel)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.another()
    }
}

impl<T, A: Access> Drop for Sender<T, A> {
    fn drop(&mut self) {
        self.channel.drop_sender();
    }
}

impl<T, A: Access> fmt::Debug for Sender<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}
