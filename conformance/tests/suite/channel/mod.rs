//! The channel, through its public interface.

mod calls;
mod tasks;
mod threads;
mod waiting;

use perjoule_structures::Collection;
use perjoule_structures::channel::{Receiver, Sender, bounded, unbounded};
use std::time::Duration;

/// Long enough for a busy machine. A test that passes never waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A rendezvous, sizes below and above a block's and the pacer's, and no bound.
const CAPACITIES: [Option<usize>; 5] = [Some(0), Some(1), Some(7), Some(3000), None];

fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    capacity.map_or_else(unbounded, bounded)
}

/// Both ends as a queue, for the suite that all queues pass.
pub struct BoundedChannel<T>(Sender<T>, Receiver<T>);

impl<T> BoundedChannel<T> {
    pub fn is_empty(&self) -> bool {
        self.1.is_empty()
    }
}

impl<T: Send> Collection<T> for BoundedChannel<T> {
    fn with_capacity(capacity: usize) -> Self {
        let (sender, receiver) = bounded(capacity);
        Self(sender, receiver)
    }

    fn try_push(&self, item: T) -> Result<(), T> {
        self.0.try_send(item).map_err(|error| error.into_inner())
    }

    fn try_pop(&self) -> Option<T> {
        self.1.try_recv().ok()
    }
}

/// Calls a generic function with the ends of a new channel, shared and sole in all four ways.
macro_rules! with_every_access {
    ($capacity:expr, $test:expr) => {{
        let (sender, receiver) = super::channel($capacity);
        $test(sender, receiver);
        if $capacity != Some(0) {
            let (sender, receiver) = super::channel($capacity);
            $test(sender.into_sole().unwrap(), receiver);
            let (sender, receiver) = super::channel($capacity);
            $test(sender, receiver.into_sole().unwrap());
            let (sender, receiver) = super::channel($capacity);
            $test(sender.into_sole().unwrap(), receiver.into_sole().unwrap());
        }
    }};
}
use with_every_access;
