//! Our own queue: Michael and Scott's two locks, over linked arrays that are reused.
//!
//! An operation costs one atomic exchange. Items lie side by side with no flag among them,
//! pops write nothing to a block, and the front looks at the back only when it has used
//! up what it saw last time. So a cache line of items crosses between cores once.

mod blocks;
mod end;
mod pacer;
mod transfer;

pub(crate) use transfer::{Back, Front};

use crate::collection::unbounded_collection;
use crate::sync::atomic::Ordering::Acquire;
use crate::sync::constant;
use blocks::Blocks;
use crossbeam_utils::CachePadded;
use end::End;
use std::iter::FusedIterator;
use std::marker::PhantomData;

/// The capacity of a queue that has none.
pub(crate) const UNBOUNDED: u64 = u64::MAX;

/// An unbounded FIFO queue, built for throughput, with batch operations.
///
/// It allocates only while it grows past its greatest length so far. It is blocking:
/// each end has a lock, held for a few instructions, and a pop that finds nothing waits
/// for a push that is under way. Waiters back off, then yield; the locks are not fair.
/// While another thread pushes millions of items a second, a pop may wait up to 4 µs for
/// more to gather, which trades that much latency for throughput.
///
/// To sleep until there is an item, use the [`channel`](crate::channel) that is built on it.
///
/// ```
/// use perjoule_structures::BlockQueue;
///
/// static QUEUE: BlockQueue<u32> = BlockQueue::new();
/// QUEUE.push(1);
/// QUEUE.push_batch(&mut vec![2, 3, 4]);
///
/// let mut batch = Vec::new();
/// assert_eq!(QUEUE.pop_batch(&mut batch, 3), 3);
/// assert_eq!((batch, QUEUE.pop(), QUEUE.pop()), (vec![1, 2, 3], Some(4), None));
/// ```
pub struct BlockQueue<T> {
    pub(crate) front: End<T>,
    pub(crate) back: End<T>,
    blocks: CachePadded<Blocks<T>>,
    items: PhantomData<*mut T>,
}

unbounded_collection!(BlockQueue);

impl<T> BlockQueue<T> {
    constant! {
        /// An empty queue. The first push allocates a block of about 8 KiB.
        pub fn new() -> Self {
            Self::keeping(u64::MAX)
        }
    }

    constant! {
        /// An empty queue that frees used blocks once it has `most_spare` of them.
        pub(crate) fn keeping(most_spare: u64) -> Self {
            Self {
                front: End::new(),
                back: End::new(),
                blocks: CachePadded::new(Blocks::new(most_spare)),
                items: PhantomData,
            }
        }
    }

    /// Adds `item` at the back.
    #[inline]
    pub fn push(&self, item: T) {
        self.lock_back().put(item);
    }

    /// Moves all of `items` to the back, in order and in one atomic step.
    #[inline]
    pub fn push_batch(&self, items: &mut Vec<T>) {
        // SAFETY: the vector forgets the items that the queue has copied.
        unsafe {
            self.lock_back().put_copies(items);
            items.set_len(0);
        }
    }

    /// Removes the item at the front, or returns `None` if there is none.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        self.lock_front().take(UNBOUNDED)
    }

    /// Moves up to `most` items from the front to the end of `items`, in one atomic step.
    /// Returns how many: fewer only if that emptied the queue. It does not go on to take
    /// what is pushed meanwhile, so `most` may be `usize::MAX`.
    #[inline]
    pub fn pop_batch(&self, items: &mut Vec<T>, most: usize) -> usize {
        let front = self.lock_front();
        if (1..most).contains(&front.ready(most, UNBOUNDED)) {
            front.include_push_under_way();
        }
        front.take_ready(items, most)
    }

    /// The number of items. It is exact when no operation is under way.
    pub fn len(&self) -> usize {
        let popped = self.front.count(Acquire);
        self.back.count(Acquire).saturating_sub(popped) as usize
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the blocks that hold no item to the allocator.
    pub fn shrink_to_fit(&self) {
        let back = self.lock_back();
        // SAFETY: the back is held.
        let spare = unsafe { self.blocks.take_spare() };
        drop(back);
        drop(spare);
    }
}

impl<T> Drop for BlockQueue<T> {
    fn drop(&mut self) {
        /// Drops the other items if one's destructor panics.
        struct Rest<'a, T>(&'a BlockQueue<T>);

        impl<T> Drop for Rest<'_, T> {
            fn drop(&mut self) {
                while self.0.pop().is_some() {}
            }
        }

        if std::mem::needs_drop::<T>() {
            let _rest = Rest(self);
            while self.pop().is_some() {}
        }
    }
}

impl<T> Extend<T> for BlockQueue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        // SAFETY: `&mut self` shuts out all other users.
        let back = unsafe { self.own_back() };
        items.into_iter().for_each(|item| back.put(item));
    }
}

impl<T> FromIterator<T> for BlockQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut queue = Self::new();
        queue.extend(items);
        queue
    }
}

impl<T> IntoIterator for BlockQueue<T> {
    type Item = T;
    type IntoIter = BlockQueueIntoIter<T>;

    fn into_iter(self) -> BlockQueueIntoIter<T> {
        BlockQueueIntoIter(self)
    }
}

/// The items of a [`BlockQueue`], from front to back.
#[derive(Debug)]
pub struct BlockQueueIntoIter<T>(BlockQueue<T>);

impl<T> Iterator for BlockQueueIntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        // SAFETY: `&mut self` shuts out all other users.
        unsafe { self.0.own_front() }.take(UNBOUNDED)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len(), Some(self.0.len()))
    }
}

impl<T> ExactSizeIterator for BlockQueueIntoIter<T> {}
impl<T> FusedIterator for BlockQueueIntoIter<T> {}
