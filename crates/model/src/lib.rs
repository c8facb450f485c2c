#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod diagnosis;
mod error;
mod least_squares;
mod pareto;
pub mod power;
mod prediction;
mod setting;
mod summary;
mod units;

pub use diagnosis::Warning;
pub use error::FitError;
pub use pareto::pareto_optimal;
pub use prediction::Prediction;
pub use setting::{Coverage, Setting};
pub use summary::{Interval, Summary};
pub use units::{Gigahertz, Joules, OpsPerSecond, Watts};
