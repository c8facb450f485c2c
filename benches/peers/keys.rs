//! Maps whose keys are the user's own types, dressed as sets of `u64`.

use crate::adapters::{NO_MEMORY, as_set};
use bbtree::{BBTreeMap, InlineKey, InlineWidth, WithInlineKey};
use perjoule_harness::ConcurrentSet;
use perjoule_structures::{DeltaMap, simd_key};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::RwLock;

pub trait Key: Ord + Clone + Send + Sync + 'static {
    fn new(number: u64) -> Self;
    fn number(&self) -> u64;
}

macro_rules! keys {
    ($($key:ty: $new:expr;)*) => {$(
        impl Key for $key {
            #[inline(always)]
            fn new(number: u64) -> Self {
                $new(number)
            }

            fn number(&self) -> u64 {
                self.0
            }
        }
    )*};
}

/// Nothing but a derived `Ord`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Plain(u64);

/// Opted in, with both maps.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(u64);
simd_key!(Id(number));

/// `(u64, u32)` for bbtree, whose trait cannot be implemented for a tuple from outside.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair(u64, u32);

keys! {
    Plain: Plain;
    Id: Id;
    Pair: |number| Pair(number, number as u32);
    (u64, u32): |number| (number, number as u32);
}

// The width is the one that bbtree takes for its own integers.
impl InlineKey for Id {
    const WIDTH: InlineWidth = InlineWidth::Two;

    #[inline]
    fn inline_key_at(&self, offset: usize) -> u64 {
        self.0.inline_key_at(offset)
    }
}

impl InlineKey for Pair {
    const WIDTH: InlineWidth = InlineWidth::Two;

    #[inline]
    fn inline_key_at(&self, offset: usize) -> u64 {
        (u128::from(self.0) << 64 | u128::from(self.1) << 32).inline_key_at(offset)
    }
}

as_set!(DeltaKeyed<K: Key>(DeltaMap<K, u64> = DeltaMap::new()), |map, key, visit| {
    insert: map.insert(K::new(key), !key).is_none(),
    remove: map.remove(&K::new(key)).is_some(),
    contains: map.get(&K::new(key)) == Some(!key),
    for_each: map.keys().map(|key| key.number()).for_each(visit),
});

pub trait BbKey: Key + InlineKey {}
impl<K: Key + InlineKey> BbKey for K {}

as_set!(BbKeyed<K: BbKey>(BBTreeMap<K, u64, WithInlineKey> = BBTreeMap::with_strategy(WithInlineKey)), |map, key, visit| {
    insert: map.insert(K::new(key), !key).expect(NO_MEMORY).is_none(),
    remove: map.remove(&K::new(key)).is_some(),
    contains: map.get_copied(&K::new(key)) == Some(!key),
    for_each: {
        let mut visit = visit;
        map.scan::<K, ()>(.., |key, _| {
            visit(key.number());
            ControlFlow::Continue(())
        });
    },
});

const UNPOISONED: &str = "no thread panics";

as_set!(LockedKeyed<K: Key>(RwLock<BTreeMap<K, u64>> = RwLock::default()), |map, key, visit| {
    insert: map.write().expect(UNPOISONED).insert(K::new(key), !key).is_none(),
    remove: map.write().expect(UNPOISONED).remove(&K::new(key)).is_some(),
    contains: map.read().expect(UNPOISONED).get(&K::new(key)) == Some(&!key),
    for_each: map.read().expect(UNPOISONED).keys().map(K::number).for_each(visit),
});
