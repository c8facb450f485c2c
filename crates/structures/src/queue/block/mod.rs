//! Our own queue: Michael and Scott's two locks, over linked arrays that are reused.
//!
//! An operation costs one atomic exchange. Items lie side by side with no flag among them,
//! pops write nothing to a block, and the front looks at the back only when it has used
//! up what it saw last time. So a cache line of items crosses between cores once.

mod end;
mod pacer;

use crate::collection::unbounded_collection;
use crate::sync::MODEL_CHECKING;
use crate::sync::atomic::AtomicPtr;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crossbeam_utils::CachePadded;
use end::{End, Held};
use pacer::Pacer;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

const BLOCK_BYTES: usize = 8192;

/// An unbounded FIFO queue, built for throughput, with batch operations.
///
/// It allocates only while it grows past its greatest length so far. It is blocking:
/// each end has a lock, held for a few instructions, and a pop that finds nothing waits
/// for a push that is under way. Waiters back off, then yield; the locks are not fair.
/// While another thread pushes without a break, `pop` may wait up to 4 µs for items to
/// gather, which trades that much latency for throughput.
///
/// ```
/// let queue = perjoule_structures::BlockQueue::new();
/// queue.push(1);
/// queue.push_batch(&mut vec![2, 3, 4]);
///
/// let mut batch = Vec::new();
/// assert_eq!(queue.pop_batch(&mut batch, 3), 3);
/// assert_eq!((batch, queue.pop(), queue.pop()), (vec![1, 2, 3], Some(4), None));
/// ```
pub struct BlockQueue<T> {
    front: CachePadded<End<T>>,
    back: CachePadded<End<T>>,
    /// Used-up blocks. Only the front adds to the list and only the back takes from it,
    /// each under its lock, so a block cannot leave and return unseen.
    spare: CachePadded<AtomicPtr<Block<T>>>,
    pacer: CachePadded<Pacer>,
    items: PhantomData<*mut T>,
}

unbounded_collection!(BlockQueue);

struct Block<T> {
    next: AtomicPtr<Block<T>>,
    /// Owned, and never initialised or dropped by the block.
    slots: NonNull<[std::mem::MaybeUninit<T>]>,
}

impl<T> Block<T> {
    /// A power of two.
    const SLOTS: u64 = match BLOCK_BYTES.checked_div(size_of::<T>()) {
        _ if MODEL_CHECKING => 2,
        None => BLOCK_BYTES as u64,
        Some(0..8) => 8,
        Some(fitting) => 1 << fitting.ilog2(),
    };

    fn allocate() -> *mut Self {
        let slots = NonNull::from(Box::leak(Box::new_uninit_slice(Self::SLOTS as usize)));
        let next = AtomicPtr::new(ptr::null_mut());
        Box::into_raw(Box::new(Self { next, slots }))
    }

    /// Whether item number `count` is the first of a block that is not the very first.
    #[inline(always)]
    fn starts_at(count: u64) -> bool {
        count.is_multiple_of(Self::SLOTS) && count != 0
    }

    #[inline(always)]
    fn slot(&self, count: u64) -> *mut T {
        self.slots
            .cast::<T>()
            .as_ptr()
            .wrapping_add((count % Self::SLOTS) as usize)
    }

    /// # Safety
    ///
    /// Nothing else may refer to `first` or the blocks linked after it.
    unsafe fn free_list(mut first: *mut Self) {
        while !first.is_null() {
            // SAFETY: both came from boxes in `allocate`.
            unsafe {
                let block = Box::from_raw(first);
                drop(Box::from_raw(block.slots.as_ptr()));
                first = block.next.load(Relaxed);
            }
        }
    }
}

impl<T> BlockQueue<T> {
    /// An empty queue, with one block of about 8 KiB.
    pub fn new() -> Self {
        let block = Block::allocate();
        Self {
            front: CachePadded::new(End::new(block)),
            back: CachePadded::new(End::new(block)),
            spare: CachePadded::new(AtomicPtr::new(ptr::null_mut())),
            pacer: CachePadded::new(Pacer::new()),
            items: PhantomData,
        }
    }

    /// Adds `item` at the back.
    #[inline]
    pub fn push(&self, item: T) {
        let back = self.back.lock();
        let count = back.count.load(Relaxed);
        // SAFETY: `count` is the next number.
        unsafe { self.write(&back, count, item) };
        back.count.store(count + 1, Release);
    }

    /// Moves all of `items` to the back, in order and in one atomic step.
    pub fn push_batch(&self, items: &mut Vec<T>) {
        let back = self.back.lock();
        let mut count = back.count.load(Relaxed);
        for item in items.drain(..) {
            // SAFETY: `count` is the next number, and nothing here can unwind.
            unsafe { self.write(&back, count, item) };
            count += 1;
        }
        back.count.store(count, Release);
    }

