//! One run of a candidate, as a `perjoule measure` of its own with a time limit.

use super::TuneOptions;
use super::journal::Run;
use super::knobs::{Knobs, PLACEMENT, socket_count};
use crate::ground::{Error, Result, quantity, require};
use crate::jobs::sweep::process::{self, Finished};
use crate::results::{CommandRow, Machine, Row};
use perjoule_model::search::{FREQUENCY, THREADS};
use perjoule_platform::Root;
use perjoule_platform::frequency::{Capability, Frequency};
use perjoule_platform::topology::{Cpu, Placement};
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

/// Without a time limit, a run may take this many times the longest that worked, or a minute.
const PATIENCE: f64 = 30.0;
const LEAST_SECONDS: f64 = 60.0;
/// A year stands for no limit.
const UNLIMITED_SECONDS: f64 = 3e7;
const LOG_CHARACTERS: usize = 2000;

/// What went wrong with a setting, and the end of its standard error.
type Failure = (String, String);

pub(super) struct Runner<'a> {
    options: &'a TuneOptions,
    knobs: &'a Knobs,
    perjoule: PathBuf,
}

impl<'a> Runner<'a> {
    /// Refuses frequencies that this machine cannot hold.
    pub(super) fn new(options: &'a TuneOptions, knobs: &'a Knobs) -> Result<Self> {
        for ghz in knobs.numbers(FREQUENCY) {
            let capability = Capability::of(&Root::new(&options.root));
            let held = capability.and_then(|offer| offer.check(Frequency::from_gigahertz(ghz)));
            held.map_err(|cause| Error::usage(format!("cannot set the frequency: {cause}")))?;
        }
        for (name, _) in &options.environment {
            require!(
                !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
                "an environment variable cannot be named {name:?}; use letters, digits and _"
            );
        }
        let unknown = |error| Error::failed(format!("cannot tell where perjoule is: {error}"));
        let perjoule = std::env::current_exe().map_err(unknown)?;
        Ok(Self {
            options,
            knobs,
            perjoule,
        })
    }

    /// A setting's failure is a result. An error is one that no setting would escape.
    pub(super) fn run(
        &self,
        candidate: usize,
        round: Option<usize>,
        earlier: &[(usize, Run)],
    ) -> Result<Run> {
        let longest = (earlier
            .iter()
            .filter_map(|(_, run)| Some(run.row.as_ref()?.seconds)))
        .reduce(f64::max);
        let patient = longest.map(|seconds| (PATIENCE * seconds).max(LEAST_SECONDS));
        let mut ending = match self.prepare(candidate)? {
            Ok(()) => self.measure(candidate, self.options.timeout_seconds.or(patient))?,
            Err(failure) => Err(failure),
        };
        let samples = ending.iter_mut().flat_map(|row| &mut row.samples);
        samples.for_each(|sample| sample.round = round.map(|round| round as u64));
        let (failure, log) = ending.as_ref().err().cloned().unzip();
        Ok(Run {
            setting: (self.knobs.values(candidate))
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
            round,
            row: ending.ok(),
            failure,
            log,
        })
    }

    fn start(
        &self,
        mut command: Command,
        candidate: usize,
        cpus: &[Cpu],
        limit: Option<f64>,
    ) -> Result<Finished> {
        command.envs(environment(self.options, self.knobs, candidate));
        let program = command.get_program().display().to_string();
        let limit = Duration::from_secs_f64(
            limit.map_or(UNLIMITED_SECONDS, |limit| limit.min(UNLIMITED_SECONDS)),
        );
        process::run(
            command,
            &Vec::from_iter(cpus.iter().map(|cpu| cpu.id)),
            limit,
        )
        .map_err(|error| Error::failed(format!("cannot start {program}: {error}")))
    }

    fn prepare(&self, candidate: usize) -> Result<Result<(), Failure>> {
        let Some(script) = &self.options.prepare else {
            return Ok(Ok(()));
        };
        let mut shell = Command::new("/bin/sh");
        shell
            .arg("-c")
            .arg(self.knobs.fill(candidate, script, quoted));
        let finished = self.start(shell, candidate, &[], None)?;
        Ok(verdict("--prepare", &finished, None))
    }

