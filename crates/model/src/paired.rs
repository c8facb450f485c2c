//! The ratio of two candidates that were timed in the same rounds.

use statrs::function::beta::ln_beta;
use statrs::statistics::Statistics;

/// Each of the two intervals may ever be wrong with this chance.
const RISK: f64 = 0.025;
/// The variance of the effects that the t interval expects, in units of the noise's. It is
/// large, since that interval is there to settle wide gaps in few rounds.
const EFFECT_VARIANCE: f64 = 25.0;
/// A lead of less than this part of the margin is no win: two copies of one program differ
/// that much by where their memory lies.
const LEAST_LEAD: f64 = 0.2;
/// With fewer, only the widest gaps have an interval that excludes 1.
const USEFUL_ROUNDS: usize = 5;

/// One candidate's cost over another's, from rounds in which both ran.
///
/// The 95 % interval is a confidence sequence: it holds at every round at once, so a race may
/// look after each round and stop when it likes. It is where two such intervals overlap. One
/// counts signs, and so assumes no distribution and ignores how far outliers lie. The other is
/// Student's, made sequential (Wang and Ramdas, 2023, after Lai, 1976); it answers from three
/// rounds on, and an outlier widens it by more than it moves it.
///
/// ```
/// use perjoule_model::{Lead, PairedRatio};
///
/// // The machine drifts by far more than the two differ.
/// let rounds = (1..=12).map(|round| (1.3 * f64::from(round), f64::from(round)));
/// let ratio = PairedRatio::of(rounds).unwrap();
/// assert_eq!(ratio.lead(0.05), Lead::Second);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PairedRatio {
    /// The median of the rounds' ratios.
    pub median: f64,
    /// The low end of its interval; 0 while the rounds are too few.
    pub low: f64,
    /// The high end; infinite while they are too few.
    pub high: f64,
    /// The rounds that count.
    pub rounds: usize,
}

/// Which of two candidates has been shown to cost less.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lead {
    /// The first.
    First,
    /// The second.
    Second,
    /// Neither by more than the margin.
    Neither,
    /// The rounds cannot tell yet.
    Unknown,
}

impl PairedRatio {
    /// From each round's two costs. A round counts if both are positive and finite; `None` if none does.
    pub fn of(rounds: impl IntoIterator<Item = (f64, f64)>) -> Option<Self> {
        let logs = (rounds.into_iter()).map(|(first, second)| first.ln() - second.ln());
        let mut logs = Vec::from_iter(logs.filter(|log| log.is_finite()));
        logs.sort_by(f64::total_cmp);
        let last = logs.len().checked_sub(1)?;
        let median = logs[last / 2].midpoint(logs[last.div_ceil(2)]);
        let (mean, radius) = (logs.iter().mean(), student_radius(&logs));
        let (mut low, mut high) = (median.min(mean - radius), median.max(mean + radius));
        if let Some(outer) = outer_rank(logs.len()) {
            (low, high) = (low.max(logs[outer]), high.min(logs[last - outer]));
        }
        Some(Self::between(
            low.exp(),
            median.exp(),
            high.exp(),
            logs.len(),
        ))
    }

    /// One whose interval is known by other means.
    pub fn between(low: f64, median: f64, high: f64, rounds: usize) -> Self {
        Self {
            median,
            low,
            high,
            rounds,
        }
    }

    /// Costs within `margin` of each other, such as 0.05, count as the same.
    pub fn lead(&self, margin: f64) -> Lead {
        let (same, least) = (1.0 + margin, 1.0 + LEAST_LEAD * margin);
        match () {
            () if self.low >= same.recip() && self.high <= same => Lead::Neither,
            () if self.low > least => Lead::Second,
            () if self.high < least.recip() => Lead::First,
            () => Lead::Unknown,
        }
    }

    /// How many more rounds [`lead`](Self::lead) would probably take, if the median stayed.
    pub fn rounds_to_settle(&self, margin: f64) -> usize {
        let gap = self.median.ln().abs();
        let room = (gap - (LEAST_LEAD * margin).ln_1p()).max(margin.ln_1p() - gap);
        let radius = (self.high.ln() - self.low.ln()) / 2.0;
        // The first few rounds' intervals shrink far faster than by the square root.
        let needed = match self.rounds < USEFUL_ROUNDS || !radius.is_finite() {
            true => USEFUL_ROUNDS,
            false => (self.rounds as f64 * (radius / room).powi(2))
                .min(1e9)
                .ceil() as usize,
        };
        match self.lead(margin) {
            Lead::Unknown => needed.saturating_sub(self.rounds).max(1),
            _ => 0,
        }
    }
}

