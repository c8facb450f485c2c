//! Topologies, placements and pinning.

mod support;

use perjoule_platform::affinity::{allowed_cpus, pin_to};
use perjoule_platform::memory::{MemoryPolicy, NodeMemory, allowed_nodes};
use perjoule_platform::topology::{Placement, Topology, format_cpu_list, parse_cpu_list};
use support::{CPUS, Tree};

/// Sockets of three cores, numbered in turn as many servers do. CPUs 6 to 11 are the siblings.
fn two_sockets() -> Tree {
    let tree = Tree::new();
    for cpu in 0..12 {
        tree.write(
            &format!("{CPUS}/cpu{cpu}/topology/physical_package_id"),
            cpu % 2,
        );
        let siblings = 0x41 << (cpu % 6);
        tree.write(
            &format!("{CPUS}/cpu{cpu}/topology/thread_siblings"),
            format!("0000,{siblings:08x}"),
        );
    }
    for (node, cpus) in ["0,2,6,8", "4,10", "1,3,5,7,9,11"].into_iter().enumerate() {
        tree.write(&format!("sys/devices/system/node/node{node}/cpulist"), cpus);
    }
    tree
}

fn order(topology: &Topology, placement: &str, threads: usize) -> Vec<usize> {
    let cpus = topology
        .place(&placement.parse().unwrap(), threads)
        .unwrap();
    cpus.iter().map(|cpu| cpu.id).collect()
}

#[test]
fn dense_keeps_pairs_on_a_socket_and_scatter_spreads_them() {
    let topology = Topology::read(&two_sockets().root()).unwrap();
    assert_eq!(
        (topology.sockets(), topology.nodes(), topology.cores()),
        (2, Some(3), 6)
    );
    assert_eq!(
        order(&topology, "dense", 13),
        [0, 2, 1, 3, 4, 5, 6, 8, 7, 9, 10, 11, 0]
    );
    assert_eq!(order(&topology, "scatter", 7), [0, 1, 4, 3, 2, 5, 6]);
    assert_eq!(order(&topology, "9,2-3", 4), [9, 2, 3, 9]);
}

#[test]
fn offline_cpus_and_those_outside_a_cpuset_are_not_used() {
    let tree = two_sockets();
    tree.write(&format!("{CPUS}/online"), "0-7");
    tree.write(&format!("{CPUS}/cpu0/online"), 0);
    let topology = Topology::read(&tree.root())
        .unwrap()
        .restricted_to(&[0, 2, 6, 7, 8])
        .unwrap();
    assert_eq!(order(&topology, "dense", 3), [2, 6, 7]);
    let error = topology.place(&Placement::List(vec![0]), 1).unwrap_err();
    assert_eq!(error.remedy(), "choose among CPUs 2,6-7");
}

#[test]
fn fast_cores_come_first_then_efficiency_cores_then_siblings() {
    let tree = Tree::new();
    for (cpu, siblings) in ["0", "1", "2-3", "2-3", "4-5", "4-5"]
        .into_iter()
        .enumerate()
    {
        tree.write(
            &format!("{CPUS}/cpu{cpu}/topology/core_cpus_list"),
            siblings,
        );
    }
    tree.write("sys/devices/cpu_atom/cpus", "0-1");
    assert_eq!(
        order(&Topology::read(&tree.root()).unwrap(), "dense", 6),
        [2, 4, 0, 1, 3, 5]
    );
}

#[test]
fn slow_cores_show_by_frequency_where_capacities_are_equal_but_not_by_boost_being_off() {
    let tree = Tree::new();
    for (cpu, (top, boost)) in [(5100, 1), (3300, 1), (2000, 0), (5000, 1)]
        .iter()
        .enumerate()
    {
        tree.write(&format!("{CPUS}/cpu{cpu}/cpu_capacity"), 1024);
        tree.write(
            &format!("{CPUS}/cpu{cpu}/cpufreq/cpuinfo_max_freq"),
            top * 1000,
        );
        tree.write(&format!("{CPUS}/cpu{cpu}/cpufreq/boost"), boost);
    }
    let slow = || {
        let topology = Topology::read(&tree.root()).unwrap();
        Vec::from_iter(topology.cpus().iter().map(|cpu| cpu.efficiency_core))
    };
    assert_eq!(slow(), [false, true, false, false]);
    tree.write(&format!("{CPUS}/cpu3/cpu_capacity"), 400);
    assert_eq!(slow(), [false, false, false, true]);
}

