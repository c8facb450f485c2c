//! Sundell, Gidenstam, Papatriantafilou and Tsigas, "A lock-free algorithm for concurrent
//! bags" (SPAA 2011).
//!
//! Each thread has a list of blocks. It pushes into the newest with a plain store, and
//! pops from there too. Only when its list is empty does it steal from the others.
//!
//! Unlike the paper's, a block is never filled again once it has a successor, so whoever
//! finds such a block empty can mark and unlink it as in Harris's list. A count of each
//! thread's finished pushes takes the place of the notification bits. A push takes effect
//! when it is counted, or just before its item is stolen if that comes first.

use crate::collection::unbounded_collection;
use crate::parcel::Parcel;
use crate::per_thread::{PerThread, ThisThread};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned};
use crossbeam_utils::CachePadded;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};

const CELLS: usize = 64;
/// The tag on the link of a block that is being removed.
const REMOVED: usize = 1;

/// An unbounded bag, in which a thread mostly gets back its own items.
///
/// It is [lock-free](crate#progress), and `pop` returns `None` only if the bag was empty
/// at some moment of the call. The items of a thread that has ended stay in the bag, and
/// the next new thread takes over its list.
pub struct Bag<T> {
    lists: PerThread<CachePadded<List<T>>>,
}

unbounded_collection!(Bag);

struct List<T> {
    /// Only its owner changes this, and it is never a removed block.
    newest: Atomic<Block<T>>,
    pushes: AtomicU64,
    /// A count of pushes whose items have all gone. While it is the latest, searches pass the list by.
    drained: AtomicU64,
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
            drained: AtomicU64::new(0),
            top: AtomicUsize::new(0),
            victim: AtomicUsize::new(0),
            stolen_cell: AtomicUsize::new(0),
        }
    }

    fn newest<'g>(&self, guard: &'g Guard) -> &'g Block<T> {
        // SAFETY: never null, and a block is retired only after a newer one has taken its place.
        unsafe { self.newest.load(SeqCst, guard).deref() }
    }

    /// What `find` finds, unless the list is known to be empty. It must miss no item that stays.
    fn search<R>(&self, find: impl FnOnce() -> Option<R>) -> Option<R> {
        let pushes = self.pushes.load(SeqCst);
        if self.drained.load(Acquire) == pushes {
            return None;
        }
        preemption_point();
        let found = find();
        if found.is_none() {
            self.drained.store(pushes, Release);
        }
        found
    }

    fn has_item(&self, guard: &Guard) -> bool {
        // SAFETY: a removed block's link no longer changes, and led to a block that was still
        // listed when it was marked. So each block here was listed after this thread was pinned.
        let older = |block: &&Block<T>| unsafe { block.older.load(SeqCst, guard).as_ref() };
        let blocks = std::iter::successors(Some(self.newest(guard)), older);
        (blocks.flat_map(|block| &block.cells)).any(|cell| !cell.load(SeqCst).is_null())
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
        let lists = PerThread::new();
        Self { lists }
    }

    fn own_list<'a>(&'a self, thread: &'a ThisThread) -> &'a List<T> {
        self.lists.get_or(thread, || CachePadded::new(List::new()))
    }

    /// Adds `item`.
    pub fn push(&self, item: T) {
        let (guard, thread) = (&epoch::pin(), ThisThread::get());
        let list = self.own_list(&thread);
        let top = list.top.load(Relaxed);
        if top == CELLS {
            list.newest
                .store(Owned::new(Block::new(list.newest.clone())), SeqCst);
        }
        list.newest(guard).cells[top % CELLS].store(Parcel::pack(item), Release);
        list.pushes.store(list.pushes.load(Relaxed) + 1, SeqCst);
        list.top.store(top % CELLS + 1, Relaxed);
    }

    /// Whether there was no item at some moment of the call. An item that is being pushed may count.
    pub fn is_empty(&self) -> bool {
        let guard = &epoch::pin();
        let look = |list: &List<T>| list.search(|| list.has_item(guard).then_some(()));
        (self.find_or_prove_empty(|| self.lists.iter().find_map(|list| look(list)))).is_none()
    }

    /// Removes an item, or returns `None` if there is none.
    pub fn pop(&self) -> Option<T> {
        let (guard, thread) = (&epoch::pin(), ThisThread::get());
        let own = self.own_list(&thread);
        let mut cells = (0..own.top.load(Relaxed))
            .rev()
            .inspect(|&cell| own.top.store(cell, Relaxed));
        let newest = own.newest(guard);
        (cells.find_map(|cell| newest.take(cell)))
            .or_else(|| own.search(|| own.steal(&own.stolen_cell, guard)))
            .or_else(|| self.find_or_prove_empty(|| self.steal_from_any(own, guard)))
    }

    /// A scan can miss an item that is stored behind it. But if no count changed meanwhile, every
    /// push that had taken effect by its end was counted before it began, and that item has gone.
    fn find_or_prove_empty<R>(&self, scan: impl Fn() -> Option<R>) -> Option<R> {
        let mut before = None;
        loop {
            if let found @ Some(_) = scan() {
                return found;
            }
            let pushes = self.lists.iter().map(|list| list.pushes.load(SeqCst));
            let after = Some(pushes.sum::<u64>());
            if std::mem::replace(&mut before, after) == after {
                return None;
            }
        }
    }

    /// Tries every list once, from the last one that had an item.
    fn steal_from_any(&self, own: &List<T>, guard: &Guard) -> Option<T> {
        let (first, lists) = (own.victim.load(Relaxed), || self.lists.iter().enumerate());
        let mut victims = lists().skip(first).chain(lists().take(first));
        victims.find_map(|(victim, list)| {
            (list.search(|| list.steal(&own.stolen_cell, guard)))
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
