//! Nodes on the heap, named by their address in a 64-bit word, and freed by epochs.
//!
//! A word can carry tags and be a transaction's value. All trees keep one rule, *the epoch
//! rule*: a node is retired only after it is unlinked, and a thread holds a reference to a
//! node only while it is pinned or has the tree to itself. So whatever such a thread reaches
//! through links stays allocated for as long as the reference that it started from.

use crossbeam_epoch::Guard;
use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::AtomicU64;

pub(super) const NULL: u64 = 0;
/// A pin collects only when it is not nested, and then too little for a thread that
/// retires much. So retiring collects too, after about these many bytes.
const BYTES_PER_COLLECTION: usize = 2048;

pub(super) fn boxed<T>(node: T) -> u64 {
    Box::into_raw(Box::new(node)).expose_provenance() as u64
}

#[inline(always)]
pub(super) fn address<T>(node: &T) -> u64 {
    ptr::from_ref(node).addr() as u64
}

/// # Safety
///
/// `word` is the address of a `T` made in this module, which stays allocated for `'a`.
#[inline(always)]
pub(super) unsafe fn at<'a, T>(word: u64) -> &'a T {
    // SAFETY: the caller's contract; the allocation's provenance was exposed.
    unsafe { &*ptr::with_exposed_provenance(word as usize) }
}

/// # Safety
///
/// As for [`at`], or `word` is [`NULL`].
#[inline(always)]
pub(super) unsafe fn at_or_null<'a, T>(word: u64) -> Option<&'a T> {
    // SAFETY: the caller's contract.
    (word != NULL).then(|| unsafe { at(word) })
}

/// # Safety
///
/// `word` came from [`boxed`] with a `T`, and nobody uses it again.
pub(super) unsafe fn free<T>(word: u64) {
    // SAFETY: the caller's contract.
    drop(unsafe { Box::<T>::from_raw(ptr::with_exposed_provenance_mut(word as usize)) });
}

/// Frees a binary tree of any depth.
///
/// # Safety
///
/// As for [`free`], for `root` and every word other than [`NULL`] that `children` gives.
pub(super) unsafe fn free_tree<T>(root: u64, children: impl Fn(&T) -> [u64; 2]) {
    let mut pending = vec![root];
    while let Some(word) = pending.pop() {
        // SAFETY: the caller's contract; in a tree, each node is met once.
        unsafe {
            if let Some(node) = at_or_null(word) {
                pending.extend(children(node));
                free::<T>(word);
            }
        }
    }
}

/// # Safety
///
/// `node` came from [`boxed`], is unlinked, and is retired once.
pub(super) unsafe fn retire<T: Send>(node: &T, guard: &Guard) {
    let word = address(node);
    // SAFETY: by the epoch rule, nobody can reach it when this runs.
    unsafe { guard.defer_unchecked(move || free::<T>(word)) };
    count_retired(size_of::<T>(), guard);
}

fn count_retired(bytes: usize, guard: &Guard) {
    thread_local!(static RETIRED: Cell<usize> = const { Cell::new(0) });
    RETIRED.set(RETIRED.get() + bytes);
    if RETIRED.get() >= BYTES_PER_COLLECTION {
        RETIRED.set(0);
        guard.flush();
    }
}

/// A header and an array of words in one allocation.
pub(crate) struct Block<'a, H> {
    pub(super) header: &'a H,
    pub(super) words: &'a [AtomicU64],
}

impl<H> Clone for Block<'_, H> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H> Copy for Block<'_, H> {}

/// Blocks start at a multiple of this, and so do their words.
#[repr(C, align(64))]
struct Prefix<H> {
    header: H,
    words: usize,
}

impl<H: Send + Sync> Block<'_, H> {
    fn layout(words: usize) -> Layout {
        let array = Layout::array::<AtomicU64>(words);
        let both = array.and_then(|array| Layout::new::<Prefix<H>>().extend(array));
        both.expect("a block is smaller than the address space").0
    }

    /// The words are zero. The block lives until it is freed or retired.
    pub(super) fn allocate(header: H, words: usize) -> Self {
        let layout = Self::layout(words);
        // SAFETY: the layout is not empty and starts with a `Prefix`; zero is a valid word.
        unsafe {
            let memory = alloc::alloc_zeroed(layout);
            if memory.is_null() {
                alloc::handle_alloc_error(layout);
            }
            memory.cast::<Prefix<H>>().write(Prefix { header, words });
            Self::at(memory.expose_provenance() as u64)
        }
    }

    /// # Safety
    ///
    /// `word` is the address of such a block, which stays allocated for the lifetime.
    #[inline(always)]
    pub(super) unsafe fn at(word: u64) -> Self {
        let prefix = ptr::with_exposed_provenance::<Prefix<H>>(word as usize);
        // SAFETY: `allocate` put that many words right after the prefix.
        unsafe {
            let words = std::slice::from_raw_parts(prefix.add(1).cast(), (*prefix).words);
            Self {
                header: &(*prefix).header,
                words,
            }
        }
    }

    #[inline(always)]
    pub(super) fn address(self) -> u64 {
        address(self.header)
    }

    /// # Safety
    ///
    /// `word` is the address of such a block, and nobody uses it again.
    pub(super) unsafe fn free(word: u64) {
        let prefix = ptr::with_exposed_provenance_mut::<Prefix<H>>(word as usize);
        // SAFETY: the caller's contract; the layout is the one that it was allocated with.
        unsafe {
            let layout = Self::layout((*prefix).words);
            prefix.drop_in_place();
            alloc::dealloc(prefix.cast(), layout);
        }
    }

    /// # Safety
    ///
    /// The block is unlinked, and is retired once.
    pub(super) unsafe fn retire(self, guard: &Guard) {
        let word = self.address();
        // SAFETY: by the epoch rule, nobody can reach it when this runs.
        unsafe { guard.defer_unchecked(move || Self::free(word)) };
        count_retired(size_of_val(self.words), guard);
    }
}
