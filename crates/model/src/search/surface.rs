//! A quantity over all knobs, as a Gaussian process that is a sum of the prior's terms.
//!
//! A dozen runs cannot say how large each term is. So the sizes are drawn from their posterior by
//! Metropolis steps, with a fixed seed, and the surface is the mixture of the draws (Snoek,
//! Larochelle and Adams, NIPS 2012).

use super::evidence::mean;
use super::prior::{Quantity, Term};
use super::space::Space;
use crate::prediction::Belief;
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The cost is cubic in these: the settings that sizes are learned from, and those in the surface.
const MOST_FOR_SIZES: usize = 48;
const MOST_SETTINGS: usize = 300;
const DRAWS: usize = 24;
const WARM_UP: usize = 8;
/// The standard deviations of the logarithms of the factors on the usual sizes.
const OWN_SPREAD: f64 = 1.0;
const SHARED_SPREAD: f64 = 0.5;
const NOISE_SPREAD: f64 = 1.4;
/// Large problems get fewer draws, to stay near this many multiplications.
const EFFORT: usize = 400_000_000;
/// The standard deviation of the level that all settings share.
const LEVEL: f64 = 1.0;
/// Keeps the covariance positive definite.
const JITTER: f64 = 1e-8;

/// One setting's runs.
#[derive(Clone, Copy)]
struct Reading {
    point: usize,
    /// Their mean, less the prior's.
    residual: f64,
    runs: f64,
}

/// The terms' variances, and last the noise's.
type Variances = Vec<f64>;

struct Draw {
    variances: Variances,
    /// The transposed inverse of the lower Cholesky factor of the readings' covariance.
    whitening: DMatrix<f64>,
    whitened: DVector<f64>,
}

/// The readings with each term's covariance among them.
struct Design {
    readings: Vec<Reading>,
    grams: Vec<DMatrix<f64>>,
}

impl Design {
    fn factor(&self, variances: &[f64]) -> Option<(Cholesky<f64, Dyn>, DVector<f64>)> {
        let count = self.readings.len();
        let mut covariance = DMatrix::from_element(count, count, LEVEL * LEVEL);
        for (gram, variance) in self.grams.iter().zip(variances) {
            let cells = covariance.as_mut_slice().iter_mut().zip(gram.as_slice());
            cells.for_each(|(sum, cell)| *sum += variance * cell);
        }
        for (at, reading) in self.readings.iter().enumerate() {
            covariance[(at, at)] += variances[self.grams.len()] / reading.runs + JITTER;
        }
        let cholesky = covariance.cholesky()?;
        let mut whitened = DVector::from_iterator(count, self.readings.iter().map(|r| r.residual));
        cholesky.l_dirty().solve_lower_triangular_mut(&mut whitened);
        Some((cholesky, whitened))
    }
}

/// How repeated runs differ from their means.
#[derive(Clone, Copy, Default)]
struct Scatter {
    squares: f64,
    freedom: f64,
}

pub(super) struct Surface<'a> {
    space: &'a Space,
    quantity: Quantity,
    terms: Vec<Term>,
    level: f64,
    points: Vec<usize>,
    draws: Vec<Draw>,
    /// Whether runs of one setting have differed.
    pub(super) scatters: bool,
}

impl<'a> Surface<'a> {
    /// `runs` has each setting's point and values. `None` if there are no values.
    pub(super) fn learn(
        space: &'a Space,
        quantity: Quantity,
        runs: impl Iterator<Item = (usize, Vec<f64>)>,
    ) -> Option<Self> {
        let (mut readings, mut scatter) = (Vec::new(), Scatter::default());
        for (point, mut values) in runs {
            let Some(average) = mean(&values) else {
                continue;
            };
            // No meter repeats itself to the last digit: that is one reading, copied.
            values.sort_by(f64::total_cmp);
            values.dedup();
            scatter.squares += values.iter().map(|x| (x - average).powi(2)).sum::<f64>();
            scatter.freedom += values.len() as f64 - 1.0;
            readings.push(Reading {
                point,
                residual: average - quantity.mean(space, point),
                runs: values.len() as f64,
            });
        }
        let level = mean(&Vec::from_iter(readings.iter().map(|r| r.residual)))?;
        readings.iter_mut().for_each(|r| r.residual -= level);
        let mut surface = Self {
            space,
            quantity,
            terms: quantity.terms(space),
            level,
            points: Vec::new(),
            draws: Vec::new(),
            scatters: scatter.freedom > 0.0,
        };
        let sizes = surface.draw_variances(&surface.design(&readings, MOST_FOR_SIZES), scatter);
        let design = surface.design(&readings, MOST_SETTINGS);
        let (count, points) = (
            design.readings.len(),
            space.axes.first().map_or(1, |a| a.levels.len()),
        );
        let kept = (EFFORT / (count * (count + surface.terms.len()) * points)).clamp(1, DRAWS);
        surface.points = design.readings.iter().map(|r| r.point).collect();
        surface.draws = Vec::from_iter(evenly(&sizes, kept).filter_map(|variances| {
            let (cholesky, whitened) = design.factor(variances)?;
            let mut whitening = DMatrix::identity(count, count);
            cholesky
                .l_dirty()
                .solve_lower_triangular_mut(&mut whitening);
            Some(Draw {
                variances: variances.clone(),
                whitening: whitening.transpose(),
                whitened,
            })
        }));
        (!surface.draws.is_empty()).then_some(surface)
    }

