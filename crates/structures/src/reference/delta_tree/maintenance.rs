//! Rebalance, expand and merge.
//!
//! A thread waits for a ΔNode's lock only while holding locks below it, and only tries the
//! locks below one that it holds, so there is no deadlock. The range of keys that belong in
//! a live ΔNode never shrinks, so an update may enter one that it found by a stale path.

use super::DeltaTree;
use super::node::{DeltaNode, End, Entry, LINK, MARKED};
use crate::reference::heap::{self, NULL};
use crate::sync::Waiter;
use crossbeam_epoch::Guard;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

impl DeltaTree {
    fn capacity(&self) -> isize {
        1 << (self.height - 1)
    }

    /// The ΔNode on the path of `key` that links to `child`.
    fn parent_of<'g>(
        &self,
        child: DeltaNode,
        key: u64,
        guard: &'g Guard,
    ) -> Option<(DeltaNode<'g>, End<'g>)> {
        let mut node = self.root(guard);
        while node.address() != child.address() {
            let end = node.descend(key, &mut ());
            if links_to(&end, child) {
                return Some((node, end));
            }
            node = end.slot.linked(end.state)?;
        }
        None
    }

    /// Takes over the lock of `node`, in whose range `key` lies.
    #[cold]
    pub(super) fn empty_buffer(&self, node: DeltaNode, key: u64, guard: &Guard) {
        match node.buffer() {
            Some(keys) if node.count() + keys.len() as isize <= self.capacity() => {
                self.rebalance(node, &node.entries(0), key, guard);
            }
            _ => {
                self.expand(node, guard);
                node.unlock();
            }
        }
    }

    /// Replaces the locked `node` by a balanced mirror of `entries`.
    fn rebalance<'g>(
        &self,
        node: DeltaNode,
        entries: &[Entry],
        key: u64,
        guard: &'g Guard,
    ) -> DeltaNode<'g> {
        let (mirror, mut waiter) = (DeltaNode::build(entries, self.height), Waiter::default());
        let switched_in = |(parent, _): (DeltaNode, End)| {
            parent.enter() && {
                // Inside, the parent's links stay where they are.
                let end = parent.descend(key, &mut ());
                let is_link = links_to(&end, node);
                if is_link {
                    end.slot.state.store(mirror.address() | LINK, Release);
                }
                parent.leave();
                is_link
            }
        };
        if self.root(guard).address() == node.address() {
            self.root.store(mirror.address(), Release);
        } else {
            while !self.parent_of(node, key, guard).is_some_and(switched_in) {
                waiter.wait();
            }
        }
        // SAFETY: its one link is gone, and it stays locked, so nobody else retires it.
        unsafe { node.retire(guard) };
        mirror
    }

    /// Replaces each leaf at which buffered keys end by a new ΔNode.
    fn expand(&self, node: DeltaNode, guard: &Guard) {
        let Some(buffer) = node.buffer() else { return };
        let mut keys = buffer.clone();
        keys.sort_unstable();
        let mut rest = &keys[..];
        while let Some(&first) = rest.first() {
            let End { slot, state, .. } = node.descend(first, &mut ());
            let here;
            (here, rest) = rest.split_at(
                rest.partition_point(|&key| std::ptr::eq(node.descend(key, &mut ()).slot, slot)),
            );
            let own = (state & MARKED == 0).then(|| slot.key.load(Relaxed));
            let mut entries = Vec::from_iter(here.iter().copied().chain(own).map(Entry::leaf));
            entries.sort_unstable_by_key(|entry| entry.key);
            node.header
                .entries
                .fetch_add(isize::from(own.is_none()), Relaxed);
            slot.state.store(
                DeltaNode::build(&entries, self.height).address() | LINK,
                Release,
            );
        }
        node.header.buffer.store(NULL, Release);
        // SAFETY: the thread that replaces a buffer retires it.
        unsafe { heap::retire(buffer, guard) };
    }

    /// After `key` was removed from `node`.
    #[inline]
    pub(super) fn merge_if_sparse<'g>(&self, mut node: DeltaNode<'g>, key: u64, guard: &'g Guard) {
        let mut waiter = Waiter::default();
        while node.count() < 1 << (self.height / 2) {
            let Some((parent, end)) = self.parent_of(node, key, guard) else {
                return;
            };
            if node.count() > 1 || !is_hollow(&node.entries(0)) {
                if self.mergeable(&end).is_some() && parent.try_lock() {
                    self.merge(parent, key, guard);
                }
                return;
            }
            match self.dissolve(parent, node, key, guard) {
                Some(mirror) => node = mirror,
                None => waiter.wait(),
            }
        }
    }

    /// The two ΔNodes below the router above `end`, if they fit into one.
    fn mergeable<'g>(&self, end: &End<'g>) -> Option<[DeltaNode<'g>; 2]> {
        let [left, right] = end
            .router?
            .children()?
            .map(|slot| slot.linked(slot.state.load(Acquire)));
        Some([left?, right?])
            .filter(|[left, right]| left.count() + right.count() <= self.capacity())
    }

    /// Merges two children of the locked `parent`, whose router becomes the link.
    #[cold]
    fn merge(&self, parent: DeltaNode, key: u64, guard: &Guard) {
        let end = parent.descend(key, &mut ());
        if let (Some(router), Some([left, right])) = (end.router, self.mergeable(&end))
            && left.try_lock()
        {
            if right.try_lock() {
                let boundary = router.boundary(router.state.load(Relaxed));
                let merged = DeltaNode::build(
                    &[left.entries(0), right.entries(boundary)].concat(),
                    self.height,
                );
                router.state.store(merged.address() | LINK, Release);
                parent.header.entries.fetch_sub(1, Relaxed);
                // SAFETY: no path leads to their links any more, and they stay locked.
                unsafe {
                    left.retire(guard);
                    right.retire(guard);
                }
            } else {
                left.unlock();
            }
        }
        // An insertion may have left its key there while the lock was being taken.
        self.empty_buffer(parent, key, guard);
    }

    /// Removes a hollow `node`, which may have no sibling to merge with. Returns the mirror
    /// of its parent, or `None` if either was busy or had changed.
    #[cold]
    fn dissolve<'g>(
        &self,
        parent: DeltaNode,
        node: DeltaNode,
        key: u64,
        guard: &'g Guard,
    ) -> Option<DeltaNode<'g>> {
        if !parent.try_lock() {
            return None;
        }
        if links_to(&parent.descend(key, &mut ()), node) && node.try_lock() {
            let inner = node.entries(0);
            if is_hollow(&inner) {
                let mut entries = parent.entries(0);
                entries.retain_mut(|entry| {
                    let is_node = entry
                        .link
                        .is_some_and(|link| link.address() == node.address());
                    if is_node {
                        entry.link = inner.first().and_then(|only| only.link);
                    }
                    !is_node || entry.link.is_some()
                });
                let mirror = self.rebalance(parent, &entries, key, guard);
                // SAFETY: the mirror does not link to it, and it stays locked.
                unsafe { node.retire(guard) };
                return Some(mirror);
            }
            node.unlock();
        }
        parent.unlock();
        None
    }
}

