//! `list`, `bench`, `study` and `doctor`.

use crate::support::*;
use serde_json::{Value, json};

#[test]
fn list_has_the_fixed_names() {
    let rows = Sandbox::new().rows("list");
    let find = |name: &str| rows.iter().find(|row| row["name"] == name).unwrap();
    assert_eq!(
        [
            &find("delta-set")["kind"],
            &find("michael-scott")["progress"]
        ],
        ["set", "lock-free"]
    );
    for name in [
        "bbtree",
        "congee",
        "scc-tree-index",
        "crossbeam-skiplist",
        "std-btree",
    ] {
        assert_eq!(find(name)["kind"], "set");
    }
    assert_eq!(
        [&find("treiber")["kind"], &find("ed-tree")["kind"]],
        ["stack", "bag"]
    );
    for name in [
        "block-queue",
        "valois",
        "crossbeam-seg",
        "crossbeam-array",
        "std-mutex-deque",
        "block-channel",
        "crossbeam-channel",
        "kanal",
    ] {
        assert_eq!(find(name)["kind"], "queue");
    }
}

#[test]
fn without_counters_energy_is_estimated_and_says_so() {
    let outcome = Sandbox::new().succeed(
        "--json bench set --structure delta-set,std-btree --threads 1,2 --update 0,50 --size 500 --ops 3001 --reps 3",
    );
    assert!(
        outcome.stderr.starts_with("Energy is ESTIMATED")
            && outcome.stderr.contains("not this one")
    );
    let rows = json_rows(&outcome.stdout);
    assert_eq!(rows.len(), 8);
    for row in rows {
        assert_eq!(
            [&row["energy_source"], &row["energy_profile"]],
            ["estimated", "xeon-e5-2695v2-canneal"]
        );
        assert_near(
            number(&row, "joules_per_op") * number(&row, "ops_per_s"),
            number(&row, "watts"),
            1e-9,
        );
        assert!(
            row["package_w"].is_null()
                && row["freq_ghz"].is_null()
                && row["samples"][0]["watts"].is_null()
        );
        let mut rates = Vec::from_iter((0..3).map(|run| number(&row["samples"][run], "ops_per_s")));
        rates.sort_by(f64::total_cmp);
        assert_eq!(
            rates,
            ["ops_per_s_low", "ops_per_s", "ops_per_s_high"].map(|field| number(&row, field))
        );
        assert_eq!(
            [&row["format_version"], &row["seed"], &row["ops"]],
            [1, 1, 3001]
        );
    }
}

#[test]
fn advancing_counters_are_measured_across_wraps_in_lengthened_windows() {
    let sandbox = Sandbox::with_counters(30);
    let row = &sandbox.powered(|| sandbox.rows(&format!("{TINY_SET} --reps 9")))[0];
    assert_eq!(
        [&row["energy_source"], &row["energy_meter"]],
        ["measured", "powercap"]
    );
    assert_near(number(row, "watts"), 50.0, 0.2);
    assert_near(number(row, "package_w") / number(row, "dram_w"), 4.0, 0.1);
    assert!(
        row["core_w"].is_null() && row["uncore_w"].is_null() && row["energy_profile"].is_null()
    );
    assert!(
        row["lengthened"] == true && number(row, "seconds") >= 0.1 && number(row, "ops") > 1000.0
    );
}

#[test]
fn frozen_counters_are_not_measurements() {
    let sandbox = Sandbox::with_counters(1000);
    assert_eq!(sandbox.rows(TINY_SET)[0]["energy_source"], "estimated");
    sandbox.assert_refuses(&format!("{TINY_SET} --meter powercap"), "stands still");
}

#[test]
fn parallel_work_bounds_a_queues_throughput() {
    let line = "bench queue --structure michael-scott --threads 1,2 --work-ns 20000 --seconds 0.05 --reps 1";
    let rows = Sandbox::new().rows(line);
    assert_eq!([&rows[0]["mode"], &rows[1]["mode"]], ["mixed", "dedicated"]);
    for row in rows {
        assert!(
            row["work_ns"] == 20000.0 && number(&row, "ops_per_s") < 100_000.0,
            "{row}"
        );
    }
}

