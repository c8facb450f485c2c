//! What rows say of the sockets, cores and memory that a run had, on made-up machines.

use crate::support::*;
use perjoule_platform::affinity::allowed_cpus;
use serde_json::Value;

const CPUS: &str = "sys/devices/system/cpu";
const TWO_THREADS: &str =
    "bench set --structure delta-set --threads 2 --update 20 --size 100 --ops 1000 --reps 1";

/// Two real CPUs, each with one of the values of every file. `None` on a machine with one.
fn machine(files: &[(&str, [&str; 2])]) -> Option<Sandbox> {
    let (sandbox, allowed) = (Sandbox::new(), allowed_cpus().unwrap());
    for (index, cpu) in allowed.get(..2)?.iter().enumerate() {
        for (file, values) in files {
            sandbox.write(&format!("{CPUS}/cpu{cpu}/{file}"), values[index]);
        }
    }
    Some(sandbox)
}

fn first_row(files: &[(&str, [&str; 2])], line: &str) -> Option<Value> {
    Some(machine(files)?.rows(line).remove(0))
}

#[test]
fn an_estimate_counts_the_sockets_and_hardware_threads_that_were_used() {
    let siblings = first_row(&[("topology/core_id", ["0", "0"])], TWO_THREADS);
    let sockets = first_row(&[("topology/physical_package_id", ["0", "1"])], TWO_THREADS);
    // 45.98 + sockets · 1.393 · 2.4 + 2 · 0.406 · 2.4^1.9
    for (row, watts) in [siblings, sockets]
        .into_iter()
        .flatten()
        .zip([53.608, 56.951])
    {
        assert_near(number(&row, "watts"), watts, 1e-4);
        assert_eq!(row["energy_scope"], "sockets");
    }
}

#[test]
fn mixed_core_types_get_a_warning() {
    for (capacities, is_mixed) in [(["1024", "400"], true), (["1024", "1024"], false)] {
        let row = first_row(&[("cpu_capacity", capacities)], TWO_THREADS);
        assert!(
            row.is_none_or(|row| row["warnings"].to_string().contains("mixed core") == is_mixed)
        );
    }
}

#[test]
fn cas_latency_crosses_between_the_caches_of_one_die() {
    let line = "bench micro --kernel cas-latency --seconds 0.01 --reps 1";
    let row = first_row(&[("cache/index3/shared_cpu_list", ["0", "8"])], line);
    assert!(row.is_none_or(|row| row["distance"] == "other-cache"));
}

#[test]
fn memory_that_the_control_group_already_uses_is_not_available() {
    let sandbox = Sandbox::new();
    sandbox.write("sys/fs/cgroup/memory.high", "1000000000");
    sandbox.write("sys/fs/cgroup/memory.current", "999000000");
    let line = "bench set --structure std-btree --threads 1 --size 100000";
    sandbox.assert_refuses(line, "1.00 MB is available");
}
