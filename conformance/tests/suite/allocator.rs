//! The system allocator, with counts, and a note of when a thread is inside it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicIsize};

static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
    /// Atomic, since a signal handler reads it.
    static INSIDE: AtomicBool = const { AtomicBool::new(false) };
}

pub fn live_bytes() -> isize {
    LIVE_BYTES.load(Relaxed)
}

pub fn allocations_by_this_thread() -> u64 {
    ALLOCATIONS.get()
}

pub fn is_inside() -> bool {
    INSIDE.with(|inside| inside.load(SeqCst))
}

fn inside<R>(bytes: isize, action: impl FnOnce() -> R) -> R {
    INSIDE.with(|inside| inside.store(true, SeqCst));
    LIVE_BYTES.fetch_add(bytes, Relaxed);
    let result = action();
    INSIDE.with(|inside| inside.store(false, SeqCst));
    result
}

struct Watched;

// SAFETY: every request goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's contract is the same.
        inside(layout.size() as isize, || unsafe { System.alloc(layout) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same.
        inside(-(layout.size() as isize), || unsafe {
            System.dealloc(memory, layout)
        });
    }
}

#[global_allocator]
static ALLOCATOR: Watched = Watched;
