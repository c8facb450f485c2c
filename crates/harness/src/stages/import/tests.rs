use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Each interval as `seconds package_watts dram_watts`, with `-` for what is unknown.
fn summary(text: &str) -> String {
    let show = |value: Option<f64>| {
        value.map_or("-".into(), |value| {
            ((value * 1e4).round() / 1e4).to_string()
        })
    };
    let line = |i: &Interval| {
        let watts =
            |amount: Option<Amount>| show(amount.and_then(|amount| amount.watts(i.seconds)));
        format!(
            "{} {} {}",
            show(i.seconds),
            watts(i.package.or(i.wall)),
            watts(i.dram)
        )
    };
    parse(text).map_or_else(
        |error| error,
        |(_, log)| Vec::from_iter(log.intervals.iter().map(line)).join(", "),
    )
}

const SAMPLES: &[(&str, &str)] = &[
    (
        r#""  2.000000000","40.00","Joules","power/energy-pkg/","1","100.00""#,
        "2 20 -",
    ),
    // perf stat, plain
    (
        " Performance counter stats for 'system wide':\n\n  2,400.00 Joules power/energy-pkg/\n  80.00 Joules power/energy-ram/\n\n  8.000000000 seconds time elapsed\n",
        "8 300 10",
    ),
    (
        "  2.400,00 Joules power/energy-pkg/  ( +-  0,31% )\n  8,000 +- 0,012 seconds time elapsed  ( +-  0,15% )",
        "8 300 -",
    ),
    (
        "  2\u{202f}400,00 Joules power/energy-pkg/\n  <not supported> Joules power/energy-ram/\n  8,0 seconds time elapsed",
        "8 300 -",
    ),
    (
        "  1,20,000.00 Joules power/energy-pkg/\n  1000.5 seconds time elapsed\n  2'000.00 Joules power/energy-pkg/\n  4.0 seconds time elapsed",
        "1000.5 119.94 -, 4 500 -",
    ),
    (
        "S0        1     100.00 Joules power/energy-pkg/\nS1        1     140.00 Joules power/energy-pkg/\n  2.0 seconds time elapsed",
        "2 120 -",
    ),
    (
        "$ perf stat -e power/energy-pkg/ true\n  6.00 Joules power/energy-pkg/\n  2,000,000,000 ns   duration_time",
        "2 3 -",
    ),
    // -I
    (
        "#  time  counts unit events\n  0.500000000   20.00 Joules power/energy-pkg/\n  0.500000000    1.00 Joules power/energy-ram/\n  1.250000000  120,00 Joules power/energy-pkg/\n\n  140.00 Joules power/energy-pkg/\n  1.25 seconds time elapsed",
        "0.5 40 2, 0.75 160 -",
    ),
    // -x
    (
        "  2.000000000,70.00,Joules,power/energy-pkg/,4000000000,100.00,,\n  3.000000000,36.00,Joules,power/energy-pkg/,2000000000,100.00,,",
        "2 35 -, 1 36 -",
    ),
    (
        "  2.000000000,S0,1,70,50,Joules,power/energy-pkg/,2000000000,100,00,,\n  2.000000000,S1,1,9,50,Joules,power/energy-pkg/,2000000000,100,00,,",
        "2 40 -",
    ),
    (
        "90,00;Joules;power/energy-pkg/;0,10%;6000000000;100,00;;\n3000000000;ns;duration_time;0,00%;3000000000;100,00;;",
        "3 30 -",
    ),
    (
        "90.00\tJoules\tpower/energy-pkg/\t6000000000\t100.00\n80.00\tJoules\tpower/energy-pkg/\t6000000000\t100.00",
        "- - -, - - -",
    ),
    // -j
    (
        "{\"interval\" : 2.000000000, \"counter-value\" : \"31,000000\", \"unit\" : \"Joules\", \"event\" : \"power/energy-pkg/\", \"pcnt-running\" : 100,00}",
        "2 15.5 -",
    ),
    (
        "{\"counter-value\" : \"8.000000\", \"unit\" : \"Joules\", \"event\" : \"power/energy-pkg/\"}\n{\"counter-value\" : \"4000000000.000000\", \"unit\" : \"ns\", \"event\" : \"duration_time\"}",
        "4 2 -",
    ),
    // turbostat
    (
        "Measurement interval: 2.000 seconds\nCore\tCPU\tBusy%\tPkgWatt\tRAMWatt\n-\t-\t3.0\t50.5\t0.00\n0\t0\t3.0\t25.0\t0.00\n0\t1\t3.0\n",
        "2 50.5 -",
    ),
    (
        "Time_Of_Day_Seconds  PkgWatt  RAMWatt\n 100.5  7.00  1.50\n 103.5  8.00  1.25\n 106",
        "3 7 1.5, 3 8 1.25",
    ),
    (
        "4.000000 sec\nCPU\tPkg_J\tRAM_J\n-\t80.00\t8.00\n0\t80.00\t8.00",
        "4 20 2",
    ),
    // likwid-perfctr
    (
        "TABLE,Group 1 Raw,ENERGY,2\nEvent,Counter,HWThread 0,HWThread 1,HWThread 9\nPWR_PKG_ENERGY,PWR0,300.5,0,99.5\nTABLE,Group 1 Raw STAT,ENERGY,2\nEvent,Counter,Sum,Min,Max,Avg\nPWR_PKG_ENERGY STAT,PWR0,400,0,300.5,133.3\nMetric,HWThread 0,HWThread 1,HWThread 9,\nRuntime (RDTSC) [s],4,4,4,\nEnergy [J],3e+02,0,1e+02,\nEnergy DRAM [J],30,0,10,",
        "4 100 10",
    ),
    (
        "|  Metric  | HWThread 0 |\n+---+\n| Runtime (RDTSC) [s] | 2 |\n| Energy PKG [J] | 50 |\n|  Metric  | HWThread 0 |\n| Runtime (RDTSC) [s] | 5 |\n| Energy PKG [J] | 50 |",
        "2 25 -, 5 10 -",
    ),
    // Intel PCM
    (
        "System;;;Proc Energy (Joules);;DRAM Energy (Joules);\nDate;Time;EXEC;SKT0;SKT1;SKT0;SKT1\n2020-01-01;23:59:58.000;9e9;77;77;7;7\n2020-01-02;00:00:02.000;0,1;30,5;9,5;3;1",
        "4 10 1",
    ),
    (
        "System,,,,Proc Energy (Joules)\nDate,Time,IPC,Proc Energy (Joules),SKT0\n2020-01-01,10:00:00.0,1,5,5\n2020-01-01,10:00:00.5,1,6,6",
        "0.5 12 -",
    ),
    // Watts Up
    (
        "#d,-,4,9000,2300,0,10;\n#d,-,4,9000,2300,0,15;#d,-,4,9000,2300,0,20;\n#d,-,4,90",
        "2 900 -, 2 900 -, 2 900 -",
    ),
    ("#d,-,4,425,2300,0,10;", "- 42.5 -"),
];

