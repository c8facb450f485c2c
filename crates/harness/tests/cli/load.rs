//! Fixed loads: `bench queue --rate`, and what the other commands make of its rows.

use crate::support::*;
use serde_json::{Value, json};

/// Five runs of a second. `figures` are CPU time an item, and the two latencies, in microseconds.
fn planted(structure: &str, rate: f64, figures: [f64; 3]) -> Value {
    let [cpu, median, tail] = figures;
    let (cpu, sustained) = (cpu * rate / 1e6, structure != "laggard" || rate < 1e5);
    let run = |round: u32| {
        let noise = 0.97 + 0.01 * f64::from(round);
        json!({
            "round": round, "seconds": 1.0, "ops": rate as u64, "ops_per_s": rate, "cpu_seconds": cpu * noise,
            "delivery": {
                "consumer_cpu_seconds": cpu * noise, "pacing_cpu_seconds": 1.0, "sustained": sustained,
                "latency_p50_ns": 1e3 * median * noise, "latency_p99_ns": 1e3 * tail * noise,
            },
        })
    };
    let own = json!({
        "size": null, "keys": null, "update_percent": null, "joules_per_op_low": null, "joules_per_op_high": null,
        "workload": "queue", "structure": structure, "threads": 2, "work_ns": 0.0,
        "kind": if structure == "poller" { "stack" } else { "queue" },
        "max_delay_us": (structure == "napper").then_some(100.0),
        "arrival_rate": rate, "ops_per_s": rate, "ops": rate as u64, "seconds": 1.0, "cpu_seconds": cpu,
        "latency_p50_ns": 1e3 * median, "latency_p99_ns": 1e3 * tail, "sustained": sustained,
        "watts": 40.0 + 10.0 * cpu, "dynamic_w": 10.0 * cpu, "joules_per_op": (40.0 + 10.0 * cpu) / rate,
        "energy_source": "estimated", "energy_profile": "made-up", "reps": 5,
        "samples": Vec::from_iter((1..=5).map(run)),
    });
    let mut row = stored_row();
    (row.as_object_mut().unwrap()).extend(own.as_object().unwrap().clone());
    row
}

fn with_planted_rows() -> Sandbox {
    let rows = [
        planted("poller", 1e4, [100.0, 0.2, 1.0]),
        planted("waker", 1e4, [4.0, 10.0, 40.0]),
        planted("napper", 1e4, [3.0, 20.0, 90.0]),
        planted("wastrel", 1e4, [5.0, 20.0, 60.0]),
        planted("laggard", 1e4, [9.0, 30.0, 70.0]),
        planted("poller", 1e5, [10.0, 0.2, 1.0]),
        planted("waker", 1e5, [4.0, 10.0, 40.0]),
        planted("napper", 1e5, [1.0, 80.0, 160.0]),
        planted("wastrel", 1e5, [5.0, 20.0, 60.0]),
        planted("laggard", 1e5, [0.5, 0.1, 0.5]),
    ];
    let sandbox = Sandbox::new();
    sandbox.write_rows("r.jsonl", &rows);
    sandbox
}

#[test]
fn a_run_has_the_load_that_was_asked_for_and_a_budget_delays_items() {
    let sandbox = Sandbox::new();
    let rows = sandbox.rows(
        "bench queue --structure block-channel,kanal --rate 5000 --max-delay-us 0,20000 --seconds 0.2 --reps 1 --out o",
    );
    let budgets = Vec::from_iter(rows.iter().map(|row| row["max_delay_us"].as_f64()));
    assert_eq!(budgets, [Some(0.0), Some(20_000.0), None]);
    for row in &rows {
        assert!(row["wait"].is_null() && row["arrival_rate"] == 5000.0 && row["threads"] == 2);
        assert!(
            row["sustained"] == false || (750.0..=1000.0).contains(&number(row, "ops")),
            "{row}"
        );
        let consumers = number(row, "consumer_cpu_seconds");
        assert!(0.0 < consumers && consumers < number(row, "cpu_seconds"));
    }
    // The generator spins all the while, and must not be counted.
    assert!(number(&rows[1], "cpu_seconds") < 0.1, "{}", rows[1]);
    assert!(number(&rows[1], "latency_p99_ns") > 15e6, "{}", rows[1]);
    let from_csv = sandbox.rows("advise --measured o/results.csv --rate 5000");
    assert_eq!(from_csv.len(), 3);
}

