//! Snapshots of real machines' `/sys`, which are not part of the project.
//!
//! Set `PERJOULE_DATA` to the folder that has them in `sysfs/`, and pass `--ignored`.

mod support;

use perjoule_platform::energy::{Backend, Meter};
use perjoule_platform::frequency::{Frequency, FrequencyControl};
use perjoule_platform::topology::Topology;
use std::path::PathBuf;
use support::{CPUS, Tree};

fn data(file: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("PERJOULE_DATA").expect("PERJOULE_DATA is not set"))
        .join("sysfs")
        .join(file)
}

/// Each line is a path, a tab, and the content or `-> target`.
fn unpack(name: &str) -> Tree {
    let (tree, listing) = (
        Tree::new(),
        std::fs::read(data(&format!("{name}.tsv"))).unwrap(),
    );
    for (path, content) in String::from_utf8_lossy(&listing)
        .lines()
        .filter_map(|line| line.split_once('\t'))
    {
        match content.strip_prefix("-> ") {
            Some(target) => std::os::unix::fs::symlink(target, tree.path(path)).unwrap(),
            None => tree.write(path, content.replace("\\n", "\n")),
        }
    }
    tree
}

/// Sockets, cores, hardware threads, and those of them on efficiency cores.
fn counts(topology: &Topology) -> [usize; 4] {
    let efficient = topology
        .cpus()
        .iter()
        .filter(|cpu| cpu.efficiency_core)
        .count();
    [
        topology.sockets(),
        topology.cores(),
        topology.cpus().len(),
        efficient,
    ]
}

#[test]
#[ignore = "needs PERJOULE_DATA"]
fn topologies_are_read() {
    for (name, expected) in [
        ("hwloc-16em64t-4s2c2t-offlines", [4, 7, 12, 0]),
        ("hwloc-20em64t-hybrid-1p6c2t+2ca4co1t", [1, 14, 20, 8]),
        ("hwloc-32intel64-2p8co2t+8ve", [2, 16, 32, 0]),
        ("xeon-e5-2695v2-2s", [2, 24, 48, 0]),
    ] {
        assert_eq!(
            counts(&Topology::read(&unpack(name).root()).unwrap()),
            expected,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs PERJOULE_DATA"]
fn frequencies_are_held_and_restored() {
    for (name, driver, policies) in [
        ("epyc-9354-2s-acpi-cpufreq", "acpi-cpufreq", 128),
        ("epyc-9555-2s-amd-pstate-epp", "amd-pstate-epp", 256),
        ("i7-1260p-hybrid-intel_pstate", "intel_pstate", 16),
        ("xeon-e5-2695v2-2s", "acpi-cpufreq", 48),
        ("xeon-e5-2697v2-2s-intel_cpufreq", "intel_cpufreq", 48),
    ] {
        let tree = unpack(name);
        let before = tree.snapshot();
        let control = FrequencyControl::acquire(&tree.root()).unwrap();
        assert_eq!(control.capability().driver, driver);
        control.hold(Frequency::from_gigahertz(1.5)).unwrap();
        let held = tree
            .snapshot()
            .into_iter()
            .filter(|(path, value)| path.ends_with("scaling_max_freq") && value == "1500000");
        assert_eq!(held.count(), policies, "{name}");
        control.restore().unwrap();
        assert!(tree.snapshot() == before, "{name}");
    }
}

#[test]
#[ignore = "needs PERJOULE_DATA"]
fn a_hybrid_offers_its_fast_cores_whole_range() {
    let tree = unpack("i7-1260p-hybrid-intel_pstate");
    let control = FrequencyControl::acquire(&tree.root()).unwrap();
    control.hold(Frequency::from_gigahertz(4.5)).unwrap();
    let limit = |policy| tree.read(&format!("{CPUS}/cpufreq/policy{policy}/scaling_min_freq"));
    assert_eq!([limit(0), limit(8)], ["4500000", "3400000"]);
}

#[test]
#[ignore = "needs PERJOULE_DATA"]
fn a_cray_nodes_counters_are_read() {
    let meter = Meter::open(&unpack("cray-pm-counters").root(), Backend::Cray).unwrap();
    assert_eq!(meter.properties().shortest_window().as_secs_f64(), 2.0);
    assert!(meter.notes().is_empty());
}

#[test]
#[ignore = "needs PERJOULE_DATA"]
fn powercap_zones_are_found() {
    for (name, sockets) in [
        ("powercap-mmio-kepler", &[0, 10][..]),
        ("powercap-node-exporter", &[0]),
    ] {
        let tree = unpack(name);
        let (_, energy) = Meter::open(&tree.root(), Backend::Powercap)
            .unwrap()
            .measure(|| ());
        assert_eq!(
            Vec::from_iter(energy.sockets().iter().map(|socket| socket.0)),
            sockets,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs PERJOULE_DATA"]
#[cfg(feature = "hwloc")]
fn hwloc_xml_is_read() {
    assert_eq!(
        counts(&Topology::from_hwloc_xml(&data("hwloc-cxlmem+dax.v2.xml")).unwrap()),
        [1, 4, 4, 0]
    );
}
