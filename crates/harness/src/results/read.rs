//! Reading whatever perjoule has stored as results.

use super::store::{JSON_LINES, SIMULATED};
use super::{CommandRow, FORMAT_VERSION, Row, from_table};
use crate::error::{Error, Result};
use crate::files::{MAX_INPUT_BYTES, later_format, line_at, read_text};
use crate::myriad::{self, Simulated};
use crate::table::{Table, TableOptions, json_start};
use rayon::prelude::*;
use serde_json::Value;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

const LINES_AT_A_TIME: usize = 1024;
const REMEDY: &str =
    "give a folder of results, JSON Lines from perjoule, or a table with threads and ops_per_s";

#[derive(Default)]
pub(crate) struct Results {
    pub(crate) rows: Vec<Row>,
    pub(crate) simulated: Vec<Simulated>,
    /// For the top of a report.
    pub(crate) notes: Vec<String>,
}

/// Samples are most of a row's memory, and a report does not need them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Samples {
    Keep,
    Drop,
}

impl Results {
    /// Adds a file, or the folder of a study, benchmark or sweep, finished or not.
    pub(crate) fn read(
        &mut self,
        path: &Path,
        samples: Samples,
        options: &TableOptions,
    ) -> Result<()> {
        let before = self.len();
        if let Some(swept) = crate::sweep::results_in(path, samples)? {
            self.rows.extend(swept.rows);
            self.simulated.extend(swept.simulated);
            self.notes.extend(swept.notes);
        } else if path.is_dir() {
            self.read_file(&path.join(JSON_LINES), samples, options)?;
            if path.join(SIMULATED).exists() {
                self.read_file(&path.join(SIMULATED), samples, options)?;
            }
        } else {
            self.read_file(path, samples, options)?;
        }
        match self.len() > before {
            true => Ok(()),
            false => Err(Error::in_file(path, "it holds no results")),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len() + self.simulated.len()
    }

    fn read_file(&mut self, path: &Path, samples: Samples, options: &TableOptions) -> Result<()> {
        let before = self.rows.len();
        if self.stream(path, samples).is_some() {
            return Ok(());
        }
        self.rows.truncate(before);
        let text = read_text(path)?;
        match json_start(&text) {
            _ if text.trim().is_empty() => Ok(()),
            Some(start) => self.parse(path, &text, start, samples),
            None => {
                let table = Table::parse(path, &text, options).map_err(|error| {
                    Error::usage(format!("{error}\nIt is not perjoule's results; {REMEDY}"))
                })?;
                drop(text);
                self.rows.extend(from_table::rows_of(
                    &table,
                    &crate::profile::name_for(path),
                )?);
                Ok(())
            }
        }
    }

    /// The quick way, in little memory, for result rows exactly as perjoule writes them.
    /// `None` for anything else, which is then read again with care.
    fn stream(&mut self, path: &Path, samples: Samples) -> Option<()> {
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
            let rows: Option<Vec<_>> = batch
                .par_iter()
                .map(|line| Some(samples.apply(parse(line)?)))
                .collect();
            self.rows.extend(rows?);
        }
    }

    fn parse(&mut self, path: &Path, text: &str, start: usize, samples: Samples) -> Result<()> {
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>();
        let mut runs = Vec::new();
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
            let added = self.add(value, samples, &mut runs);
            added.map_err(|cause| {
                Error::at_line(path, line_at(text, start + values.byte_offset()), cause)
            })?;
        }
        self.rows.extend(Row::pool(&runs));
        Ok(())
    }

    /// Rows of `measure` and `import` are single runs, and go to `runs`.
    fn add(&mut self, value: Value, samples: Samples, runs: &mut Vec<Row>) -> Result<(), String> {
        let foreign = |cause: &dyn std::fmt::Display| {
            format!("it is not perjoule's results: {cause}; {REMEDY}")
        };
        let has = |field| value.get(field).is_some();
        let (is_simulated, is_run) = (has("cycles_by_state"), has("command") || has("tool"));
        let readable = if is_simulated {
            myriad::FORMAT_VERSION
        } else {
            FORMAT_VERSION
        };
        match value["format_version"].as_u64() {
            None => return Err(foreign(&"it has no format_version")),
            Some(version) if version != u64::from(readable) => {
                return Err(later_format(version, readable));
            }
            Some(_) => {}
        }
        let malformed = |error: serde_json::Error| foreign(&error);
        if is_simulated {
            self.simulated
                .push(serde_json::from_value(value).map_err(malformed)?);
        } else if is_run {
            let run: CommandRow = serde_json::from_value(value).map_err(malformed)?;
            runs.push(
                run.into_row(1)
                    .ok_or("it has no time; import it with --seconds or --ops-per-s")?,
            );
        } else {
            self.rows
                .push(samples.apply(serde_json::from_value(value).map_err(malformed)?));
        }
        Ok(())
    }
}

impl Samples {
    pub(crate) fn apply(self, mut row: Row) -> Row {
        if self == Self::Drop {
            row.samples = Vec::new();
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Page;
    use proptest::prelude::*;

    const STORED: &str = include_str!("../../tests/stored/v1/results.jsonl");

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, ..crate::testing::seeded() })]

        #[test]
        fn any_values_give_a_page_or_an_error_with_a_line(edits in prop::collection::vec((0..60_usize, "0|-1|1e308|1e-320|null|\"\"|7"), 1..4)) {
            let mut rows = Vec::from_iter(STORED.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
            for (row, (field, value)) in rows.iter_mut().zip(edits) {
                let mut figures = Vec::from_iter(row.as_object_mut().unwrap().values_mut().filter(|value| value.is_f64() || value.is_null()));
                let field = field % figures.len();
                *figures[field] = serde_json::from_str(&value).unwrap();
            }
            let mut results = Results::default();
            match results.parse(Path::new("r"), &crate::results::json_lines(&rows), 0, Samples::Keep) {
                Ok(()) => prop_assert!(Page::of(&results.rows, &[], &[]).is_ok_and(|page| page.html.contains("<svg"))),
                Err(error) => prop_assert!(error.to_string().starts_with("r, line ")),
            }
        }
    }
}
