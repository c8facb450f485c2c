//! The top floor: arguments and printing. It is public for the binary's sake, and no stable Rust API.

mod advise;
mod bench;
mod calibrate;
mod compare;
mod components;
mod console;
mod doctor;
mod fit;
mod import;
mod lab_args;
mod list;
mod measure;
mod myriad;
mod predict;
mod report;
mod study;
mod sweep;
mod table_args;
mod terminal;
mod tune;

pub(crate) use terminal::terminal_if_unheard;

use crate::ground::{Error, Result, require};
use clap::{CommandFactory, Parser, Subcommand};
use console::Console;
use std::path::PathBuf;
use std::process::ExitCode;
use tracing::{Level, error, info, warn};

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
    /// Also say what is being tried, and each run
    #[arg(short, long, global = true, conflicts_with = "quiet")]
    verbose: bool,
    /// Show no notes and no progress; warnings stay
    #[arg(short, long, global = true)]
    quiet: bool,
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
    /// Say what this machine can measure and control, and how to get the rest
    Doctor,
    /// Measure the energy of any command
    Measure(measure::Arguments),
    /// Read the energy that another tool measured
    Import(import::Arguments),
    /// Put back the CPU frequency settings that a killed run left changed
    Restore,
    /// Fit a model to a table of measurements
    #[command(subcommand)]
    Fit(fit::Command),
    /// Predict from a fitted profile
    #[command(subcommand)]
    Predict(predict::Command),
    /// Make the fewest runs that model this machine, and write a profile
    Calibrate(calibrate::Arguments),
    /// Rank settings under a power cap or throughput floor, and name the next run to make
    Advise(advise::Arguments),
    /// Find the most frugal settings of any command, in few runs; after any interruption it resumes
    Tune(tune::Arguments),
    /// The Movidius Myriad1: its power model, and queues on a simulated chip
    #[command(subcommand)]
    Myriad(myriad::Command),
    /// Run an experiment plan, here or on a Slurm cluster; after any interruption it resumes
    Sweep(sweep::Arguments),
    #[command(flatten)]
    Inner(sweep::Inner),
    /// Make a report, or SVG charts, from stored results
    Report(report::Arguments),
    /// Say what changed between two sets of results, beyond their noise
    Compare(compare::Arguments),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let Arguments { command, global } = Arguments::parse();
    let level = match (global.verbose, global.quiet) {
        (true, _) => Level::DEBUG,
        (_, true) => Level::WARN,
        _ => Level::INFO,
    };
    // A program that has a subscriber of its own keeps it.
    let _ = tracing::dispatcher::set_global_default(terminal::terminal(level));
    run(command, &global).unwrap_or_else(|error| {
        error!("{error}");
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
    // Rivals must have the same pages, and only `delta-set` would ask for huge ones.
    if std::env::var_os("PERJOULE_HUGE_PAGES").is_none() {
        perjoule_structures::__private::decline_huge_pages();
    }
    let console = &Console { json: global.json };
    if !matches!(command, Command::Restore | Command::Inner(_)) {
        repair_frequency(global, &command);
    }
    match command {
        Command::Doctor => doctor::run(global, console),
        Command::Measure(arguments) => return measure::run(&arguments, global, console),
        Command::Import(arguments) => import::run(&arguments, console),
        Command::Restore => doctor::restore(global, console),
        Command::Study(arguments) => study::run(&arguments, global, console),
        Command::List => list::run(console),
        Command::Bench(command) => bench::run(&command, global, console),
        Command::Fit(command) => fit::run(&command, console),
        Command::Calibrate(arguments) => calibrate::run(&arguments, global, console),
        Command::Advise(arguments) => advise::run(&arguments, global, console),
        Command::Tune(arguments) => tune::run(&arguments, global, console),
        Command::Predict(command) => predict::run(&command, console),
        Command::Myriad(command) => myriad::run(&command, console),
        Command::Sweep(arguments) => sweep::run(&arguments, global, console),
        Command::Inner(command) => return sweep::run_inner(&command, &global.root),
        Command::Report(arguments) => report::run(&arguments, console),
        Command::Compare(arguments) => compare::run(&arguments, console),
        Command::Completions { shell } => completions(shell),
    }?;
    Ok(ExitCode::SUCCESS)
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "perjoule", &mut script);
    Console { json: false }.say(String::from_utf8_lossy(&script).trim_end())
}

/// Why a sweep's point with these `arguments` would be refused, as far as any machine can tell.
fn check(arguments: &[String]) -> Result<(), String> {
    let words = ["perjoule"]
        .into_iter()
        .chain(arguments.iter().map(String::as_str));
    let parsed = Arguments::try_parse_from(words).map_err(|error| {
        let text = error.to_string();
        let cause = text.trim_start_matches("error: ").split("\n\n").next();
        Vec::from_iter(cause.unwrap_or_default().split_whitespace()).join(" ")
    })?;
    let checked = match parsed.command {
        Command::Bench(command) => command.check(),
        Command::Myriad(command) => command.check(),
        Command::Measure(arguments) => {
            crate::stages::running::check_gigahertz(arguments.freq_ghz.as_slice())
        }
        _ => Ok(()),
    };
    checked.map_err(|error| error.to_string())
}

/// Any start repairs what a killed run left. Only a measurement cares if that fails.
fn repair_frequency(global: &Global, command: &Command) {
    let measures = matches!(
        command,
        Command::Study(_)
            | Command::Calibrate(_)
            | Command::Bench(_)
            | Command::Measure(_)
            | Command::Doctor
    );
    match perjoule_platform::frequency::recover(&perjoule_platform::Root::new(&global.root)) {
        Ok(true) => info!("Restored the CPU frequency settings that an earlier run left changed."),
        Err(error) if measures => warn!("{error}"),
        _ => {}
    }
}

/// Parses a flag's value.
fn positive(text: &str) -> Result<f64, String> {
    let number = text
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite() && *number > 0.0);
    number.ok_or_else(|| "it must be a positive number, with a point for decimals".into())
}
