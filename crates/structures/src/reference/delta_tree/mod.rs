//! The plain ΔTree: searches and updates. The report's races are closed as follows.
//!
//! - A leaf becomes a router in the same compare-and-swap that confirms its copied mark.
//! - A key enters the buffer only if its path ends at another key on the bottom level, which
//!   lasts until maintenance, so it is never in both the tree and the buffer.
//! - A mirror is new memory, and the ΔNode that it replaces is left as it was for slow readers.

mod maintenance;
mod node;

use super::audit::{ascending, ensure};
use super::footprint::Trace;
use super::heap::{self, NULL};
use super::{ReferenceSet, Sizing, Violation, declare_tree};
use crate::sync::Waiter;
use crossbeam_epoch::Guard;
use node::{DeltaNode, End, Entry, GROWING, MARKED, ROUTER, Slot, TIES_LEFT};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// The report's ΔTree: an unbalanced tree of leaf-oriented ΔNodes with child pointers.
///
/// Insertion grows a leaf and removal marks one, by compare-and-swap. A key that finds no
/// room goes into the ΔNode's buffer, and the ΔNode is then rebalanced or expanded; sparse
/// ones are merged. A ΔNode starts small and grows to UB as it is rebalanced. Ascending keys
/// make a list of ΔNodes, and operations then take linear time.
///
/// **Progress:** a search never waits or retries. Updates are blocking: they wait for the
/// maintenance of their ΔNode, and an insertion for another that is growing the same leaf.
pub struct DeltaTree {
    root: AtomicU64,
    /// Of a ΔNode of UB bytes.
    height: u32,
}
declare_tree!(DeltaTree);

/// What an update did inside a ΔNode.
enum Outcome {
    Changed,
    Buffered,
    Unchanged,
    Retry,
}

impl DeltaTree {
    #[inline(always)]
    fn root<'g>(&self, _: &'g Guard) -> DeltaNode<'g> {
        // SAFETY: the epoch rule.
        unsafe { DeltaNode::at(self.root.load(Acquire)) }
    }

    /// The ΔNode in which the path of `key` ends, and whether the key is present.
    #[inline(always)]
    fn find<'g>(
        &self,
        key: u64,
        guard: &'g Guard,
        trace: &mut impl Trace,
    ) -> (DeltaNode<'g>, bool) {
        let mut node = self.root(guard);
        loop {
            trace.aside(node.header);
            let End {
                slot, mut state, ..
            } = node.descend(key, trace);
            if slot.linked(state).is_none() {
                if slot.key.load(Relaxed) == key {
                    return (node, state & MARKED == 0);
                } else if slot.children().is_some() {
                    return (node, false);
                }
                let is_buffered = node.buffered().contains(&key);
                // An expansion links the leaf before it empties the buffer.
                state = slot.state.load(Acquire);
                if slot.linked(state).is_none() {
                    return (node, is_buffered);
                }
            }
            node = slot.linked(state).unwrap_or(node);
        }
    }

    /// Makes `key` present or absent. Returns its ΔNode and what was done, if anything was.
    #[inline]
    fn update<'g>(
        &self,
        key: u64,
        present: bool,
        guard: &'g Guard,
    ) -> Option<(DeltaNode<'g>, Outcome)> {
        let mut waiter = Waiter::default();
        loop {
            let (node, is_present) = self.find(key, guard, &mut ());
            if is_present == present {
                return None;
            }
            if node.enter() {
                let outcome = update_inside(node, key, present, guard);
                if let Outcome::Changed = outcome {
                    node.header
                        .entries
                        .fetch_add(if present { 1 } else { -1 }, Relaxed);
                }
                node.leave();
                match outcome {
                    Outcome::Unchanged => return None,
                    Outcome::Retry => {}
                    _ => return Some((node, outcome)),
                }
            }
            waiter.wait();
        }
    }

    /// Visits each key, and each ΔNode with its entries, in order and without recursion.
    fn walk(&mut self, mut visit: impl FnMut(Entry, &[Entry])) {
        // SAFETY: `&mut self` keeps other threads out.
        let root = unsafe { DeltaNode::at(*self.root.get_mut()) };
        let mut pending = vec![Entry {
            key: 0,
            link: Some(root),
        }];
        while let Some(entry) = pending.pop() {
            let entries = entry
                .link
                .map_or(Vec::new(), |node| node.entries(entry.key));
            visit(entry, &entries);
            pending.extend(entries.into_iter().rev());
        }
    }
}

