//! `sweep` on this machine.

use crate::support::*;
use std::process::Stdio;

/// Each point adds a line to `ran`, and then waits while there is a file `hold-N`.
pub const COUNTING: &str = r#"
reps = 2
[[run]]
workload = "command"
name = "job"
threads = 1
command = ["sh", "-c", "echo $1.$2 >> ran; while [ -e hold-$1.$2 ]; do sleep 0.05; done", "sh", "{n}", "{seed}"]
params = { n = [1, 2, 3] }
"#;

pub fn ran(sandbox: &Sandbox) -> Vec<String> {
    let text = std::fs::read_to_string(sandbox.path("ran")).unwrap_or_default();
    let mut lines = Vec::from_iter(text.lines().map(String::from));
    lines.sort();
    lines
}

pub fn assert_each_point_counted_once(sandbox: &Sandbox, out: &str) {
    let rows = json_rows(&sandbox.read(&format!("{out}/results.jsonl")));
    let summary = rows.iter().map(|row| {
        (
            row["parameters"].as_str().unwrap(),
            row["samples"].as_array().unwrap().len(),
        )
    });
    assert_eq!(
        Vec::from_iter(summary),
        [("n=1", 2), ("n=2", 2), ("n=3", 2)]
    );
}

#[test]
fn every_kind_of_run_ends_in_one_folder_of_results() {
    let sandbox = Sandbox::new();
    sandbox.write("plans/all.toml", r#"
title = "<b>All</b>"
reps = 2
run = [
  { workload = "set", structure = ["cbtree", "avl"], threads = 1, update = 20, size = 500, ops = 2000, ub_kib = 8 },
  { workload = "queue", structure = "bag", threads = 2, seconds = 0.005, placement = "scatter" },
  { workload = "mandelbrot", structure = "treiber", threads = 2, size = 32, region = 4, fixed_iterations = false },
  { workload = "micro", kernel = "add", threads = 1, seconds = 0.005 },
  { workload = "myriad-queue", variant = "mtx-1-lock", shaves = 2, ops = 100 },
  { workload = "myriad-micro", shaves = 1 },
  { workload = "command", name = "=$(touch x)<script>", threads = 1, placement = "dense", ops = 10, command = ["sh", "-c", "nproc > cpus; printf '{'"] },
]"#);
    let forecast = &sandbox.rows("sweep plans/all.toml --out out --dry-run")[0];
    assert_eq!(
        ["points", "finished", "points_of_unknown_length"].map(|field| number(forecast, field)),
        [14.0, 0.0, 2.0]
    );
    assert!(number(forecast, "expected_seconds") > 0.0 && !sandbox.path("out").exists());

    let printed = sandbox.rows("sweep plans/all.toml --out out");
    let rows = json_rows(&sandbox.read("out/results.jsonl"));
    assert!(
        rows.len() == 6
            && printed.ends_with(&rows)
            && json_rows(&sandbox.read("out/myriad.jsonl")).len() == 18
    );
    assert!(rows.iter().all(|row| row["reps"] == 2
        && row["energy_source"] == "estimated"
        && row["machine"] == rows[0]["machine"]));
    assert!(rows[0]["ub_kib"] == 8 && rows[1]["ub_kib"].is_null() && rows[5]["ops"] == 10);
    assert!(
        number(&rows[0]["blocks_per_search"], "64") > number(&rows[0]["blocks_per_search"], "4096")
    );
    assert!(sandbox.read("plans/cpus") == "1" && !sandbox.path("plans/x").exists());
    let page = sandbox.read("out/report.html");
    assert!(
        page.contains("&lt;b&gt;All")
            && page.contains("Microbenchmarks on a simulated")
            && !page.contains("<script")
    );
    assert!(
        sandbox
            .read("out/results.csv")
            .contains(",'=$(touch x)<script>,")
    );
    assert_eq!(
        number(
            &sandbox.rows("sweep plans/all.toml --out out --dry-run")[0],
            "finished"
        ),
        14.0
    );
}

#[test]
fn a_crash_a_hang_and_a_missing_program_are_one_failure_each() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "plan.toml",
        r#"
reps = 1
[[run]]
workload = "command"
name = "hang"
threads = 1
timeout_s = 3
command = ["sh", "-c", "test -e mended && exit; trap '' TERM; sleep 100 & echo $! > orphan; wait"]
[[run]]
workload = "command"
name = "{program}"
threads = 1
command = ["{program}", "-c", "echo last words >&2; test -e mended || kill -SEGV $$"]
params = { program = ["sh", "true", "./absent"] }
"#,
    );
    let outcome = sandbox.run("sweep plan.toml --out out");
    assert!(
        outcome.status == Some(1) && outcome.stderr.contains("4 points, 3 failed"),
        "{}",
        outcome.stderr
    );
    let failures = json_rows(&sandbox.read("out/failures.jsonl"));
    for (failure, cause) in
        failures
            .iter()
            .zip(["stopped after 3 s", "signal 11", "cannot run \"./absent\""])
    {
        assert!(
            failure["failure"].as_str().unwrap().contains(cause),
            "{failure}"
        );
    }
    assert!(failures[1]["log"].as_str().unwrap().contains("last words"));
    assert!(sandbox.read("out/report.html").contains("3 failed"));
    let orphan = format!("/proc/{}/cmdline", sandbox.read("orphan"));
    wait_until(|| std::fs::read(&orphan).unwrap_or_default().is_empty());

    sandbox.write("mended", "");
    assert!(
        sandbox
            .run("sweep plan.toml --out out")
            .stderr
            .contains("0 of 4 points")
    );
    sandbox.write(
        "plan.toml",
        sandbox
            .read("plan.toml")
            .replace("timeout_s = 3", "timeout_s = 60"),
    );
    sandbox.run("sweep plan.toml --out out --retry-failed");
    assert_eq!(
        ["failures", "results"]
            .map(|name| json_rows(&sandbox.read(&format!("out/{name}.jsonl"))).len()),
        [1, 3]
    );
}

