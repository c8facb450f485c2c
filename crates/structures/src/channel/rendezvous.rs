//! Sending on a channel of capacity 0: the item is queued, and taken back if nobody comes for it.

use super::Shared;
use super::outgoing::Outgoing;
use super::state::{Channel, Refusal};

/// An item in the queue whose sender still answers for it. Dropping the offer withdraws it.
pub(super) struct Offer<'a, T, O: Outgoing<T>> {
    channel: &'a Channel<T>,
    /// Where the item came from; `None` once the offer is closed.
    source: Option<&'a mut O>,
    number: u64,
}

impl<'a, T, O: Outgoing<T>> Offer<'a, T, O> {
    /// # Safety
    ///
    /// Item `number` of `channel`, a rendezvous, must be the one that left `source` last.
    pub(super) unsafe fn new(channel: &'a Channel<T>, source: &'a mut O, number: u64) -> Self {
        let source = Some(source);
        Self {
            channel,
            source,
            number,
        }
    }

    /// `Some` once it is pointless to wait any longer.
    pub(super) fn answer(&self) -> Option<()> {
        let is_taken = || self.channel.queue.front.count_past(self.number).is_some();
        (self.channel.items.flags().is_gone() || is_taken()).then_some(())
    }

    /// Takes the item back, unless it has been received.
    pub(super) fn close(&mut self) -> Result<(), Refusal> {
        let Some(source) = self.source.take() else {
            return Ok(());
        };
        let (withdrawn, _) = self.channel.take_once::<Shared, T>(|front| {
            let item = (front.count() == self.number).then(|| front.take(self.channel.limit))??;
            Some((item, 1))
        });
        let Some(item) = withdrawn else {
            return Ok(());
        };
        // SAFETY: it has the number of the item that left last, and the source was borrowed since.
        unsafe { source.put_back(item) };
        Err(match self.channel.items.flags().is_gone() {
            true => Refusal::Disconnected,
            false => Refusal::NotNow,
        })
    }
}

impl<T, O: Outgoing<T>> Drop for Offer<'_, T, O> {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
