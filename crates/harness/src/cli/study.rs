//! `perjoule study`: the main job.
//!
//! Runs are sized by time rather than by operations, so the job takes about as long
//! on a slow machine or one with many cores.

use super::Global;
use super::console::Console;
use super::lab_args::{LabArguments, present};
use crate::catalogue::{Kind, Structure};
use crate::error::Result;
use crate::results::ResultFolder;
use crate::run::Lab;
use crate::workload::{Mode, QueueWorkload, SetWorkload};
use std::path::PathBuf;

/// Ours, the fastest comparison-based and radix peers, and what one would write first.
const SETS: [&str; 4] = ["delta-set", "bbtree", "congee", "std-btree"];
/// Runs of each combination at the default, with the warm-up. More make the job longer.
const NOMINAL_RUNS: f64 = 5.25;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A smaller job, of under 30 seconds
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    lab: LabArguments,
}

struct Scope {
    set_size: u64,
    update_percents: &'static [u8],
    queue_runs: &'static [(Mode, f64)],
    most_thread_counts: usize,
    /// Timed seconds, for sets and for queues.
    budgets: (f64, f64),
}

const FULL: Scope = Scope {
    set_size: (1 << 22) - 1,
    update_percents: &[0, 20, 50],
    queue_runs: &[
        (Mode::Dedicated, 0.0),
        (Mode::Dedicated, 200.0),
        (Mode::Mixed, 0.0),
    ],
    most_thread_counts: 4,
    budgets: (30.0, 20.0),
};

const QUICK: Scope = Scope {
    set_size: (1 << 18) - 1,
    update_percents: &[20],
    queue_runs: &[(Mode::Dedicated, 0.0), (Mode::Mixed, 200.0)],
    most_thread_counts: 3,
    budgets: (5.0, 7.0),
};

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let scope = if arguments.quick { QUICK } else { FULL };
    let lab = arguments.lab.open(global)?;
    let sets: Vec<_> = SETS
        .into_iter()
        .map(Structure::named)
        .collect::<Result<_>>()?;
    let queues = Vec::from_iter(Structure::all_of(Kind::Queue));
    let set_workload = scope.set_workload(&lab, &sets)?;

    let folder = arguments.lab.out.clone().unwrap_or_else(unused_folder);
    let mut folder = ResultFolder::claim(&folder, arguments.lab.overwrite)?;
    console.say(lab.energy_notice())?;
    let mut rows = lab.bench_sets(&sets, &set_workload)?;
    folder.save(&rows)?;
    for workload in scope.queue_workloads(&lab, queues.len()) {
        rows.extend(lab.bench_queues(&queues, &workload)?);
        folder.save(&rows)?;
    }
    present(&rows, |group| group.best_rows(), Some(&folder), console)?;
    lab.close()
}

impl Scope {
    /// The first and last of `counts`, and others evenly between.
    fn thinned(&self, counts: &[usize]) -> Vec<usize> {
        let kept = counts.len().min(self.most_thread_counts);
        (0..kept)
            .map(|step| counts[(step * (counts.len() - 1)).div_ceil((kept - 1).max(1))])
            .collect()
    }

    /// On a machine with little memory, the sets are halved until they fit.
    fn set_workload(&self, lab: &Lab, sets: &[Structure]) -> Result<SetWorkload> {
        let threads = self.thinned(&lab.thread_counts(&[]));
        let cases = lab.frequency_count() * sets.len() * self.update_percents.len() * threads.len();
        let mut workload = SetWorkload {
            threads,
            update_percents: self.update_percents.into(),
            size: self.set_size,
            ops: 200_000,
            seconds: Some(self.budgets.0 / (cases as f64 * NOMINAL_RUNS)),
            ..SetWorkload::default()
        };
        while workload.check(sets).is_err() && workload.size > 1000 {
            workload.size /= 2;
        }
        workload.check(sets).map(|_| workload)
    }

    fn queue_workloads(&self, lab: &Lab, queues: usize) -> Vec<QueueWorkload> {
        let mut workloads = Vec::from_iter(self.queue_runs.iter().map(|&(mode, work_ns)| {
            let mut workload = QueueWorkload {
                mode,
                work_ns: vec![work_ns],
                ..QueueWorkload::default()
            };
            workload.threads = self.thinned(&workload.thread_counts(lab));
            workload
        }));
        let cases = lab.frequency_count()
            * queues
            * workloads
                .iter()
                .map(|workload| workload.threads.len())
                .sum::<usize>();
        for workload in &mut workloads {
            workload.seconds = self.budgets.1 / (cases as f64 * NOMINAL_RUNS);
        }
        workloads
    }
}

/// `perjoule-results`, or else `perjoule-results-2` and so on.
fn unused_folder() -> PathBuf {
    let mut folder = PathBuf::from("perjoule-results");
    for number in 2.. {
        if folder.symlink_metadata().is_err() {
            break;
        }
        folder = format!("perjoule-results-{number}").into();
    }
    folder
}
