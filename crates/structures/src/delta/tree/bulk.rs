//! Adding and removing many entries.

use super::scan::Mark;
use super::slot::Slot;
use super::{Direction, Tree, Window};
use crate::delta::key::{Probe, Stored};
use crate::delta::latch::Exclusive;
use crate::delta::leaf::LockedLeaf;
use std::borrow::Borrow;
use std::ops::{Range, RangeBounds};

impl<K: Ord + Clone, V> Tree<K, V> {
    /// Inserts entries, the later value winning for equal keys. While keys ascend,
    /// they are appended to the last leaf with no search and no latching.
    ///
    /// `&mut self` matters: a latch is held while `entries` runs.
    pub(in crate::delta) fn load(&mut self, entries: impl IntoIterator<Item = (K, V)>) {
        let mut last_leaf = None;
        for (key, value) in entries {
            let appended = last_leaf
                .take()
                .and_then(|leaf| self.slot_at_end(leaf, &key));
            let mut slot = appended.unwrap_or_else(|| self.slot(None, &key));
            if slot.occupied {
                self.put(slot, key, value);
            } else {
                self.fill(&mut slot, key, value);
                last_leaf = Some(slot.leaf).filter(|leaf| leaf.next().is_none());
            }
        }
    }

    #[inline]
    fn slot_at_end<'t>(&self, leaf: LockedLeaf<'t, K, V>, key: &K) -> Option<Slot<'t, K, V>> {
        let (len, probe): (_, Probe<K>) = (leaf.len(), self.prober.key(key, false));
        if !self.has_room(&leaf) || !leaf.is_all_before(&probe) {
            return None;
        }
        let slot = Slot::at(leaf, Err(len), &probe);
        // A head function at odds with `Ord` must not unsort the lanes.
        (slot.head >= slot.leaf.head_at(len - 1)).then_some(slot)
    }

    /// Removes the entries in `range`, and returns their number.
    pub(in crate::delta) fn remove_range<Q>(&self, range: impl RangeBounds<Q>) -> usize
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.prune(range, |leaf, indices, (keys, values)| {
            self.stripes.add(-(indices.len() as isize));
            if indices.len() == leaf.len() {
                (*keys, *values) = leaf.take_all();
                return;
            }
            for (key, value) in indices
                .rev()
                .map(|index| leaf.remove(index, self.prober.simd()))
            {
                keys.push(key);
                values.push(value);
            }
        })
    }

    pub(in crate::delta) fn retain(&self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let mut scratch = None;
        self.prune::<K>(.., |leaf, mut indices, (keys, values)| {
            while indices.start < indices.end {
                if leaf.update_entry(indices.start, &mut scratch, &mut keep) {
                    indices.start += 1;
                    continue;
                }
                let (key, value) = leaf.remove(indices.start, self.prober.simd());
                self.stripes.add(-1);
                keys.push(key);
                values.push(value);
                indices.end -= 1;
            }
        });
    }

    /// Gives `cut` each leaf's part of `range`, from left to right, and a place for what it
    /// removes. That is dropped once the latch is released. Returns how many entries went.
    fn prune<Q>(
        &self,
        range: impl RangeBounds<Q>,
        mut cut: impl FnMut(&mut LockedLeaf<K, V>, Range<usize>, &mut (Vec<Stored<K>>, Vec<V>)),
    ) -> usize
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let (mut window, mut count) = (Window::new(self, range), 0);
        loop {
            let mut removed = Default::default();
            let Some((mut leaf, indices, progress)) =
                window.step::<Exclusive, Q>(Direction::Ascending, usize::MAX)
            else {
                return count;
            };
            let before = leaf.len();
            cut(&mut leaf, indices, &mut removed);
            let (after, high) = (leaf.len(), leaf.high_separator().map(Mark::before));
            let is_sparse =
                after == 0 || after < before && 4 * after <= self.capacity(leaf.width());
            drop(leaf);
            drop(removed);
            count += before - after;
            window.advance(Direction::Ascending, progress);
            if is_sparse {
                let inside = high.as_ref().map(|high| high.probe(&self.prober));
                self.merge_around(&inside.unwrap_or_else(|| self.prober.end()));
            }
        }
    }
}
