//! `results.jsonl`, `results.csv` and `report.html` in one folder.

use super::Row;

use crate::error::{Error, Result};
use crate::files::OutputFile;
use crate::myriad::Simulated;
use crate::report::Page;
use serde::Serialize;
use serde_json::Value;
use std::path::Path;

pub(super) const JSON_LINES: &str = "results.jsonl";
const CSV: &str = "results.csv";
const REPORT: &str = "report.html";
pub(crate) const SIMULATED: &str = "myriad.jsonl";

pub(crate) struct ResultFolder {
    json_lines: OutputFile,
    csv: OutputFile,
    report: OutputFile,
    /// What the report shows beside the rows.
    pub(crate) simulated: Vec<Simulated>,
    pub(crate) notes: Vec<String>,
}

impl ResultFolder {
    pub(crate) const FILES: [&str; 3] = [JSON_LINES, CSV, REPORT];

    pub(crate) fn claim(folder: &Path, overwrite: bool) -> Result<Self> {
        let claim = |name| OutputFile::claim(&folder.join(name), overwrite);
        Ok(Self {
            json_lines: claim(JSON_LINES)?,
            csv: claim(CSV)?,
            report: claim(REPORT)?,
            simulated: Vec::new(),
            notes: Vec::new(),
        })
    }

    /// Writes all rows so far. The raw results go first, as the others can be made from them.
    pub(crate) fn save(&mut self, rows: &[Row]) -> Result<()> {
        self.json_lines.write(json_lines(rows))?;
        self.csv.write(&to_csv(rows)?)?;
        self.report
            .write(Page::of(rows, &self.simulated, &self.notes)?.html)
    }

    pub(crate) fn report_path(&self) -> &Path {
        self.report.path()
    }
}

pub(crate) fn json_line(row: &impl Serialize) -> String {
    serde_json::to_string(row).expect("rows have string keys only")
}

pub(crate) fn json_lines(rows: &[impl Serialize]) -> String {
    rows.iter().map(|row| json_line(row) + "\n").collect()
}

/// The columns of `results.jsonl` but for the samples, with nested names joined by `_`.
fn to_csv(rows: &[Row]) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, row) in rows.iter().enumerate() {
        let mut cells = Vec::new();
        flatten(
            "",
            serde_json::to_value(row).map_err(Error::failed)?,
            &mut cells,
        );
        cells.retain(|(name, _)| name != "samples");
        if index == 0 {
            writer
                .write_record(cells.iter().map(|(name, _)| name))
                .map_err(Error::failed)?;
        }
        writer
            .write_record(cells.iter().map(|(_, value)| cell(value)))
            .map_err(Error::failed)?;
    }
    String::from_utf8(writer.into_inner().map_err(Error::failed)?).map_err(Error::failed)
}

fn flatten(name: &str, value: Value, cells: &mut Vec<(String, Value)>) {
    let Value::Object(fields) = value else {
        return cells.push((name.to_owned(), value));
    };
    for (field, value) in fields {
        flatten(
            format!("{name}_{field}").trim_start_matches('_'),
            value,
            cells,
        );
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) if looks_like_formula(text) => {
            format!("'{text}")
        }
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(cell)).join("; "),
        other => other.to_string(),
    }
}

/// A spreadsheet would run such text.
pub(super) fn looks_like_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn csv_keeps_text_as_text_and_unknowns_empty() {
        let row = Row {
            structure: "=cmd(),\"x\"".into(),
            cpus: vec![0, 1],
            ..Row::current_format()
        };
        let text = to_csv(&[row]).unwrap();
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let header = reader.headers().unwrap().clone();
        let record = reader.records().next().unwrap().unwrap();
        let cell = |name| &record[header.iter().position(|column| column == name).unwrap()];
        assert_eq!(cell("structure"), "'=cmd(),\"x\"");
        assert_eq!(
            [cell("watts"), cell("cpus"), cell("machine_cores")],
            ["", "0; 1", "0"]
        );
    }
}
