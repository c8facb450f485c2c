//! A node of the AVL tree.
//!
//! Links and heights are sequentially consistent. Of two threads, one changing a height and
//! one moving that node, at least one then sees the other's change, and repairs the damage.

use crate::reference::heap::{self, NULL};
use crate::reference::lock::SpinLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64};

/// A rotation is taking keys out of the node's range.
pub(super) const SHRINKING: u64 = 1;
pub(super) const UNLINKED: u64 = 2;
pub(super) const ONE_SHRINK: u64 = 4;

/// What a search reads comes first.
#[derive(Default)]
#[repr(C)]
pub(super) struct Node {
    pub(super) key: u64,
    pub(super) version: AtomicU64,
    pub(super) children: [AtomicU64; 2],
    /// Otherwise it only routes.
    pub(super) is_present: AtomicBool,
    pub(super) lock: SpinLock,
    pub(super) height: AtomicI32,
    /// Changed under the lock of the parent.
    pub(super) parent: AtomicU64,
}

impl Node {
    #[inline(always)]
    pub(super) fn child(&self, side: usize) -> Option<&Self> {
        // SAFETY: the epoch rule.
        unsafe { heap::at_or_null(self.children[side].load(SeqCst)) }
    }

    /// `None` for the holder of the root.
    pub(super) fn parent(&self) -> Option<&Self> {
        // SAFETY: a node's parent is unlinked only after the node has got another, or has been
        // unlinked itself; the epoch rule.
        unsafe { heap::at_or_null(self.parent.load(SeqCst)) }
    }

    /// The caller holds this node's lock.
    pub(super) fn adopt(&self, side: usize, child: Option<&Self>) {
        self.children[side].store(child.map_or(NULL, heap::address), SeqCst);
        if let Some(child) = child {
            child.parent.store(heap::address(self), SeqCst);
        }
    }

    pub(super) fn side_of(&self, child: &Self) -> Option<usize> {
        self.children
            .iter()
            .position(|link| link.load(SeqCst) == heap::address(child))
    }

    pub(super) fn is_unlinked(&self) -> bool {
        self.version.load(SeqCst) & UNLINKED != 0
    }

    pub(super) fn child_heights(&self) -> [i32; 2] {
        [0, 1].map(|side| {
            self.child(side)
                .map_or(0, |child| child.height.load(SeqCst))
        })
    }

    pub(super) fn update_height(&self) {
        let [left, right] = self.child_heights();
        self.height.store(1 + left.max(right), SeqCst);
    }
}
