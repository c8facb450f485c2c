//! Advice from the runs made so far.

use super::Ranked;
use crate::cli::fit::unmeasured;
use crate::error::{Error, Result};
use crate::profile::{Point, Subject};
use crate::results::EnergySource;
use crate::table::{Column, Record, Table, TableOptions};
use perjoule_model::advice::{Candidate, Goal, Measurement, Objective, advise};
use perjoule_model::{OpsPerSecond, Watts};
use std::collections::HashMap;
use std::path::Path;

/// These tell candidates apart, so the measurements need each that the candidates vary.
const SETTING_COLUMNS: [Column; 5] = [
    Column::Structure,
    Column::Mode,
    Column::UpdatePercent,
    Column::Frequency,
    Column::Work,
];

/// Turns rows of both tables into candidates, by the columns that both have.
struct Matcher<'a> {
    tables: [&'a Table; 2],
    programs: HashMap<(Subject, Option<u64>), usize>,
}

impl Matcher<'_> {
    fn candidate(&mut self, record: Record) -> Result<Candidate> {
        let (subject, point) = (Subject::of_record(record)?, Point::of_record(record)?);
        let shared = |column| {
            self.tables
                .iter()
                .all(|table| table.len() == 0 || table.uses(column))
        };
        let subject = Subject {
            structure: subject.structure.filter(|_| shared(Column::Structure)),
            mode: subject.mode.filter(|_| shared(Column::Mode)),
            update_percent: subject
                .update_percent
                .filter(|_| shared(Column::UpdatePercent)),
        };
        let point = Point {
            sockets: point.sockets.filter(|_| shared(Column::Sockets)),
            freq_ghz: point.freq_ghz.filter(|_| shared(Column::Frequency)),
            ..point
        };
        let (work, next) = (
            point.work_ns.filter(|_| shared(Column::Work)),
            self.programs.len(),
        );
        let program = *self
            .programs
            .entry((subject, work.map(f64::to_bits)))
            .or_insert(next);
        Ok(Candidate::new(program, point.setting()))
    }

    fn measurement(&mut self, record: Record, needs_power: bool) -> Result<Measurement> {
        let throughput = record.number(Column::Throughput)?;
        let from_energy = record
            .optional(Column::JoulesPerOp)?
            .map(|joules| joules * throughput);
        let watts = match record.optional(Column::Watts)?.or(from_energy) {
            None if needs_power => Some(record.number(Column::Watts)?),
            watts => watts,
        };
        Ok(Measurement::new(
            self.candidate(record)?,
            watts.map(Watts),
            OpsPerSecond(throughput),
        ))
    }
}

pub(super) fn rank(
    measured: &Path,
    candidates: &Path,
    options: &TableOptions,
    goal: &Goal,
) -> Result<Vec<Ranked>> {
    let (runs, choices) = (
        Table::read(measured, options)?,
        Table::read(candidates, options)?,
    );
    choices.require(&[Column::Threads])?;
    choices.rows().next().ok_or_else(|| {
        Error::in_file(
            candidates,
            "it has no rows; list the settings to choose among",
        )
    })?;
    let needs_power = goal.minimize == Objective::Energy || goal.max_power.is_some();
    if runs.len() > 0 {
        let varies = |&column: &Column| {
            choices
                .rows()
                .map(|row| row.text(column))
                .collect::<std::collections::HashSet<_>>()
                .len()
                > 1
        };
        let mut needed = vec![Column::Threads, Column::Throughput];
        needed.extend(SETTING_COLUMNS.into_iter().filter(varies));
        needed.extend((needs_power && !runs.has(Column::JoulesPerOp)).then_some(Column::Watts));
        runs.require(&needed)?;
    }
    let mut matcher = Matcher {
        tables: [&runs, &choices],
        programs: HashMap::new(),
    };
    let settings: Vec<_> = choices
        .rows()
        .map(|record| matcher.candidate(record))
        .collect::<Result<_>>()?;
    let measurements: Vec<_> = runs
        .rows()
        .map(|record| matcher.measurement(record, needs_power))
        .collect::<Result<_>>()?;
    let all_measured = runs.rows().all(|record| unmeasured(record).is_none());
    let records = Vec::from_iter(choices.rows());
    let ranking =
        advise(&settings, &measurements, goal).map_err(|error| Error::in_file(measured, error))?;
    let ranked = ranking.into_iter().map(|advice| {
        let record = records[advice.index];
        let source = if advice.measured && all_measured {
            EnergySource::Measured
        } else {
            EnergySource::Estimated
        };
        Ok(Ranked {
            subject: Subject::of_record(record)?,
            point: Point::of_record(record)?,
            columns: record.to_json(),
            advice,
            energy_source: advice.power.map(|_| source),
            energy_profile: None,
            verified: None,
        })
    });
    ranked.collect()
}
