//! Reading whatever perjoule has stored as results.

use super::store::{JSON_LINES, SIMULATED};
use super::{CommandRow, FORMAT_VERSION, Row, Simulated, from_table};
use crate::ground::{
    Error, MAX_INPUT_BYTES, Result, Table, TableOptions, Version, counted, is_json_export,
    json_start, line_at, read_text_in,
};
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::Value;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

const LINES_AT_A_TIME: usize = 1024;
/// The most failed runs that a note names.
const NAMED: usize = 10;
const REMEDY: &str = "give a folder of results, JSON Lines from perjoule, or a table with threads and ops_per_s or seconds";

#[derive(Default)]
pub(crate) struct Results {
    pub(crate) rows: Vec<Row>,
    pub(crate) simulated: Vec<Simulated>,
    /// For the top of a report.
    pub(crate) notes: Vec<String>,
    /// How many runs are not among the rows because they failed. The notes name them.
    pub(crate) failed_runs: usize,
}

impl From<Vec<Row>> for Results {
    fn from(rows: Vec<Row>) -> Self {
        Self {
            rows,
            ..Self::default()
        }
    }
}

impl Results {
    /// Adds a file, or the folder of a study or benchmark.
    pub(crate) fn read(&mut self, path: &Path, options: &TableOptions) -> Result<()> {
        if !path.is_dir() {
            return self.read_file(path, options);
        }
        self.read_file(&path.join(JSON_LINES), options)?;
        match path.join(SIMULATED).exists() {
            true => self.read_file(&path.join(SIMULATED), options),
            false => Ok(()),
        }
    }

    /// With the failed runs.
    pub(crate) fn len(&self) -> usize {
        self.rows.len() + self.simulated.len() + self.failed_runs
    }

    fn read_file(&mut self, path: &Path, options: &TableOptions) -> Result<()> {
        let before = self.rows.len();
        if self.stream(path).is_some() {
            return Ok(());
        }
        self.rows.truncate(before);
        let text = read_text_in(path, options.encoding)?;
        match json_start(&text).filter(|_| !is_json_export(&text)) {
            _ if text.trim().is_empty() => Ok(()),
            Some(start) => self.parse(path, &text, start),
            None => {
                let table = Table::parse(path, &text, options).map_err(|error| {
                    Error::usage(format!("{error}\nIt is not perjoule's results; {REMEDY}"))
                })?;
                drop(text);
                if let Some((count, note)) = table.failed_runs() {
                    self.failed_runs += count;
                    self.notes.push(format!("In {}, {note}.", path.display()));
                }
                self.rows
                    .extend(from_table::rows_of(&table, path, options)?);
                Ok(())
            }
        }
    }

    /// The quick way, in little memory, for result rows exactly as perjoule writes them.
    /// `None` for anything else, which is then read again with care.
    fn stream(&mut self, path: &Path) -> Option<()> {
        path.metadata()
            .ok()
            .filter(|file| file.is_file() && file.len() <= MAX_INPUT_BYTES)?;
        let mut file = BufReader::with_capacity(1 << 16, File::open(path).ok()?);
        file.fill_buf().ok()?.starts_with(b"{\"").then_some(())?;
        let mut lines = file.lines();
        loop {
            let batch: Vec<String> = lines
                .by_ref()
                .take(LINES_AT_A_TIME)
                .collect::<Result<_, _>>()
                .ok()?;
            if batch.is_empty() {
                return Some(());
            }
            let parse = |line: &String| {
                serde_json::from_str::<Row>(line)
                    .ok()
                    .filter(|row| row.format_version == FORMAT_VERSION)
            };
            let rows: Option<Vec<_>> = batch.par_iter().map(parse).collect();
            self.rows.extend(rows?);
        }
    }

    fn parse(&mut self, path: &Path, text: &str, start: usize) -> Result<()> {
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>();
        let (mut runs, mut failures) = (Vec::new(), Vec::new());
        while let Some(value) = values.next() {
            let value = value.map_err(|error| {
                let cause = if error.is_eof() {
                    "it is cut short; remove that line"
                } else {
                    "it is not JSON; mend or remove that line"
                };
                Error::at_line(
                    path,
                    line_at(text, start) + error.line().saturating_sub(1),
                    cause,
                )
            })?;
            let added = self.add(value, &mut runs, &mut failures);
            added.map_err(|cause| {
                Error::at_line(path, line_at(text, start + values.byte_offset()), cause)
            })?;
        }
        self.rows.extend(Row::pool(runs));
        if !failures.is_empty() {
            self.failed_runs += failures.len();
            let (path, count) = (path.display(), counted(failures.len(), "failed run"));
            let more = if failures.len() > NAMED { "; …" } else { "" };
            failures.truncate(NAMED);
            let note = format!("{path}: {count} left out: {}{more}", failures.join("; "));
            tracing::warn!("{note}");
            self.notes.push(note);
        }
        Ok(())
    }

    /// Rows of `measure` and `import` are single runs, and go to `runs`.
    fn add(
        &mut self,
        value: Value,
        runs: &mut Vec<Row>,
        failures: &mut Vec<String>,
    ) -> Result<(), String> {
        let foreign = |cause: &dyn std::fmt::Display| {
            format!("it is not perjoule's results: {cause}; {REMEDY}")
        };
        let has = |field| value.get(field).is_some();
        let (is_simulated, is_run) = (has("cycles_by_state"), has("command") || has("tool"));
        let version = Version::deserialize(&value);
        version
            .map_err(|_| foreign(&"it has no format_version"))?
            .check(match is_simulated {
                true => Simulated::FORMAT_VERSION,
                false => FORMAT_VERSION,
            })?;
        let malformed = |error: serde_json::Error| foreign(&error);
        if is_simulated {
            self.simulated
                .push(serde_json::from_value(value).map_err(malformed)?);
        } else if is_run {
            let run: CommandRow = serde_json::from_value(value).map_err(malformed)?;
            let untimed = "it has no time; import it with --seconds or --ops-per-s";
            match run.failure() {
                Some(failure) => failures.push(failure),
                None => runs.push(run.into_row(1).ok_or(untimed)?),
            }
        } else {
            self.rows
                .push(serde_json::from_value(value).map_err(malformed)?);
        }
        Ok(())
    }
}
