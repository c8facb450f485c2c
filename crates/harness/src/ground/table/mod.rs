//! Tables of measurements and settings, as people and programs save them.

mod columns;
mod delimited;
mod json_lines;
mod numbers;
#[cfg(test)]
mod tests;

pub(crate) use columns::{Column, ColumnMapping, is_among};
pub(crate) use json_lines::{flattened, json_start};
pub(crate) use numbers::DecimalMark;

use crate::ground::{Error, Result, read_text};
use columns::{Meaning, Unit};
use csv::StringRecord;
use serde_json::{Map, Value};
use std::path::{Path, PathBuf};

/// What the user may say about a table.
#[derive(Clone, Debug, Default)]
pub(crate) struct TableOptions {
    pub(crate) mappings: Vec<ColumnMapping>,
    pub(crate) decimal: Option<DecimalMark>,
    /// Headers of columns that tell settings apart.
    pub(crate) knobs: Vec<String>,
    /// Headers of columns to read as if they were not there.
    pub(crate) ignored: Vec<String>,
}

/// A header and rows of text, each with its line in the file.
#[derive(Default)]
struct Cells {
    header: Vec<String>,
    rows: Vec<(usize, StringRecord)>,
}

/// In one piece, since a string for each cell would take several times the memory.
fn packed(cells: &[String]) -> StringRecord {
    let mut record = StringRecord::with_capacity(cells.iter().map(String::len).sum(), cells.len());
    record.extend(cells);
    record
}

pub(crate) struct Table {
    path: PathBuf,
    cells: Cells,
    /// What each header stands for, if anything.
    meanings: Vec<Meaning>,
    decimal: Option<DecimalMark>,
    /// The columns that have a value in some row.
    used: Vec<Column>,
}

impl Table {
    pub(crate) fn read(path: &Path, options: &TableOptions) -> Result<Self> {
        Self::parse(path, &read_text(path)?, options)
    }

    pub(crate) fn parse(path: &Path, text: &str, options: &TableOptions) -> Result<Self> {
        let mappings = &options.mappings;
        let json_start = json_start(text);
        let is_json = json_start.is_some();
        let mut cells = match json_start {
            _ if text.trim().is_empty() => Cells::default(),
            Some(start) => json_lines::parse(path, text, start)?,
            None => delimited::parse(path, text, mappings)?,
        };
        for header in &mut cells.header {
            if is_among(header, &options.ignored) {
                header.clear();
            }
        }
        let meanings =
            columns::meanings(&cells.header, mappings).map_err(|m| Error::in_file(path, m))?;
        mappings
            .iter()
            .try_for_each(|mapping| mapping.require_among(&meanings))
            .map_err(|m| Error::in_file(path, m))?;
        let known = cells
            .rows
            .iter()
            .flat_map(|(_, row)| row.iter().zip(&meanings));
        let numbers = known.filter(|(_, meaning)| meaning.is_some_and(|(c, _)| c.is_numeric()));
        let decimal = match is_json {
            true => Some(DecimalMark::Point),
            false => {
                (options.decimal).or_else(|| numbers::decimal_mark(numbers.map(|(cell, _)| cell)))
            }
        };
        let mut table = Self {
            path: path.to_owned(),
            cells,
            meanings,
            decimal,
            used: Vec::new(),
        };
        let columns = table.meanings.iter().flatten().map(|meaning| meaning.0);
        table.used = columns
            .filter(|&column| table.rows().any(|row| row.text(column).is_some()))
            .collect();
        Ok(table)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn uses(&self, column: Column) -> bool {
        self.used.contains(&column)
    }

    pub(crate) fn len(&self) -> usize {
        self.cells.rows.len()
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Record<'_>> {
        (self.cells.rows.iter()).map(|(line, cells)| Record {
            table: self,
            line: *line,
            cells,
        })
    }

    fn find(&self, column: Column) -> Option<(usize, Unit)> {
        let mut meanings = self.meanings.iter().enumerate();
        meanings
            .find_map(|(index, meaning)| meaning.filter(|m| m.0 == column).map(|m| (index, m.1)))
    }

    /// The index of the column called `name`, under any of its spellings if it is a known one.
    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        let known = self
            .meanings
            .iter()
            .position(|meaning| meaning.is_some_and(|(column, _)| column.name() == name));
        let squeezed = columns::squeeze(name);
        known.or_else(|| {
            self.cells
                .header
                .iter()
                .position(|header| columns::squeeze(header) == squeezed)
        })
    }

