//! The tuned ΔTree behind [`DeltaMap`] and [`DeltaSet`].
//!
//! It descends from the heterogeneous balanced ΔTree of the EXCESS report D2.1 (Ha
//! et al., 2014): a Lehman–Yao B-link tree whose nodes are van Emde Boas trees
//! without pointers, and whose leaves have no child array. Here the recursion
//! stops at the cache line, which SIMD searches whole. Version latches follow Leis
//! et al., "The ART of practical synchronization" (2016).
//!
//! Three invariants carry the rest:
//!
//! 1. Node memory keeps its tree and level until the tree is dropped (`pool`).
//! 2. Unlatched leaves partition the keys, and each knows its range (`node::bounds`).
//! 3. No code of the user's runs while a node is half changed.
//!
//! Memory safety rests on these and on lengths, never on the keys' order.
//!
//! Hot paths are compiled once for each lane width and SIMD path. The largest are
//! inlined in optimised builds only, which keeps other builds quick.

mod inner;
pub mod iter;
mod key;
mod lanes;
mod latch;
mod leaf;
mod line;
mod map;
mod node;
mod pool;
mod primitive;
#[cfg(feature = "rayon")]
mod rayon;
#[cfg(feature = "serde")]
mod serde;
mod set;
mod stripes;
#[cfg(test)]
mod tests;
mod tree;

pub use key::code::Listed;
pub use key::image::{Image, OPEN, Part, bytes_of_field};
pub use line::Simd;
pub use map::{Cursor, DeltaMap};
pub use pool::decline_huge_pages;
pub use set::DeltaSet;
