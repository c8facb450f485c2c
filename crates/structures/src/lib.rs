#![doc = include_str!("../README.md")]

mod bag;
mod collection;
mod delta;
mod elimination;
mod lists;
#[cfg(all(test, not(perjoule_loom)))]
mod mechanisms;
#[cfg(all(test, perjoule_loom))]
mod model_check;
mod parcel;
mod prefetch;
mod queue;
#[cfg(all(feature = "reference-trees", not(perjoule_loom)))]
pub mod reference;
mod stack;
mod sync;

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
