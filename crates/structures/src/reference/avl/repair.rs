//! Relaxed balance: whoever damages a node repairs it, one local step at a time.
//!
//! Locks are taken from parent to child, each after checking under the parent's lock that it
//! still is the child, so there is no deadlock.

use super::node::{Node, ONE_SHRINK, SHRINKING, UNLINKED};
use crate::reference::heap;
use crate::reference::{LEFT, RIGHT};
use crossbeam_epoch::Guard;
use std::sync::atomic::Ordering::SeqCst;

pub(super) enum Damage {
    /// A router with fewer than two children.
    Needless,
    /// This side is too tall.
    Leaning(usize),
    Height,
}

impl Damage {
    pub(super) fn of(node: &Node) -> Option<Self> {
        let [left, right] = node.child_heights();
        if left.min(right) == 0 && !node.is_present.load(SeqCst) {
            Some(Self::Needless)
        } else if left.abs_diff(right) > 1 {
            Some(Self::Leaning(usize::from(right > left)))
        } else {
            (node.height.load(SeqCst) != 1 + left.max(right)).then_some(Self::Height)
        }
    }
}

/// Examines `node`, and every node that a repair touches, until none is damaged.
pub(super) fn repair<'g>(mut node: &'g Node, guard: &'g Guard) {
    // Empty, and so not allocated, until there is a rotation.
    let mut pending = Vec::new();
    let mut has_changed = false;
    loop {
        let parent = node.parent().filter(|_| !node.is_unlinked());
        let next = match parent.and_then(|parent| Some((parent, Damage::of(node)?))) {
            Some((_, Damage::Height)) => {
                let _held = node.lock.lock();
                node.update_height();
                // A child's height may have changed meanwhile, so this node is looked at again.
                has_changed = true;
                continue;
            }
            Some((parent, _)) => {
                restructure(parent, node, &mut pending, guard);
                continue;
            }
            None if has_changed => node.parent().or_else(|| pending.pop()),
            None => pending.pop(),
        };
        let Some(next) = next else { return };
        (node, has_changed) = (next, false);
    }
}

/// Unlinks or rotates `node`, and notes the other nodes to look at, the lowest last.
fn restructure<'g>(parent: &'g Node, node: &'g Node, pending: &mut Vec<&'g Node>, guard: &Guard) {
    let _parent = parent.lock.lock();
    let Some(side) = parent.side_of(node).filter(|_| !parent.is_unlinked()) else {
        return;
    };
    let _node = node.lock.lock();
    match Damage::of(node) {
        Some(Damage::Needless) => {
            parent.adopt(side, node.child(LEFT).or(node.child(RIGHT)));
            node.version.store(UNLINKED, SeqCst);
            // SAFETY: it is unlinked under its own lock and its parent's, and so only once.
            unsafe { heap::retire(node, guard) };
            pending.push(parent);
        }
        Some(Damage::Leaning(tall)) => {
            let Some(child) = node.child(tall) else {
                return;
            };
            let _child = child.lock.lock();
            let heights = child.child_heights();
            pending.push(parent);
            if let Some(inner) = child
                .child(1 - tall)
                .filter(|_| heights[1 - tall] > heights[tall])
            {
                let _inner = inner.lock.lock();
                rotate(node, tall, child, 1 - tall, inner);
                rotate(parent, side, node, tall, inner);
                pending.push(inner);
            } else {
                rotate(parent, side, node, tall, child);
            }
            pending.push(child);
        }
        _ => {}
    }
}

/// Lifts `child`, on the side `from` of `node`, into its place. All three are locked.
fn rotate(parent: &Node, side: usize, node: &Node, from: usize, child: &Node) {
    let version = node.version.load(SeqCst);
    node.version.store(version | SHRINKING, SeqCst);
    // In this order, a search can go wrong only by passing through `node`.
    node.adopt(from, child.child(1 - from));
    child.adopt(1 - from, Some(node));
    parent.adopt(side, Some(child));
    node.update_height();
    child.update_height();
    node.version.store(version + ONE_SHRINK, SeqCst);
}
