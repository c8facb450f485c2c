//! A point as a step of its task. Only a step can have Slurm set its frequency, and has its own
//! entry in Slurm's accounting.

use super::super::folder::Record;
use super::super::plan::Point;
use super::super::runner::Runner;
use super::cluster::Cluster;
use super::commands::{call, command};
use crate::ground::{Error, Result};
use crate::results::{EnergySource, Row};
use crate::stages::running::{Activity, usable_topology};
use perjoule_platform::Root;
use perjoule_platform::frequency::{Capability, observe_under_load};
use serde::{Deserialize, Serialize};
use std::process::Stdio;
use std::time::{Duration, Instant};

/// How far a clock may be from the one that was asked for.
const TOLERANCE: f64 = 0.05;
/// The accounting database hears of a step some time after its end.
const ACCOUNTING_ATTEMPTS: u32 = 8;
/// Slurm reads a node's sensors every few seconds at best.
const SHORTEST_ACCOUNTED: f64 = 30.0;

/// What a step prints for its task.
#[derive(Serialize, Deserialize)]
pub(crate) struct Answer {
    /// Such as `71.0`.
    step: Option<String>,
    record: Record,
}

/// The steps of the task that this process is.
pub(in super::super) struct Steps<'a> {
    runner: &'a Runner<'a>,
    /// Whether the cluster's accounting has energy, and then what that covers.
    accounted_scope: Option<&'static str>,
}

fn frequency_of(point: &Point) -> Option<f64> {
    point.combination.get("freq_ghz")?.parse().ok()
}

impl<'a> Steps<'a> {
    /// `None` outside a job.
    pub(in super::super) fn of(runner: &'a Runner) -> Option<Self> {
        std::env::var_os("SLURM_JOB_ID")?;
        let scope = |cluster: Cluster| {
            let plugin = cluster.setting("AcctGatherEnergyType")?;
            let is_stored = cluster.has_plugin("AccountingStorageType") != Some(false);
            let is_useful = cluster.has_plugin("AcctGatherEnergyType")?
                && is_stored
                && !plugin.ends_with("gpu");
            is_useful.then_some(if plugin.ends_with("rapl") {
                "sockets"
            } else {
                "node"
            })
        };
        let accounted_scope = Cluster::ask(None).ok().and_then(scope);
        Some(Self {
            runner,
            accounted_scope,
        })
    }

    /// The value of `--cpu-freq`, unless this user may set the frequency without Slurm.
    fn cpu_freq(&self, point: &Point) -> Option<String> {
        let (root, kilohertz) = (&self.runner.root, (frequency_of(point)? * 1e6).round());
        if self.runner.plan.slurm.nodes_set_frequency || Capability::of(&Root::new(root)).is_ok() {
            return None;
        }
        // One number means the userspace governor, which the pstate drivers lack.
        let governors =
            root.join("sys/devices/system/cpu/cpu0/cpufreq/scaling_available_governors");
        Some(match std::fs::read_to_string(governors) {
            Ok(all) if !all.contains("userspace") => format!("{kilohertz}-{kilohertz}:Performance"),
            _ => kilohertz.to_string(),
        })
    }

    /// An error if the step did not get as far as a result, which is no fault of the point.
    pub(in super::super) fn measure(&self, point: &Point) -> Result<Record> {
        let (runner, cpu_freq, mut srun) = (self.runner, self.cpu_freq(point), command("srun"));
        srun.args(["--nodes=1", "--ntasks=1", "--export=ALL"]);
        srun.args(std::env::var("SLURM_CPUS_ON_NODE").map(|all| format!("--cpus-per-task={all}")));
        srun.args(cpu_freq.iter().map(|value| format!("--cpu-freq={value}")));
        srun.arg(&runner.perjoule)
            .arg("--root")
            .arg(&runner.root)
            .arg("sweep-step");
        srun.args(cpu_freq.map(|_| "--held"));
        srun.args(runner.longest.map(|seconds| format!("--longest={seconds}")));
        srun.arg(&runner.folder.path).arg(point.number.to_string());
        let start = Instant::now();
        let output = (srun.stderr(Stdio::inherit()).output())
            .map_err(|error| Error::failed(format!("cannot run srun: {error}")))?;
        let (seconds, text) = (
            start.elapsed().as_secs_f64(),
            String::from_utf8_lossy(&output.stdout),
        );
        // A site's prolog may print too.
        let answer = text
            .lines()
            .rev()
            .find_map(|line| serde_json::from_str(line).ok());
        let Answer { step, mut record } = answer.ok_or_else(|| {
            Error::failed(format!(
                "the step of point {} gave no result ({})",
                point.number, output.status
            ))
        })?;
        if record.failure.is_some() {
            // If that was `scancel`, this process is ended too, and the point stays to be run.
            std::thread::sleep(Duration::from_secs(1));
        }
        let is_estimated = |row: &Row| row.energy_source != Some(EnergySource::Measured);
        if let (Some(step), Some(scope)) = (step, self.accounted_scope)
            && record.rows.iter().any(is_estimated)
        {
            match (&mut record.rows[..], accounted_watts(&step, seconds)) {
                ([row], Some(watts)) => take_accounted(row, watts, seconds, scope),
                (rows, watts) => {
                    let doubt = match watts {
                        Some(_) => {
                            "Slurm's energy is for a whole point; list the threads and other keys in the plan, so that each row is one"
                        }
                        None => "Slurm's accounting had no believable energy for a run",
                    };
                    rows.iter_mut()
                        .for_each(|row| row.warnings.push(doubt.into()));
                }
            }
        }
        Ok(record)
    }
}

