//! Sets behind one interface. Each peer is used in the fastest way that it offers.

use perjoule_structures::DeltaSet;
use perjoule_structures::reference::{Footprint, ReferenceSet, Sizing, Violation};
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::{PoisonError, RwLock};

/// A set of `u64` that threads share.
pub trait ConcurrentSet: Default + Sync + 'static {
    /// Returns whether `key` was absent.
    fn insert(&self, key: u64) -> bool;
    /// Returns whether `key` was present.
    fn remove(&self, key: u64) -> bool;
    /// Returns whether `key` is present.
    fn contains(&self, key: u64) -> bool;
    /// Visits every key once, in any order. No other thread uses the set meanwhile.
    fn for_each(&self, visit: impl FnMut(u64));
}

/// A set that is faster if many operations share one epoch guard.
pub(crate) trait GuardedSet: Sync + 'static {
    type Guard;
    fn new(sizing: Sizing) -> Self;

    fn guard(&self) -> Self::Guard;
    fn insert(&self, key: u64, guard: &Self::Guard) -> bool;
    fn remove(&self, key: u64, guard: &Self::Guard) -> bool;
    fn contains(&self, key: u64, guard: &Self::Guard) -> bool;
    /// Visits every key once, and checks what invariants the set can.
    fn audit(&mut self, visit: impl FnMut(u64)) -> Result<(), Violation>;
    fn footprint(&self, _key: u64) -> Option<Footprint> {
        None
    }
}

pub(super) struct Unguarded<S>(S);

impl<S: ConcurrentSet> GuardedSet for Unguarded<S> {
    type Guard = ();

    fn new(_: Sizing) -> Self {
        Self(S::default())
    }

    fn guard(&self) {}

    #[inline(always)]
    fn insert(&self, key: u64, (): &()) -> bool {
        self.0.insert(key)
    }

    #[inline(always)]
    fn remove(&self, key: u64, (): &()) -> bool {
        self.0.remove(key)
    }

    #[inline(always)]
    fn contains(&self, key: u64, (): &()) -> bool {
        self.0.contains(key)
    }

    fn audit(&mut self, visit: impl FnMut(u64)) -> Result<(), Violation> {
        self.0.for_each(visit);
        Ok(())
    }
}

/// One of the report's trees. They pin for themselves, which is cheap under another pin.
pub(super) struct Reference<T>(T);

impl<T: ReferenceSet> GuardedSet for Reference<T> {
    type Guard = crossbeam_epoch::Guard;

    fn new(sizing: Sizing) -> Self {
        Self(T::with_sizing(sizing))
    }

    fn guard(&self) -> Self::Guard {
        crossbeam_epoch::pin()
    }

    #[inline]
    fn insert(&self, key: u64, _: &Self::Guard) -> bool {
        self.0.insert(key)
    }

    #[inline]
    fn remove(&self, key: u64, _: &Self::Guard) -> bool {
        self.0.remove(key)
    }

    #[inline]
    fn contains(&self, key: u64, _: &Self::Guard) -> bool {
        self.0.contains(key)
    }

    fn audit(&mut self, visit: impl FnMut(u64)) -> Result<(), Violation> {
        self.0.audit().map(|keys| keys.into_iter().for_each(visit))
    }

    fn footprint(&self, key: u64) -> Option<Footprint> {
        Some(self.0.footprint(key))
    }
}

impl ConcurrentSet for DeltaSet<u64> {
    #[inline]
    fn insert(&self, key: u64) -> bool {
        DeltaSet::insert(self, key)
    }

    #[inline]
    fn remove(&self, key: u64) -> bool {
        DeltaSet::remove(self, &key)
    }

    #[inline]
    fn contains(&self, key: u64) -> bool {
        DeltaSet::contains(self, &key)
    }

    fn for_each(&self, visit: impl FnMut(u64)) {
        self.iter().for_each(visit);
    }
}

#[derive(Default)]
pub(super) struct BbTree(bbtree::BBTreeMap<u64, ()>);

impl ConcurrentSet for BbTree {
    #[inline]
    fn insert(&self, key: u64) -> bool {
        self.0.insert(key, ()).expect("out of memory").is_none()
    }

    #[inline]
    fn remove(&self, key: u64) -> bool {
        self.0.remove(&key).is_some()
    }

    #[inline]
    fn contains(&self, key: u64) -> bool {
        self.0.contains_key(&key)
    }

    fn for_each(&self, mut visit: impl FnMut(u64)) {
        self.0.scan::<u64, ()>(.., |&key, ()| {
            visit(key);
            ControlFlow::Continue(())
        });
    }
}

#[derive(Default)]
pub(super) struct Congee(congee::Congee<usize, usize>);

impl GuardedSet for Congee {
    type Guard = crossbeam_epoch::Guard;

    fn new(_: Sizing) -> Self {
        Self::default()
    }

    fn guard(&self) -> Self::Guard {
        self.0.pin()
    }

    #[inline]
    fn insert(&self, key: u64, guard: &Self::Guard) -> bool {
        (self
            .0
            .insert(key as usize, 0, guard)
            .expect("out of memory"))
        .is_none()
    }

