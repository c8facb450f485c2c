//! Propagation of heights, removal and rotation, each change in a transaction of its own.
//!
//! One thread at a time does this, so a link that is not null changes only by its hand.

use super::node::{DELETED, Node, REMOVED};
use super::{Tree, locked};
use crate::reference::heap::{self, NULL};
use crate::reference::{LEFT, RIGHT};
use crossbeam_epoch::Guard;
use std::sync::MutexGuard;
use std::sync::atomic::Ordering::Relaxed;

impl Tree {
    /// Works through the backlog. Nobody else restructures while the result is held.
    pub(super) fn maintain(&self) -> MutexGuard<'_, ()> {
        let maintaining = locked(&self.maintaining);
        let keys = std::mem::take(&mut *locked(&self.backlog));
        let (guard, mut path) = (&crossbeam_epoch::pin(), Vec::new());
        for key in keys {
            self.find(key, guard, |node, side| path.push((node, side)));
            while let Some((parent, side)) = path.pop() {
                self.restore(parent, side, guard);
            }
        }
        maintaining
    }

    /// Makes the child on `side` of `parent` needed, balanced and of the right height.
    fn restore<'g>(&self, parent: &'g Node, side: usize, guard: &'g Guard) {
        while let Some(node) = parent.child(side) {
            let [left, right] = node.child_heights();
            if left.min(right) == 0 && node.state.load(Relaxed) == DELETED {
                self.unlink(parent, side, node, guard);
            } else if left.abs_diff(right) > 1 {
                let tall = usize::from(right > left);
                let heights = node.child(tall).map_or([0; 2], Node::child_heights);
                if heights[1 - tall] > heights[tall] {
                    self.rotate(node, tall, 1 - tall, guard);
                }
                let lifted = self.rotate(parent, side, tall, guard);
                self.restore(lifted, LEFT, guard);
                self.restore(lifted, RIGHT, guard);
            } else {
                // An unchanged line stays in the other cores' caches.
                if node.height.load(Relaxed) != 1 + left.max(right) {
                    node.height.store(1 + left.max(right), Relaxed);
                }
                return;
            }
        }
    }

    fn unlink<'g>(&self, parent: &'g Node, side: usize, node: &'g Node, guard: &Guard) {
        let is_unlinked = self.stm.atomically(|transaction| {
            let links = [
                node.read_link(LEFT, transaction)?,
                node.read_link(RIGHT, transaction)?,
            ];
            let is_needless = node.read_state(transaction)? == DELETED && links.contains(&NULL);
            if is_needless {
                parent.write_link(side, links[LEFT] | links[RIGHT], transaction);
                node.write_state(REMOVED, transaction);
            }
            Ok(is_needless)
        });
        if is_unlinked {
            // SAFETY: this thread's commit unlinked it.
            unsafe { heap::retire(node, guard) };
        }
    }

    /// Lifts the grandchild by `side` and `from` over a copy of its parent, and returns it.
    fn rotate<'g>(&self, parent: &'g Node, side: usize, from: usize, guard: &Guard) -> &'g Node {
        let node = parent.child(side).expect("the caller has seen it");
        let child = node.child(from).expect("the taller side is not empty");
        // SAFETY: it is this thread's until the commit links it; then the epoch rule.
        let copy: &Node = unsafe { heap::at(heap::boxed(Node::new(node.key, DELETED, [NULL; 2]))) };
        self.stm.atomically(|transaction| {
            copy.state.store(node.read_state(transaction)?, Relaxed);
            copy.children[from].store(child.read_link(1 - from, transaction)?, Relaxed);
            copy.children[1 - from].store(node.read_link(1 - from, transaction)?, Relaxed);
            child.write_link(1 - from, heap::address(copy), transaction);
            parent.write_link(side, heap::address(child), transaction);
            node.write_state(REMOVED, transaction);
            Ok(())
        });
        // SAFETY: this thread's commit unlinked it.
        unsafe { heap::retire(node, guard) };
        child
    }
}
