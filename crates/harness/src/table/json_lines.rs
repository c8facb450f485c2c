//! JSON Lines as a table, so that `--json` output feeds the next command.

use super::Cells;
use crate::error::{Error, Result};
use serde_json::{Map, Value};
use std::collections::HashMap;
use std::path::Path;

pub(super) fn parse(path: &Path, text: &str) -> Result<Cells> {
    let mut table = Cells::default();
    let mut columns = HashMap::new();
    for (line, text) in (1..)
        .zip(text.lines())
        .filter(|(_, text)| !text.trim().is_empty())
    {
        let malformed = |error| {
            Error::at_line(
                path,
                line,
                format!("{error}; write one JSON object per line"),
            )
        };
        let fields: Map<String, Value> = serde_json::from_str(text).map_err(malformed)?;
        let mut cells = Vec::new();
        for (name, value) in fields {
            let cell = match value {
                Value::Null | Value::Array(_) | Value::Object(_) => continue,
                Value::String(text) => text,
                other => other.to_string(),
            };
            let column = *columns.entry(name).or_insert_with_key(|name| {
                table.header.push(name.clone());
                table.header.len() - 1
            });
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = cell;
        }
        table.rows.push((line, cells));
    }
    Ok(table)
}
