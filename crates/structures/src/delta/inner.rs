//! Inner nodes: a two-level van Emde Boas tree whose nodes are cache lines.
//!
//! The summary line holds the last head of each of the eight lines below it. A
//! search reads the summary, then one line of heads and, in parallel, the line of
//! children beside it.
//!
//! Unlatched searches use an inner node as a hint only: mid-update it can send
//! them to the wrong child, but always to some node of the level below. They
//! read separators' keys unlatched too, which `tree::upkeep` keeps alive for them.

use super::key::{Probe, Prober, is_exact};
use super::lanes::{Lanes, Width};
use super::latch::{Exclusive, Mode, Owner};
use super::line::{Fan, LINE_WORDS, LINES, Simd};
use super::node::{Bounds, Header, Inner, InnerLevel, KeyedHeader, Locked, Node, Separator};
use super::stripes::Searcher;
use crate::prefetch::prefetch;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicPtr, AtomicU64};
use std::alloc::Layout;
use std::borrow::Borrow;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::Arc;

/// The most children of an inner node.
pub(super) const FANOUT: usize = LINES * LINE_WORDS;

/// A tree of this height has some thousands of leaves, whose lines push their parents' out of the cache.
const COLD_FROM_HEIGHT: u8 = 3;

#[repr(C)]
pub(super) struct InnerBody<K> {
    header: Header,
    keyed: KeyedHeader<K>,
    /// Head `i` is that of the separator between children `i` and `i + 1`. The last is
    /// never used, so it and the summary's last word are always all ones.
    fan: Fan,
    /// Once the node is reachable, every slot holds a node of the level below.
    children: [AtomicPtr<Header>; FANOUT],
}

/// What follows the body unless keys are integers: for each separator an `Arc` of its
/// key, and null in the other slots.
type Keys<K> = [AtomicPtr<K>; FANOUT];

impl<K> InnerBody<K> {
    pub(super) fn layout() -> Layout {
        let size = size_of::<Self>() + usize::from(!is_exact::<K>()) * size_of::<Keys<K>>();
        let layout = Layout::from_size_align(size, align_of::<Self>());
        layout.expect("a node fits in memory").pad_to_align()
    }

