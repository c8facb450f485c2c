//! Energy from the processor's RAPL counters.
//!
//! ```no_run
//! use perjoule_platform::{Root, energy::Meter};
//!
//! let meter = Meter::detect(&Root::default()).into_meter()?;
//! let (sum, energy) = meter.measure(|| (0..1_000_000_000_u64).map(std::hint::black_box).sum::<u64>());
//! println!("{sum} took {:?} in {:?}", energy.total(), energy.duration());
//! # Ok::<(), perjoule_platform::Error>(())
//! ```
//!
//! Counters cover whole sockets, with idle power and every other process. They
//! advance about once a millisecond, so windows should last 100 ms or more.

mod accumulator;
mod backend;
mod channel;
mod meter;
mod msr;
mod perf;
mod powercap;
#[cfg(test)]
mod tests;
mod window;

pub use backend::{Backend, Detection};
pub use channel::Domain;
pub use meter::Meter;
pub use window::{Energy, Joules, Reading, Split};
