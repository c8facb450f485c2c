//! Result rows from a table: a `results.csv`, as a spreadsheet may have saved it, or any
//! table of threads and throughput.

use super::{EnergySource, FORMAT_VERSION, Row};
use crate::error::Result;
use crate::files::later_format;
use crate::table::{Column, Record, Table};
use rayon::prelude::*;
use serde_json::Value;

/// The optional fields that are not numbers.
const TEXTS: [&str; 16] = [
    "kind",
    "mode",
    "wait",
    "partition",
    "checksum",
    "keys",
    "memory",
    "distance",
    "parameters",
    "energy_source",
    "energy_meter",
    "energy_profile",
    "machine_cpu",
    "machine_kernel",
    "machine_huge_pages",
    "build_commit",
];
const FLAGS: [&str; 3] = ["fixed_iterations", "lengthened", "machine_virtual_machine"];

/// A field of a row that the table has a column for.
struct Field {
    name: String,
    /// Where it is in a row's JSON.
    pointer: String,
    index: usize,
    is_text: bool,
}

fn fields(table: &Table, pointer: &str, value: &Value, found: &mut Vec<Field>) {
    if let Value::Object(members) = value {
        return members
            .iter()
            .for_each(|(name, member)| fields(table, &format!("{pointer}/{name}"), member, found));
    }
    let name = pointer[1..].replace('/', "_");
    if let Some(index) = table.position(&name).filter(|_| name != "samples") {
        let is_text = value.is_string() || TEXTS.contains(&name.as_str());
        found.push(Field {
            name,
            pointer: pointer.into(),
            index,
            is_text,
        });
    }
}

impl Field {
    fn read(&self, record: Record) -> Result<Option<Value>> {
        let Some(text) = record.cell(self.index) else {
            return Ok(None);
        };
        // The writer's guard against formulas.
        let text = text
            .strip_prefix('\'')
            .filter(|rest| super::store::looks_like_formula(rest))
            .unwrap_or(text);
        Ok(match self.name.as_str() {
            "workload" | "kind" | "mode" | "wait" | "keys" | "partition" | "energy_source" => {
                Some(text.to_lowercase().into())
            }
            "warnings" => Some(vec![text].into()),
            "cpus" => Some(
                text.split(';')
                    .filter_map(|cpu| cpu.trim().parse::<u64>().ok())
                    .collect(),
            ),
            name if FLAGS.contains(&name) => {
                Some((text.eq_ignore_ascii_case("true") || text == "1").into())
            }
            _ if self.is_text => Some(text.into()),
            _ => record.number_at(self.index)?.map(|number| {
                match number.fract() == 0.0 && (0.0..u64::MAX as f64).contains(&number) {
                    true => (number as u64).into(),
                    false => number.into(),
                }
            }),
        })
    }
}

pub(super) fn rows_of(table: &Table, name: &str) -> Result<Vec<Row>> {
    table.require(&[Column::Threads, Column::Throughput])?;
    let blank = serde_json::json!(Row {
        workload: "table".into(),
        structure: name.into(),
        ..Row::current_format()
    });
    let mut known = Vec::new();
    fields(table, "", &blank, &mut known);
    let row = |record: Record| {
        record
            .number(Column::Threads)
            .and(record.number(Column::Throughput))?;
        let mut json = blank.clone();
        for field in &known {
            if let (Some(value), Some(place)) =
                (field.read(record)?, json.pointer_mut(&field.pointer))
            {
                *place = value;
            }
        }
        let mut row: Row = serde_json::from_value(json)
            .map_err(|error| record.error(format!("{error}; correct that cell")))?;
        if row.format_version != FORMAT_VERSION {
            return Err(record.error(later_format(row.format_version, FORMAT_VERSION)));
        }
        row.joules_per_op = row
            .joules_per_op
            .or(row.watts.map(|watts| watts / row.ops_per_s));
        // As for `fit`, power that a table does not label was measured by its author.
        row.energy_source = row
            .energy_source
            .or(row.joules_per_op.map(|_| EnergySource::Measured));
        Ok(row)
    };
    // In batches, so that the first error is the same every time.
    let (records, mut rows) = (
        Vec::from_iter(table.rows()),
        Vec::with_capacity(table.len()),
    );
    for batch in records.chunks(1024) {
        let batch: Vec<_> = batch.par_iter().map(|&record| row(record)).collect();
        batch
            .into_iter()
            .try_for_each(|row| row.map(|row| rows.push(row)))?;
    }
    Ok(rows)
}
