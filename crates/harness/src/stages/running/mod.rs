//! Running things, and metering them.

mod catalogue;
mod energy;
mod lab;
mod measure;
pub(crate) mod myriad;
mod workload;

pub use catalogue::{ConcurrentSet, Kind, Structure, catalogue};
pub use lab::{Lab, LabOptions};
pub use workload::{Keys, Mode, QueueWorkload, SetWorkload, Wait};
pub(crate) use {catalogue::GuardedSet, energy::*, lab::*, measure::*, workload::*};
