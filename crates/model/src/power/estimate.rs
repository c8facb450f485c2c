//! The formula's coefficients for their own sake, with how firmly the runs fix them.

use super::PowerModel;
use super::fitting::{model_of, solve_at};
use crate::error::require_positive;
use crate::fit::Variety;
use crate::{FitError, Setting, Watts};

/// The formula's coefficients, with α.
const COEFFICIENTS: usize = 6;
/// With fewer runs than this to spare, the missing ones count as having [`USUAL_NOISE`].
const LEAST_FREEDOM: usize = 4;
const USUAL_NOISE: f64 = 0.01;
/// About the square of Student's quantile for 90 %.
const TOLERATED_VARIANCES: f64 = 3.0;
/// A term in α that stays below this share of the power, and improves the fit by less than
/// [`NOISE_VARIANCES`], is noise.
const SLIGHT: f64 = 0.03;
const NOISE_VARIANCES: f64 = 9.0;
/// A wider range of α leaves it, and with it `A` and `B`, open.
const LOOSE: f64 = 0.5;

/// A power formula fitted by least squares, with α to three decimals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The best fit.
    pub model: PowerModel,
    /// The least and the greatest α that fit about as well, with about 90 % confidence.
    /// `None` if there are fewer than three frequencies, or the fit has no term in α.
    pub exponents: Option<(f64, f64)>,
    /// The root of the mean squared relative error.
    pub error: f64,
}

impl Estimate {
    /// Fits to settings and their power.
    ///
    /// # Errors
    ///
    /// If there is no measurement, or one is not positive.
    pub fn of(samples: &[(Setting, Watts)]) -> Result<Self, FitError> {
        samples.first().ok_or(FitError::Empty)?;
        for (index, (setting, watts)) in samples.iter().enumerate() {
            setting.validate(index)?;
            require_positive(index, "power", watts.0)?;
        }
        let samples = Vec::from_iter(samples.iter().map(|&(setting, watts)| (setting, watts.0)));
        let has_exponent = Variety::of(samples.iter().map(|sample| sample.0)).frequencies >= 3;
        let fit = |thousandths: i32| {
            let exponent = f64::from(thousandths) / 1000.0;
            let solution = solve_at(&samples, exponent)?;
            Some((model_of(exponent, solution.coefficients), solution.residual))
        };
        let least = |fits: &[(PowerModel, f64)]| {
            let best = fits.iter().min_by(|a, b| a.1.total_cmp(&b.1));
            best.copied().ok_or(FitError::Unsolvable)
        };
        let coarse = if has_exponent {
            1000..=3500
        } else {
            2000..=2000
        };
        let mut fits = Vec::from_iter(coarse.clone().step_by(50).filter_map(fit));
        for (reach, step) in [(50, 10), (10, 1)] {
            let centre = (1000.0 * least(&fits)?.0.exponent).round() as i32;
            let near = (centre - reach..=centre + reach).step_by(step);
            fits.extend(
                near.filter(|exponent| coarse.contains(exponent))
                    .filter_map(fit),
            );
        }
        let (model, squares) = least(&fits)?;
        let freedom = samples.len().saturating_sub(COEFFICIENTS);
        let assumed = LEAST_FREEDOM.saturating_sub(freedom) as f64 * USUAL_NOISE.powi(2);
        let variance = (squares + assumed) / freedom.max(LEAST_FREEDOM) as f64;
        let is_as_good =
            |fit: &(PowerModel, f64)| fit.1 <= squares + TOLERATED_VARIANCES * variance;
        // The coarse steps alone would cut the range short.
        let end = |pick: fn(f64, f64) -> f64, outwards: i32| {
            let exponents = fits.iter().filter(|fit| is_as_good(fit));
            let known = exponents.map(|fit| fit.0.exponent).reduce(pick)?;
            let beyond = (1..5).map(|step| (1000.0 * known).round() as i32 + 10 * step * outwards);
            let beyond = beyond
                .filter(|exponent| coarse.contains(exponent))
                .filter_map(fit);
            Some((beyond.take_while(is_as_good).last()).map_or(known, |fit| fit.0.exponent))
        };
        // With an α of 0, a thread's two terms are one.
        let is_noise = |(setting, watts): &(Setting, f64)| {
            let steep = model.dynamic(setting.frequency).0 - model.thread_constant;
            f64::from(setting.threads) * steep < SLIGHT * watts
        };
        if let Some((level, own)) = fit(0).filter(|_| has_exponent && samples.iter().all(is_noise))
            && own <= squares + NOISE_VARIANCES * variance
        {
            return Ok(Self {
                model: level.with_dynamic(0.0, 2.0, level.thread_scale + level.thread_constant),
                exponents: None,
                error: (own / samples.len() as f64).sqrt(),
            });
        }
        let range = end(f64::min, -1).zip(end(f64::max, 1));
        Ok(Self {
            model,
            exponents: range.filter(|_| has_exponent && model.thread_scale > 0.0),
            error: (squares / samples.len() as f64).sqrt(),
        })
    }

    /// A warning, if the runs fix α only loosely.
    pub fn looseness(&self) -> Option<String> {
        let (low, high) = self.exponents.filter(|(low, high)| high - low > LOOSE)?;
        Some(format!(
            "loose: any α from {low:.2} to {high:.2} fits as well, each with its own A and B; \
             to fix them, measure more frequencies, or longer"
        ))
    }
}
