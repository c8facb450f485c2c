//! A plan, and the numbered points that it expands to.

mod combination;
mod fields;
mod parse;
#[cfg(test)]
mod tests;
mod workloads;

pub(super) use combination::{Combination, Labels};

use crate::ground::{Error, Result, with_commas};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;
use workloads::Workload;

const FORMAT_VERSION: u32 = 1;
pub(super) const MAX_BYTES: u64 = 1 << 20;
const MAX_POINTS: usize = 1_000_000;

pub(crate) struct Plan {
    pub(crate) title: Option<String>,
    seed: u64,
    meter: Option<String>,
    pub(super) profile: Option<String>,
    pub(super) slurm: SlurmOptions,
    runs: Vec<Run>,
    entries: Vec<Entry>,
}

#[derive(Default)]
pub(super) struct SlurmOptions {
    /// For `sbatch`.
    pub(super) options: Vec<String>,
    pub(super) points_per_task: Option<usize>,
    pub(super) max_array_size: Option<usize>,
    /// Whether a point sets its frequency itself, and not through `srun`.
    pub(super) nodes_set_frequency: bool,
}

/// A `[[run]]` section.
pub(crate) struct Run {
    line: usize,
    pub(super) workload: &'static Workload,
    axes: Vec<Axis>,
    /// The parameters whose values do not compete.
    question: Vec<String>,
    command: Vec<String>,
    reps: usize,
    pub(super) timeout_s: f64,
}

struct Axis {
    name: String,
    values: Vec<String>,
    line: usize,
}

/// A combination, whose repetitions have consecutive numbers.
struct Entry {
    run: usize,
    combination: usize,
    points: Range<usize>,
}

/// One repetition of one combination, which is one process.
pub(super) struct Point<'a> {
    pub(super) number: usize,
    pub(super) combination: Combination<'a>,
    /// From 1.
    pub(super) rep: usize,
    /// The same for all combinations in a repetition, so that they meet the same keys.
    pub(super) seed: u64,
}

impl Plan {
    /// Also returns notes on what was guessed. The values are not checked yet.
    pub(super) fn parse(path: &Path, text: &str) -> Result<(Self, Vec<String>)> {
        let (mut plan, notes) = parse::parse(path, text)?;
        let mut total = 0.0;
        for run in &plan.runs {
            total += run.reps as f64
                * run
                    .axes
                    .iter()
                    .map(|axis| axis.values.len() as f64)
                    .product::<f64>();
            if total > MAX_POINTS as f64 {
                let cause = format!(
                    "with this run the plan has over {} points; split it",
                    with_commas(MAX_POINTS as u64)
                );
                return Err(Error::at_line(path, run.line, cause));
            }
        }
        let (mut seen, mut next) = (HashSet::new(), 0);
        for (index, run) in plan.runs.iter().enumerate() {
            for number in 0..run.axes.iter().map(|axis| axis.values.len()).product() {
                let combination = run.combination(number);
                if !combination.is_impossible()
                    && !combination.is_redundant()
                    && seen.insert((
                        run.workload.name,
                        &run.command,
                        run.axes
                            .iter()
                            .map(|axis| &axis.name)
                            .zip(combination.values)
                            .collect::<Vec<_>>(),
                    ))
                {
                    plan.entries.push(Entry {
                        run: index,
                        combination: number,
                        points: next..next + run.reps,
                    });
                    next += run.reps;
                }
            }
        }
        if next == 0 {
            return Err(Error::in_file(
                path,
                "it has no point that the chip can run; a SHAVE server takes at most 6 clients",
            ));
        }
        drop(seen);
        Ok((plan, notes))
    }

