//! Tables of measurements and settings, as people and programs save them.

mod cells;
mod columns;
mod delimited;
mod exports;
mod formulas;
mod headers;
mod json_lines;
mod numbers;
mod record;
#[cfg(test)]
mod tests;
mod traffic;
mod units;

pub(crate) use cells::{Cells, cell_of};
pub(crate) use columns::Column;
pub(crate) use exports::is_json_export;
pub(crate) use headers::{Assignment, ColumnMapping, is_among, names_result, unit_in};
pub(crate) use json_lines::{flattened, json_start};
pub(crate) use numbers::{DecimalMark, parse_number};
pub(crate) use record::Record;
pub(crate) use traffic::traffic_factor;
pub(crate) use units::{Kind, Unit, words};

use crate::ground::{Error, Result, counted, lines_named, read_text_in};
use columns::Conversion;
use encoding_rs::Encoding;
use headers::Meaning;
use std::path::{Path, PathBuf};
use std::sync::Once;

/// What the user may say about a table.
#[derive(Clone, Debug, Default)]
pub(crate) struct TableOptions {
    pub(crate) mappings: Vec<ColumnMapping>,
    /// Headers and their units.
    pub(crate) units: Vec<Assignment>,
    pub(crate) decimal: Option<DecimalMark>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// Headers of columns that tell settings apart.
    pub(crate) knobs: Vec<String>,
    /// Headers of columns to read as if they were not there.
    pub(crate) ignored: Vec<String>,
}

pub(crate) struct Table {
    path: PathBuf,
    cells: Cells,
    /// What each header stands for, if anything.
    meanings: Vec<Option<Meaning>>,
    /// Where each known column is.
    places: Vec<(Column, usize)>,
    decimal: Option<DecimalMark>,
    /// The columns that have a value in some row.
    used: Vec<Column>,
    /// Whether rows are slices of a log, as `import` marks them. Their length is no run's.
    has_intervals: bool,
    keeps_idle: bool,
    keeps_failed: bool,
    /// For saying once which rows are left out, and of each column, which unit is assumed.
    said_of_rows: Once,
    said_of_columns: Vec<Once>,
}

impl Table {
    pub(crate) fn read(path: &Path, options: &TableOptions) -> Result<Self> {
        Self::parse(path, &read_text_in(path, options.encoding)?, options)
    }

    pub(crate) fn parse(path: &Path, text: &str, options: &TableOptions) -> Result<Self> {
        let is_known = |name: &str| {
            headers::meaning(name, "", options).is_some()
                || exports::is_own_header(name)
                || is_among(name, &options.knobs)
        };
        let cells = match exports::from_json(path, text)? {
            None => Cells::parse(path, text, &is_known)?,
            export => export,
        };
        let cells = cells.ok_or_else(|| {
            let example = "threads, sockets, freq_ghz, ops_per_s, seconds, watts or joules";
            let remedy = format!("start it with a header of {example}");
            Error::in_file(path, format!("no line names a known column; {remedy}"))
        })?;
        let mut cells = exports::from_columns(path, cells)?;
        for header in &mut cells.header {
            if is_among(header, &options.ignored) {
                header.clear();
            }
        }
        let in_file = |message| Error::in_file(path, message);
        let mut meanings =
            headers::meanings(&cells.header, &cells.units, options).map_err(in_file)?;
        for (meaning, header) in meanings.iter_mut().zip(&cells.header) {
            // The user's `--knob duration` is a setting, whatever else it could be.
            let is_optional =
                |column: Column| column.is_of_whole_run() || column == Column::Traffic;
            meaning.take_if(|m| is_optional(m.column) && is_among(header, &options.knobs));
        }
        (options.mappings.iter())
            .try_for_each(|mapping| mapping.require_among(&meanings))
            .map_err(in_file)?;
        // No command needs it, so none should fail for it.
        for meaning in &mut meanings {
            if let Some(Meaning {
                column: Column::Traffic,
                conversion: Conversion::Refused(cause),
            }) = meaning
            {
                tracing::warn!("{}: RAM traffic is not read: {cause}", path.display());
                *meaning = None;
            }
        }
        let places = (meanings.iter().zip(0..))
            .filter_map(|(meaning, index)| Some((meaning.as_ref()?.column, index)));
        let places = Vec::from_iter(places);
        let numeric = places.iter().filter(|place| place.0.is_numeric());
        let span = cells.header.iter().position(|name| name == "span");
        let is_interval = |index| {
            cells
                .rows
                .iter()
                .any(|row| row.1.get(index) == Some("interval"))
        };
        let table = Self {
            has_intervals: span.is_some_and(is_interval),
            path: path.to_owned(),
            decimal: cells.decimal_mark(&Vec::from_iter(numeric.map(|place| place.1)), options),
            said_of_columns: meanings.iter().map(|_| Once::new()).collect(),
            cells,
            meanings,
            places,
            used: Vec::new(),
            keeps_idle: false,
            keeps_failed: false,
            said_of_rows: Once::new(),
        };
        Ok(table.with_columns_surveyed())
    }

    fn with_columns_surveyed(mut self) -> Self {
        let is_used = |&column: &Column| self.kept().any(|row| row.text(column).is_some());
        let columns = self.places.iter().map(|place| place.0);
        self.used = columns.filter(is_used).collect();
        self
    }

