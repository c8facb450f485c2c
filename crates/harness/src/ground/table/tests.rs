use super::*;
use proptest::prelude::*;

const COLUMNS: [Column; 3] = [Column::Threads, Column::Frequency, Column::Watts];

fn read_with(text: &str, options: &TableOptions) -> Result<Vec<[f64; 3]>> {
    let table = Table::parse(Path::new("t.csv"), text, options)?;
    table.require(&COLUMNS)?;
    let row = |row: Record| {
        let [threads, frequency, watts] = COLUMNS.map(|column| row.number(column));
        Ok([threads?, frequency?, watts?])
    };
    table.rows().map(row).collect()
}

fn read(text: &str) -> Result<Vec<[f64; 3]>> {
    read_with(text, &TableOptions::default())
}

#[test]
fn every_dialect_gives_the_same_numbers() {
    for text in [
        "threads,freq_ghz,watts\n2,1.2,1045.5\n",
        "Workers;Frequency (MHz);Power [W]\n2;1200;1045,5",
        "sep=;\nthreads;freq_ghz;watts\n2;1,2;1.045,5\n;;\n",
        "#Workers\tFrequency\tTime\tWatts\n2\t1200000\t376\t1045.5\n",
        "Power by threads and frequency\n\n THREADS , \"Freq GHz\" , Watts,\n\n# note\n2.0, 1.2,\"1,045.5\",\n",
        "threads   MHz  power_kw\n      2  1200    1.0455\n",
        "| threads | freq_ghz | watts |\n|---|--:|---|\n| 2 | 1.2 | 1 045.5 |\n",
        "cores,threads,freq_ghz,watts\n8,2,1.2,1.0455e3\ncores,threads,freq_ghz,watts\n",
        "{\"threads\":2,\"cpus\":[0],\"work_ns\":null,\"watts\":1045.5,\"freq_ghz\":1.2}\n",
    ] {
        assert_eq!(read(text), Ok(vec![[2.0, 1.2, 1045.5]]), "{text}");
    }
}

#[test]
fn options_settle_what_a_table_leaves_open() {
    let options = TableOptions {
        mappings: vec!["watts=Draw (mW)".parse().unwrap()],
        decimal: Some(DecimalMark::Point),
        ..TableOptions::default()
    };
    let text = "threads;freq_ghz;watts;Draw (mW)\n1;2;7;45,500\n";
    assert_eq!(read_with(text, &options), Ok(vec![[1.0, 2.0, 45.5]]));
    let mistyped = TableOptions {
        mappings: vec!["sockets=Pkgs".parse().unwrap()],
        ..options
    };
    assert!(
        read_with(text, &mistyped)
            .unwrap_err()
            .to_string()
            .contains("no header \"Pkgs\"")
    );
}

