//! Tests that need tiny nodes, a chosen SIMD path or the invariant check.

#[cfg(perjoule_loom)]
mod loom;
#[cfg(not(perjoule_loom))]
mod native;

use super::DeltaMap;
use super::key::Prober;
use super::line::Simd;
use super::tree::{Limits, Tree};

const TINY: Limits = Limits {
    leaf_entries: 3,
    children: 4,
};

fn map_with<K, V>(limits: Limits, simd: Simd, head_of: Option<fn(&K) -> u64>) -> DeltaMap<K, V> {
    let prober = Prober::new(head_of);
    prober.choose(simd);
    let tree = Tree::new(prober, limits);
    DeltaMap { tree }
}

fn tiny_map<K, V>() -> DeltaMap<K, V> {
    map_with(TINY, Simd::active(), None)
}
