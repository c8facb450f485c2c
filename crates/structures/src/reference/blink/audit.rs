//! The invariants of a B-link tree at rest.

use super::node::{DEAD, MOVING};
use super::{Arrangement, BLink, Node};
use crate::reference::Violation;
use crate::reference::audit::{ascending, ensure};
use crate::reference::heap::NULL;
use std::sync::atomic::Ordering::Relaxed;

impl<A: Arrangement> BLink<A> {
    pub(crate) fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        let root = self.root(&crossbeam_epoch::pin()).header.level;
        // The entries of one level name the nodes of the next, with their least keys.
        let mut nodes = vec![(0_u64, *self.root.get_mut())];
        let mut keys = Vec::new();
        for level in (0..=root).rev() {
            let mut below = Vec::new();
            for (index, &(first, word)) in nodes.iter().enumerate() {
                // SAFETY: a live node's child, and `&mut self` keeps other threads out.
                let node = unsafe { Node::at(word) };
                let (header, next) = (node.header, nodes.get(index + 1));
                let (last, right) =
                    next.map_or((u64::MAX, NULL), |next| (next.0.wrapping_sub(1), next.1));
                ensure(
                    header.version.load(Relaxed) & (MOVING | DEAD) == 0,
                    "linked nodes are alive",
                )?;
                ensure(header.level == level, "all leaves are at one depth")?;
                ensure(
                    header.last.load(Relaxed) == last,
                    "a node ends where the next begins",
                )?;
                ensure(
                    header.right.load(Relaxed) == right,
                    "each node links to the next",
                )?;
                let entries = self.entries_of(node);
                ensure(entries.len() == node.len(), "a node knows its length")?;
                ensure(
                    node.len() <= self.arrangement.capacity(level == 0),
                    "no node is overfull",
                )?;
                for &(key, child) in &entries {
                    ensure(
                        (first..=last).contains(&key),
                        "keys lie in their node's range",
                    )?;
                    let is_found = match level {
                        0 => self.arrangement.holds(node, key, &mut ()),
                        _ => self.arrangement.child(node, key, &mut ()) == child,
                    };
                    ensure(is_found, "a search finds each entry")?;
                }
                match level {
                    0 => keys.extend(entries.iter().map(|entry| entry.0)),
                    _ => below.extend(entries),
                }
            }
            nodes = below;
        }
        ascending(keys)
    }
}
