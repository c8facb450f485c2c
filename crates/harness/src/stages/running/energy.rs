//! Where joules come from: counters if there are any, or else a named power profile.

use crate::ground::{Error, Result, capitalised, quantity};
use crate::results::{REFERENCE_PREFIX, estimated_notice, measured_notice};
use perjoule_model::power::PowerModel;
use perjoule_model::{Coverage, Fit, Gigahertz, Setting, Watts};
use perjoule_platform::Root;
use perjoule_platform::energy::{Backend, Detection, Meter, Scope};

/// The reference profiles were fitted to Daniele De Sensi's measurements of two PARSEC
/// programs (the Nornir project, MIT licence). They cover both packages, without DRAM.
const REFERENCE_CORES_PER_SOCKET: u32 = 12;
const REFERENCE_SOCKETS: u32 = 2;
const REFERENCE_FREQUENCY: Gigahertz = Gigahertz(2.4);
/// A benchmark has hundreds of runs, so a meter that needs longer ones is too slow for it.
const LONGEST_RUN_SECONDS: f64 = 60.0;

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

/// How long a run must last for `meter` to give a good figure.
pub(crate) fn shortest_seconds(meter: &Meter) -> f64 {
    meter.properties().shortest_window().as_secs_f64()
}

/// The same in words, for a meter that is slower than RAPL.
pub(crate) fn slowness(meter: &Meter) -> Option<String> {
    let period = meter.properties().update_period.as_secs_f64();
    (period >= 0.01).then(|| {
        format!(
            "the {} meter is updated every {} s, and needs runs of at least {}",
            meter.backend(),
            period,
            quantity(shortest_seconds(meter), "s")
        )
    })
}

/// Why `meter` cannot serve for benchmarks, if it cannot.
pub(crate) fn too_slow(meter: &Meter) -> Option<String> {
    let slowness = slowness(meter).filter(|_| shortest_seconds(meter) > LONGEST_RUN_SECONDS)?;
    Some(format!("{slowness}, which is too slow for benchmarks"))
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

    /// What `meter` measures, and why it is not a more preferred one.
    pub(crate) fn notice(&self, meter: &Meter) -> String {
        let mut notice = measured_notice(&meter.backend().to_string(), &meter.scope().to_string());
        if self.meter.is_some() {
            // The first cause is enough for all the ways to RAPL.
            let shown = if slowness(meter).is_some() {
                1
            } else {
                usize::MAX
            };
            for (backend, error) in self.rejected.iter().take(shown) {
                notice += &format!(" {backend} was passed over: {}.", error.cause());
            }
        }
        notice
    }
}

#[derive(Debug)]
pub(crate) enum EnergyBasis {
    Measured {
        meter: Meter,
        notice: String,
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
        let mut found = find_meter(root, required)?;
        let too_slow = found.meter.as_ref().and_then(too_slow);
        let remedy = "use it with `perjoule measure` on a long command";
        let why = too_slow.as_ref().map_or_else(
            || found.reasons(),
            |cause| format!("{}; {remedy}.", capitalised(cause)),
        );
        let notice = found.meter.as_ref().map(|meter| found.notice(meter));
        match found
            .meter
            .take()
            .zip(notice)
            .filter(|_| too_slow.is_none())
        {
            Some((meter, mut notice)) => {
                if let Some(slowness) = slowness(&meter) {
                    notice +=
                        &format!("\n{}: shorter ones are lengthened.", capitalised(&slowness));
                }
                Ok(Self::Measured { meter, notice })
            }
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
            Self::Measured { notice, .. } => notice.clone(),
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

    /// What its watts cover. A profile does not tell.
    pub(crate) fn scope(&self) -> Option<String> {
        self.profile.is_none().then(|| Scope::Sockets.to_string())
    }

    /// The power with `threads` busy on average, on as few sockets as hold them, and the name of
    /// the profile that says so. Without a frequency, the profile's highest is assumed.
    pub(crate) fn watts(
        &self,
        activity: Activity,
        threads: f64,
        ghz: Option<f64>,
    ) -> (f64, String) {
        let whole = threads.ceil().max(1.0) as u32;
        let sockets = match &self.profile {
            Some((_, fit, _)) => fit.coverage().sockets_for(whole),
            None => (whole.div_ceil(REFERENCE_CORES_PER_SOCKET)).min(REFERENCE_SOCKETS),
        };
        let (shares, name) = self.shares(activity, threads, sockets as usize, ghz);
        (shares.iter().sum(), name)
    }

    /// The same as static, active and dynamic power, for hardware threads on known `sockets`.
    pub(crate) fn shares(
        &self,
        activity: Activity,
        threads: f64,
        sockets: usize,
        mut ghz: Option<f64>,
    ) -> ([f64; 3], String) {
        let mut sockets = sockets as u32;
        let (name, model, top) = match &self.profile {
            Some((name, fit, has_frequencies)) => {
                let Coverage {
                    least, greatest, ..
                } = fit.coverage();
                ghz = ghz.filter(|_| *has_frequencies);
                // Runs on one number of sockets cannot tell a socket's power from the static power.
                if least.sockets == greatest.sockets {
                    sockets = least.sockets;
                }
                (name.clone(), fit.formula(), greatest.frequency)
            }
            None => {
                let (program, model) = activity.reference();
                (
                    format!("{REFERENCE_PREFIX}{program}"),
                    model,
                    REFERENCE_FREQUENCY,
                )
            }
        };
        let frequency = ghz.map_or(top, Gigahertz);
        let idle = model.breakdown(Setting::new(0, sockets, frequency));
        let dynamic = threads * model.dynamic(frequency).0;
        ([idle.static_power.0, idle.active.0, dynamic], name)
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
