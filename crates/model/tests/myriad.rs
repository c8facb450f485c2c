//! The Myriad1's power model, against values worked out by hand.

use perjoule_model::myriad::{Benchmark, ChipModel, Milliwatts};

#[track_caller]
fn assert_is(Milliwatts(actual): Milliwatts, expected: f64) {
    assert!(
        (actual - expected).abs() < 1e-6,
        "{actual} is not {expected}"
    );
}

fn measured(mixes: &[&[&str]]) -> Vec<Benchmark> {
    let run = |mix: &[&str], shaves| {
        Benchmark::new(
            shaves,
            mix.to_vec(),
            ChipModel::myriad1().power(shaves, mix).unwrap(),
        )
    };
    mixes
        .iter()
        .flat_map(|mix| [1, 2, 8].map(|shaves| run(mix, shaves)))
        .collect()
}

const ALONE_AND_PAIRED: &[&[&str]] = &[
    &["SauXor"],
    &["IauXor"],
    &["VauMul"],
    &["SauXor", "IauXor"],
    &["SauXor", "VauMul"],
];

#[test]
fn only_combinations_pay_the_highest_interoperation_cost() {
    let power = |shaves, mix: &[&str]| ChipModel::myriad1().power(shaves, mix).unwrap();
    assert_is(power(1, &["SauXor"]), 117.08);
    assert_is(power(8, &["SAU.XOR", "iau-xor"]), 543.67);
    assert_is(
        power(2, &["SauMul", "VauXor", "CmuCpivr"]),
        62.63 + 2.0 * (51.4 + 6.97 + 17.57 + 6.41 + 13.12),
    );
    assert_is(power(0, &[]), 62.63);
}

#[test]
fn what_the_chip_cannot_do_is_refused() {
    let refusal = |shaves, mix: &[&str]| {
        ChipModel::myriad1()
            .power(shaves, mix)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(9, &["SauXor"]).contains("has 8 SHAVEs"));
    assert!(refusal(1, &["CmuCpis"]).contains("unknown operation"));
    assert!(refusal(1, &["SauXor", "IauXor", "SauMul"]).contains("unit SAU"));
}

#[test]
fn an_idle_run_or_a_triple_recovers_the_coefficients() {
    for extra in [&[][..], &["SauXor", "IauXor", "VauMul"]] {
        let derived = ChipModel::derive(&measured(&[ALONE_AND_PAIRED, &[extra]].concat())).unwrap();
        assert!(derived.separates_active_power && derived.worst_error < 1e-9);
        assert_is(derived.model.static_power, 62.63);
        assert_is(derived.model.active_power, 51.4);
        let vau_mul = derived.model.operations.last().unwrap();
        assert_is(vau_mul.dynamic, 32.78);
        assert_is(vau_mul.interoperation.unwrap(), 11.62);
    }
}

#[test]
fn pairs_alone_give_the_reports_mean_and_say_so() {
    let derived = ChipModel::derive(&measured(ALONE_AND_PAIRED)).unwrap();
    assert!(!derived.separates_active_power);
    assert_is(derived.model.active_power, 51.4 - (1.15 + 11.62) / 2.0);
}

#[test]
fn a_missing_measurement_is_named() {
    let lack = |runs: &[Benchmark]| ChipModel::derive(runs).unwrap_err().to_string();
    assert!(lack(&measured(&[&["SauXor"]])[..1]).contains("two different numbers"));
    assert!(lack(&measured(&[&["SauXor"]])).contains("two units"));
    assert!(lack(&measured(&ALONE_AND_PAIRED[1..])).contains("SauXor on its own"));
}
