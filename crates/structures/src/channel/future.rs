//! Sending and receiving from async code. It needs nothing of a runtime but its wakers.

use super::bell::{Bell, Listener, Place};
use super::outgoing::{Batch, Outgoing};
use super::rendezvous::Offer;
use super::state::{Refusal, settled};
use super::{Receiver, RecvError, SendError, Sender, Shared};
use std::future::poll_fn;
use std::task::Poll;

/// Repeats `attempt`, once for each ring, until it has an outcome.
async fn wait<R>(bell: &Bell, mut attempt: impl FnMut() -> Option<R>) -> R {
    let mut held: Option<Place> = None;
    poll_fn(move |context| {
        if let Some(place) = held.take() {
            place.leave_to_look();
        }
        if let Some(outcome) = attempt() {
            return Poll::Ready(outcome);
        }
        let place = bell.listen(Listener::Task(context.waker().clone()));
        let Some(outcome) = attempt() else {
            held = Some(place);
            return Poll::Pending;
        };
        Poll::Ready(outcome)
    })
    .await
}

impl<T> Sender<T> {
    /// [`send`](Self::send) for async code. Needs the feature `async`.
    ///
    /// If the future is dropped before it is ready, the item is dropped and not sent, unless the
    /// capacity is 0 and a receiver has just taken it. To keep the item, use
    /// [`send_batch_async`](Self::send_batch_async).
    ///
    /// # Errors
    ///
    /// Hands the item back if all receivers have gone.
    pub async fn send_async(&self, item: T) -> Result<(), SendError<T>> {
        let mut hand = Some(item);
        let _ = self.send_all_async(&mut hand).await;
        hand.map_or(Ok(()), |item| Err(SendError(item)))
    }

    /// [`send_batch`](Self::send_batch) for async code. Needs the feature `async`.
    ///
    /// If the future is dropped before it is ready, what was not sent stays in `items`.
    ///
    /// # Errors
    ///
    /// So it does if all receivers have gone.
    pub async fn send_batch_async(&self, items: &mut Vec<T>) -> Result<(), SendError<()>> {
        let mut batch = Batch::new(items);
        (self.send_all_async(&mut batch).await).map_err(|_| SendError(()))
    }

    async fn send_all_async(&self, outgoing: &mut impl Outgoing<T>) -> Result<(), Refusal> {
        let channel = &*self.channel;
        while !outgoing.rest().is_empty() {
            let attempt = || settled(channel.try_send_some::<Shared>(outgoing, true));
            let number = wait(&channel.room, attempt).await?;
            if channel.is_rendezvous() {
                // SAFETY: a rendezvous takes one item at a time, and this is its number.
                let mut offer = unsafe { Offer::new(channel, outgoing, number) };
                // Borrowed mutably, so that the future is `Send` even if the items are not `Sync`.
                let open = &mut offer;
                wait(&channel.room, move || open.answer()).await;
                offer.close()?;
            }
        }
        Ok(())
    }
}

impl<T> Receiver<T> {
    /// [`recv`](Self::recv) for async code. Needs the feature `async`.
    ///
    /// The future takes an item only in the poll that returns it, so dropping it loses nothing.
    ///
    /// # Errors
    ///
    /// The channel is empty, and all senders have gone.
    pub async fn recv_async(&self) -> Result<T, RecvError> {
        let attempt = || settled(self.channel.try_receive::<Shared>());
        (wait(&self.channel.items, attempt).await).map_err(|_| RecvError)
    }

    /// [`recv_batch`](Self::recv_batch) for async code, and as safe to cancel as
    /// [`recv_async`](Self::recv_async). Needs the feature `async`.
    ///
    /// # Errors
    ///
    /// The channel is empty, and all senders have gone.
    pub async fn recv_batch_async(
        &self,
        items: &mut Vec<T>,
        most: usize,
    ) -> Result<usize, RecvError> {
        let attempt = || settled(self.channel.try_receive_some::<Shared>(items, most));
        (wait(&self.channel.items, attempt).await).map_err(|_| RecvError)
    }
}
