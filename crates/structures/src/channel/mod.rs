//! A channel for any number of senders and receivers, which answers at once and sleeps when idle.
//!
//! It is a [`BlockQueue`](crate::BlockQueue) with a way to wait, under the names that std and
//! crossbeam use.
//!
//! ```
//! use perjoule_structures::channel;
//! use std::time::Duration;
//!
//! let (sender, receiver) = channel::bounded(1000);
//! // While items keep coming, wake once in 100 µs and not once for each.
//! let receiver = receiver.with_delay_budget(Duration::from_micros(100));
//! for thread in 0..4 {
//!     let sender = sender.clone();
//!     std::thread::spawn(move || (0..100).try_for_each(|item| sender.send(thread * 100 + item)));
//! }
//! drop(sender);
//! assert_eq!(receiver.iter().sum::<u32>(), (0..400).sum());
//! ```
//!
//! # Order and emptiness
//!
//! Items come out once each, in the order in which they went in. With [`Shared`] ends, sending
//! and receiving are linearizable, the answers "empty" and "full" included.
//!
//! A [`Sole`] end takes no lock, and publishes with a plain store. The order is the same, but
//! the other end may say "empty" just after a sole sender's call has returned, or "full" just
//! after a sole receiver's. It never does if that call *happens before* its own, as through a
//! lock, a join or another channel. Calls that wait are not affected, nor is "disconnected".
//!
//! # Disconnection
//!
//! When the last sender has gone, receivers get all that was sent, and then an error. When the
//! last receiver goes, the waiting items are dropped, and each later send hands its item back.
//! An item that a sole sender sends at that very moment may live until it sends again or goes.
//!
//! # Progress
//!
//! The channel is blocking: a thread that stalls with the lock of a shared end holds up that
//! end, and the other one once it runs out of items or room. Between two sole ends, a stalled
//! thread holds up no `try_` call, unless it was just falling asleep or waking.

mod access;
mod bell;
mod budget;
mod error;
#[cfg(feature = "async")]
mod future;
mod iter;
#[cfg(all(test, perjoule_loom))]
mod model_check;
mod outgoing;
mod receiver;
mod rendezvous;
mod sender;
mod sleeper;
mod spin;
mod state;
mod wait;

pub use access::{Access, Shared, Sole};
pub use error::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
pub use iter::{IntoIter, Iter, TryIter};
pub use receiver::Receiver;
pub use sender::Sender;

use state::Channel;
use std::sync::Arc;

/// A channel that holds any number of items, so that sending never waits.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    with_ends(Channel::new(None))
}

/// A channel that holds up to `capacity` items. It allocates as it fills, not at once.
///
/// With a capacity of 0, `send` returns when a receiver has taken the item. `try_send` then
/// succeeds only if a receiver is asleep in a call; should that one give up at the same moment,
/// the item waits for the next.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    with_ends(Channel::new(Some(capacity)))
}

fn with_ends<T>(channel: Channel<T>) -> (Sender<T>, Receiver<T>) {
    let channel = Arc::new(channel);
    (
        Sender::counted(Arc::clone(&channel)),
        Receiver::counted(channel),
    )
}
