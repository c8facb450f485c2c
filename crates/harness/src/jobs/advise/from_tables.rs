//! Advice from the runs made so far. Every column of the candidates that is not a result is a knob.

use super::{Ranked, warn_of_doubts};
use crate::ground::{Column, Error, Record, Result, Table, TableOptions, is_among};
use crate::jobs::fit::{point_of, unmeasured};
use crate::results::{EnergySource, Knob, KnobColumns, Setting};
use crate::stages::analysis::power_subject;
use perjoule_model::advice::{Candidate, Goal, Measurement, Objective, advise};
use perjoule_model::{OpsPerSecond, Watts};
use std::collections::{HashMap, HashSet};
use std::path::Path;

/// The knobs that both tables have. Any other is an error if it tells one table's lines apart.
fn shared_knobs(sides: [(&Table, &[Setting]); 2]) -> Result<Vec<Knob>> {
    let [mut shared, others] = sides.map(|side| Setting::knobs_of(side.1));
    shared.retain(|knob| others.contains(knob) || sides[1].1.is_empty());
    for [(table, settings), (lacking, _)] in [sides, [sides[1], sides[0]]] {
        let distinct = |more: Option<&Knob>| {
            let part = |setting: &Setting| {
                setting.only(|knob| shared.contains(knob) || Some(knob) == more)
            };
            HashSet::<Setting>::from_iter(settings.iter().map(part)).len()
        };
        // One that follows from the others, as a host's name might, says nothing more.
        let matters = |knob: &Knob| match knob.declaration() {
            Some(_) if !knob.is_implied() => knob.varies_in(settings),
            _ => distinct(Some(knob)) > distinct(None),
        };
        let mut lone = Setting::knobs_of(settings)
            .into_iter()
            .filter(|knob| !shared.contains(knob));
        if let Some(name) = lone.find(matters).as_ref().map(Knob::name) {
            let cause = format!(
                "it has no column {name}, in which the rows of {} differ; add it, or pass --ignore {name:?}",
                table.path().display()
            );
            return Err(Error::in_file(lacking.path(), cause));
        }
    }
    Ok(shared)
}

fn measurement(candidate: Candidate, record: Record, needs_power: bool) -> Result<Measurement> {
    let throughput = record.number(Column::Throughput)?;
    let from_energy = (record.optional(Column::JoulesPerOp)?).map(|joules| joules * throughput);
    let watts = match record.optional(Column::Watts)?.or(from_energy) {
        None if needs_power => Some(record.number(Column::Watts)?),
        watts => watts,
    };
    Ok(Measurement::new(
        candidate,
        watts.map(Watts),
        OpsPerSecond(throughput),
    ))
}

pub(crate) fn from_tables(
    measured: &Path,
    candidates: &Path,
    options: &TableOptions,
    goal: &Goal,
) -> Result<Vec<Ranked>> {
    let (runs, choices) = (
        Table::read(measured, options)?,
        Table::read(candidates, options)?,
    );
    if choices.len() == 0 {
        return Err(Error::in_file(
            candidates,
            "it has no rows; list the settings to choose among",
        ));
    }
    let needs_power = goal.minimize == Objective::Energy || goal.max_power.is_some();
    if runs.len() > 0 {
        let mut needed = vec![Column::Throughput];
        needed.extend((needs_power && !runs.has(Column::JoulesPerOp)).then_some(Column::Watts));
        runs.require(&needed)?;
    }
    let is_named = |name: &str| is_among(name, &options.knobs);
    let settings = KnobColumns::new(&choices, is_named)
        .and_all_others()
        .settings()?;
    let knobs = Setting::knobs_of(&settings);
    let run_columns = KnobColumns::new(&runs, is_named).and_those_of(&knobs);
    let run_settings = run_columns.settings()?;
    let shared = shared_knobs([(&choices, &settings), (&runs, &run_settings)])?;
    run_columns.warn_of_pooling(&run_settings, |_| "add it to the candidates".into());

    let mut programs = HashMap::new();
    let mut candidate = |record, setting: &Setting| {
        let (setting, next) = (setting.only(|knob| shared.contains(knob)), programs.len());
        let program = *programs.entry(power_subject(&setting)).or_insert(next);
        point_of(record, &setting).map(|point| Candidate::new(program, point.resources()))
    };
    let records = Vec::from_iter(choices.rows());
    let offered = records
        .iter()
        .zip(&settings)
        .map(|(&record, setting)| candidate(record, setting));
    let offered: Vec<_> = offered.collect::<Result<_>>()?;
    let run = |(record, setting)| measurement(candidate(record, setting)?, record, needs_power);
    let measurements: Vec<_> = runs
        .rows()
        .zip(&run_settings)
        .map(run)
        .collect::<Result<_>>()?;
    let all_measured = runs.rows().all(|record| unmeasured(record).is_none());
    let ranking =
        advise(&offered, &measurements, goal).map_err(|error| Error::in_file(measured, error))?;
    let ranking = Vec::from_iter(ranking.into_iter().map(|advice| {
        let (setting, mut columns) = (
            settings[advice.index].clone(),
            records[advice.index].to_json(),
        );
        columns.extend(setting.to_json(&[]));
        let source = match advice.measured && all_measured {
            true => EnergySource::Measured,
            false => EnergySource::Estimated,
        };
        Ranked {
            setting,
            columns,
            advice,
            energy_source: advice.power.map(|_| source),
            energy_profile: None,
            verified: None,
        }
    }));
    warn_of_doubts(&ranking);
    Ok(ranking)
}
