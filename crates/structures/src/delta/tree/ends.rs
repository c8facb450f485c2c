//! The first and the last entry.
//!
//! Empty leaves may lie between such an entry and its end of the tree. They stay
//! latched until the entry's leaf is, so at that moment it really is the extreme.

use super::scan::Mark;
use super::{Direction, Tree};
use crate::delta::latch::{Mode, Shared};
use crate::delta::leaf::LockedLeaf;

impl<K: Ord + Clone, V> Tree<K, V> {
    /// Looks at the entry that a scan in `direction` would start with.
    pub(in crate::delta) fn read_end<R>(
        &self,
        direction: Direction,
        view: impl FnOnce(&K, &V) -> R,
    ) -> Option<R> {
        let (leaf, index) = self.lock_end::<Shared>(direction)?;
        let (key, value) = leaf.entry(index);
        Some(view(&key, &value))
    }

    pub(in crate::delta) fn pop_end(&self, direction: Direction) -> Option<(K, V)> {
        let (leaf, index) = self.lock_end(direction)?;
        Some(self.remove_at(leaf, index))
    }

    fn lock_end<M: Mode>(&self, direction: Direction) -> Option<(LockedLeaf<'_, K, V, M>, usize)> {
        match direction {
            Direction::Ascending => self.lock_first().map(|leaf| (leaf, 0)),
            Direction::Descending => self.lock_last().map(|leaf| {
                let index = leaf.len() - 1;
                (leaf, index)
            }),
        }
    }

    fn lock_first<M: Mode>(&self) -> Option<LockedLeaf<'_, K, V, M>> {
        let mut empty = Vec::new();
        let mut leaf = self.lock_leaf::<M, K>(&self.prober.start())?;
        while leaf.len() == 0 {
            let next = leaf.next()?.lock();
            empty.push(std::mem::replace(&mut leaf, next));
        }
        Some(leaf)
    }

    /// Latches may only be awaited from left to right. So this steps one leaf to
    /// the left with none held, and then walks to the end again.
    fn lock_last<M: Mode>(&self) -> Option<LockedLeaf<'_, K, V, M>> {
        let mut from = self.lock_leaf::<M, K>(&self.prober.end())?;
        loop {
            let low = (from.len() == 0).then(|| from.low_separator()).flatten();
            if let Some(last) = Self::last_occupied_from(from) {
                // A destructor that panics during `return` would leak the latch.
                drop(low);
                return Some(last);
            }
            let mark = Mark::before(low?);
            from = self.lock_leaf::<M, K>(&mark.probe(&self.prober))?;
        }
    }

    fn last_occupied_from<M: Mode>(from: LockedLeaf<K, V, M>) -> Option<LockedLeaf<K, V, M>> {
        let (mut last, mut empty) = (None, Vec::new());
        let mut current = Some(from);
        while let Some(leaf) = current {
            current = leaf.next().map(|next| next.lock());
            if leaf.len() == 0 {
                empty.push(leaf);
            } else {
                empty.clear();
                last = Some(leaf);
            }
        }
        last
    }
}
