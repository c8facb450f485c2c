//! How often a race names a winner between two entries of one structure.

use crate::cargo::build_perjoule;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const MOST_FALSE_WINNERS: f64 = 0.05;
/// Trials take these in turn: what is noisy in memory, in a hand-over, and hardly at all.
const WORKLOADS: [&str; 4] = [
    "set --structure delta-set,delta-set#2 --threads 2 --update 20 --size 262143",
    "set --structure bbtree,bbtree#2 --threads 1 --update 0 --size 262143",
    "queue --structure block-queue,block-queue#2 --threads 2 --work-ns 0",
    "queue --structure michael-scott,michael-scott#2 --threads 2 --mode mixed --work-ns 600",
];
const RECORDINGS: usize = 12;

#[derive(clap::Args)]
pub struct Arguments {
    /// The number of races
    #[arg(long, default_value_t = 200)]
    trials: usize,
    /// The most seconds that one may take
    #[arg(long, default_value_t = 1.5)]
    seconds: f64,
    /// Do not race, but write the rates of 80 rounds to FILE, for the tests to replay
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The perjoule binary to check [default: a new release build]
    #[arg(long, value_name = "FILE")]
    perjoule: Option<PathBuf>,
}

/// The rows of `file` after one trial.
fn bench(perjoule: &Path, trial: usize, options: &str, file: &str) -> Result<Vec<Value>> {
    let (folder, workload) = (tempfile::tempdir()?, WORKLOADS[trial % WORKLOADS.len()]);
    let line = format!("bench {workload} {options} --seed {trial} --out");
    let output = Command::new(perjoule)
        .args(line.split(' '))
        .arg(folder.path())
        .output()?;
    ensure!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let text = fs::read_to_string(folder.path().join(file))?;
    Ok(text
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<_, _>>()?)
}

pub fn run(arguments: Arguments) -> Result<()> {
    let perjoule = &arguments.perjoule.map_or_else(build_perjoule, Ok)?;
    if let Some(file) = arguments.record {
        return record(perjoule, &file);
    }
    let mut outcomes = vec![Vec::new(); WORKLOADS.len()];
    for trial in 0..arguments.trials {
        let budget = format!("--time-budget {}", arguments.seconds);
        let verdict = bench(perjoule, trial, &budget, "verdicts.jsonl")?.pop();
        outcomes[trial % WORKLOADS.len()]
            .push(verdict.context("there is no verdict")?["outcome"].take());
    }
    let count =
        |outcomes: &[Value], outcome: &str| outcomes.iter().filter(|own| *own == outcome).count();
    println!("| bench | Winner | Equivalent | Undecided |\n|---|--:|--:|--:|");
    for (workload, own) in WORKLOADS.iter().zip(&outcomes) {
        let counts =
            ["winner", "equivalent", "undecided"].map(|outcome| count(own, outcome).to_string());
        println!("| {workload} | {} |", counts.join(" | "));
    }
    let (winners, trials) = (count(&outcomes.concat(), "winner"), arguments.trials);
    println!("\nFalse winners: {winners} of {trials}");
    ensure!(
        winners as f64 <= MOST_FALSE_WINNERS * trials as f64,
        "that is more than 5 %"
    );
    Ok(())
}

/// Two lines for each recording, one for each twin, in thousands of operations a second.
fn record(perjoule: &Path, file: &Path) -> Result<()> {
    let mut text = String::new();
    for trial in 0..RECORDINGS {
        for row in bench(
            perjoule,
            trial,
            "--reps 80 --seconds 0.025",
            "results.jsonl",
        )? {
            let runs = row["samples"].as_array().into_iter().flatten();
            let rates =
                runs.filter_map(|run| Some(format!("{:.0}", run["ops_per_s"].as_f64()? / 1e3)));
            text += &(Vec::from_iter(rates).join(" ") + "\n");
        }
    }
    Ok(fs::write(file, text)?)
}
