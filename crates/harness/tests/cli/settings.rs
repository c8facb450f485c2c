//! Rows of different settings are never merged or called alike, by any command.

use crate::support::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};
use std::collections::HashSet;

/// Each knob of a row, and a value that the stored row does not have.
fn changes() -> Vec<(&'static str, Value)> {
    vec![
        ("structure", json!("other")),
        ("threads", json!(3)),
        ("sockets", json!(2)),
        ("freq_ghz", json!(1.5)),
        ("placement", json!("scatter")),
        ("wait", json!("backoff")),
        ("ub_kib", json!(4)),
        ("stride_bytes", json!(64)),
        ("memory", json!("remote")),
        ("distance", json!("same-die")),
        ("workload", json!("queue")),
        ("size", json!(7)),
        ("keys", json!("zipf")),
        ("update_percent", json!(21)),
        ("mode", json!("mixed")),
        ("work_ns", json!(0.5)),
        ("region", json!(4)),
        ("partition", json!("rows")),
        ("fixed_iterations", json!(false)),
        ("pauses", json!(0)),
        ("parameters", json!("python=3.10 size=big one")),
    ]
}

fn distinct(rows: &[Value], fields: &[&str]) -> usize {
    let names = |row: &Value| Vec::from_iter(fields.iter().map(|field| row[field].to_string()));
    HashSet::<_>::from_iter(rows.iter().map(names)).len()
}

/// The cells of each line of each group's table, up to its figures, after the group's title.
fn lines_of(page: &str) -> Vec<String> {
    let sections = page
        .split("<h2")
        .filter(|section| section.contains("<th>Throughput</th>"));
    let lines = |section: &str| {
        let title = section.split(['>', '<']).nth(1).unwrap().to_owned();
        let lines = section.split("<tr>").filter_map(|line| {
            line.split_once("op/s</td>")
                .or(line.split_once("pixel/s</td>"))
        });
        Vec::from_iter(
            lines.map(|(cells, _)| format!("{title}: {}", cells.rsplit_once("<td>").unwrap().0)),
        )
    };
    sections.flat_map(lines).collect()
}

