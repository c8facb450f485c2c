//! What to ask of `sbatch`, so that the jobs fit the cluster's limits. What cannot fit is refused here.

use super::super::plan::Plan;
use super::cluster::{Cluster, Partition, minutes};
use crate::ground::{Error, Result, duration, printable, require};
use std::collections::BTreeSet;
use tracing::warn;

const DEFAULT_ARRAY_SIZE: usize = 1001;
const DEFAULT_POINTS_PER_TASK: usize = 10;
/// For starting a point's step and for ending it.
const SECONDS_PER_STEP: f64 = 10.0;
/// For starting a task.
const SECONDS_PER_TASK: f64 = 10.0;
/// With these, no task would run our script alone on its node.
const UNWORKABLE: [&str; 4] = ["--wrap", "--test-only", "--oversubscribe", "--wait"];

pub(in super::super) struct Request {
    /// Those that the plan or the environment names.
    pub(super) clusters: BTreeSet<String>,
    pub(super) array_size: usize,
    pub(super) points_per_task: usize,
    most_minutes: Option<u64>,
    /// Whether the plan sets the time limit itself.
    is_time_given: bool,
    /// In MiB; 0 for all of a node's.
    memory: Option<String>,
}

/// The value of the last option of one of these `names`, or else of a variable that stands for it.
fn given(plan: &Plan, names: &[&str], variables: &[&str]) -> Option<String> {
    let options = plan
        .slurm
        .options
        .iter()
        .filter_map(|option| option.split_once('='));
    let own = options.rev().find(|option| names.contains(&option.0));
    (own.map(|option| option.1.to_owned()))
        .or_else(|| variables.iter().find_map(|name| std::env::var(name).ok()))
}

/// Those that a job may go to, as far as they are known.
fn chosen<'a>(clusters: &'a [Cluster], wanted: Option<&str>) -> Result<Vec<Partition<'a>>> {
    let all = Vec::from_iter(clusters.iter().flat_map(Cluster::partitions));
    let is_chosen = |partition: &&Partition| match wanted {
        Some(names) => names.split(',').any(|name| name == partition.name()),
        None => partition.get("Default") == Some("YES"),
    };
    let chosen = Vec::from_iter(all.iter().filter(is_chosen).copied());
    if let Some(wanted) = wanted.filter(|_| chosen.is_empty() && !all.is_empty()) {
        let names = Vec::from_iter(all.iter().map(|partition| partition.name())).join(", ");
        let cause = format!("the cluster has no partition {:?}", printable(wanted));
        return Err(Error::usage(format!("{cause}; choose among {names}")));
    }
    let is_closed = |one: &Partition| {
        matches!(one.get("State"), Some("INACTIVE" | "DRAIN")) || one.get("TotalNodes") == Some("0")
    };
    require!(
        chosen.is_empty() || !chosen.iter().all(is_closed),
        "the partition {} takes no jobs; name another as `partition` under [slurm]",
        chosen[0].name()
    );
    for partition in &chosen {
        let sharing = partition.get("OverSubscribe").unwrap_or_default();
        if sharing.starts_with("FORCE") && sharing != "FORCE:1" {
            warn!(
                "the partition {} shares its nodes even with exclusive jobs, so other work may be in the figures",
                partition.name()
            );
        }
    }
    Ok(chosen)
}

fn check_frequencies(plan: &Plan, clusters: &[Cluster]) -> Result<()> {
    let is_slurms_job = plan.frequencies().next().is_some() && !plan.slurm.nodes_set_frequency;
    for cluster in clusters.iter().filter(|_| is_slurms_job) {
        let governors = cluster.setting("CpuFreqGovernors").map(str::to_lowercase);
        let is_allowed =
            governors.is_none_or(|all| all.contains("userspace") || all.contains("performance"));
        require!(
            is_allowed && cluster.has_plugin("TaskPlugin") != Some(false),
            "this cluster cannot set freq_ghz: `srun --cpu-freq` takes a TaskPlugin, and UserSpace or Performance among \
             CpuFreqGovernors. Remove freq_ghz, or if you may write the nodes' cpufreq files, put `cpu_freq = false` under [slurm]"
        );
    }
    Ok(())
}

/// `--exclusive` gives all of a node's CPUs, but not its memory.
fn memory(plan: &Plan, clusters: &[Cluster], partitions: &[Partition]) -> Option<String> {
    let limit = |name: &str| {
        let of_partitions = partitions
            .iter()
            .filter_map(|partition| partition.get(name));
        let all = of_partitions.chain(clusters.iter().filter_map(|cluster| cluster.setting(name)));
        all.filter_map(|limit| limit.parse::<u64>().ok()).min()
    };
    let variables = [
        "SBATCH_MEM_PER_NODE",
        "SBATCH_MEM_PER_CPU",
        "SBATCH_MEM_PER_GPU",
    ];
    let own = given(
        plan,
        &["--mem", "--mem-per-cpu", "--mem-per-gpu"],
        &variables,
    );
    (own.is_none() && limit("MaxMemPerCPU").is_none())
        .then(|| limit("MaxMemPerNode").unwrap_or(0).to_string())
}

