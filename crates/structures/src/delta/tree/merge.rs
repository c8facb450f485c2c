//! Merging sparse nodes into their left neighbour, and lowering the root.
//!
//! Two children of one parent merge if the result is at most three quarters full,
//! so that it does not split again at once.

use super::Tree;
use crate::delta::inner::LockedInner;
use crate::delta::key::{Probe, is_exact};
use crate::delta::lanes::Width;
use crate::delta::latch::Exclusive;
use crate::delta::leaf::{LockedLeaf, Pair};
use crate::delta::node::Node;

impl<K: Ord, V> Tree<K, V> {
    /// Whether a removal has left `leaf` worth a merge attempt. A leaf between full
    /// neighbours would fail at every removal, so only a few lengths qualify.
    #[inline(always)]
    pub(super) fn just_became_sparser(&self, leaf: &LockedLeaf<K, V>) -> bool {
        let (len, quarter) = (leaf.len(), self.capacity(leaf.width()) / 4);
        len <= quarter && (len == quarter || len & len.wrapping_sub(1) == 0)
    }

    /// Merges what can be merged on the path to `probe`. The caller holds no latch.
    #[cold]
    #[inline(never)]
    pub(super) fn merge_around(&self, probe: &Probe<K>) {
        let mut level = 1;
        while let Some(parent) = self.lock_node::<Exclusive, K>(probe, level) {
            let mut parent = parent.into_inner();
            let child = parent.index_of(probe);
            let merged = self.merge_with_neighbours(&mut parent, child);
            if parent.len() == 1 && self.is_root(*parent) {
                self.lower_root(parent);
                level = 1;
            } else if merged && level > 1 {
                // Nodes further down have gained neighbours.
                level = 1;
            } else if parent.len() <= (self.limits.children / 4).max(2) {
                level += 1;
            } else {
                break;
            }
        }
        if !is_exact::<K>() {
            self.keep_up();
        }
    }

    fn merge_with_neighbours<'t>(
        &'t self,
        parent: &mut LockedInner<'t, K, V>,
        mut child: usize,
    ) -> bool {
        let before = parent.len();
        while child > 0 && self.try_merge(parent, child - 1) {
            child -= 1;
        }
        while child + 1 < parent.len() && self.try_merge(parent, child) {}
        parent.len() < before
    }

    /// Reliable for children of a latched parent, but for the lengths of unlatched leaves.
    fn fit_in_one(&self, left: Node<K, V>, right: Node<K, V>) -> bool {
        let capacity = match left.level() {
            0 if is_exact::<K>() => self.capacity(Width::for_span(right.high() - left.low())),
            0 => self.capacity(Width::U64),
            _ => self.limits.children,
        };
        4 * (left.len() + right.len()) <= 3 * capacity
    }

    /// Merges child `index + 1` into child `index`, if they fit.
    fn try_merge<'t>(&'t self, parent: &mut LockedInner<'t, K, V>, index: usize) -> bool {
        let (left, right) = (parent.child(index), parent.child(index + 1));
        if !self.fit_in_one(left, right) {
            return false;
        }
        let (left, right) = (left.lock::<Exclusive>(), right.lock());
        if !self.fit_in_one(*left, *right) {
            return false;
        }
        let bounds = left.bounds_through(&right);
        let separator = parent.remove_after(&self.prober, index);
        if left.level() == 0 {
            let (left, right) = (left.into_leaf(), right.into_leaf());
            let mut pair = Pair { left, right };
            pair.redistribute(&self.prober, pair.len(), bounds, None);
            pair.left.unlink(&mut pair.right);
            self.free(pair.right);
            self.retire(separator.key);
            self.list(parent);
        } else {
            let (mut left, mut right) = (left.into_inner(), right.into_inner());
            self.unlist(&left);
            self.unlist(&right);
            let (mut joined, moved) = (left.take(), right.take());
            joined.separators.push(separator);
            joined.separators.extend(moved.separators);
            joined.children.extend(moved.children);
            left.store(&self.prober, bounds, joined);
            left.unlink(&mut right);
            self.free(right);
            self.list(&left);
        }
        true
    }

    fn lower_root(&self, mut root: LockedInner<K, V>) {
        self.replace_root(root.take().children[0]);
        root.clear_bounds();
        self.free(root);
    }
}
