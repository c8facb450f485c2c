//! Fitting the power model to measurements.

use super::PowerModel;
use crate::error::require_positive;
use crate::least_squares::solve_relative;
use crate::{Coverage, FitError, Prediction, Setting, Warning, Watts};
use std::collections::BTreeSet;

const FOLDS: usize = 5;
/// With as many measurements as parameters, hold-out errors mean little.
const PARAMETERS: usize = 6;
/// The interval of a fit from few measurements is at least ± this, over their square root.
const FEW_SAMPLES_SPREAD: f64 = 0.16;

/// A power model with what is known of its errors.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerFit {
    /// The formula.
    pub model: PowerModel,
    /// The settings that it was fitted on.
    pub coverage: Coverage,
    /// The 90 % interval is from `value / (1 + spread)` to `value · (1 + spread)`.
    pub spread: f64,
    /// The mean relative error of five-fold cross-validation.
    pub holdout_error: Option<f64>,
    /// Reasons for distrust.
    pub warnings: Vec<Warning>,
}

impl PowerModel {
    /// The model with non-negative coefficients and `α` in 1 to 3.5 that has the
    /// least squared relative error.
    fn fit(samples: &[(Setting, f64)]) -> Result<Self, FitError> {
        let fit_with = |exponent: f64| {
            let rows = samples.iter().map(|&(setting, watts)| {
                let (threads, sockets) = (f64::from(setting.threads), f64::from(setting.sockets));
                let f = setting.frequency.0;
                (
                    [
                        1.0,
                        threads * f.powf(exponent),
                        sockets * f,
                        threads,
                        sockets,
                    ],
                    watts,
                )
            });
            let solution = solve_relative(rows)?;
            let [fixed, scale, slope, per_thread, per_socket] = solution.coefficients;
            let model = Self::new(Watts(fixed)).with_active(slope, per_socket);
            Some((
                model.with_dynamic(scale, exponent, per_thread),
                solution.residual,
            ))
        };
        // Where the data cannot choose, the square law is nearest to most machines.
        let mut hundredths = Vec::from_iter((100..=350_i32).step_by(5));
        hundredths.sort_by_key(|exponent| (exponent - 200).abs());
        let fits =
            (hundredths.into_iter()).filter_map(|exponent| fit_with(f64::from(exponent) / 100.0));
        let best = fits.reduce(|best, next| if next.1 < best.1 - 1e-9 { next } else { best });
        best.map(|(model, _)| model).ok_or(FitError::Unsolvable)
    }
}

impl PowerFit {
    /// A fit made earlier, from its stored parts.
    pub fn from_parts(model: PowerModel, coverage: Coverage, spread: f64) -> Self {
        Self {
            model,
            coverage,
            spread,
            holdout_error: None,
            warnings: Vec::new(),
        }
    }

    /// Fits the model to measured power.
    ///
    /// # Errors
    ///
    /// If there are fewer than two measurements, or one is not positive.
    pub fn new(samples: &[(Setting, Watts)]) -> Result<Self, FitError> {
        let samples = Vec::from_iter(samples.iter().map(|&(setting, watts)| (setting, watts.0)));
        for (index, (setting, watts)) in samples.iter().enumerate() {
            setting.validate(index)?;
            require_positive(index, "power", *watts)?;
        }
        let (found, needed) = (samples.len(), 2);
        let coverage = Coverage::of(samples.iter().map(|sample| sample.0));
        let coverage =
            (coverage.filter(|_| found >= needed)).ok_or(FitError::TooFew { found, needed })?;
        let model = PowerModel::fit(&samples)?;
        let errors = holdout_errors(&samples)?;
        let holdout_error = (found > 2 * PARAMETERS)
            .then(|| errors.iter().map(|error| error.abs()).sum::<f64>() / found as f64);
        let mut sizes = Vec::from_iter(errors.iter().map(|error| error.abs()));
        sizes.sort_by(f64::total_cmp);
        let spread = match holdout_error {
            Some(_) => sizes[(found * 9 / 10).min(found - 1)],
            None => FEW_SAMPLES_SPREAD / (found as f64).sqrt(),
        };
        let mut warnings = Vec::from_iter(holdout_error.and_then(Warning::poor_fit));
        warnings.extend(Warning::stale(&samples));
        warnings.extend(holdout_error.and_then(|_| Warning::outliers(&errors)));
        warnings.extend(undetermined(&samples));
        Ok(Self {
            model,
            coverage,
            spread,
            holdout_error,
            warnings,
        })
    }

    /// The power at `setting`.
    pub fn predict(&self, setting: Setting) -> Prediction<Watts> {
        let value = self.model.power(setting);
        Prediction {
            value,
            low: Watts(value.0 / (1.0 + self.spread)),
            high: Watts(value.0 * (1.0 + self.spread)),
            extrapolates: !self.coverage.contains(setting),
        }
    }
}

/// Each measurement's relative error under a model fitted without its fold.
fn holdout_errors(samples: &[(Setting, f64)]) -> Result<Vec<f64>, FitError> {
    let folds = FOLDS.min(samples.len());
    let without = |fold| {
        let kept = samples
            .iter()
            .enumerate()
            .filter(|(index, _)| index % folds != fold);
        PowerModel::fit(&Vec::from_iter(kept.map(|(_, sample)| *sample)))
    };
    let models: Vec<PowerModel> = (0..folds).map(without).collect::<Result<_, _>>()?;
    let error = |(index, &(setting, watts)): (usize, &(Setting, f64))| {
        models[index % folds].power(setting).0 / watts - 1.0
    };
    Ok(samples.iter().enumerate().map(error).collect())
}

fn undetermined(samples: &[(Setting, f64)]) -> impl Iterator<Item = Warning> {
    let distinct = |of: fn(&Setting) -> u64| {
        BTreeSet::from_iter(samples.iter().map(|(setting, _)| of(setting))).len()
    };
    let gaps = [
        (
            distinct(|setting| setting.sockets.into()) < 2,
            "with one socket count, static power cannot be told from a socket's constant active \
             power; the static figure holds both",
        ),
        (
            distinct(|setting| setting.threads.into()) < 2,
            "with one thread count, dynamic power cannot be told from static and active power; \
             measure another",
        ),
        (
            distinct(|setting| setting.frequency.0.to_bits()) < 3,
            "the exponent α takes three frequencies; measure more before predicting at others",
        ),
    ];
    let open = gaps.into_iter().filter(|(is_open, _)| *is_open);
    open.map(|(_, explanation)| Warning::Undetermined { explanation })
}