    fn covariance(&self, term: &Term, a: usize, b: usize) -> f64 {
        let factor = |&(axis, shape): &(usize, _)| {
            let axis = &self.space.axes[axis];
            (self.quantity).covariance(axis, shape, axis.levels[a], axis.levels[b])
        };
        term.factors.iter().map(factor).product()
    }

    fn design(&self, readings: &[Reading], most: usize) -> Design {
        let readings = Vec::from_iter(evenly(readings, most).copied());
        let gram = |term| {
            let cell =
                |i: usize, j: usize| self.covariance(term, readings[i].point, readings[j].point);
            DMatrix::from_fn(readings.len(), readings.len(), cell)
        };
        let grams = self.terms.iter().map(gram).collect();
        Design { readings, grams }
    }

    /// Each size is its usual one times a log-normal factor of its own, and the terms' also times
    /// one that they share.
    fn draw_variances(&self, design: &Design, scatter: Scatter) -> Vec<Variances> {
        let count = self.terms.len();
        let variances = |state: &[f64]| -> Variances {
            let term = |(term, own): (&Term, &f64)| {
                term.size * (OWN_SPREAD * own + SHARED_SPREAD * state[count + 1]).exp()
            };
            let noise = self.quantity.noise() * (NOISE_SPREAD * state[count]).exp();
            let sizes = self.terms.iter().zip(state).map(term).chain([noise]);
            sizes.map(|size| size * size).collect()
        };
        // Twice the negative logarithm of the posterior.
        let surprise = |state: &[f64]| {
            let variances = variances(state);
            let noise = variances[count];
            design
                .factor(&variances)
                .map_or(f64::INFINITY, |(cholesky, whitened)| {
                    (cholesky.ln_determinant() + whitened.norm_squared())
                        + (scatter.freedom * noise.ln() + scatter.squares / noise)
                        + state.iter().map(|x| x * x).sum::<f64>()
                })
        };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut state = vec![0.0; count + 2];
        let mut current = surprise(&state);
        let sweep = |_| {
            for at in 0..state.len() {
                let before = state[at];
                state[at] += random.random_range(-2.0..2.0);
                let proposed = surprise(&state);
                match proposed - current < -2.0 * random.random::<f64>().ln() {
                    true => current = proposed,
                    false => state[at] = before,
                }
            }
            variances(&state)
        };
        Vec::from_iter((0..WARM_UP + DRAWS).map(sweep)).split_off(WARM_UP)
    }

    /// What each draw believes of the true value at `point`.
    pub(super) fn at(&self, point: usize) -> Mixture {
        let count = self.points.len();
        let mut by_term = Vec::with_capacity(self.terms.len() * count);
        for term in &self.terms {
            by_term.extend(
                self.points
                    .iter()
                    .map(|&other| self.covariance(term, point, other)),
            );
        }
        let own = Vec::from_iter(
            self.terms
                .iter()
                .map(|term| self.covariance(term, point, point)),
        );
        let expected = self.level + self.quantity.mean(self.space, point);
        let mut shared = vec![0.0; count];
        let believe = |draw: &Draw| {
            shared.fill(LEVEL * LEVEL);
            for (row, variance) in by_term.chunks(count).zip(&draw.variances) {
                (shared.iter_mut().zip(row)).for_each(|(sum, cell)| *sum += variance * cell);
            }
            let (mut mean, mut variance) = (expected, LEVEL * LEVEL + dot(&own, &draw.variances));
            let rows = draw.whitening.as_slice().chunks(count);
            for (at, (row, residual)) in rows.zip(draw.whitened.as_slice()).enumerate() {
                let weight = dot(&row[..=at], &shared);
                mean += weight * residual;
                variance -= weight * weight;
            }
            let deviation = variance.max(JITTER).sqrt();
            Belief { mean, deviation }
        };
        Mixture(self.draws.iter().map(believe).collect())
    }

    /// The standard deviation of one run around the true value.
    pub(super) fn noise(&self) -> f64 {
        let variances = self
            .draws
            .iter()
            .map(|draw| draw.variances[self.terms.len()]);
        (variances.sum::<f64>() / self.draws.len() as f64).sqrt()
    }

    /// How many different settings it rests on.
    pub(super) fn settings(&self) -> usize {
        self.points.len()
    }
}

/// Beliefs that are equally likely.
pub(super) struct Mixture(Vec<Belief>);

impl Mixture {
    pub(super) fn average(&self, of: impl Fn(Belief) -> f64) -> f64 {
        self.0.iter().copied().map(of).sum::<f64>() / self.0.len() as f64
    }

    /// The normal belief with the same mean and variance.
    pub(super) fn pooled(&self) -> Belief {
        let mean = self.average(|belief| belief.mean);
        let variance = self.average(|b| b.deviation.powi(2) + (b.mean - mean).powi(2));
        let deviation = variance.sqrt();
        Belief { mean, deviation }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// At most `most` of `items`, evenly spread.
fn evenly<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let kept = items.len().min(most);
    (0..kept).map(move |step| &items[(2 * step + 1) * items.len() / (2 * kept)])
}
