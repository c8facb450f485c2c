//! Scans of packed leaves, which take no latch.
//!
//! An iterator reads each entry from its leaf when its turn comes, and checks the leaf's
//! version. If that has changed, the walk finds its place again by the keys that are left.

use super::{Direction, Tree};
use crate::delta::key::integer;
use crate::delta::lanes::Width;
use crate::delta::leaf::{Run, SetBits, Shape, Snapshot, value_of_word};
use crate::delta::line::Simd;
use crate::delta::node::{Inner, InnerLevel, Leaf};
use std::borrow::Borrow;
use std::ops::{ControlFlow, RangeBounds};

/// Leaves that are loaded ahead of the one being read, if the range reaches them.
const AHEAD: usize = 2;

/// The heads from the first to the last.
type Heads = (u64, u64);
/// No head lies beyond either of these ends.
const NO_HEADS: Heads = (u64::MAX, 0);

pub(in crate::delta) struct Walk<'t, K, V> {
    tree: &'t Tree<K, V>,
    /// What has not been visited yet.
    heads: Heads,
    /// The next of those in one direction.
    run: Option<(Run<'t, K, V>, Direction)>,
    /// The parent that the run's leaf probably has, and the leaf's index there.
    parent: Option<(Inner<'t, K, V>, usize)>,
    /// Leaves that the walk has gone on to.
    steps: usize,
}

/// What is left of `heads` once a walk has come as far as `head`.
#[inline(always)]
fn beyond(head: u64, (first, last): Heads, direction: Direction) -> Heads {
    match direction {
        Direction::Ascending if head < last => (head + 1, last),
        Direction::Descending if head > first => (first, head - 1),
        _ => NO_HEADS,
    }
}

#[inline(always)]
fn next_of(
    items: &mut impl DoubleEndedIterator<Item = usize>,
    direction: Direction,
) -> Option<usize> {
    match direction {
        Direction::Ascending => items.next(),
        Direction::Descending => items.next_back(),
    }
}

impl<'t, K, V> Run<'t, K, V> {
    /// The leaf's part of `heads`, and the first entry of that, read in one atomic step.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read(
        leaf: Leaf<'t, K, V>,
        anchor: u64,
        heads: Heads,
        direction: Direction,
        simd: Simd,
    ) -> Option<(Self, Option<(u64, u64)>)> {
        let mut run = leaf.sight_run(anchor, heads, simd)?;
        let first = run.next(direction);
        (first.is_some() || run.start >= run.end).then_some((run, first))
    }

    /// The next head and value word. Fails at the run's end, and if the leaf has changed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next(&mut self, direction: Direction) -> Option<(u64, u64)> {
        if self.start >= self.end {
            return None;
        }
        if self.is_in_bitmap() {
            return self.next_bit(direction);
        }
        let index = match direction {
            Direction::Ascending => self.start,
            Direction::Descending => self.end - 1,
        };
        let (lane, word) = self.leaf.packed_entry(self.width, index);
        if !self.holds() {
            return None;
        }
        match direction {
            Direction::Ascending => self.start += 1,
            Direction::Descending => self.end -= 1,
        }
        Some((self.low + lane, word))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next_bit(&mut self, direction: Direction) -> Option<(u64, u64)> {
        let offset = next_of(&mut self.set_bits(), direction);
        if !self.holds() {
            return None;
        }
        match (offset, direction) {
            (None, _) => self.start = self.end,
            (Some(offset), Direction::Ascending) => self.start = offset + 1,
            (Some(offset), Direction::Descending) => self.end = offset,
        }
        Some((self.low + offset? as u64, 0))
    }

    #[inline(always)]
    fn holds(&self) -> bool {
        self.leaf.header().latch.unchanged_since(self.version)
    }

    /// The leaf's last head in `direction`, if no entry is left up to there.
    #[inline(always)]
    fn finished_at(&self, direction: Direction) -> Option<u64> {
        (self.start >= self.end && self.holds()).then_some(match direction {
            Direction::Ascending => self.high,
            Direction::Descending => self.low,
        })
    }
}

impl<'t, K: Ord + Clone, V> Walk<'t, K, V> {
    /// A walk over nothing, for a tree that is not packed.
    #[inline]
    pub(in crate::delta) fn empty(tree: &'t Tree<K, V>) -> Self {
        Self {
            tree,
            heads: NO_HEADS,
            run: None,
            parent: None,
            steps: 0,
        }
    }

