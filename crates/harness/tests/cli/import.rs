//! `import`, on logs that are easy to misread.

use crate::support::*;
use std::fs::File;

#[test]
fn each_case_gives_its_figures_and_its_warning() {
    #[rustfmt::skip]
    let cases: [(&str, &str, &[f64], &str); 17] = [
        ("turbostat-no-place-columns.txt --seconds 5", "watts", &[220.0, 222.0], ""),
        ("turbostat-no-place-command.txt", "total_j", &[2200.0], ""),
        ("turbostat-wrap-spike.txt --seconds 1", "watts", &[32.0, 33.0], "line 3 left out"),
        ("turbostat-first-header-damaged.txt --seconds 5", "watts", &[7.0], "2 lines (2, 3) left out"),
        ("likwid-mpirun-uneven.csv", "watts", &[400.0], "different times"),
        ("likwid-mpirun-uneven.csv", "total_j", &[6000.0], "different times"),
        ("likwid-timeline.csv", "watts", &[80.0, 90.0], ""),
        ("likwid-timeline.csv", "threads", &[2.0, 2.0], ""),
        ("likwid-powermeter.txt", "package_w", &[110.0], ""),
        ("likwid-powermeter.txt", "dram_j", &[40.0], ""),
        ("pcm-one-command.csv --seconds 1", "watts", &[20.0], ""),
        ("pcm-planes.csv", "core_j", &[16.0], "line 3 left out"),
        ("pcm-planes.csv", "platform_j", &[37.0], "line 3 left out"),
        ("perf-plain-then-intervals.txt", "watts", &[40.0, 50.0], ""),
        ("perf-per-core.txt", "watts", &[40.0], ""),
        ("perf-short-event-name.csv", "watts", &[40.0], ""),
        ("perf-unscaled-count.txt", "total_j", &[100.0], "2⁻³² J"),
    ];
    for (line, field, expected, warning) in cases {
        let sandbox = Sandbox::with_cases(&[line.split(' ').next().unwrap()]);
        let Outcome { stdout, stderr, .. } = sandbox.succeed(&format!("--json import {line}"));
        let found = Vec::from_iter(json_rows(&stdout).iter().map(|row| number(row, field)));
        assert_eq!(found, expected, "{line}");
        assert!(
            stderr.contains(warning) && stderr.is_empty() == warning.is_empty(),
            "{line}: {stderr}"
        );
    }
}

#[test]
fn standard_input_and_chosen_columns() {
    let sandbox = Sandbox::new();
    sandbox.write("daq.tsv", "n\tCPU\tBoard\n500\t30\t10\n1000\t35\t10\n");
    let line = "--json import - --column time=n --column total=CPU --column total=Board --unit n=ms --unit CPU=W --unit Board=W";
    let input = File::open(sandbox.path("daq.tsv")).unwrap();
    let Outcome { stdout, stderr, .. } =
        sandbox.command(line).stdin(input).output().unwrap().into();
    let joules = Vec::from_iter(json_rows(&stdout).iter().map(|row| number(row, "total_j")));
    assert_eq!(joules, [20.0, 22.5], "{stderr}");
}

#[test]
fn a_runs_time_is_a_throughput_and_an_intervals_is_not() {
    let sandbox = Sandbox::with_cases(&["likwid-timeline.csv", "likwid-mpirun-uneven.csv"]);
    let advise = "advise --measured rows.jsonl --candidates rows.jsonl";
    sandbox.write_rows(
        "rows.jsonl",
        &sandbox.rows("import likwid-mpirun-uneven.csv"),
    );
    assert_near(
        number(&sandbox.rows(advise)[0], "joules_per_op"),
        6000.0,
        1e-9,
    );
    sandbox.write_rows("rows.jsonl", &sandbox.rows("import likwid-timeline.csv"));
    sandbox.assert_refuses(advise, "import it with --ops-per-s");
}
