//! What leaves and inner nodes have in common: a header, a latch and a key range.
//!
//! A node's memory stays a node of the same tree and level until the tree is
//! dropped. So any pointer read from a node, however stale, may be followed, and
//! its atomics read. Everything else in a node needs a [`Locked`].

mod bounds;
mod locked;

pub(super) use bounds::{Bounds, Separator, Side};
pub(super) use locked::Locked;

use super::key::{Prefix, is_exact};
use super::lanes::Width;
use super::latch::{Latch, Owner};
use super::tree::Tree;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicPtr, AtomicU8, AtomicU16, AtomicU64};
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::Arc;

/// The first cache line of every node.
#[repr(C, align(64))]
pub(super) struct Header {
    pub(super) latch: Latch,
    /// The least and greatest head that belong here. A free node has `low > high`.
    pub(super) low: AtomicU64,
    pub(super) high: AtomicU64,
    /// The B-link: the next node of this level.
    next: AtomicPtr<Header>,
    /// Leaves only: the top of the two-level search, see `leaf::search`.
    pub(super) summary: [AtomicU64; 2],
    pub(super) summary_shift: AtomicU8,
    /// Leaves only: the [`Width`] of the lanes.
    pub(super) width: AtomicU8,
    /// Entries of a leaf, children of an inner node.
    len: AtomicU16,
    /// 0 for a leaf. Never changes.
    level: u8,
}

impl Header {
    /// The header of a free node.
    pub(super) fn new(level: u8, owner: Owner) -> Self {
        Self {
            latch: Latch::new(owner),
            low: AtomicU64::new(1),
            high: AtomicU64::new(0),
            next: AtomicPtr::new(ptr::null_mut()),
            summary: Default::default(),
            summary_shift: AtomicU8::new(0),
            width: AtomicU8::new(Width::U64 as u8),
            len: AtomicU16::new(0),
            level,
        }
    }
}

/// The second cache line of a node, unless it is a leaf of integer keys.
#[repr(C, align(64))]
pub(super) struct KeyedHeader<K> {
    prefix: Prefix,
    /// The keys behind `low` (excluded) and `high` (included); `None` is unbounded.
    fences: UnsafeCell<[Option<Arc<K>>; 2]>,
}

impl<K> Default for KeyedHeader<K> {
    fn default() -> Self {
        Self {
            prefix: Prefix::default(),
            fences: UnsafeCell::default(),
        }
    }
}

pub(super) enum AnyLevel {}
pub(super) enum LeafLevel {}
pub(super) enum InnerLevel {}

/// A pointer to a node of the tree borrowed for `'t`.
pub(super) struct Node<'t, K, V, L = AnyLevel> {
    header: NonNull<Header>,
    tree: PhantomData<(&'t Tree<K, V>, L)>,
}

pub(super) type Leaf<'t, K, V> = Node<'t, K, V, LeafLevel>;
pub(super) type Inner<'t, K, V> = Node<'t, K, V, InnerLevel>;

// SAFETY: a `Node` gives no more access than the `&Tree` that it stands for.
unsafe impl<K: Send + Sync, V: Send + Sync, L> Send for Node<'_, K, V, L> {}
// SAFETY: as for `Send`.
unsafe impl<K: Send + Sync, V: Send + Sync, L> Sync for Node<'_, K, V, L> {}

impl<K, V, L> Copy for Node<'_, K, V, L> {}
impl<K, V, L> Clone for Node<'_, K, V, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'t, K, V, L> Node<'t, K, V, L> {
    /// # Safety
    ///
    /// `header` must start an initialised node, of a level that fits `L`, in the
    /// pool of a `Tree<K, V>` that lives for `'t`.
    #[inline(always)]
    pub(super) unsafe fn from_raw(header: NonNull<Header>) -> Self {
        let tree = PhantomData;
        Self { header, tree }
    }

    /// # Safety
    ///
    /// The node's level must fit `M`.
    #[inline(always)]
    pub(super) unsafe fn cast<M>(self) -> Node<'t, K, V, M> {
        // SAFETY: the same node; the caller vouches for the level.
        unsafe { Node::from_raw(self.header) }
    }

    #[inline(always)]
    pub(super) fn erase(self) -> Node<'t, K, V> {
        // SAFETY: `AnyLevel` fits every level.
        unsafe { self.cast() }
    }

    #[inline]
    pub(super) fn leaf(self) -> Leaf<'t, K, V> {
        assert_eq!(self.level(), 0);
        // SAFETY: checked above.
        unsafe { self.cast() }
    }

    #[inline]
    pub(super) fn inner(self) -> Inner<'t, K, V> {
        assert_ne!(self.level(), 0);
        // SAFETY: checked above.
        unsafe { self.cast() }
    }

    #[inline(always)]
    pub(super) fn raw(self) -> NonNull<Header> {
        self.header
    }

    #[inline(always)]
    pub(super) fn header(self) -> &'t Header {
        // SAFETY: initialised and alive for `'t`, by the contract of `from_raw`.
        unsafe { self.header.as_ref() }
    }

    #[inline(always)]
    fn keyed(self) -> &'t KeyedHeader<K> {
        assert!(!is_exact::<K>());
        // SAFETY: for such keys, both node layouts put it right after the header.
        unsafe { self.header.add(1).cast().as_ref() }
    }

    #[inline(always)]
    pub(super) fn prefix(self) -> &'t Prefix {
        &self.keyed().prefix
    }

    #[inline(always)]
    pub(super) fn level(self) -> u8 {
        self.header().level
    }

    /// Exact under the latch, a hint without.
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.header().len.load(Relaxed).into()
    }

    #[inline(always)]
    pub(super) fn low(self) -> u64 {
        self.header().low.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn high(self) -> u64 {
        self.header().high.load(Relaxed)
    }

    #[inline]
    pub(super) fn next(self) -> Option<Self> {
        let next = NonNull::new(self.header().next.load(Acquire))?;
        // SAFETY: `set_next` stores only nodes of this level, and releases them.
        Some(unsafe { Self::from_raw(next) })
    }

    fn set_next(self, next: Option<Self>) {
        debug_assert!(next.is_none_or(|next| next.level() == self.level()));
        let next = next.map_or(ptr::null_mut(), |next| next.header.as_ptr());
        self.header().next.store(next, Release);
    }
}
