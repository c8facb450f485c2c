//! JSON Lines as a table, so that `--json` output feeds the next command.

use super::cells::{Cells, packed};
use super::numbers::DecimalMark;
use crate::ground::{Error, Result};
use serde_json::{Map, Value};
use std::collections::HashMap;
use std::path::Path;

/// Where the first object is, if `text` is JSON, perhaps below a title.
pub(crate) fn json_start(text: &str) -> Option<usize> {
    let mut start = 0;
    for line in text
        .split_inclusive('\n')
        .take(super::delimited::MOST_TITLE_LINES)
    {
        let rest = text[start..].trim_start().strip_prefix('{');
        if rest.is_some_and(|rest| start == 0 || rest.trim_start().starts_with('"')) {
            return Some(start);
        }
        start += line.len();
    }
    None
}

/// With the names of nested fields joined by `_`.
pub(crate) fn flattened(fields: Map<String, Value>) -> Vec<(String, Value)> {
    let mut flat = Vec::with_capacity(fields.len());
    for (name, value) in fields {
        match value {
            Value::Object(inner) => flat.extend(
                (flattened(inner).into_iter()).map(|(key, value)| (format!("{name}_{key}"), value)),
            ),
            value => flat.push((name, value)),
        }
    }
    flat
}

pub(super) fn parse(path: &Path, text: &str, start: usize) -> Result<Cells> {
    let mut table = Cells {
        decimal: Some(DecimalMark::Point),
        ..Cells::default()
    };
    let mut columns = HashMap::new();
    for (line, text) in (1..)
        .zip(text.lines())
        .skip(text[..start].lines().count())
        .filter(|(_, text)| !text.trim().is_empty() && !text.starts_with('#'))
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
        for (name, value) in flattened(fields) {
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
        table.rows.push((line, packed(&cells)));
    }
    Ok(table)
}
