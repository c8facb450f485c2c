//! Running points as exclusive job arrays.
//!
//! Tasks write their points' files to the shared folder, and the jobs carry the sweep's name.
//! So little else needs remembering, and no accounting database is needed.

mod cluster;
mod commands;
mod queue;
mod request;
mod step;

pub(crate) use step::Answer;
pub(super) use {queue::is_busy, request::Request, step::Steps};

use super::folder::{Folder, stopped};
use super::runner::Runner;
use crate::ground::{Error, OutputFile, Result, counted, read_text};
use commands::{call, quoted};
use queue::Queue;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tracing::info;

pub(super) const SUBFOLDER: &str = "slurm";
/// NFS may remember for a minute that a file was not there.
const SLOWEST_FOLDER: Duration = Duration::from_secs(90);
/// For points whose tasks Slurm has forgotten, and which may as well be lost.
const BRIEF_WAIT: Duration = Duration::from_secs(10);

pub(super) fn job_name(folder: &Folder) -> String {
    format!("perjoule-{}", folder.manifest.id)
}

/// Each task's name in the queue, and its points.
type Submitted<'a> = Vec<(String, &'a [usize])>;

fn is_submit_limit(error: &Error) -> bool {
    let text = error.to_string();
    // The general sentence comes with every limit, and after the name of any other.
    text.contains("MaxSubmit")
        || text.contains("GrpSubmit")
        || text.contains("job submit limit") && !text.contains("Max") && !text.contains("Grp")
}

