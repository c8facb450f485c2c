#![doc = include_str!("../README.md")]

pub mod affinity;
pub mod cgroup;
mod cpu;
pub mod energy;
mod error;
pub mod frequency;
pub mod memory;
pub mod misses;
mod msr;
pub mod myriad;
mod perf_counter;
mod root;
mod sampler;
#[cfg(test)]
mod testing;
pub mod topology;
pub mod traffic;

pub use cpu::{Processor, Vendor};
pub use error::Error;
pub use root::Root;
