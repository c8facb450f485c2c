#![doc = include_str!("../README.md")]

mod delta;
mod michael_scott;
mod sync;
#[cfg(all(test, not(perjoule_loom)))]
mod testing;

pub use delta::{DeltaMap, DeltaSet, Simd, iter};
pub use michael_scott::MichaelScottQueue;

#[cfg(doctest)]
#[doc = include_str!("../tests/compile_fail.md")]
struct CompileFail;
