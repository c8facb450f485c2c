//! A short cut past the upper levels of a large tree.
//!
//! The range of heads is cut into equal *cells*. One that lies wholly within a parent of leaves
//! points to it, and says which of its lines a search will need. Any other is null, and its keys
//! descend from the root. So evenly spread keys gain most, and no spread loses much.
//!
//! A cell is as much a hint as an inner node is: the leaf that is reached vouches for itself.

use super::Tree;
use crate::delta::inner::LockedInner;
use crate::delta::key::is_exact;
use crate::delta::line::{LINE_WORDS, Simd};
use crate::delta::node::{Header, Inner};
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64, AtomicUsize};

/// Up to twice as many. One of each node's is null, since it straddles a bound.
const CELLS_PER_NODE: usize = 8;
/// A node that spans more gets none, which bounds the work of a split.
const MOST_CELLS_OF_NODE: usize = 256;
/// A cell keeps the index of a line's first child in the bits that alignment leaves free.
const INDEX_BITS: usize = align_of::<Header>() - 1;

type Cell = AtomicPtr<Header>;

/// What searches read. It is written only by a holder of the [`Tables`].
pub(super) struct Directory {
    /// The least head of the first cell, and the log2 of a cell's span.
    base: AtomicU64,
    shift: AtomicU32,
    len: AtomicUsize,
    cells: AtomicPtr<Cell>,
}

pub(super) struct Tables {
    /// Each twice as long as the one before, or more. A search may still be reading any.
    all: Vec<Vec<Cell>>,
    /// Parents of leaves when the cells were last laid out, and their splits since.
    nodes: usize,
    splits: usize,
    is_outgrown: bool,
}

impl Tables {
    pub(super) const fn new() -> Self {
        Self {
            all: Vec::new(),
            nodes: 0,
            splits: 0,
            is_outgrown: false,
        }
    }

    pub(super) fn is_outgrown(&self) -> bool {
        self.is_outgrown
    }

    /// Whether the caller is to call [`Tree::lay_out_directory`].
    pub(super) fn take_turn(&mut self) -> bool {
        std::mem::take(&mut self.is_outgrown)
    }

    fn current(&self) -> &[Cell] {
        self.all.last().map_or(&[], |cells| cells)
    }
}

impl Directory {
    pub(super) const fn new() -> Self {
        Self {
            base: AtomicU64::new(0),
            shift: AtomicU32::new(0),
            len: AtomicUsize::new(0),
            cells: AtomicPtr::new(ptr::null_mut()),
        }
    }

    #[inline(always)]
    pub(super) fn is_in_use(&self) -> bool {
        self.len.load(Relaxed) != 0
    }

    /// Makes null cells for `nodes` nodes that have the heads from `low` to `high`.
    fn reset(&self, tables: &mut Tables, (low, high): (u64, u64), nodes: usize) {
        let span = high.saturating_sub(low);
        let shift = (span / (CELLS_PER_NODE * nodes.max(1)) as u64)
            .max(1)
            .ilog2();
        let len = (span >> shift) as usize;
        if tables.current().len() < len {
            let cells = (0..len.next_power_of_two()).map(|_| Cell::default());
            tables.all.push(cells.collect());
        } else {
            (tables.current().iter()).for_each(|cell| cell.store(ptr::null_mut(), Relaxed));
        }
        (tables.nodes, tables.splits) = (nodes, 0);
        self.base.store(low, Relaxed);
        self.shift.store(shift, Relaxed);
        (self.cells).store(tables.current().as_ptr().cast_mut(), Release);
        self.len.store(len, Release);
    }

    /// The cells that lie strictly between two heads, unless they are too many.
    fn cells_between(&self, (low, high): (u64, u64)) -> Range<usize> {
        let (shift, len) = (self.shift.load(Relaxed), self.len.load(Relaxed));
        let cell_of = |head: u64| {
            let offset = head.checked_sub(self.base.load(Relaxed))?;
            Some((offset >> shift).min(len as u64) as usize)
        };
        let cells = cell_of(low).map_or(0, |cell| cell + 1)..cell_of(high).unwrap_or(0);
        match cells.len() {
            1..=MOST_CELLS_OF_NODE => cells,
            _ => 0..0,
        }
    }

    fn least_head_of(&self, cell: usize) -> u64 {
        self.base.load(Relaxed) + ((cell as u64) << self.shift.load(Relaxed))
    }
}

