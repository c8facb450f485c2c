//! The power model by least squares. It is linear once α is fixed.

use super::PowerModel;
use crate::fit::{Blend, Variety, sealed};
use crate::least_squares::{Solution, solve_relative};
use crate::{Formula, Setting, Watts};

/// A formula that misses no measurement by more than this needs no alternatives.
const EXACT: f64 = 2e-4;

/// The best α from 1 to 3.5, with the solution that `solve` gave for it.
pub(crate) fn over_exponents<const N: usize>(
    solve: impl Fn(f64) -> Option<Solution<N>>,
) -> Option<(f64, [f64; N])> {
    // Where the data cannot choose, the square law is nearest to most machines.
    let mut hundredths = Vec::from_iter((100..=350_i32).step_by(5));
    hundredths.sort_by_key(|exponent| (exponent - 200).abs());
    let exponents = hundredths
        .into_iter()
        .map(|exponent| f64::from(exponent) / 100.0);
    let fits = exponents.filter_map(|exponent| Some((exponent, solve(exponent)?)));
    let best = fits.reduce(|best, next| {
        if next.1.residual < best.1.residual - 1e-9 {
            next
        } else {
            best
        }
    });
    best.map(|(exponent, solution)| (exponent, solution.coefficients))
}

pub(super) fn solve_at(samples: &[(Setting, f64)], exponent: f64) -> Option<Solution<5>> {
    solve_relative(samples.iter().map(|&(setting, watts)| {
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
    }))
}

pub(super) fn model_of(
    exponent: f64,
    [fixed, scale, slope, per_thread, per_socket]: [f64; 5],
) -> PowerModel {
    PowerModel::new(Watts(fixed))
        .with_active(slope, per_socket)
        .with_dynamic(scale, exponent, per_thread)
}

impl Formula for PowerModel {
    type Output = Watts;
}

impl sealed::Formula for PowerModel {
    const QUANTITY: &'static str = "power";
    const USUAL_ERROR: f64 = 0.02;

    fn fit(samples: &[(Setting, f64)]) -> Option<Self> {
        let (exponent, coefficients) = over_exponents(|exponent| solve_at(samples, exponent))?;
        Some(model_of(exponent, coefficients))
    }

    fn evaluate(&self, setting: Setting) -> f64 {
        self.power(setting).0
    }

    fn blend(&self, samples: &[(Setting, f64)]) -> Option<Blend> {
        let is_exact = |&(setting, watts): &(Setting, f64)| {
            (self.evaluate(setting) / watts - 1.0).abs() < EXACT
        };
        (!samples.iter().all(is_exact)).then(|| Blend::fit(samples))?
    }

    fn undetermined(variety: Variety) -> Vec<&'static str> {
        let gaps = [
            (
                variety.sockets < 2,
                "with one socket count, static power cannot be told from a socket's constant active power; the static figure holds both",
            ),
            (
                variety.threads < 2,
                "with one thread count, dynamic power cannot be told from static and active power; measure another",
            ),
            (
                variety.frequencies < 3,
                "the exponent α takes three frequencies; measure more before predicting at others",
            ),
        ];
        gaps.into_iter()
            .filter_map(|(is_open, explanation)| is_open.then_some(explanation))
            .collect()
    }
}
