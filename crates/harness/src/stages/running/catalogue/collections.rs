//! The peers among the queues. Our own are listed in `lists.rs` of the structures crate.

use perjoule_structures::Collection;
use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

/// Calls `$each!` with every queue, stack and bag.
macro_rules! collections {
    ($each:ident) => {
        perjoule_structures::__collections! {
            $each,
            // Both wait for a thread that has claimed a slot and not yet filled it.
            CrossbeamSeg, "crossbeam-seg", Queue, BLOCKING, "peer: SegQueue of the crossbeam-queue crate";
            CrossbeamArray, "crossbeam-array", Queue, BLOCKING, "peer: ArrayQueue of the crossbeam-queue crate";
            MutexDeque, "std-mutex-deque", Queue, BLOCKING, "peer: std's VecDeque behind a Mutex";
        }
    };
}
pub(crate) use collections;

/// The types that the list names.
pub(crate) mod types {
    pub(crate) use super::{CrossbeamArray, CrossbeamSeg, MutexDeque};
    pub(crate) use perjoule_structures::*;
}

pub(crate) struct CrossbeamSeg<T>(crossbeam_queue::SegQueue<T>);

impl<T: Send> Collection<T> for CrossbeamSeg<T> {
    fn with_capacity(_: usize) -> Self {
        Self(crossbeam_queue::SegQueue::new())
    }

    #[inline]
    fn try_push(&self, item: T) -> Result<(), T> {
        self.0.push(item);
        Ok(())
    }

    #[inline]
    fn try_pop(&self) -> Option<T> {
        self.0.pop()
    }
}

pub(crate) struct CrossbeamArray<T>(crossbeam_queue::ArrayQueue<T>);

impl<T: Send> Collection<T> for CrossbeamArray<T> {
    fn with_capacity(capacity: usize) -> Self {
        Self(crossbeam_queue::ArrayQueue::new(capacity))
    }

    #[inline]
    fn try_push(&self, item: T) -> Result<(), T> {
        self.0.push(item)
    }

    #[inline]
    fn try_pop(&self) -> Option<T> {
        self.0.pop()
    }
}

pub(crate) struct MutexDeque<T>(Mutex<VecDeque<T>>);

impl<T: Send> Collection<T> for MutexDeque<T> {
    fn with_capacity(capacity: usize) -> Self {
        Self(Mutex::new(VecDeque::with_capacity(capacity)))
    }

    #[inline]
    fn try_push(&self, item: T) -> Result<(), T> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push_back(item);
        Ok(())
    }

    #[inline]
    fn try_pop(&self) -> Option<T> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .pop_front()
    }
}
