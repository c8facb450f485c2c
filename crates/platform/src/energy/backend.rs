//! The interfaces to energy counters, and choosing among them.

use super::{Meter, Scope, battery, cray, hwmon, msr, perf, powercap};
use crate::msr::Device;
use crate::topology::Topology;
use crate::{Error, Processor, Root, perf_counter};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

/// A way to read the counters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Files under `/sys/class/powercap`.
    Powercap,
    /// The perf PMUs `power` and `power_core`.
    Perf,
    /// The registers, through `/dev/cpu/N/msr`.
    Msr,
    /// The registers, through `/dev/cpu/N/msr_safe`.
    MsrSafe,
    /// A Cray node's counters, under `/sys/cray/pm_counters`.
    Cray,
    /// Power or energy sensors under `/sys/class/hwmon`.
    Hwmon,
    /// A battery that the machine runs on.
    Battery,
}

impl Backend {
    /// Every backend, in order of preference. With the first two, the kernel applies
    /// each model's units, also for models newer than this crate. The last three are
    /// slower than RAPL, and need no privileges.
    pub const ALL: &[Self] = &[
        Self::Powercap,
        Self::Perf,
        Self::Msr,
        Self::MsrSafe,
        Self::Cray,
        Self::Hwmon,
        Self::Battery,
    ];
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Powercap => "powercap",
            Self::Perf => "perf",
            Self::Msr => "msr",
            Self::MsrSafe => "msr-safe",
            Self::Cray => "cray",
            Self::Hwmon => "hwmon",
            Self::Battery => "battery",
        })
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let names = Vec::from_iter(Self::ALL.iter().map(Self::to_string));
        let found = names
            .iter()
            .position(|known| known == name)
            .map(|index| Self::ALL[index]);
        found.ok_or_else(|| {
            Error::new(
                format!("{name:?} is no meter"),
                format!("choose among {}", names.join(", ")),
            )
        })
    }
}

/// The outcome of looking for a meter.
#[derive(Debug)]
#[non_exhaustive]
pub struct Detection {
    /// The first backend whose counters can be read and advance.
    pub meter: Option<Meter>,
    /// The first whose counters can be read but stood still.
    pub still: Option<Meter>,
    /// Why each backend tried before that was passed over.
    pub rejected: Vec<(Backend, Error)>,
}

impl Detection {
    /// The meter that works.
    ///
    /// # Errors
    ///
    /// If none does: every backend's reason, and the remedy for the first.
    pub fn into_meter(self) -> Result<Meter, Error> {
        self.meter.ok_or_else(|| {
            let cause =
                |(backend, error): &(Backend, Error)| format!("{backend}: {}", error.cause());
            let causes = Vec::from_iter(self.rejected.iter().map(cause)).join("; ");
            let remedy = self
                .rejected
                .first()
                .map_or("name a backend", |(_, e)| e.remedy());
            Error::new(format!("no energy counters ({causes})"), remedy)
        })
    }
}

impl Meter {
    /// Opens one backend, without checking that its counters advance.
    ///
    /// # Errors
    ///
    /// If it is missing, or the counter of the node or a package cannot be read.
    pub fn open(root: &Root, backend: Backend) -> Result<Self, Error> {
        let registers = |name| {
            let processor = Processor::of(root).or_else(Processor::running);
            msr::channels(&Device { root, name }, processor, &Topology::read(root)?)
        };
        let channels = match backend {
            Backend::Powercap => powercap::channels(root),
            Backend::Perf => perf::channels(root, &(Arc::new(perf_counter::open) as perf::Open)),
            Backend::Msr => registers("msr"),
            Backend::MsrSafe => registers("msr_safe"),
            Backend::Cray => cray::channels(root),
            Backend::Hwmon => hwmon::channels(root),
            Backend::Battery => battery::channels(root),
        };
        Self::start(backend, channels?)
    }

    /// Tries [`Backend::ALL`].
    pub fn detect(root: &Root) -> Detection {
        Self::detect_among(root, Backend::ALL)
    }

    /// Tries `backends` in order, until one has counters that advance.
    pub fn detect_among(root: &Root, backends: &[Backend]) -> Detection {
        let (mut meter, mut still, mut rejected) = (None, None, Vec::new());
        for &backend in backends {
            match Self::open(root, backend) {
                Ok(opened) if opened.advances() => {
                    meter = Some(opened);
                    break;
                }
                Ok(opened) => {
                    let (cause, remedy) = match opened.scope() {
                        Scope::Node => (
                            "the node's counter stands still",
                            "tell the machine's administrators",
                        ),
                        Scope::Sockets => (
                            "a package counter stands still",
                            "measure on bare metal: virtual machines show constant counters",
                        ),
                    };
                    still.get_or_insert(opened);
                    rejected.push((backend, Error::new(cause, remedy)));
                }
                Err(error) => rejected.push((backend, error)),
            }
        }
        for (backend, error) in &rejected {
            tracing::debug!("the meter {backend} was passed over: {error}");
        }
        if let Some(meter) = &meter {
            tracing::debug!("the meter {} works", meter.backend());
        }
        Detection {
            meter,
            still,
            rejected,
        }
    }
}
