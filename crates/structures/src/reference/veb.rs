//! The van Emde Boas layout of a complete binary tree (Prokop, 1999): the top half of the
//! levels first, then each subtree below it, all laid out in the same way.

use super::footprint::Trace;

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub(super) const MAX_HEIGHT: usize = 40;

/// The nodes of a complete tree.
pub(super) const fn size(height: u32) -> usize {
    (1 << height) - 1
}

/// Finds positions with three numbers per level (Brodal, Fagerberg and Jacob, 2002).
pub(super) struct Levels([Level; MAX_HEIGHT]);

/// The cut that makes this level's nodes the roots of bottom trees.
#[derive(Clone, Copy, Default)]
struct Level {
    top_depth: usize,
    top_size: usize,
    bottom_size: usize,
}

impl Levels {
    pub(super) fn new(height: u32) -> Self {
        let mut levels = Self([Level::default(); MAX_HEIGHT]);
        levels.cut(0, height);
        levels
    }

    fn cut(&mut self, depth: usize, height: u32) {
        if height > 1 {
            let (top, bottom) = (height - height / 2, height / 2);
            self.0[depth + top as usize] = Level {
                top_depth: depth,
                top_size: size(top),
                bottom_size: size(bottom),
            };
            self.cut(depth, top);
            self.cut(depth + top as usize, bottom);
        }
    }

    /// `path` has the positions of the ancestors, and `turns` a bit for each, 1 for right.
    #[inline(always)]
    pub(super) fn position(&self, depth: usize, turns: usize, path: &[usize; MAX_HEIGHT]) -> usize {
        let level = &self.0[depth];
        path[level.top_depth] + level.top_size + (turns & level.top_size) * level.bottom_size
    }
}

/// The report's map: where each position's children are. All ΔNodes of a height share one.
///
/// A node's *rank* is its number from left to right, so a subtree is a range of ranks.
pub(super) struct ChildMap {
    height: u32,
    /// Zero at the bottom level.
    children: Box<[[u32; 2]]>,
    ranks: Box<[u32]>,
    positions: Box<[u32]>,
}

impl ChildMap {
    pub(super) fn of_height(height: u32) -> &'static Self {
        static MAPS: [OnceLock<ChildMap>; 20] = [const { OnceLock::new() }; 20];
        MAPS[height as usize].get_or_init(|| {
            let zeros = || vec![0; size(height)].into();
            let mut map = Self {
                height,
                children: vec![[0; 2]; size(height)].into(),
                ranks: zeros(),
                positions: zeros(),
            };
            map.enter(&Levels::new(height), 0, 0, &mut [0; MAX_HEIGHT]);
            map
        })
    }

    fn enter(
        &mut self,
        levels: &Levels,
        depth: usize,
        turns: usize,
        path: &mut [usize; MAX_HEIGHT],
    ) {
        let (position, below) = (path[depth], self.height - depth as u32 - 1);
        let rank = (turns << (below + 1)) + size(below);
        (self.ranks[position], self.positions[rank]) = (rank as u32, position as u32);
        for side in (0..2).filter(|_| below > 0) {
            path[depth + 1] = levels.position(depth + 1, 2 * turns + side, path);
            self.children[position][side] = path[depth + 1] as u32;
            self.enter(levels, depth + 1, 2 * turns + side, path);
        }
    }

    #[inline(always)]
    pub(super) fn height(&self) -> u32 {
        self.height
    }

    #[inline(always)]
    pub(super) fn children(&self, position: usize) -> [usize; 2] {
        self.children[position].map(|child| child as usize)
    }

    #[inline(always)]
    pub(super) fn rank(&self, position: usize, trace: &mut impl Trace) -> usize {
        trace.aside(&self.ranks[position]);
        self.ranks[position] as usize
    }

    #[inline(always)]
    pub(super) fn position(&self, rank: usize) -> usize {
        self.positions[rank] as usize
    }

    /// Walks from the root of `keys` to the bottom level without a branch: smaller keys go
    /// left. Shows `visit` each position and key above that level. Returns the bottom
    /// position, and the turns that led to it.
    #[inline(always)]
    pub(super) fn descend(
        &self,
        keys: &[AtomicU64],
        key: u64,
        trace: &mut impl Trace,
        mut visit: impl FnMut(usize, u64),
    ) -> (usize, usize) {
        assert!(keys.len() >= self.children.len());
        let (mut position, mut turns) = (0, 0);
        for _ in 1..self.height {
            // SAFETY: the map holds only positions below its length, and `keys` is as long.
            let (slot, children) = unsafe {
                (
                    keys.get_unchecked(position),
                    self.children.get_unchecked(position),
                )
            };
            trace.node(slot);
            trace.aside(children);
            let held = slot.load(Relaxed);
            visit(position, held);
            // Both children in one load, which need not wait for the key.
            let both = u64::from(children[0]) | u64::from(children[1]) << 32;
            position = (both >> (32 * u32::from(key >= held))) as u32 as usize;
            turns = 2 * turns + usize::from(key >= held);
        }
        (position, turns)
    }
}

#[test]
fn a_tree_of_height_four_is_five_triangles() {
    let map = ChildMap::of_height(4);
    assert_eq!(
        *map.positions,
        [4, 3, 5, 1, 7, 6, 8, 0, 10, 9, 11, 2, 13, 12, 14]
    );
    assert_eq!(
        [0, 1, 2, 12].map(|at| map.children(at)),
        [[1, 2], [3, 6], [9, 12], [13, 14]]
    );
}
