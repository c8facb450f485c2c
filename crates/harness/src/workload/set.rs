//! The set workload: searches, insertions and removals of random keys.

use super::keys::{self, Keys, ZIPF_RING};
use super::set_loop::{SetDriver, SetRun};
use super::{check_seconds, check_threads, distinct};
use crate::catalogue::{Kind, Structure};
use crate::energy::Activity;
use crate::error::{Error, Result, require};
use crate::format::{grouped, quantity};
use crate::results::Row;
use crate::run::{Case, Lab, available_memory};

/// The initial keys and the table of those taken.
const SETUP_BYTES_PER_KEY: u64 = 10;

/// What to run on sets. The default is the EXCESS report's workload.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetWorkload {
    /// Thread counts. If empty: 1, 2, 4 and so on, and the number of cores.
    pub threads: Vec<usize>,
    /// Shares of operations that update: half of them insert, half remove.
    pub update_percents: Vec<u8>,
    /// Keys in the set at the start, out of twice as many possible ones.
    pub size: u64,
    /// Operations in one run, over all threads.
    pub ops: u64,
    /// If set, each combination's `ops` is scaled so that a run lasts about this long.
    pub seconds: Option<f64>,
    /// How keys are chosen.
    pub keys: Keys,
}

impl Default for SetWorkload {
    fn default() -> Self {
        Self {
            threads: Vec::new(),
            update_percents: vec![0, 20, 50],
            size: (1 << 22) - 1,
            ops: 5_000_000,
            seconds: None,
            keys: Keys::Dense,
        }
    }
}

type NewDriver = fn() -> Box<dyn SetDriver>;

impl SetWorkload {
    /// Runs of about `seconds`, after a short warm-up.
    pub(crate) fn timed(seconds: f64) -> Self {
        Self {
            ops: 200_000,
            seconds: Some(seconds),
            ..Self::default()
        }
    }

    /// Refuses what cannot run. Returns how to make each set.
    pub(crate) fn check(&self, structures: &[Structure]) -> Result<Vec<NewDriver>> {
        let drivers = structures
            .iter()
            .map(Structure::set_driver)
            .collect::<Result<_>>()?;
        check_threads(&self.threads)?;
        self.seconds.map_or(Ok(()), check_seconds)?;
        for percent in &self.update_percents {
            require!(
                *percent <= 100,
                "{percent} % of operations cannot update; --update takes 0 to 100"
            );
        }
        require!(
            self.ops > 0,
            "a run needs operations; --ops takes 1 or more"
        );
        require!(
            self.size > 0 || self.keys == Keys::Ascending,
            "{} keys are drawn from twice the size; --size takes 1 or more",
            self.keys
        );
        self.check_memory(structures)?;
        Ok(drivers)
    }

    fn check_memory(&self, structures: &[Structure]) -> Result<()> {
        let per_key = structures.iter().map(|structure| structure.bytes_per_key);
        let most_updates = self.update_percents.iter().max().copied().unwrap_or(0);
        let threads = self.threads.iter().max().copied().unwrap_or(1) as u64;
        let (per_key, other) = match self.keys {
            // These sets are made anew for each run, one at a time.
            Keys::Ascending => {
                let per_key = per_key.max().unwrap_or(0);
                (
                    per_key,
                    self.ops as f64 * f64::from(most_updates) / 100.0 * per_key as f64,
                )
            }
            Keys::Zipf => (
                per_key.sum(),
                (8 * self.ops.min(threads * ZIPF_RING)) as f64,
            ),
            _ => (per_key.sum(), 0.0),
        };
        let per_key = (per_key + SETUP_BYTES_PER_KEY) as f64;
        let (needed, available) = (
            self.size as f64 * per_key + other,
            available_memory() as f64,
        );
        require!(
            needed <= available,
            "this needs about {} of memory, and {} is available; use {}, or fewer structures at once",
            quantity(needed, "B"),
            quantity(available, "B"),
            match other < available {
                true => format!(
                    "a --size of at most {}",
                    grouped(((available - other) / per_key) as u64)
                ),
                false => "fewer --ops".into(),
            }
        );
        Ok(())
    }
}

impl Lab {
    /// Runs `workload` on each of `structures`, interleaved.
    ///
    /// Each set is filled once and kept for all its runs, since random updates keep
    /// it half full. With ascending keys it is made anew for each run.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] before measuring, if the request cannot run; [`Error::Failed`]
    /// if a thread cannot be pinned, or a set fails the check after a run.
    pub fn bench_sets(
        &self,
        structures: &[Structure],
        workload: &SetWorkload,
    ) -> Result<Vec<Row>, Error> {
        let new_drivers = workload.check(structures)?;
        let mut cases = Vec::new();
        for update_percent in distinct(&workload.update_percents) {
            for (index, structure) in structures.iter().enumerate() {
                for threads in self.thread_counts(&workload.threads) {
                    let mut row = self.blank_row("set", structure.name, threads);
                    row.update_percent = Some(update_percent);
                    row.keys = Some(workload.keys.to_string());
                    (row.size, row.kind) = (Some(workload.size), Some(Kind::Set.to_string()));
                    cases.push(Case::new(
                        row,
                        Activity::MemoryBound,
                        (index, update_percent),
                    ));
                }
            }
        }
        let initial = keys::initial(workload.keys, workload.size, self.seed());
        let mut drivers = Vec::from_iter(structures.iter().map(|_| None));
        self.interleave(
            cases,
            workload.seconds,
            |&(index, update_percent), round| {
                let driver = drivers[index].get_or_insert_with(|| {
                    let mut driver = new_drivers[index]();
                    driver.fill(&initial);
                    driver
                });
                let run = SetRun {
                    keys: workload.keys,
                    size: workload.size,
                    ops: ((workload.ops as f64 * round.scale).round() as u64).max(1),
                    update_percent,
                    seed: round.seed,
                };
                let outcome = driver.run(&run, &round.team);
                if workload.keys == Keys::Ascending {
                    drivers[index] = None;
                }
                outcome
            },
        )
    }
}
