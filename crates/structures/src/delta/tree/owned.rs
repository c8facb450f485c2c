//! What can be done to a tree that no other thread uses: repacking it, and taking it apart.

use super::{Direction, Tree};
use crate::delta::inner::{Branches, LockedInner};
use crate::delta::key::{is_exact, max_head};
use crate::delta::latch::{Exclusive, Shared};
use crate::delta::leaf::{LockedLeaf, Pair, Shape};
use crate::delta::node::{Bounds, Header, Leaf, Node, Separator};
use std::ptr::NonNull;

impl<K, V> Tree<K, V> {
    /// The nodes of each level, from the root down, for as long as the caller goes on.
    /// Unless no other thread uses the tree, they are only hints.
    pub(super) fn levels(&self) -> impl Iterator<Item = Vec<Node<'_, K, V>>> {
        let mut level = Vec::new();
        std::iter::from_fn(move || {
            level = match level.first().copied().map(Node::level) {
                None => vec![self.root()?.0],
                Some(0) => return None,
                Some(_) => (level.iter().map(|node| node.inner()))
                    .flat_map(|inner| (0..inner.len().max(1)).map(move |index| inner.child(index)))
                    .collect(),
            };
            Some(level.clone())
        })
    }

    fn leaves(&self) -> Vec<Leaf<'_, K, V>> {
        let lowest = self.levels().last().unwrap_or_default();
        // SAFETY: the last level is 0. Checking each node would wait for its header.
        (lowest.into_iter().map(|node| unsafe { node.cast() })).collect()
    }
}

impl<K: Clone, V> Tree<K, V> {
    /// Moves the entries into full leaves in a new pool.
    ///
    /// Only the cloning of separators runs the user's code, and it comes before any change.
    pub(in crate::delta) fn repack(&mut self) {
        let fresh = self.empty_copy();
        if self.len() > 0 {
            let leaves = self.leaves();
            let (counts, separators) = self.plan(&leaves);
            if counts.len() > 1 {
                fresh.stripes.start_at(self.len());
            }
            let mut level = fresh.pack_leaves(leaves, &counts, separators);
            while level.children.len() > 1 {
                level = fresh.level_above(level);
            }
            fresh.replace_root(level.children[0]);
            fresh.lay_out_directory();
        }
        drop(std::mem::replace(self, fresh));
    }

    /// How many entries each new leaf gets, and the separators between them.
    fn plan(&self, leaves: &[Leaf<K, V>]) -> (Vec<usize>, Vec<Separator<K>>) {
        let (mut counts, mut separators) = (Vec::new(), Vec::<Separator<K>>::new());
        let entries = leaves
            .iter()
            .flat_map(|&leaf| (0..leaf.len()).map(move |index| (leaf, index)));
        let (mut count, mut previous) = (0, None::<(Leaf<K, V>, usize)>);
        // The last leaf reaches to the greatest head, which may need wider lanes.
        for entry in entries.map(Some).chain([None]) {
            let span = match is_exact::<K>() {
                true => {
                    let high = entry.map_or(max_head::<K>(), |(leaf, index)| leaf.head_at(index));
                    high - separators.last().map_or(0, |last| last.head + 1)
                }
                false => u64::MAX,
            };
            let capacity = Shape::<K, V>::capacity_for_span(span).min(self.limits.leaf_entries);
            if let Some((leaf, index)) = previous
                && count + usize::from(entry.is_some()) > capacity
            {
                separators.push(leaf.lock::<Shared>().separator_at(index));
                counts.push(std::mem::take(&mut count));
            }
            count += usize::from(entry.is_some());
            previous = entry;
        }
        counts.push(count);
        (counts, separators)
    }