    #[inline]
    fn remove(&self, key: u64, guard: &Self::Guard) -> bool {
        self.0.remove(&(key as usize), guard).is_some()
    }

    #[inline]
    fn contains(&self, key: u64, guard: &Self::Guard) -> bool {
        self.0.get(&(key as usize), guard).is_some()
    }

    fn audit(&mut self, visit: impl FnMut(u64)) -> Result<(), Violation> {
        self.0
            .keys()
            .into_iter()
            .map(|key| key as u64)
            .for_each(visit);
        Ok(())
    }
}

/// It has no concurrent set. Removal leaves empty nodes, as it advises where keys come back.
#[derive(Default)]
pub(super) struct Arctic(arctic::ConcurrentMap<u64, u64>);

impl ConcurrentSet for Arctic {
    #[inline]
    fn insert(&self, key: u64) -> bool {
        self.0.insert(key, 0).is_ok()
    }

    #[inline]
    fn remove(&self, key: u64) -> bool {
        self.0.remove_non_recursive(&key).is_some()
    }

    #[inline]
    fn contains(&self, key: u64) -> bool {
        self.0.contains_key(&key)
    }

    fn for_each(&self, visit: impl FnMut(u64)) {
        let all = self.0.all();
        all.entries(arctic::Order::Ascend)
            .map(|(key, _)| key)
            .for_each(visit);
    }
}

/// With a fast hash in place of its default, which resists attacks.
#[derive(Default)]
pub(super) struct DashSet(dashmap::DashSet<u64, foldhash::fast::RandomState>);

impl ConcurrentSet for DashSet {
    #[inline]
    fn insert(&self, key: u64) -> bool {
        self.0.insert(key)
    }

    #[inline]
    fn remove(&self, key: u64) -> bool {
        self.0.remove(&key).is_some()
    }

    #[inline]
    fn contains(&self, key: u64) -> bool {
        self.0.contains(&key)
    }

    fn for_each(&self, visit: impl FnMut(u64)) {
        self.0.iter().map(|key| *key).for_each(visit);
    }
}

#[derive(Default)]
pub(super) struct SccTreeIndex(scc::TreeIndex<u64, ()>);

impl GuardedSet for SccTreeIndex {
    type Guard = scc::Guard;

    fn new(_: Sizing) -> Self {
        Self::default()
    }

    fn guard(&self) -> Self::Guard {
        scc::Guard::new()
    }

    #[inline]
    fn insert(&self, key: u64, _: &Self::Guard) -> bool {
        self.0.insert_sync(key, ()).is_ok()
    }

    #[inline]
    fn remove(&self, key: u64, _: &Self::Guard) -> bool {
        self.0.remove_sync(&key)
    }

    #[inline]
    fn contains(&self, key: u64, guard: &Self::Guard) -> bool {
        self.0.peek(&key, guard).is_some()
    }

    fn audit(&mut self, visit: impl FnMut(u64)) -> Result<(), Violation> {
        self.0
            .iter(&self.guard())
            .map(|(&key, ())| key)
            .for_each(visit);
        Ok(())
    }
}

/// Its `insert` does not say whether the key was new, but making the value does.
#[derive(Default)]
pub(super) struct SkipList(crossbeam_skiplist::SkipMap<u64, u64>);

impl ConcurrentSet for SkipList {
    #[inline]
    fn insert(&self, key: u64) -> bool {
        let ticket = unique_ticket();
        *self.0.get_or_insert(key, ticket).value() == ticket
    }

    #[inline]
    fn remove(&self, key: u64) -> bool {
        // `SkipMap::remove` can report one removal to two racing threads.
        self.0.get(&key).is_some_and(|entry| entry.remove())
    }

    #[inline]
    fn contains(&self, key: u64) -> bool {
        self.0.contains_key(&key)
    }

    fn for_each(&self, visit: impl FnMut(u64)) {
        self.0.iter().map(|entry| *entry.key()).for_each(visit);
    }
}

/// A number that no other call returns, at the cost of a thread-local increment.
#[inline]
fn unique_ticket() -> u64 {
    use std::cell::Cell;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    static BLOCKS: AtomicU64 = AtomicU64::new(0);
    thread_local!(static NEXT: Cell<u64> = Cell::new(BLOCKS.fetch_add(1 << 40, Relaxed)));
    NEXT.replace(NEXT.get() + 1)
}

#[derive(Default)]
pub(super) struct StdBTree(RwLock<BTreeSet<u64>>);

impl ConcurrentSet for StdBTree {
    #[inline]
    fn insert(&self, key: u64) -> bool {
        (self.0.write().unwrap_or_else(PoisonError::into_inner)).insert(key)
    }

    #[inline]
    fn remove(&self, key: u64) -> bool {
        (self.0.write().unwrap_or_else(PoisonError::into_inner)).remove(&key)
    }

    #[inline]
    fn contains(&self, key: u64) -> bool {
        (self.0.read().unwrap_or_else(PoisonError::into_inner)).contains(&key)
    }

    fn for_each(&self, visit: impl FnMut(u64)) {
        let keys = self.0.read().unwrap_or_else(PoisonError::into_inner);
        keys.iter().copied().for_each(visit);
    }
}
