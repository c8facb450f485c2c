//! Frequency control against a model of the kernel.

mod kernel;

use super::control::recover_through;
use super::*;
use crate::testing::warnings_of;
use kernel::{BASE, DRIVERS, Driver, Kernel, LOWEST, NONE, TURBO};
use std::sync::Arc;

fn acquire(kernel: &Arc<Kernel>) -> FrequencyControl {
    FrequencyControl::acquire_through(kernel.cpufreq()).unwrap()
}

fn holding(kernel: &Arc<Kernel>, kilohertz: u32) -> FrequencyControl {
    let control = acquire(kernel);
    control.hold(Frequency(kilohertz)).unwrap();
    control
}

/// The second policy has limits of the user's own.
fn machines() -> impl Iterator<Item = Arc<Kernel>> {
    DRIVERS.into_iter().map(|driver| {
        let kernel = Kernel::new(driver);
        kernel.state().policies[1].lasting.requests = [1_600_000, 2_000_000];
        kernel
    })
}

fn cap(kernel: &Kernel, kilohertz: u32) {
    kernel.state().policies[0].cap = kilohertz;
}

#[test]
fn the_users_requests_come_back_and_no_others_are_left() {
    for kernel in machines() {
        let before = kernel.lasting();
        let (control, warnings) = warnings_of(|| holding(&kernel, BASE));
        assert_eq!(warnings, "");
        assert_eq!(kernel.limits(), [[BASE; 2]; 3]);
        control.hold(Frequency(LOWEST)).unwrap();
        assert_eq!(
            (kernel.limits(), kernel.lasting().0),
            ([[LOWEST; 2]; 3], false)
        );
        control.restore().unwrap();
        assert_eq!(kernel.lasting(), before);
    }
}

#[test]
fn a_request_below_the_drivers_own_minimum_comes_back() {
    let kernel = Kernel::new(Driver::AmdActive);
    kernel.state().policies[0].lasting.requests[0] = LOWEST;
    let before = kernel.lasting();
    drop(holding(&kernel, BASE));
    assert_eq!(kernel.lasting(), before);
}

#[test]
fn turbo_that_was_off_leaves_no_cap_and_is_not_offered() {
    for kernel in machines() {
        let switch = kernel.cpufreq().global_switch().unwrap();
        kernel.cpufreq().write(&switch.0, switch.1).unwrap();
        let before = kernel.lasting();
        let (control, warnings) = warnings_of(|| holding(&kernel, 2_000_000));
        assert_eq!((control.capability().highest.0, &*warnings), (BASE, ""));
        drop(control);
        assert_eq!(kernel.lasting(), before);
    }
}

#[test]
fn a_cap_at_the_start_is_told_of_and_does_not_last() {
    for kernel in machines() {
        let before = kernel.lasting();
        cap(&kernel, 1_500_000);
        let (control, warnings) = warnings_of(|| holding(&kernel, LOWEST));
        assert!(warnings.contains("caps CPUs 0 at 1.5 GHz"), "{warnings}");
        cap(&kernel, NONE);
        control.restore().unwrap();
        assert_eq!(kernel.lasting(), before);
    }
}

#[test]
fn a_cap_during_a_run_fails_only_the_hold_while_it_lasts() {
    let kernel = Kernel::new(Driver::Acpi);
    let (before, control) = (kernel.lasting(), holding(&kernel, BASE));
    cap(&kernel, LOWEST);
    let error = control.hold(Frequency(BASE)).unwrap_err();
    assert!(error.remedy().contains("thermal"));
    cap(&kernel, NONE);
    control.hold(Frequency(BASE)).unwrap();
    cap(&kernel, LOWEST);
    control.restore().unwrap();
    assert_eq!(kernel.lasting(), before);
    assert!(!acquire(&kernel).recovered());
}

#[test]
fn control_that_holds_nothing_writes_nothing() {
    let kernel = Kernel::new(Driver::IntelActive);
    kernel.state().writes_left = 0;
    let control = acquire(&kernel);
    assert!(control.hold(Frequency(2 * TURBO)).is_err());
    assert_eq!(control.restore(), Ok(()));
}

#[test]
fn intels_performance_floor_survives_turbo_going_off() {
    for driver in [Driver::IntelActive, Driver::IntelPassive] {
        let kernel = Kernel::new(driver);
        kernel.state().min_perf_pct = 100;
        let (before, control) = (kernel.lasting(), holding(&kernel, 2_000_000));
        assert_eq!(kernel.lasting().1, 60);
        drop(control);
        assert_eq!(kernel.lasting(), before);
    }
}

/// `min_perf_pct` is above the user's minimum on one policy, and above both limits on another.
fn floored(percent: u32) -> Arc<Kernel> {
    let kernel = Kernel::new(Driver::IntelPassive);
    kernel.state().min_perf_pct = percent;
    kernel.state().policies[0].lasting.requests[0] = 1_600_000;
    kernel.state().policies[1].lasting.requests = [1_500_000, 1_500_000];
    kernel
}

