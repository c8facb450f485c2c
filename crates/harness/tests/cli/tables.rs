//! Users' tables and other benchmarking tools' exports, through the commands that read them.

use crate::support::*;
use serde_json::{Value, json};

fn fastest(sandbox: &Sandbox, file: &str, more: &str) -> Vec<Value> {
    sandbox.rows(&format!(
        "advise --minimize time --measured {file} --candidates {file}{more}"
    ))
}

/// Each setting's label and its operations a second.
fn rates(sandbox: &Sandbox, file: &str) -> Vec<(String, f64)> {
    let rate = |row: &Value| {
        let label = row["setting"].as_str().unwrap().to_owned();
        (label, (number(row, "before") * 1e3).round() / 1e3)
    };
    sandbox
        .rows(&format!("compare {file} {file}"))
        .iter()
        .map(rate)
        .collect()
}

#[test]
fn times_per_operation_and_other_units_rank_right() {
    let sandbox = Sandbox::with_cases(&["table-time-per-op.csv", "table-ops-per-ms.csv"]);
    for more in ["", " --column ops_per_s=ns/op"] {
        let best = &fastest(&sandbox, "table-time-per-op.csv", more)[0];
        assert_eq!(best["threads"], 8);
        assert_near(number(best, "ops_per_s"), 8e7, 1e-9);
    }
    let worst = &fastest(&sandbox, "table-ops-per-ms.csv", "")[3];
    assert_near(number(worst, "ops_per_s"), 1e6, 1e-9);
}

#[test]
fn a_row_of_units_and_an_idle_row_are_no_obstacle() {
    let sandbox = Sandbox::with_cases(&["table-units-row-and-idle.csv"]);
    let fitted = &sandbox.rows("fit power table-units-row-and-idle.csv --out p.toml")[0];
    for (field, expected) in [("static_w", 20.0), ("a", 1.0), ("alpha", 2.0)] {
        assert_near(number(fitted, field), expected, 1e-3);
    }
    let rows = sandbox.rows("predict power --profile p.toml --at table-units-row-and-idle.csv");
    assert!(rows.len() == 10 && rows[0]["watts"].is_null());
    assert_near(number(&rows[1], "watts"), 21.0, 1e-3);
}

#[test]
fn a_runs_time_and_joules_serve_every_command_and_a_failed_run_none() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "runs.csv",
        "threads,freq_ghz,Time (s),Energy (J),exit_code\n1,2,8,240,0\n2,2,4,160,0\n4,2,3,180,0\n4,2,0.01,0.2,139",
    );
    let best = &sandbox.rows("advise --measured runs.csv --candidates runs.csv")[0];
    assert_eq!(best["threads"], 2);
    assert_near(number(best, "joules_per_op"), 160.0, 1e-9);
    let fit = sandbox.succeed("--json fit power runs.csv --out p.toml");
    assert_near(number(&json_rows(&fit.stdout)[0], "static_w"), 20.0, 1e-3);
    assert!(fit.stderr.contains("1 failed run left out, on line 5"));
    sandbox.succeed("report runs.csv --out page.html");
    let page = sandbox.read("page.html");
    assert!(page.contains("<td>60.0 W</td>") && page.contains("1 failed run left out"));
}

#[test]
fn hyperfines_exports_have_one_command_for_all_values_of_a_parameter() {
    let sandbox = Sandbox::new();
    let result = |threads: &str, times: [f64; 3], codes: [u8; 3]| json!({ "command": format!("xz -1 -T{threads}"), "times": times, "exit_codes": codes, "parameters": { "threads": threads } });
    let results = [
        result("1", [4.0; 3], [0; 3]),
        result("2", [2.0, 0.001, 2.0], [0, 1, 0]),
    ];
    sandbox.write("h.json", format!("{:#}", json!({ "results": results })));
    sandbox.write(
        "h.csv",
        "command,mean,stddev,median,user,system,min,max,parameter_threads\nxz -1 -T1,5,1,4,1,1,1,9,1\nxz -1 -T2,3,1,2,1,1,1,9,2",
    );
    let expected = [
        ("xz -1 -T{threads} on 1 thread".into(), 0.25),
        ("xz -1 -T{threads} on 2 threads".into(), 0.5),
    ];
    assert_eq!(rates(&sandbox, "h.json"), expected);
    assert_eq!(rates(&sandbox, "h.csv"), expected);
    sandbox.write("h.md", "| Command | Mean [ms] | Min [ms] | Relative |\n|:--|--:|--:|--:|\n| `ls` | 12.5 ± 0.1 | 12.0 | 1.00 |");
    assert_eq!(rates(&sandbox, "h.md"), [("ls".into(), 80.0)]);
    sandbox.succeed("report h.md --out page.html");
}

#[test]
fn google_benchmarks_times_mean_what_its_version_means() {
    let sandbox = Sandbox::new();
    for (context, real_time) in [
        (json!({}), 250),
        (json!({ "library_version": "v1.9.1" }), 1000),
    ] {
        let run = |ending: &str, kind: &str, time: u32| json!({ "name": format!("BM_push/64/real_time/threads:4{ending}"), "run_type": kind, "real_time": time, "cpu_time": 1000, "time_unit": "us" });
        let runs = [
            run("", "iteration", real_time),
            run("_mean", "aggregate", 7),
            run("_stddev", "aggregate", 1),
        ];
        sandbox.write(
            "g.json",
            format!("{:#}", json!({ "context": context, "benchmarks": runs })),
        );
        assert_eq!(
            rates(&sandbox, "g.json"),
            [("BM_push on 4 threads".into(), 4000.0)]
        );
    }
    sandbox.write(
        "g.csv",
        "Run on (8 X 4000 MHz CPU s)\nname,iterations,real_time,cpu_time,time_unit,items_per_second,error_occurred\n\
         \"BM_a/threads:2\",9,5,10,ms,1000,\n\"BM_b\",,,,,,true",
    );
    assert_eq!(
        rates(&sandbox, "g.csv"),
        [("BM_a on 2 threads".into(), 2000.0)]
    );
}

#[test]
fn names_survive_a_legacy_code_page() {
    let sandbox = Sandbox::new();
    for (name, encoding, more) in [
        ("очередь с блокировкой", encoding_rs::WINDOWS_1251, ""),
        ("fronta se zámkem, čtení", encoding_rs::WINDOWS_1250, ""),
        ("ロックなしの待ち行列", encoding_rs::SHIFT_JIS, ""),
        ("file à verrou", encoding_rs::WINDOWS_1252, ""),
        ("é", encoding_rs::MACINTOSH, " --encoding macintosh"),
    ] {
        let text = format!("structure;threads;seconds\n{name};1;2");
        sandbox.write("t.csv", encoding.encode(&text).0);
        assert_eq!(fastest(&sandbox, "t.csv", more)[0]["structure"], name);
    }
}
