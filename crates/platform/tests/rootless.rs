//! The meters that need no privileges, on made-up trees.

mod support;

use perjoule_platform::energy::{Backend, Energy, Joules, Meter, Scope};
use std::time::Duration;
use support::Tree;

const CRAY: &str = "sys/cray/pm_counters";
const BATTERY: &str = "sys/class/power_supply/BAT0";
const CHARGER: &str = "sys/class/power_supply/AC";

type Files<'a> = &'a [(&'a str, &'a str)];

fn sleep(milliseconds: u64) {
    std::thread::sleep(Duration::from_millis(milliseconds));
}

/// A window of steady power. One in which a busy machine stopped the sampler is taken again.
fn steady(meter: &Meter, milliseconds: u64) -> Energy {
    let mut windows = (0..5).map(|_| meter.measure(|| sleep(milliseconds)).1);
    let was_read = |energy: &Energy| !energy.problems().concat().contains("went unread");
    windows.find(was_read).unwrap()
}

#[track_caller]
fn assert_watts(energy: &Energy, joules: Option<Joules>, expected: f64) {
    let watts = joules.map(|joules| energy.watts(joules));
    let is_near = |watts: f64| (watts / expected - 1.0).abs() < 0.05;
    assert!(
        watts.is_some_and(is_near),
        "{watts:?}, {:?}",
        energy.problems()
    );
}

fn cray(tree: &Tree, joules: [u64; 3], microseconds: u128) {
    for (file, joules) in ["energy", "cpu_energy", "memory_energy"].iter().zip(joules) {
        tree.set(CRAY, &[(file, &format!("{joules} J {microseconds} us"))]);
    }
}

#[test]
fn a_cray_nodes_total_is_its_own_counter_and_its_power_goes_by_its_own_clock() {
    let tree = Tree::new();
    cray(&tree, [9000, 500, 200], 1_000_000);
    let meter = Meter::open(&tree.root(), Backend::Cray).unwrap();
    let start = std::time::Instant::now();
    let (microseconds, energy) = meter.measure(|| {
        sleep(150);
        let microseconds = start.elapsed().as_micros() + 100_000;
        cray(&tree, [9200, 520, 210], 1_000_000 + microseconds);
        microseconds
    });
    let split = energy.split();
    assert_eq!(
        [split.total, split.package, split.dram],
        [200.0, 20.0, 10.0].map(|j| Some(Joules(j)))
    );
    assert_watts(&energy, split.total, 200e6 / microseconds as f64);
    assert!(meter.scope() == Scope::Node && energy.sockets().is_empty());
    assert_eq!(meter.properties().shortest_window(), Duration::from_secs(2));
}

#[test]
fn a_cray_restart_gives_no_figure_and_other_units_no_meter() {
    let tree = Tree::new();
    tree.set(CRAY, &[("energy", "100 J"), ("startup", "1")]);
    let meter = Meter::open(&tree.root(), Backend::Cray).unwrap();
    let (_, energy) = meter.measure(|| tree.set(CRAY, &[("startup", "2"), ("energy", "130 J")]));
    assert!(energy.total().is_none() && energy.problems()[0].contains("restarted"));
    assert!(Meter::detect(&tree.root()).still.is_some());
    tree.set(CRAY, &[("energy", "100 kJ")]);
    let error = Meter::open(&tree.root(), Backend::Cray).unwrap_err();
    assert!(error.cause().contains("not joules"));
}

fn hwmon(devices: &[Files]) -> Tree {
    let tree = Tree::new();
    for (number, files) in devices.iter().enumerate() {
        tree.set(&format!("sys/class/hwmon/hwmon{number}"), files);
    }
    tree
}

const GRAPHICS: Files = &[
    ("name", "amdgpu"),
    ("power1_average", "30000000"),
    ("power1_label", "board"),
];

fn power_meter<'a>(microwatts: &'a str, part: &'a str) -> [(&'a str, &'a str); 4] {
    [
        ("device/name", "power_meter"),
        ("device/power1_average", microwatts),
        ("device/power1_average_interval", "50"),
        ("device/power1_oem_info", part),
    ]
}