fn has_ended(sandbox: &Sandbox, pid_file: &str) -> bool {
    let command = std::fs::read(format!("/proc/{}/cmdline", sandbox.read(pid_file)));
    command.unwrap_or_default().is_empty()
}

#[test]
fn nothing_outlives_its_point_or_a_killed_sweep() {
    let sandbox = Sandbox::with_cases(&["sweep-own-group.toml"]);
    let plan = sandbox.read("sweep-own-group.toml");
    sandbox.write(
        "late.toml",
        plan.replace('8', "80")
            .replace("timeout_s = 1", "timeout_s = 3"),
    );
    assert_eq!(sandbox.run("sweep late.toml --out late").status, Some(1));
    assert!(has_ended(&sandbox, "survivor.pid"));

    let daemon = "setsid sh -c 'echo $$ > d; mv d daemon; exec sleep 80' & until [ -e daemon ]; do sleep 0.02; done";
    let plan = |rest: &str| {
        format!(
            "reps = 1\n[[run]]\nworkload = 'command'\nname = 'd'\nthreads = 1\ncommand = ['sh', '-c', \"{daemon}{rest}\"]"
        )
    };
    sandbox.write("done.toml", plan(""));
    let outcome = sandbox.succeed("sweep done.toml --out done");
    assert!(has_ended(&sandbox, "daemon") && outcome.stderr.contains("those were ended"));

    std::fs::remove_file(sandbox.path("daemon")).unwrap();
    sandbox.write("held.toml", plan("; sleep 80"));
    let mut sweep = sandbox.command("sweep held.toml --out held");
    let mut sweep = sweep.stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| sandbox.path("daemon").exists());
    sweep.kill().and_then(|()| sweep.wait()).unwrap();
    wait_until(|| has_ended(&sandbox, "daemon"));
}

#[test]
fn after_kill_9_it_resumes_and_notices_a_second_sweep_and_a_changed_plan() {
    let sandbox = Sandbox::new();
    sandbox.write("plan.toml", COUNTING);
    sandbox.write("hold-2.2", "");
    let mut first = sandbox
        .command("sweep plan.toml --out out")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| ran(&sandbox).contains(&"2.2".into()));
    sandbox.assert_refuses("sweep plan.toml --out out", "another sweep is running");
    first.kill().and_then(|()| first.wait()).unwrap();
    sandbox.succeed("report out --out partial.html");
    assert!(sandbox.read("partial.html").contains("have not run"));

    sandbox.write("plan.toml", COUNTING.replace("[1, 2, 3]", "[1, 2, 4]"));
    sandbox.assert_refuses("sweep plan.toml --out out", "n=4");
    sandbox.write(
        "plan.toml",
        format!("# Only a comment is new.\r\n{COUNTING}"),
    );
    std::fs::remove_file(sandbox.path("hold-2.2")).unwrap();
    sandbox.succeed("sweep plan.toml --out out");
    assert_eq!(
        ran(&sandbox),
        ["1.1", "1.2", "2.1", "2.2", "2.2", "3.1", "3.2"]
    );
    assert_each_point_counted_once(&sandbox, "out");

    sandbox.write("out/points/000/000003.json", "{\"format_ver");
    sandbox.assert_refuses("sweep plan.toml --out out", "000003.json: it is damaged");
}