    /// Makes a free node.
    ///
    /// # Safety
    ///
    /// `memory` must be unshared, and have the size and alignment of [`Self::layout`].
    pub(super) unsafe fn initialise(memory: NonNull<Header>, level: u8, owner: Owner) {
        let body = memory.cast::<Self>();
        // SAFETY: both parts are within the layout.
        unsafe {
            body.write(Self::new(level, owner));
            if !is_exact::<K>() {
                let keys: Keys<K> = std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut()));
                body.add(1).cast().write(keys);
            }
        }
    }

    fn new(level: u8, owner: Owner) -> Self {
        let unused = || std::array::from_fn(|_| AtomicU64::new(u64::MAX));
        Self {
            header: Header::new(level, owner),
            keyed: KeyedHeader::default(),
            fan: Fan {
                summary: unused(),
                heads: std::array::from_fn(|_| unused()),
            },
            children: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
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
        Lanes::wide(self.body().fan.heads.as_flattened())
    }

    /// Empty for integer keys.
    #[inline(always)]
    fn keys(self) -> &'t [AtomicPtr<K>] {
        if is_exact::<K>() {
            return &[];
        }
        // SAFETY: `initialise` put them right after the body.
        unsafe {
            self.raw()
                .cast::<InnerBody<K>>()
                .add(1)
                .cast::<Keys<K>>()
                .as_ref()
        }
    }

    /// The greatest head that child `index` probably holds.
    #[inline(always)]
    pub(super) fn head_after(self, index: usize) -> u64 {
        self.heads().get(index)
    }

    #[inline(always)]
    pub(super) fn prefetch_summary(self) {
        if !is_exact::<K>() {
            prefetch(self.raw().as_ptr(), 2);
        }
        prefetch(&self.body().fan.summary, 1);
    }

    /// Starts loading all that a search by head could read, if the node is probably not in the
    /// cache: it has `level`, in a tree whose root has `height`. That makes one wait of two.
    #[inline(always)]
    pub(super) fn prefetch_if_cold(self, level: u8, height: u8) {
        if level == 1 && height >= COLD_FROM_HEIGHT {
            // The summary is read at once anyway.
            let bytes = size_of::<[u64; FANOUT]>() + size_of::<[usize; FANOUT]>();
            prefetch(&self.body().fan.heads, bytes / 64);
        }
    }

    /// Starts loading two lines of heads and of children, from those at `index` on.
    #[inline(always)]
    pub(super) fn prefetch_from(self, index: usize) {
        prefetch(self.heads().words.as_ptr().wrapping_add(index), 2);
        prefetch(self.body().children.as_ptr().wrapping_add(index), 2);
    }

    /// The line to search for `head`, with the loading of it and its children begun.
    #[inline(always)]
    pub(super) fn line_for(self, head: u64, simd: Simd) -> usize {
        let body = self.body();
        let line = simd.count_below(&body.fan.summary, Width::U64, head) % LINES;
        prefetch(&body.children[line * LINE_WORDS], 1);
        line
    }

    #[inline(always)]
    pub(super) fn prefetch_line(self, line: usize) {
        prefetch(&self.body().fan.heads[line % LINES], 1);
    }

    /// How many separators have a smaller head, given the result of `line_for`.
    #[inline(always)]
    pub(super) fn count_below_in(self, line: usize, head: u64, simd: Simd) -> usize {
        let heads = &self.body().fan.heads[line % LINES];
        (line * LINE_WORDS + simd.count_below(heads, Width::U64, head)) % FANOUT
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn count_below(self, head: u64, simd: Simd) -> usize {
        // SAFETY: the last head is never used.
        match unsafe { simd.count_below_in_fan(&self.body().fan, head) } {
            Some(count) => count % FANOUT,
            None => self.count_below_in(self.line_for(head, simd), head, simd),
        }
    }

    #[inline(always)]
    pub(super) fn child(self, index: usize) -> Node<'t, K, V> {
        let child = self.body().children[index].load(Acquire);
        // SAFETY: `store` filled every slot before the node was first linked in, and
        // `set_child` writes only initialised nodes of this tree, with release.
        unsafe { Node::from_raw(NonNull::new_unchecked(child)) }
    }

    /// The child that probably holds `probe`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn child_towards<Q>(
        self,
        probe: &Probe<K, Q>,
        simd: Simd,
        searcher: &mut Searcher<'t>,
    ) -> Node<'t, K, V>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        // Its load overlaps with that of the prefix.
        prefetch(&self.body().fan.summary, 1);
        let head = probe.head(|| self.prefix());
        if let Some(head) = head {
            let index = self.count_below(head, simd);
            if is_exact::<K>() || self.head_after(index) != head {
                return self.child(index);
            }
        }
        self.child_by_ord(probe, head, searcher)
    }

    #[inline(never)]
    fn child_by_ord<Q>(
        self,
        probe: &Probe<K, Q>,
        head: Option<u64>,
        searcher: &mut Searcher<'t>,
    ) -> Node<'t, K, V>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        if head.is_none() {
            prefetch(self.keys().as_ptr(), size_of::<Keys<K>>() / 64);
            prefetch(&self.body().children, size_of::<Keys<K>>() / 64);
        }
        searcher.announce();
        // SAFETY: the searcher is announced.
        self.child(unsafe { self.count_passed(self.ties(head, probe.simd), probe) })
    }

    /// The separators that only `Ord` can tell from a probe with `head`.
    #[inline]
    fn ties(self, head: Option<u64>, simd: Simd) -> Range<usize> {
        let separators = self.len().saturating_sub(1);
        let Some(head) = head else {
            return 0..separators;
        };
        let below = |head| self.count_below(head, simd).min(separators);
        let start = below(head);
        match is_exact::<K>() {
            true => start..start,
            false => start..head.checked_add(1).map_or(separators, below).max(start),
        }
    }

    /// How many separators lie before `probe`, given those in doubt.
    ///
    /// Each key is an allocation of its own. So the search loads every eighth at once,
    /// and then the seven between two of those: two waits in place of six.
    ///
    /// # Safety
    ///
    /// The caller must hold the latch, or be an announced [`Searcher`] of this tree.
    #[inline]
    unsafe fn count_passed<Q>(self, ties: Range<usize>, probe: &Probe<K, Q>) -> usize
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        if is_exact::<K>() {
            return ties.start;
        }
        let fetch = |slot: &AtomicPtr<K>| prefetch(slot.load(Relaxed), 1);
        let is_past = |slot: &AtomicPtr<K>| {
            // SAFETY: a key leaves its slot under the latch, and is then kept for searchers.
            unsafe { slot.load(SeqCst).as_ref() }.is_some_and(|key| probe.is_past(key))
        };
        let (start, keys) = (ties.start, &self.keys()[ties]);
        let (groups, _) = keys.as_chunks::<LINE_WORDS>();
        groups.iter().for_each(|[.., last]| fetch(last));
        let passed = LINE_WORDS * groups.partition_point(|[.., last]| is_past(last));
        let group = &keys[passed..keys.len().min(passed + LINE_WORDS - 1)];
        group.iter().for_each(fetch);
        start + passed + group.partition_point(is_past)
    }
}

