//! `measure` and `import`.

use crate::support::*;

#[test]
fn output_and_exit_status_pass_through() {
    let sandbox = Sandbox::new();
    let outcome =
        sandbox.run("measure --reps 5 --output rows.jsonl -- echo out; echo err >&2; exit 7");
    assert_eq!(
        (outcome.status, outcome.stdout.as_str()),
        (Some(7), "out\n")
    );
    assert!(outcome.stderr.starts_with("err\n") && outcome.stderr.contains("ESTIMATED"));
    let rows = json_rows(&sandbox.read("rows.jsonl"));
    assert!(
        rows.len() == 1
            && rows[0]["energy_source"] == "estimated"
            && rows[0]["package_j"].is_null()
    );
    assert_eq!(
        sandbox.run("measure -- kill -TERM $$").status,
        Some(128 + 15)
    );
    sandbox.assert_refuses("measure --output rows.jsonl -- true", "--overwrite");
    sandbox.assert_refuses("measure ./missing", "cannot run \"./missing\"");
}

#[test]
fn a_run_that_fails_is_named_and_is_in_no_median() {
    let outcome = Sandbox::new().run("measure --reps 5 -- test -e once && exit 3; touch once");
    let stderr = &outcome.stderr;
    assert!(
        outcome.status == Some(3) && stderr.contains("run 2 failed with status 3"),
        "{stderr}"
    );
    assert!(
        stderr.contains("Time") && !stderr.contains("median of"),
        "{stderr}"
    );
}

#[test]
fn every_run_is_prepared_and_gets_the_same_input_and_the_rows_stand_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("input", "i");
    sandbox.write("prepare", "cat; printf p >> log; printf noise");
    let line =
        "--json measure --warmup 1 --reps 2 --prepare .\t./prepare -- cat >> log; printf abc";
    let input = std::fs::File::open(sandbox.path("input")).unwrap();
    let outcome = Outcome::from(sandbox.command(line).stdin(input).output().unwrap());
    assert_eq!(
        (json_rows(&outcome.stdout).len(), &*sandbox.read("log")),
        (2, "pipipi")
    );
    assert!(outcome.stderr.contains("noiseabc") && !outcome.stderr.contains("is a pipe"));

    let piped = sandbox
        .command(line)
        .stdin(std::process::Stdio::piped())
        .output();
    assert!(Outcome::from(piped.unwrap()).stderr.contains("is a pipe"));
    let outcome = sandbox.run("measure --prepare false -- touch ran");
    assert!(outcome.status == Some(1) && !sandbox.path("ran").exists());
}

#[test]
fn exact_counts_give_exact_joules_and_missing_domains_null() {
    let script = format!("echo 12500000 > {PACKAGE}/energy_uj; echo 2000000 > {DRAM}/energy_uj");
    let row = &Sandbox::with_counters(1000).rows(&format!("measure -- {script}"))[0];
    assert_eq!(
        ["package_j", "dram_j", "total_j"].map(|field| number(row, field)),
        [12.5, 2.0, 14.5]
    );
    assert!(row["core_j"].is_null() && row["uncore_j"].is_null());
    assert!(row["energy_source"] == "measured" && row["per_socket"][0]["total_j"] == 14.5);
}

/// A lap takes 0.5 s here, and a busy machine can keep the sampler, or the thread that plays the
/// counter, waiting for as long. Such a run must have a warning, and is made again.
#[test]
fn a_series_adds_up_to_the_total_over_several_laps() {
    let sandbox = Sandbox::with_counters(20);
    let line = "measure --interval-ms 50 --baseline 0.5 --reps 2 -- sleep 1.6";
    let is_sound = |row: &serde_json::Value| {
        let warnings = row["warnings"].to_string();
        let was_starved =
            ["unseen", "stood still", "did not advance"].map(|w| warnings.contains(w));
        !was_starved.contains(&true) && !row["idle_w"].is_null()
    };
    let mut tries = (0..5).map(|_| sandbox.powered(|| sandbox.rows(line)));
    let rows = tries.find(|rows| rows.iter().all(is_sound)).unwrap();
    assert_eq!(rows.len(), 2);
    for row in rows {
        let slices = row["series"].as_array().unwrap();
        assert!(slices.len() > 5);
        for field in ["seconds", "package_j", "dram_j", "total_j"] {
            assert_near(
                slices.iter().map(|slice| number(slice, field)).sum(),
                number(&row, field),
                1e-9,
            );
        }
        assert_near(number(&row, "watts"), 50.0, 0.15);
        assert_near(number(&row, "idle_w"), 50.0, 0.3);
    }
}

#[test]
fn a_lap_that_passes_while_perjoule_gets_no_turn_is_not_lost_in_silence() {
    let sandbox = Sandbox::with_counters(20);
    let script = "sleep 0.3; kill -STOP $PPID; sleep 0.7; kill -CONT $PPID";
    let rows = sandbox.powered(|| sandbox.rows(&format!("measure -- {script}")));
    assert!(rows[0]["total_j"].is_null() && rows[0]["warnings"].to_string().contains("unseen"));
}

