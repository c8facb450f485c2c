//! A node's key range, which lets it vouch for itself however a search reached it.

use super::Locked;
use crate::delta::key::{Prefix, Probe, Prober, Spelling, is_exact, max_head};
use crate::delta::latch::{Exclusive, Mode};
use crate::sync::atomic::Ordering::Relaxed;
use std::borrow::Borrow;
use std::sync::Arc;

/// The greatest key that belongs to the left one of two neighbours.
pub(in crate::delta) struct Separator<K> {
    /// Not meaningful where prefixes make heads differ from node to node.
    pub(in crate::delta) head: u64,
    /// `None` for integer keys.
    pub(in crate::delta) key: Option<Arc<K>>,
}

impl<K> Clone for Separator<K> {
    fn clone(&self) -> Self {
        let (head, key) = (self.head, self.key.clone());
        Self { head, key }
    }
}

/// The keys above `low`, up to and including `high`. `None` is unbounded.
pub(in crate::delta) struct Bounds<K> {
    pub(in crate::delta) low: Option<Separator<K>>,
    pub(in crate::delta) high: Option<Separator<K>>,
}

impl<K> Clone for Bounds<K> {
    fn clone(&self) -> Self {
        let (low, high) = (self.low.clone(), self.high.clone());
        Self { low, high }
    }
}

impl<K> Bounds<K> {
    pub(in crate::delta) const ALL: Self = Self {
        low: None,
        high: None,
    };

    pub(in crate::delta) fn split_at(self, separator: &Separator<K>) -> (Self, Self) {
        let Self { low, high } = self;
        let cut = || Some(separator.clone());
        (Self { low, high: cut() }, Self { low: cut(), high })
    }
}

/// Where a probe lies relative to a node. Everything is `Left` of a free node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::delta) enum Side {
    Left,
    Within,
    Right,
}

impl<K, V, L, M: Mode> Locked<'_, K, V, L, M> {
    #[inline]
    fn fences(&self) -> [Option<&Arc<K>>; 2] {
        if is_exact::<K>() {
            return [None, None];
        }
        // SAFETY: fences change only under the exclusive latch, through `&mut self`.
        let fences = unsafe { &*self.keyed().fences.get() };
        fences.each_ref().map(Option::as_ref)
    }

    pub(in crate::delta) fn low_separator(&self) -> Option<Separator<K>> {
        let key = self.fences()[0].cloned();
        let head = match is_exact::<K>() {
            true => self.low().checked_sub(1),
            false => key.is_some().then(|| self.low()),
        };
        head.map(|head| Separator { head, key })
    }

    pub(in crate::delta) fn high_separator(&self) -> Option<Separator<K>> {
        let (head, key) = (self.high(), self.fences()[1].cloned());
        self.next().map(|_| Separator { head, key })
    }

    /// The bounds of this node and of `right`, its neighbour, taken together.
    pub(in crate::delta) fn bounds_through(&self, right: &Self) -> Bounds<K> {
        let (low, high) = (self.low_separator(), right.high_separator());
        Bounds { low, high }
    }

    #[inline]
    pub(in crate::delta) fn head_of<Q>(&self, probe: &Probe<K, Q>) -> Option<u64>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        probe.head(|| self.prefix())
    }

    /// For integer keys, both gaps around a key count as being in that key's node.
    #[inline]
    pub(in crate::delta) fn side_of<Q>(&self, probe: &Probe<K, Q>) -> Side
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        let (low, high, head) = (self.low(), self.high(), self.head_of(probe));
        let [low_key, high_key] = self.fences();
        let ties = |bound| head.is_none_or(|head| head == bound);
        if low > high
            || head.is_some_and(|head| head < low)
            || ties(low) && low_key.is_some_and(|key| !probe.is_past(key))
        {
            Side::Left
        } else if head.is_some_and(|head| head > high)
            || ties(high) && high_key.is_some_and(|key| probe.is_past(key))
        {
            Side::Right
        } else {
            Side::Within
        }
    }
}

impl<K, V, L> Locked<'_, K, V, L, Exclusive> {
    /// Sets the range. Where keys use prefixes, [`Self::choose_prefix`] must follow.
    ///
    /// The caller keeps a clone of each replaced separator, so no key is dropped here.
    pub(in crate::delta) fn set_bounds(&mut self, bounds: Bounds<K>) {
        let Bounds { low, high } = bounds;
        let step = u64::from(is_exact::<K>());
        let least = low.as_ref().map_or(0, |low| low.head + step);
        let greatest = high.as_ref().map_or(max_head::<K>(), |high| high.head);
        // Only heads at odds with `Ord` are out of order, and the node must not seem free.
        self.set_heads(least, greatest.max(least));
        self.set_fences([low, high].map(|fence| fence.and_then(|fence| fence.key)));
    }

    /// Marks the node as free.
    pub(in crate::delta) fn clear_bounds(&mut self) {
        self.set_heads(1, 0);
        self.set_fences([None, None]);
    }

    fn set_heads(&mut self, low: u64, high: u64) {
        self.header().low.store(low, Relaxed);
        self.header().high.store(high, Relaxed);
    }

    fn set_fences(&mut self, fences: [Option<Arc<K>>; 2]) {
        if !is_exact::<K>() {
            // SAFETY: the latch is held exclusively, and `&mut self` ends any borrow.
            drop(unsafe { self.keyed().fences.get().replace(fences) });
        }
    }

    /// Fits the prefix to the fences, or to the node's first and last keys, `ends`, where
    /// it has none. Returns whether the heads of its keys must be computed again.
    pub(in crate::delta) fn choose_prefix(
        &self,
        prober: &Prober<K>,
        ends: [Option<Spelling>; 2],
    ) -> bool {
        let [low, high] = self.fences().map(|fence| prober.spell(fence?));
        let [least, greatest] =
            [low.or(ends[0]), high.or(ends[1])].map(|end| end.unwrap_or(Spelling::Bytes(&[])));
        let (prefix, header) = (self.prefix(), self.header());
        let changed = match prober.has_short_images() && Prefix::is_needless(&least, &greatest) {
            true => prefix.set_common(&[], &[]),
            false => prefix.set_common(&least, &greatest),
        };
        let low = low.map_or(0, |low| prefix.head_of(&low));
        let high = high.map_or(u64::MAX, |high| prefix.head_of(&high));
        header.low.store(low, Relaxed);
        header.high.store(high.max(low), Relaxed);
        changed
    }
}
