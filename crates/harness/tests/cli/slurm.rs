//! `sweep --slurm`, against stand-ins for Slurm's commands and against Slurm itself.

use crate::support::*;
use crate::sweep::{COUNTING, assert_each_point_counted_once, ran};
use std::fs::File;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

/// Every character that a shell or Slurm could take for more than text.
const ODD_FOLDER: &str = "o'u\"t$(touch${IFS}x)`y`%j\\;*";

/// It runs its tasks at once, but for those listed in `lose`, and takes `limit` at a time.
const SBATCH: &str = r#"
for argument; do case $argument in --array=0-*) last=${argument#*0-};; esac; done
[ "$last" -lt "$(cat limit)" ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }
echo "$@" >> submitted
job=$(grep -c '' submitted)
for task in $(seq 0 "$last"); do
    state=$(cat fate)
    grep -qx "${argument##*/}:$task\|all" lose ||
        { SLURM_JOB_ID=$job SLURM_ARRAY_TASK_ID=$task sh "$argument" && state=COMPLETED; }
    echo "${job}_$task|$state" >> queue
done
[ ! -e slow ] || { mv out/points unseen; (sleep 1; mv unseen out/points) >/dev/null 2>&1 & }
echo "$job$(cat cluster)""#;
/// It shows nothing to a user who does not ask in the right way.
const SQUEUE: &str = r#"
[ -z "$SQUEUE_PARTITION" ] && echo "$*" | grep -q -- --all || exit 0
[ ! -s cluster ] || { echo "$*" | grep -q -- --clusters=far && echo CLUSTER: far; } || exit 0
cat queue"#;
const SRUN: &str = r#"
echo "$@" >> steps
while [ "${1#--}" != "$1" ]; do shift; done
SLURM_STEP_ID=0 exec "$@""#;

fn mock_cluster() -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, script) in [
        ("sbatch", SBATCH),
        ("squeue", SQUEUE),
        ("srun", SRUN),
        (
            "scontrol",
            "case $* in *config) cat config;; *--all*) cat partitions;; esac",
        ),
        ("scancel", "echo \"$@\" > cancelled"),
        ("sacct", "echo '1_0.0|100|25000'"),
    ] {
        let file = format!("bin/{name}");
        sandbox.write(&file, format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(sandbox.path(&file), PermissionsExt::from_mode(0o755)).unwrap();
    }
    for (name, content) in [
        ("queue", ""),
        ("lose", ""),
        ("cluster", ""),
        ("partitions", ""),
        ("fate", "NODE_FAIL|None"),
        ("limit", "99"),
        ("config", "MaxArraySize            = 2"),
    ] {
        sandbox.write(name, content);
    }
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
        .envs([("PATH", &*path), ("SQUEUE_PARTITION", "other")])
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
    sandbox.write("queue", "7_1|RUNNING|None");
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

const ON_SLURM: &str = "sweep plan.toml --slurm --out out";

#[test]
fn a_submit_limit_another_cluster_and_a_slow_folder_cost_no_second_run() {
    let sandbox = mock_cluster();
    for (name, content) in [("config", ""), ("limit", "1"), ("cluster", ";far")] {
        sandbox.write(name, content);
    }
    assert_eq!(on_mock(&sandbox, ON_SLURM).status, Some(0));
    assert_eq!(arrays(&sandbox), ["0-0"; 3]);
    sandbox.write("queue", "3_0|RUNNING|None");
    assert!(
        on_mock(&sandbox, "sweep plan.toml --out out")
            .stderr
            .contains("still running")
    );

    let sandbox = mock_cluster();
    sandbox.write("config", "");
    sandbox.write("slow", "");
    assert_eq!(on_mock(&sandbox, ON_SLURM).status, Some(0));
    assert_eq!(arrays(&sandbox), ["0-2"]);
}

#[test]
fn cancelled_jobs_and_jobs_that_can_never_start_end_the_sweep() {
    for (fate, message) in [
        ("CANCELLED|None", "jobs were cancelled"),
        (
            "PENDING|QOSMaxWallDurationPerJobLimit",
            "could never start (QOSMaxWall",
        ),
    ] {
        let sandbox = mock_cluster();
        sandbox.write("lose", "all\n");
        sandbox.write("fate", fate);
        let Outcome { status, stderr, .. } = on_mock(&sandbox, ON_SLURM);
        assert!(status == Some(1) && stderr.contains(message), "{stderr}");
        assert_eq!(arrays(&sandbox).len(), 2);
        assert_eq!(
            sandbox.path("cancelled").exists(),
            fate.starts_with("PENDING")
        );
    }
}

#[test]
fn requests_fit_the_partition_and_what_cannot_work_is_not_submitted() {
    let sandbox = mock_cluster();
    sandbox.write("config", "TaskPlugin = task/none");
    sandbox.write(
        "partitions",
        "PartitionName=short Default=YES MaxTime=00:25:00 State=UP\nPartitionName=old Default=NO State=INACTIVE",
    );
    let long = "[[run]]\nworkload = 'queue'\nstructure = 'bag'\nseconds = 3000\ntimeout_s = 9000";
    for (more, message) in [
        ("[slurm]\npartition = 'absent'", "choose among short, old"),
        ("[slurm]\npartition = 'old'", "takes no jobs"),
        ("[slurm]\noptions = '--time=1-0'", "the partition allows 25"),
        ("[slurm]\noptions = '--wrap=ls'", "cannot run with --wrap"),
        ("freq_ghz = 2", "cannot set freq_ghz"),
        (long, "a job may take 25 min"),
    ] {
        sandbox.write("plan.toml", format!("{COUNTING}{more}"));
        let Outcome { status, stderr, .. } = on_mock(&sandbox, ON_SLURM);
        assert!(status == Some(2) && stderr.contains(message), "{stderr}");
    }
    assert!(!sandbox.path("submitted").exists() && !sandbox.path("out").exists());
    sandbox.write("plan.toml", COUNTING);
    assert_eq!(on_mock(&sandbox, ON_SLURM).status, Some(0));
    let submitted = sandbox.read("submitted");
    assert!(
        ["--time=21 ", "--mem=0 ", "--array=0-2 "]
            .iter()
            .all(|part| submitted.contains(part)),
        "{submitted}"
    );
}

#[test]
fn steps_get_their_frequency_and_their_energy_from_slurm() {
    let sandbox = mock_cluster();
    let policy = "sys/devices/system/cpu/cpufreq/policy0";
    for name in ["affected_cpus", "related_cpus"] {
        let all = Vec::from_iter((0..1024).map(|cpu| cpu.to_string()));
        sandbox.write(&format!("{policy}/{name}"), all.join(" "));
    }
    sandbox.write(&format!("{policy}/scaling_governor"), "userspace");
    sandbox.write(&format!("{policy}/scaling_cur_freq"), "1200000");
    let plan = "reps = 1\n[[run]]\nworkload = 'command'\nname = 'x'\nthreads = 1\ncommand = 'true'\nfreq_ghz = [1.2, 2.4]";
    sandbox.write("plan.toml", plan);
    sandbox.write("config", "AcctGatherEnergyType = acct_gather_energy/ipmi");
    let outcome = on_mock(&sandbox, ON_SLURM);
    assert!(
        sandbox.read("steps").contains("--cpu-freq=1200000 "),
        "{}",
        outcome.stderr
    );
    assert!(
        sandbox
            .read("out/failures.jsonl")
            .contains("asked for 2.4 GHz, and the node runs at 1.20")
    );
    let rows = json_rows(&sandbox.read("out/results.jsonl"));
    assert!(
        rows.len() == 1
            && rows[0]["energy_source"] == "measured"
            && rows[0]["energy_scope"] == "node"
    );
    assert_eq!(
        ["freq_ghz", "watts"].map(|field| number(&rows[0], field)),
        [1.2, 250.0]
    );

    // The reference machine's socket draws 1.604 W for each GHz.
    sandbox.write("config", "");
    on_mock(&sandbox, "sweep plan.toml --slurm --out estimated");
    let row = &json_rows(&sandbox.read("estimated/results.jsonl"))[0];
    assert_near(number(row, "active_w"), 1.604 * 1.2, 1e-9);
}

/// Slurm hides nothing from root.
const NOBODY: u32 = 65_534;

/// A copy of the binary in the sandbox, since that user may not reach the build's folder.
fn as_user(sandbox: &Sandbox, line: &str) -> Command {
    let copy = sandbox.path("perjoule");
    if !copy.exists() {
        std::fs::copy(env!("CARGO_BIN_EXE_perjoule"), &copy).unwrap();
        std::os::unix::fs::chown(sandbox.path(""), Some(NOBODY), Some(NOBODY)).unwrap();
    }
    let mut command = Command::new(copy);
    command
        .args(sandbox.command(line).get_args())
        .current_dir(sandbox.path(""));
    command
        .uid(NOBODY)
        .gid(NOBODY)
        .env("SQUEUE_PARTITION", "open");
    command
}

fn arrays_in(sandbox: &Sandbox, out: &str) -> usize {
    let has_array = |number: &usize| {
        sandbox
            .path(&format!("{out}/slurm/array-{number}.sh"))
            .exists()
    };
    (1..).take_while(has_array).count()
}

#[test]
#[ignore = "needs Slurm: run it under .ci/with-slurm"]
fn a_real_cluster_runs_a_users_plan_in_a_hidden_partition_although_the_submitter_is_killed() {
    let sandbox = Sandbox::new();
    let run = |line: &str| Outcome::from(as_user(&sandbox, line).output().unwrap());
    let failing =
        "[[run]]\nworkload = 'command'\nname = 'bad'\nthreads = 1\nreps = 1\ncommand = 'false'\n";
    let counting = COUNTING.replace(
        ">> ran;",
        ">> ran; echo $SLURMD_NODENAME.$SLURM_STEP_ID >> places;",
    );
    sandbox.write(
        "plan.toml",
        format!("{counting}{failing}[slurm]\npartition = 'hidden'"),
    );
    sandbox.write("hold-2.2", "");
    sandbox.write("places", "");
    std::fs::set_permissions(sandbox.path("places"), PermissionsExt::from_mode(0o666)).unwrap();
    let line = &format!("sweep plan.toml --slurm --out {ODD_FOLDER}");
    let mut first = as_user(&sandbox, line)
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until(|| ran(&sandbox).contains(&"2.2".into()) && sandbox.read("places").contains("two"));
    first.kill().and_then(|()| first.wait()).unwrap();
    assert!(
        run(&line.replace("--slurm ", ""))
            .stderr
            .contains("Slurm is still running")
    );
    std::fs::remove_file(sandbox.path("hold-2.2")).unwrap();

    let Outcome { status, stderr, .. } = run(line);
    assert!(
        status == Some(1) && stderr.contains("7 points, 1 failed (see failures.jsonl)."),
        "{stderr}"
    );
    assert_eq!(ran(&sandbox), ["1.1", "1.2", "2.1", "2.2", "3.1", "3.2"]);
    assert_each_point_counted_once(&sandbox, ODD_FOLDER);
    // Two points fit the partition's time limit, and two tasks an array.
    assert_eq!(arrays_in(&sandbox, ODD_FOLDER), 2);
    let places = sandbox.read("places");
    assert!(
        ["one.0", "two.0", ".1"]
            .iter()
            .all(|step| places.contains(step)),
        "{places}"
    );

    sandbox.write("hold-1.1", "");
    sandbox.write(
        "plan.toml",
        format!("{COUNTING}[slurm]\npoints_per_task = 3\noptions = '--nodelist=one'"),
    );
    let mut sweep = as_user(&sandbox, ON_SLURM);
    let mut sweep = sweep
        .stderr(File::create(sandbox.path("said")).unwrap())
        .spawn()
        .unwrap();
    wait_until(|| {
        sandbox.read("said").contains("is pending: ")
            && ran(&sandbox).iter().filter(|one| *one == "1.1").count() == 2
    });
    let said = sandbox.read("said");
    let advertised = said
        .split('`')
        .find(|part| part.starts_with("scancel"))
        .unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", advertised])
            .uid(NOBODY)
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(sweep.wait().unwrap().code(), Some(1));
    assert!(
        sandbox.read("said").contains("jobs were cancelled") && arrays_in(&sandbox, "out") == 1
    );
}
