//! A queue's power, fitted to runs with several amounts of work.

use super::retry::reach_of;
use super::slope::{Run, Slope, slopes};
use super::{QueuePower, Reach};
use crate::diagnosis::hold_out;
use crate::error::require_positive;
use crate::fit::{Variety, sealed::Formula};
use crate::power::PowerModel;
use crate::{Diagnosis, Fit, FitError, Prediction, Setting, Warning, Watts};

/// An error in ρ that moves the power by less than this share is not worth a warning.
const NEGLIGIBLE: f64 = 0.02;

/// A [`QueuePower`] by least squares, with intervals.
///
/// Runs show only the differences between ρ on a socket, ρ across sockets and ρ′. What the three
/// share is in the base's `B`, so the least of them is 0.
#[derive(Clone, Debug)]
pub struct QueuePowerFit {
    model: QueuePower,
    base: Fit<PowerModel>,
    /// On a socket and off.
    slopes: [Slope; 2],
    /// How far the interval of an application's ρ′ reaches.
    application_error: f64,
    runs: Vec<Run>,
}

impl QueuePowerFit {
    /// Fits to settings, their retry fractions and their power: the total, or one component's.
    ///
    /// # Errors
    ///
    /// As [`Fit::new`].
    pub fn new(samples: &[(Setting, f64, Watts)]) -> Result<Self, FitError> {
        samples.first().ok_or(FitError::Empty)?;
        for (index, (setting, r, watts)) in samples.iter().enumerate() {
            setting.validate(index)?;
            require_positive(index, "retry fraction", r + 1.0)?;
            require_positive(index, "power", watts.0)?;
        }
        let slopes @ [on, off] = slopes(samples);
        let working = 0.0 - on.value.min(off.value).min(0.0);
        let mut model = QueuePower::new(PowerModel::new(Watts(0.0)));
        model.in_parallel_work = Watts(working);
        model.in_retry_loop = Watts(working + on.value);
        model.in_retry_loop_off_socket = off.is_seen.then_some(Watts(working + off.value));
        let base = Fit::<PowerModel>::new(&base_runs(model, samples))?;
        model.base = base.formula();
        Ok(Self {
            model,
            base,
            slopes,
            application_error: 0.0,
            runs: samples.into(),
        })
    }

    /// The formula.
    pub fn formula(&self) -> QueuePower {
        self.model
    }

    /// The runs without what ρ and ρ′ explain.
    pub fn base_runs(&self) -> Vec<(Setting, Watts)> {
        base_runs(self.model, &self.runs)
    }

    fn slope(&self, reach: Reach) -> Slope {
        self.slopes[usize::from(reach == Reach::OffSocket)]
    }

    /// ρ, and how far the 90 % interval of its distance from ρ′ reaches. `None` if no runs of that
    /// `reach` tell it.
    pub fn rho(&self, reach: Reach) -> Option<(Watts, Watts)> {
        let slope = self.slope(reach);
        (slope.is_seen).then(|| (self.model.rho(reach), Watts(slope.error)))
    }

    /// The model of an application that uses this queue: ρ carries over, and ρ′ comes from one
    /// run of it. A run with hardly any parallel work tells nothing, and gives `None`.
    pub fn for_application(&self, setting: Setting, r: f64, measured: Watts) -> Option<Self> {
        let expected = self.predict(setting, r);
        // The formula alone need not pass through what the fit expects.
        let corrected = measured.0 - expected.value.0 + self.model.power(setting, r).0;
        (r < 0.95).then(|| Self {
            model: (self.model).with_application_run(setting, r, Watts(corrected)),
            application_error: measured.0 * expected.log_reach()
                / (f64::from(setting.threads) * (1.0 - r)),
            ..self.clone()
        })
    }

