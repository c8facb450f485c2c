mod samples;
mod traffic;

use super::*;
use proptest::prelude::*;
use samples::SAMPLES;

fn read_with(text: &str, options: &ImportOptions) -> Result<Log> {
    parse(Path::new("log"), text, options).map(|(_, log)| log)
}

/// Each interval as `seconds watts dram_watts`, with `-` for what is unknown.
fn summary_with(text: &str, options: &ImportOptions) -> String {
    let show = |value: Option<f64>| {
        value.map_or("-".into(), |value| {
            ((value * 1e4).round() / 1e4).to_string()
        })
    };
    let line = |i: &Interval| {
        let main = i[Domain::Package].or(i[Domain::Wall]).or(i[Domain::Total]);
        let [main, dram] =
            [main, i[Domain::Dram]].map(|amount| show(amount.and_then(|a| a.watts(i.seconds))));
        format!("{} {main} {dram}", show(i.seconds))
    };
    read_with(text, options).map_or_else(
        |error| error.to_string(),
        |log| Vec::from_iter(log.intervals.iter().map(line)).join(", "),
    )
}

fn summary(text: &str) -> String {
    summary_with(text, &ImportOptions::default())
}

#[test]
fn every_shape_of_every_tool_reads_right() {
    let read = SAMPLES
        .iter()
        .map(|(text, expected)| (text, summary(text), expected));
    let wrong = Vec::from_iter(read.filter(|(_, found, expected)| found != *expected));
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn what_is_left_out_is_counted() {
    for (text, expected) in [
        (
            "CPU Busy% PkgWatt\n- 1 40\n0 1 40\nC#U 7 Busy% PkgWatt\n- 1 50\n0 1 50",
            "2 lines (5, 6) left out: the header above is damaged",
        ),
        (
            "CPU PkgWatt\n- 40\nCPU PkgWatt\n0 20\n1 20",
            "line 4 left out: the row of sums is missing",
        ),
        (
            "PkgWatt\n40\n-4.0\n0.00\n9e9\n41",
            "2 lines (3, 5) left out: no machine draws such power",
        ),
        (
            "S0 1 9.00 Joules power/energy-pkg/\nS1 1 <not counted> Joules power/energy-pkg/\n1.0 seconds time elapsed\n8.00 Joules power/energy-pkg/",
            "line 1 left out: no energy",
        ),
        (
            "Metric,a,b\nRuntime (RDTSC) [s],1,1\nEnergy [J],5,5\nMetric,a,b\nEnergy [J],5",
            "line 4 left out: a row of this table",
        ),
        (
            "8.00 Joules power/energy-pkg/\nPkgWatt\n7.00",
            "1 row of turbostat left out",
        ),
        (
            "t,CPU (W),Board (W)\n1,5,9\n2,5,9",
            "1 column left out: \"Board (W)\"",
        ),
        (
            "t,watts\n1,5\n2,\n3,5\n4,5",
            "line 3 left out: the row lacks",
        ),
    ] {
        let notes = read_with(text, &ImportOptions::default()).map(|log| log.notes().join("\n"));
        assert!(
            notes.as_ref().is_ok_and(|notes| notes.contains(expected)),
            "{text}: {notes:?}"
        );
    }
}

#[test]
fn threads_and_clock_are_those_of_the_busy_cores() {
    let text = "Region solve, Group 1: ENERGY\nMetric,HWThread 0,HWThread 1,HWThread 2\nRuntime (RDTSC) [s],2,2,2\n\
                Runtime unhalted [s],1.9,0.001,1.8\nClock [MHz],2390,800,2410\nEnergy [J],50,0,0";
    let run = &read_with(text, &ImportOptions::default())
        .unwrap()
        .intervals[0];
    assert_eq!(
        (run.threads, run.sockets, run.ghz, run.name.as_deref()),
        (Some(2), Some(1), Some(2.4), Some("solve"))
    );
}

#[test]
fn options_settle_what_a_table_leaves_open() {
    let text = "time (s),energy (J)\n2,10\n5,40";
    let with = |timing, counting| {
        summary_with(
            text,
            &ImportOptions {
                timing,
                counting,
                ..ImportOptions::default()
            },
        )
    };
    assert!(with(None, None).contains("pass --time stamps or --time lengths"));
    assert!(with(Some(Timing::Stamps), None).contains("pass --energy cumulative or"));
    assert_eq!(with(Some(Timing::Lengths), None), "2 5 -, 5 8 -");
    assert_eq!(
        with(Some(Timing::Stamps), Some(Counting::Cumulative)),
        "3 10 -"
    );
}

#[test]
fn other_files_get_the_cause() {
    for (text, expected) in [
        ("threads,size\n1,2", "no known kind"),
        ("threads,watts\n1,2", "no column of time"),
        ("t,Power (hp)\n1,2", "\"hp\", which is no known unit"),
        ("t,Left (W),Right (W)\n1,2,3", "choose with --column"),
        ("t,socket,watts\n1,0,5\n1,1,5\n2,0,5", "several devices"),
        (
            "JobID|Elapsed\n7|00:01:00",
            "it is sacct output, but has no energy",
        ),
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
            "line 2 left out: no machine",
        ),
        (
            "  x Joules power/energy-pkg/",
            "line 1: it has no number of Joules",
        ),
        (
            "1.000000000,40.00,kJ,power/energy-pkg/,1,100.00",
            "line 1: it has no number of Joules",
        ),
        (
            "CPU Busy% PkgWatt\n- 1 4x",
            "line 2: \"4x\" is not an amount",
        ),
    ] {
        assert!(
            summary(text).contains(expected),
            "{text}: {}",
            summary(text)
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, ..crate::ground::seeded() })]

    #[test]
    fn a_damaged_log_gives_no_panic_and_nothing_impossible(
        (text, _) in prop::sample::select(SAMPLES),
        at in any::<prop::sample::Index>(),
        removed in 0..12_usize,
        inserted in "[-0-9e.,:;|#<\" \t\né]{0,4}",
    ) {
        let mut characters = Vec::from_iter(text.chars());
        let start = at.index(characters.len());
        characters.splice(start..(start + removed).min(characters.len()), inserted.chars());
        let log = read_with(&String::from_iter(characters), &ImportOptions::default());
        for i in log.map(|log| log.intervals).unwrap_or_default() {
            prop_assert!(i.seconds.is_none_or(|seconds| seconds > 0.0 && seconds.is_finite()));
            let mut watts = i.amounts.iter().flatten().filter_map(|amount| amount.watts(i.seconds.map(|s| s.max(0.1))));
            prop_assert!(watts.all(|watts| (0.0..=20_000.0 * i.parts.unwrap_or(1).max(1) as f64).contains(&watts)));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, max_shrink_iters: 32, ..crate::ground::seeded() })]

    #[test]
    fn a_counter_and_its_differences_give_the_same_power(
        readings in prop::collection::vec((1..5_u32, 1..900_u32), 2..40),
        start in 0..86_400_u32,
    ) {
        let (mut now, mut count, mut expected) = (start, 0, Vec::new());
        let mut tables = ["cumulative energy (J)", "power (W)"].map(|name| format!("time,{name}\n"));
        for (seconds, watts) in readings {
            (now, count) = ((now + seconds) % 86_400, count + seconds * watts);
            for (table, figure) in tables.iter_mut().zip([count, watts]) {
                *table += &format!("{}:{:02}:{:02},{figure}\n", now / 3600, now / 60 % 60, now % 60);
            }
            expected.push(format!("{seconds} {watts} -"));
        }
        for table in tables {
            prop_assert_eq!(summary(&table), expected[1..].join(", "));
        }
    }
}
