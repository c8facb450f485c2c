//! A map is serialised as a map and a set as a sequence, like std's.

use super::{DeltaMap, DeltaSet};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde::{Serialize, Serializer};
use std::fmt;
use std::marker::PhantomData;

/// Writes what a scan sees. That is cloned first, since many formats need the exact length
/// at the start, and so that the serialiser runs under no latch.
impl<K: Ord + Clone + Serialize, V: Clone + Serialize> Serialize for DeltaMap<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Vec::from_iter(self))
    }
}

/// Writes what a scan sees, which is cloned first.
impl<K: Ord + Clone + Serialize> Serialize for DeltaSet<K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(Vec::from_iter(self))
    }
}

/// Of equal keys, the last one's value is kept.
impl<'de, K: Ord + Clone + Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de>
    for DeltaMap<K, V>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries(PhantomData))
    }
}

struct Entries<K, V>(PhantomData<(K, V)>);

impl<'de, K: Ord + Clone + Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Entries<K, V> {
    type Value = DeltaMap<K, V>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let mut outcome = Ok(());
        let next = || {
            entries
                .next_entry()
                .map_err(|error| outcome = Err(error))
                .ok()?
        };
        let map = DeltaMap::from_sorted(std::iter::from_fn(next));
        outcome.map(|()| map)
    }
}

impl<'de, K: Ord + Clone + Deserialize<'de>> Deserialize<'de> for DeltaSet<K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
