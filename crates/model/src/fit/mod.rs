//! A formula fitted to measurements, with what it misses learned beside it.

mod blend;
mod correction;

use crate::diagnosis::hold_out;
use crate::error::require_positive;
use crate::prediction::{Belief, NORMAL_90};
use crate::{Coverage, Diagnosis, FitError, Prediction, Setting, Warning};
pub(crate) use blend::Blend;
use correction::Correction;
use std::collections::BTreeSet;

/// With six measurements, this expects errors of about twice the formula's; with more, less.
const HIDDEN_MISSES: f64 = 5.0;

/// A formula in threads, sockets and frequency. This crate's models are the only ones.
pub trait Formula: sealed::Formula {
    /// What it gives.
    type Output: Copy + From<f64> + Into<f64>;
}

pub(crate) mod sealed {
    use super::{Blend, Setting, Variety};

    pub trait Formula: Copy {
        const QUANTITY: &'static str;
        /// How far such formulas usually are from the truth, on a logarithmic scale.
        const USUAL_ERROR: f64;

        fn fit(samples: &[(Setting, f64)]) -> Option<Self>;
        fn evaluate(&self, setting: Setting) -> f64;
        /// What predicts better than the formula alone, if anything does.
        fn blend(&self, _samples: &[(Setting, f64)]) -> Option<Blend> {
            None
        }
        /// What measurements of this variety leave open.
        fn undetermined(variety: Variety) -> Vec<&'static str>;
    }
}

/// How many different values of each quantity were measured.
#[derive(Clone, Copy, Debug)]
pub struct Variety {
    pub(crate) threads: usize,
    pub(crate) sockets: usize,
    pub(crate) frequencies: usize,
}

impl Variety {
    pub(crate) fn of(settings: impl Iterator<Item = Setting> + Clone) -> Self {
        let distinct = |of: fn(Setting) -> u64| BTreeSet::from_iter(settings.clone().map(of)).len();
        Self {
            threads: distinct(|setting| setting.threads.into()),
            sockets: distinct(|setting| setting.sockets.into()),
            frequencies: distinct(|setting| setting.frequency.0.to_bits()),
        }
    }
}

/// A fitted [`Formula`]. Predictions add a smooth correction, which passes near the
/// measurements and fades with the distance from them, and which gives the intervals.
/// Unless the power formula is exact, its predictions average it with related formulas.
///
/// ```
/// use perjoule_model::{Fit, Gigahertz, Setting, Watts, power::PowerModel};
///
/// let at = |threads, ghz| Setting::new(threads, 1, Gigahertz(ghz));
/// let runs = [(at(1, 1.0), 21.0), (at(8, 1.0), 28.0), (at(1, 3.0), 29.0), (at(8, 3.0), 92.0), (at(8, 2.0), 52.0)];
/// let fit = Fit::<PowerModel>::new(&runs.map(|(setting, watts)| (setting, Watts(watts))))?;
///
/// let predicted = fit.predict(at(4, 2.0));
/// assert!((predicted.value.0 - 36.0).abs() < 1e-6); // 20 + 4 · 2²
/// assert!(predicted.low < predicted.value && !predicted.extrapolates);
/// # Ok::<(), perjoule_model::FitError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Fit<M> {
    formula: M,
    blend: Option<Blend>,
    correction: Correction,
    coverage: Coverage,
    samples: Vec<(Setting, f64)>,
}

impl<M: Formula> Fit<M> {
    /// Fits by least squares on relative error, with no negative coefficient.
    ///
    /// # Errors
    ///
    /// If there is no measurement, or one is not positive.
    pub fn new(samples: &[(Setting, M::Output)]) -> Result<Self, FitError> {
        let samples = Vec::from_iter(
            samples
                .iter()
                .map(|&(setting, value)| (setting, value.into())),
        );
        for (index, &(setting, value)) in samples.iter().enumerate() {
            setting.validate(index)?;
            require_positive(index, M::QUANTITY, value)?;
        }
        Self::of_valid(samples)
    }

    fn of_valid(samples: Vec<(Setting, f64)>) -> Result<Self, FitError> {
        let coverage =
            Coverage::of(samples.iter().map(|sample| sample.0)).ok_or(FitError::Empty)?;
        let formula = M::fit(&samples).ok_or(FitError::Unsolvable)?;
        let blend = formula.blend(&samples);
        let residuals = samples.iter().map(|&(setting, value)| {
            (
                setting,
                value.ln() - expected(&formula, blend.as_ref(), setting).mean,
            )
        });
        // A blend can pass through a few odd measurements, which would hide that they are odd.
        let miss =
            |&(setting, value): &(Setting, f64)| (value / formula.evaluate(setting)).ln().powi(2);
        let hidden = match blend {
            Some(_) => {
                HIDDEN_MISSES * samples.iter().map(miss).sum::<f64>().sqrt() / samples.len() as f64
            }
            None => 0.0,
        };
        let correction = Correction::learn(residuals, coverage, M::USUAL_ERROR.hypot(hidden))
            .ok_or(FitError::Unsolvable)?;
        Ok(Self {
            formula,
            blend,
            correction,
            coverage,
            samples,
        })
    }

    /// The formula, without the correction.
    pub fn formula(&self) -> M {
        self.formula
    }

    /// The settings that were measured.
    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// What a measurement at `setting` should give.
    pub fn predict(&self, setting: Setting) -> Prediction<M::Output> {
        let (offset, reach) = self.correction.at(setting);
        let Belief { mean, deviation } = expected(&self.formula, self.blend.as_ref(), setting);
        Prediction::around(
            (mean + offset).exp(),
            reach.hypot(NORMAL_90 * deviation),
            !self.coverage.contains(setting),
        )
    }

    /// Cross-validates, which takes about three times as long as the fit, and looks for trouble.
    pub fn diagnose(&self) -> Diagnosis {
        let errors = hold_out(
            &self.samples,
            |kept| Self::of_valid(kept).ok(),
            |fit, &(setting, value)| {
                (
                    fit.formula.evaluate(setting) / value - 1.0,
                    fit.predict(setting).value.into() / value - 1.0,
                )
            },
        );
        let mut diagnosis = Diagnosis::from_errors(errors, Warning::stale(&self.samples));
        let open = M::undetermined(Variety::of(self.samples.iter().map(|sample| sample.0)));
        diagnosis.warnings.extend(
            open.into_iter()
                .map(|explanation| Warning::Undetermined { explanation }),
        );
        diagnosis
    }
}

/// The logarithm of the quantity at `setting`, before the correction.
fn expected(formula: &impl Formula, blend: Option<&Blend>, setting: Setting) -> Belief {
    match blend {
        Some(blend) => blend.at(setting),
        None => Belief {
            mean: formula.evaluate(setting).ln(),
            deviation: 0.0,
        },
    }
}
