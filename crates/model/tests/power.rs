//! The power models, against values worked out by hand.

use perjoule_model::power::{Components, Instruction, PowerModel, TrafficModel, by_differences};
use perjoule_model::{Fit, FitError, Gigahertz, Setting, Warning, Watts};

const MACHINE: PowerModel = PowerModel::new(Watts(30.0))
    .with_active(2.0, 1.0)
    .with_dynamic(0.5, 2.5, 0.25);

#[track_caller]
fn assert_near(actual: impl Into<f64>, expected: f64) {
    let actual = actual.into();
    assert!(
        (actual - expected).abs() < 1e-6,
        "{actual} is not {expected}"
    );
}

/// Two sockets of six cores, filled in turn.
fn grid(frequencies: &[f64]) -> Vec<Setting> {
    let at = |&ghz| {
        (1..=12_u32).map(move |threads| Setting::new(threads, threads.div_ceil(6), Gigahertz(ghz)))
    };
    frequencies.iter().flat_map(at).collect()
}

fn exact(settings: Vec<Setting>) -> Vec<(Setting, Watts)> {
    settings
        .into_iter()
        .map(|setting| (setting, MACHINE.power(setting)))
        .collect()
}

fn warnings(samples: &[(Setting, Watts)]) -> Vec<Warning> {
    Fit::<PowerModel>::new(samples).unwrap().diagnose().warnings
}

#[test]
fn the_published_table_takes_frequency_in_hundreds_of_megahertz() {
    let dynamic = |instruction: Instruction, ghz| instruction.published().dynamic(Gigahertz(ghz));
    assert_near(dynamic(Instruction::Cas, 1.2), 0.133_246);
    assert_near(dynamic(Instruction::Cas, 3.4), 0.505_529);
    assert_near(dynamic(Instruction::Add, 2.3), 0.388_365);
    // At 100 MHz, f^α is 1.
    assert_near(dynamic(Instruction::FpDiv, 0.1), 0.059_538);
    assert_near(dynamic(Instruction::AvxAdd, 0.1), 0.090_530);
    assert_near(dynamic(Instruction::Pause, 0.1), 0.074_454);
}

#[test]
fn least_squares_recover_every_coefficient() {
    let fit = Fit::<PowerModel>::new(&exact(grid(&[1.0, 1.5, 2.0, 3.0]))).unwrap();
    let found = fit.formula();
    assert_near(found.static_power, 30.0);
    assert_near(found.active(Gigahertz(4.0)), 9.0);
    assert_near(found.dynamic(Gigahertz(4.0)), 16.25);
    assert!(fit.diagnose().holdout_error.unwrap() < 1e-6 && fit.diagnose().warnings.is_empty());
}

#[test]
fn differences_recover_the_three_causes_and_then_the_exponent() {
    let derived = by_differences(&exact(grid(&[1.0, 4.0, 2.0]))).unwrap();
    assert_near(derived[2].per_thread, 16.25);
    assert_near(derived[2].per_socket.unwrap(), 9.0);
    assert_near(derived[2].static_power, 30.0);
    let dynamic = PowerModel::fit_dynamic(&Vec::from_iter(
        derived.iter().map(|d| (d.frequency, d.per_thread)),
    ))
    .unwrap();
    assert_near(dynamic.exponent, 2.5);
    assert_near(dynamic.thread_constant, 0.25);
}

#[test]
fn one_socket_leaves_static_and_active_power_together_and_says_so() {
    let mut samples = exact(grid(&[1.0, 2.0, 4.0]));
    samples.retain(|sample| sample.0.sockets == 1);
    let derived = by_differences(&samples).unwrap()[0];
    assert_eq!(derived.per_socket, None);
    assert_near(derived.static_power, 33.0);
    assert_near(
        Fit::<PowerModel>::new(&samples)
            .unwrap()
            .formula()
            .static_power,
        31.0,
    );
    assert!(
        warnings(&samples)[0]
            .to_string()
            .contains("one socket count")
    );
}

#[test]
fn components_are_fitted_apart_and_a_missing_one_stays_missing() {
    let sample = |setting: Setting| {
        let (cpu, memory) = (
            Some(MACHINE.power(setting)),
            Some(Watts(5.0 + 0.5 * f64::from(setting.threads))),
        );
        (
            setting,
            Components {
                cpu,
                memory,
                uncore: None,
            },
        )
    };
    let models = Components::fit(&Vec::from_iter(
        grid(&[1.0, 2.0, 3.0]).into_iter().map(sample),
    ))
    .unwrap();
    let table = models.breakdown(Setting::new(8, 2, Gigahertz(1.0)));
    assert_near(table.cpu.unwrap().active, 6.0);
    assert_near(table.cpu.unwrap().dynamic, 6.0);
    assert_near(table.memory.unwrap().static_power, 5.0);
    assert_near(table.memory.unwrap().dynamic, 4.0);
    assert_eq!(table.uncore, None);
}

