//! A ΔNode with pointers: a gate for updates, a buffer, and nodes in van Emde Boas order.

use crate::reference::footprint::Trace;
use crate::reference::heap::{self, Block, NULL};
use crate::reference::veb::{ChildMap, size};
use crate::sync::Waiter;
use std::hint::select_unpredictable;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicIsize, AtomicU32, AtomicU64};

/// A leaf's state is zero, or has these two bits.
pub(super) const MARKED: u64 = 1;
/// An insertion is writing the leaf's children.
pub(super) const GROWING: u64 = 2;
pub(super) const ROUTER: u64 = 4;
/// A router's own key goes left. So a leaf keeps its key when it becomes a router.
pub(super) const TIES_LEFT: u64 = 8;
/// The rest of the state is the address of a ΔNode.
pub(super) const LINK: u64 = 16;

/// In the gate, above the count of updates.
const LOCKED: u32 = 1 << 31;

/// A node of the binary tree. Its key is written once, before any search can reach it.
#[repr(C)]
pub(super) struct Slot {
    pub(super) key: AtomicU64,
    pub(super) state: AtomicU64,
    /// Null at the bottom level.
    children: [AtomicU64; 2],
}

impl Slot {
    pub(super) fn set(&self, key: u64, state: u64) {
        self.key.store(key, Relaxed);
        self.state.store(state, Relaxed);
    }

    #[inline(always)]
    pub(super) fn children(&self) -> Option<[&Self; 2]> {
        let [left, right] = self.children.each_ref().map(|child| child.load(Relaxed));
        // SAFETY: `with_height` pointed them at slots of the same block.
        (left != NULL).then(|| unsafe { [heap::at(left), heap::at(right)] })
    }

    /// The ΔNode that `state`, which was read from this slot, links to.
    #[inline(always)]
    pub(super) fn linked(&self, state: u64) -> Option<DeltaNode<'_>> {
        // SAFETY: the epoch rule.
        (state & LINK != 0).then(|| unsafe { DeltaNode::at(state & !LINK) })
    }

    /// The least key on a router's right.
    pub(super) fn boundary(&self, state: u64) -> u64 {
        self.key.load(Relaxed) + u64::from(state & TIES_LEFT != 0)
    }
}

#[derive(Default)]
pub(super) struct Header {
    /// The report's `opcount` and `locked`. A ΔNode that was replaced stays locked.
    gate: AtomicU32,
    /// Links and unmarked leaves. Exact while no update is inside.
    pub(super) entries: AtomicIsize,
    /// A `Vec` of keys that found no room, or null. It is replaced, never changed.
    pub(super) buffer: AtomicU64,
}

impl Drop for Header {
    fn drop(&mut self) {
        if *self.buffer.get_mut() != NULL {
            // SAFETY: a ΔNode owns its last buffer; earlier ones were retired when replaced.
            unsafe { heap::free::<Vec<u64>>(*self.buffer.get_mut()) };
        }
    }
}

pub(super) type DeltaNode<'a> = Block<'a, Header>;

/// Where a search leaves a ΔNode: at a leaf or a link.
pub(super) struct End<'a> {
    pub(super) slot: &'a Slot,
    pub(super) state: u64,
    pub(super) router: Option<&'a Slot>,
}

/// A leaf's key; or a ΔNode, with the least key that belongs in it.
#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) key: u64,
    pub(super) link: Option<DeltaNode<'a>>,
}

impl Entry<'_> {
    pub(super) fn leaf(key: u64) -> Self {
        Self { key, link: None }
    }
}

impl<'a> DeltaNode<'a> {
    fn with_height(height: u32) -> Self {
        let node = Self::allocate(Header::default(), 4 * size(height));
        let map = ChildMap::of_height(height);
        for position in 0..size(height) {
            for (link, child) in node
                .slot(position)
                .children
                .iter()
                .zip(map.children(position))
            {
                link.store(
                    if child == 0 {
                        NULL
                    } else {
                        heap::address(node.slot(child))
                    },
                    Relaxed,
                );
            }
        }
        node
    }

    /// A balanced tree of `entries`, with a level to spare if `most_levels` allows.
    pub(super) fn build(entries: &[Entry], most_levels: u32) -> Self {
        let capacity = 1 << (most_levels - 1);
        if entries.len() > capacity {
            let (here, rest) = entries.split_at(capacity - 1);
            let link = Entry {
                key: rest[0].key,
                link: Some(DeltaNode::build(rest, most_levels)),
            };
            return Self::build(&[here, &[link]].concat(), most_levels);
        }
        let levels = entries.len().next_power_of_two().ilog2() + 1;
        let node = Self::with_height((levels + 1).min(most_levels));
        node.header.entries.store(entries.len() as isize, Relaxed);
        spread(node.slot(0), entries);
        node
    }

