//! A queue's power, from the share of time that threads spend in the retry loop.

use crate::error::require_positive;
use crate::least_squares::solve_relative;
use crate::power::PowerModel;
use crate::{Fit, FitError, Gigahertz, Prediction, Setting, Watts};

/// Compare-and-swap and division both have an α near this.
const QUEUE_EXPONENT: f64 = 1.7;

/// `P = base + threads · (ρ · r + ρ′ · (1 − r))`, where `r` is the
/// [`retry_fraction`](super::retry_fraction) and `threads` counts all busy cores.
///
/// Use one for memory, one for the uncore, or one for the total.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueuePower {
    /// What does not depend on `r`.
    pub base: PowerModel,
    /// ρ: what a thread adds while it is in the retry loop.
    pub in_retry_loop: Watts,
    /// ρ′: what it adds during parallel work. 0 for the report's divisions.
    pub in_parallel_work: Watts,
}

impl QueuePower {
    /// A model in which `r` makes no difference yet.
    pub fn new(base: PowerModel) -> Self {
        Self {
            base,
            in_retry_loop: Watts(0.0),
            in_parallel_work: Watts(0.0),
        }
    }

    /// Sets the base's `A` and `B` for α = 1.7, from the dynamic CPU power of all
    /// `threads` at two different frequencies.
    #[must_use]
    pub fn with_cpu_runs(mut self, threads: u32, runs: [(Gigahertz, Watts); 2]) -> Self {
        let [(x0, p0), (x1, p1)] =
            runs.map(|(f, watts)| (f.0.powf(QUEUE_EXPONENT), watts.0 / f64::from(threads)));
        self.base = self.base.with_dynamic(
            (p1 - p0) / (x1 - x0),
            QUEUE_EXPONENT,
            (p0 * x1 - p1 * x0) / (x1 - x0),
        );
        self
    }

    /// Sets ρ from one run of the synthetic benchmark, with `r` above 0.
    #[must_use]
    pub fn with_benchmark_run(mut self, setting: Setting, r: f64, measured: Watts) -> Self {
        self.in_retry_loop.0 += self.unexplained(setting, r, measured) / r;
        self
    }

    /// Sets ρ′ from one run of an application, with `r` below 1. ρ carries over.
    #[must_use]
    pub fn with_application_run(mut self, setting: Setting, r: f64, measured: Watts) -> Self {
        self.in_parallel_work.0 += self.unexplained(setting, r, measured) / (1.0 - r);
        self
    }

    fn unexplained(&self, setting: Setting, r: f64, measured: Watts) -> f64 {
        (measured.0 - self.power(setting, r).0) / f64::from(setting.threads)
    }

    fn by_activity(&self, setting: Setting, r: f64) -> f64 {
        f64::from(setting.threads)
            * (self.in_retry_loop.0 * r + self.in_parallel_work.0 * (1.0 - r))
    }

    /// The power at `setting` and a retry fraction of `r`.
    pub fn power(&self, setting: Setting, r: f64) -> Watts {
        Watts(self.base.power(setting).0 + self.by_activity(setting, r))
    }
}

/// A [`QueuePower`] by least squares, with intervals.
#[derive(Clone, Debug)]
pub struct QueuePowerFit {
    model: QueuePower,
    base: Fit<PowerModel>,
}

impl QueuePowerFit {
    /// Fits to settings, their retry fractions and their total power.
    ///
    /// # Errors
    ///
    /// As [`Fit::new`].
    pub fn new(samples: &[(Setting, f64, Watts)]) -> Result<Self, FitError> {
        samples.first().ok_or(FitError::Empty)?;
        for (index, (setting, _, watts)) in samples.iter().enumerate() {
            setting.validate(index)?;
            require_positive(index, "power", watts.0)?;
        }
        let solution = solve_relative(samples.iter().map(|&(setting, r, watts)| {
            let (threads, f) = (f64::from(setting.threads), setting.frequency.0);
            (
                [
                    1.0,
                    threads * f.powf(QUEUE_EXPONENT),
                    f64::from(setting.sockets) * f,
                    threads * r,
                    threads * (1.0 - r),
                ],
                watts.0,
            )
        }));
        let [.., retrying, working] = solution.ok_or(FitError::Unsolvable)?.coefficients;
        // Only their difference shows in the data. What they share belongs to the base.
        let shared = retrying.min(working);
        let mut model = QueuePower::new(PowerModel::new(Watts(0.0)));
        (model.in_retry_loop, model.in_parallel_work) =
            (Watts(retrying - shared), Watts(working - shared));
        let rest = |&(setting, r, watts): &(Setting, f64, Watts)| {
            (
                setting,
                Watts((watts.0 - model.by_activity(setting, r)).max(watts.0 / 100.0)),
            )
        };
        let base = Fit::<PowerModel>::new(&Vec::from_iter(samples.iter().map(rest)))?;
        model.base = base.formula();
        Ok(Self { model, base })
    }

    /// The formula.
    pub fn formula(&self) -> QueuePower {
        self.model
    }

    /// What a measurement at `setting` and a retry fraction of `r` should give.
    pub fn predict(&self, setting: Setting, r: f64) -> Prediction<Watts> {
        let base = self.base.predict(setting);
        Prediction::around(
            base.value.0 + self.model.by_activity(setting, r),
            base.log_reach(),
            base.extrapolates,
        )
    }
}
