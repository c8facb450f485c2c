//! Michael and Scott, "Simple, fast, and practical non-blocking and blocking
//! concurrent queue algorithms" (PODC 1996).
//!
//! `head` points at a dummy node whose item is gone; the items are in the nodes
//! after it. `tail` points at the last node or the one before. Epochs take the
//! place of the paper's counted pointers and free list.

use crate::collection::{Attempt, unbounded_collection};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};
use crossbeam_utils::CachePadded;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// An unbounded FIFO queue: a linked list with a node for each item.
///
/// It is [lock-free](crate#progress).
///
/// ```
/// let queue = perjoule_structures::MichaelScottQueue::new();
/// queue.push('a');
/// queue.push('b');
/// assert_eq!((queue.pop(), queue.pop(), queue.pop()), (Some('a'), Some('b'), None));
/// ```
pub struct MichaelScottQueue<T> {
    head: CachePadded<Atomic<Node<T>>>,
    tail: CachePadded<Atomic<Node<T>>>,
}

unbounded_collection!(MichaelScottQueue);

pub(super) struct Node<T> {
    /// Never dropped with the node, which may be freed after the queue is gone.
    item: MaybeUninit<T>,
    next: Atomic<Node<T>>,
    /// How many items were pushed up to this one. The elimination queue goes by it.
    sequence: u64,
}

impl<T> Node<T> {
    fn with(item: MaybeUninit<T>) -> Owned<Self> {
        let (next, sequence) = (Atomic::null(), 0);
        Owned::new(Self {
            item,
            next,
            sequence,
        })
    }
}

/// A node with an item, not yet linked in.
pub(super) struct Unlinked<T>(Owned<Node<T>>);

impl<T> Unlinked<T> {
    pub(super) fn new(item: T) -> Self {
        Self(Node::with(MaybeUninit::new(item)))
    }

    pub(super) fn into_item(self) -> T {
        // SAFETY: `new` wrote it, and freeing the node does not drop it.
        unsafe { self.0.item.assume_init_read() }
    }
}

impl<T> MichaelScottQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        let dummy = Atomic::from(Node::with(MaybeUninit::uninit()));
        Self {
            head: CachePadded::new(dummy.clone()),
            tail: CachePadded::new(dummy),
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let (guard, mut node) = (&epoch::pin(), Unlinked::new(item));
        while let Attempt::Conflict((kept, _)) = self.attempt_push(node, guard) {
            node = kept;
        }
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        let guard = &epoch::pin();
        // SAFETY: `head` is never null, and its node is retired only after it moves on.
        let dummy = unsafe { self.head.load(SeqCst, guard).deref() };
        dummy.next.load(SeqCst, guard).is_null()
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let guard = &epoch::pin();
        loop {
            if let Attempt::Done(item) = self.attempt_pop(guard) {
                return item;
            }
        }
    }

    /// A conflict also gives the sequence number that the tail had.
    #[inline]
    pub(super) fn attempt_push(
        &self,
        mut node: Unlinked<T>,
        guard: &Guard,
    ) -> Attempt<(), (Unlinked<T>, u64)> {
        let tail = self.tail.load(SeqCst, guard);
        // SAFETY: `tail` is never null, and a pop retires no node that it points at.
        let last = unsafe { tail.deref() };
        let next = last.next.load(SeqCst, guard);
        if !next.is_null() {
            self.advance_tail(tail, next, guard);
            return Attempt::Conflict((node, last.sequence));
        }
        node.0.sequence = last.sequence + 1;
        preemption_point();
        match last
            .next
            .compare_exchange(next, node.0, SeqCst, Relaxed, guard)
        {
            Ok(linked) => self.advance_tail(tail, linked, guard),
            Err(failure) => return Attempt::Conflict((Unlinked(failure.new), last.sequence)),
        }
        Attempt::Done(())
    }

    /// Fails only if another thread has done it.
    fn advance_tail(&self, from: Shared<Node<T>>, to: Shared<Node<T>>, guard: &Guard) {
        let _ = self.tail.compare_exchange(from, to, SeqCst, Relaxed, guard);
    }

    /// A conflict gives the sequence number that the head had.
    #[inline]
    pub(super) fn attempt_pop(&self, guard: &Guard) -> Attempt<Option<T>, u64> {
        let head = self.head.load(SeqCst, guard);
        // SAFETY: `head` is never null, and its node is retired only after it moves on.
        let dummy = unsafe { head.deref() };
        let next = dummy.next.load(SeqCst, guard);
        // SAFETY: `next` is retired after `head`, so not before this thread was pinned.
        let Some(first) = (unsafe { next.as_ref() }) else {
            return Attempt::Done(None);
        };
        if self.tail.load(SeqCst, guard) == head {
            self.advance_tail(head, next, guard);
        }
        preemption_point();
        if self
            .head
            .compare_exchange(head, next, SeqCst, Relaxed, guard)
            .is_err()
        {
            return Attempt::Conflict(dummy.sequence);
        }
        // SAFETY: neither end points at the old dummy now, and freeing it drops no `T`.
        // Only the winner of the exchange reads the item.
        unsafe {
            guard.defer_destroy(head);
            Attempt::Done(Some(first.item.assume_init_read()))
        }
    }
}

impl<T> Drop for MichaelScottQueue<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
        // SAFETY: `&mut self` shuts out other threads, and only the dummy is left.
        drop(unsafe { self.head.load(Relaxed, epoch::unprotected()).into_owned() });
    }
}
