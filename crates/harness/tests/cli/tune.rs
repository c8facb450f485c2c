//! `tune`, on commands whose energy is planted: they move the counter themselves.

use crate::support::*;
use serde_json::Value;

/// A machine on which each command charges the joules that it is given, and is logged.
fn machine() -> Sandbox {
    let sandbox = Sandbox::with_counters(1_000_000);
    let script = format!(
        "echo \"$*\" >> starts; sleep ${{PAUSE:-0.11}}
        for zone in {PACKAGE} {DRAM}; do
            echo $(($(cat $zone/energy_uj) + $1 * 50000)) > draft; mv draft $zone/energy_uj
        done"
    );
    sandbox.write("charge", script);
    sandbox
}

fn starts(sandbox: &Sandbox) -> Vec<String> {
    sandbox.read("starts").lines().map(String::from).collect()
}

fn with<'a>(rows: &'a [Value], knob: &str, value: &str) -> &'a Value {
    rows.iter().find(|row| row[knob] == value).unwrap()
}

#[test]
fn it_finds_the_planted_optimum_in_few_runs_confirms_it_and_then_has_nothing_to_add() {
    let sandbox = machine();
    let levels = Vec::from_iter((1..=30).map(|level| level.to_string())).join(",");
    let tune = format!(
        "tune --param level={levels} --out out -- sh charge $((20 + ({{level}} - 9) * ({{level}} - 9)))"
    );
    let rows = sandbox.rows(&tune);
    let (best, made) = (&rows[0], starts(&sandbox).len());
    assert!(
        best["level"] == 9 && best["energy_source"] == "measured" && rows.len() == 30,
        "{best}"
    );
    assert_near(number(best, "joules_per_op"), 2.0, 1e-6);
    // Level 1 takes 84 where level 9 takes 20.
    for field in [
        "saving_vs_first",
        "saving_vs_first_low",
        "saving_vs_first_high",
    ] {
        assert_near(number(best, field), 64.0 / 84.0, 1e-6);
    }
    assert!(
        rows.iter().filter(|row| row["measured"] == true).count() <= 14
            && number(best, "runs") >= 4.0
    );
    assert_eq!(
        rows.iter().map(|row| number(row, "runs")).sum::<f64>(),
        made as f64
    );

    let again = sandbox.succeed(&tune);
    assert_eq!(starts(&sandbox).len(), made);
    let line = "Use: sh -c 'sh charge $((20 + (9 - 9) * (9 - 9)))'";
    assert!(
        again.stdout.contains(line) && again.stdout.contains("76.2 % less energy"),
        "{}",
        again.stdout
    );
    assert!(
        sandbox
            .read("out/report.html")
            .contains("76.2 % less energy")
    );
    sandbox.succeed("report out --out again.html");
}

#[test]
fn the_budget_counts_every_start_and_a_larger_one_goes_on() {
    let sandbox = machine();
    let tune = |budget: usize| {
        format!("tune --param joules=50,40,30,20,60,70 --budget {budget} -- sh charge {{joules}}")
    };
    assert!(sandbox.succeed(&tune(2)).stdout.contains("raise --budget"));
    let first = starts(&sandbox);
    assert!(first.len() == 2 && first[0] == "50");
    assert_eq!(sandbox.rows(&tune(8))[0]["joules"], 20);
    assert!(
        starts(&sandbox).len() <= 8
            && !starts(&sandbox)[2..4].iter().any(|run| first.contains(run))
    );
    let before = starts(&sandbox).len();
    sandbox.succeed(&tune(1).replace("--budget", "--overwrite --budget"));
    assert_eq!(starts(&sandbox).len(), before + 1);
}

#[test]
fn a_killed_tune_keeps_its_runs() {
    let sandbox = machine();
    let tune = "tune --param joules=30,20,10 --budget 3 --out out -- test -e go -o ! -e starts || { touch waits; sleep 60; }; sh charge {joules}";
    let mut child = sandbox
        .command(tune)
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| sandbox.path("waits").exists());
    sandbox.assert_refuses(tune, "another tune is at work");
    child.kill().and_then(|()| child.wait()).unwrap();
    sandbox.write("go", "");
    assert_eq!(sandbox.rows(tune)[0]["joules"], 10);
    assert_eq!(starts(&sandbox).len(), 3);
    sandbox.assert_refuses(&format!("{tune} more"), "the runs of another command");
    sandbox.write("out/tune.json", "{\"format_version\":1,");
    sandbox.assert_refuses(tune, "pass --overwrite");
}