#[test]
fn a_jump_gives_no_figure_and_a_stall_a_warning() {
    let row = |script: &str| {
        let script = script.replace("FILE", &format!("{PACKAGE}/energy_uj"));
        Sandbox::with_counters(262_143)
            .rows(&format!("measure -- {script}"))
            .remove(0)
    };
    let jumped = row("echo 65000000000 > FILE");
    assert!(jumped["watts"].is_null() && jumped["energy_source"].is_null());
    assert!(jumped["warnings"].to_string().contains("jumped"));
    let stalled = row("echo 15000000 > FILE; sleep 1");
    assert!(stalled["warnings"].to_string().contains("stood still"));
}

#[test]
fn a_counter_that_becomes_unreadable_gives_null_and_a_warning() {
    let sandbox = Sandbox::with_counters(1000);
    let outcome = sandbox.run(&format!(
        "--json measure --meter powercap -- rm {PACKAGE}/energy_uj"
    ));
    let row = &json_rows(&outcome.stdout)[0];
    assert!(row["total_j"].is_null() && row["watts"].is_null() && row["energy_source"].is_null());
    assert!(
        outcome.status == Some(1) && outcome.stderr.contains("cannot read"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn imported_rows_feed_fit() {
    let sandbox = Sandbox::new();
    let mut table = String::new();
    for (threads, joules) in [(1, "50,00"), (4, "80,00")] {
        let log = format!(
            "{joules} Joules power/energy-pkg/\n10,00 Joules power/energy-ram/\n2,0 seconds time elapsed"
        );
        sandbox.write("perf.txt", log);
        table += &sandbox
            .succeed(&format!(
                "--json import perf.txt --threads {threads} --freq-ghz 2 --sockets 1"
            ))
            .stdout;
    }
    let first = &json_rows(&table)[0];
    let fields = [
        "seconds",
        "package_j",
        "dram_j",
        "package_w",
        "dram_w",
        "watts",
    ];
    assert_eq!(
        fields.map(|field| number(first, field)),
        [2.0, 50.0, 10.0, 25.0, 5.0, 30.0]
    );
    sandbox.write("rows.jsonl", table);
    sandbox.succeed("fit power rows.jsonl --out machine.toml");
    sandbox.write("at.csv", "threads,freq_ghz\n2,2");
    assert_near(
        number(
            &sandbox.rows("predict power --profile machine.toml --at at.csv")[0],
            "watts",
        ),
        35.0,
        0.02,
    );
    sandbox.assert_refuses("import at.csv", "at.csv: it is of no known kind");
}

/// Real logs, which are not part of the project. `PERJOULE_DATA` has them in `tools/`.
#[test]
#[ignore = "needs PERJOULE_DATA"]
fn real_logs_read_right() {
    let (sandbox, data) = (Sandbox::new(), std::env::var("PERJOULE_DATA").unwrap());
    std::os::unix::fs::symlink(format!("{data}/tools"), sandbox.path("tools")).unwrap();
    for (file, count, last_seconds, last_package, last_dram) in [
        ("likwid-1-socket.csv", 1, 2692.06, 118.811, Some(12.3319)),
        ("likwid-2-sockets.csv", 1, 641.731, 315.0234, Some(32.3179)),
        ("likwid-3-runs.csv", 3, 3456.1844, 189.9953, Some(7.5202)),
        ("perf-interval-2-sockets.csv", 2, 1.0, 44.0, None),
        ("perf-json-decimal-comma.jsonl", 1, 1.0, 12.5, None),
        (
            "perf-plain-decimal-comma.txt",
            1,
            20.0,
            62.525,
            Some(15.5125),
        ),
        ("perf-plain.txt", 1, 20.0, 62.525, Some(15.5125)),
        ("turbostat-alderlake.txt", 3, 5.0116, 1.29, None),
        ("turbostat-broadwell.txt", 3, 5.007, 6.7, None),
        ("turbostat-ryzen.txt", 2, 5.0065, 24.08, None),
    ] {
        let rows = sandbox.rows(&format!("import tools/{file}"));
        assert_eq!(rows.len(), count, "{file}");
        let last = &rows[count - 1];
        assert_near(number(last, "seconds"), last_seconds, 1e-4);
        assert_near(number(last, "package_w"), last_package, 1e-4);
        assert_near(
            last["dram_w"].as_f64().unwrap_or(-1.0),
            last_dram.unwrap_or(-1.0),
            1e-4,
        );
    }
    let pcm = sandbox.rows("import tools/pcm.csv");
    assert!(pcm.len() == 29 && pcm[0]["package_j"] == 17.4 && pcm[0]["seconds"] == 5.003);
    assert_near(number(&pcm[0], "dram_bytes_per_s"), 2.538e9 / 5.003, 1e-9);
    // The sums of likwid's own STAT tables.
    for (file, megabytes) in [("1-socket", 38_619.247_6), ("2-sockets", 115_558.653_8)] {
        let row = &sandbox.rows(&format!("import tools/likwid-{file}.csv"))[0];
        assert_near(number(row, "dram_bytes_per_s"), megabytes * 1e6, 1e-5);
    }
    let wall = sandbox.rows("import tools/wattsup.raw");
    assert!(wall.len() == 391 && wall[390]["watts"] == 43.0 && wall[390]["seconds"] == 1.0);
    sandbox.assert_refuses("import tools/turbostat-padded-header.txt", "has no energy");
}
