//! One row of a table, in standard units.

use super::cells::cell_of;
use super::columns::{Column, Conversion};
use super::formulas::Source;
use super::numbers::parse_number;
use super::{Table, is_among};
use crate::ground::{Error, Result};
use csv::StringRecord;
use serde_json::{Map, Value};

#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    table: &'a Table,
    line: usize,
    cells: &'a StringRecord,
}

impl<'a> Record<'a> {
    pub(super) fn new(table: &'a Table, line: usize, cells: &'a StringRecord) -> Self {
        Self { table, line, cells }
    }

    pub(super) fn line(&self) -> usize {
        self.line
    }

    pub(crate) fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::at_line(&self.table.path, self.line, message)
    }

    /// Whether it has 0 or `idle` for its threads.
    pub(crate) fn is_idle(&self) -> bool {
        (self.text(Column::Threads))
            .is_some_and(|text| self.is_zero(text) || text.eq_ignore_ascii_case("idle"))
    }

    /// Whether it has an exit status other than 0.
    pub(crate) fn has_failed(&self) -> bool {
        (self.text(Column::ExitStatus))
            .is_some_and(|text| !self.is_zero(text) && !is_among(text, &["0:0", "ok", "success"]))
    }

    fn is_zero(&self, text: &str) -> bool {
        text.starts_with('0') && parse_number(text, self.table.decimal) == Ok(0.0)
    }

    /// `None` if the column is missing or the cell says nothing.
    pub(crate) fn text(&self, column: Column) -> Option<&'a str> {
        self.cell(self.table.find(column)?.0)
    }

    pub(crate) fn cell(&self, index: usize) -> Option<&'a str> {
        cell_of(self.cells, index)
    }

    /// The number at `index`: for a known column, in its standard unit.
    pub(crate) fn number_at(&self, index: usize) -> Result<Option<f64>> {
        if let Some(meaning) = &self.table.meanings[index] {
            return self.in_cell(meaning.column);
        }
        let name = &self.table.cells.header[index];
        let number = |text| {
            parse_number(text, self.table.decimal)
                .map_err(|cause| self.error(format!("{name} is {text:?}, which {cause}")))
        };
        self.cell(index).map(number).transpose()
    }

    /// The value in the column's standard unit, checked against its range. Throughput, power and
    /// energy per operation are worked out if the table has what they follow from.
    pub(crate) fn optional(&self, column: Column) -> Result<Option<f64>> {
        let table = self.table;
        let product = |columns: &[Column]| -> Result<Option<f64>> {
            columns.iter().map(|&part| self.as_factor(part)).product()
        };
        let (above, below) = match table.formula(column, |part| table.used.contains(&part)) {
            None | Some(Source::Cells) => return self.in_cell(column),
            Some(Source::Formula((above, below))) => (product(above)?, product(below)?),
            Some(Source::Quotient) => (
                self.optional(Column::Watts)?,
                self.optional(Column::Throughput)?,
            ),
        };
        match above.zip(below).map(|(above, below)| above / below) {
            Some(value) if !value.is_normal() => {
                Err(self.error(format!("its {} is out of range", column.name())))
            }
            value => Ok(value),
        }
    }

    /// As [`in_cell`](Self::in_cell), and says once if a unit had to be assumed.
    fn as_factor(&self, column: Column) -> Result<Option<f64>> {
        let (table, value) = (self.table, self.in_cell(column)?);
        if let (Column::Seconds | Column::Joules, Some((index, Conversion::Unstated))) =
            (column, table.find(column))
        {
            let (path, header) = (table.path.display(), &table.cells.header[index]);
            table.said_of_columns[index].call_once(|| {
                tracing::warn!(
                    "{path}: {header:?} has no unit, and is read as {}; if it is not, pass --unit \"{header}=UNIT\"",
                    column.name()
                );
            });
        }
        Ok(value)
    }

    fn in_cell(&self, column: Column) -> Result<Option<f64>> {
        let (Some(text), Some((_, conversion))) = (self.text(column), self.table.find(column))
        else {
            return Ok(None);
        };
        let number = match (column, conversion) {
            (_, Conversion::Refused(cause)) => return Err(Error::in_file(&self.table.path, cause)),
            (Column::Threads, _) if self.is_idle() => Ok(0.0),
            (Column::Sockets, _) if self.is_idle() && self.is_zero(text) => Ok(0.0),
            (Column::Seconds, _) if text.contains(':') => minutes_and_seconds(text)
                .filter(|_| matches!(conversion, Conversion::Unstated))
                .ok_or("is not a number; write a run's length in the header's unit"),
            _ => parse_number(text, self.table.decimal)
                .and_then(|number| column.standardise(number, conversion)),
        };
        let name = column.name();
        number
            .map(Some)
            .map_err(|cause| self.error(format!("{name} is {text:?}, which {cause}")))
    }

    /// `None` only if no row has a value in `column`.
    pub(crate) fn number_if_used(&self, column: Column) -> Result<Option<f64>> {
        self.table
            .uses(column)
            .then(|| self.number(column))
            .transpose()
    }

    pub(crate) fn number(&self, column: Column) -> Result<f64> {
        let missing = || {
            self.error(format!(
                "{} has no value; fill it in, or remove the row",
                column.name()
            ))
        };
        self.optional(column)?.ok_or_else(missing)
    }

    /// The row's cells: known columns under their standard names and units, others as they are.
    pub(crate) fn to_json(self) -> Map<String, Value> {
        let json_number = |number: f64| match number.fract() == 0.0 && number.abs() < 1e15 {
            true => Value::from(number as i64),
            false => Value::from(number),
        };
        let field = |(index, name): (usize, &str)| {
            let column = self.table.meanings[index].as_ref().map(|m| m.column);
            let value = match column {
                Some(column) if column.is_numeric() => {
                    (self.in_cell(column).ok().flatten()).map_or(Value::Null, json_number)
                }
                Some(column) if column != Column::ExitStatus => self.text(column).into(),
                _ => {
                    let cell = self.cells.get(index).filter(|cell| !cell.is_empty());
                    // Only a cell that would be printed the same again is surely a number.
                    let is_same = |n: &f64| n.is_finite() && Some(&*n.to_string()) == cell;
                    let number = cell.and_then(|cell| cell.parse().ok()).filter(is_same);
                    number.map_or(cell.into(), json_number)
                }
            };
            (name.to_owned(), value)
        };
        self.table.headers().map(field).collect()
    }
}

/// As GNU time prints them, such as `1:02.50`. With two colons it might be a time of day.
fn minutes_and_seconds(text: &str) -> Option<f64> {
    let (minutes, seconds) = text.split_once(':').filter(|_| text.contains('.'))?;
    let seconds = seconds
        .parse::<f64>()
        .ok()
        .filter(|s| (0.0..60.0).contains(s))?;
    Some(f64::from(minutes.parse::<u32>().ok()?) * 60.0 + seconds).filter(|total| *total > 0.0)
}
