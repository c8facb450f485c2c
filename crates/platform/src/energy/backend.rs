//! The interfaces to RAPL, and choosing among them.

use super::{Meter, powercap};
use crate::{Error, Root};
use std::fmt;

/// A way to read the counters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Files under `/sys/class/powercap`.
    Powercap,
}

impl Backend {
    /// Every backend, in order of preference.
    pub const ALL: &[Self] = &[Self::Powercap];
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Powercap => "powercap",
        })
    }
}

/// The outcome of looking for a meter.
#[derive(Debug)]
#[non_exhaustive]
pub struct Detection {
    /// The first backend whose package counters can be read and advance.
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
    /// If it is missing, or a package counter cannot be read.
    pub fn open(root: &Root, backend: Backend) -> Result<Self, Error> {
        let channels = match backend {
            Backend::Powercap => powercap::channels(root),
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
                    still.get_or_insert(opened);
                    let remedy = "measure on bare metal: virtual machines show constant counters";
                    rejected.push((
                        backend,
                        Error::new("a package counter stands still", remedy),
                    ));
                }
                Err(error) => rejected.push((backend, error)),
            }
        }
        Detection {
            meter,
            still,
            rejected,
        }
    }
}
