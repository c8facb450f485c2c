//! Making room in a full leaf.
//!
//! The parent is latched first and gets room of its own, so a split is one step
//! for writers. Searches that passed the parent earlier follow the B-link.

use super::Tree;
use super::slot::Slot;
use crate::delta::inner::{Branches, LockedInner};
use crate::delta::key::Probe;
use crate::delta::latch::Exclusive;
use crate::delta::leaf::{LockedLeaf, Pair};
use crate::delta::node::Bounds;

/// A leaf and an index in it, or a pair and an index over both its leaves.
type Vacancy<T> = (T, usize);
type InLeaf<'t, K, V> = Vacancy<LockedLeaf<'t, K, V>>;

impl<K: Ord + Clone, V> Tree<K, V> {
    /// As [`Self::slot`], for a key whose leaf was found full.
    #[cold]
    #[inline(never)]
    pub(super) fn make_room(&self, key: &K) -> Slot<'_, K, V> {
        self.keep_up_if_due();
        let probe: Probe<K> = self.prober.key(key, false);
        let mut parent = self.lock_inner_with_room(&probe, 1);
        let child = parent.index_of(&probe);
        let slot = Slot::find(parent.child(child).leaf().lock(), &probe);
        if slot.occupied || self.has_room(&slot.leaf) {
            return slot;
        }
        let (leaf, index) = match self.share(&mut parent, child, (slot.leaf, slot.index)) {
            Ok(vacancy) => vacancy,
            Err(full) => self.split_leaf(&mut parent, child, full),
        };
        self.remember_if_last(&leaf);
        Slot::at(leaf, Err(index), &probe)
    }

    /// Moves entries of a full leaf to a neighbour that has some room. This
    /// keeps leaves fuller than splits alone, and packs sequential keys tightly.
    fn share<'t>(
        &'t self,
        parent: &mut LockedInner<'t, K, V>,
        child: usize,
        (mut full, index): InLeaf<'t, K, V>,
    ) -> Result<InLeaf<'t, K, V>, InLeaf<'t, K, V>> {
        for neighbour in [child.wrapping_sub(1), child + 1] {
            let leaf = (neighbour < parent.len()).then(|| parent.child(neighbour).leaf());
            let roomy = leaf.filter(|leaf| 16 * leaf.len() <= 13 * self.capacity(leaf.width()));
            let Some(roomy) = roomy.and_then(|leaf| leaf.try_lock()) else {
                continue;
            };
            let (left, right, index) = match neighbour < child {
                true => {
                    let index = roomy.len() + index;
                    (roomy, full, index)
                }
                false => (full, roomy, index),
            };
            let mut pair = Pair { left, right };
            if let Some(cut) = self.cut_for_sharing(&pair, index) {
                let separator = pair.separator_for(cut);
                let (left, right) = pair.left.bounds_through(&pair.right).split_at(&separator);
                pair.redistribute(&self.prober, cut, left, Some(right));
                self.retire(parent.replace_separator(
                    &self.prober,
                    child.min(neighbour),
                    separator,
                ));
                return Ok(side_of_vacancy((pair, index)));
            }
            full = if neighbour < child {
                pair.right
            } else {
                pair.left
            };
        }
        Err((full, index))
    }

    /// A cut after which both leaves fit, and the one that gets `index` has room.
    fn cut_for_sharing(&self, pair: &Pair<K, V>, index: usize) -> Option<usize> {
        let len = pair.len();
        let [left, right] = [&pair.left, &pair.right].map(|leaf| self.capacity(leaf.width()));
        let cut = match index {
            0 => len.saturating_sub(right).max(1),
            _ if index == len => len.min(left),
            _ => (len * left / (left + right)).max(1),
        };
        let [left, right] = pair.widths_for(cut).map(|width| self.capacity(width));
        let to_left = usize::from(index < cut);
        (cut + to_left <= left && len - cut + (1 - to_left) <= right).then_some(cut)
    }

    fn split_leaf<'t>(
        &'t self,
        parent: &mut LockedInner<'t, K, V>,
        child: usize,
        (full, index): InLeaf<'t, K, V>,
    ) -> InLeaf<'t, K, V> {
        // Keys that arrive in order would leave half of every leaf empty for good.
        let cut = match index {
            0 => 1,
            _ if index == full.len() => index,
            _ => full.len() / 2,
        };
        let separator = full.separator_at(cut - 1);
        let (left_bounds, right_bounds) = full.bounds_through(&full).split_at(&separator);
        let mut pair = Pair {
            left: full,
            right: self.allocate(0).into_leaf(),
        };
        pair.redistribute(&self.prober, cut, left_bounds, Some(right_bounds));
        pair.left.link(&mut pair.right);
        parent.insert_after(&self.prober, child, separator, pair.right.erase());
        self.list(parent);
        side_of_vacancy((pair, index))
    }

    /// The inner node of `level` that holds `probe`, with room for another child.
    fn lock_inner_with_room(&self, probe: &Probe<K>, level: u8) -> LockedInner<'_, K, V> {
        let node = loop {
            match self.lock_node::<Exclusive, K>(probe, level) {
                Some(node) => break node.into_inner(),
                None => self.raise_root(level),
            }
        };
        if node.len() < self.limits.children {
            return node;
        }
        drop(node);
        let mut parent = self.lock_inner_with_room(probe, level + 1);
        let child = parent.index_of(probe);
        let node = parent.child(child).inner().lock();
        if node.len() < self.limits.children {
            return node;
        }
        let index = node.index_of(probe);
        self.split_inner(&mut parent, child, (node, index))
    }

    /// Returns the half that has the child at `index`.
    fn split_inner<'t>(
        &'t self,
        parent: &mut LockedInner<'t, K, V>,
        child: usize,
        (mut left, index): Vacancy<LockedInner<'t, K, V>>,
    ) -> LockedInner<'t, K, V> {
        let len = left.len();
        let appending = left.next().is_none() && index + 1 == len;
        let cut = if appending { len - 2 } else { len / 2 };
        let bounds = left.bounds_through(&left);
        self.unlist(&left);
        let mut kept = left.take();
        let moved = Branches {
            separators: kept.separators.split_off(cut),
            children: kept.children.split_off(cut),
        };
        let separator = kept.separators.remove(cut - 1);
        let (left_bounds, right_bounds) = bounds.split_at(&separator);
        let mut right = self.allocate(left.level()).into_inner();
        right.store(&self.prober, right_bounds, moved);
        left.store(&self.prober, left_bounds, kept);
        left.link(&mut right);
        parent.insert_after(&self.prober, child, separator, right.erase());
        if left.level() == 1 {
            self.list(&left);
            self.list(&right);
            self.count_split_of_parent();
        }
        if index < cut { left } else { right }
    }

    /// Puts a new root above the present one, if that is still below `level`.
    fn raise_root(&self, level: u8) {
        let (root, root_level) = self.root().expect("a full leaf was found");
        let _held = root.lock::<Exclusive>();
        if root_level < level && self.is_root(root) {
            self.stripes.start_at(root.len());
            let mut raised = self.allocate(root_level + 1).into_inner();
            let only_child = Branches {
                separators: Vec::new(),
                children: vec![root],
            };
            raised.store(&self.prober, Bounds::ALL, only_child);
            self.replace_root(*raised);
        }
    }
}

/// Keeps the leaf in which the vacancy now lies, and releases the other.
fn side_of_vacancy<K, V>((pair, index): Vacancy<Pair<K, V>>) -> Vacancy<LockedLeaf<K, V>> {
    match index.checked_sub(pair.left.len()) {
        None => (pair.left, index),
        Some(index) => (pair.right, index),
    }
}