#[test]
fn errors_name_the_line_the_value_and_the_remedy() {
    for (rows, expected) in [
        (
            "1;2;45,500",
            "line 2: watts is \"45,500\", which may have a decimal point",
        ),
        (
            "1;2;3\n\n\n1;2;4 W",
            "line 5: watts is \"4 W\", which is not a number",
        ),
        ("1;2;NaN", "is not a number"),
        ("1.5;2;3", "threads is \"1.5\", which is not a whole number"),
        ("1;2400;3", "put the unit in the header"),
        ("1;2;0", "is not positive"),
        ("1;2", "line 2: watts has no value"),
        ("1;2;3;4", "line 2: it has 4 values"),
    ] {
        let message = read(&format!("threads;freq_ghz;watts\n{rows}"))
            .unwrap_err()
            .to_string();
        assert!(
            message.starts_with("t.csv") && message.contains(expected),
            "{message}"
        );
    }
    for (text, expected) in [
        (
            "threads,freq_ghz\n1,2",
            "no column watts, only threads, freq_ghz",
        ),
        (
            "workers,cores,freq_ghz,watts\n1,2,3,4",
            "both \"workers\" and \"cores\"",
        ),
        ("1,2,3", "no line names a known column"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

/// The first row's operations a second, and its watts.
fn results(text: &str, options: &TableOptions) -> Result<[Option<f64>; 2]> {
    let table = Table::parse(Path::new("t.csv"), text, options)?;
    let row = table.rows().next().unwrap();
    Ok([
        row.optional(Column::Throughput)?,
        row.optional(Column::Watts)?,
    ])
}

#[test]
fn times_and_energies_give_rates_and_power() {
    for (header, row, rate, watts) in [
        ("seconds,joules", "4,200", 0.25, Some(50.0)),
        (
            "Wall time [ms],Energy (kJ),ops",
            "500,0.02,1000",
            2000.0,
            Some(40.0),
        ),
        ("elapsed,total_j", "1:20.0,800", 0.0125, Some(10.0)),
        ("Runtime (min),energy_wh", "2,1", 1.0 / 120.0, Some(30.0)),
        ("ns/op,nJ/op", "8,400", 125e6, Some(50.0)),
        (
            "time_per_op_us,Energy per op (mJ)",
            "2,0.1",
            5e5,
            Some(50.0),
        ),
        ("Throughput (ops/ms),Mops/J", "2000,0.1", 2e6, Some(20.0)),
        ("items_per_minute,Power (mW)", "120,500", 2.0, Some(0.5)),
        ("watts,joules_per_op,seconds", "40,0.5,9", 80.0, Some(40.0)),
        (
            "ops_per_s,Time,Bandwidth (GB/s),ns/op",
            "7,10:00:01,3,9",
            7.0,
            None,
        ),
        ("time,energy\n-,[ms],[mJ]", "250,500", 4.0, Some(2.0)),
        (
            "ops_per_s_low,throughput,joules_per_op_low,times,time_min",
            "1,2,3,4,5",
            2.0,
            None,
        ),
    ] {
        let text = format!("threads,{header}\n1,{row}");
        let [found_rate, found_watts] = results(&text, &TableOptions::default()).unwrap();
        let is_near = |found: Option<f64>, expected: Option<f64>| {
            (found.unwrap_or(-1.0) / expected.unwrap_or(-1.0) - 1.0).abs() < 1e-12
        };
        assert!(
            is_near(found_rate, Some(rate)) && is_near(found_watts, watts),
            "{text}: {found_rate:?} {found_watts:?}"
        );
    }
}

#[test]
fn a_mapped_header_keeps_its_unit_and_an_unknown_unit_is_refused() {
    for (header, mapping, expected) in [
        ("ns/op", "ops_per_s", Ok(1e8)),
        ("latency_ms", "ops_per_s", Ok(100.0)),
        ("time", "ops_per_s", Ok(0.1)),
        ("speed_kreq_per_s", "ops_per_s", Ok(1e4)),
        ("score", "ops_per_s", Ok(10.0)),
        ("Speed (furlongs)", "ops_per_s", Err("no known unit")),
        ("mb_per_s", "ops_per_s", Err("no known unit")),
        ("Throughput (MB/s)", "", Err("no known unit")),
        ("throughput\n,MB/s,W", "", Err("no known unit")),
        ("ops_per_s\n,ms,W", "", Err("another unit")),
    ] {
        let mappings = Vec::from_iter(format!("{mapping}={header}").parse().ok());
        let options = TableOptions {
            mappings,
            ..TableOptions::default()
        };
        let (header, units) = header.split_once('\n').unwrap_or((header, ""));
        let found = results(
            &format!("threads,{header},watts\n{units}\n1,10,5"),
            &options,
        );
        match expected {
            Ok(rate) => assert_eq!(found, Ok([Some(rate), Some(5.0)]), "{header}"),
            Err(cause) => assert!(
                found.is_err_and(|error| error.to_string().contains(cause)),
                "{header}"
            ),
        }
    }
}

#[test]
fn idle_rows_and_failed_runs_are_kept_only_on_request() {
    let text = "threads,exit code\n0,0\nidle,\n1,0\n2,3\n4,-9";
    let table = Table::parse(Path::new("t.csv"), text, &TableOptions::default()).unwrap();
    let threads = |table: &Table| {
        Vec::from_iter(table.rows().map(|row| row.number(Column::Threads).unwrap()))
    };
    assert_eq!(threads(&table), [1.0]);
    assert_eq!(
        threads(&table.with_idle_rows().with_failed_rows()),
        [0.0, 0.0, 1.0, 2.0, 4.0]
    );
}

const EXPORTS: [&str; 3] = [
    r#"{"results":[{"command":"a 1","times":[2,3],"exit_codes":[0,null],"parameters":{"n":"1"}},{"command":"a 2","mean":1,"parameters":{"n":"2"}}]}"#,
    r#"{"context":{"library_version":"v1.9.1"},"benchmarks":[{"name":"a/8/threads:2","real_time":4,"cpu_time":4,"time_unit":"us"}]}"#,
    "name,real_time,cpu_time,time_unit,items_per_second\na/size:8_mean,4,4,ms,500",
];

proptest! {
    #![proptest_config(crate::ground::seeded())]

    #[test]
    fn numbers_survive_both_decimal_marks(number in 1e-9..1e12_f64) {
        let text = number.to_string();
        prop_assert_eq!(DecimalMark::Point.read(&text), Some(number));
        prop_assert_eq!(DecimalMark::Comma.read(&text.replace('.', ",")), Some(number));
    }

    #[test]
    fn any_header_gives_positive_results_or_an_error(header in "(time|energy|ops|power|µ|m|s|J|W|1|/|per|⁻¹|[(_ )]){1,7}") {
        let found = results(&format!("threads,{header}\n1,2"), &TableOptions::default());
        prop_assert!(found.into_iter().flatten().flatten().all(|value| value.is_normal() && value > 0.0));
    }

    #[test]
    fn a_damaged_export_gives_positive_rates_or_an_error(
        text in prop::sample::select(&EXPORTS[..]),
        at in any::<prop::sample::Index>(),
        inserted in "[-0-9e.,:/\"{} é]{0,3}",
    ) {
        let (start, end) = text.split_at(at.index(text.len()));
        let text = format!("{start}{inserted}{}", &end[1..]);
        if let Ok(table) = Table::parse(Path::new("t"), &text, &TableOptions::default()) {
            prop_assert!(table.rows().flat_map(|row| row.number(Column::Throughput)).all(|rate| rate > 0.0));
        }
    }

    #[test]
    fn any_text_gives_valid_numbers_or_an_error(rows in "[-0-9e.,;\"# \t\né{]{0,40}") {
        for row in read(&format!("threads;freq;watts\n1;2;3\n{rows}")).unwrap_or_default() {
            prop_assert!(row.iter().all(|value| value.is_finite() && *value > 0.0));
        }
    }
}

#[test]
fn ram_traffic_is_read_in_any_unit_and_in_none_that_is_guessed() {
    let rate = |header: &str, options: &TableOptions| {
        let text = format!("threads,{header}\n1,2\n2,0");
        let table = Table::parse(Path::new("t.csv"), &text, options).unwrap();
        let index = table.position("dram_bytes_per_s")?;
        table
            .rows()
            .map(|row| row.number_at(index).unwrap())
            .sum::<Option<f64>>()
    };
    let plain = TableOptions::default();
    let headers = ["dram_bytes_per_s", "Memory bandwidth [MBytes/s]", "mem_bw"];
    assert_eq!(
        headers.map(|header| rate(header, &plain)),
        [Some(2.0), Some(2e6), None]
    );
    let told = TableOptions {
        mappings: vec!["dram_bytes_per_s=IMC (GiB/s)".parse().unwrap()],
        ..TableOptions::default()
    };
    assert_eq!(rate("IMC (GiB/s)", &told), Some(2_147_483_648.0));
    let told = TableOptions {
        units: vec!["mem_bw=GB/s".parse().unwrap()],
        ..TableOptions::default()
    };
    assert_eq!(rate("mem_bw", &told), Some(2e9));
}
