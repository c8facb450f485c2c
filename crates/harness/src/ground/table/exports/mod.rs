//! The exports of benchmarking tools, as tables with the standard columns.

mod google_benchmark;
mod hyperfine;

use super::cells::{Cells, packed};
use super::numbers::{DecimalMark, parse_number};
use super::{TableOptions, json_start};
use crate::ground::{Error, Result, line_at};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use std::path::Path;

/// One benchmark's fields, and the line on which it starts.
struct Entry {
    line: usize,
    fields: Map<String, Value>,
}

impl Entry {
    fn text(&self, name: &str) -> Option<&str> {
        self.fields.get(name)?.as_str()
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.fields.get(name)?.as_f64()
    }
}

#[derive(Deserialize)]
struct Export<'a> {
    #[serde(borrow)]
    results: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    benchmarks: Option<Vec<&'a RawValue>>,
    context: Option<Value>,
}

pub(crate) fn is_json_export(text: &str) -> bool {
    let first_key = json_start(text).and_then(|start| text[start..].split('"').nth(1));
    let is_pretty = |start: usize| text[start..].trim_start().starts_with("{\n");
    match first_key {
        Some("results") => text.contains("\"command\""),
        Some("context" | "benchmarks") => text.contains("\"real_time\""),
        _ => json_start(text).is_some_and(is_pretty) && text.contains("\"benchmarks\""),
    }
}

/// Whether `name` marks the header of an export.
pub(super) fn is_own_header(name: &str) -> bool {
    super::is_among(name, &["stddev", "relative", "time_unit"])
}

/// `None` if `text` is no export in JSON. Several may follow each other.
pub(super) fn from_json(path: &Path, text: &str) -> Result<Option<Cells>> {
    let Some(start) = json_start(text).filter(|_| is_json_export(text)) else {
        return Ok(None);
    };
    let (mut commands, mut benchmarks, mut context) = (Vec::new(), Vec::new(), None);
    let (mut line, mut counted_to) = (1, 0);
    for export in serde_json::Deserializer::from_str(&text[start..]).into_iter::<Export>() {
        let export = export.map_err(|error| {
            let line = line_at(text, start) + error.line().saturating_sub(1);
            Error::at_line(path, line, "it is damaged or cut short; export it again")
        })?;
        context = export.context.or(context);
        for (entries, list) in [
            (&mut commands, export.results),
            (&mut benchmarks, export.benchmarks),
        ] {
            for raw in list.into_iter().flatten() {
                let offset = (raw.get().as_ptr().addr() - text.as_ptr().addr()).max(counted_to);
                line += line_at(&text[counted_to..], offset - counted_to) - 1;
                counted_to = offset;
                let fields = serde_json::from_str(raw.get())
                    .map_err(|_| Error::at_line(path, line, "it is no benchmark's result"))?;
                entries.push(Entry { line, fields });
            }
        }
    }
    match commands.is_empty() {
        true => google_benchmark::table(path, &benchmarks, context.as_ref()),
        false => hyperfine::table(path, &commands),
    }
    .map(Some)
}

/// `cells` as they are, unless they are an export in CSV or Markdown.
pub(super) fn from_columns(path: &Path, cells: Cells) -> Result<Cells> {
    let names = Vec::from_iter(cells.header.iter().map(|name| name.to_lowercase()));
    let has = |wanted: &[&str]| wanted.iter().all(|&name| names.iter().any(|n| n == name));
    let is_hyperfine = has(&["command", "mean", "stddev"]) || has(&["command", "relative"]);
    if !is_hyperfine && !has(&["name", "real_time", "time_unit"]) {
        return Ok(cells);
    }
    let is_figure = |name: &str| {
        [
            "mean",
            "median",
            "real_time",
            "cpu_time",
            "items_per_second",
        ]
        .contains(&name)
    };
    let figures = (0..names.len()).filter(|&index| is_figure(&names[index]));
    let mark = cells.decimal_mark(&Vec::from_iter(figures), &TableOptions::default());
    let entry = |(line, row): &(usize, csv::StringRecord)| {
        let field = |(name, cell): (&String, &str)| {
            let number = parse_number(cell, mark).ok().filter(|_| is_figure(name));
            (name.clone(), number.map_or(cell.into(), Value::from))
        };
        let (line, fields) = (*line, names.iter().zip(row).map(field).collect());
        Entry { line, fields }
    };
    let entries = Vec::from_iter(cells.rows.iter().map(entry));
    match is_hyperfine {
        true => hyperfine::table(path, &entries),
        false => google_benchmark::table(path, &entries, None),
    }
}

impl Cells {
    fn of_export(header: &[&str]) -> Self {
        Self {
            header: header.iter().map(ToString::to_string).collect(),
            decimal: Some(DecimalMark::Point),
            ..Self::default()
        }
    }

    fn push(&mut self, entry: &Entry, row: &[String]) {
        self.rows.push((entry.line, packed(row)));
    }
}
