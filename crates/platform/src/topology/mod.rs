//! Sockets, NUMA nodes, cores and hardware threads, and where to put threads on them.

mod cpu_list;
#[cfg(feature = "hwloc")]
mod hwloc;
mod placement;
mod sysfs;

pub use cpu_list::{format_cpu_list, parse_cpu_list};
pub use placement::Placement;

use crate::{Error, Root};
use std::collections::BTreeSet;

/// One online hardware thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cpu {
    /// The kernel's number for it.
    pub id: usize,
    /// Its physical package.
    pub socket: usize,
    /// Its die within that package.
    pub die: usize,
    /// The lowest `id` on its physical core, which SMT siblings share.
    pub core: usize,
    /// The lowest `id` that shares its last-level cache, if the machine tells. AMD's
    /// processors have several such caches on what the kernel calls one die.
    pub cache: Option<usize>,
    /// Its NUMA node, if the machine tells.
    pub node: Option<usize>,
    /// Whether it is on a slower core of a hybrid processor.
    pub efficiency_core: bool,
}

/// A machine's online CPUs, or a subset of them. Never empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topology {
    cpus: Vec<Cpu>,
}

impl Topology {
    /// Reads the online CPUs from sysfs.
    ///
    /// # Errors
    ///
    /// If `root` describes none.
    pub fn read(root: &Root) -> Result<Self, Error> {
        Self::of(sysfs::read_cpus(root)).ok_or_else(|| {
            let cause = format!("{} describes no CPU", root.cpu_directory().display());
            Error::new(cause, "mount sysfs there")
        })
    }

    /// Takes each of `ids` for a core of one socket. `None` if there are none.
    pub fn flat(ids: &[usize]) -> Option<Self> {
        let cpu = |id| Cpu {
            id,
            socket: 0,
            die: 0,
            core: id,
            cache: None,
            node: None,
            efficiency_core: false,
        };
        Self::of(
            BTreeSet::from_iter(ids)
                .into_iter()
                .copied()
                .map(cpu)
                .collect(),
        )
    }

    fn of(cpus: Vec<Cpu>) -> Option<Self> {
        (!cpus.is_empty()).then_some(Self { cpus })
    }

    /// The part made of `ids`, such as a cpuset. `None` if that is nothing.
    pub fn restricted_to(&self, ids: &[usize]) -> Option<Self> {
        let kept = self.cpus.iter().filter(|cpu| ids.contains(&cpu.id));
        Self::of(kept.copied().collect())
    }

    /// The hardware threads, by ascending `id`.
    pub fn cpus(&self) -> &[Cpu] {
        &self.cpus
    }

    pub(crate) fn cpu(&self, id: usize) -> Option<&Cpu> {
        self.cpus.iter().find(|cpu| cpu.id == id)
    }

    /// CPUs numbered from 0, each given by its socket, die and core.
    #[cfg(test)]
    pub(crate) fn described(places: &[(usize, usize, usize)]) -> Self {
        let mut topology = Self::flat(&Vec::from_iter(0..places.len())).unwrap();
        for (cpu, place) in topology.cpus.iter_mut().zip(places) {
            (cpu.socket, cpu.die, cpu.core) = *place;
        }
        topology
    }

    /// The number of physical cores.
    pub fn cores(&self) -> usize {
        self.distinct(|cpu| Some(cpu.core))
    }

    /// The number of sockets.
    pub fn sockets(&self) -> usize {
        self.distinct(|cpu| Some(cpu.socket))
    }

    /// The number of NUMA nodes with CPUs; `None` if the machine does not tell.
    pub fn nodes(&self) -> Option<usize> {
        Some(self.distinct(|cpu| cpu.node)).filter(|&count| count > 0)
    }

    fn distinct(&self, property: fn(&Cpu) -> Option<usize>) -> usize {
        BTreeSet::from_iter(self.cpus.iter().filter_map(property)).len()
    }
}
