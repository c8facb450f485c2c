//! What the harness's workload does not cover: waiting times, `into_iter` and cursors.

use crate::batched::key_stream;
use crate::comparison::two_cpus;
use crate::table::{Target, print_line, print_ratio};
use anyhow::{Context, Result};
use perjoule_harness::Keys;
use perjoule_model::Summary;
use perjoule_platform::affinity::pin_to;
use perjoule_structures::DeltaMap;
use std::collections::BTreeMap;
use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const ENTRIES: usize = 1_000_000;

fn seconds_of<R>(work: impl FnOnce() -> R) -> f64 {
    let start = Instant::now();
    black_box(work());
    start.elapsed().as_secs_f64()
}

/// The median rates of two ways to handle `count` items, taken in turns. Each times itself.
fn rates(reps: usize, count: usize, ways: [&dyn Fn() -> f64; 2]) -> [f64; 2] {
    let mut seconds = [Vec::new(), Vec::new()];
    for way in (0..reps).flat_map(|rep| [rep % 2, 1 - rep % 2]) {
        seconds[way].push(ways[way]());
    }
    seconds.map(|seconds| {
        Summary::of(seconds).map_or(f64::NAN, |summary| count as f64 / summary.median)
    })
}

fn random_keys() -> impl Iterator<Item = u64> {
    key_stream(Keys::Sparse, 1 << 40, 1).take(ENTRIES)
}

pub fn compare_owned_iteration(reps: usize) {
    fn compare<K: Ord + Clone>(label: &str, reps: usize, key: fn(u64) -> K) {
        let entries = || random_keys().map(|number| (key(number), number));
        let sum = |sum: u64, (key, value): (K, u64)| sum.wrapping_add(black_box((key, value)).1);
        let ours = || {
            let map = DeltaMap::new();
            (&map).extend(entries());
            seconds_of(|| map.into_iter().fold(0, sum))
        };
        let theirs = || {
            let mut map = BTreeMap::new();
            map.extend(entries());
            seconds_of(|| map.into_iter().fold(0, sum))
        };
        let rates = rates(reps, ENTRIES, [&ours, &theirs]);
        print_ratio(
            &format!("`into_iter`, {label} keys"),
            "BTreeMap",
            rates,
            Target::at_least(0.5, None),
        );
    }
    compare("u64", reps, |number| number);
    compare("string", reps, |number| number.to_string());
}

pub fn compare_cursor(reps: usize) {
    let map = DeltaMap::new();
    (&map).extend(random_keys().map(|key| (key, key)));
    for (label, keys) in [
        ("ascending", Vec::from_iter(map.keys())),
        ("random", Vec::from_iter(random_keys())),
    ] {
        let by_cursor = || {
            let mut cursor = map.cursor();
            seconds_of(|| {
                keys.iter()
                    .filter(|key| cursor.get(key) == Some(**key))
                    .count()
            })
        };
        let by_map = || {
            seconds_of(|| {
                keys.iter()
                    .filter(|key| map.get(key) == Some(**key))
                    .count()
            })
        };
        let rates = rates(reps, keys.len(), [&by_cursor, &by_map]);
        print_ratio(
            &format!("A cursor's look-ups, {label} order"),
            "the map's",
            rates,
            Target::NONE,
        );
    }
}

/// How long a read takes while a writer loops on the neighbouring key with a closure of 10 µs.
pub fn report_waits() -> Result<()> {
    fn report<V: Default + Send + Sync>(label: &str) -> Result<()> {
        let map = DeltaMap::from([(1_u64, V::default()), (2, V::default())]);
        let (cpus, done) = (two_cpus()?, AtomicBool::new(false));
        let write = || -> Result<()> {
            pin_to(cpus[0])?;
            while !done.load(Relaxed) {
                map.update(&1, |_| {
                    let start = Instant::now();
                    while start.elapsed() < Duration::from_micros(10) {}
                });
            }
            Ok(())
        };
        let read = || -> Result<Vec<f64>> {
            pin_to(cpus[cpus.len() - 1])?;
            let timed = |_| {
                std::thread::sleep(Duration::from_micros(200));
                1e6 * seconds_of(|| map.read(&2, |_| ()))
            };
            Ok((0..2000).map(timed).collect())
        };
        let mut waits = std::thread::scope(|scope| {
            let (writer, waits) = (scope.spawn(write), scope.spawn(read).join());
            done.store(true, Relaxed);
            writer.join().ok().context("the writer panicked")??;
            waits.ok().context("the reader panicked")?
        })?;
        waits.sort_by(f64::total_cmp);
        let [median, p99] = [50, 99].map(|percent| waits[waits.len() * percent / 100]);
        let title = format!("A read beside a looping 10 µs writer, {label} values: median");
        let figures = [format!("p99 {p99:.1} µs"), String::new()];
        print_line(
            &title,
            "",
            figures,
            (median, " µs"),
            Target::at_most(500.0, None),
        );
        Ok(())
    }
    report::<u64>("u64")?;
    report::<String>("string")
}

/// What moving memory to huge pages costs the insertions that happen to do it.
pub fn report_slow_insertions() {
    let map = DeltaMap::new();
    let timed = |key| 1e3 * seconds_of(|| map.insert(key, key));
    let times = key_stream(Keys::Sparse, 1 << 40, 1)
        .take(4 * ENTRIES)
        .map(timed);
    let slow = Vec::from_iter(times.filter(|&milliseconds| milliseconds > 0.1));
    let figures = [
        format!(
            "{} over 0.1 ms, {:.0} ms in all",
            slow.len(),
            slow.iter().sum::<f64>()
        ),
        String::new(),
    ];
    let longest = slow.into_iter().fold(0.1, f64::max);
    print_line(
        "The longest of 4 million insertions",
        "",
        figures,
        (longest, " ms"),
        Target::NONE,
    );
}
