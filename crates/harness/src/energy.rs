//! Where joules come from: counters if there are any, or else a named power profile.

use crate::profile::PowerProfile;
use perjoule_model::power::PowerModel;
use perjoule_model::{Gigahertz, Setting, Watts};
use perjoule_platform::Root;
use perjoule_platform::energy::Meter;

/// The reference profiles were fitted to Daniele De Sensi's measurements of two PARSEC
/// programs (the Nornir project, MIT licence). They cover both packages, without DRAM.
const REFERENCE_MACHINE: &str = "2 × Xeon E5-2695 v2 at 2.4 GHz";
const REFERENCE_PREFIX: &str = "xeon-e5-2695v2-";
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

#[derive(Debug)]
pub(crate) enum EnergyBasis {
    Measured(Meter),
    Estimated(Estimator),
}

#[derive(Debug)]
pub(crate) struct Estimator {
    /// The user's, if not the reference machine's.
    profile: Option<PowerProfile>,
}

impl EnergyBasis {
    pub(crate) fn find(root: &Root, profile: Option<PowerProfile>) -> Self {
        match Meter::detect(root).meter {
            Some(meter) => Self::Measured(meter),
            None => Self::Estimated(Estimator { profile }),
        }
    }

    pub(crate) fn meter(&self) -> Option<&Meter> {
        match self {
            Self::Measured(meter) => Some(meter),
            Self::Estimated(_) => None,
        }
    }

    pub(crate) fn notice(&self) -> String {
        match self {
            Self::Measured(meter) => measured_notice(&meter.backend().to_string()),
            Self::Estimated(estimator) => {
                estimated_notice(&estimator.watts(Activity::MemoryBound, 1).1)
            }
        }
    }
}

impl Estimator {
    /// The power of `cores` busy cores at the profile's top frequency, and the profile's name.
    pub(crate) fn watts(&self, activity: Activity, cores: usize) -> (f64, String) {
        let cores = cores as u32;
        if let Some(PowerProfile { name, fit, .. }) = &self.profile {
            let setting = Setting::new(
                cores,
                fit.coverage.sockets_for(cores),
                fit.coverage.greatest.frequency,
            );
            return (fit.predict(setting).value.0, name.clone());
        }
        let (program, model) = activity.reference();
        let sockets = cores.div_ceil(REFERENCE_CORES_PER_SOCKET);
        let watts = model.power(Setting::new(cores, sockets, REFERENCE_FREQUENCY));
        (watts.0, format!("{REFERENCE_PREFIX}{program}"))
    }
}

pub(crate) fn measured_notice(meter: &str) -> String {
    format!(
        "Energy is measured, by RAPL through {meter}. It covers whole sockets, with their idle \
         power and any other process, and DRAM where it has a counter."
    )
}

pub(crate) fn estimated_notice(profile: &str) -> String {
    let machine = match profile.strip_prefix(REFERENCE_PREFIX) {
        Some("canneal" | "raytrace") => {
            format!("the reference machine ({REFERENCE_MACHINE}), not this one")
        }
        _ => format!("the machine of the profile \"{profile}\", which need not be this one"),
    };
    format!(
        "Energy is ESTIMATED, not measured: these joules describe {machine}. They are its modelled \
         power over the speed measured here, so at one thread count they rank structures by speed alone."
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reference_power_follows_the_published_fits() {
        let watts = |activity, cores| Estimator { profile: None }.watts(activity, cores).0;
        // 45.98 + 1.393 · 2.4 + 0.406 · 2.4^1.9, and 43.91 + 2 · 1.604 · 2.4 + 13 · (1.003 · 2.4^1.5 + 0.003)
        assert!((watts(Activity::MemoryBound, 1) - 51.4657).abs() < 1e-3);
        assert!((watts(Activity::ComputeBound, 13) - 100.1280).abs() < 1e-3);
    }
}
