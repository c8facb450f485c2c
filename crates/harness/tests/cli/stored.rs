//! Files that releases have written. They are never regenerated: a new format gets new ones.

use crate::support::*;
use serde_json::Value;
use std::path::Path;

fn copy(from: &Path, sandbox: &Sandbox, to: &str) {
    match from.read_dir() {
        Ok(entries) => entries.flatten().for_each(|entry| {
            copy(
                &entry.path(),
                sandbox,
                &format!("{to}/{}", entry.file_name().display()),
            )
        }),
        Err(_) => sandbox.write(to, std::fs::read(from).unwrap()),
    }
}

fn with_stored_files() -> Sandbox {
    let sandbox = Sandbox::new();
    copy(Path::new(STORED), &sandbox, ".");
    sandbox
}

/// Whether `now` has every field of `then`, unchanged.
fn keeps(now: &Value, then: &Value) -> bool {
    match then {
        Value::Object(fields) => fields
            .iter()
            .all(|(name, value)| now.get(name).is_some_and(|now| keeps(now, value))),
        Value::Array(items) => (0..)
            .zip(items)
            .all(|(index, item)| keeps(&now[index], item)),
        _ => now == then,
    }
}

#[test]
fn result_rows_open_whole() {
    for line in with_stored_files().read("results.jsonl").lines() {
        let row: perjoule_harness::Row = serde_json::from_str(line).unwrap();
        assert!(
            keeps(
                &serde_json::json!(row),
                &serde_json::from_str(line).unwrap()
            ),
            "{line}"
        );
    }
}

#[test]
fn every_kind_of_result_makes_a_report() {
    let sandbox = with_stored_files();
    for (file, expected) in [
        ("results.jsonl", "<td>delta-set</td>"),
        ("results.csv", "<td>delta-set</td>"),
        ("myriad.jsonl", "<td>mtx-1-lock</td>"),
        ("measure.jsonl", "<td>sleep 0.01</td><td>n/a</td>"),
        ("import.jsonl", "<td>40.0 W</td>"),
        ("sweep", "<td>cbtree</td>"),
    ] {
        sandbox.succeed(&format!("report {file} --out page.html --overwrite"));
        assert!(sandbox.read("page.html").contains(expected), "{file}");
    }
}

#[test]
fn profiles_predict_as_they_did_even_after_an_editor() {
    let sandbox = with_stored_files();
    sandbox.write("at.csv", "threads,freq_ghz\n3,2\n");
    for edit in [
        |text: String| text,
        |text: String| {
            format!("\u{feff}My profile\n{text}")
                .replace("format_v", " Format_V")
                .replace('\n', "\r\n\r\n")
        },
    ] {
        for file in ["power.toml", "throughput.toml", "chip.toml"] {
            sandbox.write(file, edit(sandbox.read(file)));
        }
        // The tables behind them follow 20 + 2 · threads · GHz, 1000 · threads · GHz, and 60 + 50 · SHAVEs.
        assert_near(
            number(
                &sandbox.rows("predict power --profile power.toml --at at.csv")[0],
                "watts",
            ),
            32.0,
            0.01,
        );
        assert_near(
            number(
                &sandbox.rows("predict throughput --profile throughput.toml --at at.csv")[0],
                "ops_per_s",
            ),
            6000.0,
            0.01,
        );
        assert_near(
            number(
                &sandbox.rows("myriad power --profile chip.toml --shaves 3 --units SauXor")[0],
                "milliwatts",
            ),
            210.0,
            0.01,
        );
    }
}

#[test]
fn an_unfinished_sweep_goes_on_with_its_plan() {
    let sandbox = with_stored_files();
    let outcome = sandbox.succeed("--json sweep plan.toml --out sweep");
    assert!(
        outcome.stderr.contains("1 of 5 points are to run"),
        "{}",
        outcome.stderr
    );
    let runs: f64 = json_rows(&sandbox.read("sweep/results.jsonl"))
        .iter()
        .map(|row| number(row, "reps"))
        .sum();
    assert_eq!(
        (runs, json_rows(&sandbox.read("sweep/myriad.jsonl")).len()),
        (4.0, 1)
    );
}