#[inline]
fn update_inside(node: DeltaNode, key: u64, present: bool, guard: &Guard) -> Outcome {
    let End { slot, state, .. } = node.descend(key, &mut ());
    if slot.linked(state).is_some() {
        return Outcome::Retry;
    }
    let swap = |new| {
        slot.state
            .compare_exchange(state, new, AcqRel, Relaxed)
            .is_ok()
    };
    match (slot.key.load(Relaxed) == key, slot.children()) {
        (true, _) if (state & MARKED == 0) == present => Outcome::Unchanged,
        (true, _) if swap(state ^ MARKED) => Outcome::Changed,
        (false, None) => update_buffer(node, key, present, guard),
        (false, Some(_)) if !present => Outcome::Unchanged,
        (false, Some(children)) if state & GROWING == 0 && swap(state | GROWING) => {
            grow(slot, children, key);
            Outcome::Changed
        }
        _ => Outcome::Retry,
    }
}

/// Turns a leaf that this thread has claimed into a router over itself and `key`.
fn grow(leaf: &Slot, [left, right]: [&Slot; 2], key: u64) {
    let held = leaf.key.load(Relaxed);
    let (new, copy, router) = if key < held {
        (left, right, ROUTER)
    } else {
        (right, left, ROUTER | TIES_LEFT)
    };
    new.set(key, 0);
    let _ = leaf.state.fetch_update(AcqRel, Acquire, |state| {
        copy.set(held, state & MARKED);
        Some(router)
    });
}

#[cold]
fn update_buffer(node: DeltaNode, key: u64, present: bool, guard: &Guard) -> Outcome {
    let old = node.buffer();
    let mut keys = old.cloned().unwrap_or_default();
    match keys.iter().position(|&held| held == key) {
        Some(index) if !present => _ = keys.swap_remove(index),
        None if present => keys.push(key),
        _ => return Outcome::Unchanged,
    }
    let new = if keys.is_empty() {
        NULL
    } else {
        heap::boxed(keys)
    };
    let expected = old.map_or(NULL, heap::address);
    let swapped = node
        .header
        .buffer
        .compare_exchange(expected, new, AcqRel, Relaxed)
        .is_ok();
    // SAFETY: the thread that replaces a buffer retires it; one that lost was never shared.
    unsafe {
        match old {
            Some(old) if swapped => heap::retire(old, guard),
            _ if !swapped && new != NULL => heap::free::<Vec<u64>>(new),
            _ => {}
        }
    }
    if swapped {
        Outcome::Buffered
    } else {
        Outcome::Retry
    }
}

impl ReferenceSet for DeltaTree {
    const HAS_UPPER_BOUND: bool = true;

    fn with_sizing(sizing: Sizing) -> Self {
        let height = sizing.upper_bound.height::<Slot>();
        Self {
            root: DeltaNode::build(&[], height).address().into(),
            height,
        }
    }

    fn insert(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        let Some((node, outcome)) = self.update(key, true, guard) else {
            return false;
        };
        // If another thread has the lock, the key waits in the buffer.
        if matches!(outcome, Outcome::Buffered) && node.try_lock() {
            self.empty_buffer(node, key, guard);
        }
        true
    }

    fn remove(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        let Some((node, _)) = self.update(key, false, guard) else {
            return false;
        };
        self.merge_if_sparse(node, key, guard);
        true
    }

    fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        let (mut keys, mut outcome, most_words) = (Vec::new(), Ok(()), 4 << self.height);
        let check = |node: DeltaNode, least: u64, entries: &[Entry], before: Option<&u64>| {
            ensure(node.is_idle(), "linked ΔNodes are unlocked")?;
            ensure(node.words.len() < most_words, "a ΔNode fits in UB")?;
            ensure(
                node.count() as usize + node.buffered().len() == entries.len(),
                "a ΔNode knows its size",
            )?;
            ensure(
                before.is_none_or(|&key| key < least),
                "earlier keys lie below a ΔNode's range",
            )?;
            entries.iter().try_for_each(|entry| {
                let end = node.descend(entry.key, &mut ());
                let is_found = match (entry.link, end.slot.linked(end.state)) {
                    (Some(link), Some(found)) => link.address() == found.address(),
                    (None, None) => {
                        (end.slot.key.load(Relaxed) == entry.key)
                            != node.buffered().contains(&entry.key)
                    }
                    _ => false,
                };
                ensure(
                    is_found && entry.key >= least,
                    "a search finds each entry, in the tree or the buffer",
                )
            })
        };
        let visit = |entry: Entry, entries: &[Entry]| match entry.link {
            Some(node) if outcome.is_ok() => outcome = check(node, entry.key, entries, keys.last()),
            Some(_) => {}
            None => keys.push(entry.key),
        };
        self.walk(visit);
        outcome.and(ascending(keys))
    }

    #[inline]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        self.find(key, &crossbeam_epoch::pin(), trace).1
    }
}

impl Drop for DeltaTree {
    fn drop(&mut self) {
        let mut nodes = Vec::new();
        self.walk(|entry, _| nodes.extend(entry.link.map(DeltaNode::address)));
        // SAFETY: each live ΔNode has one link to it, and the tree is not used again.
        nodes
            .into_iter()
            .for_each(|word| unsafe { DeltaNode::free(word) });
    }
}
