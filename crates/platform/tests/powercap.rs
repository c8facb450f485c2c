//! The powercap meter, and the choice among meters, on made-up trees.

mod support;

use perjoule_platform::energy::{Backend, Energy, Joules, Meter};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use support::Tree;

const RANGE: u64 = 262_143_328_850;
const START: u64 = 9_000_000_000;

fn file(zone: &str, name: &str) -> String {
    format!("sys/class/powercap/intel-rapl{zone}/{name}")
}

fn tree_of(vendor: Option<&str>, zones: &[(&str, &str)]) -> Tree {
    let tree = Tree::new();
    vendor.inspect(|vendor| tree.write("proc/cpuinfo", format!("vendor_id : {vendor}")));
    for (zone, name) in zones {
        tree.write(&file(zone, "name"), name);
        tree.write(&file(zone, "max_energy_range_uj"), RANGE);
        tree.write(&file(zone, "energy_uj"), START);
    }
    tree
}

fn open(tree: &Tree) -> Meter {
    Meter::open(&tree.root(), Backend::Powercap).unwrap()
}

fn advance(tree: &Tree, zone: &str, joules: f64) {
    tree.write(&file(zone, "energy_uj"), START + (joules * 1e6) as u64);
}

/// Each zone has a name, and uses some joules.
fn energy_of(vendor: Option<&str>, zones: &[(&str, &str, f64)]) -> Energy {
    let tree = tree_of(
        vendor,
        &Vec::from_iter(zones.iter().map(|zone| (zone.0, zone.1))),
    );
    open(&tree)
        .measure(|| zones.iter().for_each(|zone| advance(&tree, zone.0, zone.2)))
        .1
}

fn rounded(joules: Option<Joules>) -> Option<f64> {
    joules.map(|joules| (joules.0 * 1e6).round() / 1e6)
}

/// Package, cores, uncore, DRAM and total.
fn parts(energy: &Energy) -> [Option<f64>; 5] {
    let split = energy.split();
    [
        split.package,
        split.cores,
        split.uncore,
        split.dram,
        split.total,
    ]
    .map(rounded)
}

#[test]
fn overlapping_zones_are_not_added() {
    let zones = [
        (":0", "package-0", 4.0),
        (":0:0", "core", 1.0),
        (":0:1", "uncore", 0.2),
        (":1", "psys", 10.0),
        ("-mmio:0", "package-0", 4.0),
    ];
    let energy = energy_of(Some("GenuineIntel"), &zones);
    assert_eq!(
        parts(&energy),
        [Some(4.0), Some(1.0), Some(2.8), None, Some(4.0)]
    );
    assert_eq!(
        [energy.platform(), energy.split().graphics].map(rounded),
        [Some(10.0), Some(0.2)]
    );
}

#[test]
fn names_decide_and_not_zone_numbers() {
    let zones = [
        (":0", "package-1", 30.0),
        (":0:0", "dram", 3.0),
        (":1", "psys", 99.0),
        (":a", "package-0", 20.0),
        (":a/intel-rapl:a:0", "dram", 2.0),
    ];
    let energy = energy_of(None, &zones);
    assert_eq!(
        parts(&energy),
        [Some(50.0), None, None, Some(5.0), Some(55.0)]
    );
    let sockets = energy
        .sockets()
        .into_iter()
        .map(|(socket, split)| (socket, rounded(split.total)));
    assert!(sockets.eq([(0, Some(22.0)), (1, Some(33.0))]));
}

#[test]
fn mmio_zones_serve_if_there_are_no_others() {
    assert_eq!(
        rounded(energy_of(None, &[("-mmio:0", "package-0", 4.0)]).total()),
        Some(4.0)
    );
}

#[test]
fn amd_dies_count_once_and_intel_dies_add_up() {
    let dies = [
        (":0", "package-0-die-0", 68.0),
        (":1", "package-0-die-1", 68.0),
    ];
    let total = |vendor| rounded(energy_of(vendor, &dies).total());
    assert_eq!(
        [total(Some("AuthenticAMD")), total(Some("GenuineIntel"))],
        [Some(68.0), Some(136.0)]
    );
    assert_eq!(
        total(None),
        Some(68.0),
        "equal counters of an unknown vendor are mirrors"
    );
}

