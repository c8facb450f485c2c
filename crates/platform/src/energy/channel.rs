//! One hardware counter, whichever interface it is read through.

use super::Properties;
use crate::Error;
use crate::perf_counter::Reader;
use std::ops::RangeInclusive;
use std::time::Duration;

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
    /// The whole machine, by a sensor at its power supply. Where there is one, it is the total.
    Node,
}

impl Domain {
    /// What one counter of it can show. Any other power is a fault of the meter.
    pub fn plausible_watts(self) -> RangeInclusive<f64> {
        match self {
            Self::Package => 0.01..=1000.0,
            Self::Cores | Self::Graphics | Self::Dram => 0.0..=1000.0,
            Self::Platform => 0.0..=20_000.0,
            Self::Node => 1.0..=20_000.0,
        }
    }

    /// Whether it can be part of a total. These never sleep.
    pub(super) fn is_main(self) -> bool {
        matches!(self, Self::Package | Self::Dram | Self::Node)
    }
}

/// What a counter showed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Count {
    pub(super) value: u64,
    /// When it was updated, by the meter's own clock, if that tells.
    pub(super) stamp: Option<Duration>,
    /// What the sensor said, if the count is made of its readings.
    pub(super) watts: Option<f64>,
}

impl From<u64> for Count {
    fn from(value: u64) -> Self {
        Self {
            value,
            stamp: None,
            watts: None,
        }
    }
}

/// Why there is no count.
#[derive(Debug)]
pub(super) enum Miss {
    /// The counter goes on counting, so a later reading makes up for this one.
    Unread(Error),
    /// Energy is going uncounted.
    Lost(Error),
}

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        Self::Unread(error)
    }
}

pub(super) type Source = Box<dyn FnMut() -> Result<Count, Miss> + Send>;

pub(super) struct Channel {
    pub(super) domain: Domain,
    pub(super) socket: usize,
    /// Names the counter in messages.
    pub(super) label: String,
    /// Its resolution is what one count is worth.
    pub(super) properties: Properties,
    /// The count at which it starts again from 0; `None` if it must never decrease.
    pub(super) lap: Option<u64>,
    pub(super) read: Source,
}

pub(super) fn plain(mut read: Reader) -> Source {
    Box::new(move || Ok(read()?.into()))
}

/// A backend's counters, and what the user should know about them.
#[derive(Default)]
pub(super) struct Channels {
    pub(super) channels: Vec<Channel>,
    pub(super) notes: Vec<String>,
}
