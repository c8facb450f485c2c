//! The blocking queue of Michael and Scott, "Simple, fast, and practical non-blocking and
//! blocking concurrent queue algorithms" (PODC 1996).
//!
//! A dummy node keeps the two ends apart, so a push and a pop never need the same lock.

use crate::collection::unbounded_collection;
use crate::sync::Mutex;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::SeqCst;
use crate::sync::preemption_point;
use crossbeam_utils::CachePadded;
use std::ptr;
use std::sync::PoisonError;

/// An unbounded FIFO queue with one lock for pushes and one for pops.
///
/// It is blocking: a stalled thread holds up those at its own end, and no others.
pub struct TwoLockQueue<T> {
    head: CachePadded<Mutex<*mut Node<T>>>,
    tail: CachePadded<Mutex<*mut Node<T>>>,
}

unbounded_collection!(TwoLockQueue);

struct Node<T> {
    item: Option<T>,
    next: AtomicPtr<Node<T>>,
}

fn node_with<T>(item: Option<T>) -> *mut Node<T> {
    let next = AtomicPtr::new(ptr::null_mut());
    Box::into_raw(Box::new(Node { item, next }))
}

impl<T> TwoLockQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        let dummy = node_with(None);
        Self {
            head: CachePadded::new(Mutex::new(dummy)),
            tail: CachePadded::new(Mutex::new(dummy)),
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let node = node_with(Some(item));
        let mut tail = self.tail.lock().unwrap_or_else(PoisonError::into_inner);
        preemption_point();
        // SAFETY: a pop frees the last node only after it has seen this store.
        unsafe { (**tail).next.store(node, SeqCst) };
        *tail = node;
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        let head = self.head.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the head lock owns the dummy.
        unsafe { (**head).next.load(SeqCst) }.is_null()
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let mut head = self.head.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the head lock owns the dummy and every item after it. A push touches
        // only a link, and the dummy's for the last time in the store that is seen here.
        unsafe {
            let first = ptr::NonNull::new((**head).next.load(SeqCst))?.as_ptr();
            let (item, dummy) = ((*first).item.take(), std::mem::replace(&mut *head, first));
            drop(head);
            drop(Box::from_raw(dummy));
            item
        }
    }
}

impl<T> Drop for TwoLockQueue<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
        let dummy = *self.head.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: `&mut self` shuts out other threads, and only the dummy is left.
        drop(unsafe { Box::from_raw(dummy) });
    }
}
