//! The frequencies that the user asked for, each tried and observed before anything is measured.

use crate::ground::{Error, Result, distinct, require};
use perjoule_platform::Root;
use perjoule_platform::frequency::{Frequency, FrequencyControl, observe_under_load};

/// An observed frequency this far off gets a warning.
const TOLERATED_DEVIATION: f64 = 0.03;

#[derive(Debug)]
pub(crate) struct Frequencies {
    control: FrequencyControl,
    pub(crate) levels: Vec<Level>,
}

#[derive(Clone, Debug)]
pub(crate) struct Level {
    pub(crate) ghz: f64,
    /// Of the busy CPU that was furthest from `ghz`.
    pub(crate) observed_ghz: Option<f64>,
    pub(crate) warning: Option<String>,
}

/// Who deals with SIGINT and SIGTERM.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnSignal {
    RestoreAndEnd,
    LeaveToCaller,
}

pub(crate) fn check_gigahertz(wanted: &[f64]) -> Result<()> {
    for ghz in wanted {
        require!(
            (0.01..=100.0).contains(ghz),
            "--freq-ghz takes gigahertz, such as 2.4, and not {ghz}"
        );
    }
    Ok(())
}

impl Frequencies {
    /// `None` if none is `wanted`, in which case nothing is touched.
    pub(crate) fn prepare(
        root: &Root,
        wanted: &[f64],
        cpus: &[usize],
        on_signal: OnSignal,
    ) -> Result<Option<Self>> {
        if wanted.is_empty() {
            return Ok(None);
        }
        check_gigahertz(wanted)?;
        let refusal = |error| Error::usage(format!("cannot set the frequency: {error}"));
        let control = FrequencyControl::acquire(root).map_err(refusal)?;
        for &ghz in wanted {
            control
                .capability()
                .check(Frequency::from_gigahertz(ghz))
                .map_err(refusal)?;
        }
        if on_signal == OnSignal::RestoreAndEnd {
            control.restore_on_signals().map_err(Error::failed)?;
        }
        let levels = Vec::new();
        let mut frequencies = Self { control, levels };
        for ghz in distinct(wanted) {
            frequencies.hold(ghz)?;
            frequencies.levels.push(Level::observe(root, ghz, cpus));
        }
        Ok(Some(frequencies))
    }

    pub(crate) fn hold(&self, ghz: f64) -> Result<()> {
        let held = self.control.hold(Frequency::from_gigahertz(ghz));
        held.map_err(|error| Error::failed(format!("cannot hold {ghz} GHz: {error}")))
    }

    pub(crate) fn restore(self) -> Result<()> {
        self.control.restore().map_err(Error::failed)
    }
}

impl Level {
    fn observe(root: &Root, ghz: f64, cpus: &[usize]) -> Self {
        let deviation = |frequency: Frequency| (frequency.gigahertz() / ghz - 1.0).abs();
        let furthest = observe_under_load(root, cpus).map(|observations| {
            observations
                .into_iter()
                .max_by(|a, b| deviation(a.frequency).total_cmp(&deviation(b.frequency)))
        });
        let warning = match &furthest {
            Ok(Some(seen)) if deviation(seen.frequency) > TOLERATED_DEVIATION => Some(format!(
                "{ghz} GHz was set, but under load CPU {} ran at {:.2} GHz (by {}); a power, thermal or \
                 firmware limit may apply",
                seen.cpu,
                seen.frequency.gigahertz(),
                seen.method
            )),
            Ok(_) => None,
            Err(error) => Some(format!(
                "{ghz} GHz was set, but could not be verified: {error}"
            )),
        };
        Self {
            ghz,
            observed_ghz: furthest
                .ok()
                .flatten()
                .map(|seen| seen.frequency.gigahertz()),
            warning,
        }
    }
}
