//! Reading the topology from `/sys/devices/system`.

use super::{Cpu, parse_cpu_list};
use crate::Root;
use crate::root::{numbered_entries, read_number, read_text};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

pub(super) fn read_cpus(root: &Root) -> Vec<Cpu> {
    let online = read_list(&root.cpu_directory().join("online"));
    let atoms = read_list(&root.join("sys/devices/cpu_atom/cpus")).unwrap_or_default();
    let nodes = nodes_by_cpu(root);
    let mut directories = numbered_entries(&root.cpu_directory(), "cpu");
    directories.retain(|(id, directory)| {
        online.as_ref().is_none_or(|online| online.contains(id))
            && read_number::<u8>(&directory.join("online")).ok() != Some(0)
    });
    let slow = slow_cpus(root, &directories);
    let mut first_of_core = HashMap::new();
    let describe = |(id, directory): &(usize, PathBuf)| {
        let topology = directory.join("topology");
        // Some virtual machines and ARM boards say -1.
        let socket = read_number(&topology.join("physical_package_id")).unwrap_or(0);
        let core = (socket, core_identity(&topology).unwrap_or(vec![*id]));
        let linked_node = || Some(numbered_entries(directory, "node").first()?.0);
        Cpu {
            id: *id,
            socket,
            die: read_number(&topology.join("die_id")).unwrap_or(0),
            core: *first_of_core.entry(core).or_insert(*id),
            cache: last_level_cache(directory),
            node: nodes.get(id).copied().or_else(linked_node),
            efficiency_core: slow.contains(id) || atoms.contains(id),
        }
    };
    directories.iter().map(describe).collect()
}

/// AMD, and Intel on kernels before `cpu_atom`, show slow cores only by capacity or top frequency.
fn slow_cpus(root: &Root, cpus: &[(usize, PathBuf)]) -> Vec<usize> {
    let of_policy = |(id, directory): &(usize, PathBuf), file: &str| {
        let policy = root.cpu_directory().join(format!("cpufreq/policy{id}"));
        let folders = [directory.join("cpufreq"), policy];
        (folders.iter()).find_map(|folder| read_number::<u32>(&folder.join(file)).ok())
    };
    // Boost lowers the top frequency where it is off, so only like is compared with like.
    let by_frequency = |cpu| {
        let top =
            of_policy(cpu, "amd_pstate_max_freq").or_else(|| of_policy(cpu, "cpuinfo_max_freq"));
        Some((cpu.0, of_policy(cpu, "boost"), top?))
    };
    let by_capacity = |(id, directory): &(usize, PathBuf)| {
        Some((
            *id,
            None,
            read_number(&directory.join("cpu_capacity")).ok()?,
        ))
    };
    let mut speeds = Vec::from_iter(cpus.iter().filter_map(by_capacity));
    // Newer kernels give every x86 CPU 1024 where they know no better.
    if speeds.iter().all(|speed| speed.2 == speeds[0].2) {
        speeds = cpus.iter().filter_map(by_frequency).collect();
    }
    // Fast cores differ by a few per cent among themselves.
    let is_slow = |&&(_, boost, own): &&(usize, Option<u32>, u32)| {
        let mut alike = speeds.iter().filter(|other| other.1 == boost);
        alike.any(|other| f64::from(own) < 0.8 * f64::from(other.2))
    };
    speeds.iter().filter(is_slow).map(|speed| speed.0).collect()
}

fn last_level_cache(cpu: &Path) -> Option<usize> {
    let caches = numbered_entries(&cpu.join("cache"), "index").into_iter();
    let level =
        |(index, cache): &(usize, PathBuf)| (read_number::<u8>(&cache.join("level")).ok(), *index);
    let (_, last) = caches.max_by_key(level)?;
    let sharing = read_list(&last.join("shared_cpu_list"));
    (sharing.or_else(|| read_mask(&last.join("shared_cpu_map"))))?
        .into_iter()
        .min()
}

/// Something equal for the siblings of one core. `core_id` comes last, since it
/// repeats between the dies of some packages.
fn core_identity(topology: &Path) -> Option<Vec<usize>> {
    let number = |name| read_number::<usize>(&topology.join(name)).ok();
    read_list(&topology.join("core_cpus_list"))
        .or_else(|| read_list(&topology.join("thread_siblings_list")))
        .or_else(|| read_mask(&topology.join("thread_siblings")))
        .or_else(|| read_mask(&topology.join("core_cpus")))
        .or_else(|| Some(vec![number("die_id").unwrap_or(0), number("core_id")?]))
}

fn nodes_by_cpu(root: &Root) -> HashMap<usize, usize> {
    let mut nodes = HashMap::new();
    for (node, directory) in numbered_entries(&root.join("sys/devices/system/node"), "node") {
        let cpus = read_list(&directory.join("cpulist"));
        let cpus = cpus.or_else(|| read_mask(&directory.join("cpumap")));
        for cpu in cpus.unwrap_or_default() {
            nodes.entry(cpu).or_insert(node);
        }
    }
    nodes
}

fn read_list(path: &Path) -> Option<Vec<usize>> {
    parse_cpu_list(&read_text(path).ok()?).ok()
}

/// A hexadecimal bit mask in comma-separated groups, as older kernels have instead of lists.
fn read_mask(path: &Path) -> Option<Vec<usize>> {
    let text = read_text(path).ok()?;
    let digits = text
        .chars()
        .rev()
        .filter(|&c| c != ',')
        .map(|c| c.to_digit(16));
    let digits: Vec<u32> = digits.collect::<Option<_>>()?;
    let is_set = |cpu: &usize| digits[cpu / 4] >> (cpu % 4) & 1 == 1;
    Some((0..4 * digits.len()).filter(is_set).collect())
}
