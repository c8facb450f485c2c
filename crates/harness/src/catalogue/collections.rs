//! The queues, stacks and bags of the catalogue. The conformance suite reads this file
//! too, so one line here adds a structure to both.

use perjoule_structures::Collection;
use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

/// Calls `$each!` with every entry: its type, name, kind, progress guarantee and source.
macro_rules! collections {
    ($each:ident) => {
        $each! {
            BlockQueue, "block-queue", Queue, BLOCKING, "ours";
            MichaelScottQueue, "michael-scott", Queue, LOCK_FREE, "Michael and Scott, 1996";
            ValoisQueue, "valois", Queue, LOCK_FREE, "Valois, 1994, as corrected by Michael and Scott, 1995";
            TsigasZhangQueue, "tsigas-zhang", Queue, LOCK_FREE, "Tsigas and Zhang, 2001";
            GidenstamQueue, "gidenstam", Queue, LOCK_FREE, "Gidenstam, Sundell and Tsigas, 2010";
            BasketsQueue, "baskets", Queue, LOCK_FREE, "Hoffman, Shalev and Shavit, 2007";
            EliminationQueue, "elimination-queue", Queue, LOCK_FREE, "Moir, Nussbaum, Shalev and Shavit, 2005";
            TwoLockQueue, "two-lock", Queue, BLOCKING, "Michael and Scott, 1996";
            // Both wait for a thread that has claimed a slot and not yet filled it.
            CrossbeamSeg, "crossbeam-seg", Queue, BLOCKING, "peer: SegQueue of the crossbeam-queue crate";
            CrossbeamArray, "crossbeam-array", Queue, BLOCKING, "peer: ArrayQueue of the crossbeam-queue crate";
            MutexDeque, "std-mutex-deque", Queue, BLOCKING, "peer: std's VecDeque behind a Mutex";
            TreiberStack, "treiber", Stack, LOCK_FREE, "Treiber, 1986";
            EliminationStack, "elimination-stack", Stack, LOCK_FREE, "Hendler, Shavit and Yerushalmi, 2004";
            Bag, "bag", Bag, LOCK_FREE, "Sundell, Gidenstam, Papatriantafilou and Tsigas, 2011";
            EdTree, "ed-tree", Bag, LOCK_FREE, "Afek, Korland, Natanzon and Shavit, 2010";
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
