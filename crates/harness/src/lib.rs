//! Benchmarks concurrent structures for speed and energy: the library behind `perjoule`.
//!
//! A [`Lab`] runs a [`SetWorkload`] or a [`QueueWorkload`] on [`Structure`]s from the
//! [`catalogue()`], or on your own, and returns one [`Row`] per combination.
//!
//! Progress, notes and warnings are [`tracing`] events.
//!
//! ```
//! use perjoule_harness::{Lab, LabOptions, SetWorkload, Structure};
//!
//! let mut workload = SetWorkload::default();
//! (workload.size, workload.ops) = (1000, 10_000);
//! (workload.threads, workload.update_percents) = (vec![1], vec![20]);
//!
//! let lab = Lab::open(&LabOptions::default())?;
//! let rows = lab.bench_sets(&[Structure::named("delta-set")?], &workload)?;
//! assert!(rows[0].ops_per_s > 0.0);
//! # Ok::<(), perjoule_harness::Error>(())
//! ```

#[doc(hidden)]
pub mod cli;
mod ground;
mod jobs;
mod results;
mod stages;

pub use ground::Error;
pub use perjoule_structures::Collection;
pub use results::{BlocksPerSearch, Build, Delivery, EnergySource, Machine, Row, Sample};
pub use stages::running::{ConcurrentSet, Kind, Structure, catalogue};
pub use stages::running::{Keys, Lab, LabOptions, Mode, QueueWorkload, SetWorkload, Wait};

impl Lab {
    /// Finds the usable CPUs, and energy counters if there are any.
    ///
    /// # Errors
    ///
    /// If an option is out of range, or the profile, meter or a frequency cannot be had.
    pub fn open(options: &LabOptions) -> Result<Self, Error> {
        let mut lab = jobs::lab::open(options)?;
        lab.terminal = options.progress.then(cli::terminal_if_unheard).flatten();
        Ok(lab)
    }
}
