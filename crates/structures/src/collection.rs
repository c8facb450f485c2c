//! What queues, stacks and bags have in common.

/// A queue, stack or bag that any number of threads share.
///
/// ```
/// use perjoule_structures::{BlockQueue, Collection, TsigasZhangQueue};
///
/// fn fill(collection: &impl Collection<u8>) -> usize {
///     (0..10).take_while(|&item| collection.try_push(item).is_ok()).count()
/// }
/// assert_eq!(fill(&BlockQueue::new()), 10);
/// assert_eq!(fill(&TsigasZhangQueue::with_capacity(4)), 4);
/// ```
pub trait Collection<T>: Sync + Sized {
    /// An empty collection. A bounded one holds `capacity` items; others ignore it.
    fn with_capacity(capacity: usize) -> Self;

    /// Adds `item`.
    ///
    /// # Errors
    ///
    /// Hands it back if the collection is bounded and full.
    fn try_push(&self, item: T) -> Result<(), T>;

    /// Removes an item, or returns `None` if there is none.
    fn try_pop(&self) -> Option<T>;
}

/// The traits of a type with `new`, `push` and `pop`.
macro_rules! unbounded_collection {
    ($name:ident) => {
        impl<T: Send> $crate::Collection<T> for $name<T> {
            fn with_capacity(_: usize) -> Self {
                Self::new()
            }

            #[inline]
            fn try_push(&self, item: T) -> Result<(), T> {
                self.push(item);
                Ok(())
            }

            #[inline]
            fn try_pop(&self) -> Option<T> {
                self.pop()
            }
        }

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        $crate::collection::shared_by_moving!($name);
    };
}

/// `Send`, `Sync` and `Debug` for a collection that only ever moves its items.
macro_rules! shared_by_moving {
    ($name:ident) => {
        // SAFETY: items move between threads, but only one thread ever touches each.
        unsafe impl<T: Send> Send for $name<T> {}
        // SAFETY: as for `Send`; no reference to an item is ever handed out.
        unsafe impl<T: Send> Sync for $name<T> {}

        impl<T> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub(crate) use {shared_by_moving, unbounded_collection};

/// The outcome of one try of a retry loop.
pub(crate) enum Attempt<Done, Kept = ()> {
    Done(Done),
    /// Another thread got there first.
    Conflict(Kept),
}
