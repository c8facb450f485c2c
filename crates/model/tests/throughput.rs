//! The queue and scaling models, against values worked out by hand.

use perjoule_model::power::PowerModel;
use perjoule_model::queue::*;
use perjoule_model::{Fit, Gigahertz, Nanoseconds, OpsPerSecond, ScalingModel, Setting, Watts};

#[track_caller]
fn assert_near(actual: impl Into<f64>, expected: f64) {
    let actual = actual.into();
    assert!(
        (actual / expected - 1.0).abs() < 1e-6,
        "{actual} is not {expected}"
    );
}

fn at(threads: u32, ghz: f64) -> Setting {
    Setting::new(threads, 1, Gigahertz(ghz))
}

/// Runs of threads, work and millions of operations per second, at 2 GHz.
fn fit(runs: &[(u32, f64, f64)]) -> QueueFit {
    let sample = |&(n, work, mops): &(u32, f64, f64)| {
        QueueSample::new(at(n, 2.0), Nanoseconds(work), OpsPerSecond(mops * 1e6))
    };
    QueueFit::new(&Vec::from_iter(runs.iter().map(sample))).unwrap()
}

fn mops(fit: &QueueFit, setting: Setting, work: f64) -> f64 {
    fit.predict(setting, Nanoseconds(work)).value.0 / 1e6
}

#[test]
fn lambda_turns_work_into_time_at_any_frequency() {
    // Each of 4 threads does 1,000 units in 5,000 ns, which are 10,000 cycles.
    let lambda = WorkRate::from_run(4, 1000.0, Gigahertz(2.0), OpsPerSecond(800_000.0));
    assert_near(lambda.0, 0.1);
    assert_near(lambda.time(30.0, Gigahertz(3.0)), 100.0);
}

#[test]
fn only_the_off_socket_cost_has_a_part_that_ignores_the_clock() {
    let runs = [
        (Reach::OnSocket, 2.0, 30.0),
        (Reach::OffSocket, 1.0, 170.0),
        (Reach::OffSocket, 2.0, 120.0),
    ];
    let samples = runs.map(|(reach, ghz, ns)| (reach, Gigahertz(ghz), Nanoseconds(ns)));
    let cost = CasCost::fit(&samples).unwrap();
    assert_near(cost.latency(Reach::OnSocket, Gigahertz(4.0)).unwrap(), 15.0);
    assert_near(
        cost.latency(Reach::OffSocket, Gigahertz(4.0)).unwrap(),
        95.0,
    );
    let cw = cost
        .retry_work(Reach::OffSocket, Gigahertz(2.0), Nanoseconds(300.0))
        .unwrap();
    assert_near(cw, 2.5);
    assert_near(
        cost.retry_time(Reach::OffSocket, Gigahertz(1.0), cw)
            .unwrap(),
        425.0,
    );
    assert_eq!(
        CasCost::fit(&samples[..1])
            .unwrap()
            .latency(Reach::OffSocket, Gigahertz(1.0)),
        None
    );
}

#[test]
fn a_fit_follows_the_line_below_the_frontier_and_the_formula_above() {
    // A retry loop of 100 ns: the frontier is at 300 ns and 10 M/s.
    let fit = fit(&[(4, 0.0, 4.0), (4, 900.0, 4.0)]);
    for (work, expected) in [(100.0, 6.0), (300.0, 10.0), (400.0, 8.0), (3900.0, 1.0)] {
        assert_near(mops(&fit, at(4, 2.0), work), expected);
    }
    assert_near(mops(&fit, at(8, 2.0), 350.0), 7.0);
    assert_near(mops(&fit, at(8, 2.0), 1500.0), 5.0);
    assert_near(mops(&fit, at(1, 2.0), 0.0), 10.0);
    assert_near(mops(&fit, at(4, 4.0), 450.0), 8.0);
    let flags = [(4, 400.0), (4, 901.0), (5, 400.0)]
        .map(|(n, work)| fit.predict(at(n, 2.0), Nanoseconds(work)).extrapolates);
    assert_eq!(flags, [false, true, true]);
}

