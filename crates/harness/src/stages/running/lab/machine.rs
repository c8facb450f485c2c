//! The machine, made ready for benchmarks.

use super::frequency::Level;
use super::memory::MemoryPlaces;
use super::{Clock, Frequencies, OnSignal, Team, available_memory};
use crate::ground::{Error, Result, distinct, require};
use crate::results::{Build, Machine, Row, top_of_several};
use crate::stages::running::{EnergyBasis, Estimator, shortest_seconds};
use perjoule_platform::energy::Backend;
use perjoule_platform::topology::{Cpu, Placement, Topology};
use perjoule_platform::traffic::TrafficCounter;
use perjoule_platform::{Root, affinity, cgroup};
use std::path::PathBuf;

const MAX_REPS: usize = 100_000;

/// How a [`Lab`] runs whatever it is given.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LabOptions {
    /// The directory that stands for `/` when looking for `/sys` and `/dev`.
    pub root: PathBuf,
    /// Recorded runs of each combination.
    pub reps: usize,
    /// Fixes the keys, the operations and the order of runs.
    pub seed: u64,
    /// Which CPUs threads are pinned to.
    pub placement: Placement,
    /// The meter that must work. By default the first that does is used, if any.
    pub meter: Option<Backend>,
    /// Frequencies in GHz at which to run every combination. If there are any, the lab
    /// holds the machine's cpufreq settings until it is dropped, and SIGINT, SIGTERM,
    /// SIGHUP and SIGQUIT restore them and end the process.
    pub frequencies_ghz: Vec<f64>,
    /// A power profile to estimate from if energy cannot be measured, instead of the
    /// reference machine's.
    pub profile: Option<PathBuf>,
    /// Whether to show progress on standard error, if the program has no `tracing` subscriber.
    /// If it has one, that gets all progress, notes and warnings as events.
    pub progress: bool,
}

impl Default for LabOptions {
    fn default() -> Self {
        Self {
            root: "/".into(),
            reps: 5,
            seed: 1,
            placement: Placement::Dense,
            meter: None,
            frequencies_ghz: Vec::new(),
            profile: None,
            progress: false,
        }
    }
}

/// Runs workloads on this machine.
#[derive(Debug)]
pub struct Lab {
    pub(super) options: LabOptions,
    /// The CPUs that this process may use.
    pub(super) topology: Topology,
    pub(super) basis: EnergyBasis,
    pub(super) frequencies: Option<Frequencies>,
    /// The CPUs' worth of time that the control group grants, if it has a limit.
    pub(super) quota: Option<f64>,
    pub(super) memory: MemoryPlaces,
    traffic: Option<TrafficCounter>,
    sparse_frequencies: bool,
    machine: Machine,
    /// Shows the runs' events, for a program that wants progress and has no subscriber.
    pub(crate) terminal: Option<tracing::Dispatch>,
}

impl Lab {
    /// [`open`](Self::open), with the profile already read.
    pub(crate) fn open_with(options: &LabOptions, estimator: Estimator) -> Result<Self> {
        let reps = options.reps;
        require!(
            (1..=MAX_REPS).contains(&reps),
            "cannot repeat {reps} times; --reps takes 1 to {MAX_REPS}"
        );
        let root = Root::new(&options.root);
        let topology = usable_topology(&root)?;
        let order = topology
            .place(&options.placement, topology.cpus().len())
            .map_err(Error::usage)?;
        let cpus = distinct(&Vec::from_iter(order.iter().map(|cpu| cpu.id)));
        Ok(Self {
            basis: EnergyBasis::find(&root, options.meter, estimator)?,
            frequencies: Frequencies::prepare(
                &root,
                &options.frequencies_ghz,
                &cpus,
                OnSignal::RestoreAndEnd,
            )?,
            quota: cgroup::cpu_quota(&root),
            memory: MemoryPlaces::find(&root),
            traffic: TrafficCounter::open(&root).ok(),
            sparse_frequencies: false,
            options: options.clone(),
            machine: Machine::describe(&topology),
            topology,
            terminal: None,
        })
    }

    /// Restores the frequency settings. Dropping does that too, but cannot report a failure.
    ///
    /// # Errors
    ///
    /// If they cannot be written.
    pub fn close(self) -> Result<(), Error> {
        self.frequencies.map_or(Ok(()), Frequencies::restore)
    }

    /// Where this lab's joules come from and why, to be shown with its results.
    pub fn energy_notice(&self) -> String {
        self.basis.notice()
    }

    /// Below the top frequency, runs only the fewest and the most threads. That is
    /// enough for the models.
    pub(crate) fn with_sparse_frequencies(mut self) -> Self {
        self.sparse_frequencies = true;
        self
    }