    /// Keeps the rows of an idle machine, whose threads and sockets read as 0.
    pub(crate) fn with_idle_rows(mut self) -> Self {
        self.keeps_idle = true;
        self.with_columns_surveyed()
    }

    /// Keeps the rows of runs that failed.
    pub(crate) fn with_failed_rows(mut self) -> Self {
        self.keeps_failed = true;
        self.with_columns_surveyed()
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Whether some row has a value for `column`, or what it follows from.
    pub(crate) fn uses(&self, column: Column) -> bool {
        self.formula(column, |part| self.used.contains(&part))
            .is_some()
    }

    /// Whether there is a header for `column`, or for what it follows from.
    pub(crate) fn has(&self, column: Column) -> bool {
        self.formula(column, |part| self.find(part).is_some())
            .is_some()
    }

    pub(crate) fn len(&self) -> usize {
        self.kept().count()
    }

    fn records(&self) -> impl Iterator<Item = Record<'_>> {
        (self.cells.rows.iter()).map(|(line, cells)| Record::new(self, *line, cells))
    }

    fn kept(&self) -> impl Iterator<Item = Record<'_>> {
        self.records().filter(|row| {
            (self.keeps_idle || !row.is_idle()) && (self.keeps_failed || !row.has_failed())
        })
    }

    /// Without idle rows and failed runs, which a warning names.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Record<'_>> {
        self.said_of_rows.call_once(|| {
            let idle = self.records().filter(|row| row.is_idle());
            let idle = lines_named(idle.map(|row| row.line())).filter(|_| !self.keeps_idle);
            let idle =
                idle.map(|lines| format!("idle rows are no runs, and are left out: {lines}"));
            let failed = self.failed_runs().filter(|_| !self.keeps_failed);
            for note in failed.map(|(_, note)| note).into_iter().chain(idle) {
                tracing::warn!("{}: {note}", self.path.display());
            }
        });
        self.kept()
    }

    /// How many there are, if any, and a sentence that names them.
    pub(crate) fn failed_runs(&self) -> Option<(usize, String)> {
        let failed = self.records().filter(|row| row.has_failed());
        let mut lines = Vec::from_iter(failed.map(|row| row.line()));
        let count = lines.len();
        lines.dedup();
        let (runs, lines) = (counted(count, "failed run"), lines_named(lines)?);
        Some((count, format!("{runs} left out, on {lines}")))
    }

    fn find(&self, column: Column) -> Option<(usize, &Conversion)> {
        let &(_, index) = self.places.iter().find(|place| place.0 == column)?;
        Some((index, &self.meanings[index].as_ref()?.conversion))
    }

    /// The index of the column called `name`, under any of its spellings if it is a known one.
    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        let known = self.places.iter().find(|place| place.0.name() == name);
        let squeezed = headers::squeeze(name);
        let is_it = |header: &String| headers::squeeze(header) == squeezed;
        (known.map(|place| place.1)).or_else(|| self.cells.header.iter().position(is_it))
    }

    /// Each column's index and name: the standard one, if it is a known column.
    pub(crate) fn headers(&self) -> impl Iterator<Item = (usize, &str)> {
        let names = self.cells.header.iter().zip(&self.meanings);
        let names =
            names.map(|(header, known)| known.as_ref().map_or(&header[..], |m| m.column.name()));
        names.enumerate().filter(|(_, name)| !name.is_empty())
    }

    /// Whether the file itself says that the column at `index` is a parameter of the runs.
    pub(crate) fn is_parameter(&self, index: usize) -> bool {
        self.cells.parameters.contains(&index)
    }

    /// Whether anything but a number at `index` is a mistake.
    pub(crate) fn needs_numbers(&self, index: usize) -> bool {
        (self.meanings[index].as_ref()).is_some_and(|meaning| meaning.column.is_numeric())
    }

    /// Refuses a table that lacks any of `needed`.
    pub(crate) fn require(&self, needed: &[Column]) -> Result<()> {
        let missing = Vec::from_iter(needed.iter().filter(|&&column| !self.has(column)));
        let Some(first) = missing.first() else {
            return Ok(());
        };
        let names = Vec::from_iter(missing.iter().map(|column| column.name()));
        if self.cells.header.is_empty() {
            let message = format!("it is empty; it needs the columns {}", names.join(", "));
            return Err(Error::in_file(&self.path, message));
        }
        let (missing, found) = (names.join(" or "), self.cells.header.join(", "));
        let name = first.name();
        let remedy = match first {
            Column::Throughput if self.has_intervals => {
                "its times are a log's intervals, so import it with --ops-per-s".into()
            }
            Column::Throughput => format!(
                "add it or a run's time, or name a header with --column {name}=HEADER or --column seconds=HEADER"
            ),
            Column::Watts => format!(
                "add it or a run's energy and time, or name a header with --column {name}=HEADER or --column joules=HEADER"
            ),
            Column::Frequency if self.position("format_version").is_some() => {
                "run again with --freq-ghz, or a plan's freq_ghz".into()
            }
            _ => format!("add it, or name its header with --column {name}=HEADER"),
        };
        Err(Error::in_file(
            &self.path,
            format!("it has no column {missing}, only {found}; {remedy}"),
        ))
    }
}
