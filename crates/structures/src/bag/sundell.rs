//! Sundell, Gidenstam, Papatriantafilou and Tsigas, "A lock-free algorithm for concurrent
//! bags" (SPAA 2011).
//!
//! Each thread has a list of blocks. It pushes into the newest with a plain store, and
//! pops from there too. Only when its list is empty does it steal from the others.
//!
//! Unlike the paper's, a block is never filled again once it has a successor, so whoever
//! finds such a block empty can mark and unlink it as in Harris's list. A count of each
//! thread's pushes takes the place of the notification bits.

use crate::collection::unbounded_collection;
use crate::parcel::Parcel;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned};
use crossbeam_utils::CachePadded;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};
use thread_local::ThreadLocal;

const CELLS: usize = 64;
/// The tag on the link of a block that is being removed.
const REMOVED: usize = 1;

/// An unbounded bag, in which a thread mostly gets back its own items.
///
/// It is [lock-free](crate#progress), and `pop` returns `None` only if the bag was empty
/// at some moment of the call. The items of a thread that has ended stay in the bag, and
/// the next new thread takes over its list.
pub struct Bag<T> {
    lists: ThreadLocal<CachePadded<List<T>>>,
}

unbounded_collection!(Bag);

struct List<T> {
    /// Only its owner changes this, and it is never a removed block.
    newest: Atomic<Block<T>>,
    pushes: AtomicU64,
    /// The owner's alone: the cells of the newest block from here on are null.
    top: AtomicUsize,
    /// The owner's alone: the list and the cell at which its last steal succeeded.
    victim: AtomicUsize,
    stolen_cell: AtomicUsize,
}

// SAFETY: a list is reached only through its `Bag`, which has the bounds on `T`.
unsafe impl<T> Send for List<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for List<T> {}

struct Block<T> {
    older: Atomic<Block<T>>,
    cells: [AtomicPtr<Parcel<T>>; CELLS],
}

impl<T> Block<T> {
    fn new(older: Atomic<Self>) -> Self {
        let cells = std::array::from_fn(|_| AtomicPtr::default());
        Self { older, cells }
    }

    fn take(&self, cell: usize) -> Option<T> {
        let cell = Some(&self.cells[cell]).filter(|cell| !cell.load(SeqCst).is_null())?;
        let parcel = cell.swap(ptr::null_mut(), SeqCst);
        // SAFETY: the exchange gives a parcel to one thread only.
        (!parcel.is_null()).then(|| unsafe { Parcel::unpack(parcel) })
    }

    /// Tries every cell once, from where `cursor` last found an item.
    fn take_any(&self, cursor: &AtomicUsize) -> Option<T> {
        let start = cursor.load(Relaxed);
        let mut cells = (start..start + CELLS).map(|cell| cell % CELLS);
        cells.find_map(|cell| self.take(cell).inspect(|_| cursor.store(cell, Relaxed)))
    }
}

impl<T> List<T> {
    fn new() -> Self {
        Self {
            newest: Atomic::new(Block::new(Atomic::null())),
            pushes: AtomicU64::new(0),
            top: AtomicUsize::new(0),
            victim: AtomicUsize::new(0),
            stolen_cell: AtomicUsize::new(0),
        }
    }

    fn newest<'g>(&self, guard: &'g Guard) -> &'g Block<T> {
        // SAFETY: never null, and a block is retired only after a newer one has taken its place.
        unsafe { self.newest.load(SeqCst, guard).deref() }
    }

    /// Older blocks come first, which keeps thieves off the cache lines that the owner writes.
    fn steal(&self, cursor: &AtomicUsize, guard: &Guard) -> Option<T> {
        loop {
            let newest = self.newest(guard);
            let link = newest.older.load(SeqCst, guard);
            if link.tag() == REMOVED {
                continue;
            }
            // SAFETY: the link was unmarked, so the block was not yet unlinked or retired.
            let Some(block) = (unsafe { link.as_ref() }) else {
                return newest.take_any(cursor);
            };
            if let Some(item) = block.take_any(cursor) {
                return Some(item);
            }
            let older = block.older.fetch_or(REMOVED, SeqCst, guard).with_tag(0);
            if newest
                .older
                .compare_exchange(link, older, SeqCst, Relaxed, guard)
                .is_ok()
            {
                // SAFETY: unlinked by this thread from an unmarked block, and empty for good.
                unsafe { guard.defer_destroy(link) };
            }
        }
    }
}

impl<T> Bag<T> {
    /// An empty bag.
    pub fn new() -> Self {
        let lists = ThreadLocal::new();
        Self { lists }
    }

    fn own_list(&self) -> &List<T> {
        self.lists.get_or(|| CachePadded::new(List::new()))
    }

    /// Adds `item`.
    pub fn push(&self, item: T) {
        let (guard, list) = (&epoch::pin(), self.own_list());
        let top = list.top.load(Relaxed);
        if top == CELLS {
            list.newest
                .store(Owned::new(Block::new(list.newest.clone())), SeqCst);
        }
        list.pushes.store(list.pushes.load(Relaxed) + 1, Release);
        list.newest(guard).cells[top % CELLS].store(Parcel::pack(item), SeqCst);
        list.top.store(top % CELLS + 1, Relaxed);
    }

    /// Removes an item, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (guard, own) = (&epoch::pin(), self.own_list());
        let mut cells = (0..own.top.load(Relaxed))
            .rev()
            .inspect(|&cell| own.top.store(cell, Relaxed));
        let newest = own.newest(guard);
        (cells.find_map(|cell| newest.take(cell)))
            .or_else(|| own.steal(&own.stolen_cell, guard))
            .or_else(|| self.steal_or_prove_empty(own, guard))
    }

    /// A scan can miss an item that is stored behind it. But while no count changes, each
    /// other thread can finish one push at most, and so spoil one scan at most.
    fn steal_or_prove_empty(&self, own: &List<T>, guard: &Guard) -> Option<T> {
        let census = || {
            self.lists.iter().fold((0, 0), |(lists, pushes), list| {
                (lists + 1, pushes + list.pushes.load(SeqCst))
            })
        };
        loop {
            if let Some(item) = self.scan(own, guard) {
                return Some(item);
            }
            let before @ (lists, _) = census();
            if let Some(item) = (0..lists).find_map(|_| self.scan(own, guard)) {
                return Some(item);
            }
            if census() == before {
                return None;
            }
        }
    }

    /// Tries every list once, from the last one that had an item.
    fn scan(&self, own: &List<T>, guard: &Guard) -> Option<T> {
        let (first, lists) = (own.victim.load(Relaxed), || self.lists.iter().enumerate());
        let mut victims = lists().skip(first).chain(lists().take(first));
        victims.find_map(|(victim, list)| {
            list.steal(&own.stolen_cell, guard)
                .inspect(|_| own.victim.store(victim, Relaxed))
        })
    }
}

impl<T> Drop for List<T> {
    fn drop(&mut self) {
        while self.steal(&self.stolen_cell, &epoch::pin()).is_some() {}
        // SAFETY: `&mut self` shuts out other threads, and stealing has unlinked all older blocks.
        drop(unsafe { self.newest.load(Relaxed, epoch::unprotected()).into_owned() });
    }
}
