//! The energy between two readings, by domain and socket.

use super::Domain;
use super::accumulator::Progress;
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
    pub(super) joules_per_count: f64,
    pub(super) progress: Result<Progress, Error>,
}

/// A meter's counters at one moment.
#[derive(Clone, Debug)]
pub struct Reading {
    at: Instant,
    channels: Vec<ChannelState>,
}

/// One counter over a window.
#[derive(Clone, Debug)]
struct Share {
    domain: Domain,
    socket: usize,
    joules: Result<f64, String>,
    /// False for a counter that has never moved, as some absent domains show.
    exists: bool,
}

/// The energy of a window. What the counters could not tell is `None`, never 0.
#[derive(Clone, Debug)]
pub struct Energy {
    duration: Duration,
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
    /// The package, plus DRAM if the machine has a counter for it.
    pub total: Option<Joules>,
}

impl Reading {
    pub(super) fn new(channels: Vec<ChannelState>) -> Self {
        let at = Instant::now();
        Self { at, channels }
    }

    /// The energy from `earlier`, a reading of the same meter, to this one.
    pub fn since(&self, earlier: &Self) -> Energy {
        let share = |(now, before): (&ChannelState, &ChannelState)| Share {
            domain: now.domain,
            socket: now.socket,
            joules: joules_between(before, now),
            exists: now.domain == Domain::Package || now.progress != Ok(Progress::default()),
        };
        Energy {
            duration: self.at.saturating_duration_since(earlier.at),
            shares: self
                .channels
                .iter()
                .zip(&earlier.channels)
                .map(share)
                .collect(),
        }
    }
}

fn joules_between(before: &ChannelState, now: &ChannelState) -> Result<f64, String> {
    let progress = |state: &ChannelState| state.progress.clone().map_err(|error| error.to_string());
    let (from, to, label) = (progress(before)?, progress(now)?, &now.label);
    if from.breaks != to.breaks {
        return Err(format!("{label} was reset, or went unread for too long"));
    }
    match to.counts.checked_sub(from.counts) {
        None | Some(0) => Err(format!("{label} did not advance")),
        Some(counts) => Ok(counts as f64 * now.joules_per_count),
    }
}

impl Energy {
    /// The window's length.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// All packages, plus DRAM if the machine has counters for it.
    pub fn total(&self) -> Option<Joules> {
        self.split().total
    }

    /// The components, summed over the sockets.
    pub fn split(&self) -> Split {
        split_of(&Vec::from_iter(&self.shares))
    }

    /// Each socket's number and components.
    pub fn sockets(&self) -> Vec<(usize, Split)> {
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
            true => package
                .zip(dram)
                .map(|(package, dram)| Joules(package.0 + dram.0)),
            false => package,
        },
    }
}
