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
use crate::per_thread::{PerThread, ThisThread};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};
use crossbeam_utils::CachePadded;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU64};

const CELLS: usize = 126;
const TAKEN: usize = 1;

/// An unbounded FIFO queue of linked arrays, with cursors for each thread.
///
/// It is [lock-free](crate#progress).
pub struct GidenstamQueue<T> {
    /// Never past `tail`. Only blocks before it are retired.
    head: CachePadded<Atomic<Block<T>>>,
    tail: CachePadded<Atomic<Block<T>>>,
    cursors: PerThread<CachePadded<Cursors>>,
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
    filled: AtomicU64,
    taken: AtomicU64,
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
    fn cells_from(&self, cursor: &AtomicU64) -> impl Iterator<Item = (u64, &AtomicPtr<Parcel<T>>)> {
        let known = cursor
            .load(Relaxed)
            .saturating_sub(self.start)
            .min(CELLS as u64);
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
            cursors: PerThread::new(),
        }
    }

    /// Adds `item` at the back.
    pub fn push(&self, item: T) {
        let (guard, parcel) = (&epoch::pin(), Parcel::pack(item));
        let thread = ThisThread::get();
        let cursor = &self.cursors.get_or(&thread, Default::default).filled;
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
                    return cursor.store(position + 1, Relaxed);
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

    /// Whether there was no item at some moment of the call.
    pub fn is_empty(&self) -> bool {
        let guard = &epoch::pin();
        let mut next = self.head.load(SeqCst, guard);
        // SAFETY: blocks are retired in order, so none from `head` on was before this thread was pinned.
        while let Some(block) = unsafe { next.as_ref() } {
            let mut contents = block.cells.iter().map(|cell| cell.load(SeqCst));
            if let Some(parcel) = contents.find(|&parcel| parcel != marker(TAKEN)) {
                return parcel.is_null();
            }
            next = block.next.load(SeqCst, guard);
        }
        true
    }

    /// Removes the item at the front, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let thread = ThisThread::get();
        self.pop_from(&self.cursors.get_or(&thread, Default::default).taken)
    }

    fn pop_from(&self, cursor: &AtomicU64) -> Option<T> {
        let guard = &epoch::pin();
        loop {
            let head = self.head.load(SeqCst, guard);
            // SAFETY: `head` is never null, and its block is retired only after it moves on.
            let block = unsafe { head.deref() };
            for (position, cell) in block.cells_from(cursor) {
                let parcel = Some(cell.load(SeqCst)).filter(|parcel| !parcel.is_null())?;
                cursor.store(position + 1, Relaxed);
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
        let cursors = self.cursors.get_or(&ThisThread::get(), Default::default);
        (cursors.filled.load(Relaxed), cursors.taken.load(Relaxed))
    }
}

impl<T> Drop for GidenstamQueue<T> {
    fn drop(&mut self) {
        let cursor = AtomicU64::new(0);
        while self.pop_from(&cursor).is_some() {}
        // SAFETY: `&mut self` shuts out other threads. A block gets a successor only when
        // it is full, so the pops have left the head on the last one.
        drop(unsafe { self.head.load(Relaxed, epoch::unprotected()).into_owned() });
    }
}