#[test]
fn two_rows_that_differ_in_any_one_knob_stay_apart_in_every_command() {
    let (sandbox, changes) = (Sandbox::new(), changes());
    let config = Config {
        cases: 2,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let mut runner = TestRunner::new(config);
    for (knob, value) in &changes {
        let others = prop::collection::vec(prop::bool::weighted(0.3), changes.len());
        runner = TestRunner::new_with_rng(runner.config().clone(), runner.new_rng());
        let check = |is_changed: Vec<bool>| {
            let mut first = stored_row();
            for ((name, value), _) in changes
                .iter()
                .zip(is_changed)
                .filter(|((name, _), is)| *is && name != knob)
            {
                first[name] = value.clone();
            }
            (first["energy_source"], first["energy_profile"]) = (json!("measured"), Value::Null);
            (first["watts"], first["ops_per_s"]) = (json!(100), json!(1000));
            first["freq_ghz"] = json!(2);
            if *knob == "parameters" {
                first[knob] = json!("python=3.1 size=big one");
            }
            let mut second = first.clone();
            (second[knob], second["watts"], second["ops_per_s"]) =
                (value.clone(), json!(200), json!(4000));
            sandbox.write_rows("rows", &[first, second]);
            stay_apart(&sandbox, knob);
            Ok(())
        };
        runner
            .run(&others, check)
            .unwrap_or_else(|error| panic!("{knob}: {error}"));
    }
}

fn stay_apart(sandbox: &Sandbox, knob: &str) {
    sandbox.succeed("report rows --out page.html --overwrite");
    let lines = lines_of(&sandbox.read("page.html"));
    assert!(lines.len() == 2 && lines[0] != lines[1], "{lines:?}");

    let compared = sandbox.rows("compare rows rows");
    assert_eq!(distinct(&compared, &["workload", "setting"]), 2);

    let advise = "advise --measured rows --candidates rows";
    let mut watts = Vec::from_iter(
        sandbox
            .rows(advise)
            .iter()
            .map(|row| number(row, "watts").round()),
    );
    watts.sort_by(f64::total_cmp);
    assert_eq!(watts, [100.0, 200.0]);
    let text = sandbox.succeed(advise).stdout;
    let start = text.find("Throughput").unwrap() - 2;
    let cells = |line: &str| String::from_iter(line.chars().take(start).skip(4));
    assert_eq!(
        HashSet::<_>::from_iter(text.lines().skip(1).map(cells)).len(),
        2,
        "{text}"
    );

    // The models have terms for these, so one model keeps their values apart.
    for (quantity, field, ratio, terms) in [
        (
            "power",
            "watts",
            2.0,
            &["threads", "sockets", "freq_ghz"][..],
        ),
        (
            "throughput",
            "ops_per_s",
            4.0,
            &["threads", "sockets", "freq_ghz", "work_ns"],
        ),
    ] {
        let models = sandbox.rows(&format!("fit {quantity} rows --out p.toml --overwrite"));
        if !terms.contains(&knob) {
            assert_eq!(distinct(&models, &["setting"]), 2);
            let predicted = sandbox.rows(&format!("predict {quantity} --profile p.toml --at rows"));
            assert_near(
                number(&predicted[1], field) / number(&predicted[0], field),
                ratio,
                1e-6,
            );
        }
    }
}

#[test]
fn advice_takes_its_knobs_from_the_candidates() {
    let sandbox = Sandbox::with_cases(&["knob-runs.csv", "knob-candidates.csv"]);
    let advise = "advise --measured knob-runs.csv --candidates knob-candidates.csv";
    let rows = sandbox.rows(advise);
    let at = |ghz: f64| rows.iter().find(|row| row["uncore_ghz"] == ghz).unwrap();
    assert_near(number(at(1.2), "watts"), 100.0, 1e-9);
    assert_near(number(at(2.4), "watts"), 200.0, 1e-9);
    assert!(at(1.8)["measured"] == false && at(1.8)["energy_source"] != "measured");

    sandbox.write("knob-candidates.csv", "threads,freq_ghz\n8,2.4");
    assert!(
        sandbox
            .succeed(advise)
            .stderr
            .contains("\"uncore_ghz\", and are taken for repetitions")
    );
    sandbox.write(
        "knob-candidates.csv",
        "threads,freq_ghz,batch\n8,2.4,1\n8,2.4,2",
    );
    sandbox.assert_refuses(advise, "knob-runs.csv: it has no column batch");
    sandbox.write(
        "knob-runs.csv",
        "structure,threads,watts,ops_per_s\na,1,1,1\nb,2,1,1",
    );
    sandbox.write("knob-candidates.csv", "threads\n1\n2");
    sandbox.assert_refuses(advise, "knob-candidates.csv: it has no column structure");
}

#[test]
fn a_sweeps_parameters_compete_unless_the_plan_calls_them_the_question() {
    let sandbox = Sandbox::with_cases(&["sweep-params.toml"]);
    let sweep = "sweep sweep-params.toml --out out";
    let stdout = sandbox.succeed(sweep).stdout;
    assert!(
        stdout.contains("nap on 1 thread, pause=0.05") && !stdout.contains("only nap"),
        "{stdout}"
    );
    let advised = sandbox
        .rows("advise --minimize time --measured out/results.csv --candidates out/results.csv");
    assert!(advised[0]["pause"] == 0.05 && advised[1]["pause"] == 0.4);
    for (advice, row) in advised
        .iter()
        .zip(json_rows(&sandbox.read("out/results.jsonl")))
    {
        assert_near(number(advice, "ops_per_s"), number(&row, "ops_per_s"), 1e-9);
    }

    let plan = sandbox.read("sweep-params.toml");
    sandbox.write("sweep-params.toml", format!("{plan}\nquestion = 'Pause'"));
    let Outcome { stdout, stderr, .. } = sandbox.succeed(sweep);
    assert!(
        stderr.contains("0 of 2 points") && stdout.contains("Command, pause=0.4"),
        "{stdout}"
    );
    assert!(
        sandbox
            .read("out/report.html")
            .contains("Command, by pause")
    );
    sandbox.write("sweep-params.toml", format!("{plan}\nquestion = 'size'"));
    sandbox.assert_refuses(sweep, "line 9: \"size\" is none of this run's params");
}

#[test]
fn a_sweep_tells_apart_what_rows_have_no_field_for() {
    let sandbox = Sandbox::new();
    sandbox.write("plan.toml", r#"
reps = 1
run = [
  { workload = "set", structure = "delta-set", threads = 1, update = 0, size = 9, ops = [10, 20], placement = ["dense", "scatter"] },
  { workload = "command", name = "same", threads = 1, command = ["true"] },
  { workload = "command", name = "same", threads = 1, command = ["true", "too"] },
]"#);
    let rows = sandbox.rows("sweep plan.toml --out out");
    assert_eq!(
        (rows.len(), distinct(&rows, &["parameters", "placement"])),
        (6, 6)
    );
    let page = sandbox.read("out/report.html");
    assert!(
        page.contains("on 1 thread, placement scatter")
            || page.contains("on 1 thread, placement dense")
    );
    assert_eq!(HashSet::<_>::from_iter(lines_of(&page)).len(), 6);
}

#[test]
fn each_structure_gets_its_own_power_model() {
    let sandbox = Sandbox::with_cases(&["table-two-structures.csv"]);
    let models = sandbox.rows("fit power table-two-structures.csv --out p.toml");
    assert!(models[0]["structure"] == "light" && models[1]["structure"] == "heavy");
    assert_near(number(&models[0], "a"), 1.0, 1e-6);
    assert_near(number(&models[1], "a"), 1.2, 1e-6);
    assert!(sandbox.read("p.toml").contains("format_version = 2"));
    sandbox.write("at.csv", "threads,freq_ghz\n1,1");
    sandbox.assert_refuses(
        "predict power --profile p.toml --at at.csv",
        "by structure: light; heavy",
    );
    let estimated = sandbox.succeed(&format!("{TINY_SET} --profile p.toml"));
    assert!(estimated.stderr.contains("estimates use their mean"));
}

#[test]
fn an_unknown_column_between_repeats_is_named_with_both_flags() {
    let sandbox = Sandbox::with_cases(&["knob-runs.csv"]);
    let fit = "--json fit power knob-runs.csv --out p.toml --overwrite";
    let stderr = sandbox.succeed(fit).stderr;
    assert!(stderr.contains("--knob \"uncore_ghz\"") && stderr.contains("--ignore \"uncore_ghz\""));
    for (flag, models) in [("--ignore", 1), ("--knob", 2)] {
        let Outcome { stdout, stderr, .. } = sandbox.succeed(&format!("{fit} {flag} Uncore_GHz"));
        assert!(json_rows(&stdout).len() == models && !stderr.contains("repetitions"));
    }
    let predicted = sandbox.rows("predict power --profile p.toml --at knob-runs.csv");
    assert_near(number(&predicted[1], "watts"), 200.0, 1e-6);
    sandbox.assert_refuses(&format!("{fit} --knob uncore"), "correct --knob");
    sandbox.succeed("report knob-runs.csv --out page.html");
    assert!(sandbox.read("page.html").contains("Power by uncore_ghz"));
}

#[test]
fn a_prediction_for_another_value_of_a_fixed_knob_extrapolates() {
    let sandbox = Sandbox::new();
    sandbox.write("runs.csv", "threads,ops_per_s,wait\n1,10,spin\n2,19,spin");
    sandbox.succeed("fit throughput runs.csv --out p.toml");
    sandbox.write("at.csv", "threads,wait\n1,Spin\n1,park");
    let rows = sandbox.rows("predict throughput --profile p.toml --at at.csv");
    assert_eq!(
        [&rows[0]["extrapolates"], &rows[1]["extrapolates"]],
        [false, true]
    );
}

#[test]
fn quiet_keeps_warnings_alone_and_verbose_adds_each_run() {
    let stderr = |flag| {
        Sandbox::new()
            .succeed(&format!("--json {flag} {TINY_SET} --threads 99 --reps 1"))
            .stderr
    };
    let (quiet, verbose) = (stderr("-q"), stderr("-v"));
    assert!(
        quiet.contains("more threads than cores")
            && quiet.lines().all(|line| line.starts_with("warning: ")),
        "{quiet}"
    );
    assert!(verbose.contains("Measuring set") && verbose.contains("operations in"));
}
