//! A value for each thread, within one structure.
//!
//! The crate `thread_local` has such a type, but it aborts the process when the destructor of
//! another thread-local uses it after its own has run.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::marker::PhantomData;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// Numbers start at 1.
const UNNUMBERED: usize = 0;

struct Numbers {
    greatest: usize,
    returned: BinaryHeap<Reverse<usize>>,
}

fn numbers() -> MutexGuard<'static, Numbers> {
    static NUMBERS: Mutex<Numbers> = Mutex::new(Numbers {
        greatest: UNNUMBERED,
        returned: BinaryHeap::new(),
    });
    NUMBERS.lock().unwrap_or_else(PoisonError::into_inner)
}

thread_local! {
    static NUMBER: Cell<usize> = const { Cell::new(UNNUMBERED) };
    static LEASE: Lease = const { Lease(PhantomData) };
}

/// Gives this thread's number back.
struct Lease(PhantomData<*const ()>);

impl Drop for Lease {
    #[cold]
    fn drop(&mut self) {
        numbers().returned.push(Reverse(NUMBER.replace(UNNUMBERED)));
    }
}

/// While this lives, the calling thread keeps one number that no other thread has.
pub(crate) struct ThisThread {
    number: usize,
    /// In a thread that is ending, and has already given back its lasting number.
    _brief_lease: Option<Lease>,
}

impl ThisThread {
    #[inline]
    pub(crate) fn get() -> Self {
        match NUMBER.get() {
            UNNUMBERED => Self::with_least_free_number(),
            number => Self {
                number,
                _brief_lease: None,
            },
        }
    }

    #[cold]
    fn with_least_free_number() -> Self {
        let mut numbers = numbers();
        let number = (numbers.returned.pop()).map_or(numbers.greatest + 1, |least| least.0);
        numbers.greatest = numbers.greatest.max(number);
        drop(numbers);
        NUMBER.set(number);
        let _brief_lease = LEASE.try_with(|_| ()).err().map(|_| Lease(PhantomData));
        Self {
            number,
            _brief_lease,
        }
    }
}

/// The value of a thread that has ended stays, and goes to the next one that gets its number.
pub(crate) struct PerThread<T> {
    /// Each is for the numbers with the same highest bit.
    groups: [OnceLock<Box<[OnceLock<T>]>>; u32::BITS as usize],
}

impl<T> PerThread<T> {
    pub(crate) const fn new() -> Self {
        let groups = [const { OnceLock::new() }; _];
        Self { groups }
    }

    /// The value that is `thread`'s alone, for as long as `thread` lives.
    #[inline]
    pub(crate) fn get_or(&self, thread: &ThisThread, make: impl FnOnce() -> T) -> &T {
        let bit = thread.number.ilog2();
        let group = (self.groups[bit as usize])
            .get_or_init(|| (0..1_usize << bit).map(|_| OnceLock::new()).collect());
        group[thread.number - (1 << bit)].get_or_init(make)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        let groups = self.groups.iter().filter_map(OnceLock::get);
        groups.flatten().filter_map(OnceLock::get)
    }
}
