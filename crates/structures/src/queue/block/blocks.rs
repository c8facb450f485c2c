//! The memory of a block queue: a list of blocks in use, and a list of spare ones.

use crate::prefetch::prefetch_to_write;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{MODEL_CHECKING, SyncWord, constant};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{self, NonNull};

const BLOCK_BYTES: usize = 8192;
const LINE_BYTES: usize = 64;
const CLAIMED_BYTES: usize = 16 * LINE_BYTES;

/// The items in a block: a power of two.
pub(super) const fn slots_per_block<T>() -> u64 {
    match BLOCK_BYTES.checked_div(size_of::<T>()) {
        _ if MODEL_CHECKING => 2,
        None => BLOCK_BYTES as u64,
        Some(0..8) => 8,
        Some(fitting) => 1 << fitting.ilog2(),
    }
}

/// Takes the lines a little beyond the `written` slots of a block. A reused block is in the
/// consumer's cache, and the next lock would otherwise wait for each line to come back.
#[inline(always)]
pub(super) fn claim_ahead<T>(slots: *mut T, written: Range<usize>) {
    let [start, end] = [written.start, written.end].map(|slot| slot * size_of::<T>());
    let limit = (end + CLAIMED_BYTES).min(slots_per_block::<T>() as usize * size_of::<T>());
    let mut line = match start {
        0 => end,
        _ => end.max(start + CLAIMED_BYTES),
    }
    .next_multiple_of(LINE_BYTES);
    while line < limit {
        prefetch_to_write(slots.wrapping_byte_add(line));
        line += LINE_BYTES;
    }
}

struct Block<T> {
    next: AtomicPtr<Block<T>>,
    /// Owned, and never initialised or dropped by the block.
    slots: NonNull<[MaybeUninit<T>]>,
}

impl<T> Block<T> {
    fn allocate() -> *mut Self {
        let slots = Box::new_uninit_slice(slots_per_block::<T>() as usize);
        let slots = NonNull::from(Box::leak(slots));
        let next = AtomicPtr::new(ptr::null_mut());
        Box::into_raw(Box::new(Self { next, slots }))
    }
}

/// Linked blocks that nothing else refers to. Dropping frees them.
pub(super) struct Unlinked<T>(*mut Block<T>);

impl<T> Drop for Unlinked<T> {
    fn drop(&mut self) {
        while !self.0.is_null() {
            // SAFETY: both came from boxes in `allocate`, and are this list's alone.
            unsafe {
                let block = Box::from_raw(self.0);
                drop(Box::from_raw(block.slots.as_ptr()));
                self.0 = block.next.load(Relaxed);
            }
        }
    }
}

pub(super) struct Blocks<T> {
    /// The front's block. The back sets it once, before it publishes the first item.
    oldest: AtomicPtr<Block<T>>,
    /// The back's block, or null before the first push.
    newest: AtomicPtr<Block<T>>,
    /// Used-up blocks. Only the front adds to the list and only the back takes from it,
    /// so a block cannot leave and return unseen.
    spare: AtomicPtr<Block<T>>,
    /// How many blocks have joined that list, and how many the back has reused.
    spared: SyncWord,
    reused: SyncWord,
    most_spare: u64,
}

impl<T> Blocks<T> {
    constant! {
        pub(super) fn new(most_spare: u64) -> Self {
            Self {
                oldest: AtomicPtr::new(ptr::null_mut()),
                newest: AtomicPtr::new(ptr::null_mut()),
                spare: AtomicPtr::new(ptr::null_mut()),
                spared: SyncWord::new(0),
                reused: SyncWord::new(0),
                most_spare,
            }
        }
    }

    /// Adds a block at the back, and returns its slots.
    ///
    /// # Safety
    ///
    /// The caller must hold the back.
    #[cold]
    pub(super) unsafe fn extend(&self) -> *mut T {
        // SAFETY: only the holder of the back takes blocks off the spare list, so they stay
        // alive and unchanged here. The front does not leave the newest block.
        unsafe {
            let reused = self.spare.fetch_update(Acquire, Acquire, |first| {
                Some(first.as_ref()?.next.load(Relaxed))
            });
            if reused.is_ok() {
                self.reused.store(self.reused.load(Relaxed) + 1, Relaxed);
            }
            let block = reused.unwrap_or_else(|_| Block::allocate());
            (*block).next.store(ptr::null_mut(), Relaxed);
            let newest = self.newest.load(Relaxed).as_ref();
            let link = newest.map_or(&self.oldest, |newest| &newest.next);
            link.store(block, Relaxed);
            self.newest.store(block, Relaxed);
            (*block).slots.as_ptr().cast()
        }
    }

    /// Moves the front to the block that starts with item number `count`, and returns its slots.
    ///
    /// # Safety
    ///
    /// The caller must hold the front, and have read all earlier items. That one must be published.
    #[cold]
    pub(super) unsafe fn advance(&self, count: u64) -> *mut T {
        let used = self.oldest.load(Relaxed);
        // SAFETY: publishing the item also published the link to its block. The back has left
        // the one before for good, so that is the front's alone until it joins the spare list.
        unsafe {
            if count == 0 {
                return (*used).slots.as_ptr().cast();
            }
            let next = (*used).next.load(Relaxed);
            self.oldest.store(next, Relaxed);
            let spared = self.spared.load(Relaxed);
            if spared.saturating_sub(self.reused.load(Relaxed)) < self.most_spare {
                self.spared.store(spared + 1, Relaxed);
                let _ = self.spare.fetch_update(Release, Relaxed, |first| {
                    (*used).next.store(first, Relaxed);
                    Some(used)
                });
            } else {
                (*used).next.store(ptr::null_mut(), Relaxed);
                drop(Unlinked(used));
            }
            (*next).slots.as_ptr().cast()
        }
    }

    /// # Safety
    ///
    /// The caller must hold the back.
    pub(super) unsafe fn take_spare(&self) -> Unlinked<T> {
        Unlinked(self.spare.swap(ptr::null_mut(), Acquire))
    }
}

impl<T> Drop for Blocks<T> {
    fn drop(&mut self) {
        drop([&self.oldest, &self.spare].map(|list| Unlinked(list.load(Relaxed))));
    }
}