impl Request {
    /// `sets_frequencies` if this machine could hold the plan's itself, as its nodes then may.
    pub(in super::super) fn for_plan(plan: &Plan, sets_frequencies: bool) -> Result<Self> {
        let options = &plan.slurm;
        let is_unworkable =
            |option: &&String| UNWORKABLE.contains(&option.split('=').next().unwrap_or_default());
        if let Some(option) = options.options.iter().find(is_unworkable) {
            return Err(Error::usage(format!(
                "a sweep cannot run with {option}; remove it from [slurm]"
            )));
        }
        let names = given(
            plan,
            &["--clusters", "--cluster"],
            &["SBATCH_CLUSTERS", "SLURM_CLUSTERS"],
        );
        let names = BTreeSet::from_iter(
            names
                .iter()
                .flat_map(|list| list.split(','))
                .map(String::from),
        );
        let places = names.iter().map(|name| Some(name.as_str()));
        let places = places.chain(names.is_empty().then_some(None));
        let clusters: Vec<_> = places.map(Cluster::ask).collect::<Result<_>>()?;
        let wanted = given(plan, &["--partition"], &["SBATCH_PARTITION"]);
        let partitions = chosen(&clusters, wanted.as_deref())?;
        if !sets_frequencies {
            check_frequencies(plan, &clusters)?;
        }
        let array_size = clusters.iter().filter_map(Cluster::max_array_size).min();
        require!(
            array_size != Some(0),
            "this cluster has no job arrays (MaxArraySize is 0); run the sweep without --slurm, inside a job of your own"
        );

        let allowed = partitions
            .iter()
            .filter_map(|one| minutes(one.get("MaxTime")?))
            .min();
        let own = given(plan, &["--time"], &[]);
        let asked = own.as_deref().and_then(minutes);
        if let Some((asked, allowed)) = asked.zip(allowed) {
            require!(
                asked <= allowed,
                "--time asks for {asked} min, and the partition allows {allowed}; lower it under [slurm], or remove it"
            );
        }
        let request = Self {
            clusters: names,
            array_size: (array_size.unwrap_or(DEFAULT_ARRAY_SIZE))
                .min(options.max_array_size.unwrap_or(usize::MAX)),
            points_per_task: options.points_per_task.unwrap_or(DEFAULT_POINTS_PER_TASK),
            most_minutes: asked.or(allowed),
            is_time_given: own.is_some(),
            memory: memory(plan, &clusters, &partitions),
        };
        request.check_lengths(plan)?;
        Ok(request)
    }

    /// The most that a point may take, if it has a task to itself.
    fn longest_point(&self) -> Option<f64> {
        Some(self.most_minutes? as f64 * 60.0 - SECONDS_PER_TASK - SECONDS_PER_STEP)
    }

    fn check_lengths(&self, plan: &Plan) -> Result<()> {
        let Some((longest, minutes)) = self.longest_point().zip(self.most_minutes) else {
            return Ok(());
        };
        let mut is_any_cut = false;
        for (combination, _) in plan
            .combinations()
            .filter(|one| one.0.run.timeout_s > longest)
        {
            let expected = combination.guessed_seconds(1).unwrap_or_default();
            require!(
                expected <= longest,
                "`{}` takes roughly {}, and a job may take {minutes} min; shorten it, or name another partition",
                printable(&combination.to_string()),
                duration(expected)
            );
            is_any_cut = true;
        }
        if is_any_cut {
            warn!(
                "a job may take {minutes} min, so a point is stopped after {longest} s, before its timeout_s"
            );
        }
        Ok(())
    }

    fn seconds_for(&self, plan: &Plan, point: usize) -> f64 {
        let limit = plan
            .point(point)
            .map_or(0.0, |point| point.combination.run.timeout_s);
        limit.min(self.longest_point().unwrap_or(limit)) + SECONDS_PER_STEP
    }

    /// `points` in order, in tasks that end in time even if every point reaches its limit.
    pub(super) fn tasks<'a>(&self, plan: &Plan, mut points: &'a [usize]) -> Vec<&'a [usize]> {
        let room = self
            .longest_point()
            .map_or(f64::MAX, |longest| longest + SECONDS_PER_STEP);
        let mut tasks = Vec::new();
        while !points.is_empty() {
            let ends = points
                .iter()
                .take(self.points_per_task)
                .scan(0.0, |sum, &point| {
                    *sum += self.seconds_for(plan, point);
                    Some(*sum)
                });
            let (task, rest) = points.split_at(ends.take_while(|&end| end <= room).count().max(1));
            tasks.push(task);
            points = rest;
        }
        tasks
    }

    /// For `sbatch`. Of two options the later wins, so the plan's come first.
    pub(super) fn arguments(&self, plan: &Plan, tasks: &[&[usize]]) -> Vec<String> {
        let length = |task: &&[usize]| {
            task.iter()
                .map(|&point| self.seconds_for(plan, point))
                .sum()
        };
        let seconds = tasks.iter().map(length).fold(0.0, f64::max) + SECONDS_PER_TASK;
        let mut arguments = plan.slurm.options.clone();
        arguments
            .extend((!self.is_time_given).then(|| format!("--time={}", (seconds / 60.0).ceil())));
        arguments.extend(
            self.memory
                .iter()
                .map(|mebibytes| format!("--mem={mebibytes}")),
        );
        arguments.extend(
            [
                "--parsable",
                "--exclusive",
                "--nodes=1",
                "--output=/dev/null",
            ]
            .map(String::from),
        );
        arguments.push(format!("--array=0-{}", tasks.len() - 1));
        arguments
    }

    /// For `perjoule sweep-task`, each followed by a blank.
    pub(super) fn task_options(&self) -> String {
        (self.longest_point()).map_or(String::new(), |seconds| format!("--longest {seconds} "))
    }
}