    /// The highest of several frequencies. A queue's work takes its `work_ns` there, and is the
    /// same amount at the others.
    pub(crate) fn work_at_ghz(&self) -> Option<f64> {
        top_of_several(self.options.frequencies_ghz.iter().copied())
    }

    /// The frequencies at which `threads`, one of `counts`, are run.
    pub(super) fn levels_for(
        &self,
        threads: usize,
        counts: &[usize],
    ) -> impl Iterator<Item = &Level> {
        let levels = self
            .frequencies
            .iter()
            .flat_map(|frequencies| &frequencies.levels);
        let top = levels.clone().map(|level| level.ghz).fold(0.0, f64::max);
        let is_extreme = [counts.iter().min(), counts.iter().max()].contains(&Some(&threads));
        levels.filter(move |level| !self.sparse_frequencies || is_extreme || level.ghz == top)
    }

    /// The number of thread and frequency settings that `counts` come to.
    pub(crate) fn setting_count(&self, counts: &[usize]) -> usize {
        counts
            .iter()
            .map(|&threads| self.levels_for(threads, counts).count().max(1))
            .sum()
    }

    pub(crate) fn is_metered(&self) -> bool {
        self.basis.meter().is_some()
    }

    /// In seconds, for the meter to resolve a run's energy.
    pub(crate) fn shortest_run(&self) -> f64 {
        (self.basis.meter()).map_or(0.0, shortest_seconds)
    }

    /// The frequency of `row`, if it has one.
    pub(super) fn clock_of(&self, row: &Row) -> Option<Clock<'_>> {
        Some(self.frequencies.as_ref()?.clock(row.freq_ghz?))
    }

    pub(crate) fn hold_frequency_of(&self, row: &Row) {
        self.clock_of(row).inspect(|clock| clock.hold());
    }

    /// Makes the machine ready for one run of `row` on `cpus`.
    pub(super) fn team(&self, row: &Row, cpus: &[Cpu]) -> Result<Team<'_>> {
        self.hold_frequency_of(row);
        Ok(Team {
            cpus: cpus.iter().map(|cpu| cpu.id).collect(),
            meter: self.basis.meter(),
            traffic: self.traffic.as_ref(),
            clock: self.clock_of(row),
            _memory: (self.memory.direct_to(row.memory_nodes.as_deref())).map_err(Error::failed)?,
        })
    }

    /// What the control groups under this lab's root leave of [`available_memory`].
    pub(crate) fn available_memory(&self) -> u64 {
        let headroom = cgroup::memory_headroom(&Root::new(&self.options.root));
        available_memory().min(headroom.unwrap_or(u64::MAX))
    }

    pub(crate) fn reps(&self) -> usize {
        self.options.reps
    }

    pub(crate) fn seed(&self) -> u64 {
        self.options.seed
    }

    /// `wanted`, or if that is empty, 1, 2, 4 and so on, and the machine's landmarks.
    pub(crate) fn thread_counts(&self, wanted: &[usize]) -> Vec<usize> {
        match wanted {
            [] => self.telling_thread_counts(usize::MAX),
            _ => distinct(wanted),
        }
    }

    /// The `most` that say the most about this machine, ascending.
    pub(crate) fn telling_thread_counts(&self, most: usize) -> Vec<usize> {
        super::thread_counts::telling(&self.cpus_in_order().unwrap_or_default(), self.quota, most)
    }

    /// Each CPU that the placement uses, once.
    pub(crate) fn cpus_in_order(&self) -> Result<Vec<Cpu>> {
        let order = self
            .topology
            .place(&self.options.placement, self.topology.cpus().len());
        Ok(distinct(&order.map_err(Error::usage)?))
    }

    /// A row with everything that is known before measuring.
    pub(crate) fn blank_row(&self, workload: &str, structure: &str, threads: usize) -> Row {
        Row {
            workload: workload.into(),
            structure: structure.into(),
            threads,
            placement: self.options.placement.to_string(),
            seed: self.options.seed,
            started_at: crate::results::now(),
            machine: self.machine.clone(),
            build: Build::current(),
            ..Row::current_format()
        }
    }
}

/// Threads run on this machine whatever the root, so one without CPUs falls back to it.
pub(crate) fn usable_topology(root: &Root) -> Result<Topology> {
    let allowed = affinity::allowed_cpus().map_err(Error::failed)?;
    #[cfg(feature = "hwloc")]
    if *root == Root::default()
        && let Some(topology) = Topology::from_hwloc()
            .map_err(Error::failed)?
            .restricted_to(&allowed)
    {
        return Ok(topology);
    }
    let within = |root: &Root| Topology::read(root).ok()?.restricted_to(&allowed);
    let topology = within(root)
        .or_else(|| within(&Root::default()))
        .or_else(|| Topology::flat(&allowed));
    topology.ok_or_else(|| Error::failed("this process may use no CPU"))
}
