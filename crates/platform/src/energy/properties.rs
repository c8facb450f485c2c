//! How fine, how quick and how large a meter's figures can be.

use super::{Domain, Joules};
use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

/// RAPL's hundred updates, which make a window good to 1 %.
pub(super) const SHORTEST_OF_ALL: Duration = Duration::from_millis(100);
/// A hundred would take minutes on slow meters. With these, a window is off by 5 % at worst.
const UPDATES_IN_A_WINDOW: u32 = 20;
/// What a busy machine draws at least, even a laptop.
const LOW_LOAD_WATTS: f64 = 5.0;

/// What a meter's total covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scope {
    /// The processors, and their memory where that has a counter.
    Sockets,
    /// The whole machine, with its disks, fans, screen and accelerators.
    Node,
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sockets => "sockets",
            Self::Node => "node",
        })
    }
}

/// What a meter, or one of its counters, can tell.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Properties {
    /// The least step of its count.
    pub resolution: Joules,
    /// How often it is brought up to date.
    pub update_period: Duration,
    /// A power outside this range is a fault of the meter, and gives no figure.
    pub plausible_watts: RangeInclusive<f64>,
}

impl Properties {
    /// The shortest window whose figure is good: 20 updates and 20 steps, and at least 0.1 s.
    pub fn shortest_window(&self) -> Duration {
        (self.longest_step().saturating_mul(UPDATES_IN_A_WINDOW)).max(SHORTEST_OF_ALL)
    }

    /// How long a working counter may show one value under load.
    pub(super) fn longest_step(&self) -> Duration {
        let watts = self.plausible_watts.start().max(LOW_LOAD_WATTS);
        let step = Duration::try_from_secs_f64(self.resolution.0 / watts);
        step.unwrap_or(Duration::MAX).max(self.update_period)
    }

    /// The most energy that can show after `seconds`.
    pub(super) fn most_joules(&self, seconds: f64) -> f64 {
        let late = 2.0 * self.update_period.as_secs_f64();
        let seconds = (seconds + late).max(SHORTEST_OF_ALL.as_secs_f64());
        self.plausible_watts.end() * seconds + self.resolution.0
    }

    pub(super) fn of(domain: Domain, joules_per_count: f64, update_period: Duration) -> Self {
        Self {
            resolution: Joules(joules_per_count),
            update_period,
            plausible_watts: domain.plausible_watts(),
        }
    }

    pub(super) fn rapl(domain: Domain, joules_per_count: f64) -> Self {
        Self::of(domain, joules_per_count, Duration::from_millis(1))
    }

    /// Those of the sum of two counters.
    pub(super) fn and(self, other: Self) -> Self {
        let (own, others) = (self.plausible_watts, other.plausible_watts);
        Self {
            resolution: Joules(self.resolution.0.max(other.resolution.0)),
            update_period: self.update_period.max(other.update_period),
            plausible_watts: own.start() + others.start()..=own.end() + others.end(),
        }
    }
}
