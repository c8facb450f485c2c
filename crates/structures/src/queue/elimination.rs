//! Moir, Nussbaum, Shalev and Shavit, "Using elimination to implement scalable and
//! lock-free FIFO queues" (SPAA 2005).
//!
//! A push may hand its item straight to a pop once it has *aged*: every item that was in
//! the queue when it began has been popped, so it could have been at the front by now.

use super::MichaelScottQueue;
use super::michael_scott::Unlinked;
use crate::collection::{Attempt, unbounded_collection};
use crate::elimination::{EliminationArray, Terms};
use crossbeam_epoch as epoch;

/// An unbounded FIFO queue: a [`MichaelScottQueue`] that backs off into an elimination array.
///
/// It is [lock-free](crate#progress).
pub struct EliminationQueue<T> {
    central: MichaelScottQueue<T>,
    array: EliminationArray<T>,
}

unbounded_collection!(EliminationQueue);

impl<T> EliminationQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self {
            central: MichaelScottQueue::new(),
            array: EliminationArray::default(),
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let (mut hand, mut pushed_before) = (Some(item), None);
        for conflicts in 1.. {
            let Some(item) = hand else { return };
            let Attempt::Conflict((node, tail)) = self
                .central
                .attempt_push(Unlinked::new(item), &epoch::pin())
            else {
                return;
            };
            hand = Some(node.into_item());
            self.array.visit(
                &mut hand,
                Terms::Aged(*pushed_before.get_or_insert(tail)),
                conflicts,
            );
        }
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        self.central.is_empty()
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (mut hand, mut conflicts) = (None, 0);
        while hand.is_none() {
            let popped_before = match self.central.attempt_pop(&epoch::pin()) {
                Attempt::Done(item) => return item,
                Attempt::Conflict(head) => head,
            };
            conflicts += 1;
            self.array
                .visit(&mut hand, Terms::Aged(popped_before), conflicts);
        }
        hand
    }
}