#[test]
fn last_level_caches_are_told_apart_within_a_die() {
    let tree = Tree::new();
    for (cpu, sharing) in ["0-1", "0-1", "2-3", "2-3"].into_iter().enumerate() {
        for (index, level, cpus) in [(0, 1, &*cpu.to_string()), (3, 3, sharing)] {
            let cache = format!("{CPUS}/cpu{cpu}/cache/index{index}");
            tree.write(&format!("{cache}/level"), level);
            tree.write(&format!("{cache}/shared_cpu_list"), cpus);
        }
    }
    let topology = Topology::read(&tree.root()).unwrap();
    let caches = topology.cpus().iter().map(|cpu| cpu.cache);
    assert!(caches.eq([0, 0, 2, 2].map(Some)));
}

#[test]
fn a_memory_policy_passes_to_new_threads_and_ends_with_its_guard() {
    let (earlier, nodes) = (MemoryPolicy::present_nodes(), allowed_nodes());
    let Ok([node, ..]) = nodes.as_deref() else {
        return assert!(
            MemoryPolicy::on(&[0])
                .unwrap_err()
                .remedy()
                .contains("NUMA")
        );
    };
    let policy = MemoryPolicy::on(&[*node]).unwrap();
    let seen = || {
        (
            MemoryPolicy::present_nodes(),
            NodeMemory::new(1, None).unwrap().node(),
        )
    };
    assert_eq!(
        std::thread::spawn(seen).join().unwrap(),
        (Some(vec![*node]), Some(*node))
    );
    drop(policy);
    assert_eq!(MemoryPolicy::present_nodes(), earlier);
    assert!(
        MemoryPolicy::on(&[999])
            .unwrap_err()
            .cause()
            .contains("cpuset.mems")
    );
}

#[test]
fn cpu_lists_round_trip_and_nonsense_is_refused() {
    assert_eq!(
        format_cpu_list(&parse_cpu_list("8, 0-2,3").unwrap()),
        "8,0-3"
    );
    for text in ["3-1", "a", "1-", "0-99999999999"] {
        assert!(parse_cpu_list(text).is_err(), "{text}");
    }
}

#[test]
fn a_pinned_thread_reads_its_cpu_back_and_cannot_leave_its_set() {
    let allowed = allowed_cpus().unwrap();
    let cpu = *allowed.last().unwrap();
    let pinned = std::thread::spawn(move || {
        pin_to(cpu).unwrap();
        assert_eq!(allowed_cpus().unwrap(), [cpu]);
        [cpu ^ 1, 100_000].map(|other| pin_to(other).unwrap_err().remedy().to_owned())
    });
    assert_eq!(
        pinned.join().unwrap(),
        [0; 2].map(|_| format!("choose among CPUs {cpu}"))
    );
}

#[test]
fn memory_is_resident_and_a_missing_node_is_refused() {
    assert_eq!(
        NodeMemory::new(4096, None)
            .unwrap()
            .words()
            .iter()
            .sum::<u64>(),
        4096
    );
    assert!(
        NodeMemory::new(4096, Some(999))
            .unwrap_err()
            .cause()
            .contains("NUMA node 999")
    );
}

#[cfg(feature = "hwloc")]
mod hwloc {
    use super::*;

    #[test]
    fn a_synthetic_machine_is_placed_on_like_a_real_one() {
        let topology = Topology::from_hwloc_synthetic("package:2 numa:1 core:2 pu:2").unwrap();
        assert_eq!(
            (topology.sockets(), topology.nodes(), topology.cores()),
            (2, Some(2), 4)
        );
        assert_eq!(order(&topology, "scatter", 5), [0, 4, 2, 6, 1]);
        assert!(Topology::from_hwloc_synthetic("nonsense").is_err());
        for path in ["missing.xml", "src", "Cargo.toml", "/dev/null"] {
            assert!(Topology::from_hwloc_xml(path.as_ref()).is_err(), "{path}");
        }
    }

    #[test]
    fn hwloc_and_sysfs_agree_on_this_machine() {
        let allowed = allowed_cpus().unwrap();
        let [hwloc, sysfs] =
            [Topology::from_hwloc(), Topology::read(&Default::default())].map(|topology| {
                let usable = topology.unwrap().restricted_to(&allowed).unwrap();
                (usable.sockets(), usable.cores(), usable.cpus().len())
            });
        assert_eq!(hwloc, sysfs);
    }
}
