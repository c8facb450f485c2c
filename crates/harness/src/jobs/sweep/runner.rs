//! Running points, each as a `perjoule` of its own, and saving what comes of them.

use super::folder::{Folder, Record, stopped};
use super::plan::{Labels, Plan, Point};
use super::process::{self, Finished};
use super::slurm::Steps;
use crate::ground::{Error, Progress, Result, printable};
use crate::results::{CommandRow, Machine, Row};
use crate::stages::running::usable_topology;
use perjoule_platform::Root;
use perjoule_platform::topology::{Cpu, Topology};
use serde::de::DeserializeOwned;
use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

const LOG_LINES: usize = 20;
const LOG_LINE_CHARACTERS: usize = 400;

pub(super) struct Runner<'a> {
    pub(super) plan: &'a Plan,
    pub(super) folder: &'a Folder,
    /// This program. Both paths are absolute.
    pub(super) perjoule: PathBuf,
    pub(super) root: PathBuf,
    /// The seconds that a job's time limit leaves a point.
    pub(super) longest: Option<f64>,
}

impl<'a> Runner<'a> {
    pub(super) fn new(plan: &'a Plan, folder: &'a Folder, root: &std::path::Path) -> Result<Self> {
        let unknown = |error| Error::failed(format!("cannot tell where perjoule is: {error}"));
        Ok(Self {
            plan,
            folder,
            perjoule: std::env::current_exe().map_err(unknown)?,
            root: std::path::absolute(root).map_err(unknown)?,
            longest: None,
        })
    }

    /// Runs those of `points` that have no result. A point's failure is a result.
    pub(super) fn run(&self, points: &[usize], steps: Option<Steps>) -> Result<()> {
        let root = Root::new(&self.root);
        let topology = usable_topology(&root)?;
        let (task, unit, total) = ("sweep", "points", points.len());
        let progress = Progress { task, unit, total };
        for (position, point) in
            (1..).zip(points.iter().filter_map(|&number| self.plan.point(number)))
        {
            let label = printable(&format!("{}, repetition {}", point.combination, point.rep));
            progress.announce(format_args!("[{position}/{total}] {label}"));
            progress.step(position - 1, &label);
            if !self.folder.has(point.number) {
                let record = match &steps {
                    Some(steps) => steps.measure(&point)?,
                    None => self.measure(&point, &topology, false)?,
                };
                self.folder.save(&record)?;
                if let Some(failure) = &record.failure {
                    tracing::warn!("{label} failed: {}", printable(failure));
                }
            }
        }
        // The last point may have been killed with the frequency held.
        let _ = perjoule_platform::frequency::recover(&root);
        Ok(())
    }