#[test]
fn threads_stay_within_the_allowed_cpus_and_crowding_is_reported() {
    let cpu = *perjoule_platform::affinity::allowed_cpus()
        .unwrap()
        .last()
        .unwrap();
    let confined = move || {
        perjoule_platform::affinity::pin_to(cpu).unwrap();
        let sandbox = Sandbox::new();
        sandbox.assert_refuses(
            &format!("{TINY_SET} --placement {}", cpu ^ 1),
            &format!("choose among CPUs {cpu}"),
        );
        sandbox
            .succeed("--json bench set --structure bbtree --threads 3 --update 0 --size 9 --ops 99")
    };
    let outcome = std::thread::spawn(confined).join().unwrap();
    assert_eq!(
        json_rows(&outcome.stdout)[0]["cpus"],
        json!([cpu, cpu, cpu])
    );
    assert!(
        outcome
            .stderr
            .contains("more threads than cores: 3 threads share 1 core")
    );
}

#[test]
fn bad_requests_are_refused_before_measuring() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "text");
    for (line, message) in [
        ("bench set --structure oak", "sets are delta-set, "),
        (
            "bench set --structure michael-scott",
            "is a queue, not a set",
        ),
        ("bench queue --structure delta-set", "choose among "),
        ("bench set --threads 1,0", "--threads takes 1 to"),
        ("bench set --update 101", "--update takes 0 to 100"),
        ("bench set --size 0", "--size takes 1 or more"),
        (
            "bench set --size 18446744073709551615",
            "use a --size of at most",
        ),
        (
            "bench set --keys ascending --size 0 --ops 900000000000",
            "fewer --ops",
        ),
        ("bench set --size 9 --reps 0", "--reps takes 1"),
        ("bench set --keys even", "dense, sparse, zipf, ascending"),
        ("bench set --time-budget 1 --reps 3", "cannot be used with"),
        ("bench micro --time-budget 1", "cannot race"),
        ("study --margin 0", "positive number"),
        ("bench queue --seconds NaN", "--seconds takes"),
        ("bench queue --work-ns 1e12", "--work-ns takes"),
        ("bench queue --placement far", "dense, scatter"),
        ("bench queue --freq-ghz 2", "no cpufreq policy"),
        ("bench queue --meter msr", "No energy counter works"),
        ("bench micro --array-mib 99999999999", "--array-mib takes"),
        (
            "study --quick --out file/results",
            "choose a writable folder",
        ),
    ] {
        sandbox.assert_refuses(line, message);
    }
}

#[test]
fn earlier_results_are_replaced_only_when_asked() {
    let sandbox = Sandbox::new();
    sandbox.write("out/results.csv", "precious");
    sandbox.assert_refuses("study --quick --out out", "--overwrite");
    sandbox.assert_refuses(&format!("{TINY_SET} --out out"), "--overwrite");
    assert_eq!(sandbox.read("out/results.csv"), "precious");
    sandbox.succeed(&format!("{TINY_SET} --out out --overwrite"));
    assert!(
        sandbox
            .read("out/results.csv")
            .starts_with("format_version,workload,structure,threads")
    );
}

#[test]
fn a_study_ends_with_verdicts_and_writes_its_files_beside_earlier_ones() {
    let sandbox = Sandbox::with_counters(1000);
    sandbox.write("perjoule-results/results.csv", "precious");
    let Outcome { stdout, .. } = sandbox.powered(|| sandbox.succeed("study --quick --reps 2"));
    assert!(stdout.starts_with("Energy is measured"), "{stdout}");
    assert!(
        stdout.ends_with("Report: perjoule-results-2/report.html\n"),
        "{stdout}"
    );
    let verdicts = json_rows(&sandbox.read("perjoule-results-2/verdicts.jsonl"));
    assert_eq!(verdicts.len(), 5);
    assert_eq!(verdicts[4]["question"]["arrival_rate"], 100_000);
    for workload in verdicts
        .iter()
        .map(|verdict| verdict["workload"].as_str().unwrap())
    {
        assert!(
            stdout.lines().any(|line| line.starts_with(workload)),
            "{stdout}"
        );
    }
    let rows = json_rows(&sandbox.read("perjoule-results-2/results.jsonl"));
    assert!(rows.iter().all(|row| row["energy_source"] == "measured"
        && row["machine"]["cores"].is_u64()
        && row["reps"] == 2));
    assert_eq!(
        sandbox
            .read("perjoule-results-2/results.csv")
            .lines()
            .count(),
        rows.len() + 1
    );
    assert!(
        sandbox
            .read("perjoule-results-2/report.html")
            .contains("<th>Energy/op (measured)")
    );
}

