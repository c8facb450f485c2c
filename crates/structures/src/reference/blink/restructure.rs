//! Splits, from the bottom up as in the paper, and merges, which the paper leaves out.
//!
//! A merge is a split run backwards: the parent forgets the right node, which is then
//! reached through the left one, and the left one takes its entries.

use super::{Arrangement, BLink, Entries, Locked, Node};
use crate::per_thread::ThisThread;
use crate::reference::heap::NULL;
use crate::sync::Waiter;
use crossbeam_epoch::Guard;
use std::sync::PoisonError;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};

impl<A: Arrangement> BLink<A> {
    pub(super) fn new_node<'a>(
        &self,
        level: u32,
        entries: Entries,
        last: u64,
        right: u64,
    ) -> Node<'a> {
        let node = Node::new(level, self.arrangement.words(level == 0), last, right);
        self.arrangement.fill(node, entries);
        node.set_len(entries.keys.len());
        node
    }

    /// Starts this thread's mirror as a copy of neighbouring `nodes`.
    fn reflect(&self, nodes: &[Node], keep: impl Fn(u64) -> bool) {
        let mirror = self.mirror();
        mirror.start(0..=u64::MAX, nodes[nodes.len() - 1]);
        for &node in nodes {
            self.arrangement.for_each(node, |key, child| {
                if keep(child) {
                    mirror.push(key, child);
                }
            });
        }
    }

    fn rewrite(&self, node: &Locked, entries: Entries, (last, right): (u64, u64)) {
        node.move_entries(Some(self.mirror()), || {
            self.arrangement.fill(**node, entries);
            node.set_len(entries.keys.len());
            node.header.last.store(last, Relaxed);
            node.header.right.store(right, Relaxed);
        });
    }

    /// Inserts into a leaf that was full. Returns whether `key` was absent.
    #[cold]
    pub(super) fn split_for(&self, key: u64, guard: &Guard) -> bool {
        let _keeps_its_mirror = ThisThread::get();
        let _no_merges = self
            .restructuring
            .read()
            .unwrap_or_else(PoisonError::into_inner);
        let mut node = self.lock_covering(self.find_again(key, 0, guard), key, guard);
        if let Some(inserted) = self.insert_if_room(&node, key) {
            return inserted;
        }
        if self.arrangement.holds(*node, key, &mut ()) {
            return false;
        }
        let mut entry = (key, NULL);
        while let Some(separator) = self.add(&node, entry) {
            let above = node.header.level + 1;
            if node.address() == self.root(guard).address() {
                let [keys, children] = [[0, separator.0], [node.address(), separator.1]]
                    .map(|words| words.map(AtomicU64::new));
                let root = self.new_node(
                    above,
                    Entries {
                        keys: &keys,
                        children: &children,
                    },
                    u64::MAX,
                    NULL,
                );
                self.root.store(root.address(), Release);
                break;
            }
            drop(node);
            // The neighbour of an old root can split before the new root is there.
            let mut waiter = Waiter::default();
            while self.root(guard).header.level < above {
                waiter.wait();
            }
            entry = separator;
            node = self.lock_covering(self.find_again(entry.0, above, guard), entry.0, guard);
        }
        true
    }

    /// If the node splits, returns the entry that the parent needs.
    fn add(&self, node: &Locked, (key, child): (u64, u64)) -> Option<(u64, u64)> {
        self.reflect(&[**node], |_| true);
        self.mirror().insert(key, child);
        let (entries, end) = (self.mirror().entries(), end_of(**node));
        if entries.keys.len() <= self.arrangement.capacity(node.is_leaf()) {
            self.rewrite(node, entries, end);
            return None;
        }
        let [lower, upper] = entries.split_at(entries.keys.len() / 2);
        let right = self
            .new_node(node.header.level, upper, end.0, end.1)
            .address();
        let separator = upper.keys[0].load(Relaxed);
        self.rewrite(node, lower, (separator - 1, right));
        Some((separator, right))
    }

    #[inline]
    pub(super) fn is_sparse(&self, node: Node) -> bool {
        node.len() <= self.arrangement.capacity(node.is_leaf()) / 8
    }

    /// Merges the nodes on the path to `key` with neighbours, as far up as they are sparse.
    #[cold]
    pub(super) fn merge_around(&self, key: u64, guard: &Guard) {
        let _keeps_its_mirror = ThisThread::get();
        if self.root(guard).is_leaf() {
            return;
        }
        // With no split under way, each node has a parent, and only leaves can change.
        let _alone = self
            .restructuring
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        for level in 1..=self.root(guard).header.level {
            let parent = self.find_again(key, level, guard).lock();
            let entries = self.entries_of(*parent);
            let index = entries.partition_point(|entry| entry.0 <= key) - 1;
            let mut pairs = entries[index.saturating_sub(1)..].windows(2).take(2);
            // SAFETY: they are children of a locked, live node; the epoch rule.
            let child = |entry: (u64, u64)| unsafe { Node::at(entry.1) };
            pairs.find(|pair| {
                self.merge(&parent, child(pair[0]).lock(), child(pair[1]).lock(), guard)
            });
            if !self.is_sparse(*parent) {
                break;
            }
        }
        while !self.root(guard).is_leaf() && self.root(guard).len() == 1 {
            let root = self.root(guard).lock();
            self.root.store(self.entries_of(*root)[0].1, Release);
            // SAFETY: only `self.root` linked to it.
            unsafe { root.kill(guard) };
        }
    }

    fn merge(&self, parent: &Locked, left: Locked, right: Locked, guard: &Guard) -> bool {
        let fits = left.len() + right.len() <= self.arrangement.capacity(left.is_leaf()) / 2;
        if !fits && left.len().min(right.len()) > 0 {
            return false;
        }
        self.reflect(&[**parent], |child| child != right.address());
        self.rewrite(parent, self.mirror().entries(), end_of(**parent));
        self.reflect(&[*left, *right], |_| true);
        self.rewrite(&left, self.mirror().entries(), end_of(*right));
        // SAFETY: its parent and left neighbour no longer link to it. It dies before the left
        // node is unlocked, so no reader finds stale entries in it.
        unsafe { right.kill(guard) };
        true
    }
}

