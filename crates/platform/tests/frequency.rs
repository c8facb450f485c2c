//! Frequency control under each cpufreq driver, on made-up trees.

mod support;

use perjoule_platform::affinity::allowed_cpus;
use perjoule_platform::frequency::{
    Frequency, FrequencyControl, Method, observe_under_load, recover,
};
use support::{CPUS, Tree};

const DRIVERS: [&str; 5] = [
    "acpi-cpufreq",
    "intel_pstate",
    "intel_cpufreq",
    "amd-pstate-epp",
    "amd-pstate",
];
const JOURNAL: &str = "run/perjoule-cpufreq.journal";

fn policy(number: usize, file: &str) -> String {
    format!("{CPUS}/cpufreq/policy{number}/{file}")
}

fn turbo(driver: &str) -> (String, &'static str, &'static str) {
    match driver {
        "intel_pstate" | "intel_cpufreq" => (format!("{CPUS}/intel_pstate/no_turbo"), "0", "1"),
        "amd-pstate" => (policy(1, "boost"), "1", "0"),
        _ => (format!("{CPUS}/cpufreq/boost"), "1", "0"),
    }
}

/// Two policies with different settings, and one whose CPU is offline.
fn machine(driver: &str) -> Tree {
    let tree = Tree::new();
    let active = matches!(driver, "intel_pstate" | "amd-pstate-epp");
    let governors = if active {
        "performance powersave"
    } else {
        "schedutil userspace performance "
    };
    let settings = [
        (governors.split(' ').nth(1).unwrap(), 1_000_000, 1_500_000),
        ("performance", 2_500_000, 3_000_000),
    ];
    for (number, (governor, min, max)) in settings.into_iter().enumerate() {
        let write =
            |file, value: &dyn ToString| tree.write(&policy(number, file), value.to_string());
        write("scaling_driver", &driver);
        write("scaling_available_governors", &governors);
        write("scaling_governor", &governor);
        write("scaling_min_freq", &min);
        write("scaling_max_freq", &max);
        write("cpuinfo_min_freq", &1_000_000);
        write("cpuinfo_max_freq", &3_001_000);
        write(
            "scaling_setspeed",
            if governor == "userspace" {
                &1_500_000
            } else {
                &"<unsupported>"
            },
        );
        match driver {
            "acpi-cpufreq" => write(
                "scaling_available_frequencies",
                &"3001000 3000000 2000000 1000000 ",
            ),
            "intel_pstate" => write("base_frequency", &2_100_000),
            _ => {}
        }
        if active {
            write(
                "energy_performance_preference",
                &["balance_power", "performance"][number],
            );
        }
    }
    tree.write(&policy(2, "scaling_governor"), "powersave");
    tree.write(&policy(2, "affected_cpus"), "");
    tree.write(&turbo(driver).0, turbo(driver).1);
    tree
}

fn ghz(gigahertz: f64) -> Frequency {
    Frequency::from_gigahertz(gigahertz)
}

fn holding(tree: &Tree, gigahertz: f64) -> FrequencyControl {
    let control = FrequencyControl::acquire(&tree.root()).unwrap();
    control.hold(ghz(gigahertz)).unwrap();
    control
}

#[test]
fn every_driver_is_set_and_then_restored() {
    for driver in DRIVERS {
        let tree = machine(driver);
        let before = tree.snapshot();
        let control = holding(&tree, 2.0);
        for number in 0..2 {
            let settings = ["scaling_governor", "scaling_min_freq", "scaling_max_freq"]
                .map(|f| tree.read(&policy(number, f)));
            assert_eq!(settings, ["performance", "2000000", "2000000"], "{driver}");
        }
        assert_eq!(tree.read(&turbo(driver).0), turbo(driver).2, "{driver}");
        assert_eq!(tree.read(&policy(2, "scaling_governor")), "powersave");
        // What the kernel does when the governor becomes `performance`.
        for (file, value) in [
            ("energy_performance_preference", "performance"),
            ("scaling_setspeed", "<unsupported>"),
        ] {
            if tree.path(&policy(0, file)).exists() {
                tree.write(&policy(0, file), value);
            }
        }
        control.restore().unwrap();
        assert_eq!(tree.snapshot(), before, "{driver}");
    }
}

#[test]
fn a_panic_restores() {
    let tree = machine("intel_pstate");
    let before = tree.snapshot();
    let panicked = std::panic::catch_unwind(|| {
        let _control = holding(&tree, 2.0);
        std::panic::resume_unwind(Box::new(()))
    });
    assert!(panicked.is_err());
    assert_eq!(tree.snapshot(), before);
}

