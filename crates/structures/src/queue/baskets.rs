//! Hoffman, Shalev and Shavit, "The baskets queue" (OPODIS 2007).
//!
//! Pushes that fail on the same last node overlapped in time, so any order among them is
//! FIFO. They form a *basket*: each links itself right after that node, and does not
//! chase the new tail. A pop marks the link to the item that it takes, which closes the
//! basket there, and the head moves only every few pops. Epochs take the place of tags.

use crate::collection::unbounded_collection;
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};
use crossbeam_utils::{Backoff, CachePadded};
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The tag of a link whose node's item is gone. Such a link never changes again.
const TAKEN: usize = 1;
const MAX_HOPS: usize = 3;

/// An unbounded FIFO queue in which conflicting pushes do not start over.
///
/// It is [lock-free](crate#progress).
pub struct BasketsQueue<T> {
    /// Never past `tail`. Only nodes before it are retired.
    head: CachePadded<Atomic<Node<T>>>,
    tail: CachePadded<Atomic<Node<T>>>,
}

unbounded_collection!(BasketsQueue);

struct Node<T> {
    item: MaybeUninit<T>,
    next: Atomic<Node<T>>,
}

/// # Safety
///
/// `node` must have been reached from `head` or `tail` under its guard.
unsafe fn link_of<'g, T>(node: Shared<'g, Node<T>>) -> &'g Atomic<Node<T>> {
    // SAFETY: nodes are retired in list order, and only once neither end can lead to them.
    &unsafe { node.deref() }.next
}

impl<T> BasketsQueue<T> {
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
        let (guard, backoff) = (&epoch::pin(), Backoff::new());
        let (item, next) = (MaybeUninit::new(item), Atomic::null());
        let mut node = Owned::new(Node { item, next });
        loop {
            let tail = self.tail.load(SeqCst, guard);
            // SAFETY: read from `tail` under the guard.
            let link = unsafe { link_of(tail) };
            let mut next = link.load(SeqCst, guard);
            if !next.is_null() {
                self.move_tail_to_end(tail, guard);
                continue;
            }
            // The first round is an ordinary push. Any further one is into the basket.
            while next.tag() != TAKEN {
                node.next.store(next, Relaxed);
                preemption_point();
                match link.compare_exchange(next, node, SeqCst, SeqCst, guard) {
                    Ok(linked) if next.is_null() => {
                        return drop(
                            self.tail
                                .compare_exchange(tail, linked, SeqCst, Relaxed, guard),
                        );
                    }
                    Ok(_) => return,
                    Err(failure) => (next, node) = (failure.current, failure.new),
                }
                backoff.spin();
            }
        }
    }

    fn move_tail_to_end<'g>(&self, tail: Shared<'g, Node<T>>, guard: &'g Guard) {
        let mut last = tail;
        while self.tail.load(SeqCst, guard) == tail {
            // SAFETY: reached from `tail` under the guard.
            let next = unsafe { link_of(last) }.load(SeqCst, guard);
            if next.is_null() {
                return drop(
                    self.tail
                        .compare_exchange(tail, last, SeqCst, Relaxed, guard),
                );
            }
            last = next.with_tag(0);
        }
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        let guard = &epoch::pin();
        let mut node = self.head.load(SeqCst, guard);
        loop {
            // SAFETY: reached from `head` under the guard.
            let next = unsafe { link_of(node) }.load(SeqCst, guard);
            if next.tag() != TAKEN {
                return next.is_null();
            }
            node = next.with_tag(0);
        }
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (guard, backoff) = (&epoch::pin(), Backoff::new());
        loop {
            let head = self.head.load(SeqCst, guard);
            let tail = self.tail.load(SeqCst, guard);
            let (mut node, mut hops) = (head, 0);
            let (link, next) = loop {
                // SAFETY: reached from `head` under the guard.
                let link = unsafe { link_of(node) };
                let next = link.load(SeqCst, guard);
                if next.tag() != TAKEN || node == tail {
                    break (link, next);
                }
                (node, hops) = (next.with_tag(0), hops + 1);
            };
            if next.is_null() {
                return None;
            }
            if node == tail {
                self.move_tail_to_end(tail, guard);
                continue;
            }
            preemption_point();
            if link
                .compare_exchange(next, next.with_tag(TAKEN), SeqCst, Relaxed, guard)
                .is_ok()
            {
                if hops >= MAX_HOPS {
                    self.free_chain(head, next, guard);
                }
                // SAFETY: reached under the guard; only the thread that marked its link reads it.
                return Some(unsafe { next.deref().item.assume_init_read() });
            }
            backoff.spin();
        }
    }

    /// All links from `head` to `new_head` are marked, and `new_head` is not past the tail.
    fn free_chain<'g>(
        &self,
        mut head: Shared<'g, Node<T>>,
        new_head: Shared<'g, Node<T>>,
        guard: &'g Guard,
    ) {
        if self
            .head
            .compare_exchange(head, new_head, SeqCst, Relaxed, guard)
            .is_err()
        {
            return;
        }
        while head != new_head {
            // SAFETY: winning the exchange made these nodes this thread's to retire.
            // Their items are gone, and freeing them drops none.
            unsafe {
                let next = link_of(head).load(Relaxed, guard).with_tag(0);
                guard.defer_destroy(std::mem::replace(&mut head, next));
            }
        }
    }
}

impl<T> Drop for BasketsQueue<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
        // SAFETY: `&mut self` shuts out other threads, and no node from `head` on is retired.
        unsafe {
            let mut node = self.head.load(Relaxed, epoch::unprotected());
            while let Some(owned) = node.with_tag(0).try_into_owned() {
                node = owned.next.load(Relaxed, epoch::unprotected());
            }
        }
    }
}