    /// `is_held` if its frequency is somebody else's to set.
    pub(super) fn measure(
        &self,
        point: &Point,
        topology: &Topology,
        is_held: bool,
    ) -> Result<Record> {
        let (combination, mut record) = (&point.combination, Record::of(point));
        let placed = combination.labels().and_then(|labels| {
            let place =
                |labels: &Labels| Some(topology.place(labels.placement.as_ref()?, labels.threads));
            let cpus = labels
                .as_ref()
                .and_then(place)
                .transpose()
                .map_err(|error| error.to_string())?;
            Ok((labels, cpus.unwrap_or_default()))
        });
        let (labels, cpus) = match placed {
            Ok(placed) => placed,
            Err(cause) => return Ok(Record::of_failure(point, cause)),
        };
        let mut command = Command::new(&self.perjoule);
        command
            .current_dir(&self.folder.manifest.plan_folder)
            .arg("--json")
            .arg("--root")
            .arg(&self.root);
        let mut arguments = combination.arguments(self.plan, point.seed);
        let is_own = |argument: &String| is_held && argument.starts_with("--freq-ghz=");
        arguments
            .iter()
            .position(is_own)
            .map(|at| arguments.remove(at));
        command
            .args(arguments)
            .env(process::BADGE, &self.folder.manifest.id);
        let timeout = combination.run.timeout_s;
        let limit = Duration::from_secs_f64(timeout.min(self.longest.unwrap_or(timeout)));
        let start = Instant::now();
        let finished = process::run(
            command,
            &Vec::from_iter(cpus.iter().map(|cpu| cpu.id)),
            limit,
        )
        .map_err(|error| {
            stopped(format_args!(
                "cannot start {} in {}: {error}",
                self.perjoule.display(),
                self.folder.manifest.plan_folder.display()
            ))
        })?;
        record.seconds = start.elapsed().as_secs_f64();

        let read = verdict(&finished, limit).and_then(|()| {
            match labels {
                Some(labels) => record.rows.push(command_row(
                    &finished.stdout,
                    labels,
                    &cpus,
                    topology,
                    point.seed,
                )?),
                None if combination.run.workload.is_simulated() => {
                    record.simulated = json_rows(&finished.stdout)?
                }
                None => record.rows = json_rows(&finished.stdout)?,
            }
            Ok(())
        });
        for row in &mut record.rows {
            combination.add_parameters_to(row);
            if let Some([ns, top, _]) = combination.fixed_work(self.plan) {
                row.set_work_amount(ns, top);
            }
        }
        if let Err(cause) = read {
            (record.failure, record.log) = (Some(cause), Some(last_lines(&finished.stderr)));
        }
        Ok(record)
    }
}

/// The error says how the process failed.
fn verdict(finished: &Finished, limit: Duration) -> Result<(), String> {
    let Some(status) = finished.status else {
        return Err(format!(
            "it was stopped after {} s; if it needs longer, raise timeout_s, and any limit of Slurm's",
            limit.as_secs_f64()
        ));
    };
    let complaint = finished
        .stderr
        .lines()
        .next_back()
        .and_then(|line| line.strip_prefix("error: "));
    Err(match (status.code(), status.signal(), complaint) {
        (Some(0), ..) => return Ok(()),
        (_, _, Some(complaint)) => complaint.into(),
        // A death is passed on as a shell does it.
        (Some(code @ 129..=192), ..) => format!(
            "it ended with status {code}, as after signal {}",
            code - 128
        ),
        (Some(code), ..) => format!("it ended with status {code}"),
        (_, signal, _) => format!("it was killed by signal {}", signal.unwrap_or_default()),
    })
}

fn last_lines(text: &str) -> String {
    let lines = Vec::from_iter(text.lines().rev().take(LOG_LINES));
    lines
        .iter()
        .rev()
        .flat_map(|line| line.chars().take(LOG_LINE_CHARACTERS).chain(['\n']))
        .collect()
}

fn json_rows<R: DeserializeOwned>(text: &str) -> Result<Vec<R>, String> {
    let rows = text
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<_, _>>();
    rows.map_err(|error| format!("its results cannot be read: {error}"))
}

fn command_row(
    stdout: &str,
    labels: Labels,
    pinned: &[Cpu],
    topology: &Topology,
    seed: u64,
) -> Result<Row, String> {
    let measured = json_rows::<CommandRow>(stdout)?.pop();
    let row = measured
        .and_then(|row| row.into_row(labels.ops))
        .ok_or("it gave no result")?;
    let cpus = if pinned.is_empty() {
        topology.cpus()
    } else {
        pinned
    };
    Ok(Row {
        structure: labels.name,
        threads: labels.threads,
        sockets: BTreeSet::from_iter(cpus.iter().map(|cpu| cpu.socket)).len(),
        placement: labels
            .placement
            .map_or("none".into(), |placement| placement.to_string()),
        cpus: pinned.iter().map(|cpu| cpu.id).collect(),
        seed,
        // A pinned `measure` sees only its own CPUs.
        machine: Machine::describe(topology),
        ..row
    })
}