#[test]
fn frequencies_not_on_offer_are_refused_with_the_choices() {
    for (driver, wanted, choices) in [
        ("acpi-cpufreq", 3.001, "1, 2, 3 GHz"),
        ("amd-pstate", 0.5, "1 to 3.001 GHz"),
    ] {
        let tree = machine(driver);
        let error = FrequencyControl::acquire(&tree.root())
            .unwrap()
            .hold(ghz(wanted))
            .unwrap_err();
        assert_eq!(error.remedy(), format!("choose among {choices}"));
    }
    let error = FrequencyControl::acquire(&Tree::new().root()).unwrap_err();
    assert!(error.cause().contains("no cpufreq policy"));
}

#[test]
fn turbo_stays_on_only_for_a_frequency_that_needs_it() {
    let tree = machine("intel_pstate");
    let control = holding(&tree, 2.8);
    assert_eq!(tree.read(&turbo("intel_pstate").0), "0");
    control.hold(ghz(2.1)).unwrap();
    assert_eq!(tree.read(&turbo("intel_pstate").0), "1");
}

#[test]
fn without_the_performance_governor_userspace_serves() {
    let tree = machine("acpi-cpufreq");
    tree.write(
        &policy(0, "scaling_available_governors"),
        "ondemand userspace",
    );
    let _control = holding(&tree, 2.0);
    assert_eq!(
        ["scaling_governor", "scaling_setspeed"].map(|f| tree.read(&policy(0, f))),
        ["userspace", "2000000"]
    );
}

#[test]
fn a_limit_that_someone_overwrites_is_noticed() {
    let tree = machine("intel_cpufreq");
    let control = holding(&tree, 2.0);
    tree.write(&policy(1, "scaling_max_freq"), 1_200_000);
    assert!(
        control
            .hold(ghz(2.0))
            .unwrap_err()
            .cause()
            .contains("reads \"1200000\"")
    );
}

#[test]
fn two_cannot_have_control_and_nobody_repairs_under_a_live_one() {
    let tree = machine("amd-pstate-epp");
    let control = holding(&tree, 2.0);
    assert!(
        FrequencyControl::acquire(&tree.root())
            .unwrap_err()
            .cause()
            .contains("another")
    );
    assert!(recover(&tree.root()).is_err());
    assert_eq!(tree.read(&policy(0, "scaling_min_freq")), "2000000");
    drop(control);
    assert_eq!(recover(&tree.root()), Ok(false));
}

#[test]
fn a_failed_restore_does_the_rest_and_keeps_the_journal() {
    let tree = machine("intel_cpufreq");
    let (before, governor) = (tree.snapshot(), tree.path(&policy(0, "scaling_governor")));
    let control = holding(&tree, 2.0);
    std::fs::remove_file(&governor).unwrap();
    assert!(
        control
            .restore()
            .unwrap_err()
            .remedy()
            .contains("perjoule restore")
    );
    assert_eq!(tree.read(&policy(1, "scaling_max_freq")), "3000000");
    std::fs::write(governor, "performance").unwrap();
    assert!(FrequencyControl::acquire(&tree.root()).unwrap().recovered());
    assert_eq!(tree.snapshot(), before);
}

#[test]
fn a_format_1_journal_is_restored() {
    let tree = machine("amd-pstate-epp");
    tree.write(
        JOURNAL,
        "perjoule cpufreq journal, format 1\ncpufreq/boost\t0",
    );
    assert_eq!(recover(&tree.root()), Ok(true));
    assert_eq!(tree.read(&turbo("amd-pstate-epp").0), "0");
}

#[test]
fn a_journal_can_name_nothing_but_cpufreq_settings() {
    for file in ["../../../../boost", "cpu1/online"] {
        let tree = machine("amd-pstate-epp");
        tree.write(&format!("{CPUS}/{file}"), "1");
        tree.write(
            JOURNAL,
            format!("perjoule cpufreq journal, format 1\n{file}\t0"),
        );
        assert!(
            recover(&tree.root())
                .unwrap_err()
                .cause()
                .contains("damaged")
        );
        assert_eq!(tree.read(&format!("{CPUS}/{file}")), "1");
    }
}

#[test]
fn without_cycle_counters_cpufreq_tells_the_frequency() {
    let (tree, cpu) = (machine("intel_pstate"), allowed_cpus().unwrap()[0]);
    assert!(observe_under_load(&tree.root(), &[cpu]).is_err());
    tree.write(&policy(1, "related_cpus"), format!("{cpu} 9999"));
    tree.write(&policy(1, "scaling_cur_freq"), 1_795_000);
    let observed = observe_under_load(&tree.root(), &[cpu]).unwrap()[0];
    assert_eq!(
        (observed.frequency, observed.method),
        (ghz(1.795), Method::Cpufreq)
    );
}
