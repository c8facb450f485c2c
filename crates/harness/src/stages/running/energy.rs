//! Where joules come from: counters if there are any, or else a named power profile.

use crate::ground::{Error, Result};
use crate::results::{REFERENCE_PREFIX, estimated_notice, measured_notice};
use perjoule_model::power::PowerModel;
use perjoule_model::{Fit, Gigahertz, Setting, Watts};
use perjoule_platform::Root;
use perjoule_platform::energy::{Backend, Detection, Meter};

/// The reference profiles were fitted to Daniele De Sensi's measurements of two PARSEC
/// programs (the Nornir project, MIT licence). They cover both packages, without DRAM.
const REFERENCE_CORES_PER_SOCKET: u32 = 12;
const REFERENCE_FREQUENCY: Gigahertz = Gigahertz(2.4);

/// What a workload mostly does, which picks its reference profile.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Activity {
    MemoryBound,
    ComputeBound,
}

impl Activity {
    fn reference(self) -> (&'static str, PowerModel) {
        let model = |fixed, slope| PowerModel::new(Watts(fixed)).with_active(slope, 0.0);
        match self {
            Self::MemoryBound => ("canneal", model(45.98, 1.393).with_dynamic(0.406, 1.9, 0.0)),
            Self::ComputeBound => (
                "raytrace",
                model(43.91, 1.604).with_dynamic(1.003, 1.5, 0.003),
            ),
        }
    }
}

/// The outcome of looking for a meter.
pub(crate) struct Found {
    pub(crate) meter: Option<Meter>,
    /// One whose counters can be read, but did not move.
    pub(crate) still: Option<Meter>,
    rejected: Vec<(Backend, perjoule_platform::Error)>,
}

/// Fails if `required` cannot even be read.
pub(crate) fn find_meter(root: &Root, required: Option<Backend>) -> Result<Found> {
    let backends = required.as_ref().map_or(Backend::ALL, std::slice::from_ref);
    let Detection {
        meter,
        still,
        rejected,
        ..
    } = Meter::detect_among(root, backends);
    let found = Found {
        meter,
        still,
        rejected,
    };
    match required.is_some() && found.meter.is_none() && found.still.is_none() {
        true => Err(Error::usage(found.reasons())),
        false => Ok(found),
    }
}

impl Found {
    /// Why there is no meter. The first backend's cause is the one most worth removing.
    pub(crate) fn reasons(&self) -> String {
        let first = self
            .rejected
            .first()
            .map(|(backend, error)| format!(" ({backend}: {error})"));
        format!(
            "No energy counter works here{}. `perjoule doctor` tells more.",
            first.unwrap_or_default()
        )
    }

    /// Why the meter is not a more preferred one, as sentences that follow another.
    pub(crate) fn caveats(&self) -> String {
        let skipped = |(backend, error): &(Backend, perjoule_platform::Error)| {
            format!(" {backend} was passed over: {}.", error.cause())
        };
        self.rejected
            .iter()
            .take(self.rejected.len() * usize::from(self.meter.is_some()))
            .map(skipped)
            .collect()
    }
}

#[derive(Debug)]
pub(crate) enum EnergyBasis {
    Measured {
        meter: Meter,
        why: String,
    },
    Estimated {
        estimator: Box<Estimator>,
        why: String,
    },
}

impl EnergyBasis {
    pub(crate) fn find(
        root: &Root,
        required: Option<Backend>,
        estimator: Estimator,
    ) -> Result<Self> {
        let found = find_meter(root, required)?;
        let (caveats, why) = (found.caveats(), found.reasons());
        match found.meter {
            Some(meter) => Ok(Self::Measured {
                meter,
                why: caveats,
            }),
            None if required.is_some() => Err(Error::usage(why)),
            None => Ok(Self::Estimated {
                estimator: Box::new(estimator),
                why,
            }),
        }
    }

    pub(crate) fn meter(&self) -> Option<&Meter> {
        match self {
            Self::Measured { meter, .. } => Some(meter),
            Self::Estimated { .. } => None,
        }
    }

    pub(crate) fn notice(&self) -> String {
        match self {
            Self::Measured { meter, why } => measured_notice(&meter.backend().to_string()) + why,
            Self::Estimated { estimator, why } => {
                let (_, profile) = estimator.watts(Activity::MemoryBound, 1.0, None);
                format!("{}\n{why}", estimated_notice(&profile))
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct Estimator {
    /// The user's, if not the reference machine's.
    profile: Option<(String, Fit<PowerModel>, bool)>,
}

impl Estimator {
    pub(crate) const REFERENCE: Self = Self { profile: None };

    /// `fit` knows only the frequency of its runs unless it `has_frequencies`.
    pub(crate) fn of_profile(name: String, fit: Fit<PowerModel>, has_frequencies: bool) -> Self {
        let profile = Some((name, fit, has_frequencies));
        Self { profile }
    }

    /// The power with `cores` busy on average, and the name of the profile that says so.
    /// Without a frequency, the profile's highest is assumed.
    pub(crate) fn watts(&self, activity: Activity, cores: f64, ghz: Option<f64>) -> (f64, String) {
        let (shares, name) = self.shares(activity, cores, ghz);
        (shares.iter().sum(), name)
    }

    /// The same as static, active and dynamic power.
    pub(crate) fn shares(
        &self,
        activity: Activity,
        cores: f64,
        mut ghz: Option<f64>,
    ) -> ([f64; 3], String) {
        let whole = cores.ceil().max(1.0) as u32;
        let (name, model, sockets, top) = match &self.profile {
            Some((name, fit, has_frequencies)) => {
                let coverage = fit.coverage();
                ghz = ghz.filter(|_| *has_frequencies);
                (
                    name.clone(),
                    fit.formula(),
                    coverage.sockets_for(whole),
                    coverage.greatest.frequency,
                )
            }
            None => {
                let (program, model) = activity.reference();
                let sockets = whole.div_ceil(REFERENCE_CORES_PER_SOCKET);
                (
                    format!("{REFERENCE_PREFIX}{program}"),
                    model,
                    sockets,
                    REFERENCE_FREQUENCY,
                )
            }
        };
        let frequency = ghz.map_or(top, Gigahertz);
        let idle = model.breakdown(Setting::new(0, sockets, frequency));
        (
            [
                idle.static_power.0,
                idle.active.0,
                cores * model.dynamic(frequency).0,
            ],
            name,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reference_power_follows_the_published_fits() {
        let watts = |activity, cores| Estimator::REFERENCE.watts(activity, cores, None).0;
        // 45.98 + 1.393 · 2.4 + 0.406 · 2.4^1.9, and 43.91 + 2 · 1.604 · 2.4 + 13 · (1.003 · 2.4^1.5 + 0.003)
        assert!((watts(Activity::MemoryBound, 1.0) - 51.4657).abs() < 1e-3);
        assert!((watts(Activity::ComputeBound, 13.0) - 100.1280).abs() < 1e-3);
    }
}
