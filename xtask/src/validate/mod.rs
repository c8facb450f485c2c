//! The models against real measurements, through the `perjoule` command.

mod advice;
mod power;
mod queues;
mod scaling;
mod search;

use crate::cargo::build_perjoule;
use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// The power tables that the targets are set for.
const TARGET_TABLES: &str = "xeon-e5-2695v2";

type Row = Map<String, Value>;

/// Runs `perjoule` in a scratch folder, and keeps count of missed targets.
struct Session {
    perjoule: PathBuf,
    scratch: TempDir,
    missed: Vec<String>,
}

pub fn run(dir: Option<&Path>, queues: bool, perjoule: Option<PathBuf>) -> Result<()> {
    let has = |subfolder: &str| dir.filter(|dir| dir.join(subfolder).is_dir());
    let sweeps = has("sweeps")
        .map(|dir| tables_in(dir, "sweeps"))
        .transpose()?;
    let power = has("power").or(dir.filter(|_| sweeps.is_none()));
    let power = power.map(|dir| tables_in(dir, "power")).transpose()?;
    let mut session = Session {
        perjoule: match perjoule {
            Some(path) => std::path::absolute(path)?,
            None => build_perjoule()?,
        },
        scratch: tempfile::tempdir()?,
        missed: Vec::new(),
    };
    if let Some((dir, tables)) = dir.zip(power) {
        power::validate(&mut session, &tables)?;
        advice::validate(&mut session, &tables)?;
        if dir.join("throughput").is_dir() {
            scaling::validate(&session, &tables_in(dir, "throughput")?)?;
        }
    }
    if let Some(tables) = sweeps {
        search::validate(&mut session, &tables)?;
        power::validate_turbo(&mut session, &tables)?;
    }
    if queues {
        queues::validate(&mut session)?;
    }
    ensure!(
        session.missed.is_empty(),
        "targets missed: {}",
        session.missed.join("; ")
    );
    Ok(())
}

fn tables_in(dir: &Path, subfolder: &str) -> Result<Vec<PathBuf>> {
    let dir = Some(dir.join(subfolder))
        .filter(|inner| inner.is_dir())
        .unwrap_or(dir.into());
    let entries = dir
        .canonicalize()
        .and_then(|dir| dir.read_dir())
        .with_context(|| format!("cannot list {}", dir.display()))?;
    let mut tables = Vec::from_iter(entries.flatten().map(|entry| entry.path()));
    tables.retain(|path| {
        path.extension()
            .is_some_and(|end| end == "csv" || end == "tsv")
    });
    tables.sort();
    ensure!(
        !tables.is_empty(),
        "{} has no .csv or .tsv tables",
        dir.display()
    );
    Ok(tables)
}

fn name_of(table: &Path) -> String {
    table
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// A plain CSV file's rows, if it has all of `columns`.
fn read_csv(path: &Path, columns: &[&str]) -> Result<Option<Vec<Row>>> {
    let mut reader = csv::Reader::from_path(path)?;
    let header = reader.headers()?.clone();
    if !columns
        .iter()
        .all(|column| header.iter().any(|name| name == *column))
    {
        return Ok(None);
    }
    let value = |cell: &str| cell.parse::<f64>().map_or(cell.into(), Value::from);
    let row = |record: csv::StringRecord| {
        header
            .iter()
            .map(String::from)
            .zip(record.iter().map(value))
            .collect()
    };
    Ok(Some(
        reader
            .records()
            .map(|record| record.map(row))
            .collect::<Result<_, _>>()?,
    ))
}

fn number(row: &Row, field: &str) -> f64 {
    row.get(field).and_then(Value::as_f64).unwrap_or(f64::NAN)
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values = Vec::from_iter(values);
    values.iter().sum::<f64>() / values.len() as f64
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

fn percent(share: f64) -> String {
    if share.is_nan() {
        "n/a".into()
    } else {
        format!("{:.2} %", 100.0 * share)
    }
}

/// One prediction beside its measurement.
struct Check {
    error: f64,
    inside: f64,
}

impl Session {
    fn write(&self, file: &str, rows: &[Row]) -> Result<()> {
        let lines = rows
            .iter()
            .map(|row| Value::from(row.clone()).to_string() + "\n");
        Ok(std::fs::write(
            self.scratch.path().join(file),
            String::from_iter(lines),
        )?)
    }

    /// `line` is split at spaces; `path`, if any, follows it.
    fn run(&self, line: &str, path: Option<&Path>) -> Result<Vec<Row>> {
        let mut command = Command::new(&self.perjoule);
        let output = command
            .current_dir(self.scratch.path())
            .arg("--json")
            .args(line.split(' '))
            .args(path)
            .output()?;
        ensure!(
            output.status.success(),
            "perjoule {line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(serde_json::Deserializer::from_slice(&output.stdout)
            .into_iter()
            .collect::<Result<_, _>>()?)
    }

    /// Fits `model` on `fitted`, and predicts `field` of `others`.
    fn check(
        &self,
        model: &str,
        field: &str,
        fitted: &[Row],
        others: &[Row],
    ) -> Result<Vec<Check>> {
        self.write("fitted.jsonl", fitted)?;
        self.write("others.jsonl", others)?;
        self.run(
            &format!("fit {model} fitted.jsonl --overwrite --out profile.toml"),
            None,
        )?;
        let predicted = self.run(
            &format!("predict {model} --profile profile.toml --at others.jsonl"),
            None,
        )?;
        let check = |(predicted, measured): (&Row, &Row)| Check {
            error: (number(predicted, field) / number(measured, field) - 1.0).abs(),
            inside: f64::from(u8::from(
                (number(predicted, "low")..=number(predicted, "high"))
                    .contains(&number(measured, field)),
            )),
        };
        Ok(predicted.iter().zip(others).map(check).collect())
    }

    /// Prints a target that is a share. A figure that could not be had is no miss.
    fn target(
        &mut self,
        what: &str,
        figure: f64,
        must: std::ops::RangeInclusive<f64>,
        aim: Option<f64>,
    ) {
        self.target_as(percent, what, figure, must, aim);
    }

    fn target_as(
        &mut self,
        show: fn(f64) -> String,
        what: &str,
        figure: f64,
        must: std::ops::RangeInclusive<f64>,
        aim: Option<f64>,
    ) {
        if figure.is_nan() {
            return;
        }
        let verdict = match (must.contains(&figure), aim.is_some_and(|aim| figure <= aim)) {
            (false, _) => "MISSED",
            (true, true) => "aim met",
            (true, false) => "must met",
        };
        let least = if *must.start() > 0.0 {
            format!("{} to ", show(*must.start()))
        } else {
            String::new()
        };
        let aim = aim.map_or(String::new(), |aim| format!(", aim {}", show(aim)));
        println!(
            "{what}: {} (must {least}{}{aim}): {verdict}",
            show(figure),
            show(*must.end())
        );
        self.missed
            .extend((!must.contains(&figure)).then(|| what.to_owned()));
    }
}
