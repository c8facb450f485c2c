//! The set workload: searches, insertions and removals of random keys.

use super::keys::{self, Keys, ZIPF_RING};
use super::set_loop::{NewSetDriver, SetDriver, SetRun};
use super::{check_seconds, check_threads};
use crate::ground::{Error, Result, distinct, quantity, require, with_commas};
use crate::results::{Row, USUAL_UB_KIB};
use crate::stages::running::{Activity, Case, Heats, Kind, Lab, Structure, available_memory};
use perjoule_structures::reference::{Sizing, UpperBound};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

/// The initial keys and the table of those taken.
const SETUP_BYTES_PER_KEY: u64 = 10;

/// What to run on sets. The default is the EXCESS report's workload.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetWorkload {
    /// Thread counts. If empty: powers of two, and where a socket, the cores and the hardware threads end.
    pub threads: Vec<usize>,
    /// Shares of operations that update: half of them insert, half remove.
    pub update_percents: Vec<u8>,
    /// Keys in the set at the start, out of twice as many possible ones.
    pub size: u64,
    /// Operations in one run, over all threads.
    pub ops: u64,
    /// If set, a run lasts about this long, whatever `ops` says.
    pub seconds: Option<f64>,
    /// How keys are chosen.
    pub keys: Keys,
    /// Node sizes in KiB, for the report's ΔTrees and `cbtree`: powers of two from 4 to 2048.
    pub ub_kib: Vec<u32>,
    /// A run that is over sooner gets more operations.
    pub(crate) shortest_seconds: f64,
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
            ub_kib: vec![USUAL_UB_KIB],
            shortest_seconds: 0.0,
        }
    }
}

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
    pub(crate) fn check(&self, structures: &[Structure]) -> Result<Vec<NewSetDriver>> {
        let drivers = self.check_request(structures)?;
        self.check_memory(structures, available_memory())
            .map(|()| drivers)
    }

    /// The part of that which does not depend on the machine.
    pub(crate) fn check_request(&self, structures: &[Structure]) -> Result<Vec<NewSetDriver>> {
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
        for &kib in &self.ub_kib {
            require!(
                upper_bound(kib).is_some(),
                "nodes cannot have {kib} KiB; --ub-kib takes powers of two from 4 to 2048"
            );
        }
        Ok(drivers)
    }

    /// Each set to be made: the index of its structure, and its UB if it has one.
    fn instances(&self, structures: &[Structure]) -> Vec<(usize, Option<u32>)> {
        let bounds = |structure: &Structure| match structure.has_upper_bound {
            true => distinct(&self.ub_kib).into_iter().map(Some).collect(),
            false => vec![None],
        };
        let instances =
            |(index, structure)| bounds(structure).into_iter().map(move |kib| (index, kib));
        structures.iter().enumerate().flat_map(instances).collect()
    }

    /// The most keys that a set will hold, roughly.
    fn most_keys(&self) -> f64 {
        let updates = self.update_percents.iter().max().copied().unwrap_or(0);
        let added = self.ops as f64 * f64::from(updates) / 100.0;
        self.size as f64
            + if self.keys == Keys::Ascending {
                added
            } else {
                0.0
            }
    }

    /// Whether `structure` would become so long a list that a run takes minutes or more.
    pub(crate) fn degenerates(&self, structure: &Structure) -> bool {
        !structure.is_balanced && self.keys == Keys::Ascending && self.most_keys() > 50_000.0
    }

    fn check_memory(&self, structures: &[Structure], available: u64) -> Result<()> {
        let instances = self.instances(structures).into_iter();
        let per_key = instances.map(|(index, _)| structures[index].bytes_per_key);
        let threads = self.threads.iter().max().copied().unwrap_or(1) as u64;
        let (per_key, other) = match self.keys {
            // These sets are made anew for each run, one at a time.
            Keys::Ascending => {
                let per_key = per_key.max().unwrap_or(0);
                (
                    per_key,
                    (self.most_keys() - self.size as f64) * per_key as f64,
                )
            }
            Keys::Zipf => (
                per_key.sum(),
                (8 * self
                    .seconds
                    .map_or(self.ops, |_| u64::MAX)
                    .min(threads * ZIPF_RING)) as f64,
            ),
            _ => (per_key.sum(), 0.0),
        };
        let per_key = (per_key + SETUP_BYTES_PER_KEY) as f64;
        let (needed, available) = (self.size as f64 * per_key + other, available as f64);
        require!(
            needed <= available,
            "this needs about {} of memory, and {} is available; use {}, or fewer structures at once",
            quantity(needed, "B"),
            quantity(available, "B"),
            match other < available {
                true => format!(
                    "a --size of at most {}",
                    with_commas(((available - other) / per_key) as u64)
                ),
                false => "fewer --ops".into(),
            }
        );
        Ok(())
    }
}

