//! Afek, Korland, Natanzon and Shavit, "Scalable producer-consumer pools based on
//! elimination-diffraction trees" (Euro-Par 2010).
//!
//! A binary tree of balancers spreads operations over the queues at its leaves. A balancer
//! sends pushes left and right in turn, and pops likewise, so the n-th pop ends up where
//! the n-th push did. Threads that conflict on a toggle go to the balancer's array: a push
//! and a pop eliminate each other, and two alike are *diffracted*, one to each side.

use crate::collection::unbounded_collection;
use crate::elimination::{EliminationArray, Meeting, Terms};
use crate::queue::MichaelScottQueue;
use crate::sync::preemption_point;
use crossbeam_utils::CachePadded;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

const LEAVES: usize = 8;

/// An unbounded bag: an elimination-diffraction tree over eight queues.
///
/// It is [lock-free](crate#progress). A pop whose leaf is empty tries the others. It
/// never misses an item that stays in the bag throughout, but it can return `None` while
/// items come and go: emptiness is not linearizable.
pub struct EdTree<T> {
    /// In heap order, with the leaves after the last.
    balancers: Box<[Balancer<T>]>,
    leaves: Box<[MichaelScottQueue<T>]>,
}

unbounded_collection!(EdTree);

struct Balancer<T> {
    /// For pops and for pushes. They only spread the load, so they order nothing.
    toggles: [CachePadded<AtomicBool>; 2],
    array: EliminationArray<T>,
}

impl<T> Balancer<T> {
    /// Whether to go right; `None` after an elimination.
    fn pass(&self, hand: &mut Option<T>) -> Option<bool> {
        let toggle = &self.toggles[usize::from(hand.is_some())];
        let mut conflicts = 0;
        loop {
            let side = toggle.load(Relaxed);
            preemption_point();
            if toggle
                .compare_exchange(side, !side, Relaxed, Relaxed)
                .is_ok()
            {
                return Some(side);
            }
            conflicts += 1;
            match self.array.visit(hand, Terms::OrDiffract, conflicts) {
                Meeting::Eliminated => return None,
                Meeting::Diffracted(side) => return Some(side),
                Meeting::Nobody => {}
            }
        }
    }
}

impl<T> EdTree<T> {
    /// An empty bag.
    pub fn new() -> Self {
        let balancer = |_| Balancer {
            toggles: Default::default(),
            array: EliminationArray::default(),
        };
        Self {
            balancers: (1..LEAVES).map(balancer).collect(),
            leaves: (0..LEAVES).map(|_| MichaelScottQueue::new()).collect(),
        }
    }

    /// The leaf that the operation reaches; `None` after an elimination.
    fn descend(&self, hand: &mut Option<T>) -> Option<usize> {
        let mut node = 0;
        while let Some(balancer) = self.balancers.get(node) {
            node = 2 * node + 1 + usize::from(balancer.pass(hand)?);
        }
        Some(node - self.balancers.len())
    }

    /// Adds `item`.
    pub fn push(&self, item: T) {
        let mut hand = Some(item);
        if let (Some(leaf), Some(item)) = (self.descend(&mut hand), hand) {
            self.leaves[leaf].push(item);
        }
    }

    /// Whether it finds no item. Like `pop`, it may miss all while they come and go.
    pub fn is_empty(&self) -> bool {
        self.leaves.iter().all(MichaelScottQueue::is_empty)
    }

    /// Removes an item, or returns `None` if it finds none.
    pub fn pop(&self) -> Option<T> {
        let mut hand = None;
        let Some(first) = self.descend(&mut hand) else {
            return hand;
        };
        (first..first + LEAVES).find_map(|leaf| self.leaves[leaf % LEAVES].pop())
    }

    /// The root's push toggle, and what each leaf holds.
    #[cfg(all(test, not(perjoule_loom)))]
    pub(crate) fn drain_leaves(&self) -> (bool, Vec<Vec<T>>) {
        let drain = |leaf: &MichaelScottQueue<T>| std::iter::from_fn(|| leaf.pop()).collect();
        (
            self.balancers[0].toggles[1].load(Relaxed),
            self.leaves.iter().map(drain).collect(),
        )
    }
}
