//! The command line. It is public for the binary's sake, and no stable Rust API.

mod bench;
mod console;
mod lab_args;
mod list;
mod power;
mod report;
mod study;

pub(crate) use console::note;

use crate::error::{Error, Result, require};
use clap::{Parser, Subcommand};
use console::Console;
use std::path::PathBuf;
use std::process::ExitCode;

/// Which concurrent data structure, on how many threads, does the work for the fewest joules?
#[derive(Parser)]
#[command(name = "perjoule", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// Print JSON Lines on standard output, one object per row
    #[arg(long, global = true)]
    json: bool,
    /// Look for /sys and /dev under DIR
    #[arg(long, global = true, value_name = "DIR", default_value = "/")]
    root: PathBuf,
}

#[derive(Subcommand)]
enum Command {
    /// The main job: measure sets and queues, say which is best, and write a report
    Study(study::Arguments),
    /// Show the structures that can be run
    List,
    /// Run one workload
    #[command(subcommand)]
    Bench(bench::Command),
    /// Fit a model to a table of measurements
    #[command(subcommand)]
    Fit(Fit),
    /// Predict from a fitted profile
    #[command(subcommand)]
    Predict(Predict),
    /// Make a report from stored results
    Report(report::Arguments),
}

#[derive(Subcommand)]
enum Fit {
    /// Watts from threads, sockets and frequency
    Power(power::FitArguments),
}

#[derive(Subcommand)]
enum Predict {
    /// Watts from threads, sockets and frequency
    Power(power::PredictArguments),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let Arguments { command, global } = Arguments::parse();
    run(command, &global).unwrap_or_else(|error| {
        note(format_args!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Usage(_)) {
            2
        } else {
            1
        })
    })
}

fn run(command: Command, global: &Global) -> Result<ExitCode> {
    let root = global.root.display();
    require!(
        global.root.is_dir(),
        "--root {root} is not a folder; name the one that holds sys and dev"
    );
    let console = &Console { json: global.json };
    match command {
        Command::Study(arguments) => study::run(&arguments, global, console),
        Command::List => list::run(console),
        Command::Bench(command) => bench::run(&command, global, console),
        Command::Fit(Fit::Power(arguments)) => power::fit(&arguments, console),
        Command::Predict(Predict::Power(arguments)) => power::predict(&arguments, console),
        Command::Report(arguments) => report::run(&arguments, console),
    }?;
    Ok(ExitCode::SUCCESS)
}
