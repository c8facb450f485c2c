//! Looking at every entry on behalf of a thread that may hold locks of its own.
//!
//! `println!` holds standard output while it formats, and a closure that holds a latch
//! may be waiting to print. So this passes running closures by, queues behind nobody,
//! and in the end gives up rather than wait for ever.

use super::Tree;
use super::scan::Mark;
use crate::delta::key::Probe;
use crate::delta::latch::Shared;
use crate::delta::leaf::{LockedLeaf, Shape, Storage, value_of_word};
use crate::delta::node::Side;
use crate::sync::Waiter;

/// Rounds of waiting: some tens of microseconds for a closure to end, and about a second for the leaf.
const ROUNDS_FOR_CLOSURE: u32 = 50;
const ROUNDS_FOR_LEAF: u32 = 10_000;

/// What could be taken away of a value.
pub(in crate::delta) enum Peeked<V, T> {
    Copied(V),
    Rendered(T),
    /// A closure has it.
    Lent,
}

impl<K: Ord + Clone, V> Tree<K, V> {
    /// Calls `emit` with each entry, under no latch. Values that cannot be copied go through
    /// `render` first, under the latch. Returns whether it got to the end.
    pub(in crate::delta) fn peek_all<T>(
        &self,
        render: impl Fn(&V) -> T,
        mut emit: impl FnMut(K, Peeked<V, T>),
    ) -> bool {
        let mut mark = None::<Mark<K>>;
        while self.root().is_some() {
            let probe =
                (mark.as_ref()).map_or(self.prober.start(), |mark| mark.probe(&self.prober));
            let mut entries = Vec::new();
            let Some((leaf, lent)) = self.peek_leaf(&probe) else {
                return false;
            };
            entries.extend((leaf.rank(&probe)..leaf.len()).map(|index| {
                let value = match Shape::<K, V>::storage() {
                    Storage::Columns if lent == Some(index) => Peeked::Lent,
                    Storage::Columns => Peeked::Rendered(render(&leaf.value(index))),
                    _ => Peeked::Copied(value_of_word::<K, V>(leaf.value_word(index))),
                };
                (leaf.key(index).into_owned(), value)
            }));
            let high = leaf.high_separator();
            drop(leaf);
            entries
                .into_iter()
                .for_each(|(key, value)| emit(key, value));
            let Some(high) = high else { break };
            mark = Some(Mark::beyond(high));
        }
        true
    }

    /// The leaf that holds `probe`, and the index of a value that must not be touched.
    fn peek_leaf(&self, probe: &Probe<K>) -> Option<(LockedLeaf<'_, K, V, Shared>, Option<usize>)> {
        let mut waiter = Waiter::default();
        (0..ROUNDS_FOR_LEAF).find_map(|round| {
            if round > 0 {
                waiter.wait();
            }
            // SAFETY: `peek_all` leaves that value alone.
            let (leaf, lent) = unsafe { self.leaf_by_probe(probe)?.try_peek() }?;
            let hides_value = lent.is_some() && Shape::<K, V>::storage() == Storage::Columns;
            let will_do = !hides_value || round >= ROUNDS_FOR_CLOSURE;
            (will_do && leaf.side_of(probe) == Side::Within).then_some((leaf, lent))
        })
    }
}
