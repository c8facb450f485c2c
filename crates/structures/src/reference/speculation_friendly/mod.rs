//! The speculation-friendly tree of Crain, Gramoli and Raynal (2012), in its optimised form.
//!
//! An operation walks down with plain reads, and its transaction covers only the last node.
//! That is sound because the range of keys that belong under a node in the tree never
//! shrinks: a rotation replaces the node that it lowers by a copy.

mod maintenance;
mod node;

use super::audit::{ascending, ensure};
use super::footprint::Trace;
use super::heap::{self, NULL};
use super::stm::Stm;
use super::{LEFT, RIGHT, ReferenceSet, Sizing, Violation, branch, declare_tree};
use crossbeam_epoch::Guard;
use crossbeam_utils::CachePadded;
use node::{DELETED, Node, PRESENT};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

/// The maintenance thread is woken when these many updates wait for it.
const BATCH: usize = 256;
/// Past these many, or this depth, it is not keeping up, and an update does its work.
const MOST_BACKLOG: usize = 8 * BATCH;
const MOST_DEPTH: usize = 96;

/// The speculation-friendly tree of Crain et al.
///
/// Insertion adds a leaf and removal sets a flag. A maintenance thread, which each tree
/// starts, unlinks and rotates in small transactions of its own. In the paper it walks the
/// whole tree without pause; here it follows the paths of recent updates and then sleeps.
///
/// **Progress:** blocking. Any operation starts again while a commit holds its last node.
pub struct SpeculationFriendly {
    tree: Arc<Tree>,
    /// `None` if no thread could be started; updates then do its work.
    maintainer: Option<JoinHandle<()>>,
}
declare_tree!(SpeculationFriendly);

struct Tree {
    stm: Stm,
    /// Its left child is the root.
    holder: Node,
    /// Keys whose paths may need maintenance.
    backlog: CachePadded<Mutex<Vec<u64>>>,
    /// Held by the one thread that restructures.
    maintaining: Mutex<()>,
    is_closing: AtomicBool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Tree {
    /// The node of `key`, or the node and side where it belongs. Shows `pass` those above.
    #[inline(always)]
    fn find<'g>(
        &'g self,
        key: u64,
        _: &'g Guard,
        mut pass: impl FnMut(&'g Node, usize),
    ) -> (&'g Node, Option<usize>) {
        let (mut node, mut side) = (&self.holder, LEFT);
        while let Some(child) = node.child(side) {
            pass(node, side);
            if child.key == key {
                return (child, None);
            }
            (node, side) = (child, branch(key > child.key));
        }
        (node, Some(side))
    }
}

impl SpeculationFriendly {
    /// Makes `key` present or absent, and says whether that was a change.
    #[inline]
    fn update(&self, key: u64, present: bool) -> bool {
        let (guard, mut new, mut depth) = (&crossbeam_epoch::pin(), NULL, 0);
        // `None` if nothing changed, and else whether the new leaf was linked.
        let outcome = self.tree.stm.atomically(|transaction| {
            depth = 0;
            let (node, side) = self.tree.find(key, guard, |_, _| depth += 1);
            if node.holds(side, transaction)? == present {
                return Ok(None);
            } else if let Some(side) = side {
                if new == NULL {
                    new = heap::boxed(Node::new(key, PRESENT, [NULL; 2]));
                }
                node.write_link(side, new, transaction);
            } else {
                node.write_state(if present { PRESENT } else { DELETED }, transaction);
            }
            Ok(Some(side.is_some()))
        });
        if new != NULL && outcome != Some(true) {
            // SAFETY: only aborted attempts used it.
            unsafe { heap::free::<Node>(new) };
        }
        if outcome.is_some_and(|is_linked| is_linked || !present) {
            self.ask_for_maintenance(key, depth);
        }
        outcome.is_some()
    }

    fn ask_for_maintenance(&self, key: u64, depth: usize) {
        let mut backlog = locked(&self.tree.backlog);
        backlog.push(key);
        let waiting = backlog.len();
        drop(backlog);
        if waiting > MOST_BACKLOG || depth > MOST_DEPTH {
            drop(self.tree.maintain());
        } else if let (BATCH, Some(maintainer)) = (waiting, &self.maintainer) {
            maintainer.thread().unpark();
        }
    }
}

fn audit_below(node: Option<&Node>, keys: &mut Vec<u64>) -> Result<(), Violation> {
    let Some(node) = node else { return Ok(()) };
    let ([left, right], state) = (node.child_heights(), node.state.load(Relaxed));
    ensure(
        node.height.load(Relaxed) == 1 + left.max(right),
        "heights are right",
    )?;
    ensure(left.abs_diff(right) <= 1, "siblings differ by at most 1")?;
    ensure(
        state == PRESENT || state == DELETED && left.min(right) > 0,
        "only deleted nodes with two children stay",
    )?;
    audit_below(node.child(LEFT), keys)?;
    keys.extend((state == PRESENT).then_some(node.key));
    audit_below(node.child(RIGHT), keys)
}

impl ReferenceSet for SpeculationFriendly {
    fn with_sizing(_: Sizing) -> Self {
        let tree = Arc::new(Tree {
            stm: Stm::default(),
            holder: Node::new(0, DELETED, [NULL; 2]),
            backlog: CachePadded::default(),
            maintaining: Mutex::default(),
            is_closing: false.into(),
        });
        let shared = Arc::clone(&tree);
        let maintainer = thread::Builder::new()
            .name("tree-maintainer".into())
            .spawn(move || {
                while !shared.is_closing.load(Acquire) {
                    drop(shared.maintain());
                    thread::park();
                }
            });
        Self {
            tree,
            maintainer: maintainer.ok(),
        }
    }

    fn insert(&self, key: u64) -> bool {
        self.update(key, true)
    }

    fn remove(&self, key: u64) -> bool {
        self.update(key, false)
    }

    fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        // Nothing is retired while this is held.
        let _maintaining = self.tree.maintain();
        let mut keys = Vec::new();
        audit_below(self.tree.holder.child(LEFT), &mut keys)?;
        ascending(keys)
    }

    #[inline]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        let guard = &crossbeam_epoch::pin();
        self.tree.stm.read_only(trace, |snapshot| {
            let (node, side) = self.tree.find(key, guard, |node, side| {
                snapshot.trace.node(&node.key);
                snapshot.trace.node(&node.children[side]);
            });
            snapshot.trace.node(&node.key);
            node.holds(side, snapshot)
        })
    }
}

impl Drop for SpeculationFriendly {
    fn drop(&mut self) {
        self.tree.is_closing.store(true, Release);
        if let Some(maintainer) = self.maintainer.take() {
            maintainer.thread().unpark();
            let _ = maintainer.join();
        }
        let children = |node: &Node| node.children.each_ref().map(|link| link.load(Relaxed));
        // SAFETY: the maintenance thread has ended, and `&mut self` keeps the others out.
        unsafe { heap::free_tree(children(&self.tree.holder)[LEFT], children) };
    }
}
