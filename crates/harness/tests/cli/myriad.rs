//! `myriad`

use crate::support::*;
use serde_json::Value;

#[test]
fn power_follows_the_report_and_refuses_what_the_chip_lacks() {
    let sandbox = Sandbox::new();
    let power =
        |options: &str| sandbox.rows(&format!("myriad power {options}"))[0]["milliwatts"].clone();
    assert_eq!(power("--shaves 1 --units SauXor"), 117.08);
    for units in ["SauXor,IauXor", "SauXorIauXor", "sau.xor+iau-xor"] {
        assert_eq!(power(&format!("--shaves 8 --units {units}")), 543.67);
    }
    for (line, cause) in [
        ("power --shaves 9 --units SauXor", "has 8 SHAVEs"),
        ("power --shaves 1 --units CmuCpis", "unknown operation"),
        ("power --shaves 1 --units SauXor,SauMul", "unit SAU"),
        (
            "queue --variant shave-srv-ht-sf --shaves 8",
            "2 to 6 client",
        ),
        ("queue --variant mtx-1-lock --shaves 2,9", "2 to 8 client"),
        ("queue --variant cas", "mtx-2-locks"),
        ("queue --ops 7", "even number"),
        ("queue --trace t.json", "one run"),
        ("queue --set speed=1", "remote_load_cycles"),
        ("queue --set mutex_cycles=1.5", "whole number"),
        ("queue --set megahertz=0", "from 1 to"),
    ] {
        sandbox.assert_refuses(&format!("myriad {line}"), cause);
    }
}

#[test]
fn a_derived_profile_answers_for_another_chip() {
    let sandbox = Sandbox::new();
    // Static 100, active 10, dynamic 1 and 2, and 4 for the pair.
    sandbox.write("chip.csv", "shaves,units,milliwatts\n1,idle,110\n12,idle,220\n2,SauXor,122\n2,IauXor,124\n2,SauXor+IauXor,134\n");
    sandbox.succeed("myriad derive chip.csv --out chip.toml");
    assert_eq!(
        sandbox.rows("myriad power --profile chip.toml --shaves 10 --units IauXor,SauXor")[0]["milliwatts"],
        270.0
    );
    sandbox.write("later.toml", "format_version = 2");
    sandbox.assert_refuses(
        "myriad power --profile later.toml --shaves 1 --units idle",
        "upgrade perjoule",
    );
}

#[test]
fn a_queue_run_has_consistent_figures_and_a_timeline() {
    let sandbox = Sandbox::new();
    let line = "myriad queue --variant mtx-1-lock --shaves 4 --mode random --ops 200";
    let row = &sandbox.rows(&format!("{line} --trace t.json"))[0];
    let (cycles, joules) = (number(row, "cycles"), number(row, "joules_per_op"));
    assert_eq!(row["energy_source"], "simulated");
    assert_near(
        joules * 200.0,
        number(row, "milliwatts") * 1e-3 * cycles / 180e6,
        1e-12,
    );
    assert!(
        number(
            &sandbox.rows(&format!("{line} --set mutex_cycles=100"))[0],
            "cycles"
        ) > cycles.max(200.0 * 100.0)
    );

    let trace: Value = serde_json::from_str(&sandbox.read("t.json")).unwrap();
    let spins = trace["traceEvents"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|event| event["name"] == "mutex_spin");
    assert_near(
        spins.map(|event| number(event, "dur")).sum::<f64>() * 180.0,
        number(&row["cycles_by_state"], "mutex_spin"),
        1e-9,
    );
}

#[test]
fn the_parameters_are_the_calibrated_ones_and_meet_what_they_were_fitted_on() {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.rows("myriad calibrate")[0],
        sandbox.rows("myriad queue --ops 2")[0]["parameters"]
    );
    let (fitted, others): (Vec<_>, Vec<_>) = sandbox
        .rows("myriad compare")
        .into_iter()
        .partition(|claim| claim["fitted"] == true);
    let met =
        |claims: &[serde_json::Value]| claims.iter().filter(|claim| claim["met"] == true).count();
    assert_eq!(
        [fitted.len(), met(&fitted), others.len(), met(&others)],
        [5, 5, 8, 7]
    );
}

#[test]
fn a_finding_is_not_met_by_overshooting_or_by_a_tolerance_larger_than_itself() {
    let claims =
        Sandbox::new().rows("myriad compare --set leon_extra_cycles=100,board_milliwatts=5000");
    for start in ["Energy: the LEON", "Power: one lock"] {
        let claim = claims
            .iter()
            .find(|claim| claim["claim"].as_str().unwrap().starts_with(start))
            .unwrap();
        assert!(
            claim["right_direction"] == true && claim["met"] == false,
            "{claim}"
        );
    }
}