#[test]
fn a_rate_beyond_the_consumers_is_not_sustained_and_has_no_winner() {
    let sandbox = Sandbox::new();
    let Outcome { stdout, stderr, .. } = sandbox.succeed(
        "bench queue --structure crossbeam-channel,treiber --rate 100000 --work-ns 100000 --seconds 0.02 --reps 1 --out o",
    );
    assert!(stderr.contains("the rate was not sustained"), "{stderr}");
    assert!(stdout.contains("nothing sustained the rate"), "{stdout}");
    for row in json_rows(&sandbox.read("o/results.jsonl")) {
        // A stack hands out fresh items, and must not hide those that it left.
        assert!(
            row["sustained"] == false && number(&row, "latency_p50_ns") > 5e6,
            "{row}"
        );
    }
    let outcome = sandbox.run("advise --measured o --rate 100000");
    assert!(outcome.status == Some(1) && outcome.stderr.contains("no setting is known to sustain"));
}

#[test]
fn loads_that_cannot_run_are_refused() {
    for (flags, cause) in [
        ("--rate 0", "--rate takes 1 to"),
        ("--rate nan", "--rate takes 1 to"),
        ("--rate 10 --seconds 0.01", "has no item"),
        ("--rate 1000 --threads 1", "--threads 2 or more"),
        ("--rate 1000 --mode mixed", "use --mode dedicated"),
        ("--rate 1000 --max-delay-us=-1", "--max-delay-us takes 0 to"),
        (
            "--rate 1000 --max-delay-us inf",
            "--max-delay-us takes 0 to",
        ),
        ("--max-delay-us 100", "--rate"),
    ] {
        Sandbox::new().assert_refuses(&format!("bench queue {flags}"), cause);
    }
}

#[test]
fn a_plan_runs_each_load_and_pools_its_latencies() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.toml",
        "reps = 2\n[[run]]\nworkload = 'queue'\nstructure = 'block-channel'\nrate = [1e4, 2e4]\nmax_delay_us = 50\nseconds = 0.01",
    );
    sandbox.succeed("sweep p.toml --out o");
    let rows = json_rows(&sandbox.read("o/results.jsonl"));
    assert_eq!(json_rows(&sandbox.read("o/verdicts.jsonl")).len(), 2);
    for (row, rate) in rows.iter().zip([1e4, 2e4]) {
        assert!(row["arrival_rate"] == rate && row["max_delay_us"] == 50.0 && row["reps"] == 2);
        let of_run = |run: usize| number(&row["samples"][run]["delivery"], "latency_p50_ns");
        assert_near(
            number(row, "latency_p50_ns"),
            (of_run(0) + of_run(1)) / 2.0,
            1e-9,
        );
    }
}

#[test]
fn the_page_has_latency_beside_the_answers_and_a_frontier_for_each_load() {
    let sandbox = with_planted_rows();
    sandbox.succeed("report r.jsonl --out p.html");
    let page = sandbox.read("p.html");
    for (part, count) in [
        ("80.0 µs, 160 µs (rival: 10.0 µs, 40.0 µs)", 1),
        ("no delay budget</a>", 2),
        ("<figcaption>CPU time per op against median latency", 2),
        (
            "<figcaption>Energy per op against 99th-percentile latency",
            2,
        ),
        ("without 1 setting that fell behind", 4),
        ("Pareto frontier", 8),
        ("<figcaption>Median latency by arrival rate", 1),
    ] {
        assert_eq!(page.matches(part).count(), count, "{part}");
    }
    let optimal = page
        .split("<tr>")
        .filter(|line| line.contains("<td>yes</td></tr>"));
    let names = Vec::from_iter(optimal.map(|line| line.split(['<', '>']).nth(2).unwrap()));
    assert_eq!(names, ["poller", "waker", "napper"].repeat(2));
}