#[test]
fn every_microbenchmark_runs() {
    let rows = Sandbox::new().rows("bench micro --threads 1 --seconds 0.02 --reps 1 --array-mib 2");
    let names = Vec::from_iter(rows.iter().map(|row| row["structure"].as_str().unwrap()));
    for name in [
        "add",
        "fpdiv",
        "pause",
        "cas-1",
        "cas-3",
        "cas-50",
        "traverse-64-local",
        "traverse-4096-local",
    ] {
        assert!(names.contains(&name), "{name} is not in {names:?}");
    }
    // No core runs these loops at 20 instructions a nanosecond, but a removed loop would.
    assert!(rows.iter().all(|row| number(row, "ops_per_s") < 2e10));
}

#[test]
fn doctor_gives_a_remedy_for_all_that_does_not_work() {
    let find = |rows: &[Value], check: &str| {
        rows.iter()
            .find(|row| row["check"] == check)
            .unwrap()
            .clone()
    };
    let bare = Sandbox::new().rows("doctor");
    assert!(
        bare.iter()
            .all(|row| row["ok"].as_bool().unwrap() == row["remedy"].is_null())
    );
    assert!(
        find(&bare, "meter: powercap")["remedy"]
            .as_str()
            .unwrap()
            .contains("modprobe intel_rapl_msr")
    );
    let sandbox = Sandbox::with_counters(1000);
    let rows = sandbox.powered(|| sandbox.rows("doctor"));
    let works = ["energy", "energy of DRAM", "energy of uncore"]
        .map(|check| find(&rows, check)["ok"] == true);
    assert_eq!(works, [true, true, false]);
}

#[test]
fn each_upper_bound_gets_a_row_where_it_applies() {
    let sandbox = Sandbox::new();
    let line = "bench set --structure heterogeneous-delta-tree,avl --threads 1 --update 0 --size 3000 --ops 1000 --reps 1 --ub-kib";
    let rows = sandbox.rows(&format!("{line} 4,2048"));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| row["ub_kib"].as_u64())),
        [Some(4), Some(2048), None]
    );
    let pages = |index: usize| number(&rows[index]["node_blocks_per_search"], "4096");
    assert!(
        pages(0) < 4.0 && pages(2) > 5.0,
        "{} {}",
        pages(0),
        pages(2)
    );
    sandbox.assert_refuses(&format!("{line} 6"), "powers of two from 4 to 2048");
}

#[test]
fn a_race_times_its_runs_and_writes_a_verdict_that_a_report_repeats() {
    let sandbox = Sandbox::new();
    let line = "bench set --structure delta-set,delta-set#2 --threads 1 --update 50 --size 999 --time-budget 1 --margin 20";
    let rows = sandbox.rows(&format!("{line} --out out"));
    for row in &rows {
        assert!(
            number(row, "reps") >= 5.0 && number(row, "seconds") >= 0.02,
            "{row}"
        );
        assert_eq!(row["samples"][4]["round"], 5);
    }
    let verdict = json_rows(&sandbox.read("out/verdicts.jsonl")).remove(0);
    let mut leaders = ["best", "rival"].map(|field| verdict[field].as_str().unwrap());
    leaders.sort();
    assert!(
        leaders == ["delta-set", "delta-set#2"] && verdict["margin"] == 0.2,
        "{verdict}"
    );
    sandbox.succeed("report out out/results.jsonl --margin 20 --out again.html");
    let answers = |file| {
        sandbox
            .read(file)
            .split("</table>")
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(answers("again.html"), answers("out/report.html"));
}
