//! Inner nodes: a two-level van Emde Boas tree whose nodes are cache lines.
//!
//! The summary line holds the last head of each of the eight lines below it. A
//! search reads the summary, then one line of heads and, in parallel, the line of
//! children beside it.
//!
//! Unlatched searches use an inner node as a hint only: mid-update it can send
//! them to the wrong child, but always to some node of the level below.

use super::key::{KeyKind, Probe, is_exact};
use super::lanes::{Lanes, Width};
use super::latch::{Exclusive, Mode, Shared};
use super::line::{LINE_WORDS, LINES, Line, Simd};
use super::node::{Bounds, Header, Inner, InnerLevel, KeyedHeader, Locked, Node, Separator};
use crate::prefetch::prefetch;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicPtr, AtomicU64};
use std::borrow::Borrow;
use std::cell::UnsafeCell;
use std::ptr::{self, NonNull};
use std::sync::Arc;

/// The most children of an inner node.
pub(super) const FANOUT: usize = LINES * LINE_WORDS;

#[repr(C)]
pub(super) struct InnerBody<K> {
    header: Header,
    keyed: KeyedHeader<K>,
    summary: Line,
    /// Head `i` is that of the separator between children `i` and `i + 1`.
    heads: [Line; LINES],
    /// Once the node is reachable, every slot holds a node of the level below.
    children: [AtomicPtr<Header>; FANOUT],
    /// The separators' keys; empty for integer keys.
    keys: UnsafeCell<Vec<Arc<K>>>,
}

impl<K> InnerBody<K> {
    pub(super) fn new(level: u8) -> Self {
        let unused = || std::array::from_fn(|_| AtomicU64::new(u64::MAX));
        Self {
            header: Header::new(level),
            keyed: KeyedHeader::default(),
            summary: unused(),
            heads: std::array::from_fn(|_| unused()),
            children: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
            keys: UnsafeCell::default(),
        }
    }
}

/// An inner node's content, taken out to be split or joined.
pub(super) struct Branches<'t, K, V> {
    pub(super) separators: Vec<Separator<K>>,
    pub(super) children: Vec<Node<'t, K, V>>,
}

pub(super) type LockedInner<'t, K, V, M = Exclusive> = Locked<'t, K, V, InnerLevel, M>;

impl<'t, K, V> Inner<'t, K, V> {
    #[inline(always)]
    fn body(self) -> &'t InnerBody<K> {
        // SAFETY: the pool initialises every node above level 0 as an `InnerBody`.
        unsafe { self.raw().cast().as_ref() }
    }

    #[inline(always)]
    fn heads(self) -> Lanes<'t> {
        Lanes::wide(self.body().heads.as_flattened())
    }

    #[inline(always)]
    pub(super) fn prefetch_summary(self) {
        if !is_exact::<K>() {
            prefetch(self.raw().as_ptr(), 2);
        }
        prefetch(&self.body().summary, 1);
    }

    /// The line to search for `head`, with the loading of it and its children begun.
    #[inline(always)]
    pub(super) fn line_for(self, head: u64, simd: Simd) -> usize {
        let body = self.body();
        let line = simd.count_below(&body.summary, Width::U64, head) % LINES;
        prefetch(&body.children[line * LINE_WORDS], 1);
        line
    }

    #[inline(always)]
    pub(super) fn prefetch_line(self, line: usize) {
        prefetch(&self.body().heads[line % LINES], 1);
    }

    /// How many separators have a smaller head, given the result of `line_for`.
    #[inline(always)]
    pub(super) fn count_below_in(self, line: usize, head: u64, simd: Simd) -> usize {
        let heads = &self.body().heads[line % LINES];
        (line * LINE_WORDS + simd.count_below(heads, Width::U64, head)) % FANOUT
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn count_below(self, head: u64, simd: Simd) -> usize {
        self.count_below_in(self.line_for(head, simd), head, simd)
    }

    #[inline(always)]
    pub(super) fn child(self, index: usize) -> Node<'t, K, V> {
        let child = self.body().children[index].load(Acquire);
        // SAFETY: `store` filled every slot before the node was first linked in, and
        // `set_child` writes only initialised nodes of this tree, with release.
        unsafe { Node::from_raw(NonNull::new_unchecked(child)) }
    }

    /// The child that probably holds `probe`. Takes the latch only for equal heads.
    #[inline]
    pub(super) fn child_towards<Q>(self, probe: &Probe<K, Q>) -> Node<'t, K, V>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        if let Some(head) = probe.head(|| self.prefix()) {
            let index = self.count_below(head, probe.simd);
            if is_exact::<K>() || self.heads().get(index) != head || index + 1 >= self.len() {
                return self.child(index);
            }
        }
        let locked = self.lock::<Shared>();
        locked.child(locked.index_of(probe))
    }
}