impl<K, V, M: Mode> LockedInner<'_, K, V, M> {
    fn key(&self, index: usize) -> Option<&K> {
        // SAFETY: the slot owns its key, and changes only through `&mut self`.
        unsafe { self.keys().get(index)?.load(Relaxed).as_ref() }
    }

    #[cfg(test)]
    pub(super) fn separator(&self, index: usize) -> Separator<K> {
        let key = self.keys().get(index).map(|slot| slot.load(Relaxed));
        // SAFETY: the pointer is from `Arc::into_raw`, and the slot keeps its own count.
        let key = key.filter(|key| !key.is_null()).map(|key| unsafe {
            Arc::increment_strong_count(key);
            Arc::from_raw(key)
        });
        let head = self.head_after(index);
        Separator { head, key }
    }

    /// The index of the child that holds `probe`.
    pub(super) fn index_of<Q>(&self, probe: &Probe<K, Q>) -> usize
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        // SAFETY: the latch is held.
        unsafe { self.count_passed(self.ties(self.head_of(probe), probe.simd), probe) }
    }
}

/// A separator that these methods return may still be read by searchers. It must go into
/// another inner node, or be retired.
impl<'t, K, V> LockedInner<'t, K, V> {
    fn set_child(&mut self, index: usize, child: Node<'t, K, V>) {
        self.body().children[index].store(child.raw().as_ptr(), Release);
    }

    fn replace_key(&mut self, index: usize, key: Option<Arc<K>>) -> Option<Arc<K>> {
        let slot = self.keys().get(index)?;
        let old = slot.load(Relaxed);
        slot.store(key.map_or(ptr::null(), Arc::into_raw).cast_mut(), Release);
        // SAFETY: the pointer is from `Arc::into_raw`, and the slot has given up its count.
        (!old.is_null()).then(|| unsafe { Arc::from_raw(old) })
    }

    fn head_of_separator(&self, prober: &Prober<K>, separator: &Separator<K>) -> u64 {
        let spelling = separator.key.as_deref().and_then(|key| prober.spell(key));
        spelling.map_or(separator.head, |key| self.prefix().head_of(&key))
    }

