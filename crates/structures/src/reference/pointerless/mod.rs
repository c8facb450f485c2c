//! The balanced and the heterogeneous ΔTree: B-link trees whose nodes are pointerless ΔNodes.

mod internal;
mod leaf_oriented;
mod triangle;

use super::UpperBound;
use super::blink::{Arrangement, BLink, Entries, Locked, Mirror, Node, reference_set};
use super::footprint::Trace;
use super::heap::NULL;
use super::veb::{ChildMap, size};
use crate::prefetch::prefetch;
use internal::Internal;
use leaf_oriented::LeafOriented;
use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use triangle::{Subtree, Triangle};

/// The report's BalancedDT.
///
/// A ΔNode is a leaf-oriented binary tree of bare keys in van Emde Boas order, walked by a
/// map that all ΔNodes share. Removal marks a key. An insertion that finds no room
/// rebalances the smallest subtree that has some, and a leaf splits when it is 7/8 full.
///
/// **Progress:** updates lock a ΔNode. A search is lock-free: it reads a mirror of keys that
/// are being moved, and starts a step again only when a writer has got on.
pub struct BalancedDeltaTree(BLink<DeltaNodes<LeafOriented>>);
reference_set!(BalancedDeltaTree);

/// The report's HeterogeneousBDT: a [`BalancedDeltaTree`] whose leaf ΔNodes are internal
/// trees, with twice the keys and no child array.
///
/// **Progress:** as for [`BalancedDeltaTree`].
pub struct HeterogeneousDeltaTree(BLink<DeltaNodes<Internal>>);
reference_set!(HeterogeneousDeltaTree);

/// Which nodes of a ΔNode's binary tree hold keys of the set.
trait Orientation: Send + Sync {
    const HAS_CHILD_ARRAY: bool;
    /// The most keys in a subtree.
    fn capacity(height: u32) -> usize;
    /// The rank at which `key` lies, marked or not.
    fn rank_of(triangle: Triangle, key: u64, trace: &mut impl Trace) -> Option<usize>;
    fn place(triangle: Triangle, key: u64) -> Place;
    /// Of the keys that a search brings to `subtree`, given its neighbouring ancestors.
    fn span(before: Option<u64>, after: Option<u64>) -> RangeInclusive<u64>;
    /// Writes `keys` evenly into `subtree`, in which nothing is present.
    fn spread(triangle: Triangle, subtree: Subtree, keys: &[AtomicU64]);
}

/// Where a key goes.
enum Place {
    /// It lies at this rank, or the rank is free.
    At(usize),
    /// In this subtree, whose keys must move.
    Within(Subtree),
}

/// Inner ΔNodes are always leaf-oriented; `Leaves` says what the others are.
struct DeltaNodes<Leaves> {
    map: &'static ChildMap,
    leaves: PhantomData<Leaves>,
}

impl<Leaves: Orientation> DeltaNodes<Leaves> {
    /// Subtrees may be fuller the smaller they are, so that rebalancing one makes room for
    /// many insertions (Brodal, Fagerberg and Jacob, 2002).
    #[inline]
    fn most_keys(&self, height: u32) -> usize {
        let full = Leaves::capacity(height);
        full - full * (height - 1) as usize / (8 * (self.map.height() - 1)) as usize
    }

    /// Rebalances the lowest subtree from `subtree` up that has room for `key`, and drops
    /// its marked keys.
    fn rebalance(&self, leaf: &Locked, mut subtree: Subtree, key: u64, mirror: &Mirror) {
        let triangle = Triangle::of(**leaf, self.map);
        while triangle.count(subtree) >= self.most_keys(subtree.height) {
            subtree = subtree.parent();
        }
        let (before, after) = triangle.neighbours(subtree);
        mirror.start(Leaves::span(before, after), **leaf);
        triangle.for_each(subtree, |rank| mirror.push(triangle.key(rank), NULL));
        mirror.insert(key, NULL);
        leaf.move_entries(Some(mirror), || {
            triangle.clear(subtree);
            Leaves::spread(triangle, subtree, mirror.entries().keys);
        });
    }
}

impl<Leaves: Orientation> Arrangement for DeltaNodes<Leaves> {
    fn new(bound: UpperBound) -> Self {
        Self {
            map: ChildMap::of_height(bound.height::<u64>()),
            leaves: PhantomData,
        }
    }

