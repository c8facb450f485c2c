//! How much memory a run may take.

use rustix::process::{Resource, getrlimit};
use std::fs;
use std::path::Path;

/// Assumed where the system does not tell.
const FALLBACK_BYTES: u64 = 1 << 40;

/// The least of free memory, the control groups' limits and the address-space limit.
pub(crate) fn available_memory() -> u64 {
    let limits = [
        meminfo("MemAvailable"),
        cgroup_limit(),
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

fn cgroup_limit() -> Option<u64> {
    let memberships = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits = memberships.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group: &Path| {
            let text = fs::read_to_string(Path::new(mount).join(group).join(file)).ok()?;
            text.trim().parse::<u64>().ok()
        };
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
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
