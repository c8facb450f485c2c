//! Benchmarks concurrent structures for speed and energy: the library behind `perjoule`.
//!
//! A [`Lab`] runs a [`SetWorkload`] or a [`QueueWorkload`] on [`Structure`]s from the
//! [`catalogue()`], or on your own, and returns one [`Row`] per combination.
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

mod campaign;
mod catalogue;
#[doc(hidden)]
pub mod cli;
mod compare;
mod energy;
mod error;
mod files;
mod format;
mod import;
mod measure;
mod myriad;
mod profile;
mod report;
mod results;
mod run;
mod sweep;
mod table;
#[cfg(test)]
mod testing;
mod toml_text;
mod workload;

pub use catalogue::{ConcurrentSet, Kind, Structure, catalogue};
pub use error::Error;
pub use perjoule_structures::Collection;
pub use results::{BlocksPerSearch, Build, EnergySource, Machine, Row, Sample};
pub use run::{Lab, LabOptions};
pub use workload::{Keys, Mode, QueueWorkload, SetWorkload, Wait};
