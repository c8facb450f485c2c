//! Tsigas and Zhang, "A simple, fast and scalable non-blocking concurrent FIFO queue for
//! shared memory multiprocessor systems" (SPAA 2001).
//!
//! Threads synchronise on the cells of a cyclic array. The head and tail are hints that
//! only every other operation moves, and each operation scans on from there.
//!
//! The paper alternates two null values, which a thread delayed for two laps mistakes for
//! its own. Here an empty cell holds the position that it waits for, and an item carries
//! its position. Epochs keep an item's address from returning while a thread still has it.

use crate::collection::{Collection, shared_by_moving};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Guard, Shared};
use crossbeam_utils::CachePadded;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

/// The hints move once in this many operations.
const LAG: usize = 2;

/// A bounded FIFO queue in a cyclic array of pointers.
///
/// It is [lock-free](crate#progress), and exists only on 64-bit targets, where its positions never wrap.
///
/// ```
/// let queue = perjoule_structures::TsigasZhangQueue::with_capacity(1);
/// assert_eq!((queue.push('a'), queue.push('b')), (Ok(()), Err('b')));
/// assert_eq!(queue.pop(), Some('a'));
/// ```
pub struct TsigasZhangQueue<T> {
    /// All positions before it have been popped.
    head: CachePadded<AtomicUsize>,
    /// All positions before it have been pushed.
    tail: CachePadded<AtomicUsize>,
    /// An entry, or an odd number that stands for an awaited position.
    cells: Box<[AtomicPtr<Entry<T>>]>,
    items: PhantomData<*mut T>,
}

shared_by_moving!(TsigasZhangQueue);

struct Entry<T> {
    position: usize,
    item: ManuallyDrop<T>,
}

fn awaiting<T>(position: usize) -> *mut Entry<T> {
    ptr::without_provenance_mut(position << 1 | 1)
}

/// A cell, what it held, and what that means.
struct Look<'a, T> {
    cell: &'a AtomicPtr<Entry<T>>,
    content: *mut Entry<T>,
    position: usize,
    is_full: bool,
}

impl<T> TsigasZhangQueue<T> {
    /// An empty queue for `capacity` items, or for one if that is 0.
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            head: CachePadded::default(),
            tail: CachePadded::default(),
            cells: (0..capacity.max(1))
                .map(|position| AtomicPtr::new(awaiting(position)))
                .collect(),
            items: PhantomData,
        }
    }

    fn look_at(&self, position: usize, _: &Guard) -> Look<'_, T> {
        let cell = &self.cells[position % self.cells.len()];
        let content = cell.load(SeqCst);
        let is_full = content.addr() & 1 == 0;
        let position = if is_full {
            // SAFETY: an entry is retired only after it has left its cell, and this thread is pinned.

            unsafe { (*content).position }
        } else {
            content.addr() >> 1
        };
        Look {
            cell,
            content,
            position,
            is_full,
        }
    }

    /// Adds `item` at the back.
    ///
    /// # Errors
    ///
    /// Hands it back if the queue is full.
    pub fn push(&self, item: T) -> Result<(), T> {
        let (guard, item) = (&epoch::pin(), ManuallyDrop::new(item));
        let (entry, mut position) = (Box::into_raw(Box::new(Entry { position: 0, item })), 0);
        loop {
            position = self.tail.load(SeqCst).max(position);
            let look = self.look_at(position, guard);
            if look.position < position {
                // The item of the lap before is still there.
                // SAFETY: the entry was never published.
                return Err(ManuallyDrop::into_inner(
                    unsafe { Box::from_raw(entry) }.item,
                ));
            }
            if look.position == position && !look.is_full {
                // SAFETY: the entry is not published yet.
                unsafe { (*entry).position = position };
                preemption_point();
                if look
                    .cell
                    .compare_exchange(look.content, entry, SeqCst, Relaxed)
                    .is_ok()
                {
                    advance(&self.tail, position);
                    return Ok(());
                }
            }
            position += 1;
        }
    }

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        let (guard, mut position) = (&epoch::pin(), 0);
        loop {
            position = self.head.load(SeqCst).max(position);
            let look = self.look_at(position, guard);
            if look.position == position {
                return !look.is_full;
            }
            position += 1;
        }
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (guard, mut position) = (&epoch::pin(), 0);
        loop {
            position = self.head.load(SeqCst).max(position);
            let look = self.look_at(position, guard);
            if look.position == position {
                look.is_full.then(preemption_point)?;
                if look
                    .cell
                    .compare_exchange(
                        look.content,
                        awaiting(position + self.cells.len()),
                        SeqCst,
                        Relaxed,
                    )
                    .is_ok()
                {
                    advance(&self.head, position);
                    // SAFETY: only the winner takes the item. The entry has left its cell,
                    // came from a `Box`, and freeing it drops no `T`.
                    unsafe {
                        guard.defer_destroy(Shared::from(look.content.cast_const()));
                        return Some(ptr::read(&*(*look.content).item));
                    }
                }
            }
            position += 1;
        }
    }
}

fn advance(hint: &AtomicUsize, done: usize) {
    if (done + 1).is_multiple_of(LAG) {
        hint.fetch_max(done + 1, SeqCst);
    }
}

impl<T: Send> Collection<T> for TsigasZhangQueue<T> {
    fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity(capacity)
    }

    fn try_push(&self, item: T) -> Result<(), T> {
        self.push(item)
    }

    fn try_pop(&self) -> Option<T> {
        self.pop()
    }
}

impl<T> Drop for TsigasZhangQueue<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}
