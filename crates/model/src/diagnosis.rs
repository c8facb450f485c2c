//! How well a fit predicts, and reasons to distrust it.

use crate::Summary;
use std::fmt;

/// A mean relative error above this is a poor fit.
const POOR_ERROR: f64 = 0.05;
/// An outlier misses by this many robust standard deviations, and by [`OUTLIER_FLOOR`].
const OUTLIER_DEVIATIONS: f64 = 6.0;
const OUTLIER_FLOOR: f64 = 0.15;

const FOLDS: usize = 5;
/// With fewer measurements, leaving any out ruins the fit, so its errors blame nobody.
const ENOUGH_TO_JUDGE: usize = 13;

/// What cross-validation says of a fit. Errors are mean, relative and of five folds;
/// they take three measurements, and are pessimistic for a dozen or fewer.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The error of the predictions.
    pub holdout_error: Option<f64>,
    /// The error of the formula alone.
    pub formula_error: Option<f64>,
    /// Reasons for distrust.
    pub warnings: Vec<Warning>,
}

/// Each sample's `errors` under a model that `fit` made without its fold.
pub(crate) fn hold_out<S: Copy, M, E>(
    samples: &[S],
    fit: impl Fn(Vec<S>) -> Option<M>,
    errors: impl Fn(&M, &S) -> E,
) -> Option<Vec<E>> {
    let folds = Some(FOLDS.min(samples.len())).filter(|&folds| folds >= 3)?;
    // The shift keeps a grid of five columns from putting a whole column in one fold.
    let fold_of = |index: usize| (index + index / folds) % folds;
    let without = |fold| {
        fit((0..samples.len())
            .filter(|&index| fold_of(index) != fold)
            .map(|index| samples[index])
            .collect())
    };
    let models: Vec<M> = (0..folds).map(without).collect::<Option<_>>()?;
    Some(
        samples
            .iter()
            .enumerate()
            .map(|(index, sample)| errors(&models[fold_of(index)], sample))
            .collect(),
    )
}

impl Diagnosis {
    /// `errors` are the formula's and the prediction's, relative, for each measurement.
    pub(crate) fn from_errors(errors: Option<Vec<(f64, f64)>>, stale: Option<Warning>) -> Self {
        let (of_formula, of_prediction): (Vec<_>, Vec<_>) = errors.into_iter().flatten().unzip();
        let mean = |errors: &[f64]| {
            (!errors.is_empty())
                .then(|| errors.iter().map(|e| e.abs()).sum::<f64>() / errors.len() as f64)
        };
        let (formula_error, holdout_error) = (mean(&of_formula), mean(&of_prediction));
        let mut warnings = Vec::from_iter(stale);
        if of_formula.len() >= ENOUGH_TO_JUDGE {
            warnings.extend(formula_error.and_then(Warning::poor_fit));
            warnings.extend(Warning::outliers(&of_formula));
        }
        Self {
            holdout_error,
            formula_error,
            warnings,
        }
    }
}

/// Something that the user of a fitted model should know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The formula does not describe these measurements well.
    #[non_exhaustive]
    PoorFit {
        /// Its mean relative error.
        error: f64,
    },
    /// Measurements repeat the value before them exactly, at another setting.
    #[non_exhaustive]
    StaleReadings {
        /// Their positions, from 0.
        indices: Vec<usize>,
    },
    /// Measurements lie far from a model that fits the others.
    #[non_exhaustive]
    Outliers {
        /// Their positions, from 0.
        indices: Vec<usize>,
    },
    /// The measurements cannot tell some parameters apart.
    #[non_exhaustive]
    Undetermined {
        /// Which, and what to measure.
        explanation: &'static str,
    },
}

impl Warning {
    fn poor_fit(error: f64) -> Option<Self> {
        (error > POOR_ERROR).then_some(Self::PoorFit { error })
    }

    /// One repeat can be chance, with a meter of few digits.
    pub(crate) fn stale<S: PartialEq>(samples: &[(S, f64)]) -> Option<Self> {
        let repeats = |&index: &usize| {
            let (before, now) = (&samples[index - 1], &samples[index]);
            before.1 == now.1 && before.0 != now.0
        };
        let indices = Vec::from_iter((1..samples.len()).filter(repeats));
        (indices.len() >= 2.max(samples.len() / 50)).then_some(Self::StaleReadings { indices })
    }

    /// `errors` are relative, one for each measurement.
    fn outliers(errors: &[f64]) -> Option<Self> {
        // 1.4826 turns a median absolute deviation into a normal standard deviation.
        let deviation = 1.4826 * Summary::of(errors.iter().map(|error| error.abs()))?.median;
        let limit = (OUTLIER_DEVIATIONS * deviation).max(OUTLIER_FLOOR);
        let indices =
            Vec::from_iter((0..errors.len()).filter(|&index| errors[index].abs() > limit));
        (!indices.is_empty()).then_some(Self::Outliers { indices })
    }
}

fn first_rows(indices: &[usize]) -> String {
    const SHOWN: usize = 6;
    let rows = Vec::from_iter(
        indices
            .iter()
            .take(SHOWN)
            .map(|index| (index + 1).to_string()),
    );
    rows.join(", ") + if indices.len() > SHOWN { ", …" } else { "" }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PoorFit { error } => write!(
                f,
                "poor fit: the formula misses by {:.1} % on average; trust predictions only near \
                 measured settings",
                100.0 * error
            ),
            Self::StaleReadings { indices } => write!(
                f,
                "stale readings: {} rows repeat the value of the row before (data rows {}); \
                 measure them again over a longer window",
                indices.len(),
                first_rows(indices)
            ),
            Self::Outliers { indices } => write!(
                f,
                "outliers: {} of the rows lie far from the model (data rows {}); measure them again",
                indices.len(),
                first_rows(indices)
            ),
            Self::Undetermined { explanation } => write!(f, "undetermined: {explanation}"),
        }
    }
}