    /// Removes the item at the front, or returns `None` if there is none.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let front = self.front.lock();
        let count = front.count.load(Relaxed);
        if count == front.known_pushed.load(Relaxed) {
            let mut pushed = self.back.count_past(count)?;
            if !self.back.was_last_held_here() {
                pushed = self
                    .pacer
                    .pace(count, pushed, || self.back.count.load(Acquire));
            }
            front.known_pushed.store(pushed, Relaxed);
        }
        front.count.store(count + 1, Relaxed);
        // SAFETY: `count` is the next number, and the back has published it.
        Some(unsafe { self.read(&front, count) })
    }

    /// Moves up to `most` items from the front to the end of `items`, in one atomic step.
    /// Returns how many: fewer only if that emptied the queue.
    pub fn pop_batch(&self, items: &mut Vec<T>, most: usize) -> usize {
        let front = self.front.lock();
        let (start, mut pushed) = (front.count.load(Relaxed), front.known_pushed.load(Relaxed));
        while pushed - start < most as u64
            && let Some(more) = self.back.count_past(pushed)
        {
            pushed = more;
        }
        let taken = (pushed - start).min(most as u64);
        items.reserve(taken as usize);
        front.known_pushed.store(pushed, Relaxed);
        front.count.store(start + taken, Relaxed);
        // SAFETY: these are the next numbers, published, and with room reserved nothing unwinds.
        items.extend((start..start + taken).map(|count| unsafe { self.read(&front, count) }));
        taken as usize
    }

    /// The number of items. It is exact when no operation is under way.
    pub fn len(&self) -> usize {
        let popped = self.front.count.load(Acquire);
        self.back.count.load(Acquire).saturating_sub(popped) as usize
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the blocks that hold no item to the allocator.
    pub fn shrink_to_fit(&self) {
        let back = self.back.lock();
        let spare = self.spare.swap(ptr::null_mut(), Acquire);
        drop(back);
        // SAFETY: taken off the list under the back's lock, so nobody else is reading them.
        unsafe { Block::free_list(spare) };
    }

    /// # Safety
    ///
    /// `count` must be the number of items written so far.
    #[inline(always)]
    unsafe fn write(&self, back: &Held<T>, count: u64, item: T) {
        if Block::<T>::starts_at(count) {
            self.extend(back);
        }
        // SAFETY: the back's block is not recycled while it is the back's, and the front
        // reads this slot only once it is published.
        unsafe { (*back.block.load(Relaxed)).slot(count).write(item) };
    }

    #[cold]
    fn extend(&self, back: &Held<T>) {
        // SAFETY: only the holder of the back's lock takes blocks off the list, so they
        // stay alive and unchanged here. The back's own block is alive as in `write`.
        unsafe {
            let reused = self.spare.fetch_update(Acquire, Acquire, |first| {
                Some(first.as_ref()?.next.load(Relaxed))
            });
            let block = reused.unwrap_or_else(|_| Block::allocate());
            (*block).next.store(ptr::null_mut(), Relaxed);
            (*back.block.load(Relaxed)).next.store(block, Relaxed);
            back.block.store(block, Relaxed);
        }
    }

    /// # Safety
    ///
    /// `count` must be the number of items read so far, and below a count that the back has published.
    #[inline(always)]
    unsafe fn read(&self, front: &Held<T>, count: u64) -> T {
        // SAFETY: publishing the item also published the link to its block. The back has
        // left the block before that one for good.
        unsafe {
            if Block::<T>::starts_at(count) {
                self.recycle(front);
            }
            (*front.block.load(Relaxed)).slot(count).read()
        }
    }

    /// # Safety
    ///
    /// The front's block must be used up, and an item in the next one published.
    #[cold]
    unsafe fn recycle(&self, front: &Held<T>) {
        let used = front.block.load(Relaxed);
        // SAFETY: the block is the front's alone until the exchange below succeeds.
        let link = unsafe { &raw const (*used).next };
        // SAFETY: as above.
        front.block.store(unsafe { (*link).load(Relaxed) }, Relaxed);
        let _ = self.spare.fetch_update(Release, Relaxed, |first| {
            // SAFETY: as above.
            unsafe { (*link).store(first, Relaxed) };
            Some(used)
        });
    }
}

impl<T> Drop for BlockQueue<T> {
    fn drop(&mut self) {
        while self.pop().is_some() {}
        self.shrink_to_fit();
        // SAFETY: `&mut self` shuts out other threads, and the items are gone.
        unsafe { Block::free_list(self.front.block.load(Relaxed)) };
    }
}
