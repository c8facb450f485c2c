//! Integer keys as heads, and back.

use super::max_head;
use crate::delta::primitive::{Number, downcast, from_bits, to_bits};
use std::borrow::Borrow;
use std::ops::{Bound, RangeBounds};

/// Flipping the sign bit makes signed integers sort as unsigned ones.
#[inline]
fn sign_bit<K>() -> u64 {
    match Number::of::<K>() {
        Some(Number::Signed) => 1 << (8 * size_of::<K>() - 1),
        _ => 0,
    }
}

#[inline]
pub(in crate::delta) fn head_of<K>(key: &K) -> u64 {
    to_bits(key) ^ sign_bit::<K>()
}

#[inline]
pub(in crate::delta) fn key_of<K>(head: u64) -> K {
    from_bits(head ^ sign_bit::<K>())
}

/// The head of the integer that equals `query`. If none does, the error is the
/// head of the least greater one, if there is any.
#[inline]
pub(in crate::delta) fn resolve<K, Q>(query: &Q) -> Result<u64, Option<u64>>
where
    K: Borrow<Q>,
    Q: Ord + ?Sized,
{
    // SAFETY: `head_of` goes on only if `K` is a number, which has no lifetimes.
    match unsafe { downcast::<Q, K>(query) } {
        Some(key) => Ok(head_of(key)),
        None => bisect::<K, Q>(query),
    }
}

/// The first and last head in `range`. If it is empty: `None`, or a first above the last.
#[inline]
pub(in crate::delta) fn heads_within<K, Q>(range: &impl RangeBounds<Q>) -> Option<(u64, u64)>
where
    K: Borrow<Q>,
    Q: Ord + ?Sized,
{
    let first = match range.start_bound().map(resolve::<K, Q>) {
        Bound::Included(Ok(head)) => head,
        Bound::Excluded(Ok(head)) => head.checked_add(1)?,
        Bound::Included(Err(next)) | Bound::Excluded(Err(next)) => next?,
        Bound::Unbounded => 0,
    };
    let last = match range.end_bound().map(resolve::<K, Q>) {
        Bound::Included(Ok(head)) => head,
        Bound::Excluded(Ok(head) | Err(Some(head))) | Bound::Included(Err(Some(head))) => {
            head.checked_sub(1)?
        }
        _ => max_head::<K>(),
    };
    Some((first, last))
}

/// Serves a user's own `impl Borrow<Q> for u64`, of which only `Ord` is known.
#[cold]
fn bisect<K: Borrow<Q>, Q: Ord + ?Sized>(query: &Q) -> Result<u64, Option<u64>> {
    let compare = |head| key_of::<K>(head).borrow().cmp(query);
    let (mut low, mut high) = (0, max_head::<K>());
    while low < high {
        let middle = low.midpoint(high);
        if compare(middle).is_lt() {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    match compare(low) {
        std::cmp::Ordering::Less => Err(None),
        std::cmp::Ordering::Equal => Ok(low),
        std::cmp::Ordering::Greater => Err(Some(low)),
    }
}
