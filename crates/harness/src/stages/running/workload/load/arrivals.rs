//! When items are due.

use rand::SeedableRng;
use rand_distr::{Distribution, Exp1};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The sum of so many gaps is within 0.1 % of their number, so further ones count as 1 each.
const MOST_SUMMED: u64 = 1 << 20;

/// A Poisson process, given how many items arrive in its time: exponential gaps, scaled to fill
/// it. Every run then has the same load, however short it is. The times are in nanoseconds, and
/// rise strictly, so that they can serve as serial numbers.
pub(super) struct Arrivals {
    random: Xoshiro256PlusPlus,
    left: u64,
    mean_gap: f64,
    time: f64,
    last: u64,
}

impl Arrivals {
    pub(super) fn new(items: u64, nanoseconds: u64, seed: u64) -> Self {
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        // The last gap runs from the last item to the end.
        let summed = (items + 1).min(MOST_SUMMED);
        let gaps = Distribution::<f64>::sample_iter(Exp1, random.clone()).take(summed as usize);
        Self {
            mean_gap: nanoseconds as f64 / (gaps.sum::<f64>() + (items + 1 - summed) as f64),
            random,
            left: items,
            time: 0.0,
            last: 0,
        }
    }

    /// How many are still to come.
    pub(super) fn left(&self) -> u64 {
        self.left
    }
}

impl Iterator for Arrivals {
    type Item = u64;

    #[inline(always)]
    fn next(&mut self) -> Option<u64> {
        self.left = self.left.checked_sub(1)?;
        let gap: f64 = Exp1.sample(&mut self.random);
        self.time += gap * self.mean_gap;
        self.last = (self.time as u64).max(self.last + 1);
        Some(self.last)
    }
}

#[test]
fn arrivals_are_seeded_fill_their_time_and_have_exponential_gaps() {
    let times = |seed| Vec::from_iter(Arrivals::new(20_000, 20_000_000, seed));
    let due = times(7);
    assert!(due == times(7) && due != times(8) && due.len() == 20_000);
    assert!((19_990_000..=20_000_000).contains(&due[19_999]));
    for means in [0.1, 1.0, 3.0] {
        let is_longer = |pair: &&[u64]| (pair[1] - pair[0]) as f64 > means * 1000.0;
        let share = due.windows(2).filter(is_longer).count() as f64 / 20_000.0;
        assert!((share - f64::exp(-means)).abs() < 0.01, "{means}: {share}");
    }
}
