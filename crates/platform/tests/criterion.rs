//! Joules as criterion's measurement, on made-up trees.

mod support;

use criterion::Throughput;
use criterion::measurement::Measurement;
use perjoule_platform::energy::{Backend, EnergyMeasurement, Meter};
use support::Tree;

const ZONE: &str = "sys/class/powercap/intel-rapl:0";

fn measurement(tree: &Tree) -> EnergyMeasurement {
    let files = [
        ("name", "package-0"),
        ("max_energy_range_uj", "262143328850"),
        ("energy_uj", "0"),
    ];
    tree.set(ZONE, &files);
    Meter::open(&tree.root(), Backend::Powercap).unwrap().into()
}

#[test]
fn counts_become_joules_in_a_fitting_unit() {
    let tree = Tree::new();
    let measurement = measurement(&tree);
    let start = measurement.start();
    tree.set(ZONE, &[("energy_uj", "250000")]);
    let joules = measurement.end(start);
    let formatter = measurement.formatter();
    assert_eq!(formatter.format_value(joules).trim(), "250.00 mJ");
    let per_joule = formatter.format_throughput(&Throughput::Elements(1000), joules);
    assert_eq!(per_joule.trim(), "4.0000 Kelem/J");
}

#[test]
#[should_panic = "jumped by more than"]
fn a_meter_that_fails_gives_no_figure() {
    let tree = Tree::new();
    let measurement = measurement(&tree);
    let start = measurement.start();
    tree.set(ZONE, &[("energy_uj", "65000000000")]);
    measurement.end(start);
}

#[test]
fn without_a_meter_there_is_a_remedy_and_no_estimate() {
    let error = EnergyMeasurement::detect(&Tree::new().root()).unwrap_err();
    assert!(error.remedy().contains("modprobe"), "{error}");
}
