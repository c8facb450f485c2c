//! The optimistic AVL tree of Bronson, Casper, Chafi and Olukotun (2010).
//!
//! A search holds no lock. It passes from node to node hand over hand, and checks that the
//! node it leaves has not lost keys to a rotation. If it has, the search starts again at the
//! root, where the paper goes back one level.

mod node;
mod repair;

use super::audit::{ascending, ensure};
use super::footprint::Trace;
use super::heap;
use super::{LEFT, RIGHT, ReferenceSet, Sizing, Violation, branch, declare_tree};
use crate::sync::Waiter;
use crossbeam_epoch::Guard;
use node::{Node, SHRINKING, UNLINKED};
use repair::{Damage, repair};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The concurrent AVL tree of Bronson et al.
///
/// It is partially external: a removed node with two children stays as a router. Balance is
/// relaxed while updates run, and strict when they have finished.
///
/// **Progress:** blocking. Updates lock a few nodes; a search waits for a rotation on its path.
pub struct Avl {
    /// A node whose right child is the root.
    holder: u64,
}
declare_tree!(Avl);

enum Place<'g> {
    Found(&'g Node),
    /// The key belongs in this empty side of a node, while it has this version.
    Missing(&'g Node, usize, u64),
}

impl Avl {
    #[inline(always)]
    fn holder<'g>(&'g self, _: &'g Guard) -> &'g Node {
        // SAFETY: it lives as long as the tree.
        unsafe { heap::at(self.holder) }
    }

    #[inline(always)]
    fn find<'g>(&'g self, key: u64, guard: &'g Guard, trace: &mut impl Trace) -> Place<'g> {
        let mut waiter = Waiter::default();
        'again: loop {
            let (mut node, mut side, mut version) = (self.holder(guard), RIGHT, 0);
            loop {
                let Some(child) = node.child(side) else {
                    match node.version.load(SeqCst) == version {
                        true => return Place::Missing(node, side, version),
                        false => continue 'again,
                    }
                };
                trace.node(&child.key);
                if child.key == key {
                    return Place::Found(child);
                }
                trace.node(&child.version);
                trace.node(&child.children);
                let next = child.version.load(SeqCst);
                let is_still_child = node.children[side].load(SeqCst) == heap::address(child);
                if node.version.load(SeqCst) != version {
                    continue 'again;
                } else if next & (SHRINKING | UNLINKED) != 0 {
                    waiter.wait();
                } else if is_still_child {
                    (node, side, version) = (child, branch(key > child.key), next);
                }
            }
        }
    }

    /// Makes `key` present or absent, and says whether that was a change.
    #[inline]
    fn update(&self, key: u64, present: bool) -> bool {
        let guard = &crossbeam_epoch::pin();
        loop {
            let changed = match self.find(key, guard, &mut ()) {
                Place::Missing(..) if !present => return false,
                Place::Found(node) if node.is_present.load(SeqCst) == present => return false,
                Place::Found(node) => {
                    let _held = node.lock.lock();
                    if node.is_unlinked() {
                        continue;
                    } else if node.is_present.swap(present, SeqCst) == present {
                        return false;
                    }
                    node
                }
                Place::Missing(node, side, version) => {
                    let _held = node.lock.lock();
                    if node.version.load(SeqCst) != version || node.child(side).is_some() {
                        continue;
                    }
                    let parent = heap::address(node).into();
                    let leaf = Node {
                        key,
                        is_present: true.into(),
                        height: 1.into(),
                        parent,
                        ..Node::default()
                    };
                    node.children[side].store(heap::boxed(leaf), SeqCst);
                    node
                }
            };
            repair(changed, guard);
            return true;
        }
    }
}

fn audit_below(parent: &Node, side: usize, keys: &mut Vec<u64>) -> Result<(), Violation> {
    let Some(node) = parent.child(side) else {
        return Ok(());
    };
    ensure(
        node.parent.load(Relaxed) == heap::address(parent),
        "a node knows its parent",
    )?;
    ensure(
        node.version.load(Relaxed) & (SHRINKING | UNLINKED) == 0,
        "linked nodes are at rest",
    )?;
    ensure(
        Damage::of(node).is_none(),
        "heights are right, siblings differ by at most 1, and routers have two children",
    )?;
    audit_below(node, LEFT, keys)?;
    keys.extend(node.is_present.load(Relaxed).then_some(node.key));
    audit_below(node, RIGHT, keys)
}

impl ReferenceSet for Avl {
    fn with_sizing(_: Sizing) -> Self {
        Self {
            holder: heap::boxed(Node::default()),
        }
    }

    fn insert(&self, key: u64) -> bool {
        self.update(key, true)
    }

    fn remove(&self, key: u64) -> bool {
        self.update(key, false)
    }

    fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        let mut keys = Vec::new();
        audit_below(self.holder(&crossbeam_epoch::pin()), RIGHT, &mut keys)?;
        ascending(keys)
    }

    #[inline]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        let guard = &crossbeam_epoch::pin();
        let Place::Found(node) = self.find(key, guard, trace) else {
            return false;
        };
        trace.node(&node.is_present);
        node.is_present.load(SeqCst)
    }
}

impl Drop for Avl {
    fn drop(&mut self) {
        // SAFETY: `&mut self` keeps other threads out; unlinked nodes were retired.
        unsafe {
            heap::free_tree(self.holder, |node: &Node| {
                node.children.each_ref().map(|link| link.load(Relaxed))
            })
        };
    }
}
