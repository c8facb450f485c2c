//! One hardware counter, whichever interface it is read through.

use crate::perf_counter::Reader;

/// What a counter covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Domain {
    /// A socket: cores, graphics, last-level cache, interconnect and memory controller.
    Package,
    /// The cores of a package.
    Cores,
    /// A package's integrated graphics, which powercap calls `uncore`.
    Graphics,
    /// The memory attached to a package. It lies outside the package.
    Dram,
    /// The whole board (psys). It overlaps the others and is never added to them.
    Platform,
}

pub(super) struct Channel {
    pub(super) domain: Domain,
    pub(super) socket: usize,
    /// Names the counter in messages.
    pub(super) label: String,
    pub(super) joules_per_count: f64,
    /// The count at which it starts again from 0; `None` if it must never decrease.
    pub(super) lap: Option<u64>,
    pub(super) read: Reader,
}

/// A backend's counters, and what the user should know about them.
#[derive(Default)]
pub(super) struct Channels {
    pub(super) channels: Vec<Channel>,
    pub(super) notes: Vec<String>,
}
