//! Queues behind one interface.

use crossbeam_queue::{ArrayQueue, SegQueue};
use perjoule_structures::MichaelScottQueue;
use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

/// A FIFO queue of `u64` for any number of producers and consumers.
pub trait ConcurrentQueue: Sync + 'static {
    /// An empty queue. One that is bounded holds `capacity` items.
    fn with_capacity(capacity: usize) -> Self;
    /// Returns `false` if the queue is full.
    fn push(&self, item: u64) -> bool;
    /// Returns `None` if the queue is empty.
    fn pop(&self) -> Option<u64>;
}

macro_rules! unbounded {
    ($($queue:ident),*) => {$(
        impl ConcurrentQueue for $queue<u64> {
            fn with_capacity(_: usize) -> Self {
                Self::new()
            }

            #[inline]
            fn push(&self, item: u64) -> bool {
                $queue::push(self, item);
                true
            }

            #[inline]
            fn pop(&self) -> Option<u64> {
                $queue::pop(self)
            }
        }
    )*};
}
unbounded!(MichaelScottQueue, SegQueue);

impl ConcurrentQueue for ArrayQueue<u64> {
    fn with_capacity(capacity: usize) -> Self {
        Self::new(capacity)
    }

    #[inline]
    fn push(&self, item: u64) -> bool {
        ArrayQueue::push(self, item).is_ok()
    }

    #[inline]
    fn pop(&self) -> Option<u64> {
        ArrayQueue::pop(self)
    }
}

pub(super) struct MutexDeque(Mutex<VecDeque<u64>>);

impl ConcurrentQueue for MutexDeque {
    fn with_capacity(capacity: usize) -> Self {
        Self(Mutex::new(VecDeque::with_capacity(capacity)))
    }

    #[inline]
    fn push(&self, item: u64) -> bool {
        (self.0.lock().unwrap_or_else(PoisonError::into_inner)).push_back(item);
        true
    }

    #[inline]
    fn pop(&self) -> Option<u64> {
        (self.0.lock().unwrap_or_else(PoisonError::into_inner)).pop_front()
    }
}