#[test]
fn two_small_work_runs_give_the_reports_own_line() {
    assert_near(
        mops(
            &fit(&[(4, 0.0, 4.0), (4, 200.0, 5.0), (4, 900.0, 4.0)]),
            at(4, 2.0),
            100.0,
        ),
        4.5,
    );
}

#[test]
fn without_contention_the_time_in_the_queue_is_interpolated() {
    // 20 ns with no work, and 100 ns with 400.
    assert_near(
        mops(&fit(&[(1, 0.0, 50.0), (1, 400.0, 2.0)]), at(1, 2.0), 150.0),
        5.0,
    );
}

#[test]
fn a_setting_with_contended_runs_alone_borrows_its_retry_time() {
    let alone = fit(&[(8, 0.0, 3.0)]);
    assert!(
        alone.diagnose().warnings[0]
            .to_string()
            .contains("every run is contended")
    );
    assert_near(
        mops(&fit(&[(8, 0.0, 3.0), (2, 900.0, 2.0)]), at(8, 2.0), 350.0),
        6.5,
    );
}

#[test]
fn the_side_with_more_work_sets_the_pace() {
    let fit = fit(&[(4, 0.0, 4.0), (4, 900.0, 4.0)]);
    let pipeline =
        |producer, consumer| fit.pipeline(at(4, 2.0), Nanoseconds(producer), Nanoseconds(consumer));
    assert_eq!(
        [
            pipeline(100.0, 700.0).backlog,
            pipeline(700.0, 100.0).backlog
        ],
        [Backlog::Growing, Backlog::MostlyEmpty]
    );
    assert_near(pipeline(100.0, 700.0).throughput.value, 5e6);
    // Every 800 ns, a pair works for 800 of its 1,600.
    assert_near(pipeline(700.0, 100.0).retry_fraction, 0.5);
}

#[test]
fn rho_goes_with_the_retry_fraction_and_carries_over_to_an_application() {
    let r = retry_fraction(4, Nanoseconds(300.0), OpsPerSecond(10e6));
    assert_near(r, 0.25);
    let memory =
        QueuePower::new(PowerModel::new(Watts(6.0))).with_benchmark_run(at(8, 2.0), r, Watts(7.0));
    assert_near(memory.in_retry_loop, 0.5);
    let application = memory.with_application_run(at(8, 2.0), 0.5, Watts(9.0));
    assert_near(application.in_parallel_work, 0.25);
    assert_near(application.power(at(16, 2.0), 0.25), 11.0);
}

#[test]
fn the_cpu_coefficients_are_per_thread() {
    let runs = [
        (Gigahertz(1.0), Watts(12.0)),
        (Gigahertz(2.0), Watts(8.0 * 2_f64.powf(1.7) + 4.0)),
    ];
    let base = QueuePower::new(PowerModel::new(Watts(0.0)))
        .with_cpu_runs(8, runs)
        .base;
    assert_near(base.thread_scale, 1.0);
    assert_near(base.thread_constant, 0.5);
}

#[test]
fn least_squares_find_rho() {
    let watts = |threads: u32, r: f64| 20.0 + f64::from(threads) * (3.0 + 0.5 * r);
    let runs = [(2, 1.0), (2, 0.2), (8, 1.0), (8, 0.1)]
        .map(|(threads, r)| (at(threads, 2.0), r, Watts(watts(threads, r))));
    let fit = QueuePowerFit::new(&runs).unwrap();
    assert_near(fit.formula().in_retry_loop, 0.5);
    assert_near(fit.predict(at(4, 2.0), 0.5).value, 33.0);
}

