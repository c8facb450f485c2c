//! The Myriad1: simulations with changed parameters, and its power model from a table.

use crate::ground::{Column, Error, OutputFile, Record, Result, Table, TableOptions, require};
use crate::results::Simulated;
use crate::stages::running::myriad;
use perjoule_model::myriad::{Benchmark, ChipModel, Derivation, Milliwatts};
use perjoule_platform::myriad::{Parameters, QueueRun, SHAVES};
use serde_json::{Map, Value, json};
use std::path::Path;

/// Spinning is simulated load by load, so time grows with the latencies.
const MOST_PARAMETER: f64 = 10_000.0;

pub(crate) fn fields(parameters: Parameters) -> Map<String, Value> {
    json!(parameters).as_object().cloned().unwrap_or_default()
}

/// The chip's parameters after `changes`, each as `NAME=VALUE`.
pub(crate) fn parameters_with(changes: &[String]) -> Result<Parameters> {
    let mut fields = fields(Parameters::default());
    let names = Vec::from_iter(fields.keys().cloned()).join(", ");
    for setting in changes {
        let (name, text) = setting.split_once('=').unwrap_or((setting, ""));
        let unknown = || Error::usage(format!("unknown parameter {name:?}; choose among {names}"));
        let field = fields.get_mut(name.trim()).ok_or_else(unknown)?;
        let number = text.trim().parse().unwrap_or(f64::NAN);
        let (least, kind) = (
            f64::from(u8::from(name.trim() == "megahertz")),
            if field.is_u64() {
                "whole number"
            } else {
                "number"
            },
        );
        require!(
            (least..=MOST_PARAMETER).contains(&number) && (field.is_f64() || number.fract() == 0.0),
            "{name} cannot be {text:?}; give {name}=VALUE with a {kind} from {least} to {MOST_PARAMETER}"
        );
        *field = if field.is_u64() {
            json!(number as u64)
        } else {
            json!(number)
        };
    }
    serde_json::from_value(fields.into()).map_err(Error::usage)
}

/// Counts that only a SHAVE server rules out are skipped, unless that leaves no run.
pub(crate) fn simulate_queues(
    mut runs: Vec<QueueRun>,
    parameters: Parameters,
    trace: Option<OutputFile>,
) -> Result<Vec<Simulated>> {
    let is_crowded =
        |run: &QueueRun| (run.variant.most_clients() + 1..=SHAVES).contains(&run.clients);
    if runs.iter().any(is_crowded) && !runs.iter().all(is_crowded) {
        tracing::info!("A SHAVE server takes at most 6 clients; its larger runs are skipped.");
        runs.retain(|run| !is_crowded(run));
    }
    match (trace, &runs[..]) {
        (None, _) => myriad::simulate(&runs, &parameters),
        (Some(mut file), &[mut run]) => {
            run.timeline = true;
            let outcome = run.simulate(parameters)?;
            file.write(outcome.chrome_trace().unwrap_or_default())?;
            Ok(vec![Simulated::of(&run, &outcome, &parameters)?])
        }
        _ => Err(Error::usage(
            "--trace takes one run; give one --variant, --shaves and --mode",
        )),
    }
}

/// Splits a list, or a name that is run together as the report's `SauXorIauXor` is.
pub(crate) fn operations_in(text: &str) -> Vec<String> {
    let spaced = ["Sau", "Vau", "Iau", "Cmu"]
        .iter()
        .fold(text.to_owned(), |text, unit| {
            text.replace(unit, &format!(" {unit}"))
        });
    let names = spaced.split(|c: char| c.is_whitespace() || ",;+|‖".contains(c));
    names
        .filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case("idle"))
        .map(String::from)
        .collect()
}

pub(crate) fn derive_chip(file: &Path, options: &TableOptions) -> Result<Derivation> {
    let measurements = Table::read(file, options)?;
    measurements.require(&[Column::Threads, Column::Units, Column::Watts])?;
    let benchmark = |record: Record| {
        let units = record.text(Column::Units).ok_or_else(|| {
            record.error("units has no value; name the operations, or write idle")
        })?;
        Ok(Benchmark::new(
            record.number(Column::Threads)? as u32,
            operations_in(units),
            Milliwatts(record.number(Column::Watts)? * 1e3),
        ))
    };
    let benchmarks: Vec<_> = measurements.rows().map(benchmark).collect::<Result<_>>()?;
    let derived = ChipModel::derive(&benchmarks).map_err(|error| Error::in_file(file, error))?;
    if !derived.separates_active_power {
        tracing::warn!(
            "active power cannot be told from inter-operation costs; add a benchmark of idle SHAVEs, or one of three units",
        );
    }
    Ok(derived)
}