fn upper_bound(kib: u32) -> Option<UpperBound> {
    UpperBound::new(kib as usize * 1024)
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
        self.set_heats(structures, workload)?.repeat()
    }

    pub(crate) fn set_heats<'a>(
        &'a self,
        structures: &[Structure],
        workload: &'a SetWorkload,
    ) -> Result<Heats<'a>> {
        let new_drivers = workload.check(structures)?;
        workload.check_memory(structures, self.available_memory())?;
        let (mut cases, instances) = (Vec::new(), workload.instances(structures));
        for update_percent in distinct(&workload.update_percents) {
            for (index, &(structure, ub_kib)) in instances.iter().enumerate() {
                for threads in self.thread_counts(&workload.threads) {
                    let mut row = self.blank_row("set", structures[structure].name, threads);
                    (row.update_percent, row.ub_kib) = (Some(update_percent), ub_kib);
                    row.keys = Some(workload.keys.to_string());
                    (row.size, row.kind) = (Some(workload.size), Some(Kind::Set.to_string()));
                    let mut case = Case::new(row, Activity::MemoryBound, (index, update_percent));
                    case.shortest = workload.shortest_seconds;
                    cases.push(case);
                }
            }
        }
        let initial = keys::initial(workload.keys, workload.size, self.seed());
        let names = Vec::from_iter(instances.iter().map(|&(index, _)| structures[index].name));
        let sets = Vec::from_iter(instances.iter().map(|_| None::<Box<dyn SetDriver>>));
        let sets = Rc::new(RefCell::new(sets));
        let (kept, is_growing) = (Rc::clone(&sets), workload.keys == Keys::Ascending);
        // A set that grows must know its room, so its runs are counted, and scaled to their time.
        let (scaled, timed) = match is_growing {
            true => (workload.seconds, None),
            false => (None, workload.seconds),
        };
        let heats = self.heats(cases, scaled, move |&(index, update_percent), round| {
            let set = &mut sets.borrow_mut()[index];
            let driver = set.get_or_insert_with(|| {
                let (structure, ub_kib) = instances[index];
                let bound = ub_kib.and_then(upper_bound).unwrap_or_default();
                let mut driver =
                    new_drivers[structure](Sizing::new(bound, workload.most_keys() as u32));
                driver.fill(&initial);
                driver
            });
            let run = SetRun {
                keys: workload.keys,
                size: workload.size,
                ops: ((workload.ops as f64 * round.scale).round() as u64).max(1),
                duration: timed.map(|seconds| Duration::from_secs_f64(seconds * round.scale)),
                update_percent,
                seed: round.seed,
            };
            let mut outcome = driver.run(&run, &round.team)?;
            if is_growing || !round.is_hurried {
                outcome.blocks = driver.check()?;
            }
            set.take_if(|_| is_growing);
            Ok(outcome)
        })?;
        Ok(heats.with_last_check(move || {
            let sets = kept.take().into_iter().zip(names);
            sets.filter_map(|(set, name)| Some((set?, name)))
                .try_for_each(|(mut set, name)| {
                    let failure = |error| Error::failed(format!("{name} failed: {error}"));
                    set.check().map(drop).map_err(failure)
                })
        }))
    }
}
