//! Treiber, "Systems programming: coping with parallelism" (IBM RJ 5118, 1986).
//!
//! Epochs keep a popped node from being freed, or its address from coming back, while
//! another thread still looks at it.

use crate::collection::{Attempt, unbounded_collection};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned};
use crossbeam_utils::{Backoff, CachePadded};
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// An unbounded LIFO stack: a linked list with exponential back-off.
///
/// It is [lock-free](crate#progress).
pub struct TreiberStack<T> {
    top: CachePadded<Atomic<Node<T>>>,
}

unbounded_collection!(TreiberStack);

pub(super) struct Node<T> {
    /// Never dropped with the node, which may be freed after the stack is gone.
    item: ManuallyDrop<T>,
    below: Atomic<Node<T>>,
}

impl<T> Node<T> {
    pub(super) fn new(item: T) -> Owned<Self> {
        let (item, below) = (ManuallyDrop::new(item), Atomic::null());
        Owned::new(Self { item, below })
    }

    pub(super) fn into_item(self) -> T {
        ManuallyDrop::into_inner(self.item)
    }
}

impl<T> TreiberStack<T> {
    /// An empty stack.
    pub fn new() -> Self {
        let top = CachePadded::new(Atomic::null());
        Self { top }
    }

    /// Adds `item` on top.
    pub fn push(&self, item: T) {
        let (guard, backoff, mut node) = (&epoch::pin(), Backoff::new(), Node::new(item));
        while let Attempt::Conflict(kept) = self.attempt_push(node, guard) {
            node = kept;
            backoff.spin();
        }
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        self.top.load(SeqCst, &epoch::pin()).is_null()
    }

    /// Removes the item on top, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (guard, backoff) = (&epoch::pin(), Backoff::new());
        loop {
            match self.attempt_pop(guard) {
                Attempt::Done(item) => return item,
                Attempt::Conflict(()) => backoff.spin(),
            }
        }
    }

    #[inline]
    pub(super) fn attempt_push(
        &self,
        node: Owned<Node<T>>,
        guard: &Guard,
    ) -> Attempt<(), Owned<Node<T>>> {
        let top = self.top.load(SeqCst, guard);
        node.below.store(top, Relaxed);
        preemption_point();
        match self.top.compare_exchange(top, node, SeqCst, Relaxed, guard) {
            Ok(_) => Attempt::Done(()),
            Err(failure) => Attempt::Conflict(failure.new),
        }
    }

    #[inline]
    pub(super) fn attempt_pop(&self, guard: &Guard) -> Attempt<Option<T>> {
        let top = self.top.load(SeqCst, guard);
        // SAFETY: a node is retired only after it has left the stack.
        let Some(node) = (unsafe { top.as_ref() }) else {
            return Attempt::Done(None);
        };
        preemption_point();
        if self
            .top
            .compare_exchange(top, node.below.load(Relaxed, guard), SeqCst, Relaxed, guard)
            .is_err()
        {
            return Attempt::Conflict(());
        }
        // SAFETY: only the winner reads the item and retires the node, which drops no `T`.
        unsafe {
            guard.defer_destroy(top);
            Attempt::Done(Some(std::ptr::read(&*node.item)))
        }
    }
}

impl<T> Drop for TreiberStack<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}
