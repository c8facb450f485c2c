//! Moving items through an end that is held, by its lock or by having it to oneself.

use super::BlockQueue;
use super::blocks::{claim_ahead, slots_per_block};
use super::end::Held;
use crate::sync::atomic::Ordering::{Relaxed, Release};
use std::ptr;

/// The back of a queue, held.
pub(crate) struct Back<'a, T>(&'a BlockQueue<T>, Held<'a, T>);

/// The front of a queue, held.
pub(crate) struct Front<'a, T>(&'a BlockQueue<T>, Held<'a, T>);

impl<T> BlockQueue<T> {
    #[inline(always)]
    pub(crate) fn lock_back(&self) -> Back<'_, T> {
        Back(self, self.back.lock())
    }

    #[inline(always)]
    pub(crate) fn lock_front(&self) -> Front<'_, T> {
        Front(self, self.front.lock())
    }

    /// # Safety
    ///
    /// All other uses of the back must happen before this one or after it.
    #[inline(always)]
    pub(crate) unsafe fn own_back(&self) -> Back<'_, T> {
        // SAFETY: the caller's contract is the same.
        Back(self, unsafe { self.back.own() })
    }

    /// # Safety
    ///
    /// All other uses of the front must happen before this one or after it.
    #[inline(always)]
    pub(crate) unsafe fn own_front(&self) -> Front<'_, T> {
        // SAFETY: the caller's contract is the same.
        Front(self, unsafe { self.front.own() })
    }
}

/// Where item number `count` lies in its block.
#[inline(always)]
fn offset<T>(count: u64) -> usize {
    (count % const { slots_per_block::<T>() }) as usize
}

/// Cuts `length` items from number `first` on at the ends of blocks. `each` gets a piece's
/// first number, how many items came before it, and its length.
#[inline(always)]
fn for_each_piece<T>(first: u64, length: usize, mut each: impl FnMut(u64, usize, usize)) {
    let mut done = 0;
    while done < length {
        let count = first + done as u64;
        let piece = (length - done).min(slots_per_block::<T>() as usize - offset::<T>(count));
        each(count, done, piece);
        done += piece;
    }
}

impl<T> Back<'_, T> {
    /// The number that the next item gets.
    #[inline(always)]
    pub(crate) fn count(&self) -> u64 {
        self.1.count.load(Relaxed)
    }

    /// A bound on the queue's length that needs no look at the front.
    #[inline(always)]
    pub(crate) fn most_items(&self) -> u64 {
        self.count() - self.1.known.load(Relaxed)
    }

    /// How many of `wanted` more items fit in `capacity`. It is 0 only if the queue was full.
    #[inline(always)]
    pub(crate) fn room(&self, wanted: usize, capacity: u64) -> usize {
        let room = || capacity - self.most_items();
        if room() < wanted as u64 {
            std::hint::cold_path();
            self.0.back.look_at(&self.0.front, room() == 0, capacity);
            return room().min(wanted as u64) as usize;
        }
        wanted
    }

    /// # Safety
    ///
    /// `count` must be the number of items written so far, and `length` slots must then be written.
    #[inline(always)]
    unsafe fn slots(&self, count: u64, length: usize) -> *mut T {
        if offset::<T>(count) == 0 {
            // SAFETY: the back is held.
            (self.1.slots).store(unsafe { self.0.blocks.extend() }, Relaxed);
        }
        let (block, first) = (self.1.slots.load(Relaxed), offset::<T>(count));
        claim_ahead(block, first..first + length);
        block.wrapping_add(first)
    }

    #[inline(always)]
    pub(crate) fn put(&self, item: T) {
        let count = self.count();
        // SAFETY: `count` is the next number. The back's block is not recycled while it is
        // the back's, and the front reads this slot only once it is published.
        unsafe { self.slots(count, 1).write(item) };
        self.1.count.store(count + 1, Release);
    }

    /// Publishes all of `items` in one step.
    ///
    /// # Safety
    ///
    /// They are the queue's afterwards: the caller must forget them.
    #[inline(always)]
    pub(crate) unsafe fn put_copies(&self, items: &[T]) {
        let first = self.count();
        for_each_piece::<T>(first, items.len(), |count, done, piece| {
            // SAFETY: as in `put`, and a piece ends within both the block and `items`.
            unsafe {
                ptr::copy_nonoverlapping(items.as_ptr().add(done), self.slots(count, piece), piece)
            };
        });
        self.1.count.store(first + items.len() as u64, Release);
    }
}

impl<T> Front<'_, T> {
    /// The number of the next item.
    #[inline(always)]
    pub(crate) fn count(&self) -> u64 {
        self.1.count.load(Relaxed)
    }

    #[inline(always)]
    fn known_items(&self) -> u64 {
        self.1.known.load(Relaxed) - self.count()
    }

    /// How many of `wanted` items can be taken. It is 0 only if the queue was empty.
    #[inline(always)]
    pub(crate) fn ready(&self, wanted: usize, capacity: u64) -> usize {
        if self.known_items() < wanted as u64 {
            let is_stuck = self.known_items() == 0;
            self.0.front.look_at(&self.0.back, is_stuck, capacity);
        }
        self.known_items().min(wanted as u64) as usize
    }

    /// After [`ready`](Self::ready), makes the known items all that the queue held at some
    /// moment since. The back must never wait for the front.
    #[inline]
    pub(super) fn include_push_under_way(&self) {
        if let Some(pushed) = self.0.back.count_past(self.1.known.load(Relaxed)) {
            self.1.known.store(pushed, Relaxed);
        }
    }

    /// # Safety
    ///
    /// `count` must be the number of items read so far, and below a count that the back has
    /// published. The slot must then be read.
    #[inline(always)]
    unsafe fn slot(&self, count: u64) -> *const T {
        if offset::<T>(count) == 0 {
            // SAFETY: the front is held, and the caller's contract has the rest.
            (self.1.slots).store(unsafe { self.0.blocks.advance(count) }, Relaxed);
        }
        self.1.slots.load(Relaxed).wrapping_add(offset::<T>(count))
    }

    #[inline(always)]
    pub(crate) fn take(&self, capacity: u64) -> Option<T> {
        if self.known_items() == 0 && !self.0.front.look_at(&self.0.back, true, capacity) {
            return None;
        }
        self.take_known()
    }

    /// The next item, if that needs no look at the back.
    #[inline(always)]
    pub(crate) fn take_known(&self) -> Option<T> {
        let count = self.count();
        if count == self.1.known.load(Relaxed) {
            std::hint::cold_path();
            return None;
        }
        // SAFETY: `count` is the next number, and the back has published it.
        let item = unsafe { self.slot(count).read() };
        self.1.count.store(count + 1, Release);
        Some(item)
    }

    /// Moves up to `most` of the items that are known of to `items`, and returns how many.
    #[inline(always)]
    pub(crate) fn take_ready(&self, items: &mut Vec<T>, most: usize) -> usize {
        let (first, taken) = (self.count(), self.known_items().min(most as u64) as usize);
        items.reserve(taken);
        let room = items.spare_capacity_mut().as_mut_ptr().cast::<T>();
        for_each_piece::<T>(first, taken, |count, done, piece| {
            // SAFETY: these are the next numbers, published, and there is room for them.
            unsafe { ptr::copy_nonoverlapping(self.slot(count), room.add(done), piece) };
        });
        self.1.count.store(first + taken as u64, Release);
        // SAFETY: they were just written, and the queue has let go of them.
        unsafe { items.set_len(items.len() + taken) };
        taken
    }
}
