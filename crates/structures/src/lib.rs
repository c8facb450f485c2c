#![doc = include_str!("../README.md")]

// The test helpers that the conformance suite shares name the crate from outside.
#[cfg(all(test, not(perjoule_loom)))]
extern crate self as perjoule_structures;

mod bag;
mod collection;
mod delta;
mod elimination;
#[cfg(all(test, perjoule_loom))]
mod model_check;
mod parcel;
mod prefetch;
mod queue;
#[cfg(all(feature = "reference-trees", not(perjoule_loom)))]
pub mod reference;
mod stack;
mod sync;
#[cfg(all(test, not(perjoule_loom)))]
mod testing;

pub use bag::{Bag, EdTree};
pub use collection::Collection;
pub use delta::{DeltaMap, DeltaSet, Simd, iter};
pub use queue::{
    BasketsQueue, BlockQueue, EliminationQueue, GidenstamQueue, MichaelScottQueue,
    TsigasZhangQueue, TwoLockQueue, ValoisQueue,
};
pub use stack::{EliminationStack, TreiberStack};

#[cfg(doctest)]
#[doc = include_str!("../tests/compile_fail.md")]
struct CompileFail;
