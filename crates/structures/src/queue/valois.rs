//! Valois, "Implementing lock-free queues" (PDCS 1994), with the reference counting as
//! Michael and Scott corrected it ("Correction of a memory management method for lock-free
//! data structures", 1995). As published, a node could be freed twice, or while in use.
//! The correction keeps a claim bit in the count's word and changes both at once.
//!
//! The tail is only a hint and may fall behind the head, which counting makes safe. A
//! node's count may be raised at any time, so nodes are reused and never freed early.

use crate::collection::unbounded_collection;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Relaxed, SeqCst};
use crate::sync::{SyncWord, preemption_point};
use crossbeam_utils::CachePadded;
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::ptr::{self, NonNull};

/// Set from when a node's count reaches 0 until it is taken off the free list.
const CLAIMED: u64 = 1;
const ONE_REFERENCE: u64 = 2;

/// An unbounded FIFO queue with reference-counted nodes and a free list of its own.
///
/// It is [lock-free](crate#progress). A stalled thread keeps its node and all later ones
/// from being reused, and nodes go back to the allocator only with the queue.
pub struct ValoisQueue<T> {
    head: CachePadded<AtomicPtr<Node<T>>>,
    tail: CachePadded<AtomicPtr<Node<T>>>,
    free: CachePadded<AtomicPtr<Node<T>>>,
    items: PhantomData<*mut T>,
}

unbounded_collection!(ValoisQueue);

struct Node<T> {
    /// Counts `head`, `tail`, `next` links and each [`Counted`], but not the free list.
    references: SyncWord,
    next: AtomicPtr<Node<T>>,
    next_free: AtomicPtr<Node<T>>,
    item: UnsafeCell<MaybeUninit<T>>,
}

/// A thread's reference to a node, which keeps the node from being reused.
struct Counted<'q, T> {
    node: NonNull<Node<T>>,
    queue: &'q ValoisQueue<T>,
}

impl<T> Deref for Counted<'_, T> {
    type Target = Node<T>;

    fn deref(&self) -> &Node<T> {
        self.queue.node(self.node)
    }
}

impl<T> Drop for Counted<'_, T> {
    fn drop(&mut self) {
        self.queue.release(self.node.as_ptr());
    }
}

impl<T> ValoisQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        let dummy = Node::allocate(2).as_ptr();
        Self {
            head: CachePadded::new(AtomicPtr::new(dummy)),
            tail: CachePadded::new(AtomicPtr::new(dummy)),
            free: CachePadded::new(AtomicPtr::new(ptr::null_mut())),
            items: PhantomData,
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let new = self.new_node();
        // SAFETY: the node is in no list, and stale readers touch only its count.
        unsafe { (*new.item.get()).write(item) };
        let hint = self.safe_read(&self.tail).expect("the tail is never null");
        let mut later: Option<Counted<T>> = None;
        preemption_point();
        loop {
            let link = &later.as_ref().unwrap_or(&hint).next;
            match self.safe_read(link) {
                Some(next) => later = Some(next),
                None if self.swing(link, ptr::null_mut(), &new) => break,
                None => {}
            }
        }
        preemption_point();
        self.swing(&self.tail, hint.node.as_ptr(), &new);
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        (self.safe_read(&self.head)).is_none_or(|dummy| dummy.next.load(SeqCst).is_null())
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        loop {
            let dummy = self.safe_read(&self.head)?;
            let first = self.safe_read(&dummy.next)?;
            preemption_point();
            if self.swing(&self.head, dummy.node.as_ptr(), &first) {
                // SAFETY: only the winner reads the item, and its reference keeps the node.
                return Some(unsafe { (*first.item.get()).assume_init_read() });
            }
        }
    }

    fn node(&self, node: NonNull<Node<T>>) -> &Node<T> {
        // SAFETY: all pointers here are to this queue's nodes, which live as long as it does.
        unsafe { node.as_ref() }
    }

    fn safe_read(&self, link: &AtomicPtr<Node<T>>) -> Option<Counted<'_, T>> {
        loop {
            let node = NonNull::new(link.load(SeqCst))?;
            self.node(node).references.fetch_add(ONE_REFERENCE, SeqCst);
            let counted = Counted { node, queue: self };
            if link.load(SeqCst) == node.as_ptr() {
                return Some(counted);
            }
        }
    }

    /// Moves a counted link from `old` to `new`, if it is still at `old`.
    fn swing(&self, link: &AtomicPtr<Node<T>>, old: *mut Node<T>, new: &Counted<T>) -> bool {
        new.references.fetch_add(ONE_REFERENCE, SeqCst);
        let swung = link
            .compare_exchange(old, new.node.as_ptr(), SeqCst, SeqCst)
            .is_ok();
        self.release(if swung { old } else { new.node.as_ptr() });
        swung
    }

    /// Gives up one reference. The last one also gives up the node's link, and so on.
    fn release(&self, mut pointer: *mut Node<T>) {
        while let Some(node) = NonNull::new(pointer).map(|node| self.node(node)) {
            let decrement = |count| {
                Some(if count == ONE_REFERENCE {
                    CLAIMED
                } else {
                    count - ONE_REFERENCE
                })
            };
            if node.references.fetch_update(SeqCst, SeqCst, decrement) != Ok(ONE_REFERENCE) {
                return;
            }
            let next = node.next.swap(ptr::null_mut(), SeqCst);
            let _ = self.free.fetch_update(SeqCst, SeqCst, |first| {
                node.next_free.store(first, Relaxed);
                Some(pointer)
            });
            pointer = next;
        }
    }

    /// The reference keeps the first free node from leaving the list and coming back unseen.
    fn new_node(&self) -> Counted<'_, T> {
        while let Some(first) = self.safe_read(&self.free) {
            if self
                .free
                .compare_exchange(
                    first.node.as_ptr(),
                    first.next_free.load(Relaxed),
                    SeqCst,
                    SeqCst,
                )
                .is_ok()
            {
                first.references.fetch_sub(CLAIMED, SeqCst);
                return first;
            }
        }
        let node = Node::allocate(1);
        Counted { node, queue: self }
    }

    /// The caller must be the only thread at work.
    #[cfg(test)]
    pub(crate) fn free_nodes(&self) -> usize {
        let next = |link: &AtomicPtr<Node<T>>| NonNull::new(link.load(Relaxed));
        std::iter::successors(next(&self.free), |&node| next(&self.node(node).next_free)).count()
    }
}

impl<T> Node<T> {
    fn allocate(references: u64) -> NonNull<Self> {
        NonNull::from(Box::leak(Box::new(Self {
            references: SyncWord::new(references * ONE_REFERENCE),
            next: AtomicPtr::new(ptr::null_mut()),
            next_free: AtomicPtr::new(ptr::null_mut()),
            item: UnsafeCell::new(MaybeUninit::uninit()),
        })))
    }
}

impl<T> Drop for ValoisQueue<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
        self.release(self.head.load(Relaxed));
        self.release(self.tail.load(Relaxed));
        let mut node = self.free.load(Relaxed);
        while !node.is_null() {
            // SAFETY: no reference is left, so each node is on the free list, once.
            node = unsafe { Box::from_raw(node) }.next_free.load(Relaxed);
        }
    }
}
