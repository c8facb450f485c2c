//! Running points as exclusive job arrays.
//!
//! Tasks write their points' files to the shared folder, and the jobs carry the sweep's name.
//! So nothing else needs remembering, and no accounting database is needed.

use super::folder::{Folder, stopped};
use super::runner::Runner;
use crate::ground::{Error, OutputFile, Result, counted, read_text};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

pub(super) const SUBFOLDER: &str = "slurm";
const DEFAULT_MAX_ARRAY_SIZE: usize = 1001;
const DEFAULT_POINTS_PER_TASK: usize = 10;
/// The controller is shared, and may be away for a moment.
const LONGEST_POLL: Duration = Duration::from_secs(30);
const QUEUE_ATTEMPTS: u32 = 4;

/// What `program` prints.
fn call(program: &str, arguments: &[impl AsRef<OsStr>]) -> Result<String> {
    let output = Command::new(program)
        .args(arguments)
        .stdin(Stdio::null())
        .output();
    let output = output.map_err(|error| {
        Error::usage(format!(
            "cannot run {program}: {error}; use --slurm on a cluster's login node"
        ))
    })?;
    match output.status.success() {
        true => Ok(String::from_utf8_lossy(&output.stdout).into()),
        false => Err(Error::failed(format!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        ))),
    }
}

pub(super) fn job_name(folder: &Folder) -> String {
    format!("perjoule-{}", folder.manifest.id)
}

fn has_jobs(folder: &Folder) -> Result<bool> {
    let name = format!("--name={}", job_name(folder));
    Ok(!call("squeue", &["--noheader", "--format=%i", &name])?
        .trim()
        .is_empty())
}

/// Whether jobs of an earlier `--slurm` are still at work, as far as this machine can tell.
pub(super) fn is_busy(folder: &Folder) -> bool {
    folder.path.join(SUBFOLDER).exists() && has_jobs(folder).unwrap_or(false)
}

fn wait_for_jobs(folder: &Folder) -> Result<()> {
    let (mut pause, mut failures, mut has_said) = (Duration::from_millis(200), 0, false);
    loop {
        match has_jobs(folder) {
            Ok(false) => return Ok(()),
            Ok(true) => failures = 0,
            Err(error @ Error::Usage(_)) => return Err(error),
            Err(error) if failures == QUEUE_ATTEMPTS => return Err(stopped(error)),
            Err(_) => failures += 1,
        }
        if !std::mem::replace(&mut has_said, true) {
            tracing::info!(
                "Waiting for Slurm. The jobs go on if this is interrupted; `scancel --name {}` ends them.",
                job_name(folder)
            );
        }
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.2).min(LONGEST_POLL);
    }
}

fn max_array_size() -> usize {
    let config = call("scontrol", &["show", "config"]).unwrap_or_default();
    let number = |text: &str| {
        text.split([',', '\n'])
            .next()?
            .trim_matches([' ', '='])
            .parse()
            .ok()
    };
    let limits = ["MaxArraySize", "max_array_tasks"].map(|name| number(config.split_once(name)?.1));
    limits
        .into_iter()
        .flatten()
        .min()
        .unwrap_or(DEFAULT_MAX_ARRAY_SIZE)
        .max(1)
}

/// For a POSIX shell: nothing is special between single quotes.
fn quoted(path: &Path) -> Vec<u8> {
    let parts = Vec::from_iter(path.as_os_str().as_bytes().split(|&byte| byte == b'\''));
    [b"'", &parts.join(&b"'\\''"[..])[..], b"'"].concat()
}