#[test]
fn memory_power_is_linear_in_the_access_rate() {
    let model = TrafficModel::fit(&[(0.0, Watts(4.0)), (10e9, Watts(9.0))]).unwrap();
    assert_near(model.power(30e9), 19.0);
}

#[test]
fn stale_readings_outliers_and_poor_fits_are_named() {
    let clean = exact(grid(&[1.0, 1.5, 2.0, 3.0]));
    let mut stale = clean.clone();
    [5, 9, 20]
        .into_iter()
        .for_each(|index| stale[index].1 = stale[index - 1].1);
    assert!(
        matches!(&warnings(&stale)[..], [Warning::StaleReadings { indices, .. }] if indices == &[5, 9, 20])
    );
    let mut spiked = clean.clone();
    spiked[17].1.0 *= 1.6;
    assert!(
        matches!(&warnings(&spiked)[..], [Warning::Outliers { indices, .. }] if indices == &[17])
    );
    let mut stepped = clean;
    stepped
        .iter_mut()
        .filter(|sample| sample.0.frequency.0 == 1.5)
        .for_each(|sample| sample.1.0 *= 1.5);
    assert!(matches!(warnings(&stepped)[0], Warning::PoorFit { .. }));
}

#[test]
fn intervals_cover_noisy_measurements_and_widen_outside_them() {
    let mut samples = exact(grid(&[
        1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.2, 2.4, 2.6, 2.8, 3.0,
    ]));
    for (index, sample) in samples.iter_mut().enumerate() {
        let noise: f64 = [7.13, 11.7, 17.9]
            .iter()
            .map(|step| (step * (index * index) as f64).sin())
            .sum();
        sample.1.0 *= 1.0 + 0.02 * noise;
    }
    let (fitted, others): (Vec<_>, Vec<_>) = samples
        .iter()
        .enumerate()
        .partition(|(index, _)| index % 5 < 2);
    let fit = Fit::<PowerModel>::new(&Vec::from_iter(
        fitted.into_iter().map(|(_, sample)| *sample),
    ))
    .unwrap();
    let inside = others
        .iter()
        .filter(|(_, (at, watts))| (fit.predict(*at).low..fit.predict(*at).high).contains(watts));
    let share = inside.count() as f64 / others.len() as f64;
    assert!((0.8..0.99).contains(&share), "{share}");
    let [near, far] = [2.0, 6.0].map(|ghz| fit.predict(Setting::new(6, 1, Gigahertz(ghz))));
    assert!(
        !near.extrapolates && far.extrapolates && far.high.0 / far.low.0 > near.high.0 / near.low.0
    );
}

#[test]
fn impossible_measurements_are_refused() {
    let fit = |samples: &[(Setting, Watts)]| Fit::<PowerModel>::new(samples).unwrap_err();
    assert_eq!(fit(&[]), FitError::Empty);
    for (threads, watts) in [(0, 1.0), (1, 0.0), (1, f64::NAN)] {
        let sample = (Setting::new(threads, 1, Gigahertz(1.0)), Watts(watts));
        assert!(matches!(fit(&[sample]), FitError::Invalid { index: 0, .. }));
    }
}

/// The socket's power is steep in the clock, and second hardware threads cost little.
#[test]
fn six_points_predict_a_machine_that_the_formula_cannot_describe() {
    let watts = |n: f64, f: f64| {
        20.0 + 1.5 * f.powi(3) + (n.min(8.0) + 0.2 * (n - 8.0).max(0.0)) * 0.4 * f.powi(3)
    };
    let at = |threads: u32, ghz| {
        (
            Setting::new(threads, 1, Gigahertz(ghz)),
            Watts(watts(threads.into(), ghz)),
        )
    };
    let six = [
        at(1, 1.2),
        at(1, 3.3),
        at(16, 1.2),
        at(16, 3.3),
        at(16, 2.2),
        at(8, 2.2),
    ];
    let fit = Fit::<PowerModel>::new(&six).unwrap();
    let others = [at(2, 2.4), at(4, 3.0), at(8, 3.3), at(12, 1.6), at(10, 2.8)];
    let error = |predict: &dyn Fn(Setting) -> Watts| {
        others
            .map(|(setting, truth)| (predict(setting).0 / truth.0 - 1.0).abs())
            .iter()
            .sum::<f64>()
            / 5.0
    };
    assert!(error(&|setting| fit.formula().power(setting)) > 0.08);
    assert!(error(&|setting| fit.predict(setting).value) < 0.02);
}
