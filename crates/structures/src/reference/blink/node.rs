//! A B-link node: a lock for writers, a version for readers, and words that hold its entries.

use super::mirror::Mirror;
use crate::reference::heap::{self, Block, NULL};
use crate::reference::lock::{Held, SpinLock};
use std::ops::Deref;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize, fence};

/// Entries are being moved.
pub(super) const MOVING: u64 = 1;
/// The node has left the tree for good.
pub(super) const DEAD: u64 = 2;
const ONE_CHANGE: u64 = 4;

pub(crate) struct Header {
    pub(super) version: AtomicU64,
    /// The greatest key that belongs here. The least never changes.
    pub(super) last: AtomicU64,
    pub(super) right: AtomicU64,
    /// What stands in for the entries while they are [`MOVING`], if anything does.
    pub(super) mirror: AtomicU64,
    len: AtomicUsize,
    /// Zero for a leaf.
    pub(super) level: u32,
    lock: SpinLock,
}

pub(crate) type Node<'a> = Block<'a, Header>;

impl<'a> Node<'a> {
    pub(super) fn new(level: u32, words: usize, last: u64, right: u64) -> Self {
        let header = Header {
            version: 0.into(),
            last: last.into(),
            right: right.into(),
            mirror: NULL.into(),
            len: 0.into(),
            level,
            lock: SpinLock::default(),
        };
        Self::allocate(header, words)
    }

    #[inline(always)]
    pub(crate) fn is_leaf(self) -> bool {
        self.header.level == 0
    }

    /// Keys in a leaf, and children otherwise.
    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        self.header.len.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn set_len(self, len: usize) {
        self.header.len.store(len, Relaxed);
    }

    /// The report's nodes fill one page. With its header, ours lies on two; asking for a
    /// word of the second lets both addresses be translated at once.
    #[inline(always)]
    pub(crate) fn touch_second_page(self, word: usize) {
        crate::prefetch::prefetch(self.words.as_ptr().wrapping_add(word), 1);
    }

    #[inline]
    pub(super) fn lock(self) -> Locked<'a> {
        Locked {
            node: self,
            _held: self.header.lock.lock(),
        }
    }
}

pub(crate) struct Locked<'a> {
    node: Node<'a>,
    _held: Held<'a>,
}

impl<'a> Deref for Locked<'a> {
    type Target = Node<'a>;

    #[inline(always)]
    fn deref(&self) -> &Node<'a> {
        &self.node
    }
}

impl Locked<'_> {
    /// Runs `change`, which may leave the entries in any state meanwhile. Readers go by
    /// `mirror` until it is done; without one, they wait.
    #[inline]
    pub(crate) fn move_entries(&self, mirror: Option<&Mirror>, change: impl FnOnce()) {
        let version = self.header.version.load(Relaxed);
        self.header
            .mirror
            .store(mirror.map_or(NULL, Mirror::address), Release);
        self.header.version.store(version | MOVING, Release);
        fence(Release);
        change();
        self.header.version.store(version + ONE_CHANGE, Release);
    }

    #[inline]
    pub(super) fn is_dead(&self) -> bool {
        self.header.version.load(Relaxed) & DEAD != 0
    }

    /// # Safety
    ///
    /// No live node links to this one, and it is not dead yet.
    pub(super) unsafe fn kill(self, guard: &crossbeam_epoch::Guard) {
        self.header.version.fetch_or(DEAD, Release);
        // SAFETY: the caller's contract.
        unsafe { heap::Block::retire(self.node, guard) };
    }
}
