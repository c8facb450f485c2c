//! `contains_many` against a loop of `contains`, on the same keys.

use crate::comparison::two_cpus;
use crate::table::{Target, geometric_mean, print_ratio};
use anyhow::{Context, Result, ensure};
use perjoule_harness::Keys;
use perjoule_model::Summary;
use perjoule_platform::affinity::pin_to;
use perjoule_structures::DeltaSet;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::time::Instant;

const BATCH: usize = 256;
const BATCHES: usize = 8000;

/// Endless keys out of `2 * size` possible ones.
pub fn key_stream(keys: Keys, size: u64, seed: u64) -> impl Iterator<Item = u64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    std::iter::repeat_with(move || match (keys, random.random_range(0..2 * size)) {
        (Keys::Sparse, index) => Xoshiro256PlusPlus::seed_from_u64(index).random(),
        (_, index) => index,
    })
}

pub fn fill(keys: Keys, size: u64, mut insert: impl FnMut(u64) -> bool) {
    let inserted = key_stream(keys, size, 0).filter(|&key| insert(key));
    inserted.take(size as usize).for_each(drop);
}

type Lookup = fn(&DeltaSet<u64>, &[u64]) -> usize;

const LOOKUPS: [Lookup; 2] = [
    |set, keys| {
        set.contains_many(keys)
            .into_iter()
            .filter(|&found| found)
            .count()
    },
    |set, keys| keys.iter().filter(|key| set.contains(key)).count(),
];

/// The total rate, and the keys found. Each batch is drawn while the clock is stopped.
fn run(
    set: &DeltaSet<u64>,
    lookup: Lookup,
    cpus: &[usize],
    keys: Keys,
    seed: u64,
) -> Result<(f64, usize)> {
    let work = |cpu: usize| -> Result<(f64, usize)> {
        pin_to(cpu)?;
        let mut stream = key_stream(keys, set.len() as u64, seed << 16 | cpu as u64);
        let (mut seconds, mut found) = (0.0, 0);
        for _ in 0..BATCHES {
            let batch = Vec::from_iter(stream.by_ref().take(BATCH));
            let start = Instant::now();
            found += lookup(set, &batch);
            seconds += start.elapsed().as_secs_f64();
        }
        Ok(((BATCHES * BATCH) as f64 / seconds, found))
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(cpus.iter().map(|&cpu| scope.spawn(move || work(cpu))));
        threads.into_iter().try_fold((0.0, 0), |total, thread| {
            let (rate, found) = thread.join().ok().context("a thread panicked")??;
            Ok((total.0 + rate, total.1 + found))
        })
    })
}

pub fn compare(label: &str, keys: Keys, size: u64, reps: usize) -> Result<()> {
    let (set, cpus) = (DeltaSet::new(), two_cpus()?);
    fill(keys, size, |key| set.insert(key));
    let mut medians = [Vec::new(), Vec::new()];
    for threads in 1..=2 {
        let mut rates = [Vec::new(), Vec::new()];
        for seed in 1..=reps as u64 {
            let mut found = [0; 2];
            for way in [seed as usize % 2, 1 - seed as usize % 2] {
                let outcome = run(&set, LOOKUPS[way], &cpus[..threads], keys, seed)?;
                rates[way].push(outcome.0);
                found[way] = outcome.1;
            }
            ensure!(found[0] == found[1], "batched and single look-ups disagree");
        }
        for (medians, rates) in medians.iter_mut().zip(rates) {
            medians.extend(Summary::of(rates).map(|summary| summary.median));
        }
    }
    let title = format!("Look-ups in batches of {BATCH}, {label} keys");
    print_ratio(
        &title,
        "single look-ups",
        medians.map(geometric_mean),
        Target::at_least(2.0, 4.0),
    );
    Ok(())
}