#[test]
fn amds_core_zone_is_one_core_and_so_left_out() {
    let energy = energy_of(
        Some("AuthenticAMD"),
        &[(":0", "package-0", 20.0), (":0:0", "core", 2.0)],
    );
    assert_eq!(parts(&energy), [Some(20.0), None, None, None, Some(20.0)]);
}

#[test]
fn still_counters_and_negative_differences_are_absent() {
    let package = |joules| (":0", "package-0", joules);
    let energy = energy_of(
        None,
        &[package(5.0), (":0:0", "core", 5.1), (":0:1", "dram", 0.0)],
    );
    assert_eq!(
        parts(&energy),
        [Some(5.0), Some(5.1), None, None, Some(5.0)]
    );
    let energy = energy_of(None, &[package(5.0), (":1", "package-1", 0.0)]);
    assert_eq!(parts(&energy), [None; 5]);
    assert!(energy.problems()[0].ends_with("intel-rapl:1/energy_uj did not advance"));
}

#[test]
fn a_total_never_silently_loses_its_dram() {
    let tree = tree_of(None, &[(":0", "package-0"), (":0:0", "dram")]);
    let meter = open(&tree);
    advance(&tree, ":0:0", 1.0);
    let (_, energy) = meter.measure(|| advance(&tree, ":0", 7.0));
    assert_eq!(parts(&energy), [Some(7.0), None, None, None, None]);
}

#[test]
fn a_wrap_gives_the_small_positive_difference() {
    let tree = tree_of(None, &[(":0", "package-0")]);
    tree.write(&file(":0", "energy_uj"), 262_143_000_000_u64);
    let (_, energy) = open(&tree).measure(|| tree.write(&file(":0", "energy_uj"), 500_000));
    assert_eq!(rounded(energy.total()), Some(0.828_85));
}

#[test]
fn three_laps_in_one_window_are_all_counted() {
    let tree = tree_of(None, &[(":0", "package-0")]);
    tree.write(&file(":0", "max_energy_range_uj"), 10_000_000);
    tree.write(&file(":0", "energy_uj"), 0);
    let (_, energy) = open(&tree).measure(|| {
        for joules in 1..=35 {
            tree.write(&file(":0", "energy_uj"), joules % 10 * 1_000_000);
            std::thread::sleep(Duration::from_millis(30));
        }
    });
    // On a busy machine, the sampler may get no turn for a whole lap. It must then say so.
    match energy.problems().first() {
        Some(problem) => assert!(problem.contains("wrapped unseen"), "{problem}"),
        None => assert_eq!(rounded(energy.total()), Some(35.0)),
    }
}

#[test]
fn a_forward_jump_gives_no_figure_and_the_next_window_is_right() {
    let tree = tree_of(None, &[(":0", "package-0")]);
    let meter = open(&tree);
    let (_, energy) = meter.measure(|| advance(&tree, ":0", 65_000.0));
    assert_eq!(energy.total(), None);
    assert!(energy.problems()[0].contains("jumped by more than"));
    let (_, energy) = meter.measure(|| advance(&tree, ":0", 65_004.0));
    assert_eq!(rounded(energy.total()), Some(4.0));
}

#[test]
fn steps_that_are_each_possible_cannot_add_up_to_the_impossible() {
    let tree = tree_of(None, &[(":0", "package-0")]);
    let meter = open(&tree);
    let (_, energy) = meter.measure(|| {
        for step in 1..=1000 {
            advance(&tree, ":0", f64::from(step) * 90.0);
            meter.read();
        }
    });
    assert_eq!(energy.total(), None);
    assert!(energy.problems()[0].contains("cannot be true"));
}

