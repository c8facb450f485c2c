//! How a program is run, and which such settings a model has seen.

use crate::error::require_positive;
use crate::{FitError, Gigahertz};

/// Threads, sockets and frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Setting {
    /// Busy cores.
    pub threads: u32,
    /// Sockets with at least one of them.
    pub sockets: u32,
    /// The frequency of all cores.
    pub frequency: Gigahertz,
}

/// Equal for equal settings, and usable as a key.
pub(crate) type Identity = (u32, u32, u64);

impl Setting {
    /// A setting of `threads` on `sockets` at `frequency`.
    pub fn new(threads: u32, sockets: u32, frequency: Gigahertz) -> Self {
        Self {
            threads,
            sockets,
            frequency,
        }
    }

    pub(crate) fn identity(&self) -> Identity {
        (self.threads, self.sockets, self.frequency.0.to_bits())
    }

    pub(crate) fn validate(&self, index: usize) -> Result<(), FitError> {
        require_positive(index, "thread count", self.threads.into())?;
        require_positive(index, "socket count", self.sockets.into())?;
        require_positive(index, "frequency", self.frequency.0)
    }
}

/// The box of settings that a model was fitted on. Outside it, the model extrapolates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coverage {
    /// The least of each quantity.
    pub least: Setting,
    /// The greatest of each quantity.
    pub greatest: Setting,
}

impl Coverage {
    /// The smallest box around `settings`; `None` if there are none.
    pub fn of(settings: impl IntoIterator<Item = Setting>) -> Option<Self> {
        let widen = |a: Self, b: Self| Self {
            least: Setting::new(
                a.least.threads.min(b.least.threads),
                a.least.sockets.min(b.least.sockets),
                Gigahertz(a.least.frequency.0.min(b.least.frequency.0)),
            ),
            greatest: Setting::new(
                a.greatest.threads.max(b.greatest.threads),
                a.greatest.sockets.max(b.greatest.sockets),
                Gigahertz(a.greatest.frequency.0.max(b.greatest.frequency.0)),
            ),
        };
        let points = settings.into_iter().map(|setting| Self {
            least: setting,
            greatest: setting,
        });
        points.reduce(widen)
    }

    /// Whether `setting` lies in the box.
    pub fn contains(&self, setting: Setting) -> bool {
        let Self { least, greatest } = self;
        // A frequency that went through a change of unit may be off in its last digit.
        let frequencies = least.frequency.0 - 1e-9..=greatest.frequency.0 + 1e-9;
        (least.threads..=greatest.threads).contains(&setting.threads)
            && (least.sockets..=greatest.sockets).contains(&setting.sockets)
            && frequencies.contains(&setting.frequency.0)
    }

    /// The sockets that `threads` take if each is filled before the next.
    pub fn sockets_for(&self, threads: u32) -> u32 {
        let Setting { sockets, .. } = self.greatest;
        let per_socket = self.greatest.threads.div_ceil(sockets.max(1)).max(1);
        threads.div_ceil(per_socket).min(sockets).max(1)
    }
}
