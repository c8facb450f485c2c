#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

pub mod advice;
mod change;
mod diagnosis;
mod error;
mod fit;
mod least_squares;
pub mod myriad;
mod paired;
mod pareto;
pub mod power;
mod prediction;
pub mod queue;
mod ranking;
mod scaling;
pub mod search;
mod setting;
mod summary;
mod units;

pub use change::Change;
pub use diagnosis::{Diagnosis, Warning};
pub use error::FitError;
pub use fit::{Fit, Formula};
pub use paired::{Lead, PairedRatio};
pub use pareto::pareto_optimal;
pub use prediction::Prediction;
pub use scaling::ScalingModel;
pub use setting::{Coverage, Setting};
pub use summary::{Interval, Summary};
pub use units::{Gigahertz, Joules, Nanoseconds, OpsPerSecond, Watts};
