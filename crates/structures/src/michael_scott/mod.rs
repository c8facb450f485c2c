//! Michael and Scott, "Simple, fast, and practical non-blocking and blocking
//! concurrent queue algorithms" (PODC 1996).
//!
//! `head` points at a dummy node whose item is gone; the items are in the nodes
//! after it. `tail` points at the last node or the one before. Epochs take the
//! place of the paper's counted pointers and free list.

use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};
use crossbeam_utils::CachePadded;
use std::fmt;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// An unbounded, linearizable FIFO queue for any number of producers and consumers.
///
/// It is lock-free as far as the global allocator is: every push allocates a node.
/// A thread that stalls inside an operation holds up no other, but popped nodes
/// are not freed until it goes on.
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

struct Node<T> {
    /// Never dropped with the node, which may be freed after the queue is gone.
    item: MaybeUninit<T>,
    next: Atomic<Node<T>>,
}

// SAFETY: items move between threads, but only one thread ever touches each.
unsafe impl<T: Send> Send for MichaelScottQueue<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send> Sync for MichaelScottQueue<T> {}

impl<T> MichaelScottQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        let dummy = Atomic::new(Node {
            item: MaybeUninit::uninit(),
            next: Atomic::null(),
        });
        Self {
            head: CachePadded::new(dummy.clone()),
            tail: CachePadded::new(dummy),
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let guard = &epoch::pin();
        let (tail, node) = self.link(item, guard);
        self.advance_tail(tail, node, guard);
    }

    /// The step at which a push takes effect. Returns the old last node and the new one.
    fn link<'g>(&self, item: T, guard: &'g Guard) -> (Shared<'g, Node<T>>, Shared<'g, Node<T>>) {
        let (item, next) = (MaybeUninit::new(item), Atomic::null());
        let node = Owned::new(Node { item, next }).into_shared(guard);
        loop {
            let tail = self.tail.load(SeqCst, guard);
            // SAFETY: `tail` is never null, and `pop` retires no node that it points at.
            let link = &unsafe { tail.deref() }.next;
            let next = link.load(SeqCst, guard);
            if !next.is_null() {
                self.advance_tail(tail, next, guard);
            } else if (link.compare_exchange(next, node, SeqCst, Relaxed, guard)).is_ok() {
                return (tail, node);
            }
        }
    }

    /// Fails only if another thread has done it.
    fn advance_tail(&self, from: Shared<Node<T>>, to: Shared<Node<T>>, guard: &Guard) {
        let _ = self.tail.compare_exchange(from, to, SeqCst, Relaxed, guard);
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let guard = &epoch::pin();
        loop {
            let head = self.head.load(SeqCst, guard);
            // SAFETY: `head` is never null, and its node is retired only after it moves on.
            let next = unsafe { head.deref() }.next.load(SeqCst, guard);
            // SAFETY: `next` is retired after `head`, so not before this thread was pinned.
            let first = unsafe { next.as_ref() }?;
            if self.tail.load(SeqCst, guard) == head {
                self.advance_tail(head, next, guard);
            }
            if (self
                .head
                .compare_exchange(head, next, SeqCst, Relaxed, guard))
            .is_ok()
            {
                // SAFETY: neither end points at the old dummy now, and freeing it drops no
                // `T`. Only the winner of the exchange reads the item that `link` wrote.
                unsafe {
                    guard.defer_destroy(head);
                    return Some(first.item.assume_init_read());
                }
            }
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

impl<T> Default for MichaelScottQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for MichaelScottQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MichaelScottQueue").finish_non_exhaustive()
    }
}

#[cfg(all(test, not(perjoule_loom)))]
mod tests;
