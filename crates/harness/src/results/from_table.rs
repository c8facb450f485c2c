//! Result rows from a table: a `results.csv`, as a spreadsheet may have saved it, or any
//! table of threads and throughput.

use super::{EnergySource, FORMAT_VERSION, KnobColumns, Role, Row};
use crate::ground::{Column, Record, Result, Table, TableOptions, Version, is_among, name_for};
use rayon::prelude::*;
use serde_json::Value;
use std::path::Path;

/// The optional fields that are not numbers.
const TEXTS: [&str; 19] = [
    "kind",
    "mode",
    "wait",
    "partition",
    "checksum",
    "keys",
    "memory",
    "distance",
    "parameters",
    "question_parameters",
    "energy_source",
    "energy_meter",
    "energy_profile",
    "energy_scope",
    "memory_nodes",
    "machine_cpu",
    "machine_kernel",
    "machine_huge_pages",
    "build_commit",
];
/// The fields that are no copy of a cell.
const APART: [&str; 6] = [
    "samples",
    "ops_per_s",
    "watts",
    "joules_per_op",
    "seconds",
    "ops",
];
const FLAGS: [&str; 4] = [
    "fixed_iterations",
    "lengthened",
    "sustained",
    "machine_virtual_machine",
];

/// A field of a row that the table has a column for.
struct Field {
    name: String,
    index: usize,
    is_text: bool,
    /// The JSON between the field before and this one's value.
    before: String,
    default: String,
}

/// A row's JSON with gaps for the table's cells. Filling in text is several times as fast as
/// editing a copy of a tree of values.
#[derive(Default)]
struct Template {
    fields: Vec<Field>,
    rest: String,
}

impl Template {
    fn add(&mut self, table: &Table, name: &str, value: &Value) {
        if let Value::Object(members) = value {
            for (index, (key, member)) in members.iter().enumerate() {
                self.rest += &format!("{}\"{key}\":", if index == 0 { '{' } else { ',' });
                self.add(
                    table,
                    format!("{name}_{key}").trim_start_matches('_'),
                    member,
                );
            }
            self.rest.push('}');
        } else if let Some(index) = table.position(name).filter(|_| !APART.contains(&name)) {
            let is_text = value.is_string() || TEXTS.contains(&name);
            let before = std::mem::take(&mut self.rest);
            self.fields.push(Field {
                name: name.into(),
                index,
                is_text,
                before,
                default: value.to_string(),
            });
        } else {
            self.rest += &value.to_string();
        }
    }

    fn fill(&self, record: Record) -> Result<Row> {
        let mut json = Vec::with_capacity(4096);
        for field in &self.fields {
            json.extend(field.before.bytes());
            match field.read(record)? {
                Some(value) => {
                    serde_json::to_writer(&mut json, &value).map_err(|error| record.error(error))?
                }
                None => json.extend(field.default.bytes()),
            }
        }
        json.extend(self.rest.bytes());
        serde_json::from_slice(&json).map_err(|error| {
            let cause = error.to_string();
            record.error(format!(
                "{}; correct that cell",
                cause.split(" at line").next().unwrap_or_default()
            ))
        })
    }
}

impl Field {
    fn read(&self, record: Record) -> Result<Option<Value>> {
        let Some(text) = record.cell(self.index) else {
            return Ok(None);
        };
        let text = super::store::unguarded(text);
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

pub(super) fn rows_of(table: &Table, path: &Path, options: &TableOptions) -> Result<Vec<Row>> {
    // Programs can be compared without knowing their threads.
    let is_named = table.has(Column::Structure);
    table.require(&[Column::Threads, Column::Throughput][usize::from(is_named)..])?;
    if table.has(Column::Joules) && !table.has(Column::Watts) {
        tracing::warn!(
            "{}: its joules are left out, since it has neither a run's time nor its ops",
            path.display()
        );
    }
    let blank = serde_json::json!(Row {
        workload: "table".into(),
        structure: name_for(path),
        ..Row::current_format()
    });
    let own = KnobColumns::new(table, |name| is_among(name, &options.knobs)).beyond_a_row()?;
    let mut template = Template::default();
    template.add(table, "", &blank);
    let row = |record: Record| -> Result<Row> {
        if !is_named {
            record.number(Column::Threads)?;
        }
        let mut row = Row {
            ops_per_s: record.number(Column::Throughput)?,
            watts: record.optional(Column::Watts)?,
            joules_per_op: record.optional(Column::JoulesPerOp)?,
            ..template.fill(record)?
        };
        // They only describe the row. A table that needs them has had them checked by now.
        let [seconds, ops] = [Column::Seconds, Column::Operations]
            .map(|column| record.optional(column).ok().flatten());
        (row.seconds, row.ops) = (seconds.unwrap_or(0.0), ops.unwrap_or(0.0) as u64);
        let format_version = row.format_version;
        (Version { format_version }.check(FORMAT_VERSION)).map_err(|cause| record.error(cause))?;
        for (knob, value) in own.values(record)?.iter() {
            row.add_parameter(
                knob.name(),
                &value.to_string(),
                knob.role() == Role::Question,
            );
        }
        row.joules_per_op = (row.joules_per_op).or(row.watts.map(|watts| watts / row.ops_per_s));
        // As for `fit`, power that a table does not label was measured by its author, unless it names a profile.
        let unlabelled = match row.energy_profile {
            Some(_) => EnergySource::Estimated,
            None => EnergySource::Measured,
        };
        row.energy_source = row.energy_source.or(row.joules_per_op.map(|_| unlabelled));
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