#[test]
fn advice_is_the_cheapest_that_keeps_up_within_the_bound() {
    let sandbox = with_planted_rows();
    let advice = |flags: &str| sandbox.rows(&format!("advise --measured r.jsonl --rate {flags}"));
    for (flags, best) in [
        ("1e5", "napper"),
        ("1e5 --max-latency-us 100", "waker"),
        ("1e5 --max-latency-us 100 --percentile 50", "napper"),
        ("1e5 --max-latency-us 5", "poller"),
        ("1e5 --minimize time", "poller"),
        ("1e5 --minimize time --needs fifo", "waker"),
        ("1e5 --minimize time --max-watts 42", "napper"),
        ("1e4 --max-latency-us 100", "napper"),
        // Between two rates, the worse latency counts.
        ("2e4 --max-latency-us 100", "waker"),
    ] {
        assert_eq!(advice(flags)[0]["structure"], best, "{flags}");
    }
    let between = advice("5e4");
    let summary = |row: &Value| json!([row["structure"], row["feasible"], row["pareto"]]);
    assert_eq!(
        Value::from_iter(between.iter().map(summary)),
        json!([
            ["napper", true, true],
            ["waker", true, true],
            ["wastrel", true, false],
            ["poller", true, true],
            ["laggard", false, false]
        ])
    );
    assert!(between[0]["measured"] == false && between[0]["measure_next"] == true);
    assert_near(number(&between[1], "cpu_seconds_per_op"), 4e-6, 1e-9);
    assert_near(number(&between[3], "cpu_seconds_per_op"), 20e-6, 1e-9);
    assert_near(number(&between[3], "joules_per_op"), 50.0 / 5e4, 1e-9);
    let text = sandbox
        .succeed("advise --measured r.jsonl --rate 1e5 --max-latency-us 40.5")
        .stdout;
    assert!(
        text.contains("ESTIMATED") && text.contains("may miss the bound"),
        "{text}"
    );
}

#[test]
fn advice_is_refused_without_data_and_fails_if_nothing_meets_the_limits() {
    let sandbox = with_planted_rows();
    sandbox.write_rows("set.jsonl", &[stored_row()]);
    for (flags, cause) in [
        (
            "--measured set.jsonl --rate 1e4",
            "no rows at a fixed load; measure with",
        ),
        (
            "--measured r.jsonl --rate 2e5",
            "it has --rate 10000, 100000",
        ),
        (
            "--measured r.jsonl --rate 1e4 --work-ns 50",
            "--work-ns may be 0",
        ),
        ("--measured r.jsonl --rate 1e4 --needs set", "--needs"),
        ("--measured r.jsonl --rate 1e4 --percentile 90", "50 and 99"),
        (
            "--measured r.jsonl --rate 1e4 --candidates r.jsonl",
            "cannot be used with",
        ),
        (
            "--measured r.jsonl --candidates r.jsonl --max-latency-us 9",
            "cannot be used with",
        ),
        (
            "--profile p.toml --needs fifo --rate 1e4",
            "pass --measured",
        ),
        ("--profile p.toml --needs fifo --max-latency-us 9", "--rate"),
    ] {
        sandbox.assert_refuses(&format!("advise {flags}"), cause);
    }
    for (flags, cause) in [
        ("--max-latency-us 0.7", "the least is 1.00 µs, of poller"),
        (
            "--max-latency-us 50 --max-watts 42",
            "the least is 44.0 W, of waker",
        ),
    ] {
        let Outcome { status, stderr, .. } =
            sandbox.run(&format!("advise --measured r.jsonl --rate 1e5 {flags}"));
        assert!(status == Some(1) && stderr.contains(cause), "{stderr}");
    }
}

#[test]
fn compare_sees_a_change_that_leaves_throughput_as_it_was() {
    let sandbox = Sandbox::new();
    sandbox.write_rows("a.jsonl", &[planted("waker", 1e5, [4.0, 10.0, 40.0])]);
    sandbox.write_rows("b.jsonl", &[planted("waker", 1e5, [8.0, 10.0, 20.0])]);
    let shift = |row: Value| json!([row["metric"], row["verdict"]]);
    assert_eq!(
        Value::from_iter(
            sandbox
                .rows("compare a.jsonl b.jsonl")
                .into_iter()
                .map(shift)
        ),
        json!([
            ["ops_per_s", "unchanged"],
            ["cpu_seconds_per_op", "worse"],
            ["latency_p50_ns", "unchanged"],
            ["latency_p99_ns", "better"]
        ])
    );
}
