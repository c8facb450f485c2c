//! `--freq-ghz`, and the settings afterwards, however the run ends.

use crate::support::*;
use rustix::process::{Pid, Signal, kill_process};
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

const ORIGINAL: [&str; 6] = [
    "powersave",
    "800000",
    "1500000",
    "performance",
    "2500000",
    "3000000",
];
const LONG_RUNS: [&str; 2] = [
    "bench queue --structure crossbeam-seg --threads 1 --seconds 60 --freq-ghz 2",
    "measure --freq-ghz 2 -- touch started; exec sleep 20",
];

fn files() -> impl Iterator<Item = String> {
    let of = |policy| {
        ["governor", "min_freq", "max_freq"].map(|file| path(policy, &format!("scaling_{file}")))
    };
    (0..2).flat_map(of)
}

fn path(policy: usize, file: &str) -> String {
    format!("sys/devices/system/cpu/cpufreq/policy{policy}/{file}")
}

fn machine() -> Sandbox {
    let sandbox = Sandbox::new();
    files()
        .zip(ORIGINAL)
        .for_each(|(file, value)| sandbox.write(&file, value));
    let cpus = Vec::from_iter((0..1024).map(|cpu| cpu.to_string())).join(" ");
    for policy in 0..2 {
        let fixed = [
            ("cpuinfo_min_freq", "800000"),
            ("cpuinfo_max_freq", "3000000"),
            ("scaling_cur_freq", "2000000"),
        ];
        fixed
            .into_iter()
            .chain([("related_cpus", &*cpus)])
            .for_each(|(file, value)| sandbox.write(&path(policy, file), value));
    }
    sandbox
}

fn settings(sandbox: &Sandbox) -> Vec<String> {
    files().map(|file| sandbox.read(&file)).collect()
}

fn start(sandbox: &Sandbox, line: &str) -> Child {
    let child = sandbox
        .command(line)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| settings(sandbox) == ["performance", "2000000", "2000000"].repeat(2));
    wait_until(|| !line.starts_with("measure") || sandbox.path("started").exists());
    child
}

#[test]
fn each_frequency_gets_a_row_with_what_was_observed() {
    let sandbox = machine();
    let rows = sandbox.rows(&format!("{TINY_SET} --freq-ghz 1.2,2"));
    assert_eq!(
        [
            &rows[0]["freq_ghz"],
            &rows[1]["freq_ghz"],
            &rows[1]["freq_observed_ghz"]
        ],
        [1.2, 2.0, 2.0]
    );
    let doubted = Vec::from_iter(
        rows.iter()
            .map(|row| row["warnings"].to_string().contains("ran at 2.00 GHz")),
    );
    assert_eq!(doubted, [true, false]);
    assert_eq!(settings(&sandbox), ORIGINAL);
}

#[test]
fn settings_are_untouched_unless_asked_for_and_restored_after_failures() {
    let sandbox = machine();
    let show = format!("cat {}", path(0, "scaling_max_freq"));
    assert_eq!(
        sandbox.succeed(&format!("measure -- {show}")).stdout,
        "1500000"
    );
    let failed = sandbox.run(&format!("measure --freq-ghz 2.2 -- {show}; false"));
    assert_eq!((failed.status, failed.stdout.trim()), (Some(1), "2200000"));
    sandbox.assert_refuses("measure --freq-ghz 2.2 ./missing", "cannot run");
    sandbox.assert_refuses("study --freq-ghz 2,4", "choose among 0.8 to 3 GHz");
    sandbox.assert_refuses("study --freq-ghz 2400", "takes gigahertz");
    assert_eq!(settings(&sandbox), ORIGINAL);
}

#[test]
fn signals_restore() {
    // A shell starts background jobs with SIGINT ignored, which perjoule respects.
    let heeded = perjoule_platform::frequency::terminating_signals();
    for signal in [Signal::INT, Signal::TERM]
        .into_iter()
        .filter(|signal| heeded.contains(&signal.as_raw()))
    {
        for line in LONG_RUNS {
            let sandbox = machine();
            let mut child = start(&sandbox, line);
            kill_process(Pid::from_child(&child), signal).unwrap();
            assert!(!child.wait().unwrap().success());
            assert_eq!(settings(&sandbox), ORIGINAL, "{line}");
            assert_eq!(sandbox.rows("restore")[0]["restored"], false);
        }
    }
}

