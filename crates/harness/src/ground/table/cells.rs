//! A table as text, before its columns mean anything.

use super::numbers::{DecimalMark, decimal_mark};
use super::{TableOptions, delimited, json_lines};
use crate::ground::Result;
use csv::StringRecord;
use std::path::Path;

#[derive(Default)]
pub(crate) struct Cells {
    pub(crate) header: Vec<String>,
    /// The row under the header, if it holds units.
    pub(crate) units: Vec<String>,
    /// Each with its line in the file.
    pub(crate) rows: Vec<(usize, StringRecord)>,
    /// The indices of the rows above which the header stands again, in order.
    pub(crate) restarts: Vec<usize>,
    /// The indices of the columns that the file calls parameters.
    pub(super) parameters: Vec<usize>,
    /// As the format has it, if it says.
    pub(super) decimal: Option<DecimalMark>,
    pub(super) commas_delimit: bool,
}

/// In one piece, since a string for each cell would take several times the memory.
pub(super) fn packed(cells: &[String]) -> StringRecord {
    let mut record = StringRecord::with_capacity(cells.iter().map(String::len).sum(), cells.len());
    record.extend(cells);
    record
}

/// `None` if the cell says nothing.
pub(crate) fn cell_of(row: &StringRecord, index: usize) -> Option<&str> {
    let unknown = ["", "-", "na", "n/a", "null", "#n/a"];
    (row.get(index)).filter(|cell| !unknown.iter().any(|word| cell.eq_ignore_ascii_case(word)))
}

impl Cells {
    /// Of JSON Lines or delimited text. `None` if no line has a header that `is_known`.
    pub(crate) fn parse(
        path: &Path,
        text: &str,
        is_known: &dyn Fn(&str) -> bool,
    ) -> Result<Option<Self>> {
        match json_lines::json_start(text) {
            _ if text.trim().is_empty() => Ok(Some(Self::default())),
            Some(start) => json_lines::parse(path, text, start).map(Some),
            None => delimited::parse(path, text, is_known),
        }
    }

    /// Going by the columns that are known to be `numeric`, and failing those by the rest.
    pub(crate) fn decimal_mark(
        &self,
        numeric: &[usize],
        options: &TableOptions,
    ) -> Option<DecimalMark> {
        let rows = || self.rows.iter().map(|row| &row.1);
        let known = rows().flat_map(|row| numeric.iter().filter_map(|&index| row.get(index)));
        // Among commas, a quoted "0,1" is more likely a list.
        let others = rows().flatten().take_while(|_| !self.commas_delimit);
        (self.decimal.or(options.decimal)).or_else(|| decimal_mark(known, others))
    }
}
