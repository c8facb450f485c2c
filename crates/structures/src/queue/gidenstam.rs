//! Gidenstam, Sundell and Tsigas, "Cache-aware lock-free queues for multiple
//! producers/consumers and weak memory consistency" (OPODIS 2010).
//!
//! A linked list of arrays, whose cells go from null to an item to `TAKEN`, once. There
//! are no shared indices: each thread scans on from its own cursors, and the shared
//! pointers move once per array.
//!
//! The paper's cursors point at arrays and protect them by hazard pointers. These hold an
//! array's number, so they keep nothing alive, and epochs reclaim the arrays.

use crate::collection::unbounded_collection;
use crate::parcel::{Parcel, marker};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};
use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use thread_local::ThreadLocal;

const CELLS: usize = 126;
const TAKEN: usize = 1;

/// An unbounded FIFO queue of linked arrays, with cursors for each thread.
///
/// It is [lock-free](crate#progress).
pub struct GidenstamQueue<T> {
    /// Never past `tail`. Only blocks before it are retired.
    head: CachePadded<Atomic<Block<T>>>,
    tail: CachePadded<Atomic<Block<T>>>,
    cursors: ThreadLocal<CachePadded<Cursors>>,
}

unbounded_collection!(GidenstamQueue);

struct Block<T> {
    /// The position of its first cell in the whole queue.
    start: u64,
    next: Atomic<Block<T>>,
    cells: [AtomicPtr<Parcel<T>>; CELLS],
}

/// The positions before which all cells are known to be filled, and to be taken.
#[derive(Default)]
struct Cursors {
    filled: Cell<u64>,
    taken: Cell<u64>,
}

impl<T> Block<T> {
    fn new(start: u64) -> Self {
        let (next, cells) = (
            Atomic::null(),
            std::array::from_fn(|_| AtomicPtr::default()),
        );
        Self { start, next, cells }
    }

    /// The cells from `cursor` on, each with its position.
    fn cells_from(&self, cursor: &Cell<u64>) -> impl Iterator<Item = (u64, &AtomicPtr<Parcel<T>>)> {
        let known = cursor.get().saturating_sub(self.start).min(CELLS as u64);
        (self.start + known..).zip(&self.cells[known as usize..])
    }
}

impl<T> GidenstamQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        let first = Atomic::new(Block::new(0));
        Self {
            head: CachePadded::new(first.clone()),
            tail: CachePadded::new(first),
            cursors: ThreadLocal::new(),
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let (guard, parcel) = (&epoch::pin(), Parcel::pack(item));
        let cursor = &self.cursors.get_or_default().filled;
        loop {
            let tail = self.tail.load(SeqCst, guard);
            // SAFETY: `tail` is never null, and a pop retires no block that it points at.
            let block = unsafe { tail.deref() };
            for (position, cell) in block
                .cells_from(cursor)
                .filter(|(_, cell)| cell.load(SeqCst).is_null())
            {
                preemption_point();
                if cell
                    .compare_exchange(ptr::null_mut(), parcel, SeqCst, SeqCst)
                    .is_ok()
                {
                    return cursor.set(position + 1);
                }
            }
            let mut next = block.next.load(SeqCst, guard);
            if next.is_null() {
                let new = Owned::new(Block::new(block.start + CELLS as u64));
                next = block
                    .next
                    .compare_exchange(next, new, SeqCst, SeqCst, guard)
                    .unwrap_or_else(|failure| failure.current);
            }
            self.advance_tail(tail, next, guard);
        }
    }

    /// Fails only if another thread has done it.
    fn advance_tail(&self, from: Shared<Block<T>>, to: Shared<Block<T>>, guard: &Guard) {
        let _ = self.tail.compare_exchange(from, to, SeqCst, Relaxed, guard);
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        self.pop_from(&self.cursors.get_or_default().taken)
    }

    fn pop_from(&self, cursor: &Cell<u64>) -> Option<T> {
        let guard = &epoch::pin();
        loop {
            let head = self.head.load(SeqCst, guard);
            // SAFETY: `head` is never null, and its block is retired only after it moves on.
            let block = unsafe { head.deref() };
            for (position, cell) in block.cells_from(cursor) {
                let parcel = Some(cell.load(SeqCst)).filter(|parcel| !parcel.is_null())?;
                cursor.set(position + 1);
                if parcel != marker(TAKEN) {
                    preemption_point();
                    if cell
                        .compare_exchange(parcel, marker(TAKEN), SeqCst, SeqCst)
                        .is_ok()
                    {
                        // SAFETY: a cell is emptied once, so the parcel is the winner's.
                        return Some(unsafe { Parcel::unpack(parcel) });
                    }
                }
            }
            let next = Some(block.next.load(SeqCst, guard)).filter(|next| !next.is_null())?;
            self.advance_tail(head, next, guard);
            if self
                .head
                .compare_exchange(head, next, SeqCst, Relaxed, guard)
                .is_ok()
            {
                // SAFETY: neither end points at it now, and all its items are gone.
                unsafe { guard.defer_destroy(head) };
            }
        }
    }

    /// This thread's cursors.
    #[cfg(all(test, not(perjoule_loom)))]
    pub(crate) fn cursors(&self) -> (u64, u64) {
        let cursors = self.cursors.get_or_default();
        (cursors.filled.get(), cursors.taken.get())
    }
}

impl<T> Drop for GidenstamQueue<T> {
    fn drop(&mut self) {
        // The thread's own cursor may be gone, if this is a thread-local's destructor.
        let cursor = Cell::new(0);
        while self.pop_from(&cursor).is_some() {}
        // SAFETY: `&mut self` shuts out other threads. A block gets a successor only when
        // it is full, so the pops have left the head on the last one.
        drop(unsafe { self.head.load(Relaxed, epoch::unprotected()).into_owned() });
    }
}