impl Runner<'_> {
    /// Submits what is missing and waits, for as long as that gets anything done.
    pub(super) fn run_on_slurm(&self) -> Result<()> {
        let options = &self.plan.slurm;
        let mut per_task = options.points_per_task.unwrap_or(DEFAULT_POINTS_PER_TASK);
        let (mut before, mut is_last_chance) = (usize::MAX, false);
        loop {
            wait_for_jobs(self.folder)?;
            let missing = self.folder.missing(self.plan);
            if missing.is_empty() || missing.len() == before && is_last_chance {
                return Ok(());
            } else if missing.len() == before {
                // A point that takes its task down then holds up no other.
                (per_task, is_last_chance) = (1, true);
            }
            before = missing.len();
            let tasks = Vec::from_iter(missing.chunks(per_task));
            let most = max_array_size().min(options.max_array_size.unwrap_or(usize::MAX));
            for (index, array) in tasks.chunks(most).enumerate() {
                match self.submit(array) {
                    Ok(()) => {}
                    Err(error) if index == 0 => return Err(stopped(error)),
                    // Most likely a limit on queued jobs.
                    Err(error) => {
                        tracing::info!(
                            "{error}\nThe rest is submitted when these arrays have ended."
                        );
                        break;
                    }
                }
            }
        }
    }

    fn submit(&self, tasks: &[&[usize]]) -> Result<()> {
        let folder = std::path::absolute(&self.folder.path).map_err(Error::failed)?;
        let stems = (1..).map(|number| folder.join(format!("{SUBFOLDER}/array-{number}")));
        let stem = stems
            .into_iter()
            .find(|stem: &PathBuf| !stem.with_extension("tasks").exists())
            .unwrap_or_default();
        let (list, script) = (stem.with_extension("tasks"), stem.with_extension("sh"));
        let line = |points: &&[usize]| {
            Vec::from_iter(points.iter().map(ToString::to_string)).join(" ") + "\n"
        };
        OutputFile::claim(&list, false)?.write(String::from_iter(tasks.iter().map(line)))?;
        // Slurm would read % and \ in a log's path as patterns, so the script opens the log.
        let text: [&[u8]; 11] = [
            b"#!/bin/sh\nexec >>",
            &quoted(&stem),
            b"\"-$SLURM_ARRAY_TASK_ID.log\" 2>&1\nexec ",
            &quoted(&self.perjoule),
            b" --root ",
            &quoted(&self.root),
            b" sweep-task ",
            &quoted(&folder),
            b" ",
            &quoted(&list),
            b" \"$SLURM_ARRAY_TASK_ID\"\n",
        ];
        OutputFile::claim(&script, true)?.write(text.concat())?;

        let limit = |&number: &usize| {
            self.plan
                .point(number)
                .map_or(0.0, |point| point.combination.run.timeout_s + 5.0)
        };
        let seconds = tasks
            .iter()
            .map(|points| points.iter().map(limit).sum())
            .fold(0.0, f64::max);
        // Of two options, the later wins: the plan may change the time limit, but not the rest.
        let mut arguments = vec![format!("--time={}", (seconds / 60.0).ceil() + 1.0)];
        arguments.extend_from_slice(&self.plan.slurm.options);
        arguments.extend(
            [
                "--parsable",
                "--exclusive",
                "--nodes=1",
                "--output=/dev/null",
            ]
            .map(String::from),
        );
        arguments.extend([
            format!("--job-name={}", job_name(self.folder)),
            format!("--array=0-{}", tasks.len() - 1),
        ]);
        let job = call(
            "sbatch",
            &Vec::from_iter(arguments.iter().map(OsStr::new).chain([script.as_os_str()])),
        )?;
        let points = tasks.iter().map(|points| points.len()).sum();
        tracing::info!(
            "Submitted job {}: {} in {}.",
            job.trim(),
            counted(points, "point"),
            counted(tasks.len(), "task")
        );
        Ok(())
    }
}

/// The points on line `task`, from 0, of an array's list.
pub(super) fn points_of(list: &Path, task: usize) -> Result<Vec<usize>> {
    let text = read_text(list)?;
    let points = text
        .lines()
        .nth(task)
        .and_then(|line| line.split(' ').map(|number| number.parse().ok()).collect());
    points.ok_or_else(|| {
        Error::at_line(
            list,
            task + 1,
            "it lists no points; run `perjoule sweep --slurm` again",
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..crate::ground::seeded() })]

        #[test]
        fn a_shell_reads_a_quoted_path_as_it_was(path in "[a'\"$()`\\\\ ;*%é\n]{0,12}") {
            let script = [&b"printf %s "[..], &quoted(Path::new(&path))].concat();
            prop_assert_eq!(call("sh", &[OsStr::new("-c"), OsStr::from_bytes(&script)]), Ok(path));
        }
    }
}