fn end_of(node: Node) -> (u64, u64) {
    (
        node.header.last.load(Relaxed),
        node.header.right.load(Relaxed),
    )
}

#[cfg(test)]
impl<A: Arrangement> BLink<A> {
    /// Of nodes that are as full as they get, with keys from 0 up; and the number of those.
    pub(crate) fn complete(bound: crate::reference::UpperBound, layers: u32) -> (Self, u64) {
        let tree = Self::new(bound);
        let capacity = |level| tree.arrangement.capacity(level == 0);
        let count = (0..layers).map(capacity).product::<usize>() as u64;
        let mut entries = Vec::from_iter((0..count).map(|key| (key, NULL)));
        for level in 0..layers {
            let mut end = (u64::MAX, NULL);
            let mut node = |full: &[(u64, u64)]| {
                let (keys, children): (Vec<_>, Vec<_>) = full
                    .iter()
                    .map(|entry| (entry.0.into(), entry.1.into()))
                    .unzip();
                let word = tree
                    .new_node(
                        level,
                        Entries {
                            keys: &keys,
                            children: &children,
                        },
                        end.0,
                        end.1,
                    )
                    .address();
                end = (full[0].0.wrapping_sub(1), word);
                (full[0].0, word)
            };
            entries = entries
                .chunks(capacity(level))
                .rev()
                .map(&mut node)
                .collect();
            entries.reverse();
        }
        // SAFETY: the empty root was never shared.
        unsafe { Node::free(tree.root.swap(entries[0].1, Relaxed)) };
        (tree, count)
    }

    /// Runs `check` in the middle of a rewrite of the node at `level` for `key`.
    pub(crate) fn while_scrambled(&self, key: u64, level: u32, check: impl FnOnce()) {
        let guard = &crossbeam_epoch::pin();
        let node = self.find_again(key, level, guard).lock();
        self.reflect(&[*node], |_| true);
        node.move_entries(Some(self.mirror()), || {
            node.words.iter().for_each(|word| word.store(0, Relaxed));
            check();
            self.arrangement.fill(*node, self.mirror().entries());
        });
    }
}