#[test]
fn a_minimum_that_intels_performance_floor_hides_comes_back() {
    for kernel in [50, 100].map(floored) {
        let before = kernel.lasting();
        let (control, warnings) = warnings_of(|| holding(&kernel, LOWEST));
        assert_eq!((kernel.limits(), &*warnings), ([[LOWEST; 2]; 3], ""));
        drop(control);
        assert_eq!(kernel.lasting(), before);
    }
}

#[test]
fn a_frequency_above_base_keeps_turbo_on() {
    for kernel in machines().skip(1) {
        let before = kernel.lasting();
        let control = holding(&kernel, BASE + 100_000);
        assert_eq!(kernel.limits(), [[BASE + 100_000; 2]; 3]);
        drop(control);
        assert_eq!(kernel.lasting(), before);
    }
}

#[test]
fn boost_that_is_off_on_one_policy_stays_off_there() {
    let kernel = Kernel::new(Driver::AmdPassive);
    kernel.state().policies[2].lasting.boost = false;
    let (before, control) = (kernel.lasting(), holding(&kernel, 3_000_000));
    assert_eq!(kernel.limits(), [[3_000_000; 2], [3_000_000; 2], [BASE; 2]]);
    drop(control);
    assert_eq!(kernel.lasting(), before);
}

#[test]
fn each_core_type_is_held_within_its_own_range() {
    let kernel = Kernel::new(Driver::IntelActive);
    kernel.state().policies[2].base_and_turbo = [1_500_000, 2_100_000];
    let control = holding(&kernel, TURBO);
    assert_eq!(kernel.limits(), [[TURBO; 2], [TURBO; 2], [2_100_000; 2]]);
    let capability = control.capability();
    assert_eq!(capability.held_on(2, Frequency(TURBO)).0, 2_100_000);
    assert_eq!(
        capability.choices(),
        "1 to 4 GHz on CPUs 0-1 and 1 to 2.1 GHz on CPUs 2"
    );
}

#[test]
fn an_offline_cpu_blocks_nothing_and_is_restored_when_it_returns() {
    for kernel in machines() {
        let (before, control) = (kernel.lasting(), holding(&kernel, BASE));
        kernel.state().policies[1].online = false;
        control.hold(Frequency(LOWEST)).unwrap();
        let (restored, warnings) = warnings_of(|| control.restore());
        assert!(restored.is_ok() && warnings.contains("CPUs 1 are offline"));
        assert_eq!(kernel.lasting().2[2], before.2[2]);
        assert_eq!(recover_through(&kernel.cpufreq()), Ok(false));
        holding(&kernel, LOWEST).restore().unwrap();
        kernel.state().policies[1].online = true;
        assert_eq!(recover_through(&kernel.cpufreq()), Ok(true));
        assert_eq!(kernel.lasting(), before);
        assert_eq!(unrestored_cpus(&kernel.cpufreq().root), Ok(Vec::new()));
    }
}

#[test]
fn a_process_killed_after_any_write_is_repaired() {
    for kernel in machines().chain([floored(100)]) {
        let before = kernel.lasting();
        for writes in 0.. {
            kernel.state().writes_left = writes;
            let control = acquire(&kernel);
            let is_whole = control.hold(Frequency(LOWEST)).is_ok();
            control.abandon();
            kernel.state().writes_left = usize::MAX;
            assert_eq!(recover_through(&kernel.cpufreq()), Ok(true));
            assert_eq!(kernel.lasting(), before, "after {writes} writes");
            if is_whole {
                break;
            }
        }
    }
}

#[test]
fn a_format_1_journal_leaves_no_request_that_was_only_the_hardwares_limit() {
    let kernel = Kernel::new(Driver::AmdActive);
    kernel.state().policies[1].lasting.requests[1] = 2_000_000;
    let before = kernel.lasting();
    let mut journal = "perjoule cpufreq journal, format 1\ncpufreq/boost\t1\n".to_owned();
    for (number, max) in [TURBO, 2_000_000, TURBO].into_iter().enumerate() {
        let policy = format!("cpufreq/policy{number}");
        journal += &format!(
            "{policy}/boost\t1\n{policy}/scaling_governor\tpowersave\n\
             {policy}/scaling_min_freq\t1500000\n{policy}/scaling_max_freq\t{max}\n\
             {policy}/energy_performance_preference\tdynamic(profile:balanced)\n"
        );
    }
    holding(&kernel, BASE).abandon();
    let path = kernel.cpufreq().root.join("run/perjoule-cpufreq.journal");
    std::fs::write(path, journal).unwrap();
    assert_eq!(recover_through(&kernel.cpufreq()), Ok(true));
    assert_eq!(kernel.lasting(), before);
}