#[test]
fn a_second_run_is_refused_and_a_killed_one_repaired() {
    for repair in ["restore", "list"] {
        let sandbox = machine();
        let mut child = start(&sandbox, LONG_RUNS[0]);
        sandbox.assert_refuses("measure --freq-ghz 1 -- true", "another perjoule process");
        assert_eq!(sandbox.run("restore").status, Some(1));
        child.kill().unwrap();
        child.wait().unwrap();
        assert_ne!(settings(&sandbox), ORIGINAL);
        sandbox.succeed(repair);
        assert_eq!(settings(&sandbox), ORIGINAL);
    }
}

/// Calls `change` once the first recorded run of a benchmark at 2 GHz has begun.
fn row_while(sandbox: &Sandbox, change: impl FnOnce()) -> serde_json::Value {
    let line =
        "-v --json bench micro --kernel pause --threads 1 --seconds 0.5 --reps 2 --freq-ghz 2";
    let mut command = sandbox.command(line);
    let mut child = (command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn())
    .unwrap();
    let mut told = BufReader::new(child.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    told.find(|line| line.contains("operations in")).unwrap();
    change();
    told.for_each(drop);
    let outcome = Outcome::from(child.wait_with_output().unwrap());
    assert_eq!(outcome.status, Some(0));
    json_rows(&outcome.stdout).remove(0)
}

fn set_everywhere(sandbox: &Sandbox, file: &str, value: &str) {
    (0..2).for_each(|policy| sandbox.write(&path(policy, file), value));
}

#[test]
fn a_throttle_after_the_start_shows_in_the_row() {
    let sandbox = machine();
    let row = row_while(&sandbox, || {
        set_everywhere(&sandbox, "scaling_cur_freq", "1200000")
    });
    assert!(
        row["warnings"].to_string().contains("ran at 1.20 GHz"),
        "{row}"
    );
    assert_eq!(row["samples"][1]["freq_observed_ghz"], 1.2);
    assert!(number(&row, "freq_observed_ghz") < 1.9);
}

#[test]
fn a_passing_cap_costs_no_results() {
    let sandbox = machine();
    let row = row_while(&sandbox, || {
        for _ in 0..20 {
            set_everywhere(&sandbox, "scaling_max_freq", "1200000");
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
    });
    assert!(
        row["reps"] == 2 && !row["warnings"].to_string().contains("GHz"),
        "{row}"
    );
    assert_eq!(settings(&sandbox), ORIGINAL);
}

#[test]
fn a_core_type_without_the_frequency_is_held_at_its_nearest_and_rows_say_so() {
    let sandbox = machine();
    let allowed = perjoule_platform::affinity::allowed_cpus().unwrap();
    sandbox.write(&path(0, "related_cpus"), allowed[0].to_string());
    sandbox.write(&path(0, "cpuinfo_max_freq"), "2000000");
    sandbox.write(&path(1, "related_cpus"), "1023");
    let row = &sandbox.rows(&format!(
        "{TINY_SET} --placement {} --freq-ghz 3",
        allowed[0]
    ))[0];
    let warnings = row["warnings"].to_string();
    assert!(
        warnings.contains("do not have 3 GHz") && !warnings.contains("ran at"),
        "{warnings}"
    );
    assert_eq!(row["freq_observed_ghz"], 2.0);
}

#[test]
fn a_queues_work_is_one_amount_at_every_frequency_of_a_run_or_a_plan() {
    let sandbox = machine();
    sandbox.write("plan.toml", "reps = 1\n[[run]]\nworkload = 'queue'\nstructure = 'bag'\nthreads = 1\nseconds = 0.02\nwork_ns = 20000\nfreq_ghz = [1, 2]");
    for (out, line) in [
        (
            "run",
            "bench queue --structure bag --threads 1 --seconds 0.02 --reps 1 --work-ns 20000 --freq-ghz 1,2",
        ),
        ("plan", "sweep plan.toml"),
    ] {
        let rows = sandbox.rows(&format!("{line} --out {out}"));
        let of = |field| Vec::from_iter(rows.iter().map(|row| number(row, field)));
        assert_eq!(
            [of("work_ns"), of("work_cycles")],
            [[40_000.0, 20_000.0], [40_000.0; 2]]
        );
        assert_eq!(
            json_rows(&sandbox.read(&format!("{out}/verdicts.jsonl"))).len(),
            1
        );
    }
}
