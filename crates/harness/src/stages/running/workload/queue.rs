//! The queue workload: producers and consumers with work between operations.

use super::load::Load;
use super::queue_run::{QueueDriver, QueueRun};
use super::{MAX_SECONDS, Wait, check_seconds, check_threads};
use crate::ground::{Error, Result, distinct, require};
use crate::results::{ITEMS_FOR_PERCENTILES, Row};
use crate::stages::running::{Activity, Case, Heats, Kind, Lab, Structure};
use std::time::Duration;

/// An item a nanosecond, which is as fine as the times that items carry.
const MAX_RATE: f64 = 1e9;
/// Unless its length is given, a run lasts at least this many delay budgets.
const BUDGETS_IN_A_RUN: f64 = 100.0;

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
    /// the cores and the hardware threads end; or at a fixed load, two. One thread always runs in
    /// [`Mode::Mixed`].
    pub threads: Vec<usize>,
    /// Nanoseconds of parallel work that a thread does per item, at the lab's highest frequency.
    /// At a fixed load, only consumers work.
    pub work_ns: Vec<f64>,
    /// The length of a run.
    pub seconds: f64,
    /// Which threads do what.
    pub mode: Mode,
    /// What threads do while there is no item, or no room. Each is run. A channel waits in its
    /// own way instead.
    pub waits: Vec<Wait>,
    /// Fixed loads: items that arrive a second, at random times and over all producers. If there
    /// are none, threads run flat out.
    pub rates: Vec<f64>,
    /// At a fixed load, the receivers' delay budgets in microseconds, where a structure takes
    /// one. Each is run, and 0 is none.
    pub max_delays_us: Vec<f64>,
}

impl Default for QueueWorkload {
    fn default() -> Self {
        Self {
            threads: Vec::new(),
            work_ns: vec![0.0],
            seconds: 0.5,
            mode: Mode::Dedicated,
            waits: vec![Wait::default()],
            rates: Vec::new(),
            max_delays_us: vec![0.0],
        }
    }
}

impl QueueWorkload {
    /// Refuses what cannot run. Returns how to run each queue.
    pub(crate) fn check(&self, structures: &[Structure]) -> Result<Vec<QueueDriver>> {
        check_threads(&self.threads)?;
        self.check_load()?;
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
        let most_delay = self.seconds * 1e5;
        for delay in &self.max_delays_us {
            require!(
                (0.0..=most_delay).contains(delay),
                "a run of {} s cannot have a delay budget of {delay} µs; --max-delay-us takes 0 to \
                 a tenth of the run, {most_delay:.0}",
                self.seconds
            );
        }
        for rate in &self.rates {
            require!(
                rate * self.seconds >= 1.0,
                "at {rate} items a second, a run of {} s has no item; use more --seconds",
                self.seconds
            );
        }
        structures
            .iter()
            .map(|structure| Ok(structure.collection_drivers()?.0))
            .collect()
    }

    fn check_load(&self) -> Result<()> {
        for rate in &self.rates {
            require!(
                (1.0..=MAX_RATE).contains(rate),
                "{rate} items cannot arrive a second; --rate takes 1 to {MAX_RATE}"
            );
        }
        require!(
            self.rates.is_empty() || self.mode == Mode::Dedicated && !self.threads.contains(&1),
            "a fixed load needs producers and consumers of their own; use --mode dedicated, and \
             --threads 2 or more"
        );
        require!(
            !self.rates.is_empty() || self.max_delays_us.iter().all(|&delay| delay == 0.0),
            "a delay budget needs a fixed load; add --rate"
        );
        Ok(())
    }

    /// Makes runs last `seconds`, or as much longer as a fixed load needs for its percentiles,
    /// and for its last nap to be a small part of it.
    pub(crate) fn lasting_at_least(mut self, seconds: f64) -> Self {
        let items = (self.rates.iter()).map(|rate| ITEMS_FOR_PERCENTILES as f64 / rate.max(1.0));
        let naps = (self.max_delays_us.iter()).map(|us| BUDGETS_IN_A_RUN * us / 1e6);
        // An absurd budget is refused as such, and not as an absurd run.
        let needed = items.chain(naps).fold(0.0, f64::max).min(MAX_SECONDS);
        self.seconds = seconds.max(needed);
        self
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

    /// The ways in which the consumers of `structure` wait: the harness's, or else a channel's own,
    /// with each delay budget if it takes one.
    fn waitings(&self, structure: &Structure) -> Vec<(Option<Wait>, Option<f64>)> {
        let (waits, budgets) = (distinct(&self.waits), distinct(&self.max_delays_us));
        if !structure.is_channel {
            waits.iter().map(|&wait| (Some(wait), None)).collect()
        } else if structure.has_delay_budget && !self.rates.is_empty() && !budgets.is_empty() {
            budgets.iter().map(|&us| (None, Some(us))).collect()
        } else {
            vec![(None, None)]
        }
    }

    /// Each load, or `None` for flat out, with each amount of work.
    fn questions(&self) -> Vec<(Option<f64>, f64)> {
        let mut rates = Vec::from_iter(distinct(&self.rates).into_iter().map(Some));
        rates.resize(rates.len().max(1), None);
        let with_work = |rate| {
            distinct(&self.work_ns)
                .into_iter()
                .map(move |ns| (rate, ns))
        };
        rates.into_iter().flat_map(with_work).collect()
    }

    pub(crate) fn thread_counts(&self, lab: &Lab) -> Vec<usize> {
        match self.threads.is_empty() {
            true if !self.rates.is_empty() => vec![2],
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
        for (rate, work_ns) in workload.questions() {
            for (structure, &drive) in structures.iter().zip(&drivers) {
                for threads in workload.thread_counts(self) {
                    let mode = if threads == 1 {
                        Mode::Mixed
                    } else {
                        workload.mode
                    };
                    let mut row = self.blank_row("queue", structure.name, threads);
                    (row.work_ns, row.mode) = (Some(work_ns), Some(mode.to_string()));
                    (row.kind, row.arrival_rate) = (Some(structure.kind.to_string()), rate);
                    if mode != workload.mode {
                        row.warnings.push(
                            "one thread must both push and pop, so it ran in mixed mode".into(),
                        );
                    }
                    for (wait, max_delay_us) in workload.waitings(structure) {
                        let mut row = row.clone();
                        (row.wait, row.max_delay_us) =
                            (wait.map(|wait| wait.to_string()), max_delay_us);
                        let run = QueueRun {
                            mode,
                            work_ns,
                            duration: Duration::from_secs_f64(workload.seconds),
                            wait: wait.unwrap_or_default(),
                            is_fifo: structure.kind == Kind::Queue,
                            load: rate.map(|rate| Load {
                                rate,
                                delay_budget: Duration::from_secs_f64(
                                    max_delay_us.unwrap_or(0.0) / 1e6,
                                ),
                                seed: 0,
                            }),
                        };
                        cases.push(Case::new(row, Activity::ComputeBound, (drive, run)));
                    }
                }
            }
        }
        self.heats(cases, None, |&(drive, run), round| {
            let seed = round.seed;
            let run = QueueRun {
                work_ns: round.work_ns,
                duration: run.duration.mul_f64(round.scale),
                load: run.load.map(|load| Load { seed, ..load }),
                ..run
            };
            drive(&run, &round.team)
        })
    }
}