    fn measure(&self, candidate: usize, limit: Option<f64>) -> Result<Result<Row, Failure>> {
        let (options, cpus) = (self.options, self.knobs.cpus(candidate)?);
        let unwritable = |error| Error::failed(format!("cannot make a temporary file: {error}"));
        let output = tempfile::NamedTempFile::new().map_err(unwritable)?;
        let mut command = Command::new(&self.perjoule);
        command.args(["--quiet", "--root"]).arg(&options.root);
        command.args(["measure", "--output"]).arg(output.path());
        command.args(options.meter.map(|meter| format!("--meter={meter}")));
        if let Some(profile) = &options.profile {
            command.arg("--profile").arg(profile);
        }
        command.args(
            self.knobs
                .get(candidate, FREQUENCY)
                .map(|ghz| format!("--freq-ghz={ghz}")),
        );
        command
            .arg("--")
            .args(arguments(options, self.knobs, candidate));
        let finished = self.start(command, candidate, &cpus, limit)?;
        // It may have been killed with the frequency held.
        let _ = perjoule_platform::frequency::recover(&Root::new(&options.root));

        let text = std::fs::read_to_string(output.path()).unwrap_or_default();
        let row = serde_json::from_str::<CommandRow>(&text).ok();
        let complaint = finished
            .stderr
            .lines()
            .find_map(|line| line.strip_prefix("error: "));
        if let (None, Some(complaint), Some(_)) = (&row, complaint, finished.status) {
            // The command never started. That is the setting's fault only if it names the program.
            return match options.command[0].contains('{') && complaint.starts_with("cannot run") {
                true => Ok(Err((complaint.into(), String::new()))),
                false => Err(Error::usage(complaint)),
            };
        }
        let row = row
            .and_then(|row| row.into_row(1))
            .ok_or_else(|| ("it gave no result".into(), log(&finished)));
        Ok(verdict("it", &finished, limit)
            .and(row)
            .map(|row| self.labelled(row, candidate, &cpus)))
    }

    fn labelled(&self, row: Row, candidate: usize, pinned: &[Cpu]) -> Row {
        let (knobs, topology) = (self.knobs, &self.knobs.topology);
        let mut row = Row {
            structure: self.options.command[0]
                .rsplit('/')
                .next()
                .unwrap_or_default()
                .into(),
            threads: knobs.threads(candidate).unwrap_or_default(),
            sockets: socket_count(if pinned.is_empty() {
                topology.cpus()
            } else {
                pinned
            }),
            placement: (knobs.placement(candidate))
                .map_or("none".into(), |placement| placement.to_string()),
            cpus: pinned.iter().map(|cpu| cpu.id).collect(),
            // A pinned `measure` sees only its own CPUs.
            machine: Machine::describe(topology),
            ..row
        };
        for (name, value) in knobs.values(candidate) {
            if ![THREADS, FREQUENCY, PLACEMENT].contains(&name) {
                row.add_parameter(name, value, false);
            }
        }
        row
    }
}

fn verdict(subject: &str, finished: &Finished, limit: Option<f64>) -> Result<(), Failure> {
    let cause = match finished.status.map(|status| status.code()) {
        Some(Some(0)) => return Ok(()),
        Some(Some(code)) => format!("{subject} ended with status {code}"),
        Some(None) => format!("{subject} was killed by a signal"),
        None => format!(
            "{subject} timed out after {}; if it needs longer, raise --timeout and pass --overwrite",
            quantity(limit.unwrap_or(UNLIMITED_SECONDS), "s")
        ),
    };
    Err((cause, log(finished)))
}

fn log(finished: &Finished) -> String {
    let skipped = finished
        .stderr
        .chars()
        .count()
        .saturating_sub(LOG_CHARACTERS);
    finished.stderr.chars().skip(skipped).collect()
}

/// An argument that is one knob alone is left out where that is empty, as in `flag=,--fast`.
fn arguments(
    options: &TuneOptions,
    knobs: &Knobs,
    candidate: usize,
) -> impl Iterator<Item = String> {
    let fill = move |(at, word): (usize, &String)| {
        Some(knobs.fill(candidate, word, str::to_owned))
            .filter(|filled| at == 0 || word.is_empty() || !filled.is_empty())
    };
    options.command.iter().enumerate().filter_map(fill)
}

fn environment<'a>(
    options: &'a TuneOptions,
    knobs: &Knobs,
    candidate: usize,
) -> impl Iterator<Item = (&'a str, String)> {
    (options.environment.iter())
        .map(move |(name, value)| (name.as_str(), knobs.fill(candidate, value, str::to_owned)))
}

/// What to type in a shell to run `candidate`.
pub(super) fn command_line(
    options: &TuneOptions,
    knobs: &Knobs,
    candidate: usize,
) -> Result<String> {
    let mut words = Vec::from_iter(
        environment(options, knobs, candidate)
            .map(|(name, value)| format!("{name}={}", quoted(&value))),
    );
    words.extend(
        knobs
            .get(candidate, FREQUENCY)
            .map(|ghz| format!("perjoule measure --freq-ghz {ghz} --")),
    );
    let mut cpus = Vec::from_iter(knobs.cpus(candidate)?.iter().map(|cpu| cpu.id));
    cpus.sort_unstable();
    cpus.dedup();
    words.extend((!cpus.is_empty()).then(|| format!("taskset -c {}", Placement::List(cpus))));
    words.extend(arguments(options, knobs, candidate).map(|word| quoted(&word)));
    Ok(words.join(" "))
}

/// As one word of a shell.
fn quoted(text: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-+=.,/:@%".contains(letter);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text.into(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
