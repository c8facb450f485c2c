//! The non-blocking binary search tree of Ellen, Fatourou, Ruppert and van Breugel (2010).
//!
//! An update flags the node whose child it will change with a record of its plan, which any
//! thread that meets the flag carries out. The paper leaves a finished record in the node, to
//! tell one clean state from the next, and relies on a garbage collector. Here a clean state
//! is a counter, so a record is retired when its flag is taken down.

use super::audit::{ascending, ensure};
use super::footprint::Trace;
use super::heap;
use super::{LEFT, RIGHT, ReferenceSet, Sizing, Violation, branch, declare_tree};
use crossbeam_epoch::Guard;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

/// The non-blocking binary search tree of Ellen et al., which the report calls NBBST.
///
/// It is leaf-oriented and unbalanced: ascending keys make a list, and operations then take
/// linear time.
///
/// **Progress:** lock-free, if the allocator is.
pub struct Nbbst {
    /// Its right child is never used.
    root: Router,
}
declare_tree!(Nbbst);

/// The address of a [`Router`] or of a leaf's key, with tags.
#[derive(Clone, Copy, PartialEq)]
struct Child(u64);

const LEAF: u64 = 1;
/// The paper's ∞: greater than every key, whatever the node holds.
const INFINITE: u64 = 2;

/// In the low bits of `update`. The others hold a counter if it is clean, and else a [`Plan`].
const TAGS: u64 = 3;
const CLEAN: u64 = 0;
const INSERTING: u64 = 1;
const DELETING: u64 = 2;
const MARKED: u64 = 3;

struct Router {
    key: u64,
    children: [AtomicU64; 2],
    update: AtomicU64,
}

/// A router as a search saw it, and the child that it went on to.
#[derive(Clone, Copy)]
struct Edge {
    router: u64,
    update: u64,
    side: usize,
    child: Child,
}

/// The paper's IInfo and DInfo.
struct Plan {
    /// From the flagged router.
    flagged: Edge,
    /// From the leaf's parent.
    to_leaf: Edge,
    /// An insertion's new subtree.
    replacement: Child,
}

impl Child {
    fn leaf(key: u64, tags: u64) -> Self {
        Self(heap::boxed(key) | LEAF | tags)
    }

    #[inline(always)]
    fn address(self) -> u64 {
        self.0 & !TAGS
    }

    #[inline(always)]
    fn router(self, _: &Guard) -> Option<&Router> {
        // SAFETY: children are read from nodes or from plans that are still flagged; the epoch rule.
        (self.0 & LEAF == 0).then(|| unsafe { heap::at(self.address()) })
    }

    #[inline(always)]
    fn leaf_key(self, _: &Guard) -> &u64 {
        debug_assert!(self.0 & LEAF != 0);
        // SAFETY: as in `router`.
        unsafe { heap::at(self.address()) }
    }

    #[inline(always)]
    fn is_leaf_of(self, key: u64, guard: &Guard) -> bool {
        self.0 & INFINITE == 0 && *self.leaf_key(guard) == key
    }

    /// # Safety
    ///
    /// No other thread can reach this subtree.
    unsafe fn free(self) {
        let mut pending = vec![self];
        while let Some(child) = pending.pop() {
            // SAFETY: the caller's contract; the tag says what was boxed.
            unsafe {
                if child.0 & LEAF != 0 {
                    heap::free::<u64>(child.address());
                    continue;
                }
                pending.extend(
                    [LEFT, RIGHT].map(|side| heap::at::<Router>(child.address()).child(side)),
                );
                heap::free::<Router>(child.address());
            }
        }
    }
}

impl Router {
    #[inline(always)]
    fn child(&self, side: usize) -> Child {
        Child(self.children[side].load(Acquire))
    }

    #[inline(always)]
    fn edge(&self, side: usize) -> Edge {
        let router = std::ptr::from_ref(self).expose_provenance() as u64;
        Edge {
            router,
            update: self.update.load(SeqCst),
            side,
            child: Child(self.children[side].load(SeqCst)),
        }
    }
}

impl Edge {
    fn router<'g>(&self, _: &'g Guard) -> &'g Router {
        // SAFETY: the root, or a router that is retired only after the plan's flag is down.
        unsafe { heap::at(self.router) }
    }

    fn swap_update(&self, new: u64, guard: &Guard) -> Result<u64, u64> {
        self.router(guard)
            .update
            .compare_exchange(self.update, new, SeqCst, SeqCst)
    }

    fn swap_child(&self, new: Child, guard: &Guard) {
        let _ = self.router(guard).children[self.side].compare_exchange(
            self.child.0,
            new.0,
            SeqCst,
            Relaxed,
        );
    }
}

impl Nbbst {
    /// The edges from the grandparent and from the parent. They are the same below the root.
    #[inline]
    fn find(&self, key: u64, guard: &Guard) -> (Edge, Edge) {
        let mut last = self.root.edge(LEFT);
        let mut before = last;
        while let Some(router) = last.child.router(guard) {
            before = last;
            last = router.edge(branch((last.child.0 & INFINITE == 0) & (key >= router.key)));
        }
        (before, last)
    }

    /// Flags a router with `plan`, and returns the flag; or helps whoever was first.
    fn announce(plan: Plan, tag: u64, guard: &Guard) -> Option<u64> {
        let (flagged, record) = (plan.flagged, heap::boxed(plan));
        let Err(other) = flagged.swap_update(record | tag, guard) else {
            return Some(record | tag);
        };
        // SAFETY: it was never shared.
        unsafe { heap::free::<Plan>(record) };
        help(other, guard);
        None
    }
}