    #[inline]
    pub(in crate::delta) fn new<Q>(tree: &'t Tree<K, V>, range: &impl RangeBounds<Q>) -> Self
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let heads = integer::heads_within::<K, Q>(range).unwrap_or(NO_HEADS);
        Self {
            heads,
            ..Self::empty(tree)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn next(&mut self, direction: Direction) -> Option<(K, V)> {
        let read = match &mut self.run {
            Some((run, towards)) if *towards == direction => run.next(direction),
            _ => None,
        };
        let (head, word) = read.or_else(|| self.start_run(direction))?;
        self.heads = beyond(head, self.heads, direction);
        Some((integer::key_of(head), value_of_word::<K, V>(word)))
    }

    /// Visits the rest, from a copy of one leaf after the other. That needs one check of
    /// the version for each leaf, and a loop for each width with little else in it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn try_for_each<B>(
        mut self,
        direction: Direction,
        mut visit: impl FnMut(&K, &V) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let (simd, mut snapshot) = (self.tree.prober.simd(), Snapshot::EMPTY);
        while let Some((head, word)) = self.start_run(direction)
            && let Some((run, _)) = &self.run
        {
            let Some((lanes, words)) = snapshot.take(run, simd) else {
                visit(&integer::key_of(head), &value_of_word::<K, V>(word))?;
                self.heads = beyond(head, self.heads, direction);
                continue;
            };
            // With the entry that starting the run took.
            let (start, end, last, low) = match direction {
                Direction::Ascending => (run.start - 1, run.end, run.high, run.low),
                Direction::Descending => (run.start, run.end + 1, run.low, run.low),
            };
            Width::specialise(
                run.width as u8,
                #[inline(always)]
                |width| {
                    if width == Width::U16 && run.is_in_bitmap() {
                        let mut offsets = SetBits::new(start..end, |word| lanes[word]);
                        while let Some(offset) = next_of(&mut offsets, direction) {
                            visit(
                                &integer::key_of(low + offset as u64),
                                &value_of_word::<K, V>(0),
                            )?;
                        }
                        return ControlFlow::Continue(());
                    }
                    let lanes = &lanes[..Shape::<K, V>::capacity(width) / width.per_word()];
                    let mut indices = start..end.min(Shape::<K, V>::capacity(width));
                    while let Some(index) = next_of(&mut indices, direction) {
                        let key = integer::key_of(low + width.lane_of(lanes, index));
                        let word = words.get(index).copied().unwrap_or(0);
                        visit(&key, &value_of_word::<K, V>(word))?;
                    }
                    ControlFlow::Continue(())
                },
            )?;
            (self.heads, self.run) = (beyond(last, self.heads, direction), None);
        }
        ControlFlow::Continue(())
    }

    /// Finds the next run that has an entry, and takes that.
    #[inline(never)]
    fn start_run(&mut self, direction: Direction) -> Option<(u64, u64)> {
        let simd = self.tree.prober.simd();
        loop {
            let mut guess = None;
            if let Some((run, towards)) = &self.run {
                match run.finished_at(*towards) {
                    Some(head) => self.heads = beyond(head, self.heads, *towards),
                    None => guess = Some(run.leaf),
                }
            }
            let heads = self.heads;
            if heads.0 > heads.1 {
                self.run = None;
                return None;
            }
            let anchor = match direction {
                Direction::Ascending => heads.0,
                Direction::Descending => heads.1,
            };
            let leaf = guess
                .or_else(|| self.next_sibling(direction))
                .or_else(|| self.descend(anchor, direction, simd));
            let (run, first) = if let Some(leaf) = leaf
                && let Some(read) = Run::read(leaf, anchor, heads, direction, simd)
            {
                read
            } else {
                self.parent = None;
                let read = self.tree.insist(anchor, |leaf| {
                    Run::read(leaf, anchor, heads, direction, simd)
                });
                if read.is_none() {
                    self.heads = NO_HEADS;
                }
                read?
            };
            self.run = Some((run, direction));
            if first.is_some() {
                return first;
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next_sibling(&mut self, direction: Direction) -> Option<Leaf<'t, K, V>> {
        let (parent, index) = self.parent.take()?;
        let next = self.sibling(parent, index, direction)?;
        self.parent = Some((parent, next));
        self.steps += 1;
        // Many scans end within the leaves that the descent asked for. Loading
        // more before that is known would hold up the operation after them.
        // SAFETY: `descend` keeps only a parent of leaves.
        unsafe {
            if self.steps == AHEAD + 1 {
                self.prefetch_leaves(parent, next, direction, 0);
            } else if self.steps > AHEAD {
                self.prefetch_leaves(parent, next, direction, AHEAD);
            }
            Some(parent.child(next).cast())
        }
    }

    /// Starts loading the child at `index` and those ahead of it, but for the first `skipped`.
    ///
    /// # Safety
    ///
    /// The children must be leaves.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn prefetch_leaves(
        &self,
        parent: Inner<K, V>,
        mut index: usize,
        direction: Direction,
        skipped: usize,
    ) {
        for nth in 0..=AHEAD {
            if nth >= skipped {
                // SAFETY: the caller vouches for the level.
                Leaf::prefetch_whole(unsafe { parent.child(index).cast() });
            }
            match self.sibling(parent, index, direction) {
                Some(next) => index = next,
                None => break,
            }
        }
    }

    /// The child of `parent` that follows the one at `index`, if the walk reaches it.
    #[inline(always)]
    fn sibling(&self, parent: Inner<K, V>, index: usize, direction: Direction) -> Option<usize> {
        match direction {
            // Unused heads are all ones, and so stop an ascent at the last child.
            Direction::Ascending => (parent.head_after(index) < self.heads.1).then_some(index + 1),
            Direction::Descending => index
                .checked_sub(1)
                .filter(|&index| parent.head_after(index) >= self.heads.0),
        }
    }

    /// The leaf that probably holds `anchor`, with the loading of it and its successors begun.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn descend(&mut self, anchor: u64, direction: Direction, simd: Simd) -> Option<Leaf<'t, K, V>> {
        let parent = match self.tree.listed_parent(anchor) {
            Some(parent) => parent,
            None => {
                let (mut node, height) = self.tree.root()?;
                // SAFETY: children are one level down, and fewer than `height` steps are taken.
                unsafe {
                    if height == 0 {
                        return Some(node.cast());
                    }
                    for _ in 1..height {
                        let inner = node.cast::<InnerLevel>();
                        node = inner.child(inner.count_below(anchor, simd));
                    }
                    node.cast::<InnerLevel>().prefetch_if_cold(1, height);
                    node.cast()
                }
            }
        };
        let index = parent.count_below(anchor, simd);
        self.parent = Some((parent, index));
        // SAFETY: the parent has level 1.
        unsafe {
            self.prefetch_leaves(parent, index, direction, 0);
            Some(parent.child(index).cast())
        }
    }
}