    /// Makes this tree's leaves from the entries of another's.
    fn pack_leaves<'t>(
        &'t self,
        sources: Vec<Leaf<'t, K, V>>,
        counts: &[usize],
        separators: Vec<Separator<K>>,
    ) -> Branches<'t, K, V> {
        let (mut children, mut previous) = (Vec::new(), None::<LockedLeaf<K, V>>);
        let mut sources = sources.into_iter().peekable();
        for (index, &count) in counts.iter().enumerate() {
            let bounds = bounds_of(&separators, index..index + 1);
            let mut leaf = self.allocate(0).into_leaf();
            leaf.start_empty(&self.prober, bounds.clone());
            while leaf.len() < count {
                while sources.next_if(|source| source.len() == 0).is_some() {}
                let right = sources.peek().expect("the plan counted the entries").lock();
                let own_bounds = right.bounds_through(&right);
                let mut pair = Pair { left: leaf, right };
                let cut = count.min(pair.len());
                pair.redistribute(&self.prober, cut, bounds.clone(), Some(own_bounds));
                leaf = pair.left;
            }
            if let Some(previous) = &mut previous {
                previous.link(&mut leaf);
            }
            children.push(leaf.erase());
            previous = Some(leaf);
        }
        Branches {
            separators,
            children,
        }
    }

    fn level_above<'t>(&'t self, below: Branches<'t, K, V>) -> Branches<'t, K, V> {
        let (mut separators, mut children) = (Vec::new(), Vec::new());
        let (mut start, mut previous) = (0, None::<LockedInner<K, V>>);
        for group in below.children.chunks(self.limits.children) {
            let end = start + group.len();
            let branches = Branches {
                separators: below.separators[start..end - 1].to_vec(),
                children: group.to_vec(),
            };
            let mut node = self.allocate(group[0].level() + 1).into_inner();
            node.store(
                &self.prober,
                bounds_of(&below.separators, start..end),
                branches,
            );
            if let Some(previous) = &mut previous {
                previous.link(&mut node);
            }
            separators.extend(below.separators.get(end - 1).cloned());
            children.push(node.erase());
            (start, previous) = (end, Some(node));
        }
        Branches {
            separators,
            children,
        }
    }
}

/// The bounds of some `nodes` of a level that has `separators`, taken together.
fn bounds_of<K>(separators: &[Separator<K>], nodes: std::ops::Range<usize>) -> Bounds<K> {
    let [low, high] =
        [nodes.start, nodes.end].map(|end| separators.get(end.wrapping_sub(1)).cloned());
    Bounds { low, high }
}

/// A tree that gives up its entries, a leaf at a time from either end.
pub(in crate::delta) struct Drain<K, V> {
    /// Entries from each end, the next to be yielded last.
    front: Vec<(K, V)>,
    back: Vec<(K, V)>,
    /// The leaves between them, and how many entries those have.
    leaves: std::vec::IntoIter<NonNull<Header>>,
    in_leaves: usize,
    _tree: Tree<K, V>,
}

// SAFETY: the pointers lead only into the tree, which is sent on the same terms.
unsafe impl<K: Send + Sync, V: Send> Send for Drain<K, V> {}
// SAFETY: `&self` gives only the length.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Drain<K, V> {}

impl<K, V> Drain<K, V> {
    pub(in crate::delta) fn new(tree: Tree<K, V>) -> Self {
        Self {
            front: Vec::new(),
            back: Vec::new(),
            leaves: Vec::from_iter(tree.leaves().into_iter().map(Node::raw)).into_iter(),
            in_leaves: tree.len(),
            _tree: tree,
        }
    }

    pub(in crate::delta) fn len(&self) -> usize {
        self.front.len() + self.in_leaves + self.back.len()
    }

    #[inline(always)]
    pub(in crate::delta) fn next(&mut self, direction: Direction) -> Option<(K, V)> {
        let near = match direction {
            Direction::Ascending => &mut self.front,
            Direction::Descending => &mut self.back,
        };
        near.pop().or_else(|| self.refill(direction))
    }

    #[inline(never)]
    fn refill(&mut self, direction: Direction) -> Option<(K, V)> {
        // SAFETY: these are leaves of the tree, whose nodes stay where they are when it moves.
        let leaf_at = |header| -> Leaf<K, V> { unsafe { Leaf::from_raw(header) } };
        loop {
            let (near, far, leaf, after) = match direction {
                Direction::Ascending => (
                    &mut self.front,
                    &mut self.back,
                    self.leaves.next(),
                    self.leaves.as_slice().first(),
                ),
                Direction::Descending => (
                    &mut self.back,
                    &mut self.front,
                    self.leaves.next_back(),
                    self.leaves.as_slice().last(),
                ),
            };
            let Some(leaf) = leaf else {
                // The ends have met. What is left is at the bottom of the other stack.
                return (!far.is_empty()).then(|| far.remove(0));
            };
            if let Some(&after) = after {
                leaf_at(after).prefetch_whole();
                leaf_at(after).prefetch_columns();
            }
            leaf_at(leaf).lock::<Exclusive>().drain_onto(near);
            self.in_leaves -= near.len();
            if direction == Direction::Descending {
                near.reverse();
            }
            if let Some(entry) = near.pop() {
                return Some(entry);
            }
        }
    }
}