    /// Puts each value, beside the first of the other keys, to the command that will get it.
    pub(super) fn check(&self, path: &Path, check: super::Check) -> Result<()> {
        let fault = |combination: &Combination| {
            let checked = check(&combination.arguments(self, self.seed));
            checked.err().or_else(|| combination.labels().err())
        };
        for run in &self.runs {
            for (index, axis) in run.axes.iter().enumerate() {
                for value in &axis.values {
                    let mut combination = run.combination(0);
                    combination.values[index] = value;
                    if let Some(cause) = fault(&combination) {
                        return Err(run.blame(path, &combination, cause));
                    }
                }
            }
        }
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.last().map_or(0, |entry| entry.points.end)
    }

    /// Each combination, with the numbers of its points.
    pub(super) fn combinations(
        &self,
    ) -> impl ExactSizeIterator<Item = (Combination<'_>, Range<usize>)> {
        self.entries.iter().map(|entry| {
            (
                self.runs[entry.run].combination(entry.combination),
                entry.points.clone(),
            )
        })
    }

    pub(super) fn point(&self, number: usize) -> Option<Point<'_>> {
        let entry = self.entries.get(
            self.entries
                .partition_point(|entry| entry.points.end <= number),
        )?;
        let earlier = number - entry.points.start;
        let combination = self.runs[entry.run].combination(entry.combination);
        Some(Point {
            number,
            combination,
            rep: earlier + 1,
            seed: self.seed + earlier as u64,
        })
    }

    /// Rounds of one repetition of everything, each newly shuffled, so that drift falls on all alike.
    pub(super) fn order(&self) -> Vec<usize> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut left = Vec::from_iter(self.entries.iter().map(|entry| entry.points.clone()));
        let mut order = Vec::with_capacity(self.len());
        while !left.is_empty() {
            left.shuffle(&mut random);
            order.extend(left.iter_mut().filter_map(Iterator::next));
            left.retain(|points| !points.is_empty());
        }
        order
    }

    /// The frequencies that it sets, with their lines.
    pub(super) fn frequencies(&self) -> impl Iterator<Item = (f64, usize)> {
        let axes = self
            .runs
            .iter()
            .flat_map(|run| &run.axes)
            .filter(|axis| axis.name == "freq_ghz");
        axes.flat_map(|axis| {
            axis.values
                .iter()
                .filter_map(|value| Some((value.parse().ok()?, axis.line)))
        })
    }

    /// How it measures something else than `earlier`. Comments, the title, time limits and
    /// Slurm's options make no difference.
    pub(super) fn difference_from(&self, earlier: &Self) -> Option<String> {
        if (self.seed, &self.meter, &self.profile)
            != (earlier.seed, &earlier.meter, &earlier.profile)
        {
            return Some("its seed, meter or profile differs".into());
        }
        let describe = |(combination, points): (Combination, Range<usize>)| {
            format!(
                "{} of `{combination}`",
                crate::ground::counted(points.len(), "repetition")
            )
        };
        let mut pairs = self
            .combinations()
            .map(describe)
            .zip(earlier.combinations().map(describe));
        match pairs.find(|(now, then)| now != then) {
            Some((now, then)) => Some(format!("it has {now} where there were {then}")),
            None => (self.len() != earlier.len()).then(|| {
                format!(
                    "it has {} points, and there were {}",
                    self.len(),
                    earlier.len()
                )
            }),
        }
    }
}

impl Run {
    /// The command speaks of flags; the plan has keys, on lines.
    fn blame(&self, path: &Path, combination: &Combination, mut cause: String) -> Error {
        let flag = |axis: &Axis| format!("--{}", axis.name.replace('_', "-"));
        let by_flag = self.axes.iter().find(|axis| cause.contains(&flag(axis)));
        let by_value = || {
            self.axes
                .iter()
                .zip(&combination.values)
                .find(|(_, value)| cause.contains(**value))
                .map(|pair| pair.0)
        };
        let line = by_flag
            .or_else(by_value)
            .map_or(self.line, |axis| axis.line);
        self.axes
            .iter()
            .for_each(|axis| cause = cause.replace(&flag(axis), &axis.name));
        Error::at_line(path, line, cause)
    }
}
