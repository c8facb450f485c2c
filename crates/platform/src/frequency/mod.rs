//! Holding all cores at one frequency through cpufreq, and putting everything back.
//!
//! ```no_run
//! use perjoule_platform::frequency::{Frequency, FrequencyControl};
//!
//! let control = FrequencyControl::acquire(&Default::default())?;
//! control.restore_on_signals()?;
//! control.hold(Frequency::from_gigahertz(1.8))?;
//! // Measure here. Dropping `control` restores the settings, also on a panic.
//! # Ok::<(), perjoule_platform::Error>(())
//! ```
//!
//! Every policy is set, since an SMT sibling or a neighbouring core can pull a clock up.

mod capability;
mod control;
mod cycles;
mod files;
mod journal;
mod policy;
mod requests;
mod settings;
mod signals;
#[cfg(test)]
mod tests;
mod turbo;
mod watch;

pub use capability::Capability;
pub use control::{FrequencyControl, recover, unrestored_cpus};
pub use signals::terminating_signals;
pub use watch::{ClockWatch, Method, Observation, Watched, observe_under_load};

use std::fmt;

/// A clock frequency, to the kilohertz as cpufreq has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Frequency(u32);

impl Frequency {
    /// The nearest frequency to `gigahertz`.
    pub fn from_gigahertz(gigahertz: f64) -> Self {
        Self((gigahertz * 1e6).round() as u32)
    }

    /// Its value in GHz.
    pub fn gigahertz(self) -> f64 {
        f64::from(self.0) / 1e6
    }
}

impl fmt::Display for Frequency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} GHz", self.gigahertz())
    }
}
