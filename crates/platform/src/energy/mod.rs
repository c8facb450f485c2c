//! Energy from the processor's RAPL counters, or else from a meter that needs no privileges:
//! a Cray node's counters, hwmon's sensors, or a battery.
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
//! Counters cover whole sockets or the whole machine ([`Meter::scope`]), with idle power and
//! every other process. Windows should last [`Properties::shortest_window`] or more, which is
//! 100 ms for RAPL.

mod accumulator;
mod backend;
mod battery;
mod channel;
mod counter;
mod cray;
#[cfg(feature = "criterion")]
mod criterion;
mod hwmon;
mod meter;
mod msr;
mod perf;
mod power;
mod powercap;
mod properties;
mod share;
mod steadiness;
#[cfg(test)]
mod tests;
mod window;

#[cfg(feature = "criterion")]
pub use self::criterion::EnergyMeasurement;
pub use backend::{Backend, Detection};
pub use channel::Domain;
pub use meter::Meter;
pub use properties::{Properties, Scope};
pub use window::{Energy, Joules, Reading, Split};
