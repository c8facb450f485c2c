//! Running workloads: pinned threads, interleaved repetitions, one row per combination.

mod disturbance;
mod frequency;
mod interleave;
mod lab;
mod memory;
mod summarise;
mod team;

pub(crate) use frequency::{Frequencies, OnSignal, check_gigahertz};
pub(crate) use interleave::{Case, SHORTEST_METERED_SECONDS, WARM_UP_SCALE, progress_bar};
pub(crate) use lab::usable_topology;
pub use lab::{Lab, LabOptions};
pub(crate) use memory::{available_memory, meminfo};
pub(crate) use team::{Run, Stop, Team};
