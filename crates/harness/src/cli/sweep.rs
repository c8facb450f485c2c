//! `perjoule sweep`

use super::Global;
use super::console::Console;
use super::lab_args::{MarginArgument, present};
use crate::ground::{Error, Result, counted, duration, printable};
use crate::jobs::sweep::{Forecast, Sweep, keep, run_step, run_task};
use crate::results::notices;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A plan, in TOML
    plan: PathBuf,
    /// The folder for the results. If it holds this plan's unfinished sweep, that goes on
    #[arg(long, value_name = "DIR", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Check the plan, show its number of points and its time, and run nothing
    #[arg(long)]
    dry_run: bool,
    /// Run the points as exclusive Slurm job arrays, and wait for them
    #[arg(long)]
    slurm: bool,
    /// Run the points again that are recorded as failed
    #[arg(long)]
    retry_failed: bool,
    #[command(flatten)]
    margin: MarginArgument,
}

/// What a sweep runs, and no user does.
#[derive(clap::Subcommand)]
pub(super) enum Inner {
    /// One task of a job array
    #[command(hide = true)]
    SweepTask {
        out: PathBuf,
        list: PathBuf,
        task: usize,
        #[arg(long, value_parser = super::positive)]
        longest: Option<f64>,
    },
    /// One step of such a task
    #[command(hide = true)]
    SweepStep {
        out: PathBuf,
        point: usize,
        #[arg(long, value_parser = super::positive)]
        longest: Option<f64>,
        #[arg(long)]
        held: bool,
    },
    /// Run a command, and end all that it leaves running
    #[command(hide = true)]
    Keep {
        #[arg(required = true, last = true)]
        command: Vec<OsString>,
    },
}

pub(super) fn run_inner(command: &Inner, root: &Path) -> Result<ExitCode> {
    match *command {
        Inner::SweepTask {
            ref out,
            ref list,
            task,
            longest,
        } => run_task(out, root, longest, list, task)?,
        Inner::SweepStep {
            ref out,
            point,
            longest,
            held,
        } => {
            let answer = run_step(out, root, longest, point, held)?;
            Console { json: true }.rows(&[answer], String::new)?;
        }
        Inner::Keep { ref command } => return keep(command).map(ExitCode::from),
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let sweep = Sweep::read(&arguments.plan, super::check)?;
    let runs_here = if arguments.slurm {
        Ok(())
    } else {
        sweep.check_frequencies(&global.root)
    };
    let Some(out) = arguments.out.as_deref().filter(|_| !arguments.dry_run) else {
        runs_here.unwrap_or_else(|error| tracing::warn!("{error}"));
        let forecast = sweep.forecast(arguments.out.as_deref(), &global.root)?;
        let title = sweep
            .plan
            .title
            .as_deref()
            .map_or(String::new(), |title| printable(title) + "\n");
        return console.rows(&[&forecast], || title + &describe(&forecast));
    };
    runs_here?;
    let margin = arguments.margin.share();
    let outcome = sweep.run(
        out,
        &global.root,
        arguments.slurm,
        arguments.retry_failed,
        margin,
    )?;
    let results = &outcome.results;
    notices(&results.rows)
        .into_iter()
        .try_for_each(|(_, notice)| console.say(notice))?;
    if !results.simulated.is_empty() {
        console.say(crate::results::Simulated::NOTICE)?;
        console.rows(&results.simulated, || {
            counted(results.simulated.len(), "simulated row")
        })?;
    }
    present(&results.rows, false, margin, Some(&outcome.report), console)?;
    outcome.gaps.map_or(Ok(()), |gaps| Err(Error::failed(gaps)))
}

fn describe(forecast: &Forecast) -> String {
    let (points, combinations) = (
        counted(forecast.points, "point"),
        counted(forecast.combinations, "combination"),
    );
    let mut text = format!(
        "{points} of {combinations}; {} finished.",
        forecast.finished
    );
    if let Some(seconds) = forecast.expected_seconds {
        text += &format!("\nExpected on one machine: roughly {}.", duration(seconds));
    }
    if forecast.points_of_unknown_length > 0 {
        text += &format!(
            "\nNot counted in that: {} of external commands.",
            counted(forecast.points_of_unknown_length, "point")
        );
    }
    text + &format!(
        "\nBy the time limits: at most {}.",
        duration(forecast.most_seconds)
    )
}
