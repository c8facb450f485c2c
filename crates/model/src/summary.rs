//! The median of repeated runs, with an interval that assumes no distribution.

use statrs::distribution::{Binomial, DiscreteCDF};

const WANTED_CONFIDENCE: f64 = 0.9;

/// A range that holds the true median.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// One of the samples.
    pub low: f64,
    /// Another.
    pub high: f64,
    /// The probability that it does: at least 0.9 from five samples on.
    pub confidence: f64,
}

/// The middle of some samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Their median.
    pub median: f64,
    /// `None` for a single sample.
    pub interval: Option<Interval>,
}

impl Summary {
    /// Summarises independent samples; `None` if there are none.
    ///
    /// The interval is the narrowest symmetric pair of order statistics with 90 %
    /// confidence, or all samples if even they give less.
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut sorted = Vec::from_iter(samples);
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        let below_median = Binomial::new(0.5, sorted.len() as u64).ok()?;
        let without = |outer: usize| Interval {
            low: sorted[outer],
            high: sorted[last - outer],
            confidence: 1.0 - 2.0 * below_median.cdf(outer as u64),
        };
        let candidates = (1..sorted.len() / 2).map(without);
        let narrowest = candidates
            .take_while(|i| i.confidence >= WANTED_CONFIDENCE)
            .last();
        Some(Self {
            median: sorted[last / 2].midpoint(sorted[last.div_ceil(2)]),
            interval: (last > 0).then(|| narrowest.unwrap_or_else(|| without(0))),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary_up_to(count: u32) -> (f64, Option<(f64, f64, f64)>) {
        let Summary { median, interval } = Summary::of((1..=count).rev().map(f64::from)).unwrap();
        let rounded = |i: Interval| (i.low, i.high, (i.confidence * 1e4).round() / 1e4);
        (median, interval.map(rounded))
    }

    #[test]
    fn intervals_follow_the_binomial_table() {
        assert_eq!(Summary::of([]), None);
        assert_eq!(summary_up_to(1), (1.0, None));
        assert_eq!(summary_up_to(2), (1.5, Some((1.0, 2.0, 0.5))));
        assert_eq!(summary_up_to(5), (3.0, Some((1.0, 5.0, 0.9375))));
        assert_eq!(summary_up_to(9), (5.0, Some((2.0, 8.0, 0.9609))));
        assert_eq!(summary_up_to(20), (10.5, Some((6.0, 15.0, 0.9586))));
    }
}