    /// Each column's index and name: the standard one, if it is a known column.
    pub(crate) fn headers(&self) -> impl Iterator<Item = (usize, &str)> {
        let names = self.cells.header.iter().zip(&self.meanings);
        let names = names.map(|(header, meaning)| meaning.map_or(&header[..], |m| m.0.name()));
        names.enumerate().filter(|(_, name)| !name.is_empty())
    }

    /// Whether anything but a number at `index` is a mistake.
    pub(crate) fn needs_numbers(&self, index: usize) -> bool {
        self.meanings[index].is_some_and(|(column, _)| column.is_numeric())
    }

    pub(crate) fn has(&self, column: Column) -> bool {
        self.find(column).is_some()
    }

    /// Refuses a table that lacks any of `needed`.
    pub(crate) fn require(&self, needed: &[Column]) -> Result<()> {
        let missing = Vec::from_iter(
            needed
                .iter()
                .filter(|&&column| !self.has(column))
                .map(|c| c.name()),
        );
        let Some(first) = missing.first() else {
            return Ok(());
        };
        if self.cells.header.is_empty() {
            return Err(Error::in_file(
                &self.path,
                format!("it is empty; it needs the columns {}", missing.join(", ")),
            ));
        }
        let (missing, found) = (missing.join(" or "), self.cells.header.join(", "));
        let remedy = format!("add it, or name its header with --column {first}=HEADER");
        Err(Error::in_file(
            &self.path,
            format!("it has no column {missing}, only {found}; {remedy}"),
        ))
    }
}

/// One row of a [`Table`].
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    table: &'a Table,
    line: usize,
    cells: &'a StringRecord,
}

impl<'a> Record<'a> {
    pub(crate) fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::at_line(&self.table.path, self.line, message)
    }

    /// `None` if the column is missing or the cell says nothing.
    pub(crate) fn text(&self, column: Column) -> Option<&'a str> {
        self.cell(self.table.find(column)?.0)
    }

    /// The number at `index`: for a known column, as [`optional`](Self::optional) gives it.
    pub(crate) fn number_at(&self, index: usize) -> Result<Option<f64>> {
        if let Some((column, _)) = self.table.meanings[index] {
            return self.optional(column);
        }
        let name = &self.table.cells.header[index];
        let number = |text| {
            numbers::parse(text, self.table.decimal)
                .map_err(|cause| self.error(format!("{name} is {text:?}, which {cause}")))
        };
        self.cell(index).map(number).transpose()
    }

    pub(crate) fn cell(&self, index: usize) -> Option<&'a str> {
        let cell = self.cells.get(index)?;
        let unknown = ["", "-", "na", "n/a", "null", "#n/a"];
        Some(cell).filter(|cell| !unknown.iter().any(|word| cell.eq_ignore_ascii_case(word)))
    }

    /// The cell in the column's standard unit, checked against its range.
    pub(crate) fn optional(&self, column: Column) -> Result<Option<f64>> {
        let (Some(text), Some((_, unit))) = (self.text(column), self.table.find(column)) else {
            return Ok(None);
        };
        let number =
            numbers::parse(text, self.table.decimal).and_then(|n| column.standardise(n, unit));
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

    /// The row's cells: known columns under their standard names and units, others as they are.
    pub(crate) fn to_json(self) -> Map<String, Value> {
        let json_number = |number: f64| match number.fract() == 0.0 && number.abs() < 1e15 {
            true => Value::from(number as i64),
            false => Value::from(number),
        };
        let named = self
            .table
            .cells
            .header
            .iter()
            .zip(&self.table.meanings)
            .enumerate();
        let field = |(index, (name, meaning)): (usize, (&String, &Meaning))| match meaning {
            Some((column, _)) if column.is_numeric() => (
                column.name().into(),
                self.optional(*column)
                    .ok()
                    .flatten()
                    .map_or(Value::Null, json_number),
            ),
            Some((column, _)) => (column.name().into(), self.text(*column).into()),
            None => {
                let cell = self.cells.get(index).filter(|cell| !cell.is_empty());
                // Only a cell that would be printed the same again is surely a number.
                let number = cell.and_then(|cell| {
                    cell.parse()
                        .ok()
                        .filter(|number: &f64| number.to_string() == cell)
                });
                (
                    name.clone(),
                    number
                        .filter(|n| n.is_finite())
                        .map_or(cell.into(), json_number),
                )
            }
        };
        named
            .filter(|(_, (name, _))| !name.is_empty())
            .map(field)
            .collect()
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
}