#[test]
fn hwmon_gives_the_node_or_the_sockets_and_never_another_device() {
    let socket = |microwatts| [("name", "amd_hsmp_hwmon"), ("power1_input", microwatts)];
    let dead = power_meter("0", "");
    let grace = [
        power_meter("700000000", "Module Power Socket 0"),
        power_meter("90000000", "Grace Power Socket 0"),
        power_meter("60000000", "CPU Power Socket 0"),
        power_meter("5000000", "SysIO Power Socket 0"),
    ];
    let ampere = [
        ("name", "smpro_hwmon"),
        ("power1_input", "70000000"),
        ("power1_label", "CORE VRD"),
        ("power3_input", "8000000"),
        ("power3_label", "DIMM VRD1"),
    ];
    let machines: [(&[Files], _, _); 5] = [
        (
            &[GRAPHICS, &dead, &power_meter("210000000", "")],
            Scope::Node,
            210.0,
        ),
        (
            &[&socket("80000000"), GRAPHICS, &socket("70000000")],
            Scope::Sockets,
            150.0,
        ),
        (
            &grace.each_ref().map(|files| &files[..]),
            Scope::Sockets,
            90.0,
        ),
        (&[&ampere], Scope::Sockets, 78.0),
        (
            &[&[("name", "ina226"), ("power1_input", "6000000")]],
            Scope::Node,
            6.0,
        ),
    ];
    for (devices, scope, watts) in machines {
        let tree = hwmon(devices);
        let meter = Meter::detect(&tree.root()).into_meter().unwrap();
        assert_eq!((meter.backend(), meter.scope()), (Backend::Hwmon, scope));
        assert_eq!(meter.notes().concat().contains("wired"), watts == 6.0);
        let energy = steady(&meter, 200);
        assert_watts(&energy, energy.total(), watts);
    }
}

#[test]
fn sensors_of_other_things_and_absurd_readings_are_no_meter() {
    let rail = [("name", "ina226"), ("power1_input", "6000000")];
    let charger = [("name", "ADP1"), ("power1_input", "65000000")];
    let card = [
        ("name", "new"),
        ("power1_input", "9000000"),
        ("power1_label", "board"),
        ("device/class", "0x030000"),
    ];
    let machines: [(&[Files], _); 5] = [
        (
            &[GRAPHICS, &charger, &card],
            "only those of amdgpu, ADP1, new",
        ),
        (&[&rail, &rail], "only those of ina226"),
        (
            &[&power_meter("700000000", "Module Power Socket 0")],
            "no sensor",
        ),
        (&[&power_meter("0", "")], "says 0 W"),
        (&[&power_meter("4294967295000", "")], "says 4294967.295 W"),
    ];
    for (devices, cause) in machines {
        let error = Meter::open(&hwmon(devices).root(), Backend::Hwmon).unwrap_err();
        assert!(error.cause().contains(cause), "{error}");
    }
}

#[test]
fn an_absurd_reading_within_a_window_gives_no_figure() {
    let tree = hwmon(&[&power_meter("210000000", "")]);
    let meter = Meter::open(&tree.root(), Backend::Hwmon).unwrap();
    let (_, energy) = meter.measure(|| {
        for microwatts in ["0", "210000000"] {
            tree.set("sys/class/hwmon/hwmon0", &power_meter(microwatts, ""));
            meter.read();
        }
    });
    assert!(energy.total().is_none() && energy.problems()[0].contains("says 0 W"));
}

#[test]
fn a_slow_sensor_says_so_and_gives_no_figure_within_one_update() {
    let tree = hwmon(&[&power_meter("210000000", "")]);
    tree.set(
        "sys/class/hwmon/hwmon0/device",
        &[("power1_average_interval", "300000")],
    );
    let meter = Meter::detect(&tree.root()).into_meter().unwrap();
    assert_eq!(meter.properties().shortest_window().as_secs(), 6000);
    let energy = steady(&meter, 10);
    assert!(energy.total().is_none() && energy.problems()[0].contains("every 300 s"));
}

