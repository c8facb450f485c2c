//! Watching a sweep's jobs, in whatever partition and on whatever cluster they are.

use super::super::folder::{Folder, stopped};
use super::commands::call_on;
use super::{SUBFOLDER, job_name};
use crate::ground::{Error, Result, printable};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;
use tracing::info;

/// The controller is shared, and may be away for some minutes.
pub(super) const LONGEST_POLL: Duration = Duration::from_secs(30);
const ATTEMPTS: u32 = 25;
#[rustfmt::skip]
const ENDED: [&str; 10] = [
    "COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "NODE_FAIL", "PREEMPTED", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE", "REVOKED",
];
/// No waiting ends a reason that has one of these in it.
#[rustfmt::skip]
const HOPELESS: [&str; 9] = [
    "PartitionTimeLimit", "PerJob", "MaxMemPerLimit", "BadConstraints", "InvalidAccount", "InvalidQOS",
    "AccountNotAllowed", "QOSNotAllowed", "DependencyNeverSatisfied",
];

/// A line of `squeue`: a task, or all of an array's that have not started.
struct Job {
    cluster: Option<String>,
    /// Such as `7_2` or `7_[3-9]`.
    name: String,
    state: String,
    reason: String,
}

impl Job {
    fn array(&self) -> &str {
        self.name.split('_').next().unwrap_or_default()
    }

    fn is_live(&self) -> bool {
        !ENDED.contains(&&*self.state)
    }
}

pub(super) struct Queue {
    name: String,
    /// `None` stands for the usual one.
    clusters: BTreeSet<Option<String>>,
    /// The arrays that this process has submitted or seen alive. Slurm remembers older ones too.
    arrays: HashSet<String>,
    /// The last state of each of their tasks.
    states: HashMap<String, String>,
}

/// Whether jobs of an earlier `--slurm` are still at work, as far as this machine can tell.
pub(in super::super) fn is_busy(folder: &Folder) -> bool {
    let jobs = || Queue::of(folder, &BTreeSet::new()).jobs();
    folder.path.join(SUBFOLDER).exists() && jobs().is_ok_and(|jobs| jobs.iter().any(Job::is_live))
}

impl Queue {
    /// Watches `clusters`, and those to which the folder says that anything was submitted.
    pub(super) fn of(folder: &Folder, clusters: &BTreeSet<String>) -> Self {
        let mut queue = Self {
            name: job_name(folder),
            clusters: clusters.iter().cloned().map(Some).collect(),
            arrays: HashSet::new(),
            states: HashMap::new(),
        };
        let files = std::fs::read_dir(folder.path.join(SUBFOLDER))
            .into_iter()
            .flatten()
            .flatten();
        for file in files.filter(|file| file.path().extension().is_some_and(|end| end == "job")) {
            queue.add(
                std::fs::read_to_string(file.path())
                    .unwrap_or_default()
                    .trim(),
            );
        }
        if queue.clusters.is_empty() {
            queue.clusters.insert(None);
        }
        queue.arrays.clear();
        queue
    }

    /// Takes what `sbatch --parsable` printed, and returns the array's number.
    pub(super) fn add(&mut self, answer: &str) -> String {
        let (id, cluster) = answer
            .split_once(';')
            .map_or((answer, None), |(id, c)| (id, Some(c)));
        self.clusters.insert(cluster.map(String::from));
        self.arrays.insert(id.into());
        id.into()
    }

    fn listed(&self, filters: &[&str]) -> Result<Vec<Job>> {
        let mut jobs = Vec::new();
        for cluster in &self.clusters {
            let arguments = [&["--all", "--noheader", "--format=%i|%T|%r"], filters].concat();
            let text = call_on(cluster.as_deref(), "squeue", &arguments)?;
            // Each cluster's name is a line too.
            for line in text
                .lines()
                .filter(|line| line.trim().starts_with(|c: char| c.is_ascii_digit()))
            {
                let mut fields = line.splitn(3, '|').map(|field| field.trim().to_owned());
                let [name, state, reason] =
                    std::array::from_fn(|_| fields.next().unwrap_or_default());
                let cluster = cluster.clone();
                jobs.push(Job {
                    cluster,
                    name,
                    state,
                    reason,
                });
            }
        }
        Ok(jobs)
    }

