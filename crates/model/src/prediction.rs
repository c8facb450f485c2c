//! What a model answers.

use crate::{Joules, OpsPerSecond, Watts};
use statrs::distribution::{ContinuousCDF, Normal};
use std::ops::Div;

/// A predicted quantity with its 90 % interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction<T> {
    /// The most likely value.
    pub value: T,
    /// A measurement should fall below this one time in twenty.
    pub low: T,
    /// A measurement should fall above this one time in twenty.
    pub high: T,
    /// Whether the setting lies outside those that the model was fitted on.
    pub extrapolates: bool,
}

/// How many standard deviations a normal distribution's 90 % interval reaches.
pub(crate) const NORMAL_90: f64 = 1.644_853_626_951_472_2;

/// A normal belief about a number.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Belief {
    pub(crate) mean: f64,
    pub(crate) deviation: f64,
}

impl Belief {
    pub(crate) fn chance_below(self, bound: f64) -> f64 {
        Normal::standard().cdf((bound - self.mean) / self.deviation)
    }
}

impl<T: From<f64> + Into<f64> + Copy> Prediction<T> {
    /// A value whose interval reaches `log_reach` either way on a logarithmic scale.
    pub(crate) fn around(value: f64, log_reach: f64, extrapolates: bool) -> Self {
        Self {
            value: value.into(),
            low: (value / log_reach.exp()).into(),
            high: (value * log_reach.exp()).into(),
            extrapolates,
        }
    }

    /// A value that is taken as given, with an interval of no width.
    pub fn exact(value: T) -> Self {
        Self::around(value.into(), 0.0, false)
    }

    /// The same with a further, independent error, whose 90 % interval reaches `log_reach` either
    /// way on a logarithmic scale.
    #[must_use]
    pub fn widened(self, log_reach: f64) -> Self {
        let reach = self.log_reach().hypot(log_reach);
        Self::around(self.value.into(), reach, self.extrapolates)
    }

    /// The belief about its logarithm.
    pub(crate) fn belief(&self) -> Belief {
        Belief {
            mean: self.log_value(),
            deviation: self.log_reach() / NORMAL_90,
        }
    }

    pub(crate) fn log_value(&self) -> f64 {
        self.value.into().ln()
    }

    pub(crate) fn log_reach(&self) -> f64 {
        (self.high.into() / self.low.into()).ln() / 2.0
    }
}

impl Div<Prediction<OpsPerSecond>> for Prediction<Watts> {
    type Output = Prediction<Joules>;

    /// The energy per operation, taking the two errors to be independent.
    fn div(self, throughput: Prediction<OpsPerSecond>) -> Prediction<Joules> {
        let reach = self.log_reach().hypot(throughput.log_reach());
        let extrapolates = self.extrapolates || throughput.extrapolates;
        Prediction::around((self.value / throughput.value).0, reach, extrapolates)
    }
}

impl Prediction<OpsPerSecond> {
    /// The throughput of a mix with `share` of the other's operations, whose times add up.
    #[must_use]
    pub fn mixed_with(self, other: Self, share: f64) -> Self {
        let time = (1.0 - share) / self.value.0 + share / other.value.0;
        let reach = self.log_reach().max(other.log_reach());
        let extrapolates = self.extrapolates || other.extrapolates || !(0.0..=1.0).contains(&share);
        // Far outside the two, the line would reach zero time.
        let least_time = 0.5 / self.value.0.max(other.value.0);
        Self::around(time.max(least_time).recip(), reach, extrapolates)
    }
}