#[test]
fn settings_that_fail_hang_or_fail_later_never_win() {
    let sandbox = machine();
    let script = "case {way} in crash) echo broken >&2; exit 3;; \
                  once) test ! -e ran && touch ran && sh charge 10;; *) sh charge 40;; esac";
    let rows = sandbox.rows(&format!(
        "tune --param way=crash,once,fine --out out -- {script}"
    ));
    assert_eq!(rows[0]["way"], "fine");
    for (way, cause) in [("crash", "status 3"), ("once", "status 1")] {
        let row = with(&rows, "way", way);
        assert!(
            row["failed"] == true && row["joules_per_op"].is_null(),
            "{row}"
        );
        assert!(row["failure"].as_str().unwrap().contains(cause), "{row}");
    }
    assert!(with(&rows, "way", "crash")["runs"] == 1 && rows[0]["saving_vs_first"].is_null());
    assert!(!sandbox.read("out/results.csv").contains("way=once"));

    let hung = sandbox.run("tune --param way=hang --timeout 0.2 -- sleep 60 # {way}");
    assert!(
        hung.status == Some(1) && hung.stderr.contains("timed out"),
        "{}",
        hung.stderr
    );
    let nothing = sandbox.run("tune --param way=a,b -- echo no {way} >&2; exit 1");
    assert!(
        nothing.status == Some(1) && nothing.stderr.contains("no a"),
        "{}",
        nothing.stderr
    );
}

#[test]
fn a_bound_on_slowdown_keeps_out_the_frugal_but_slow() {
    let sandbox = machine();
    let tune = "tune --param joules=10,50 --budget 2 --env PAUSE=0.{joules} -- test {joules} = 50 || sleep 3; sh charge {joules}";
    assert_eq!(sandbox.rows(tune)[0]["joules"], 10);
    let bounded = sandbox.rows(&tune.replace("--budget", "--max-slowdown 10 --budget"));
    assert!(bounded[0]["joules"] == 50 && bounded[1]["feasible"] == false);
    assert_eq!(
        sandbox.rows(&tune.replace("--budget", "--minimize time --budget"))[0]["joules"],
        50
    );
    assert_eq!(starts(&sandbox).len(), 2);
}

#[test]
fn values_stay_text_in_the_environment_and_in_prepare_which_is_not_metered() {
    let sandbox = machine();
    let value = "it's $(touch hacked) {x}";
    let mut command = sandbox.command("--json tune --budget 1 --env TEXT={x} --param");
    command.args([
        &format!("x={value}"),
        "--prepare",
        "printf %s {x} > prepared; sh charge 900",
    ]);
    let outcome = Outcome::from(
        command
            .args(["--", "sh", "-c", "printf %s \"$TEXT\" > seen; sh charge 10"])
            .output()
            .unwrap(),
    );
    let best = &json_rows(&outcome.stdout)[0];
    assert_near(number(best, "joules_per_op"), 1.0, 1e-6);
    assert_eq!([sandbox.read("prepared"), sandbox.read("seen")], [value; 2]);

    sandbox.write("seen", "");
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", best["command_line"].as_str().unwrap()])
        .current_dir(sandbox.path(""));
    assert!(shell.status().unwrap().success() && sandbox.read("seen") == value);
    assert!(!sandbox.path("hacked").exists());
}

#[test]
fn without_counters_it_says_what_the_estimate_cannot_see_and_threads_can_be_cpus() {
    let sandbox = Sandbox::new();
    let outcome = sandbox.succeed("tune --threads 1 -- nproc > cpus");
    assert!(outcome.stdout.contains("ESTIMATED") && outcome.stdout.contains("cannot see"));
    assert!(outcome.stdout.contains("Use: taskset -c") && sandbox.read("cpus") == "1");
}

#[test]
fn mistakes_are_refused_before_any_run() {
    let sandbox = machine();
    let many = String::from_iter(
        "abcdef"
            .chars()
            .map(|name| format!("--param {name}=0,1,2,3,4,5,6,7,8,9 ")),
    );
    for (options, message) in [
        ("--budget 3", "nothing to tune"),
        ("--param y=1,2", "y changes nothing"),
        ("--param x=", "no values"),
        ("--param x=1 --param x=2", "given twice"),
        ("--param watts=1", "field of the results"),
        ("--threads 0", "whole numbers"),
        ("--placement dense", "needs --threads"),
        ("--param x=1 --freq-ghz 2", "cannot set the frequency"),
        ("--param x=1 --max-slowdown=-1", "0 or more"),
        (many.trim_end(), "more than 100000 combinations"),
    ] {
        sandbox.assert_refuses(&format!("tune {options} -- sh charge {{x}}"), message);
    }
    sandbox.assert_refuses("tune --param x=1,2 no-such-program {x}", "cannot run");
    assert!(!sandbox.path("starts").exists());
}
