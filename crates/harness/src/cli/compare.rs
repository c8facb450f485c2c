//! `perjoule compare`

use super::console::Console;
use super::table_args::TableArguments;
use crate::ground::{Error, Result, UNAVAILABLE, counted, optional, require, table};
use crate::jobs::compare::{Compared, compare};
use crate::stages::analysis::{Comparison, Metric, Shift};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The earlier results: a folder, a file of JSON Lines, a table, or a benchmarking tool's export
    #[arg(value_name = "A")]
    before: PathBuf,
    /// The later results
    #[arg(value_name = "B")]
    after: PathBuf,
    /// Ignore changes of up to this many percent, even beyond noise
    #[arg(long, value_name = "PERCENT", default_value_t = 5.0)]
    threshold: f64,
    /// Exit with status 1 if a run of B failed, or a figure of A is worse in B, is missing there, or cannot be judged
    #[arg(long)]
    fail_on_regression: bool,
    #[command(flatten)]
    table: TableArguments,
}

const VERDICTS: [(Shift, &str); 6] = [
    (Shift::Worse, "worse"),
    (Shift::Better, "better"),
    (Shift::Missing, "missing in B"),
    (Shift::New, "new in B"),
    (Shift::Undecided, "undecided (under two runs)"),
    (Shift::Unchanged, "within noise or the threshold"),
];

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    require!(
        (0.0..100.0).contains(&arguments.threshold),
        "--threshold takes a percentage from 0 to under 100"
    );
    let (before, after) = (&arguments.before, &arguments.after);
    let threshold = arguments.threshold / 100.0;
    let Compared {
        comparisons,
        failed_after,
    } = compare([before, after], &arguments.table.options(), threshold)?;
    let with = |verdict| {
        comparisons
            .iter()
            .filter(move |comparison| comparison.verdict == verdict)
    };
    console.rows(&comparisons, || {
        let lines = VERDICTS
            .iter()
            .flat_map(|&(verdict, words)| with(verdict).map(|comparison| line(comparison, words)));
        table(
            &[
                "Workload",
                "Setting",
                "A",
                "B",
                "Change",
                "95 % interval",
                "Verdict",
            ],
            &Vec::from_iter(lines),
        )
    })?;
    let counts = VERDICTS.map(|(verdict, words)| (with(verdict).count(), words));
    let counts = counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, words)| format!("{count} {words}"));
    console.say(format_args!(
        "\nFigures: {}.",
        Vec::from_iter(counts).join(", ")
    ))?;
    let failing = [Shift::Worse, Shift::Missing, Shift::Undecided]
        .into_iter()
        .flat_map(with)
        .count();
    let complaint = match arguments.fail_on_regression {
        true if failed_after > 0 => format!("B has {}", counted(failed_after, "failed run")),
        true if failing > 0 => {
            format!(
                "B is worse, missing or undecided in {}",
                counted(failing, "figure")
            )
        }
        _ if comparisons.iter().any(|one| one.ratio.is_some()) => return Ok(()),
        _ => "without the failed runs, the two have no setting in common".into(),
    };
    Err(Error::failed(complaint))
}

fn line(comparison: &Comparison, verdict: &str) -> Vec<String> {
    let unit = match (comparison.metric, comparison.energy_source) {
        (Metric::OpsPerS, _) => "op/s".into(),
        (Metric::Cycles, _) => "cycles".into(),
        (Metric::CpuSecondsPerOp, _) => "s/op (CPU time)".into(),
        (Metric::LatencyP50Ns, _) => "s (median latency)".into(),
        (Metric::LatencyP99Ns, _) => "s (99th percentile)".into(),
        (Metric::JoulesPerOp, source) => format!(
            "J/op ({})",
            source.map_or(UNAVAILABLE.into(), |source| source.to_string())
        ),
    };
    let scale = match comparison.metric {
        Metric::LatencyP50Ns | Metric::LatencyP99Ns => 1e-9,
        _ => 1.0,
    };
    let figure = |value: Option<f64>| optional(value.map(|value| value * scale), &unit);
    let percent = |ratio: f64| format!("{:+.1} %", 100.0 * (ratio - 1.0));
    let interval = comparison
        .low
        .zip(comparison.high)
        .map(|(low, high)| format!("{} to {}", percent(low), percent(high)));
    vec![
        comparison.workload.clone(),
        comparison.setting.clone(),
        figure(comparison.before),
        figure(comparison.after),
        comparison.ratio.map(percent).unwrap_or_default(),
        interval.unwrap_or_default(),
        verdict.into(),
    ]
}
