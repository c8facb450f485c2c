//! Reading the energy that other tools measured.

mod checks;
mod clock;
mod likwid;
mod log;
mod pcm;
mod perf;
mod powermetrics;
mod sacct;
mod series;
#[cfg(test)]
mod tests;
mod text;
mod turbostat;
mod watts_up;

pub(crate) use log::{Amount, Domain, Interval, Log, Span, Traffic};
pub(crate) use series::{Counting, Timing};

use crate::ground::{Error, Result, TableOptions};
use std::path::Path;

/// What the user may say about a log.
#[derive(Default)]
pub(crate) struct ImportOptions {
    /// The length of a run or interval whose file does not tell.
    pub(crate) seconds: Option<f64>,
    /// Whether Slurm's steps are wanted, and not its jobs.
    pub(crate) steps: bool,
    /// The rest is for tables.
    pub(crate) timing: Option<Timing>,
    pub(crate) counting: Option<Counting>,
    pub(crate) time_header: Option<String>,
    pub(crate) headers: Vec<(Domain, String)>,
    pub(crate) text: TableOptions,
}

/// The error names the line and the cause.
type Parsed<T> = Result<T, String>;

struct Tool {
    name: &'static str,
    recognises: fn(&str) -> bool,
    parse: fn(&str, &ImportOptions) -> Parsed<Log>,
    /// How to make it report energy.
    remedy: &'static str,
}

const TOOLS: [Tool; 9] = [
    likwid::TIMELINE,
    likwid::PERFCTR,
    likwid::POWERMETER,
    pcm::TOOL,
    perf::TOOL,
    turbostat::TOOL,
    sacct::TOOL,
    powermetrics::TOOL,
    watts_up::TOOL,
];

/// The tool that wrote `text`, and what it measured that can be believed.
pub(crate) fn parse(
    path: &Path,
    text: &str,
    options: &ImportOptions,
) -> Result<(&'static str, Log)> {
    let (tool, log) = read(path, text, options)?;
    match checks::checked(log, options.seconds) {
        log if log.intervals.is_empty() => {
            let notes = log.notes().join("; ");
            Err(Error::in_file(
                path,
                format!("it has no usable figure: {notes}"),
            ))
        }
        log => Ok((tool, log)),
    }
}

fn read(path: &Path, text: &str, options: &ImportOptions) -> Result<(&'static str, Log)> {
    let is_table = options.time_header.is_some() || !options.headers.is_empty();
    let (mut found, mut damage, mut lack) = (None::<(&str, Log)>, None, None);
    // The measured program's own output may look like another tool's.
    for tool in (TOOLS.iter()).filter(|tool| !is_table && (tool.recognises)(text)) {
        let name = tool.name;
        match ((tool.parse)(text, options), &mut found) {
            (Ok(log), None) if log.has_energy() => found = Some((name, log)),
            (Ok(other), Some((_, log))) if other.has_energy() => log.say(format!(
                "{} of {name} left out; give each tool a file of its own",
                crate::ground::counted(other.intervals.len(), "row")
            )),
            (Ok(log), _) => {
                let notes = String::from_iter(log.notes().iter().map(|note| format!(" ({note})")));
                let remedy = tool.remedy;
                lack.get_or_insert(format!(
                    "it is {name} output, but has no energy in it{notes}; {remedy}"
                ));
            }
            (Err(cause), _) => _ = damage.get_or_insert(cause),
        }
    }
    match (found, damage, lack) {
        (Some(found), ..) => Ok(found),
        (_, Some(damage), _) => Err(Error::in_file(path, damage)),
        (_, _, Some(lack)) => {
            let table = series::parse(path, text, options).ok().flatten();
            let table = table.filter(|(_, log)| log.has_energy());
            table.ok_or_else(|| Error::in_file(path, lack))
        }
        _ => series::parse(path, text, options)?.ok_or_else(|| {
            let tools =
                "perf stat, turbostat, likwid, Intel PCM, sacct, powermetrics or a Watts Up meter";
            let remedy =
                format!("give the output of {tools}, or a table of time with power or energy");
            Error::in_file(path, format!("it is of no known kind; {remedy}"))
        }),
    }
}
