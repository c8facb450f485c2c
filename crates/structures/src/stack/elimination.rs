//! Hendler, Shavit and Yerushalmi, "A scalable lock-free stack algorithm" (SPAA 2004).
//!
//! A push followed at once by a pop leaves a stack as it was, so two that have both met a
//! conflict can settle between themselves. Visitors' records lie in the collision array
//! itself, and not in a second array by thread, so any number of threads can take part.

use super::TreiberStack;
use super::treiber::Node;
use crate::collection::{Attempt, unbounded_collection};
use crate::elimination::{EliminationArray, Terms};
use crossbeam_epoch as epoch;

/// An unbounded LIFO stack: a [`TreiberStack`] that backs off into an elimination array.
///
/// It is [lock-free](crate#progress).
pub struct EliminationStack<T> {
    central: TreiberStack<T>,
    array: EliminationArray<T>,
}

unbounded_collection!(EliminationStack);

impl<T> EliminationStack<T> {
    /// An empty stack.
    pub fn new() -> Self {
        Self {
            central: TreiberStack::new(),
            array: EliminationArray::default(),
        }
    }

    /// Adds `item` on top.
    pub fn push(&self, item: T) {
        let mut hand = Some(item);
        for conflicts in 1.. {
            let Some(item) = hand else { return };
            let Attempt::Conflict(node) = self.central.attempt_push(Node::new(item), &epoch::pin())
            else {
                return;
            };
            hand = Some(node.into_box().into_item());
            self.array.visit(&mut hand, Terms::Opposite, conflicts);
        }
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        self.central.is_empty()
    }

    /// Removes the item on top, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (mut hand, mut conflicts) = (None, 0);
        while hand.is_none() {
            if let Attempt::Done(item) = self.central.attempt_pop(&epoch::pin()) {
                return item;
            }
            conflicts += 1;
            self.array.visit(&mut hand, Terms::Opposite, conflicts);
        }
        hand
    }
}