/// How far from the mean a centre can be before the Bayes factor against it, under a normal
/// prior on the effect, reaches 1 / `RISK`. By Ville's inequality the true one's hardly ever does.
fn student_radius(logs: &[f64]) -> f64 {
    let count = logs.len() as f64;
    let spread = 1.0 + count * EFFECT_VARIANCE;
    let needed = (spread.sqrt() / RISK).powf(2.0 / count);
    match needed < spread {
        true => (logs.variance() * (count - 1.0) / count * (needed - 1.0)
            / (1.0 - needed / spread))
            .sqrt(),
        false => f64::INFINITY,
    }
}

/// The most of `count` values that can lie on one side of a centre while the Bayes factor against
/// a fair coin, under a uniform prior, reaches 1 / `RISK`.
fn outer_rank(count: usize) -> Option<usize> {
    let is_unfair = |&heads: &usize| {
        let evidence = ln_beta(heads as f64 + 1.0, (count - heads) as f64 + 1.0);
        evidence + count as f64 * std::f64::consts::LN_2 >= -RISK.ln()
    };
    (0..count / 2).rev().find(is_unfair)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(ratios: &[f64]) -> PairedRatio {
        PairedRatio::of(ratios.iter().map(|&ratio| (ratio, 1.0))).unwrap()
    }

    #[test]
    fn the_sign_interval_follows_the_binomial_odds() {
        // 2^n / ((n + 1) · C(n, k)) is 28 and 51 for no head in 8 and 9; 44 and 10 for 3 and 4 in 20.
        assert_eq!([8, 9, 20].map(outer_rank), [None, Some(0), Some(3)]);
    }

    #[test]
    fn a_wide_gap_shows_in_three_rounds_and_none_in_two() {
        assert_eq!(of(&[3.0, 3.1]).lead(0.05), Lead::Unknown);
        assert_eq!(of(&[3.0, 3.1]).rounds_to_settle(0.05), 3);
        assert_eq!(of(&[3.0, 3.1, 2.9]).lead(0.05), Lead::Second);
        assert_eq!(of(&[0.5, 0.51, 0.49]).lead(0.05), Lead::First);
        assert_eq!(of(&[1.02, 1.021, 1.019, 1.02]).lead(0.05), Lead::Neither);
        assert_eq!(
            PairedRatio::of([(0.0, 1.0), (f64::NAN, 1.0), (1.0, -1.0)]),
            None
        );
    }

    #[test]
    fn outliers_neither_make_nor_hide_a_lead() {
        let with_outliers = |centre: f64, outlier| {
            let ratio = |round: i32| {
                if round % 8 == 0 {
                    outlier
                } else {
                    centre + 0.002 * f64::from(round % 5 - 2)
                }
            };
            of(&Vec::from_iter((0..40).map(ratio))).lead(0.05)
        };
        assert_eq!(with_outliers(1.0, 50.0), Lead::Neither);
        assert_eq!(with_outliers(1.2, 0.01), Lead::Second);
    }

    #[test]
    fn looking_after_every_round_seldom_finds_the_truth_outside() {
        let mut state = 1_u64;
        let mut uniform = || {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 11) as f64 / (1_u64 << 53) as f64
        };
        let noises: [fn(f64) -> f64; 3] = [
            |u| 1.0 + 0.2 * u,
            |u| (1.0 - u).powf(-0.5),
            |u| 1.0 + (1.2 * u).floor() + 0.01 * u,
        ];
        for noise in noises {
            let is_fooled = |_: &i32| {
                let rounds = Vec::from_iter((0..100).map(|_| (noise(uniform()), noise(uniform()))));
                let mut looks = (1..=rounds.len())
                    .filter_map(|count| PairedRatio::of(rounds[..count].iter().copied()));
                looks.any(|ratio| !(ratio.low..=ratio.high).contains(&1.0))
            };
            let fooled = (0..1000).filter(is_fooled).count();
            assert!((1..=50).contains(&fooled), "{fooled} of 1000");
        }
    }
}
