//! The energy between two readings, by domain and socket.

use super::accumulator::Progress;
use super::share::{Share, counted};
use super::steadiness::Steadiness;
use super::{Domain, Properties};
use crate::Error;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

/// An amount of measured energy.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Joules(pub f64);

#[derive(Clone, Debug)]
pub(super) struct ChannelState {
    pub(super) domain: Domain,
    pub(super) socket: usize,
    pub(super) label: String,
    pub(super) properties: Properties,
    pub(super) progress: Result<Progress, Error>,
    pub(super) stamp: Option<Duration>,
    pub(super) steadiness: Option<Steadiness>,
    pub(super) last_break: String,
}

/// A meter's counters at one moment.
#[derive(Clone, Debug)]
pub struct Reading {
    at: Instant,
    channels: Vec<ChannelState>,
}

/// The energy of a window. What the counters could not tell is `None`, never 0.
#[derive(Clone, Debug)]
pub struct Energy {
    duration: Duration,
    /// The time from one update to another that the counts cover, if the meter tells.
    stamped: Option<Duration>,
    shares: Vec<Share>,
}

/// Energy by component. The EXCESS report's CPU, uncore and memory are `cores`,
/// `uncore` and `dram`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Split {
    /// See [`Domain::Package`].
    pub package: Option<Joules>,
    /// See [`Domain::Cores`].
    pub cores: Option<Joules>,
    /// The package less its cores and graphics, where the cores are measured.
    pub uncore: Option<Joules>,
    /// See [`Domain::Graphics`].
    pub graphics: Option<Joules>,
    /// See [`Domain::Dram`].
    pub dram: Option<Joules>,
    /// The node if the meter covers it. Otherwise the package, plus DRAM if the machine
    /// has a counter for it.
    pub total: Option<Joules>,
}

impl Reading {
    pub(super) fn new(at: Instant, channels: Vec<ChannelState>) -> Self {
        Self { at, channels }
    }

    /// The energy from `earlier`, a reading of the same meter, to this one.
    pub fn since(&self, earlier: &Self) -> Energy {
        let duration = self.at.saturating_duration_since(earlier.at);
        let pairs = || earlier.channels.iter().zip(&self.channels);
        let stamped = pairs().next().and_then(|(before, now)| {
            let stamped = now.stamp?.checked_sub(before.stamp?)?;
            let is_near = stamped.abs_diff(duration) <= 2 * now.properties.update_period;
            (is_near && !stamped.is_zero()).then_some(stamped)
        });
        let share = |(before, now)| Share::between(before, now, duration);
        Energy {
            duration,
            stamped,
            shares: pairs().map(share).collect(),
        }
    }

    /// What each counter of the node, or else of `domains`, has added since `earlier`. Unlike
    /// [`since`](Self::since), this takes a window of any length, and may give 0.
    pub(super) fn counted_since(
        &self,
        earlier: &Self,
        domains: &[Domain],
    ) -> Result<Vec<f64>, String> {
        let has_node = (self.channels.iter()).any(|state| state.domain == Domain::Node);
        let domains = if has_node { &[Domain::Node] } else { domains };
        let pairs = earlier.channels.iter().zip(&self.channels);
        (pairs.filter(|(_, now)| domains.contains(&now.domain)))
            .map(|(before, now)| Ok(counted(before, now)?.joules))
            .collect()
    }

    /// False if energy has gone uncounted since `earlier`, so that no window from there has a total.
    pub fn follows(&self, earlier: &Self) -> bool {
        let breaks = |state: &ChannelState| Some(state.progress.as_ref().ok()?.breaks);
        let mut pairs = earlier.channels.iter().zip(&self.channels);
        pairs.all(|(before, now)| breaks(now).is_none_or(|now| breaks(before) == Some(now)))
    }

    /// Whether every sensor behind the total has shown another power since `earlier`. `None` for
    /// a meter that counts energy, and so cannot be stuck without standing still.
    pub fn has_power_changed_since(&self, earlier: &Self) -> Option<bool> {
        let pairs = earlier.channels.iter().zip(&self.channels);
        let pairs = pairs.filter(|(_, now)| matches!(now.domain, Domain::Package | Domain::Node));
        let changed = |(before, now): (&ChannelState, &ChannelState)| {
            Some(now.steadiness?.has_changed_since(&before.steadiness?))
        };
        pairs.filter_map(changed).reduce(|a, b| a && b)
    }

