//! Rows as JSON Lines and as CSV.

use super::Row;
use crate::ground::{Error, Result, flattened};
use serde::Serialize;
use serde_json::Value;

pub(crate) const JSON_LINES: &str = "results.jsonl";
pub(crate) const SIMULATED: &str = "myriad.jsonl";

pub(crate) fn json_line(row: &impl Serialize) -> String {
    serde_json::to_string(row).expect("rows have string keys only")
}

pub(crate) fn json_lines(rows: &[impl Serialize]) -> String {
    rows.iter().map(|row| json_line(row) + "\n").collect()
}

/// The columns of `results.jsonl` but for the samples, with nested names joined by `_`.
pub(crate) fn to_csv(rows: &[Row]) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, row) in rows.iter().enumerate() {
        let cells = cells_of(row);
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

pub(super) fn cells_of(row: &Row) -> Vec<(String, Value)> {
    let Value::Object(mut fields) = serde_json::json!(row) else {
        unreachable!("a row is a struct");
    };
    fields.shift_remove("samples");
    flattened(fields)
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
fn looks_like_formula(text: &str) -> bool {
    text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// Without the mark that keeps it from being run.
pub(super) fn unguarded(text: &str) -> &str {
    let rest = text.strip_prefix('\'');
    rest.filter(|rest| looks_like_formula(rest)).unwrap_or(text)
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