    #[inline(always)]
    pub(super) fn slot(self, position: usize) -> &'a Slot {
        let words: &[AtomicU64; 4] = &self.words.as_chunks().0[position];
        // SAFETY: a slot is four atomic words, in C's layout.
        unsafe { &*std::ptr::from_ref(words).cast() }
    }

    #[inline(always)]
    pub(super) fn descend(self, key: u64, trace: &mut impl Trace) -> End<'a> {
        let (mut slot, mut router) = (self.slot(0), None);
        loop {
            trace.node(slot);
            let state = slot.state.load(Acquire);
            if state & ROUTER == 0 {
                return End {
                    slot,
                    state,
                    router,
                };
            }
            let [left, right] = slot.children.each_ref().map(|child| child.load(Relaxed));
            router = Some(slot);
            // SAFETY: only a slot with children becomes a router, and they are in this block.
            slot = unsafe {
                heap::at(select_unpredictable(
                    key < slot.boundary(state),
                    left,
                    right,
                ))
            };
        }
    }

    #[inline(always)]
    pub(super) fn buffer(self) -> Option<&'a Vec<u64>> {
        // SAFETY: the epoch rule.
        unsafe { heap::at_or_null(self.header.buffer.load(Acquire)) }
    }

    pub(super) fn buffered(self) -> &'a [u64] {
        self.buffer().map_or(&[], |keys| keys)
    }

    pub(super) fn count(self) -> isize {
        self.header.entries.load(Relaxed)
    }

    /// In ascending order, with the buffer's keys. No key here is less than `least`.
    pub(super) fn entries(self, least: u64) -> Vec<Entry<'a>> {
        let mut entries = Vec::with_capacity(self.count().max(0) as usize + 1);
        gather(self.slot(0), least, &mut entries);
        for &key in self.buffered() {
            entries.insert(
                entries.partition_point(|entry| entry.key < key),
                Entry::leaf(key),
            );
        }
        entries
    }

    /// Lets an update in, unless maintenance is under way. It must [`leave`](Self::leave).
    #[inline]
    pub(super) fn enter(self) -> bool {
        let admit = |gate| (gate & LOCKED == 0).then_some(gate + 1);
        self.header
            .gate
            .fetch_update(Acquire, Relaxed, admit)
            .is_ok()
    }

    #[inline]
    pub(super) fn leave(self) {
        self.header.gate.fetch_sub(1, Release);
    }

    /// Takes the maintenance lock if it is free, and waits for the updates inside to leave.
    pub(super) fn try_lock(self) -> bool {
        if self.header.gate.fetch_or(LOCKED, AcqRel) & LOCKED != 0 {
            return false;
        }
        let mut waiter = Waiter::default();
        while self.header.gate.load(Acquire) != LOCKED {
            waiter.wait();
        }
        true
    }

    pub(super) fn unlock(self) {
        self.header.gate.store(0, Release);
    }

    pub(super) fn is_idle(self) -> bool {
        self.header.gate.load(Relaxed) == 0
    }
}

fn spread(slot: &Slot, entries: &[Entry]) {
    match entries {
        [] => slot.set(0, MARKED),
        [entry] => slot.set(
            entry.key,
            entry.link.map_or(0, |node| node.address() | LINK),
        ),
        _ => {
            let (lower, upper) = entries.split_at(entries.len() / 2);
            let [left, right] = slot.children().expect("the height suffices");
            slot.set(upper[0].key, ROUTER);
            spread(left, lower);
            spread(right, upper);
        }
    }
}

fn gather<'a>(slot: &'a Slot, least: u64, entries: &mut Vec<Entry<'a>>) {
    let state = slot.state.load(Acquire);
    match (slot.children(), slot.linked(state)) {
        (Some([left, right]), _) if state & ROUTER != 0 => {
            gather(left, least, entries);
            gather(right, slot.boundary(state), entries);
        }
        (_, link @ Some(_)) => entries.push(Entry { key: least, link }),
        _ if state & MARKED == 0 => entries.push(Entry::leaf(slot.key.load(Relaxed))),
        _ => {}
    }
}
