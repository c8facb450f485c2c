//! Running workloads: pinned threads, interleaved repetitions, one row per combination.

mod disturbance;
mod interleave;
mod lab;
mod memory;
mod summarise;
mod team;

pub(crate) use interleave::Case;
pub use lab::{Lab, LabOptions};
pub(crate) use memory::available_memory;
pub(crate) use team::{Run, Stop, Team};
