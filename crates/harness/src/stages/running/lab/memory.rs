//! How much memory a run may take, and where it goes.

use crate::ground::distinct;
use perjoule_platform::memory::{MemoryPolicy, allowed_nodes};
use perjoule_platform::topology::{Cpu, Topology, format_cpu_list, parse_cpu_list};
use perjoule_platform::{Root, cgroup};
use rustix::process::{Resource, getrlimit};
use std::fs;
use std::path::Path;

/// Assumed where the system does not tell.
const FALLBACK_BYTES: u64 = 1 << 40;

/// The least of free memory, what the control groups have left, and the address-space limit.
pub(crate) fn available_memory() -> u64 {
    let limits = [
        meminfo("MemAvailable"),
        cgroup::memory_headroom(&Root::default()),
        getrlimit(Resource::As).current,
    ];
    limits.into_iter().flatten().min().unwrap_or(FALLBACK_BYTES)
}

/// A field of `/proc/meminfo`, in bytes.
pub(crate) fn meminfo(field: &str) -> Option<u64> {
    let text = fs::read_to_string("/proc/meminfo").ok()?;
    let value = text
        .lines()
        .find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// How a job's memory gets to its NUMA nodes.
#[derive(Debug)]
pub(super) enum MemoryPlaces {
    /// It is spread over those of these nodes that the job has threads on.
    Chosen(Vec<usize>),
    /// There is one node, or the user has set a policy, as with `numactl`.
    Given(Vec<usize>),
    /// Each page goes where it is first touched.
    Unknown(perjoule_platform::Error),
}

impl MemoryPlaces {
    pub(super) fn find(root: &Root) -> Self {
        let allowed = allowed_nodes().and_then(|nodes| MemoryPolicy::on(&nodes).map(|_| nodes));
        let only_node = || {
            let whole = Topology::read(root).ok()?;
            (whole.nodes().unwrap_or(1) == 1).then(|| Vec::from_iter(whole.cpus()[0].node))
        };
        match (MemoryPolicy::present_nodes(), allowed) {
            (Some(nodes), _) => Self::Given(nodes),
            (None, Ok(nodes)) => Self::Chosen(nodes),
            (None, Err(error)) => only_node().map_or(Self::Unknown(error), Self::Given),
        }
    }

    /// A row's `memory_nodes`, in a job that uses `cpus`.
    pub(super) fn nodes_for(&self, cpus: &[Cpu]) -> Option<String> {
        let nodes = match self {
            Self::Chosen(allowed) => {
                let is_used = |node: &usize| cpus.iter().any(|cpu| cpu.node == Some(*node));
                let used = Vec::from_iter(allowed.iter().copied().filter(is_used));
                if used.is_empty() {
                    allowed.clone()
                } else {
                    used
                }
            }
            Self::Given(nodes) => nodes.clone(),
            Self::Unknown(_) => Vec::new(),
        };
        (!nodes.is_empty()).then(|| format_cpu_list(&nodes))
    }

    /// Sends new memory to `nodes`, for as long as the policy lives.
    pub(super) fn direct_to(
        &self,
        nodes: Option<&str>,
    ) -> Result<Option<MemoryPolicy>, perjoule_platform::Error> {
        let nodes = nodes.filter(|_| matches!(self, Self::Chosen(_)));
        nodes
            .map(|nodes| MemoryPolicy::on(&parse_cpu_list(nodes)?))
            .transpose()
    }

    /// Why threads on `cpus` may not have the memory that a user expects.
    pub(super) fn warning(&self, cpus: &[Cpu]) -> Option<String> {
        let nodes = match self {
            Self::Chosen(nodes) | Self::Given(nodes) => nodes,
            Self::Unknown(error) => {
                return Some(format!("memory may be on any NUMA node: {error}"));
            }
        };
        let used = distinct(&Vec::from_iter(cpus.iter().filter_map(|cpu| cpu.node)));
        let barred = Vec::from_iter(used.into_iter().filter(|node| !nodes.contains(node)));
        (!barred.is_empty() && !nodes.is_empty()).then(|| {
            format!(
                "all memory is remote for threads on NUMA nodes {}, which have none that this process \
                 may use; see cpuset.mems and numactl",
                format_cpu_list(&barred)
            )
        })
    }
}

/// The sizes of all the outermost caches together.
pub(crate) fn last_level_cache_bytes(root: &Path) -> Option<u64> {
    let outermost = |cpu: fs::DirEntry| {
        let folders = (0..8).map(|index| cpu.path().join(format!("cache/index{index}")));
        let folder = folders.take_while(|folder| folder.exists()).last()?;
        let read = |file| fs::read_to_string(folder.join(file)).ok();
        let kib: u64 = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
        Some((read("shared_cpu_list")?, kib << 10))
    };
    let cpus = fs::read_dir(root.join("sys/devices/system/cpu")).ok()?;
    let caches = std::collections::HashMap::<_, _>::from_iter(cpus.flatten().filter_map(outermost));
    caches.into_values().reduce(|a, b| a + b)
}