/// The bounds of a node that may have cells: a parent of leaves, at neither end of its level,
/// whose heads are not relative to a prefix. Only a split or merge changes the answer.
fn listable_bounds<K, V>(node: Inner<K, V>) -> Option<(u64, u64)> {
    let is_listable = node.level() == 1
        && node.low() > 0
        && node.next().is_some()
        && (is_exact::<K>() || node.prefix().is_empty());
    is_listable.then(|| (node.low(), node.high()))
}

impl<K, V> Tree<K, V> {
    /// The parent that the leaf of `head` probably has, with the loading of its lines begun.
    #[inline(always)]
    pub(super) fn listed_parent(&self, head: u64) -> Option<Inner<'_, K, V>> {
        let directory = &self.directory;
        let offset = head.wrapping_sub(directory.base.load(Relaxed));
        let cell = offset.wrapping_shr(directory.shift.load(Relaxed));
        if cell >= directory.len.load(Acquire) as u64 {
            return None;
        }
        // SAFETY: the table is the one published with that length, or a later and longer one.
        // All live as long as the tree.
        let tagged = unsafe { &*directory.cells.load(Acquire).add(cell as usize) }.load(Acquire);
        let header = NonNull::new(tagged.map_addr(|address| address & !INDEX_BITS))?;
        // SAFETY: `list` stores only inner nodes of this tree, and releases them.
        let parent: Inner<K, V> = unsafe { Inner::from_raw(header) };
        parent.prefetch_from(tagged.addr() & INDEX_BITS);
        Some(parent)
    }

    /// Points a node's cells to it, after its bounds or children have changed.
    pub(super) fn list(&self, node: &LockedInner<K, V>) {
        self.set_cells(node, |head| {
            let index = node.line_for(head, Simd::Portable) * LINE_WORDS;
            node.raw().as_ptr().map_addr(|address| address | index)
        });
    }

    /// Makes a node's cells null, before its bounds change.
    pub(super) fn unlist(&self, node: &LockedInner<K, V>) {
        self.set_cells(node, |_| ptr::null_mut());
    }

    fn set_cells(&self, node: &LockedInner<K, V>, content: impl Fn(u64) -> *mut Header) {
        let directory = &self.directory;
        let Some(bounds) = listable_bounds(**node).filter(|_| directory.is_in_use()) else {
            return;
        };
        self.upkeep.with(|stores| {
            for index in directory.cells_between(bounds) {
                let cell = &stores.tables.current()[index];
                let content = content(directory.least_head_of(index));
                // Most stay as they are, and so in other threads' caches.
                if cell.load(Relaxed) != content {
                    cell.store(content, Release);
                }
            }
        });
    }

    /// Notes that a parent of leaves has split. The cells are laid out anew each time that
    /// a quarter of them have, so they follow keys that grow in number or drift.
    pub(super) fn count_split_of_parent(&self) {
        if self.prober.has_absolute_heads() {
            self.upkeep.with(|stores| {
                let tables = &mut stores.tables;
                tables.splits += 1;
                tables.is_outgrown |= tables.splits == (tables.nodes / 4).max(self.limits.children);
            });
        }
    }

    /// Fits the cells to the tree as it is now. It waits for no latch.
    #[cold]
    pub(super) fn lay_out_directory(&self) {
        let level = self.levels().find(|nodes| nodes[0].level() == 1);
        let parents = Vec::from_iter(level.into_iter().flatten().map(|node| node.inner()));
        let bounds = parents.iter().filter_map(|&node| listable_bounds(node));
        let range = bounds
            .reduce(|(low, high), other| (low.min(other.0), high.max(other.1)))
            .filter(|_| parents.len() >= self.limits.children && self.prober.has_absolute_heads());
        self.upkeep.with(|stores| {
            (self.directory).reset(&mut stores.tables, range.unwrap_or_default(), parents.len());
        });
        for parent in parents.into_iter().filter_map(Inner::try_lock) {
            self.list(&parent);
        }
    }

    /// Panics unless each cell is null or lies within its node. Returns how many are not null.
    #[cfg(test)]
    pub(super) fn check_directory(&self) -> usize {
        let heads = (0..self.directory.len.load(Relaxed)).map(|c| self.directory.least_head_of(c));
        let listed = heads.filter_map(|head| Some((head, self.listed_parent(head)?)));
        let check = |(head, parent): (u64, Inner<K, V>)| {
            let (low, high) = listable_bounds(parent).expect("a listed node is in the tree");
            assert!(low < head && head + (1 << self.directory.shift.load(Relaxed)) <= high);
        };
        listed.map(check).count()
    }
}
