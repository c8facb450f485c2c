//! Sweeps: a plan's points, each in a process of its own, here or on a Slurm cluster.

mod folder;
mod keeper;
mod merge;
mod plan;
pub(super) mod process;
mod runner;
mod slurm;

pub(crate) use keeper::keep;

use crate::ground::{Error, Result, counted, printable, read_text_up_to, require};
use crate::results::Results;
use folder::Folder;
use merge::Merged;
use perjoule_platform::Root;
use perjoule_platform::frequency::{Capability, Frequency};
use plan::Plan;
use runner::Runner;
use serde::Serialize;
use std::path::{Path, PathBuf};
use tracing::{info, warn};

/// Says why `perjoule` would refuse a point's arguments.
pub(crate) type Check = fn(&[String]) -> Result<(), String>;

/// A plan whose values have been checked.
pub(crate) struct Sweep {
    pub(crate) plan: Plan,
    path: PathBuf,
    plan_folder: PathBuf,
    text: String,
}

/// What `--dry-run` tells.
#[derive(Default, Serialize)]
pub(crate) struct Forecast {
    pub(crate) points: usize,
    pub(crate) combinations: usize,
    pub(crate) finished: usize,
    /// For the rest, on one machine; without the `points_of_unknown_length`.
    pub(crate) expected_seconds: Option<f64>,
    pub(crate) points_of_unknown_length: usize,
    /// If every one reaches its time limit.
    pub(crate) most_seconds: f64,
}

pub(crate) struct Outcome {
    pub(crate) results: Results,
    pub(crate) report: PathBuf,
    /// A sentence, if any point failed or did not run.
    pub(crate) gaps: Option<String>,
}

impl Sweep {
    pub(crate) fn read(path: &Path, check: Check) -> Result<Self> {
        let text = read_text_up_to(path, plan::MAX_BYTES)?;
        let (plan, notes) = Plan::parse(path, &text)?;
        notes
            .iter()
            .for_each(|note| warn!("{}, {note}", path.display()));
        plan.check(path, check)?;
        // A plan may come through a pipe.
        let absolute = std::path::absolute(if path.is_file() {
            path
        } else {
            Path::new("plan")
        });
        let absolute = absolute.map_err(|error| Error::in_file(path, error))?;
        let plan_folder = absolute.parent().unwrap_or(&absolute).to_owned();
        super::lab::estimator(
            plan.profile
                .as_ref()
                .map(|profile| plan_folder.join(profile))
                .as_deref(),
        )?;
        Ok(Self {
            plan,
            path: path.into(),
            plan_folder,
            text,
        })
    }

    /// A combination that has run in `out` is expected to take as long again.
    pub(crate) fn forecast(&self, out: Option<&Path>, root: &Path) -> Result<Forecast> {
        let folder = out
            .map(|out| Folder::open_for(out, &self.plan))
            .transpose()?
            .flatten();
        let cores = crate::stages::running::usable_topology(&Root::new(root))?.cores();
        let thread_counts = cores.next_power_of_two().ilog2() as usize + 1;
        let mut forecast = Forecast {
            points: self.plan.len(),
            combinations: self.plan.combinations().len(),
            ..Forecast::default()
        };
        for (combination, numbers) in self.plan.combinations() {
            let finished = Vec::from_iter(
                numbers
                    .clone()
                    .filter(|&number| folder.as_ref().is_some_and(|folder| folder.has(number))),
            );
            let left = numbers.len() - finished.len();
            let sample = finished
                .first()
                .filter(|_| left > 0)
                .and_then(|&number| self.plan.point(number));
            let record = folder
                .as_ref()
                .zip(sample)
                .map(|(folder, point)| folder.read(&point))
                .transpose()?
                .flatten();
            let limit = combination.run.timeout_s;
            match record
                .map(|record| record.seconds)
                .or_else(|| combination.guessed_seconds(thread_counts))
            {
                Some(seconds) => {
                    *forecast.expected_seconds.get_or_insert_default() +=
                        left as f64 * seconds.min(limit)
                }
                None => forecast.points_of_unknown_length += left,
            }
            forecast.finished += finished.len();
            forecast.most_seconds += left as f64 * limit;
        }
        Ok(forecast)
    }