    fn words(&self, is_leaf: bool) -> usize {
        let has_children = !is_leaf || Leaves::HAS_CHILD_ARRAY;
        let height = self.map.height();
        Triangle::marks(height) + size(height) + usize::from(has_children) * self.capacity(false)
    }

    #[inline]
    fn capacity(&self, is_leaf: bool) -> usize {
        let height = self.map.height();
        match is_leaf {
            true => Leaves::capacity(height) - Leaves::capacity(height) / 8,
            false => LeafOriented::capacity(height),
        }
    }

    #[inline(always)]
    fn child(&self, inner: Node, key: u64, trace: &mut impl Trace) -> u64 {
        let triangle = Triangle::of(inner, self.map);
        let (_, turns) = self.map.descend(triangle.keys, key, trace, |_, _| {});
        let child = &triangle.children()[turns];
        trace.aside(child);
        child.load(Relaxed)
    }

    #[inline(always)]
    fn holds(&self, leaf: Node, key: u64, trace: &mut impl Trace) -> bool {
        let triangle = Triangle::of(leaf, self.map);
        // The report keeps a mark beside its key, where it costs no further miss.
        prefetch(leaf.words.as_ptr(), 1);
        leaf.touch_second_page(size(self.map.height()));
        Leaves::rank_of(triangle, key, trace).is_some_and(|rank| triangle.is_present(rank, trace))
    }

    fn for_each(&self, node: Node, mut visit: impl FnMut(u64, u64)) {
        let triangle = Triangle::of(node, self.map);
        triangle.for_each(triangle.whole(), |rank| {
            let child = (!node.is_leaf()).then(|| triangle.children()[rank / 2].load(Relaxed));
            visit(triangle.key(rank), child.unwrap_or(NULL));
        });
    }

    fn fill(&self, node: Node, entries: Entries) {
        let triangle = Triangle::of(node, self.map);
        let whole = triangle.whole();
        triangle.clear(whole);
        if entries.keys.is_empty() {
            return triangle.pad(whole, 0);
        } else if node.is_leaf() {
            return Leaves::spread(triangle, whole, entries.keys);
        }
        LeafOriented::spread(triangle, whole, entries.keys);
        // Every path that ends at a copy of a key leads to that key's child.
        let (mut children, mut from) = (entries.children.iter(), 0);
        triangle.for_each(whole, |rank| {
            let child = children.next().map_or(NULL, |child| child.load(Relaxed));
            triangle.children()[from..=rank / 2]
                .iter()
                .for_each(|slot| slot.store(child, Relaxed));
            from = rank / 2 + 1;
        });
    }

    #[inline]
    fn insert<'a>(&self, leaf: &Locked, key: u64, mirror: impl FnOnce() -> &'a Mirror) -> bool {
        let triangle = Triangle::of(**leaf, self.map);
        match Leaves::place(triangle, key) {
            Place::At(rank) if triangle.is_present(rank, &mut ()) => return false,
            Place::At(rank) => triangle.put(rank, key),
            Place::Within(subtree) => self.rebalance(leaf, subtree, key, mirror()),
        }
        leaf.set_len(leaf.len() + 1);
        true
    }

    #[inline]
    fn remove(&self, leaf: &Locked, key: u64) -> bool {
        let triangle = Triangle::of(**leaf, self.map);
        let rank = Leaves::rank_of(triangle, key, &mut ());
        let Some(rank) = rank.filter(|&rank| triangle.is_present(rank, &mut ())) else {
            return false;
        };
        triangle.mark(rank);
        leaf.set_len(leaf.len() - 1);
        true
    }
}

#[cfg(test)]
impl BalancedDeltaTree {
    pub(super) fn complete(bound: UpperBound, layers: u32) -> (Self, u64) {
        let (tree, keys) = BLink::complete(bound, layers);
        (Self(tree), keys)
    }
}

#[cfg(test)]
impl HeterogeneousDeltaTree {
    pub(super) fn complete(bound: UpperBound, layers: u32) -> (Self, u64) {
        let (tree, keys) = BLink::complete(bound, layers);
        (Self(tree), keys)
    }
}

#[test]
fn a_search_reads_the_mirror_while_keys_are_moved() {
    use super::ReferenceSet;
    let (tree, keys) = HeterogeneousDeltaTree::complete(UpperBound::TINY, 2);
    for level in [0, 1] {
        tree.0.while_scrambled(keys / 2, level, || {
            assert!((0..keys + 9).all(|key| tree.contains(key) == (key < keys)));
        });
    }
}