impl Runner<'_> {
    /// Submits what is missing and waits, for as long as that gets anything done.
    pub(super) fn run_on_slurm(&self, mut request: Request) -> Result<()> {
        let mut queue = Queue::of(self.folder, &request.clusters);
        queue.wait()?;
        if queue.have_all_completed() {
            self.wait_for_files(&self.folder.missing(self.plan), BRIEF_WAIT);
        }
        let (mut before, mut is_last_chance) = (usize::MAX, false);
        loop {
            let missing = self.folder.missing(self.plan);
            if missing.is_empty() || missing.len() == before && is_last_chance {
                return Ok(());
            } else if queue.was_cancelled() {
                return Err(Error::failed(
                    "the sweep's jobs were cancelled. The finished points are safe, and the same command goes on from there.",
                ));
            } else if missing.len() == before {
                // A point that takes its task down then holds up no other.
                (request.points_per_task, is_last_chance) = (1, true);
            }
            before = missing.len();
            let tasks = request.tasks(self.plan, &missing);
            let submitted = self.submit_all(&tasks, &mut request, &mut queue)?;
            queue.wait()?;
            for (state, patience) in [(Some("COMPLETED"), SLOWEST_FOLDER), (None, BRIEF_WAIT)] {
                let due = submitted
                    .iter()
                    .filter(|task| queue.state_of(&task.0) == state);
                let due = due
                    .flat_map(|task| task.1)
                    .filter(|_| !queue.was_cancelled());
                self.wait_for_files(&Vec::from_iter(due.copied()), patience);
            }
        }
    }

    /// For the files of `points`, which another machine has written.
    fn wait_for_files(&self, points: &[usize], patience: Duration) {
        let (start, mut due) = (Instant::now(), points.to_vec());
        for attempt in 0.. {
            self.folder.refresh();
            due.retain(|&point| !self.folder.has(point));
            if due.is_empty() || start.elapsed() > patience {
                break;
            } else if attempt == 0 {
                info!(
                    "Waiting for the shared folder to show {}.",
                    counted(due.len(), "point")
                );
            }
            std::thread::sleep(Duration::from_millis(500));
        }
    }

    /// As many of `tasks` as the cluster takes now, which is at least one.
    fn submit_all<'a>(
        &self,
        mut tasks: &[&'a [usize]],
        request: &mut Request,
        queue: &mut Queue,
    ) -> Result<Submitted<'a>> {
        let (mut submitted, mut pause) = (Vec::new(), Duration::from_secs(1));
        while !tasks.is_empty() {
            let (array, rest) = tasks.split_at(tasks.len().min(request.array_size));
            match self.submit(array, request) {
                Ok(job) => {
                    let id = queue.add(&job);
                    submitted.extend(
                        (0..)
                            .zip(array)
                            .map(|(n, &task)| (format!("{id}_{n}"), task)),
                    );
                    tasks = rest;
                }
                Err(error) if !submitted.is_empty() => {
                    info!("{error}\nThe rest is submitted when these arrays have ended.");
                    break;
                }
                Err(error) if !is_submit_limit(&error) => return Err(stopped(error)),
                Err(_) if array.len() > 1 => request.array_size = array.len() / 2,
                Err(error) if !queue.has_other_jobs() => return Err(stopped(error)),
                Err(_) => {
                    if pause == Duration::from_secs(1) {
                        info!(
                            "Your other jobs fill your limit on submitted jobs. Waiting for one to end."
                        );
                    }
                    std::thread::sleep(pause);
                    pause = (2 * pause).min(queue::LONGEST_POLL);
                }
            }
        }
        Ok(submitted)
    }

    /// Returns the job's number, with its cluster after a semicolon if that is another.
    fn submit(&self, tasks: &[&[usize]], request: &Request) -> Result<String> {
        let folder = std::path::absolute(&self.folder.path).map_err(Error::failed)?;
        let mut stems = (1..).map(|number| folder.join(format!("{SUBFOLDER}/array-{number}")));
        let stem = stems.find(|stem: &PathBuf| !stem.with_extension("tasks").exists());
        let stem = stem.unwrap_or_default();
        let (list, script) = (stem.with_extension("tasks"), stem.with_extension("sh"));
        let line = |points: &&[usize]| {
            Vec::from_iter(points.iter().map(ToString::to_string)).join(" ") + "\n"
        };
        OutputFile::claim(&list, false)?.write(String::from_iter(tasks.iter().map(line)))?;
        let patience = format!(
            " ] && [ $((n += 1)) -le {} ]; do sleep 1; done\nexec >>",
            SLOWEST_FOLDER.as_secs()
        );
        let options = request.task_options();
        // Slurm would read % and \ in a log's path as patterns, so the script opens the log.
        let text: [&[u8]; 14] = [
            b"#!/bin/sh\nn=0\nwhile [ ! -e ",
            &quoted(&list),
            patience.as_bytes(),
            &quoted(&stem),
            b"\"-$SLURM_ARRAY_TASK_ID.log\" 2>&1\nexec ",
            &quoted(&self.perjoule),
            b" --root ",
            &quoted(&self.root),
            b" sweep-task ",
            options.as_bytes(),
            &quoted(&folder),
            b" ",
            &quoted(&list),
            b" \"$SLURM_ARRAY_TASK_ID\"\n",
        ];
        OutputFile::claim(&script, true)?.write(text.concat())?;

        let mut arguments = request.arguments(self.plan, tasks);
        arguments.push(format!("--job-name={}", job_name(self.folder)));
        let arguments =
            Vec::from_iter(arguments.iter().map(OsStr::new).chain([script.as_os_str()]));
        let answer = call("sbatch", &arguments)?;
        let job = answer
            .trim()
            .lines()
            .next_back()
            .unwrap_or_default()
            .to_owned();
        OutputFile::claim(&stem.with_extension("job"), true)?.write(format!("{job}\n"))?;
        let points = counted(tasks.iter().map(|points| points.len()).sum(), "point");
        info!(
            "Submitted job {job}: {points} in {}.",
            counted(tasks.len(), "task")
        );
        Ok(job)
    }
}

/// The points on line `task`, from 0, of an array's list.
pub(super) fn points_of(list: &Path, task: usize) -> Result<Vec<usize>> {
    let text = read_text(list)?;
    let line = text.lines().nth(task);
    let points = line.and_then(|line| line.split(' ').map(|number| number.parse().ok()).collect());
    let cause = "it lists no points; run `perjoule sweep --slurm` again";
    points.ok_or_else(|| Error::at_line(list, task + 1, cause))
}
