//! The keys of the set workload.

use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, Zipf};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(super) type Random = Xoshiro256PlusPlus;

/// As in the YCSB benchmarks.
const ZIPF_EXPONENT: f64 = 0.99;
/// Zipf keys are too slow to draw in the timed loop, so a thread cycles through these many.
pub(super) const ZIPF_RING: u64 = 1 << 21;

/// How keys are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Keys {
    /// Uniformly from 1 to twice the size, as in the EXCESS report.
    #[default]
    Dense,
    /// The same number of keys, scattered over all 64 bits.
    Sparse,
    /// Dense, with Zipf's law (exponent 0.99) and the popular keys scattered.
    Zipf,
    /// Every update inserts a key above the earlier ones.
    Ascending,
}

/// A number below `bound`, from 64 random bits.
#[inline(always)]
pub(super) fn below(bound: u64, bits: u64) -> u64 {
    ((u128::from(bits) * u128::from(bound)) >> 64) as u64
}

/// A bijection that looks random: the finaliser of Steele, Lea and Flood's SplitMix64.
#[inline(always)]
pub(super) fn scatter(number: u64) -> u64 {
    let number = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let number = (number ^ number >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    number ^ number >> 31
}

/// The `size` keys that a set starts with, in the order of their insertion.
pub(super) fn initial(keys: Keys, size: u64, seed: u64) -> Vec<u64> {
    if keys == Keys::Ascending {
        return (1..=size).collect();
    }
    let mut random = Random::seed_from_u64(seed);
    let mut taken = vec![false; 2 * size as usize];
    let draws = std::iter::repeat_with(|| below(2 * size, random.next_u64()));
    let unique = draws.filter(|&index| !std::mem::replace(&mut taken[index as usize], true));
    let key = |index| {
        if keys == Keys::Sparse {
            scatter(index + 1)
        } else {
            index + 1
        }
    };
    let mut initial = Vec::with_capacity(size as usize);
    initial.extend(unique.take(size as usize).map(key));
    initial
}

/// Keys from 1 to `range`, for a thread that will use `wanted`.
pub(super) fn zipf_ring(range: u64, wanted: u64, random: &mut Random) -> Vec<u64> {
    let ranks = Zipf::new(range as f64, ZIPF_EXPONENT).expect("the range is at least 1");
    // A coprime multiplier permutes the range; one near the golden ratio spreads it evenly.
    let mut multiplier = u128::from(range) * 618 / 1000;
    while gcd(multiplier, range.into()) != 1 {
        multiplier += 1;
    }
    let key = |rank: f64| (rank as u128 * multiplier % u128::from(range)) as u64 + 1;
    let draws = std::iter::repeat_with(|| key(ranks.sample(random)));
    draws.take(wanted.clamp(1, ZIPF_RING) as usize).collect()
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::{BTreeMap, BTreeSet};

    #[test]
    fn a_set_starts_with_half_of_its_range() {
        let keys = initial(Keys::Dense, 1000, 1);
        assert_eq!(BTreeSet::from_iter(&keys).len(), 1000);
        assert!(keys.iter().all(|key| (1..=2000).contains(key)) && !keys.is_sorted());
        assert_eq!(keys, initial(Keys::Dense, 1000, 1));
        assert_ne!(keys, initial(Keys::Dense, 1000, 2));
    }

    #[test]
    fn zipf_keys_are_skewed_and_the_popular_ones_far_apart() {
        let mut counts = BTreeMap::new();
        for key in zipf_ring(1000, 100_000, &mut Random::seed_from_u64(1)) {
            *counts.entry(key).or_insert(0) += 1;
        }
        let mut popular = Vec::from_iter(counts.iter().map(|(&key, &count)| (count, key)));
        popular.sort_by(|a, b| b.cmp(a));
        // The first rank's share is 1 / Σ k^-0.99 = 12.9 %.
        assert!((12_400..13_400).contains(&popular[0].0), "{:?}", popular[0]);
        assert!(popular[0].1.abs_diff(popular[1].1) > 100);
        assert!(counts.len() > 990 && counts.keys().all(|key| (1..=1000).contains(key)));
    }
}