#[test]
fn hwmons_energy_counters_are_taken_by_socket() {
    let counts = |sockets: [&'static str; 2]| {
        [
            ("name", "zenergy"),
            ("energy1_input", "77"),
            ("energy1_label", "Ecore000"),
            ("energy2_input", sockets[0]),
            ("energy2_label", "Esocket0"),
            ("energy3_input", sockets[1]),
            ("energy3_label", "Esocket1"),
        ]
    };
    let tree = hwmon(&[&counts(["0", "0"])]);
    let meter = Meter::open(&tree.root(), Backend::Hwmon).unwrap();
    let (_, energy) =
        meter.measure(|| tree.set("sys/class/hwmon/hwmon0", &counts(["2000000", "3000000"])));
    let sockets = energy
        .sockets()
        .into_iter()
        .map(|(socket, split)| (socket, split.total));
    assert!(sockets.eq([(0, Some(Joules(2.0))), (1, Some(Joules(3.0)))]));
}

fn laptop(battery: Files) -> Tree {
    let tree = Tree::new();
    tree.set(BATTERY, &[("type", "Battery"), ("status", "Discharging")]);
    tree.set(BATTERY, battery);
    tree.set(
        CHARGER,
        &[
            ("type", "Mains"),
            ("online", "0"),
            ("power_now", "65000000"),
        ],
    );
    let mouse = [
        ("type", "Battery"),
        ("scope", "Device"),
        ("status", "Discharging"),
        ("power_now", "3000000"),
    ];
    tree.set("sys/class/power_supply/hidpp_battery_0", &mouse);
    tree
}

#[test]
fn batteries_that_discharge_are_added_up() {
    let tree = laptop(&[("power_now", "9000000")]);
    let second = [
        ("status", "Discharging"),
        ("current_now", "-500000"),
        ("voltage_now", "12000000"),
    ];
    tree.set("sys/class/power_supply/BAT1", &second);
    let meter = Meter::detect(&tree.root()).into_meter().unwrap();
    assert_eq!(
        (meter.backend(), meter.scope()),
        (Backend::Battery, Scope::Node)
    );
    let energy = steady(&meter, 1010);
    assert_watts(&energy, energy.total(), 15.0);
}

#[test]
fn a_battery_without_power_gives_what_it_lost() {
    let levels: [(Files, Files); 2] = [
        (
            &[("energy_now", "50000000"), ("power_now", "0")],
            &[("energy_now", "49995000")],
        ),
        (
            &[("charge_now", "4000001"), ("voltage_now", "10000000")],
            &[("charge_now", "3999501")],
        ),
    ];
    std::thread::scope(|scope| {
        for (before, after) in levels {
            scope.spawn(move || {
                let tree = laptop(before);
                let meter = Meter::open(&tree.root(), Backend::Battery).unwrap();
                let (_, energy) = meter.measure(|| {
                    sleep(1010);
                    tree.set(BATTERY, after);
                });
                assert!(
                    (energy.total().unwrap().0 - 18.0).abs() < 1e-9,
                    "{energy:?}"
                );
            });
        }
    });
}

#[test]
fn a_charger_makes_a_battery_no_meter_even_for_a_moment() {
    let changes = [
        (BATTERY, "status", ["Charging", "Discharging"]),
        (BATTERY, "status", ["Full", "Discharging"]),
        (CHARGER, "online", ["1", "0"]),
    ];
    for (supply, file, [plugged, unplugged]) in changes {
        let tree = laptop(&[("power_now", "9000000")]);
        let meter = Meter::open(&tree.root(), Backend::Battery).unwrap();
        let (refusal, energy) = meter.measure(|| {
            tree.set(supply, &[(file, plugged)]);
            meter.read();
            let refusal = Meter::open(&tree.root(), Backend::Battery).unwrap_err();
            tree.set(supply, &[(file, unplugged)]);
            refusal
        });
        assert!(refusal.remedy().contains("unplug"));
        assert_eq!(energy.problems(), [refusal.cause()]);
    }
}