    pub(super) fn has_moved_since(&self, earlier: &Self) -> bool {
        let counted = self.counted_since(earlier, &[Domain::Package]);
        counted.is_ok_and(|joules| !joules.contains(&0.0))
    }
}

impl Energy {
    /// The window's length.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// The mean power behind `joules` of this window. A meter that says when it was updated
    /// has its own time used, which takes out the error at the window's ends.
    pub fn watts(&self, joules: Joules) -> f64 {
        joules.0 / self.stamped.unwrap_or(self.duration).as_secs_f64()
    }

    /// See [`Split::total`].
    pub fn total(&self) -> Option<Joules> {
        self.split().total
    }

    /// The components, summed over the sockets.
    pub fn split(&self) -> Split {
        split_of(&Vec::from_iter(&self.shares))
    }

    /// Each socket's number and components. A meter of the node does not tell them apart.
    pub fn sockets(&self) -> Vec<(usize, Split)> {
        if self.shares.iter().any(|share| share.domain == Domain::Node) {
            return Vec::new();
        }
        let packages = self.shares.iter().filter(|s| s.domain == Domain::Package);
        let of_socket = |socket| {
            let shares = self.shares.iter().filter(|share| share.socket == socket);
            (socket, split_of(&Vec::from_iter(shares)))
        };
        let sockets = BTreeSet::from_iter(packages.map(|share| share.socket));
        sockets.into_iter().map(of_socket).collect()
    }

    /// See [`Domain::Platform`].
    pub fn platform(&self) -> Option<Joules> {
        sum(&Vec::from_iter(&self.shares), Domain::Platform)
    }

    /// Why figures that are given may be wrong.
    pub fn doubts(&self) -> Vec<String> {
        let shares = self.shares.iter();
        shares.filter_map(|share| share.doubt.clone()).collect()
    }

    /// Sensors of power that have kept one reading for too long. A coarse one under a steady load
    /// does that too, so unlike [`doubts`](Self::doubts), these are no cause to measure again.
    pub fn suspicions(&self) -> Vec<String> {
        let shares = self.shares.iter();
        shares.filter_map(|share| share.suspicion.clone()).collect()
    }

    /// Why figures that this machine normally gives are missing.
    pub fn problems(&self) -> Vec<String> {
        // Graphics that sleep use no energy, which is no fault.
        let expected = |share: &&Share| share.exists && share.domain != Domain::Graphics;
        let shares = self.shares.iter().filter(expected);
        shares
            .filter_map(|share| share.joules.clone().err())
            .collect()
    }
}

/// `None` unless the domain has counters, and all gave a figure.
fn sum(shares: &[&Share], domain: Domain) -> Option<Joules> {
    let counters = shares.iter().filter(|share| share.domain == domain);
    let parts = counters.map(|share| share.joules.as_ref().ok().copied());
    parts.reduce(|a, b| Some(a? + b?))?.map(Joules)
}

fn split_of(shares: &[&Share]) -> Split {
    let [package, cores, graphics, dram] = [
        Domain::Package,
        Domain::Cores,
        Domain::Graphics,
        Domain::Dram,
    ]
    .map(|d| sum(shares, d));
    let uncore = package.zip(cores).map(|(package, cores)| {
        Joules(package.0 - cores.0 - graphics.map_or(0.0, |graphics| graphics.0))
    });
    let has_dram = shares.iter().any(|s| s.domain == Domain::Dram && s.exists);
    Split {
        package,
        cores,
        // Counters are not read at one instant, so a short window can give less than nothing.
        uncore: uncore.filter(|uncore| uncore.0 > 0.0),
        graphics,
        dram,
        // A total that has DRAM in some windows and not in others would mislead.
        total: match has_dram {
            _ if shares.iter().any(|s| s.domain == Domain::Node) => sum(shares, Domain::Node),
            true => package
                .zip(dram)
                .map(|(package, dram)| Joules(package.0 + dram.0)),
            false => package,
        },
    }
}
