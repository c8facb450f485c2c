//! Filling and emptying the whole tree.

use super::Tree;
use super::point::Slot;
use super::scan::Mark;
use crate::delta::key::Probe;
use crate::delta::latch::Exclusive;
use crate::delta::leaf::LockedLeaf;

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
            let mut slot = appended.unwrap_or_else(|| self.slot(&key));
            if slot.occupied {
                drop(slot.update(|old| std::mem::replace(old, value)));
            } else {
                self.count.add(1);
                slot.leaf.insert(slot.index, slot.head, key, value);
                last_leaf = Some(slot.leaf).filter(|leaf| leaf.next().is_none());
            }
        }
    }

    #[inline]
    fn slot_at_end<'t>(&self, leaf: LockedLeaf<'t, K, V>, key: &K) -> Option<Slot<'t, K, V>> {
        let len = leaf.len();
        if !self.has_room(&leaf) || *leaf.entry(len - 1).0 >= *key {
            return None;
        }
        let probe: Probe<K> = self.prober.key(key, false);
        // A head function at odds with `Ord` must not unsort the lanes.
        let in_order = leaf.head_of(&probe) >= Some(leaf.head_at(len - 1));
        in_order.then(|| Slot::at(leaf, Err(len), &probe))
    }

    /// Empties one leaf after the other, from left to right.
    pub(in crate::delta) fn clear(&self) {
        let mut mark: Option<Mark<K>> = None;
        loop {
            let probe = (mark.as_ref()).map_or(self.prober.start(), |m| m.probe(&self.prober));
            let Some(mut leaf) = self.lock_leaf::<Exclusive, K>(&probe) else {
                return;
            };
            self.count.add(-(leaf.len() as isize));
            let (removed, high) = (leaf.take_all(), leaf.high_separator());
            drop(leaf);
            drop(removed);
            self.merge_around(&probe);
            match high {
                Some(high) => mark = Some(Mark::beyond(high)),
                None => return,
            }
        }
    }
}