    /// Adds `right` after child `index`, from which it was split at `separator`.
    pub(super) fn insert_after(
        &mut self,
        prober: &Prober<K>,
        index: usize,
        separator: Separator<K>,
        right: Node<'t, K, V>,
    ) {
        assert_eq!(right.level() + 1, self.level());
        let len = self.len();
        assert!(index < len && len < FANOUT);
        for slot in (index + 1..len).rev() {
            self.set_child(slot + 1, self.child(slot));
        }
        self.set_child(index + 1, right);
        let head = self.head_of_separator(prober, &separator);
        self.heads().insert(len - 1, index, head, Simd::Portable);
        let left_over = (index..len).fold(separator.key, |key, slot| self.replace_key(slot, key));
        debug_assert!(left_over.is_none());
        self.finish_update(prober, len + 1);
    }

    /// Removes the child after `index`, which child `index` absorbs, and their separator.
    pub(super) fn remove_after(&mut self, prober: &Prober<K>, index: usize) -> Separator<K> {
        let (len, head) = (self.len(), self.head_after(index));
        self.heads().remove(len - 1, index, Simd::Portable);
        for slot in index + 1..len - 1 {
            self.set_child(slot, self.child(slot + 1));
        }
        let key = (index..len - 1).rfold(None, |key, slot| self.replace_key(slot, key));
        self.finish_update(prober, len - 1);
        Separator { head, key }
    }

    /// Returns the old separator's key.
    pub(super) fn replace_separator(
        &mut self,
        prober: &Prober<K>,
        index: usize,
        separator: Separator<K>,
    ) -> Option<Arc<K>> {
        assert!(index + 1 < self.len());
        self.heads().words[index].store(self.head_of_separator(prober, &separator), Relaxed);
        let old = self.replace_key(index, separator.key);
        self.finish_update(prober, self.len());
        old
    }

    /// Empties the node. Its slots keep their children, for searches that still come by.
    pub(super) fn take(&mut self) -> Branches<'t, K, V> {
        let len = self.len();
        let children = (0..len).map(|index| self.child(index)).collect();
        let separators = (1..len).map(|after| Separator {
            head: self.head_after(after - 1),
            key: self.replace_key(after - 1, None),
        });
        let separators = separators.collect();
        // SAFETY: an inner node has no columns.
        unsafe { self.set_len(0) };
        Branches {
            separators,
            children,
        }
    }

    /// Fills an empty node.
    pub(super) fn store(
        &mut self,
        prober: &Prober<K>,
        bounds: Bounds<K>,
        branches: Branches<'t, K, V>,
    ) {
        let Branches {
            separators,
            children,
        } = branches;
        assert_eq!(separators.len() + 1, children.len());
        assert_eq!(children[0].level() + 1, self.level());
        assert!(children.len() <= FANOUT);
        for slot in 0..FANOUT {
            self.set_child(slot, children[slot.min(separators.len())]);
        }
        self.set_bounds(bounds);
        let heads: Vec<u64> = (separators.iter())
            .map(|separator| self.head_of_separator(prober, separator))
            .collect();
        self.heads().fill(0, &heads);
        for (slot, separator) in separators.into_iter().enumerate() {
            self.replace_key(slot, separator.key);
        }
        self.finish_update(prober, children.len());
    }

    fn finish_update(&mut self, prober: &Prober<K>, len: usize) {
        // SAFETY: an inner node has no columns.
        unsafe { self.set_len(len) };
        let spell = |index| prober.spell(self.key(index)?);
        if prober.uses_prefixes()
            && self.choose_prefix(prober, [0, len.saturating_sub(2)].map(spell))
        {
            for (head, key) in self.heads().words.iter().zip((0..len).map_while(spell)) {
                head.store(self.prefix().head_of(&key), Relaxed);
            }
        }
        let body = self.body();
        for (last, line) in body.fan.summary.iter().zip(&body.fan.heads) {
            last.store(line[LINE_WORDS - 1].load(Relaxed), Relaxed);
        }
    }
}
