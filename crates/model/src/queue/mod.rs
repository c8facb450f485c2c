//! The EXCESS report's models of queues, and of anything else built on a retry loop.
//!
//! Threads alternate *parallel work* with one operation, whose *retry loop* ends in a
//! compare-and-swap. For throughput, `n` and [`Setting::threads`](crate::Setting) count
//! the threads that call the same operation: with producers and consumers, the pairs.
//! For power, they count all busy cores.

mod cas;
mod curve;
mod fit;
mod pipeline;
mod power;
mod power_fit;
mod retry;
mod slope;

pub use cas::{CasCost, Reach, WorkRate};
pub use curve::{Curve, retry_fraction};
pub use fit::{QueueFit, QueueSample};
pub use pipeline::{Backlog, Pipeline};
pub use power::QueuePower;
pub use power_fit::QueuePowerFit;
