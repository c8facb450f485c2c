//! The queue workload: producers and consumers with work between operations.

use super::queue_loop::{QueueDriver, QueueRun};
use super::{Wait, check_seconds, check_threads};
use crate::ground::{Error, Result, distinct, require};
use crate::results::Row;
use crate::stages::running::{Activity, Case, Heats, Kind, Lab, Structure};
use std::time::Duration;

/// Which threads do what.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Mode {
    /// Half of the threads work and push, the others pop and work, as in the EXCESS report.
    #[default]
    Dedicated,
    /// Every thread pushes, pops and works in turn.
    Mixed,
}

impl Mode {
    /// Dedicated threads come in pairs.
    pub(crate) fn teams_near(self, counts: &[usize]) -> Vec<usize> {
        let team = |&count: &usize| {
            if self == Self::Dedicated {
                (count & !1).max(2)
            } else {
                count
            }
        };
        distinct(&Vec::from_iter(counts.iter().map(team)))
    }
}

/// What to run on queues, stacks and bags. An operation is one item taken out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueueWorkload {
    /// Counts of producers and consumers together. If empty: powers of two, and where a socket,
    /// the cores and the hardware threads end. One thread always runs in [`Mode::Mixed`].
    pub threads: Vec<usize>,
    /// Nanoseconds of parallel work that a thread does per item, at the lab's highest frequency.
    pub work_ns: Vec<f64>,
    /// The length of a run.
    pub seconds: f64,
    /// Which threads do what.
    pub mode: Mode,
    /// What threads do while there is no item, or no room. Each is run.
    pub waits: Vec<Wait>,
}

impl Default for QueueWorkload {
    fn default() -> Self {
        Self {
            threads: Vec::new(),
            work_ns: vec![0.0],
            seconds: 0.5,
            mode: Mode::Dedicated,
            waits: vec![Wait::default()],
        }
    }
}

impl QueueWorkload {
    /// Refuses what cannot run. Returns how to run each queue.
    pub(crate) fn check(&self, structures: &[Structure]) -> Result<Vec<QueueDriver>> {
        check_threads(&self.threads)?;
        check_seconds(self.seconds)?;
        let most_work = self.seconds * 1e8;
        for work in &self.work_ns {
            require!(
                (0.0..=most_work).contains(work),
                "a run of {} s cannot have {work} ns of work per item; --work-ns takes 0 to a \
                 tenth of the run, {most_work:.0}",
                self.seconds
            );
        }
        structures
            .iter()
            .map(|structure| Ok(structure.collection_drivers()?.0))
            .collect()
    }

    /// Each thread count with each way to wait.
    pub(super) fn teams(&self, lab: &Lab) -> Vec<(usize, Wait)> {
        let with_waits = |threads| {
            distinct(&self.waits)
                .into_iter()
                .map(move |wait| (threads, wait))
        };
        self.thread_counts(lab)
            .into_iter()
            .flat_map(with_waits)
            .collect()
    }

    pub(crate) fn thread_counts(&self, lab: &Lab) -> Vec<usize> {
        match self.threads.is_empty() {
            true => self.mode.teams_near(&lab.thread_counts(&[])),
            false => distinct(&self.threads),
        }
    }
}

impl Lab {
    /// Runs `workload` on each of `structures`, interleaved, with a new queue for each run.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] before measuring, if the request cannot run; [`Error::Failed`]
    /// if a thread cannot be pinned, or a queue loses, doubles or reorders items.
    pub fn bench_queues(
        &self,
        structures: &[Structure],
        workload: &QueueWorkload,
    ) -> Result<Vec<Row>, Error> {
        self.queue_heats(structures, workload)?.repeat()
    }

    pub(crate) fn queue_heats<'a>(
        &'a self,
        structures: &[Structure],
        workload: &'a QueueWorkload,
    ) -> Result<Heats<'a>> {
        let drivers = workload.check(structures)?;
        let mut cases = Vec::new();
        for work_ns in distinct(&workload.work_ns) {
            for (structure, &drive) in structures.iter().zip(&drivers) {
                for (threads, wait) in workload.teams(self) {
                    let mode = if threads == 1 {
                        Mode::Mixed
                    } else {
                        workload.mode
                    };
                    let mut row = self.blank_row("queue", structure.name, threads);
                    (row.work_ns, row.mode) = (Some(work_ns), Some(mode.to_string()));
                    (row.kind, row.wait) =
                        (Some(structure.kind.to_string()), Some(wait.to_string()));
                    if mode != workload.mode {
                        row.warnings.push(
                            "one thread must both push and pop, so it ran in mixed mode".into(),
                        );
                    }
                    cases.push(Case::new(
                        row,
                        Activity::ComputeBound,
                        (drive, mode, wait, structure.kind),
                    ));
                }
            }
        }
        self.heats(cases, None, |&(drive, mode, wait, kind), round| {
            let duration = Duration::from_secs_f64(workload.seconds * round.scale);
            let run = QueueRun {
                mode,
                work_ns: round.work_ns,
                duration,
                wait,
                is_fifo: kind == Kind::Queue,
            };
            drive(&run, &round.team)
        })
    }
}
