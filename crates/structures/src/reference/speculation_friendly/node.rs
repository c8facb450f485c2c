//! A node of the speculation-friendly tree.

use crate::reference::heap::{self, NULL};
use crate::reference::stm::{Abort, Reader, Transaction, VersionedLock};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64};

pub(super) const PRESENT: u64 = 0;
/// The key is not in the set, but the node is in the tree.
pub(super) const DELETED: u64 = 1;
/// The node has left the tree.
pub(super) const REMOVED: u64 = 2;

/// What a search reads on its way comes first.
#[repr(C)]
pub(super) struct Node {
    pub(super) key: u64,
    pub(super) children: [AtomicU64; 2],
    lock: VersionedLock,
    pub(super) state: AtomicU64,
    /// Maintenance's own estimate, outside the transactions.
    pub(super) height: AtomicU32,
}

impl Node {
    pub(super) fn new(key: u64, state: u64, children: [u64; 2]) -> Self {
        Self {
            key,
            children: children.map(AtomicU64::new),
            lock: VersionedLock::default(),
            state: state.into(),
            height: 1.into(),
        }
    }

    /// The paper's unit read, which joins no read set.
    #[inline(always)]
    pub(super) fn child(&self, side: usize) -> Option<&Self> {
        // SAFETY: only commits that will complete write links; the epoch rule.
        unsafe { heap::at_or_null(self.children[side].load(Acquire)) }
    }

    pub(super) fn child_heights(&self) -> [u32; 2] {
        [0, 1].map(|side| {
            self.child(side)
                .map_or(0, |child| child.height.load(Relaxed))
        })
    }

    #[inline(always)]
    pub(super) fn read_state<'a>(&'a self, reader: &mut impl Reader<'a>) -> Result<u64, Abort> {
        reader.read(&self.lock, &self.state)
    }

    #[inline(always)]
    pub(super) fn read_link<'a>(
        &'a self,
        side: usize,
        reader: &mut impl Reader<'a>,
    ) -> Result<u64, Abort> {
        reader.read(&self.lock, &self.children[side])
    }

    pub(super) fn write_state<'a>(&'a self, state: u64, transaction: &mut Transaction<'a>) {
        transaction.write(&self.lock, &self.state, state);
    }

    pub(super) fn write_link<'a>(
        &'a self,
        side: usize,
        link: u64,
        transaction: &mut Transaction<'a>,
    ) {
        transaction.write(&self.lock, &self.children[side], link);
    }

    /// Whether `key`, whose path ends here, is present; aborts if the path no longer does.
    #[inline(always)]
    pub(super) fn holds<'a>(
        &'a self,
        side: Option<usize>,
        reader: &mut impl Reader<'a>,
    ) -> Result<bool, Abort> {
        match (self.read_state(reader)?, side) {
            (REMOVED, _) => Err(Abort),
            (state, None) => Ok(state == PRESENT),
            (_, Some(side)) if self.read_link(side, reader)? == NULL => Ok(false),
            _ => Err(Abort),
        }
    }
}