/// Carries out the plan in `update`, if there is one. Returns whether it took effect.
fn help(update: u64, guard: &Guard) -> bool {
    let (record, tag) = (update & !TAGS, update & TAGS);
    if tag == CLEAN {
        return false;
    }
    // SAFETY: it was read from a router while pinned. A flag is down before its plan is retired,
    // and a marked router is unlinked before that.
    let plan = unsafe { heap::at::<Plan>(record) };
    let (flagged, to_leaf) = (&plan.flagged, &plan.to_leaf);
    let is_done = match tag {
        DELETING => match to_leaf.swap_update(record | MARKED, guard) {
            Err(other) if other != record | MARKED => {
                help(other, guard);
                false
            }
            _ => true,
        },
        _ => true,
    };
    let flag = if tag == INSERTING {
        update
    } else {
        record | DELETING
    };
    if tag == INSERTING {
        flagged.swap_child(plan.replacement, guard);
    } else if is_done {
        flagged.swap_child(to_leaf.router(guard).child(1 - to_leaf.side), guard);
    }
    let clean = flagged.update.wrapping_add(TAGS + 1);
    if flagged
        .router(guard)
        .update
        .compare_exchange(flag, clean, SeqCst, Relaxed)
        .is_ok()
    {
        // SAFETY: one thread takes the flag down, and what a finished plan replaced is unlinked.
        unsafe {
            if is_done {
                heap::retire(to_leaf.child.leaf_key(guard), guard);
            }
            if is_done && tag != INSERTING {
                heap::retire(to_leaf.router(guard), guard);
            }
            heap::retire(plan, guard);
        }
    }
    is_done
}

impl ReferenceSet for Nbbst {
    fn with_sizing(_: Sizing) -> Self {
        let children = [Child::leaf(0, INFINITE).0, heap::NULL].map(AtomicU64::new);
        Self {
            root: Router {
                key: 0,
                children,
                update: CLEAN.into(),
            },
        }
    }

    fn insert(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        loop {
            let (_, to_leaf) = self.find(key, guard);
            if to_leaf.child.is_leaf_of(key, guard) {
                return false;
            } else if to_leaf.update & TAGS != CLEAN {
                help(to_leaf.update, guard);
                continue;
            }
            // The old leaf is copied, so that a child never returns to an earlier value.
            let (held, infinite) = (*to_leaf.child.leaf_key(guard), to_leaf.child.0 & INFINITE);
            let mut children = [Child::leaf(key, 0).0, Child::leaf(held, infinite).0];
            if infinite == 0 && key > held {
                children.reverse();
            }
            let router = Router {
                key: key.max(held),
                children: children.map(AtomicU64::new),
                update: CLEAN.into(),
            };
            let replacement = Child(heap::boxed(router) | infinite);
            match Self::announce(
                Plan {
                    flagged: to_leaf,
                    to_leaf,
                    replacement,
                },
                INSERTING,
                guard,
            ) {
                Some(flag) => return help(flag, guard),
                // SAFETY: it was never shared.
                None => unsafe { replacement.free() },
            }
        }
    }

    fn remove(&self, key: u64) -> bool {
        let guard = &crossbeam_epoch::pin();
        loop {
            // The leaf below the root is infinite, so one with a key has a grandparent.
            let (flagged, to_leaf) = self.find(key, guard);
            if !to_leaf.child.is_leaf_of(key, guard) {
                return false;
            }
            let plan = Plan {
                flagged,
                to_leaf,
                replacement: Child(heap::NULL),
            };
            if let Some(busy) = [flagged, to_leaf]
                .iter()
                .find(|edge| edge.update & TAGS != CLEAN)
            {
                help(busy.update, guard);
            } else if Self::announce(plan, DELETING, guard).is_some_and(|flag| help(flag, guard)) {
                return true;
            }
        }
    }

    fn audit(&mut self) -> Result<Vec<u64>, Violation> {
        const ABOVE_ALL: u128 = 1 << 64;
        let (guard, mut keys) = (&crossbeam_epoch::pin(), Vec::new());
        let mut pending = vec![(self.root.child(LEFT), 0..ABOVE_ALL + 1)];
        while let Some((child, range)) = pending.pop() {
            let wide = |key: u64| {
                if child.0 & INFINITE != 0 {
                    ABOVE_ALL
                } else {
                    key.into()
                }
            };
            if let Some(router) = child.router(guard) {
                ensure(
                    router.update.load(Relaxed) & TAGS == CLEAN,
                    "no flag or mark is left",
                )?;
                pending.push((router.child(RIGHT), wide(router.key)..range.end));
                pending.push((router.child(LEFT), range.start..wide(router.key)));
            } else {
                let key = wide(*child.leaf_key(guard));
                ensure(range.contains(&key), "routers lead to each leaf")?;
                keys.extend(u64::try_from(key));
            }
        }
        ascending(keys)
    }

    #[inline]
    fn search(&self, key: u64, trace: &mut impl Trace) -> bool {
        let guard = &crossbeam_epoch::pin();
        let mut child = self.root.child(LEFT);
        while let Some(router) = child.router(guard) {
            trace.node(&router.key);
            trace.node(&router.children);
            child = router.child(branch((child.0 & INFINITE == 0) & (key >= router.key)));
        }
        trace.node(child.leaf_key(guard));
        child.is_leaf_of(key, guard)
    }
}

impl Drop for Nbbst {
    fn drop(&mut self) {
        // SAFETY: `&mut self` keeps other threads out, and no plan is left.
        unsafe { self.root.child(LEFT).free() };
    }
}