#[test]
fn a_damaged_turbostat_header_is_named() {
    let log = (super::turbostat::TOOL.parse)(
        "CPU Busy% PkgWatt\n- 1 40\n0 1 40\nC#U 7 Busy% PkgWatt\n- 1 50\n",
    )
    .unwrap();
    assert!(
        log.intervals.len() == 1 && log.notes[0].contains("line 4 is a damaged header"),
        "{log:?}"
    );
}

#[test]
fn every_shape_of_every_tool_reads_right() {
    for (text, expected) in SAMPLES {
        assert_eq!(summary(text), *expected, "{text}");
    }
}

#[test]
fn other_files_get_the_cause() {
    for (text, expected) in [
        ("threads,watts\n1,2", "no known kind"),
        ("", "no known kind"),
        (
            "Core\tCPU\tAvg_MHz\n-\t-\t41",
            "it is turbostat output, but has no energy",
        ),
        (
            " Performance counter stats for 'x':\n 1.5 msec task-clock",
            "it is perf stat output, but has no energy",
        ),
        (
            "  0.00 Joules power/energy-pkg/\n  1.0 seconds time elapsed",
            "has no energy",
        ),
        (
            "\n-5.00,Joules,power/energy-pkg/,1,100.00",
            "line 2: its count is negative",
        ),
        (
            "  x Joules power/energy-pkg/",
            "line 1: it has no number of Joules",
        ),
        (
            "1.000000000,40.00,kJ,power/energy-pkg/,1,100.00",
            "line 1: it has no number of Joules",
        ),
        ("CPU PkgWatt\n- -4.0", "line 2: \"-4.0\" is not an amount"),
    ] {
        assert!(
            summary(text).contains(expected),
            "{text}: {}",
            summary(text)
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        cases: 2000,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_log_gives_no_panic_and_nothing_negative(
        (text, _) in prop::sample::select(SAMPLES),
        at in any::<prop::sample::Index>(),
        removed in 0..12_usize,
        inserted in "[-0-9e.,;|# \t\né]{0,4}",
    ) {
        let mut characters = Vec::from_iter(text.chars());
        let start = at.index(characters.len());
        characters.splice(start..(start + removed).min(characters.len()), inserted.chars());
        for i in parse(&String::from_iter(characters)).map(|(_, log)| log.intervals).unwrap_or_default() {
            let amounts = [i.package, i.cores, i.dram, i.platform, i.wall].into_iter().flatten();
            let figures = amounts.filter_map(|amount| amount.watts(i.seconds)).chain(i.seconds);
            prop_assert!(figures.into_iter().all(|figure| figure >= 0.0));
        }
    }
}
