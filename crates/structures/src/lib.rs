#![doc = include_str!("../README.md")]

mod bag;
pub mod channel;
mod collection;
mod delta;
mod elimination;
mod lists;
#[cfg(all(test, not(perjoule_loom)))]
mod mechanisms;
#[cfg(all(test, perjoule_loom))]
mod model_check;
mod parcel;
mod per_thread;
mod prefetch;
mod queue;
#[cfg(all(feature = "reference-trees", not(perjoule_loom)))]
pub mod reference;
mod stack;
mod sync;

pub use bag::{Bag, EdTree};
pub use collection::Collection;
pub use delta::{Cursor, DeltaMap, DeltaSet, Simd, iter};
pub use queue::{
    BasketsQueue, BlockQueue, BlockQueueIntoIter, EliminationQueue, GidenstamQueue,
    MichaelScottQueue, TwoLockQueue, ValoisQueue,
};
// Its positions share a word with a pointer, and must never wrap.
#[cfg(target_pointer_width = "64")]
pub use queue::TsigasZhangQueue;
pub use stack::{EliminationStack, TreiberStack};

/// What [`simd_key!`] expands to. It is no part of the crate's interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::delta::{Image, Listed, OPEN, Part, bytes_of_field, decline_huge_pages};
}

#[cfg(doctest)]
#[doc = include_str!("../tests/compile_fail.md")]
struct CompileFail;