    fn jobs(&self) -> Result<Vec<Job>> {
        self.listed(&["--states=all", &format!("--name={}", self.name)])
    }

    pub(super) fn has_other_jobs(&self) -> bool {
        let user = format!("--user={}", rustix::process::getuid().as_raw());
        self.listed(&[&user])
            .is_ok_and(|jobs| jobs.iter().any(Job::is_live))
    }

    /// How a task ended, if Slurm still knew when it was last asked.
    pub(super) fn state_of(&self, task: &str) -> Option<&str> {
        self.states.get(task).map(String::as_str)
    }

    pub(super) fn was_cancelled(&self) -> bool {
        self.states.values().any(|state| state == "CANCELLED")
    }

    pub(super) fn have_all_completed(&self) -> bool {
        !self.states.is_empty() && self.states.values().all(|state| state == "COMPLETED")
    }

    /// Until no job is left. Those that can never start are cancelled, which is an error.
    pub(super) fn wait(&mut self) -> Result<()> {
        let (mut pause, mut failures) = (Duration::from_millis(200), 0);
        let mut said = HashSet::new();
        loop {
            match self.jobs() {
                Ok(jobs) if !self.take_note(&jobs, &mut said)? => return Ok(()),
                Ok(_) => failures = 0,
                Err(error @ Error::Usage(_)) => return Err(error),
                // Before anything is submitted there is no point in patience.
                Err(error) if failures >= ATTEMPTS || failures >= 3 && self.arrays.is_empty() => {
                    return Err(stopped(error));
                }
                Err(_) => (failures, pause) = (failures + 1, pause.mul_f64(1.5)),
            }
            pause = pause.mul_f64(1.2).min(LONGEST_POLL);
            std::thread::sleep(pause);
        }
    }

    /// Whether any of `jobs` is live. What has been `said` is not said again.
    fn take_note(&mut self, jobs: &[Job], said: &mut HashSet<String>) -> Result<bool> {
        let (live, ended): (Vec<_>, Vec<_>) = jobs.iter().partition(|job| job.is_live());
        self.arrays
            .extend(live.iter().map(|job| job.array().to_owned()));
        let ours = ended
            .into_iter()
            .filter(|job| self.arrays.contains(job.array()));
        self.states
            .extend(ours.map(|job| (job.name.clone(), job.state.clone())));
        let place = live.iter().find_map(|job| job.cluster.as_ref());
        let place = place.map_or(String::new(), |cluster| format!(" --clusters {cluster}"));
        if !live.is_empty() && said.insert(String::new()) {
            let name = &self.name;
            info!(
                "Waiting for Slurm. The jobs go on if this is interrupted; `scancel{place} --name {name}` ends the sweep."
            );
        }
        for job in live
            .iter()
            .filter(|job| job.state == "PENDING" && job.reason != "None")
        {
            let (array, reason) = (job.array(), printable(&job.reason));
            if HOPELESS.iter().any(|part| reason.contains(part)) {
                for cluster in &self.clusters {
                    let filters = ["--state=PENDING", &format!("--name={}", self.name)];
                    call_on(cluster.as_deref(), "scancel", &filters).map_err(stopped)?;
                }
                return Err(stopped(format_args!(
                    "job {array} could never start ({reason}), and is cancelled; under [slurm], name another partition, \
                     or set a limit such as options = [\"--time=30\"]"
                )));
            } else if said.insert(reason.clone()) {
                info!("Job {array} is pending: {reason}.");
            }
        }
        Ok(!live.is_empty())
    }
}
