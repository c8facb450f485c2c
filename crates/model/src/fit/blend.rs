//! Power as an average of formulas, each weighted by how well it fits.
//!
//! Six runs cannot choose α, nor say whether the steep part of power belongs to the threads or to
//! the socket, whose voltage rises with the clock, nor whether the last threads cost as much as
//! the first. The one best formula bets on an answer to each; the average does not.

use crate::least_squares::solve_relative;
use crate::prediction::Belief;
use crate::{Coverage, Setting};

/// Past half of the threads, which may be second hardware threads, each costs one of these shares.
const LATE_SHARES: [f64; 3] = [1.0, 0.6, 0.2];
const EXPONENT: Belief = Belief {
    mean: 2.2,
    deviation: 0.7,
};
/// Even the right form misses by about this much, a belief that counts as this many measurements.
const USUAL_MISS: f64 = 0.02;
const PRIOR_WEIGHT: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
struct Form {
    exponent: f64,
    /// Of a thread's second term: 0 for leakage, 1 for switching at the lowest voltage.
    low_exponent: i32,
    late_share: f64,
    half: f64,
}

impl Form {
    fn all(Coverage { least, greatest }: Coverage) -> Vec<Self> {
        // Where sockets fill in turn, a bend at half of the threads is the second socket's.
        let bends = if least.sockets == greatest.sockets {
            LATE_SHARES.len()
        } else {
            1
        };
        let mut forms = Vec::new();
        for &late_share in &LATE_SHARES[..bends] {
            for low_exponent in [0, 1] {
                forms.extend((5..=14).map(|quarters| Self {
                    exponent: f64::from(quarters) / 4.0,
                    low_exponent,
                    late_share,
                    half: f64::from(greatest.threads) / 2.0,
                }));
            }
        }
        forms
    }

    fn log_prior(self) -> f64 {
        -0.5 * ((self.exponent - EXPONENT.mean) / EXPONENT.deviation).powi(2)
            - 2.0 * (1.0 - self.late_share)
    }

    fn terms(self, setting: Setting) -> [f64; 6] {
        let (threads, sockets) = (f64::from(setting.threads), f64::from(setting.sockets));
        let busy = threads.min(self.half) + self.late_share * (threads - self.half).max(0.0);
        let f = setting.frequency.0;
        let (steep, low) = (f.powf(self.exponent), f.powi(self.low_exponent));
        [
            1.0,
            busy * steep,
            sockets * f,
            busy * low,
            sockets,
            sockets * steep,
        ]
    }
}

#[derive(Clone, Copy, Debug)]
struct Member {
    form: Form,
    coefficients: [f64; 6],
    weight: f64,
}

/// Fitted forms, whose weights add up to 1.
#[derive(Clone, Debug)]
pub struct Blend(Vec<Member>);

impl Blend {
    pub(crate) fn fit(samples: &[(Setting, f64)]) -> Option<Self> {
        let forms = Form::all(Coverage::of(samples.iter().map(|sample| sample.0))?);
        let fit = |form: Form| {
            let rows = samples
                .iter()
                .map(|&(setting, watts)| (form.terms(setting), watts));
            let solution = solve_relative(rows)?;
            let squares = solution.residual + PRIOR_WEIGHT * USUAL_MISS.powi(2);
            let likelihood = -0.5 * (samples.len() as f64 + PRIOR_WEIGHT) * squares.ln();
            Some((form, solution.coefficients, likelihood + form.log_prior()))
        };
        let fits = Vec::from_iter(forms.into_iter().filter_map(fit));
        let best = fits.iter().map(|fit| fit.2).reduce(f64::max)?;
        let total: f64 = fits.iter().map(|fit| (fit.2 - best).exp()).sum();
        let member = |(form, coefficients, score): (Form, [f64; 6], f64)| Member {
            form,
            coefficients,
            weight: (score - best).exp() / total,
        };
        let members = fits.into_iter().map(member);
        Some(Self(
            members.filter(|member| member.weight > 1e-9).collect(),
        ))
    }

    /// The logarithm of the power at `setting`, and how far the forms disagree on it.
    pub(super) fn at(&self, setting: Setting) -> Belief {
        let (mut mean, mut squares) = (0.0, 0.0);
        for Member {
            form,
            coefficients,
            weight,
        } in &self.0
        {
            let terms = form.terms(setting).into_iter().zip(coefficients);
            let power = terms.map(|(term, c)| term * c).sum::<f64>().ln();
            mean += weight * power;
            squares += weight * power * power;
        }
        let deviation = (squares - mean * mean).max(0.0).sqrt();
        Belief { mean, deviation }
    }
}
