//! What this process's control groups, of version 1 or 2, leave to it.
//!
//! Every group above its own binds it too, so the tightest of them counts.

use crate::Root;
use crate::root::{read_number, read_text};
use std::fs;
use std::path::{Path, PathBuf};

/// The CPU time that this process may use, in CPUs: 1.5 for `150000 100000` in `cpu.max`.
/// `None` if there is no quota.
pub fn cpu_quota(root: &Root) -> Option<f64> {
    let quota = |group: PathBuf| {
        let number = |file| read_number::<f64>(&group.join(file)).ok();
        let (quota, period) = match read_text(&group.join("cpu.max")) {
            Ok(text) => {
                let (quota, period) = text.split_once(' ')?;
                (quota.parse().ok()?, period.parse().ok()?)
            }
            Err(_) => (number("cpu.cfs_quota_us")?, number("cpu.cfs_period_us")?),
        };
        // Version 1 says -1 for none.
        Some(quota / period).filter(|cpus: &f64| cpus.is_finite() && *cpus > 0.0)
    };
    let quotas = groups(root, "cpu").into_iter().filter_map(quota);
    quotas.min_by(f64::total_cmp)
}

/// The bytes that this process can still take before it is throttled (`memory.high`) or
/// killed (`memory.max`). Cached files count as free, since the kernel drops them first.
/// `None` if there is no limit.
pub fn memory_headroom(root: &Root) -> Option<u64> {
    let headroom = |group: PathBuf| {
        let number = |file: &&str| read_number::<u64>(&group.join(file)).ok();
        let limits = ["memory.max", "memory.high", "memory.limit_in_bytes"];
        // Version 1 says almost 2^63 for none.
        let limit = (limits.iter().filter_map(number).min()).filter(|&bytes| bytes < 1 << 62)?;
        let used = (["memory.current", "memory.usage_in_bytes"].iter()).find_map(number);
        let kept = used.unwrap_or(0).saturating_sub(cached_bytes(&group));
        Some(limit.saturating_sub(kept))
    };
    let groups = groups(root, "memory");
    groups.into_iter().filter_map(headroom).min()
}

fn cached_bytes(group: &Path) -> u64 {
    let statistics = fs::read_to_string(group.join("memory.stat")).unwrap_or_default();
    let field = |name: &str| {
        let mut pairs = statistics.lines().filter_map(|line| line.split_once(' '));
        pairs.find(|pair| pair.0 == name)?.1.parse::<u64>().ok()
    };
    // In version 1, only the totals include the groups below.
    let of = |name| field(&format!("total_{name}")).or_else(|| field(name));
    (["active_file", "inactive_file"].into_iter().filter_map(of)).fold(0, u64::saturating_add)
}

/// The folders of this process's groups for `controller`, and of all above them. A container
/// may see its own group as the top one, so not all of them need exist.
fn groups(root: &Root, controller: &str) -> Vec<PathBuf> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup"))
        .or_else(|_| fs::read_to_string("/proc/self/cgroup"))
        .unwrap_or_default();
    let top = root.join("sys/fs/cgroup");
    let mut folders = vec![top.clone(), top.join(controller)];
    for line in memberships.lines() {
        let membership = (line.split_once(':')).and_then(|(_, rest)| rest.split_once(":/"));
        let (mounts, group) = match membership {
            Some(("", group)) => (vec![top.clone()], group),
            Some((all, group)) if all.split(',').any(|name| name == controller) => {
                (vec![top.join(all), top.join(controller)], group)
            }
            _ => continue,
        };
        for mount in mounts {
            folders.extend(Path::new(group).ancestors().map(|above| mount.join(above)));
        }
    }
    folders
}
