//! `sweep --slurm`, against stand-ins for Slurm's commands and against Slurm itself.

use crate::support::*;
use crate::sweep::{COUNTING, assert_each_point_counted_once, ran};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

/// Every character that a shell or Slurm could take for more than text.
const ODD_FOLDER: &str = "o'u\"t$(touch${IFS}x)`y`%j\\;*";

/// `sbatch` runs its tasks at once. Those listed in `lose` never start.
fn mock_cluster() -> Sandbox {
    let sandbox = Sandbox::new();
    let sbatch = r#"
echo "$@" >> submitted
for argument; do case $argument in --array=0-*) last=${argument#*0-};; esac; done
for task in $(seq 0 "$last"); do
    grep -qx "${argument##*/}:$task\|all" lose || SLURM_ARRAY_TASK_ID=$task sh "$argument"
done
echo 7"#;
    for (name, script) in [
        ("sbatch", sbatch),
        ("squeue", "cat queue"),
        ("scontrol", "echo 'MaxArraySize            = 2'"),
    ] {
        sandbox.write(&format!("bin/{name}"), format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(
            sandbox.path(&format!("bin/{name}")),
            PermissionsExt::from_mode(0o755),
        )
        .unwrap();
    }
    sandbox.write("queue", "");
    sandbox.write("lose", "");
    sandbox.write(
        "plan.toml",
        format!("{COUNTING}[slurm]\npoints_per_task = 2\npartition = 'a $(b)'"),
    );
    sandbox
}

fn on_mock(sandbox: &Sandbox, line: &str) -> Outcome {
    let path = format!(
        "{}:{}",
        sandbox.path("bin").display(),
        std::env::var("PATH").unwrap()
    );
    sandbox
        .command(line)
        .env("PATH", path)
        .output()
        .unwrap()
        .into()
}

fn arrays(sandbox: &Sandbox) -> Vec<String> {
    let submitted = sandbox.read("submitted");
    assert!(
        submitted
            .lines()
            .all(|line| line.contains("--exclusive") && line.contains("--partition=a $(b)"))
    );
    submitted
        .split(' ')
        .filter_map(|word| Some(word.strip_prefix("--array=")?.into()))
        .collect()
}

#[test]
fn arrays_stay_under_the_limit_and_only_lost_points_are_submitted_again() {
    let sandbox = mock_cluster();
    sandbox.write("lose", "array-1.sh:1\n");
    let outcome = on_mock(
        &sandbox,
        &format!("sweep plan.toml --slurm --out {ODD_FOLDER}"),
    );
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    assert_eq!(arrays(&sandbox), ["0-1", "0-0", "0-0"]);
    assert!(ran(&sandbox).len() == 6 && !sandbox.path("x").exists());
    assert_each_point_counted_once(&sandbox, ODD_FOLDER);
}

#[test]
fn it_gives_up_on_a_cluster_that_runs_nothing_and_leaves_queued_jobs_their_points() {
    let sandbox = mock_cluster();
    sandbox.write("lose", "all\n");
    let outcome = on_mock(&sandbox, "sweep plan.toml --slurm --out out");
    assert!(
        outcome.status == Some(1) && outcome.stderr.contains("6 have not run"),
        "{}",
        outcome.stderr
    );
    assert_eq!(arrays(&sandbox), ["0-1", "0-0", "0-1", "0-1", "0-1"]);
    sandbox.write("queue", "7_1");
    let outcome = on_mock(&sandbox, "sweep plan.toml --out out");
    assert!(
        outcome.status == Some(2) && outcome.stderr.contains("scancel") && ran(&sandbox).is_empty()
    );
}

#[test]
fn results_of_two_machine_types_are_not_pooled() {
    let sandbox = mock_cluster();
    on_mock(&sandbox, "sweep plan.toml --slurm --out out");
    let mut record = json_rows(&sandbox.read("out/points/000/000001.json")).remove(0);
    record["rows"][0]["machine"]["cpu"] = "Another".into();
    sandbox.write("out/points/000/000001.json", record.to_string());
    on_mock(&sandbox, "sweep plan.toml --slurm --out out");
    let rows = json_rows(&sandbox.read("out/results.jsonl"));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| number(row, "reps"))),
        [1.0, 1.0, 2.0, 2.0]
    );
    assert!(sandbox.read("out/report.html").contains("(set-up 2)"));
}

#[test]
#[ignore = "needs Slurm: run it under .ci/with-slurm"]
fn a_real_cluster_runs_a_plan_with_a_failing_point_although_the_submitter_is_killed() {
    let sandbox = Sandbox::new();
    let failing =
        "[[run]]\nworkload = 'command'\nname = 'bad'\nthreads = 1\nreps = 1\ncommand = 'false'\n";
    sandbox.write(
        "plan.toml",
        format!("{COUNTING}{failing}[slurm]\npoints_per_task = 2"),
    );
    sandbox.write("hold-2.2", "");
    let line = &format!("sweep plan.toml --slurm --out {ODD_FOLDER}");
    let mut first = sandbox.command(line).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| ran(&sandbox).contains(&"2.2".into()));
    first.kill().and_then(|()| first.wait()).unwrap();
    sandbox.assert_refuses(&line.replace("--slurm ", ""), "Slurm is still running");
    std::fs::remove_file(sandbox.path("hold-2.2")).unwrap();

    let outcome = sandbox.run(line);
    assert!(
        outcome.status == Some(1)
            && outcome
                .stderr
                .contains("7 points, 1 failed (see failures.jsonl)."),
        "{}",
        outcome.stderr
    );
    assert_eq!(ran(&sandbox), ["1.1", "1.2", "2.1", "2.2", "3.1", "3.2"]);
    assert_each_point_counted_once(&sandbox, ODD_FOLDER);
    let has_array = |number| {
        sandbox
            .path(&format!("{ODD_FOLDER}/slurm/array-{number}.sh"))
            .exists()
    };
    assert_eq!([1, 2, 3].map(has_array), [true, true, false]);
}