    /// The report's closed forms, given the fitted static and active power: `A` and `B` for α = 1.7
    /// from two runs on the most threads, and ρ from the most contended run on the most sockets.
    /// `None` unless those threads ran at two frequencies.
    pub fn closed_form(&self) -> Option<QueuePower> {
        let size = |setting: Setting| (setting.sockets, setting.threads);
        let most = self.runs.iter().map(|run| size(run.0)).max()?;
        let biggest = || self.runs.iter().filter(|run| size(run.0) == most);
        let calmest_at = |sign: f64| {
            let key = |run: &Run| (sign * run.0.frequency.0, run.1);
            let &(setting, r, watts) =
                biggest().reduce(|a, b| if key(b) < key(a) { b } else { a })?;
            let explained = self.model.power(setting, r).0;
            let dynamic = self.model.base.breakdown(setting).dynamic.0;
            Some((setting.frequency, Watts(watts.0 - explained + dynamic)))
        };
        let ends = [calmest_at(1.0)?, calmest_at(-1.0)?];
        let &(setting, r, watts) = biggest().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (ends[0].0 != ends[1].0 && r > 0.0)
            .then(|| (self.model.with_cpu_runs(most.1, ends)).with_benchmark_run(setting, r, watts))
    }

    /// What a measurement at `setting` and a retry fraction of `r` should give.
    pub fn predict(&self, setting: Setting, r: f64) -> Prediction<Watts> {
        let (base, slope) = (self.base.predict(setting), self.slope(reach_of(setting)));
        let value = (base.value.0 + self.model.by_activity(setting, r).0).max(base.value.0 / 100.0);
        let per_thread =
            (slope.error * (r - slope.centre)).hypot(self.application_error * (1.0 - r));
        let is_guess = !slope.is_seen && (r - slope.centre).abs() > 0.1;
        Prediction::<Watts>::around(value, base.log_reach(), base.extrapolates || is_guess)
            .widened(f64::from(setting.threads) * per_thread / value)
    }

    /// What the runs leave open of ρ.
    pub fn doubts(&self) -> Vec<Warning> {
        let explanations = [
            (
                Reach::OnSocket,
                "on one socket the runs fix ρ only loosely, or not at all; add ones with no work and with much, or run longer",
            ),
            (
                Reach::OffSocket,
                "across sockets the runs fix ρ only loosely, or not at all; add ones with no work and with much, or run longer",
            ),
        ];
        let is_loose = |&(reach, _): &(Reach, _)| {
            let Slope { value, error, .. } = self.slope(reach);
            let mut own = self.runs.iter().filter(|run| reach_of(run.0) == reach);
            error > value.abs() / 2.0
                && own.any(|run| f64::from(run.0.threads) * error > NEGLIGIBLE * run.2.0)
        };
        (explanations.into_iter().filter(is_loose))
            .map(|(_, explanation)| Warning::Undetermined { explanation })
            .collect()
    }

    /// Cross-validates, and looks for trouble.
    pub fn diagnose(&self) -> Diagnosis {
        let errors = hold_out(
            &self.runs,
            |kept| Self::new(&kept).ok(),
            |fit, &(setting, r, watts)| {
                (
                    fit.model.power(setting, r).0 / watts.0 - 1.0,
                    fit.predict(setting, r).value.0 / watts.0 - 1.0,
                )
            },
        );
        let readings = Vec::from_iter(self.runs.iter().map(|run| (run.0, run.2.0)));
        let mut diagnosis = Diagnosis::from_errors(errors, Warning::stale(&readings));
        let open = PowerModel::undetermined(Variety::of(self.runs.iter().map(|run| run.0)));
        let open = (open.into_iter()).map(|explanation| Warning::Undetermined { explanation });
        diagnosis.warnings.extend(open.chain(self.doubts()));
        diagnosis
    }
}

fn base_runs(model: QueuePower, runs: &[Run]) -> Vec<(Setting, Watts)> {
    let rest = |&(setting, r, watts): &Run| {
        let rest = watts.0 - model.by_activity(setting, r).0;
        (setting, Watts(rest.max(watts.0 / 100.0)))
    };
    runs.iter().map(rest).collect()
}
