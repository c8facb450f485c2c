//! What a search carries down the tree.

use super::bytes::{Image, image_of};
use super::{KeyKind, Prefix, integer, max_head};
use crate::delta::line::Simd;
use crate::delta::primitive::downcast;
use std::borrow::Borrow;
use std::cmp::Ordering;

/// A gap in the order of keys: just before a key, just after it, or at either end.
pub(in crate::delta) struct Probe<'a, K, Q: ?Sized = K> {
    guide: Guide<'a>,
    target: Target<'a, K, Q>,
    /// Whether the gap is after the target rather than before it.
    pub(in crate::delta) after: bool,
    pub(in crate::delta) simd: Simd,
}

#[derive(Clone, Copy)]
enum Guide<'a> {
    Head(u64),
    Image(Image<'a>),
    /// A borrowed form of the key with no known head: only `Ord` can place it.
    None,
}

enum Target<'a, K, Q: ?Sized> {
    /// Equal to every key with the same head.
    HeadOnly,
    Query(&'a Q),
    Key(&'a K),
}

impl<K: Borrow<Q> + Ord, Q: Ord + ?Sized> Probe<'_, K, Q> {
    /// The probe's head in a node. `prefix` is called for byte-string keys only.
    #[inline]
    pub(in crate::delta) fn head<'n>(&self, prefix: impl FnOnce() -> &'n Prefix) -> Option<u64> {
        match &self.guide {
            Guide::Head(head) => Some(*head),
            Guide::Image(image) => Some(prefix().head_of_image(image)),
            Guide::None => None,
        }
    }

    /// How `stored`, which has the probe's head, compares with the target.
    #[inline]
    pub(in crate::delta) fn compare(&self, stored: &K) -> Ordering {
        match self.target {
            Target::HeadOnly => Ordering::Equal,
            Target::Query(query) => stored.borrow().cmp(query),
            Target::Key(key) => stored.cmp(key),
        }
    }

    /// Whether `stored`, which has the probe's head, lies before the gap.
    #[inline]
    pub(in crate::delta) fn is_past(&self, stored: &K) -> bool {
        let order = self.compare(stored);
        order.is_lt() || order.is_eq() && self.after
    }
}

/// Makes a tree's probes.
pub(in crate::delta) struct Prober<K> {
    pub(in crate::delta) simd: Simd,
    /// The user's order-preserving head for `Opaque` keys.
    pub(in crate::delta) head_of: Option<fn(&K) -> u64>,
}

impl<K> Prober<K> {
    #[inline]
    fn probe<'a, Q: ?Sized>(
        &self,
        guide: Guide<'a>,
        target: Target<'a, K, Q>,
        after: bool,
    ) -> Probe<'a, K, Q> {
        let simd = self.simd;
        Probe {
            guide,
            target,
            after,
            simd,
        }
    }

    #[inline]
    pub(in crate::delta) fn head<'a, Q: ?Sized>(&self, head: u64, after: bool) -> Probe<'a, K, Q> {
        self.probe(Guide::Head(head), Target::HeadOnly, after)
    }

    pub(in crate::delta) fn start<'a, Q: ?Sized>(&self) -> Probe<'a, K, Q> {
        self.head(0, false)
    }

    pub(in crate::delta) fn end<'a, Q: ?Sized>(&self) -> Probe<'a, K, Q> {
        self.head(max_head::<K>(), true)
    }

    #[inline]
    pub(in crate::delta) fn key<'a, Q: ?Sized>(&self, key: &'a K, after: bool) -> Probe<'a, K, Q> {
        self.probe(self.guide_of(key), Target::Key(key), after)
    }

    #[inline]
    pub(in crate::delta) fn query<'a, Q>(&self, query: &'a Q, after: bool) -> Probe<'a, K, Q>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let guide = match KeyKind::of::<K>() {
            KeyKind::Integer => {
                return match integer::resolve::<K, Q>(query) {
                    Ok(head) => self.head(head, after),
                    Err(Some(next_head)) => self.head(next_head, false),
                    Err(None) => self.end(),
                };
            }
            // Both types are std's here, and std's `Borrow` keeps the bytes.
            KeyKind::Bytes => image_of(query).map_or(Guide::None, Guide::Image),
            KeyKind::Opaque if self.head_of.is_none() => Guide::Head(0),
            // SAFETY: if the types differ in lifetimes at most, coherence allows only
            // the blanket `K: Borrow<K>`, so they do not differ at all.
            KeyKind::Opaque => match unsafe { downcast::<Q, K>(query) } {
                Some(key) => self.guide_of(key),
                None => Guide::None,
            },
        };
        self.probe(guide, Target::Query(query), after)
    }

    #[inline]
    fn guide_of<'a>(&self, key: &'a K) -> Guide<'a> {
        match KeyKind::of::<K>() {
            KeyKind::Integer => Guide::Head(integer::head_of(key)),
            KeyKind::Bytes => image_of(key).map_or(Guide::None, Guide::Image),
            KeyKind::Opaque => Guide::Head(self.head_of.map_or(0, |head_of| head_of(key))),
        }
    }
}

impl<K> Clone for Prober<K> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}