/// A limit on the size of files stands in for a full disk: first for a point, then for the merge.
#[test]
fn a_write_that_fails_stops_the_sweep_and_loses_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("plan.toml", COUNTING);
    for (blocks, points_run) in [(2, 1), (12, 7)] {
        let script = format!(
            "trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" --root . sweep plan.toml --out out"
        );
        let mut limited = std::process::Command::new("sh");
        limited
            .current_dir(sandbox.path(""))
            .args(["-c", &script, env!("CARGO_BIN_EXE_perjoule")]);
        let Outcome { status, stderr, .. } = limited.output().unwrap().into();
        assert!(
            status == Some(1) && stderr.contains("cannot write") && stderr.contains("same command"),
            "{stderr}"
        );
        assert_eq!(ran(&sandbox).len(), points_run);
    }
    sandbox.succeed("sweep plan.toml --out out");
    assert_eq!(ran(&sandbox).len(), 7);
    assert_each_point_counted_once(&sandbox, "out");
}

#[test]
fn what_cannot_work_is_refused_before_anything_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("taken/results.jsonl", "mine");
    for (plan, out, message) in [
        (COUNTING.into(), "taken", "not a sweep's"),
        (
            COUNTING.replace("threads = 1", "threads = 1\nfreq_ghz = 2"),
            "out",
            "line 7: cannot set the frequency",
        ),
        (
            COUNTING.replace("reps", "profile = 'absent.toml'\nreps"),
            "out",
            "absent.toml: cannot read",
        ),
        (
            COUNTING.to_owned() + &"#".repeat(1 << 20),
            "out",
            "larger than 1 MiB",
        ),
    ] {
        sandbox.write("plan.toml", plan);
        sandbox.assert_refuses(&format!("sweep plan.toml --out {out}"), message);
    }
    assert!(ran(&sandbox).is_empty() && sandbox.read("taken/results.jsonl") == "mine");
}

#[test]
fn the_shipped_plans_are_valid() {
    let sandbox = Sandbox::new();
    let plans = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/plans")).unwrap();
    let check = |plan: std::io::Result<std::fs::DirEntry>| {
        sandbox.write("plan.toml", std::fs::read(plan.unwrap().path()).unwrap());
        assert!(
            number(
                &sandbox.rows("sweep plan.toml --dry-run")[0],
                "expected_seconds"
            ) > 0.0
        );
    };
    assert!(plans.map(check).count() >= 11);
}

#[test]
fn a_mistake_gets_its_line_and_cause() {
    const PLAN: &str = "reps = 3\n[[run]]\nworkload = 'queue'\nstructure = ['bag', 'valois']\nthreads = [1, 2]\nfreq_ghz = [1.2, 2.4]\nseconds = 0.5\n";
    let sandbox = Sandbox::new();
    let huge = format!("threads = {0:?}\nwork_ns = {0:?}", Vec::from_iter(1..=1000));
    for (from, to, expected) in [
        (
            "threads",
            "thraeds",
            "line 5: \"thraeds\" is no key of a queue run; those are workload, structure",
        ),
        ("reps", "size", "line 1: \"size\" is no key of a plan"),
        ("reps = 3", "reps = 0", "line 1: reps cannot be 0"),
        (
            "reps = 3",
            "format_version = 2\nnew = 1",
            "upgrade perjoule",
        ),
        ("'queue'", "'heap'", "line 3: \"heap\" is no workload"),
        ("'queue'", "queue", "line 3: "),
        ("'valois'", "'avl'", "line 4: avl is a set"),
        ("'bag'", "'sack'", "line 4: unknown structure"),
        (
            "structure = ['bag', 'valois']",
            "",
            "line 2: this run has no structure",
        ),
        (
            "[1, 2]",
            "[1, 0]",
            "line 5: cannot run on 0 threads; threads takes",
        ),
        ("[1, 2]", "[]", "line 5: threads has 0 values"),
        ("[1, 2]", "'1,2'", "line 5: \"1,2\" has a comma"),
        ("[1, 2]", "[[1]]", "line 5: threads cannot take this array"),
        (
            "[1.2, 2.4]",
            "[1,2, 2,4]",
            "line 6: the commas in freq_ghz may be decimal",
        ),
        ("[1.2, 2.4]", "2400", "line 6: freq_ghz takes gigahertz"),
        (
            "0.5",
            "'1,500'",
            "line 7: seconds is \"1,500\", which is not one plain number",
        ),
        (
            "seconds = 0.5",
            "mode = 'wild'",
            "line 7: invalid value 'wild'",
        ),
        (
            "seconds = 0.5",
            "workers = 2",
            "line 7: threads is set on line 5 already",
        ),
        (
            "threads = [1, 2]",
            &huge,
            "line 2: with this run the plan has over 1,000,000 points",
        ),
    ] {
        sandbox.write("p.toml", PLAN.replace(from, to));
        let message = sandbox.run("sweep p.toml --dry-run").stderr;
        assert!(
            message.starts_with("error: p.toml") && message.contains(expected),
            "{message}"
        );
    }
}