/// The mean power of a step that took `seconds` by our clock. Slurm's counts whole seconds.
fn accounted_watts(step: &str, seconds: f64) -> Option<f64> {
    let jobs = format!("--jobs={step}");
    let arguments = [
        "--noheader",
        "--parsable2",
        "--format=JobID,ElapsedRaw,ConsumedEnergyRaw",
        &jobs,
    ];
    let ending = step.rsplit('.').next()?;
    let entry = |line: &str| {
        let [id, elapsed, joules] = Vec::from_iter(line.split('|'))[..] else {
            return None;
        };
        let (elapsed, joules) = (elapsed.parse::<f64>().ok()?, joules.parse::<f64>().ok()?);
        let seconds = if (elapsed - seconds).abs() > 1.0 {
            elapsed
        } else {
            seconds
        };
        (id.rsplit_once('.')?.1 == ending && joules > 0.0).then_some(joules / seconds)
    };
    for attempt in 0..ACCOUNTING_ATTEMPTS {
        std::thread::sleep(Duration::from_millis(250) * attempt);
        if let Some(watts) = call("sacct", &arguments).ok()?.lines().find_map(entry) {
            let plausible = perjoule_platform::energy::Domain::Node.plausible_watts();
            return Some(watts).filter(|watts| plausible.contains(watts));
        }
    }
    None
}

fn take_accounted(row: &mut Row, watts: f64, step_seconds: f64, scope: &str) {
    row.samples
        .iter_mut()
        .for_each(|sample| sample.watts = Some(watts));
    (row.energy_source, row.energy_profile) = (Some(EnergySource::Measured), None);
    (row.energy_meter, row.energy_scope) = (Some("slurm".into()), Some(scope.into()));
    (row.static_w, row.active_w, row.dynamic_w) = (None, None, None);
    row.summarise_energy();
    let doubts = [
        (
            step_seconds < SHORTEST_ACCOUNTED,
            "a run took under 30 s, which is too short for Slurm's accounting; make it longer",
        ),
        (
            row.seconds < 0.8 * step_seconds,
            "Slurm's power is the mean of a whole step, of which over a fifth was not the timed run",
        ),
    ];
    row.warnings.extend(
        doubts
            .into_iter()
            .filter(|doubt| doubt.0)
            .map(|doubt| doubt.1.to_owned()),
    );
}

impl Runner<'_> {
    /// An estimate that was made without knowing the frequency is for the highest.
    fn estimate_again(&self, row: &mut Row) -> Result<()> {
        let Some(made_with) = &row.energy_profile else {
            return Ok(());
        };
        let profile = self.plan.profile.as_ref();
        let profile = profile.map(|profile| self.folder.manifest.plan_folder.join(profile));
        let estimator = crate::jobs::lab::estimator(profile.as_deref())?;
        let (busy, sockets) = match row.workload == "command" || row.wait.as_deref() == Some("park")
        {
            true => (row.cpu_seconds / row.seconds, row.sockets.min(row.threads)),
            false => (row.threads.min(row.machine.cpus) as f64, row.sockets),
        };
        let ghz = crate::results::real_clock(row.freq_ghz, row.freq_observed_ghz);
        let estimates = [Activity::MemoryBound, Activity::ComputeBound]
            .map(|activity| estimator.shares(activity, busy, sockets.max(1), ghz));
        if let Some((shares, _)) = estimates.into_iter().find(|one| one.1 == *made_with) {
            row.watts = Some(shares.iter().sum());
            [row.static_w, row.active_w, row.dynamic_w] = shares.map(Some);
            row.summarise_energy();
        }
        Ok(())
    }

    /// Runs `point` in the step that this process is. `is_held` if Slurm was asked for its frequency.
    pub(in super::super) fn answer(&self, point: &Point, is_held: bool) -> Result<Answer> {
        let root = Root::new(&self.root);
        let topology = usable_topology(&root)?;
        let cpus = Vec::from_iter(topology.cpus().iter().map(|cpu| cpu.id));
        let wanted = frequency_of(point).filter(|_| is_held);
        // Slurm says nothing if it rounds a frequency, or cannot set one at all.
        let observed = wanted.map(|wanted| {
            let seen = observe_under_load(&root, &cpus).map_err(|error| {
                format!("Slurm cannot have set {wanted} GHz, since the clock cannot even be read: {error}")
            })?;
            let mut all = Vec::from_iter(seen.iter().map(|one| one.frequency.gigahertz()));
            all.sort_by(f64::total_cmp);
            match all.get(all.len() / 2) {
                Some(&ghz) if (ghz / wanted - 1.0).abs() <= TOLERANCE => Ok(ghz),
                ghz => Err(format!(
                    "Slurm was asked for {wanted} GHz, and the node runs at {:.2}; choose a frequency that it offers",
                    ghz.unwrap_or(&0.0)
                )),
            }
        });
        let record = match observed.transpose() {
            Err(cause) => Record::of_failure(point, cause),
            Ok(observed) => {
                let mut record = self.measure(point, &topology, is_held)?;
                for row in record.rows.iter_mut().filter(|_| is_held) {
                    (row.freq_ghz, row.freq_observed_ghz) = (wanted, observed);
                    self.estimate_again(row)?;
                }
                record
            }
        };
        let [job, step] = ["SLURM_JOB_ID", "SLURM_STEP_ID"].map(|name| std::env::var(name).ok());
        let step = job.zip(step).map(|(job, step)| format!("{job}.{step}"));
        Ok(Answer { step, record })
    }
}