fn links_to(end: &End, node: DeltaNode) -> bool {
    end.state == node.address() | LINK
}

/// Whether a ΔNode holds no key, and at most one link.
fn is_hollow(entries: &[Entry]) -> bool {
    matches!(entries, [] | [Entry { link: Some(_), .. }])
}

#[cfg(test)]
impl DeltaTree {
    /// Of full ΔNodes, with keys from 0 up; and the number of those.
    pub(crate) fn complete(bound: crate::reference::UpperBound, layers: u32) -> (Self, u64) {
        let height = bound.height::<super::Slot>();
        let keys = 1 << ((height - 1) * layers);
        let mut entries = Vec::from_iter((0..keys).map(Entry::leaf));
        while entries.len() > 1 {
            let link = |full: &[Entry]| Entry {
                key: full[0].key,
                link: Some(DeltaNode::build(full, height)),
            };
            entries = entries.chunks(1 << (height - 1)).map(link).collect();
        }
        (
            Self {
                root: entries[0].link.unwrap().address().into(),
                height,
            },
            keys,
        )
    }
}

#[test]
fn a_search_passes_a_locked_node_and_finds_a_buffered_key() {
    use crate::reference::{ReferenceSet, UpperBound};
    let (mut tree, keys) = DeltaTree::complete(UpperBound::TINY, 1);
    let guard = &crossbeam_epoch::pin();
    // An insertion that has got as far as the buffer, and then lost the race for the lock.
    let (node, _) = tree.update(77, true, guard).unwrap();
    assert!(node.try_lock() && node.buffered() == [77]);
    assert!(tree.contains(77) && tree.contains(0) && !tree.contains(78) && !tree.insert(77));
    node.unlock();
    assert!(tree.remove(77) && !tree.contains(77) && tree.update(78, true, guard).is_some());
    assert!(tree.insert(79) && node.buffered().is_empty());
    assert!(
        tree.audit()
            .unwrap()
            .into_iter()
            .eq((0..keys).chain([78, 79]))
    );
}
