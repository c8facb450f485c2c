//! Advice from the runs made so far. Every column of the candidates that is not a result is a knob.

use super::{Ranked, warn_of_doubts};
use crate::ground::{Column, Error, Record, Result, Table, TableOptions, is_among, read_text};
use crate::jobs::fit::{point_of, require_one_scope, unmeasured};
use crate::results::{EnergySource, Knob, KnobColumns, Setting, Value};
use crate::stages::analysis::{Point, clock_at};
use perjoule_model::search::{self, Goal, Outcome, Search};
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

fn outcome(record: Record, needs_power: bool) -> Result<Outcome> {
    if record.has_failed() {
        return Ok(Outcome::Failed);
    }
    let throughput = record.number(Column::Throughput)?;
    let from_energy = (record.optional(Column::JoulesPerOp)?).map(|joules| joules * throughput);
    let watts = match record.optional(Column::Watts)?.or(from_energy) {
        None if needs_power => Some(record.number(Column::Watts)?),
        watts => watts,
    };
    Ok(Outcome::ran(watts.map(Watts), OpsPerSecond(throughput)))
}

/// The clock that each frequency gave, by its bits. Empty if that would make two settings one.
fn observed_clocks(runs: &[Point], candidates: &[Setting]) -> HashMap<u64, f64> {
    let requested = (runs.iter().map(|run| run.freq_ghz))
        .chain(candidates.iter().map(|setting| setting.number("freq_ghz")));
    let requested = HashSet::<u64>::from_iter(requested.flatten().map(f64::to_bits));
    // In steps of 10 MHz, an observed clock is not taken for the name of turbo.
    let clock = |&bits: &u64| {
        (
            bits,
            (100.0 * clock_at(runs, f64::from_bits(bits), None)).round() / 100.0,
        )
    };
    let clocks = HashMap::from_iter(requested.iter().map(clock));
    let different = HashSet::<u64>::from_iter(clocks.values().map(|ghz: &f64| ghz.to_bits()));
    match different.len() == clocks.len() && runs.iter().any(|run| run.observed_ghz.is_some()) {
        true => clocks,
        false => HashMap::new(),
    }
}

/// Candidates may have no column that we know, as with `batch,cap`. Their first line is then the header.
fn read_candidates(path: &Path, options: &TableOptions) -> Result<Table> {
    Table::read(path, options).or_else(|error| {
        let text = read_text(path)?;
        let first = text
            .lines()
            .find(|line| !line.trim().is_empty())
            .unwrap_or_default();
        let names = first
            .split([',', ';', '\t', '|'])
            .filter(|name| name.contains(char::is_alphabetic));
        let mut options = options.clone();
        options.knobs.extend(names.map(String::from));
        Table::parse(path, &text, &options).map_err(|_| error)
    })
}

pub(crate) fn from_tables(
    measured: &Path,
    candidates: &Path,
    options: &TableOptions,
    goal: &Goal,
) -> Result<Vec<Ranked>> {
    let (runs, choices) = (
        Table::read(measured, options)?.with_failed_rows(),
        read_candidates(candidates, options)?.with_failed_rows(),
    );
    if choices.len() == 0 {
        return Err(Error::in_file(
            candidates,
            "it has no rows; list the settings to choose among",
        ));
    }
    let needs_power = goal.needs_power();
    if runs.rows().any(|record| !record.has_failed()) {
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

    require_one_scope(&runs)?;

    let points = |table: &Table, settings: &[Setting]| {
        let point = |(record, setting)| point_of(table, record, setting);
        table
            .rows()
            .zip(settings)
            .map(point)
            .collect::<Result<Vec<_>>>()
    };
    points(&choices, &settings)?;
    let clocks = observed_clocks(&points(&runs, &run_settings)?, &settings);
    let values = |setting: &Setting| {
        Vec::from_iter(shared.iter().map(|knob| {
            match setting.get(knob.name()) {
                Some(&Value::Number(ghz)) if knob.name() == search::FREQUENCY => clocks
                    .get(&ghz.to_bits())
                    .map_or(ghz, |clock| *clock)
                    .into(),
                Some(&Value::Number(number)) => number.into(),
                Some(Value::Word(word)) => search::Value::from(&**word),
                None => "".into(),
            }
        }))
    };
    let offered = settings.iter().map(values).collect();
    let mut search = Search::new(shared.iter().map(Knob::name), offered, *goal)
        .map_err(|error| Error::in_file(candidates, error))?;
    for (record, setting) in runs.rows().zip(&run_settings) {
        (search.tell(&values(setting), outcome(record, needs_power)?))
            .map_err(|error| record.error(error))?;
    }
    let all_measured = runs.rows().all(|record| unmeasured(record).is_none());
    let (records, ranking) = (Vec::from_iter(choices.rows()), search.ranking());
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