impl<K, V, M: Mode> LockedInner<'_, K, V, M> {
    fn keys(&self) -> &[Arc<K>] {
        // SAFETY: the keys change only under the exclusive latch, through `&mut self`.
        unsafe { &*self.body().keys.get() }
    }

    pub(super) fn separator(&self, index: usize) -> Separator<K> {
        let (head, key) = (self.heads().get(index), self.keys().get(index).cloned());
        Separator { head, key }
    }

    /// The index of the child that holds `probe`.
    pub(super) fn index_of<Q>(&self, probe: &Probe<K, Q>) -> usize
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let separators = self.len().saturating_sub(1);
        let below = |head| self.count_below(head, probe.simd).min(separators);
        let ties = match self.head_of(probe) {
            Some(head) if is_exact::<K>() => return below(head),
            Some(head) => below(head)..head.checked_add(1).map_or(separators, below),
            None => 0..separators,
        };
        ties.start + self.keys()[ties].partition_point(|key| probe.is_past(key))
    }
}

impl<'t, K, V> LockedInner<'t, K, V> {
    fn keys_mut(&mut self) -> &mut Vec<Arc<K>> {
        // SAFETY: the latch is held exclusively, and `&mut self` ends any borrow.
        unsafe { &mut *self.body().keys.get() }
    }

    fn set_child(&mut self, index: usize, child: Node<'t, K, V>) {
        self.body().children[index].store(child.raw().as_ptr(), Release);
    }

    fn head_of_separator(&self, separator: &Separator<K>) -> u64 {
        match (KeyKind::of::<K>(), &separator.key) {
            (KeyKind::Bytes, Some(key)) => self.prefix().head_of::<K>(key),
            _ => separator.head,
        }
    }

    /// Adds `right` after child `index`, from which it was split at `separator`.
    pub(super) fn insert_after(
        &mut self,
        index: usize,
        separator: Separator<K>,
        right: Node<'t, K, V>,
    ) {
        assert_eq!(right.level() + 1, self.level());
        let len = self.len();
        for slot in (index + 1..len).rev() {
            self.set_child(slot + 1, self.child(slot));
        }
        self.set_child(index + 1, right);
        let head = self.head_of_separator(&separator);
        self.heads().insert(len - 1, index, head);
        if let Some(key) = separator.key {
            self.keys_mut().insert(index, key);
        }
        self.finish_update(len + 1);
    }

    /// Removes the child after `index`, which child `index` has absorbed.
    pub(super) fn remove_after(&mut self, index: usize) {
        let len = self.len();
        self.heads().remove(len - 1, index);
        for slot in index + 1..len - 1 {
            self.set_child(slot, self.child(slot + 1));
        }
        if !is_exact::<K>() {
            self.keys_mut().remove(index);
        }
        self.finish_update(len - 1);
    }

    pub(super) fn replace_separator(&mut self, index: usize, separator: Separator<K>) {
        self.heads().words[index].store(self.head_of_separator(&separator), Relaxed);
        if let Some(key) = separator.key {
            self.keys_mut()[index] = key;
        }
        self.finish_update(self.len());
    }

    /// Empties the node. Its slots keep their pointers, for searches that still come by.
    pub(super) fn take(&mut self) -> Branches<'t, K, V> {
        let len = self.len();
        let separators = (1..len).map(|index| self.separator(index - 1)).collect();
        let children = (0..len).map(|index| self.child(index)).collect();
        *self.keys_mut() = Vec::new();
        // SAFETY: an inner node has no columns.
        unsafe { self.set_len(0) };
        Branches {
            separators,
            children,
        }
    }

    /// Fills an empty node.
    pub(super) fn store(&mut self, bounds: Bounds<K>, branches: Branches<'t, K, V>) {
        let Branches {
            separators,
            children,
        } = branches;
        assert_eq!(separators.len() + 1, children.len());
        assert_eq!(children[0].level() + 1, self.level());
        for slot in 0..FANOUT {
            self.set_child(slot, children[slot.min(separators.len())]);
        }
        self.set_bounds(bounds);
        let heads: Vec<u64> = (separators.iter())
            .map(|separator| self.head_of_separator(separator))
            .collect();
        self.heads().fill(0, &heads);
        // Not `collect`, which would keep the allocation even for integer keys, whose
        // trees are dropped without visiting their nodes.
        (self.keys_mut()).extend(separators.into_iter().filter_map(|s| s.key));
        self.finish_update(children.len());
    }

    fn finish_update(&mut self, len: usize) {
        // SAFETY: an inner node has no columns.
        unsafe { self.set_len(len) };
        let (body, keys) = (self.body(), self.keys());
        if self.choose_prefix(keys.first().map(|k| &**k), keys.last().map(|k| &**k)) {
            for (head, key) in self.heads().words.iter().zip(keys) {
                head.store(self.prefix().head_of::<K>(key), Relaxed);
            }
        }
        for (last, line) in body.summary.iter().zip(&body.heads) {
            last.store(line[LINE_WORDS - 1].load(Relaxed), Relaxed);
        }
    }
}
