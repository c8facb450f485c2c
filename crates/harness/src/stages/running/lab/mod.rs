//! Running workloads: pinned threads, interleaved repetitions, one row per combination.

mod disturbance;
mod frequency;
mod interleave;
mod machine;
mod memory;
mod provenance;
mod summarise;
mod team;
mod thread_counts;

pub(crate) use frequency::{Clock, Frequencies, OnSignal, check_gigahertz};
pub(crate) use interleave::{Case, Heats, WARM_UP_SCALE};
pub(crate) use machine::usable_topology;
pub use machine::{Lab, LabOptions};
pub(crate) use memory::{available_memory, last_level_cache_bytes};
pub(crate) use team::{Run, Stop, Team};
#[cfg(test)]
pub(crate) use {interleave::Round, team::Window};
