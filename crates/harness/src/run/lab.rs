//! The machine, made ready for benchmarks.

use super::memory::meminfo;
use super::team::Team;
use crate::energy::EnergyBasis;
use crate::error::{Error, Result, require};
use crate::profile::PowerProfile;
use crate::results::{Build, Machine, Row};
use crate::workload::distinct;
use perjoule_platform::topology::{Cpu, Placement, Topology};
use perjoule_platform::{Root, affinity};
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
    /// A power profile to estimate from if energy cannot be measured, instead of the
    /// reference machine's.
    pub profile: Option<PathBuf>,
    /// Whether to show progress on standard error.
    pub progress: bool,
}

impl Default for LabOptions {
    fn default() -> Self {
        Self {
            root: "/".into(),
            reps: 5,
            seed: 1,
            placement: Placement::Dense,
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
    machine: Machine,
}

impl Lab {
    /// Finds the usable CPUs, and energy counters if there are any.
    ///
    /// # Errors
    ///
    /// If an option is out of range, or the profile cannot be read.
    pub fn open(options: &LabOptions) -> Result<Self, Error> {
        let reps = options.reps;
        require!(
            (1..=MAX_REPS).contains(&reps),
            "cannot repeat {reps} times; --reps takes 1 to {MAX_REPS}"
        );
        let root = Root::new(&options.root);
        let topology = usable_topology(&root)?;
        topology
            .place(&options.placement, 1)
            .map_err(Error::usage)?;
        let profile = options
            .profile
            .as_deref()
            .map(PowerProfile::read)
            .transpose()?;
        Ok(Self {
            options: options.clone(),
            machine: Machine::describe(&topology, meminfo("MemTotal")),
            topology,
            basis: EnergyBasis::find(&root, profile),
        })
    }

    /// A sentence on where this lab's joules come from, to be shown with its results.
    pub fn energy_notice(&self) -> String {
        self.basis.notice()
    }

    pub(crate) fn seed(&self) -> u64 {
        self.options.seed
    }

    /// `wanted`, or if that is empty, 1, 2, 4 and so on, and the number of cores.
    pub(crate) fn thread_counts(&self, wanted: &[usize]) -> Vec<usize> {
        let cores = match &self.options.placement {
            Placement::List(cpus) => distinct(cpus).len(),
            _ => self.topology.cores(),
        };
        let powers = (0..)
            .map(|exponent| 1 << exponent)
            .take_while(|&count| count < cores);
        match wanted {
            [] => powers.chain([cores]).collect(),
            _ => distinct(wanted),
        }
    }

    pub(super) fn place(&self, threads: usize) -> Result<Vec<Cpu>> {
        (self.topology.place(&self.options.placement, threads)).map_err(Error::usage)
    }

    pub(super) fn team(&self, threads: usize) -> Result<Team<'_>> {
        Ok(Team {
            cpus: self.place(threads)?.iter().map(|cpu| cpu.id).collect(),
            meter: self.basis.meter(),
        })
    }

    /// A row with everything that is known before measuring.
    pub(crate) fn blank_row(&self, workload: &str, structure: &str, threads: usize) -> Row {
        Row {
            workload: workload.into(),
            structure: structure.into(),
            threads,
            placement: self.options.placement.to_string(),
            seed: self.options.seed,
            started_at: format!("{:.0}", jiff::Timestamp::now()),
            machine: self.machine.clone(),
            build: Build::current(),
            ..Row::current_format()
        }
    }
}

/// Threads run on this machine whatever the root, so one without CPUs falls back to it.
fn usable_topology(root: &Root) -> Result<Topology> {
    let allowed = affinity::allowed_cpus().map_err(Error::failed)?;
    let within = |root: &Root| Topology::read(root).ok()?.restricted_to(&allowed);
    let topology = within(root)
        .or_else(|| within(&Root::default()))
        .or_else(|| Topology::flat(&allowed));
    topology.ok_or_else(|| Error::failed("this process may use no CPU"))
}