#[test]
fn a_stall_gives_no_figure_or_for_a_counter_of_unknown_pace_a_doubt() {
    for (moves, has_figure) in [(5, false), (1, true)] {
        let tree = tree_of(None, &[(":0", "package-0")]);
        let meter = open(&tree);
        let (_, energy) = meter.measure(|| {
            let start = std::time::Instant::now();
            for step in 1..=moves {
                advance(&tree, ":0", f64::from(step));
                meter.read();
            }
            std::thread::sleep(Duration::from_millis(300) + 2 * start.elapsed());
        });
        assert_eq!(energy.total().is_some(), has_figure);
        let said = if has_figure {
            energy.doubts()
        } else {
            energy.problems()
        };
        assert!(said[0].contains("stood still for"), "{said:?}");
    }
}

#[test]
fn a_failed_read_is_never_a_baseline() {
    let tree = tree_of(None, &[(":0", "package-0")]);
    let meter = open(&tree);
    let before = meter.read();
    tree.write(&file(":0", "energy_uj"), "");
    let during = meter.read();
    advance(&tree, ":0", 3.0);
    let after = meter.read();
    let totals = [
        during.since(&before),
        after.since(&during),
        after.since(&before),
    ]
    .map(|e| rounded(e.total()));
    assert_eq!(totals, [None, None, Some(3.0)]);
}

#[test]
fn a_forbidden_counter_is_named_with_its_remedy() {
    use std::os::unix::fs::PermissionsExt;
    let tree = tree_of(None, &[(":0", "package-0")]);
    let counter = tree.path(&file(":0", "energy_uj"));
    std::fs::set_permissions(&counter, std::fs::Permissions::from_mode(0o000)).unwrap();
    let without_privileges = || {
        let mut capabilities = rustix::thread::capabilities(None).unwrap();
        capabilities.effective = rustix::thread::CapabilitySet::empty();
        rustix::thread::set_capabilities(None, capabilities).unwrap();
        Meter::open(&tree.root(), Backend::Powercap).unwrap_err()
    };
    let error = std::thread::scope(|scope| scope.spawn(without_privileges).join().unwrap());
    assert!(
        error.cause().contains(counter.to_str().unwrap()) && error.remedy().contains("chmod"),
        "{error}"
    );
}

#[test]
fn an_empty_tree_gives_every_backends_reason() {
    let detection = Meter::detect(&Tree::new().root());
    assert!(
        detection
            .rejected
            .iter()
            .map(|(backend, _)| backend)
            .eq(Backend::ALL)
    );
    assert!(
        detection
            .into_meter()
            .unwrap_err()
            .remedy()
            .contains("modprobe")
    );
}

#[test]
fn only_counters_that_move_are_chosen() {
    let tree = tree_of(None, &[(":0", "package-0")]);
    let frozen = Meter::detect(&tree.root());
    assert!(frozen.meter.is_none() && frozen.still.is_some());
    assert!(frozen.rejected[0].1.cause().contains("stands still"));
    let done = AtomicBool::new(false);
    let chosen = std::thread::scope(|scope| {
        scope.spawn(|| {
            for step in (0..).take_while(|_| !done.load(Relaxed)) {
                advance(&tree, ":0", f64::from(step));
                std::thread::sleep(Duration::from_millis(2));
            }
        });
        let chosen = Meter::detect(&tree.root()).meter;
        done.store(true, Relaxed);
        chosen
    });
    assert_eq!(chosen.unwrap().backend(), Backend::Powercap);
}

/// The system call is real: the kernel's software clock plays a counter of 10 W.
#[test]
fn a_machine_with_perf_alone_uses_it_or_says_how_to_allow_it() {
    let tree = Tree::new();
    let files = [
        ("type", "1"),
        ("cpumask", "0"),
        ("events/energy-pkg", "event=0x00"),
        ("events/energy-pkg.scale", "1e-8"),
    ];
    for (name, value) in files {
        tree.write(&format!("sys/bus/event_source/devices/power/{name}"), value);
    }
    let detection = Meter::detect(&tree.root());
    let Some(meter) = detection.meter else {
        return assert!(detection.rejected[1].1.remedy().contains("perf"));
    };
    let (_, energy) = meter.measure(|| std::thread::sleep(Duration::from_millis(200)));
    assert_eq!(meter.backend(), Backend::Perf);
    assert!(energy.total().unwrap() >= Joules(1.99), "{energy:?}");
}
