//! What a formula misses, as a Gaussian process on the logarithm of measured over modelled
//! (Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006).
//!
//! Its covariance has three parts: a smooth function of threads and frequency, partly
//! particular to the socket count and the exact thread count; broad trends, which stand
//! for the uncertainty of the formula's own coefficients; and noise. Its overall size
//! has a conjugate prior, so intervals follow Student's t.

use crate::{Coverage, Setting};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeMap;

/// The cost is cubic in this. Larger tables are thinned evenly; the formula sees them whole.
const MOST_SETTINGS: usize = 400;
/// The prior on the size counts as this many measurements.
const PRIOR_WEIGHT: f64 = 4.0;
const TRENDS: usize = 5;
/// The trends' size relative to the smooth part's.
const TREND_SIZE: f64 = 5.0;
/// How far the smooth part stays correlated, on the logarithm of frequency.
const FREQUENCY_REACH: f64 = 1.2;

/// Chosen by the marginal likelihood.
#[derive(Clone, Copy, Debug)]
struct Texture {
    /// How far the smooth part stays correlated, on the root of the share of all threads.
    thread_reach: f64,
    /// The noise relative to the smooth part.
    noise: f64,
}

impl Texture {
    fn all() -> impl Iterator<Item = Self> {
        let with = |thread_reach| {
            [0.1, 0.3, 1.0].map(|noise| Self {
                thread_reach,
                noise,
            })
        };
        [0.15, 0.5].into_iter().flat_map(with)
    }

    fn log_prior(self) -> f64 {
        -0.5 * ((self.noise / 0.2).ln() / 1.5).powi(2)
            - 0.5 * (self.thread_reach / 0.25).ln().powi(2)
    }

    fn covariance(self, a: &Point, b: &Point) -> f64 {
        let same = |is_same: bool| f64::from(u8::from(is_same));
        let over_threads = matern((a.root_share - b.root_share) / self.thread_reach)
            * (0.6 + 0.25 * same(a.setting.sockets == b.setting.sockets))
            + 0.15 * same(a.setting.threads == b.setting.threads);
        let trends: f64 = a.trends.iter().zip(b.trends).map(|(a, b)| a * b).sum();
        over_threads * matern((a.log_frequency - b.log_frequency) / FREQUENCY_REACH)
            + TREND_SIZE.powi(2) * trends
    }
}

/// The Matérn 3/2 correlation.
fn matern(distance: f64) -> f64 {
    let scaled = distance.abs() * 3_f64.sqrt();
    (1.0 + scaled) * (-scaled).exp()
}

#[derive(Clone, Copy, Debug)]
struct Point {
    setting: Setting,
    root_share: f64,
    log_frequency: f64,
    trends: [f64; TRENDS],
}

impl Point {
    fn new(setting: Setting, Coverage { least, greatest }: Coverage) -> Self {
        let share = f64::from(setting.threads) / f64::from(greatest.threads);
        let log_frequency =
            (setting.frequency.0 / (least.frequency.0 * greatest.frequency.0).sqrt()).ln();
        // Past the measured threads, uncertainty grows with their logarithm only.
        let linear = share.min(1.0 + share.max(1.0).ln());
        Self {
            setting,
            root_share: share.sqrt(),
            log_frequency,
            trends: [
                1.0,
                linear,
                log_frequency,
                linear * log_frequency,
                share.ln() / 3.0,
            ],
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Correction {
    coverage: Coverage,
    points: Vec<Point>,
    texture: Texture,
    /// The lower Cholesky factor of the points' covariance.
    factor: DMatrix<f64>,
    weights: DVector<f64>,
    /// The size times the t quantile of a 90 % interval.
    reach: f64,
}

impl Correction {
    pub(super) fn learn(
        residuals: impl Iterator<Item = (Setting, f64)>,
        coverage: Coverage,
        usual: f64,
    ) -> Option<Self> {
        let (settings, residuals, scatter) = by_setting(residuals);
        let points = Vec::from_iter(
            settings
                .into_iter()
                .map(|setting| Point::new(setting, coverage)),
        );
        let (count, residuals) = (points.len(), DVector::from_vec(residuals));
        // With fewer measurements than coefficients, the formula is mostly a guess.
        let usual = usual * TRENDS.saturating_sub(count).max(1) as f64;
        let prior_squares = PRIOR_WEIGHT * usual * usual;
        let candidates = Texture::all().filter_map(|texture| {
            // The factorisation reads the lower triangle only.
            let entry = |i: usize, j: usize| match i.cmp(&j) {
                std::cmp::Ordering::Less => 0.0,
                std::cmp::Ordering::Equal => {
                    texture.covariance(&points[i], &points[j]) + texture.noise.powi(2)
                }
                std::cmp::Ordering::Greater => texture.covariance(&points[i], &points[j]),
            };
            let cholesky = DMatrix::from_fn(count, count, entry).cholesky()?;
            let weights = cholesky.solve(&residuals);
            let squares = prior_squares + residuals.dot(&weights);
            let likelihood =
                -0.5 * (cholesky.ln_determinant() + (PRIOR_WEIGHT + count as f64) * squares.ln());
            let score = likelihood + texture.log_prior();
            score
                .is_finite()
                .then_some((score, texture, cholesky, weights, squares))
        });
        let (_, texture, cholesky, weights, squares) =
            candidates.max_by(|a, b| a.0.total_cmp(&b.0))?;
        // The formula has used up about as many measurements as there are trends.
        let freedom = PRIOR_WEIGHT + count.saturating_sub(TRENDS) as f64;
        let quantile = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.95);
        let size = (squares / freedom).sqrt();
        let texture = Texture {
            noise: texture.noise.hypot(scatter / size),
            ..texture
        };
        Some(Self {
            coverage,
            points,
            texture,
            factor: cholesky.unpack(),
            weights,
            reach: quantile * size,
        })
    }

    /// The logarithmic offset at `setting`, and how far a measurement's 90 % interval reaches.
    pub(super) fn at(&self, setting: Setting) -> (f64, f64) {
        let point = Point::new(setting, self.coverage);
        let covariance = |other| self.texture.covariance(&point, other);
        let mut shared =
            DVector::from_iterator(self.points.len(), self.points.iter().map(covariance));
        let offset = shared.dot(&self.weights);
        self.factor.solve_lower_triangular_mut(&mut shared);
        let variance =
            (covariance(&point) - shared.norm_squared()).max(0.0) + self.texture.noise.powi(2);
        (offset, self.reach * variance.sqrt())
    }
}

/// Each setting once with its mean residual, and the scatter of repeats around those means.
fn by_setting(residuals: impl Iterator<Item = (Setting, f64)>) -> (Vec<Setting>, Vec<f64>, f64) {
    let mut groups = BTreeMap::new();
    for (setting, residual) in residuals {
        groups
            .entry(setting.identity())
            .or_insert((setting, Vec::new()))
            .1
            .push(residual);
    }
    let (mut means, mut squares, mut repeats) = (Vec::new(), 0.0, 0);
    for (setting, residuals) in groups.into_values() {
        let mean = residuals.iter().sum::<f64>() / residuals.len() as f64;
        squares += residuals
            .iter()
            .map(|residual| (residual - mean).powi(2))
            .sum::<f64>();
        repeats += residuals.len() - 1;
        means.push((setting, mean));
    }
    let kept = means.len().min(MOST_SETTINGS);
    let (settings, means) = (0..kept)
        .map(|step| means[step * means.len() / kept])
        .unzip();
    (settings, means, (squares / repeats.max(1) as f64).sqrt())
}
