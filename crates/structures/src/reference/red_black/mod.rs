//! A sequential red-black tree in which each operation is one transaction.

mod balance;
mod node;

use super::audit::{ascending, ensure};
use super::footprint::Trace;
use super::heap::{self, NULL};
use super::stm::{Abort, Reader, Stm, Transaction};
use super::{LEFT, RIGHT, ReferenceSet, Sizing, Violation, branch, declare_tree};
use balance::{BLACK, Path};
use crossbeam_epoch::Guard;
use node::Node;
use std::sync::atomic::Ordering::Relaxed;

/// The transactional red-black tree of Dice, Shalev and Shavit (2006), with a versioned
/// lock in each node.
///
/// **Progress:** blocking. Any operation starts again while a commit holds a lock on its path.
pub struct StmRedBlack {
    stm: Stm,
    /// Its left child is the root.
    holder: Node,
}
declare_tree!(StmRedBlack);

impl StmRedBlack {
    /// Shows `pass` the nodes above that of `key`.
    #[inline(always)]
    fn find<'g>(
        &'g self,
        key: u64,
        _: &'g Guard,
        reader: &mut impl Reader<'g>,
        mut pass: impl FnMut(&'g Node, usize),
    ) -> Result<Option<&'g Node>, Abort> {
        let mut next = self.holder.child(LEFT, reader)?;
        while let Some(node) = next {
            let held = node.key(reader)?;
            if held == key {
                break;
            }
            let side = branch(key > held);
            pass(node, side);
            next = node.child(side, reader)?;
        }
        Ok(next)
    }

    /// Returns the node that leaves the tree: that of `key`, or of its successor.
    fn unlink<'g>(
        &'g self,
        key: u64,
        guard: &'g Guard,
        transaction: &mut Transaction<'g>,
    ) -> Result<Option<&'g Node>, Abort> {
        let mut path = Path::from(&self.holder);
        let Some(found) = self.find(key, guard, transaction, |node, side| path.push(node, side))?
        else {
            return Ok(None);
        };
        let mut node = found;
        if let (Some(_), Some(right)) = (
            found.child(LEFT, transaction)?,
            found.child(RIGHT, transaction)?,
        ) {
            path.push(found, RIGHT);
            node = right;
            while let Some(left) = node.child(LEFT, transaction)? {
                path.push(node, LEFT);
                node = left;
            }
            found.set_key(node.key(transaction)?, transaction);
        }
        let heir = node
            .child(LEFT, transaction)?
            .or(node.child(RIGHT, transaction)?);
        let (parent, side) = path.last();
        parent.set_child(side, heir, transaction);
        match heir {
            Some(heir) => heir.paint(BLACK, transaction)?,
            None if node.is_red(transaction)? => {}
            None => path.restore_after_removal(transaction)?,
        }
        Ok(Some(node))
    }
}

/// The black nodes on every path down from `node`; `None` if they differ, or red follows red.
fn black_height<'a>(
    node: Option<&'a Node>,
    may_be_red: bool,
    reader: &mut impl Reader<'a>,
    keys: &mut Vec<u64>,
) -> Result<Option<u32>, Abort> {
    let Some(node) = node else { return Ok(Some(0)) };
    let is_red = node.is_red(reader)?;
    let left = black_height(node.child(LEFT, reader)?, !is_red, reader, keys)?;
    keys.push(node.key(reader)?);
    let right = black_height(node.child(RIGHT, reader)?, !is_red, reader, keys)?;
    Ok(left
        .filter(|_| left == right && (may_be_red || !is_red))
        .map(|below| below + u32::from(!is_red)))
}

impl ReferenceSet for StmRedBlack {
    fn with_sizing(_: Sizing) -> Self {
        Self {
            stm: Stm::default(),
            holder: Node::default(),
        }
    }

    fn insert(&self, key: u64) -> bool {
        let (guard, mut new) = (&crossbeam_epoch::pin(), NULL);
        let inserted = self.stm.atomically(|transaction| {
            let mut path = Path::from(&self.holder);
            if self
                .find(key, guard, transaction, |node, side| path.push(node, side))?
                .is_some()
            {
                return Ok(false);
            } else if new == NULL {
                new = heap::boxed(Node::red(key));
            }
            // SAFETY: it is this thread's until a commit links it; then the epoch rule.
            let (node, (parent, side)) = (unsafe { heap::at(new) }, path.last());
            parent.set_child(side, Some(node), transaction);
            path.restore_after_insertion(node, transaction)
                .map(|()| true)
        });
        if !inserted && new != NULL {
            // SAFETY: only aborted attempts used it.
            unsafe { heap::free::<Node>(new) };
        }
        inserted
    }

    fn remove(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        let Some(node) = self
            .stm
            .atomically(|transaction| self.unlink(key, guard, transaction))
        else {
            return false;
        };
        // SAFETY: this thread's commit unlinked it.
        unsafe { heap::retire(node, guard) };
        true
    }

    fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        let mut keys = Vec::new();
        let height = self.stm.read_only(&mut (), |snapshot| {
            black_height(
                self.holder.child(LEFT, snapshot)?,
                false,
                snapshot,
                &mut keys,
            )
        });
        ensure(
            height.is_some(),
            "all paths have as many black nodes, and red ones have black parents",
        )?;
        ascending(keys)
    }

    #[inline]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        let guard = &crossbeam_epoch::pin();
        self.stm
            .read_only(trace, |snapshot| self.find(key, guard, snapshot, |_, _| {}))
            .is_some()
    }
}

impl Drop for StmRedBlack {
    fn drop(&mut self) {
        let children = |node: &Node| node.children.each_ref().map(|link| link.load(Relaxed));
        // SAFETY: `&mut self` keeps other threads out; unlinked nodes were retired.
        unsafe { heap::free_tree(children(&self.holder)[LEFT], children) };
    }
}
