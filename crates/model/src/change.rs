//! Whether two sets of runs differ by more than their noise.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::statistics::Statistics;

/// How a positive quantity changed, by Welch's test on the logarithms of its samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// The later geometric mean over the earlier one.
    pub ratio: f64,
    /// The low end of the ratio's 95 % interval.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// The chance that noise alone gives a ratio this far from 1.
    pub p_value: f64,
}

impl Change {
    /// `None` unless both sides have two or more samples, all finite and positive.
    pub fn between(before: &[f64], after: &[f64]) -> Option<Self> {
        // The mean, its variance, and that variance's degrees of freedom.
        let moments = |samples: &[f64]| {
            let (logs, count) = (
                || samples.iter().map(|sample| sample.ln()),
                samples.len() as f64,
            );
            Some((logs().mean(), logs().variance() / count, count - 1.0))
                .filter(|moments| moments.1.is_finite())
        };
        let (before, after) = (moments(before)?, moments(after)?);
        let difference = after.0 - before.0;
        // Equal samples still have rounding errors.
        let [first, second] = [before.1, after.1].map(|variance| variance.max(1e-24));
        let freedom =
            (first + second).powi(2) / (first.powi(2) / before.2 + second.powi(2) / after.2);
        let (t, error) = (
            StudentsT::new(0.0, 1.0, freedom).ok()?,
            (first + second).sqrt(),
        );
        let margin = t.inverse_cdf(0.975) * error;
        Some(Self {
            ratio: difference.exp(),
            low: (difference - margin).exp(),
            high: (difference + margin).exp(),
            p_value: 2.0 * t.sf(difference.abs() / error),
        })
    }

    /// Which of `changes` are beyond noise, by Holm's method: however many there are, the
    /// chance that noise alone gets any of them named is at most 5 %.
    pub fn beyond_noise(changes: &[Self]) -> Vec<bool> {
        let mut order = Vec::from_iter(0..changes.len());
        order.sort_by(|&a, &b| changes[a].p_value.total_cmp(&changes[b].p_value));
        let mut beyond = vec![false; changes.len()];
        for (passed, index) in order.into_iter().enumerate() {
            if changes[index].p_value > 0.05 / (changes.len() - passed) as f64 {
                break;
            }
            beyond[index] = true;
        }
        beyond
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_t_table() {
        // Logarithms 1..=5 and 3..=7: t = 2 with 8 degrees of freedom, whose 97.5 % point is 2.306.
        let samples =
            |first: i32| Vec::from_iter((first..first + 5).map(|log| f64::from(log).exp()));
        let change = Change::between(&samples(1), &samples(3)).unwrap();
        assert!((change.p_value - 0.0805).abs() < 1e-4 && (change.ratio.ln() - 2.0).abs() < 1e-9);
        assert!((change.high.ln() - 4.306).abs() < 1e-3);
    }

    #[test]
    fn too_few_or_impossible_samples_tell_nothing() {
        for samples in [&[][..], &[1.0], &[1.0, 0.0], &[1.0, -1.0], &[1.0, f64::NAN]] {
            assert_eq!(Change::between(samples, &[1.0, 2.0]), None);
        }
        assert!(Change::between(&[3.0; 2], &[3.0; 4]).unwrap().p_value > 0.99);
    }

    #[test]
    fn many_comparisons_raise_the_bar() {
        let beyond = |p_values: &[f64]| {
            let change = |&p_value| Change {
                ratio: 2.0,
                low: 1.5,
                high: 3.0,
                p_value,
            };
            Change::beyond_noise(&Vec::from_iter(p_values.iter().map(change)))
        };
        assert_eq!(beyond(&[0.04]), [true]);
        assert_eq!(beyond(&[0.04, 0.01, 0.03]), [false, true, false]);
    }
}
