//! Reading the topology from `/sys/devices/system`.

use super::{Cpu, parse_cpu_list};
use crate::Root;
use crate::root::{numbered_entries, read_number, read_text};
use std::collections::HashMap;
use std::path::Path;

pub(super) fn read_cpus(root: &Root) -> Vec<Cpu> {
    let online = read_list(&root.cpu_directory().join("online"));
    let atoms = read_list(&root.join("sys/devices/cpu_atom/cpus")).unwrap_or_default();
    let nodes = nodes_by_cpu(root);
    let mut directories = numbered_entries(&root.cpu_directory(), "cpu");
    directories.retain(|(id, directory)| {
        online.as_ref().is_none_or(|online| online.contains(id))
            && read_number::<u8>(&directory.join("online")).ok() != Some(0)
    });
    // Kernels before `cpu_atom` show a hybrid's slow cores only by their top frequency.
    let capacity = |directory: &Path| {
        let files = ["cpu_capacity", "cpufreq/cpuinfo_max_freq"];
        files
            .iter()
            .find_map(|file| read_number::<u32>(&directory.join(file)).ok())
    };
    let top_capacity = directories
        .iter()
        .filter_map(|(_, path)| capacity(path))
        .max();
    let mut first_of_core = HashMap::new();
    let describe = |(id, directory): &(usize, std::path::PathBuf)| {
        let topology = directory.join("topology");
        // Some virtual machines and ARM boards say -1.
        let socket = read_number(&topology.join("physical_package_id")).unwrap_or(0);
        let core = (socket, core_identity(&topology).unwrap_or(vec![*id]));
        let linked_node = || Some(numbered_entries(directory, "node").first()?.0);
        // Fast cores differ by a few per cent among themselves.
        let slow = (capacity(directory).zip(top_capacity))
            .is_some_and(|(own, top)| f64::from(own) < 0.8 * f64::from(top));
        Cpu {
            id: *id,
            socket,
            die: read_number(&topology.join("die_id")).unwrap_or(0),
            core: *first_of_core.entry(core).or_insert(*id),
            node: nodes.get(id).copied().or_else(linked_node),
            efficiency_core: slow || atoms.contains(id),
        }
    };
    directories.iter().map(describe).collect()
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
