//! `compare`.

use crate::support::*;
use serde_json::{Value, json};

/// A row whose five runs lie within `noise` of `rate`, at a measured 50 W.
fn row(structure: &str, rate: f64, noise: f64) -> Value {
    let mut row = stored_row();
    let sample = |step: i32| {
        let mut sample = row["samples"][0].clone();
        (sample["ops_per_s"], sample["watts"]) = (
            json!(rate * (1.0 + noise * f64::from(step) / 2.0)),
            json!(50.0),
        );
        sample
    };
    row["samples"] = (-2..=2).map(sample).collect();
    (row["structure"], row["ops_per_s"], row["joules_per_op"]) =
        (json!(structure), json!(rate), json!(50.0 / rate));
    row
}

fn verdicts(sandbox: &Sandbox, sides: [&[Value]; 2]) -> (Vec<String>, Option<i32>) {
    sandbox.write_rows("a", sides[0]);
    sandbox.write_rows("b", sides[1]);
    let verdicts = sandbox
        .rows("compare a b")
        .iter()
        .map(|row| row["verdict"].as_str().unwrap().into())
        .collect();
    (
        verdicts,
        sandbox.run("compare a b --fail-on-regression").status,
    )
}

#[test]
fn only_a_change_beyond_noise_and_threshold_counts() {
    let sandbox = Sandbox::new();
    for (rate, noise, verdict, status) in [
        (80.0, 0.02, "worse", 1),
        (125.0, 0.02, "better", 0),
        (80.0, 0.4, "unchanged", 0),
        (97.0, 0.001, "unchanged", 0),
    ] {
        assert_eq!(
            verdicts(
                &sandbox,
                [&[row("x", 100.0, noise)], &[row("x", rate, noise)]]
            ),
            (vec![verdict.into()], Some(status))
        );
    }
    let outcome = sandbox.run("compare a b --threshold 1 --fail-on-regression");
    assert!(
        outcome.status == Some(1) && outcome.stdout.contains("-3.0 %"),
        "{}",
        outcome.stdout
    );
}

#[test]
fn measured_energy_is_compared_on_its_own() {
    let [mut before, mut after] = [row("x", 100.0, 0.01), row("x", 100.0, 0.01)];
    (before["energy_source"], after["energy_source"]) = (json!("measured"), json!("measured"));
    after["samples"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|sample| sample["watts"] = json!(70.0));
    assert_eq!(
        verdicts(&Sandbox::new(), [&[before], &[after]]),
        (vec!["unchanged".into(), "worse".into()], Some(1))
    );
}

#[test]
fn a_gate_does_not_pass_what_it_cannot_see() {
    let (sandbox, [x, y]) = (Sandbox::new(), ["x", "y"].map(|name| row(name, 9.0, 0.1)));
    let mut single = x.clone();
    single["samples"].as_array_mut().unwrap().truncate(1);
    let (both, alone) = (&[x.clone(), y.clone()], &[x]);
    assert_eq!(
        verdicts(&sandbox, [both, alone]),
        (vec!["unchanged".into(), "missing".into()], Some(1))
    );
    assert_eq!(
        verdicts(&sandbox, [alone, both]),
        (vec!["unchanged".into(), "new".into()], Some(0))
    );
    assert_eq!(
        verdicts(&sandbox, [alone, &[single]]),
        (vec!["undecided".into()], Some(1))
    );
    sandbox.write_rows("b", &[y]);
    sandbox.assert_refuses("compare a b", "no setting in common");
}

#[test]
fn a_measured_commands_threads_are_unknown_and_not_zero() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "a",
        std::fs::read(format!("{STORED}/measure.jsonl")).unwrap(),
    );
    assert_eq!(
        sandbox.rows("compare a a")[0].get("threads"),
        Some(&Value::Null)
    );
}

#[test]
fn a_run_that_crashes_at_once_is_no_improvement() {
    let sandbox = Sandbox::new();
    let good = json_rows(&std::fs::read_to_string(format!("{STORED}/measure.jsonl")).unwrap());
    let mut crashed = good[1].clone();
    (crashed["exit_status"], crashed["seconds"]) = (json!(3), json!(1e-5));
    assert_eq!(
        verdicts(&sandbox, [&good, &[&good[..], &[crashed.clone()]].concat()]),
        (vec!["unchanged".into()], Some(1))
    );
    sandbox.succeed("report b --out page.html");
    assert!(sandbox.read("page.html").contains("ended with status 3"));

    sandbox.write_rows("b", &[crashed]);
    for line in [
        "compare a b --fail-on-regression",
        "compare a b",
        "compare b a",
        "report b --out none.html",
    ] {
        let Outcome {
            status,
            stdout,
            stderr,
        } = sandbox.run(line);
        assert!(
            status == Some(1)
                && !stdout.contains("better")
                && stderr.contains("run 2 of `sleep 0.01` ended with status 3"),
            "{line}: {stdout}{stderr}"
        );
    }
}