#[test]
fn scaling_recovers_amdahls_law_with_a_memory_bound_part() {
    let seconds = |n: f64, f: f64| (6.0 / f + 2.0) / n + 0.5 * (1.0 - 1.0 / n) + 0.01 * (n - 1.0);
    let settings = [(1, 1.0), (1, 3.0), (4, 2.0), (8, 1.0), (16, 1.0), (16, 3.0)];
    let runs = settings.map(|(n, f)| (at(n, f), OpsPerSecond(seconds(n.into(), f).recip())));
    // 5 / 10 + 0.45 + 0.09
    assert_near(
        Fit::<ScalingModel>::new(&runs)
            .unwrap()
            .predict(at(10, 2.0))
            .value,
        1.0 / 1.04,
    );
}

/// 16 threads take two sockets, and only there does the retry loop draw 0.4 W a thread.
fn remote_memory_run(threads: u32, ghz: f64, r: f64) -> (Setting, f64, Watts) {
    let (n, sockets) = (f64::from(threads), threads.div_ceil(8));
    let remote = if sockets > 1 { 0.4 * n * r } else { 0.0 };
    let watts = 30.0 + n * (0.3 * ghz.powf(1.7) + 0.2) + remote;
    (
        Setting::new(threads, sockets, Gigahertz(ghz)),
        r,
        Watts(watts),
    )
}

fn remote_memory_fit(threads: &[u32], fractions: impl Fn(usize) -> Vec<f64>) -> QueuePowerFit {
    let settings = (threads.iter()).flat_map(|&n| [1.2, 1.8, 2.3, 3.4].map(|ghz| (n, ghz)));
    let runs = settings.enumerate().flat_map(|(index, (n, ghz))| {
        (fractions(index).into_iter()).map(move |r| remote_memory_run(n, ghz, r))
    });
    QueuePowerFit::new(&Vec::from_iter(runs)).unwrap()
}

#[test]
fn rho_is_found_for_each_reach_whether_or_not_a_setting_has_two_works() {
    let threads = [2, 4, 8, 12, 16];
    for fit in [
        remote_memory_fit(&threads, |_| vec![1.0, 0.5, 0.1]),
        remote_memory_fit(&threads, |index| vec![(index * 7 % 10) as f64 / 10.0]),
    ] {
        assert!(fit.rho(Reach::OnSocket).unwrap().0.0 < 1e-6);
        assert_near(fit.rho(Reach::OffSocket).unwrap().0, 0.4);
        for (setting, r, watts) in [6, 14].map(|n| remote_memory_run(n, 2.0, 0.7)) {
            assert_near(fit.predict(setting, r).value, watts.0);
        }
        let closed = fit.closed_form().unwrap();
        assert_near(closed.base.thread_scale, 0.3);
        assert_near(closed.rho(Reach::OffSocket), 0.4);
    }
}

#[test]
fn a_reach_whose_runs_are_all_contended_has_no_rho_and_a_wide_interval() {
    let fit = remote_memory_fit(&[2, 8, 16], |index| match index {
        ..8 => vec![1.0, 0.5, 0.1],
        _ => vec![1.0, 0.98],
    });
    assert_eq!(fit.rho(Reach::OffSocket), None);
    assert!(fit.doubts()[0].to_string().contains("across sockets"));
    let (setting, r, watts) = remote_memory_run(16, 2.3, 0.1);
    let predicted = fit.predict(setting, r);
    assert!(predicted.extrapolates && predicted.low < watts && watts < predicted.high);
}

#[test]
fn a_link_that_only_long_works_show_is_called_loose_unless_they_are_exact() {
    let is_loose = |noise: f64| {
        let run = |ghz: f64, work: f64, error: f64| {
            let rate = 8e9 / (work + 320.0 / ghz + 280.0) * (1.0 + error);
            let setting = Setting::new(8, 2, Gigahertz(ghz));
            QueueSample::new(setting, Nanoseconds(work), OpsPerSecond(rate))
        };
        let runs = [1.2, 2.3, 3.4].map(|ghz| [run(ghz, 8e3, noise), run(ghz, 16e3, -noise)]);
        let warnings = QueueFit::new(runs.as_flattened())
            .unwrap()
            .diagnose()
            .warnings;
        (warnings.iter()).any(|warning| warning.to_string().contains("loosely"))
    };
    assert!(is_loose(0.01) && !is_loose(0.0));
}