    /// Refuses frequencies that this machine cannot hold, since all their points would fail.
    pub(crate) fn check_frequencies(&self, root: &Path) -> Result<()> {
        let capability = Capability::of(&Root::new(root));
        for (ghz, line) in self.plan.frequencies() {
            let held = capability
                .as_ref()
                .map_err(ToString::to_string)
                .and_then(|capability| {
                    capability
                        .check(Frequency::from_gigahertz(ghz))
                        .map_err(|error| error.to_string())
                });
            held.map_err(|cause| {
                Error::at_line(
                    &self.path,
                    line,
                    format!("cannot set the frequency: {cause}"),
                )
            })?;
        }
        Ok(())
    }

    /// Starts or resumes the sweep in `out`.
    pub(crate) fn run(
        &self,
        out: &Path,
        root: &Path,
        on_slurm: bool,
        retry_failed: bool,
        margin: f64,
    ) -> Result<Outcome> {
        let request = || slurm::Request::for_plan(&self.plan, self.check_frequencies(root).is_ok());
        let request = on_slurm.then(request).transpose()?;
        let (plan, folder) = (
            &self.plan,
            &Folder::claim(out, &self.plan, &self.text, &self.plan_folder)?,
        );
        require!(
            on_slurm || !slurm::is_busy(folder),
            "Slurm is still running this sweep; pass --slurm to wait for it, or end it with `scancel --name {}`",
            slurm::job_name(folder)
        );
        // This also finds a damaged file now, and not after hours.
        let failures = Merged::of(folder, plan)?.failures;
        if retry_failed {
            failures
                .iter()
                .try_for_each(|record| folder.forget(record.point))?;
        }
        let (runner, missing) = (Runner::new(plan, folder, root)?, folder.missing(plan));
        info!(
            "{} of {} points are to run. If this is interrupted, the same command resumes.",
            missing.len(),
            plan.len()
        );
        match request {
            Some(request) => runner.run_on_slurm(request)?,
            None => {
                process::warn_of_survivors(&folder.manifest.id);
                runner.run(&missing, None)?;
            }
        }

        let merged = Merged::of(folder, plan)?;
        let report = merged.save(folder, margin)?;
        let remedy = match merged.missing {
            0 => " --retry-failed runs those again.".into(),
            _ => format!(
                " The tasks' logs are in {}; every node must see that folder and {}.",
                out.join(slurm::SUBFOLDER).display(),
                runner.perjoule.display()
            ),
        };
        Ok(Outcome {
            gaps: merged.gaps(plan).map(|gaps| gaps + &remedy),
            results: merged.results,
            report,
        })
    }
}

/// Does `work` on a node. `longest` is the seconds that the job's time limit leaves a point.
fn on_node<T>(
    out: &Path,
    root: &Path,
    longest: Option<f64>,
    work: impl FnOnce(&Runner) -> Result<T>,
) -> Result<T> {
    let absent = "this node sees no sweep there; put --out on a shared file system";
    let (folder, plan) = Folder::open(out)?.ok_or_else(|| Error::in_file(out, absent))?;
    work(&Runner {
        longest,
        ..Runner::new(&plan, &folder, root)?
    })
}

/// One task of a job array.
pub(crate) fn run_task(
    out: &Path,
    root: &Path,
    longest: Option<f64>,
    list: &Path,
    task: usize,
) -> Result<()> {
    on_node(out, root, longest, |runner| {
        runner.run(&slurm::points_of(list, task)?, slurm::Steps::of(runner))
    })
}

/// One step of such a task. `is_held` if Slurm was asked for the point's frequency.
pub(crate) fn run_step(
    out: &Path,
    root: &Path,
    longest: Option<f64>,
    point: usize,
    is_held: bool,
) -> Result<slurm::Answer> {
    on_node(out, root, longest, |runner| {
        let absent = || Error::in_file(out, format!("its plan has no point {point}"));
        runner.answer(&runner.plan.point(point).ok_or_else(absent)?, is_held)
    })
}

/// What the sweep in `path` has measured so far, if there is one.
pub(crate) fn results_in(path: &Path) -> Result<Option<Results>> {
    // Its points may have been cleared away once it was merged.
    let Some((folder, plan)) = Folder::open(path)?.filter(|_| path.join(folder::POINTS).exists())
    else {
        return Ok(None);
    };
    let merged = Merged::of(&folder, &plan)?;
    if let Some(first) = merged.failures.first() {
        let (path, points) = (
            path.display(),
            counted(merged.failures.len(), "failed point"),
        );
        let example = printable(&first.combination);
        warn!(
            "{path}: {points} left out, such as `{example}`; see {}",
            merge::FAILURES
        );
    }
    Ok(Some(Results {
        failed_runs: merged.failures.len(),
        ..merged.results
    }))
}
