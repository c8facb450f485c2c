//! Finding the header and the delimiter of a text table.
//!
//! The header is the first line that names the most known columns, under whichever
//! delimiter makes that so. What stands above it is a title.

use super::Cells;
use super::columns::{ColumnMapping, meaning};
use crate::ground::{Error, Result};
use std::cmp::Reverse;
use std::path::Path;

/// A space stands for any run of blanks.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
pub(super) const MOST_TITLE_LINES: usize = 100;

struct Header {
    names: Vec<String>,
    delimiter: u8,
    line: usize,
    /// Where the rows start in the text.
    end: usize,
}

fn find_header(text: &str, mappings: &[ColumnMapping]) -> Option<Header> {
    let mut candidates = Vec::new();
    let mut end = 0;
    for (line, text) in (1..=MOST_TITLE_LINES).zip(text.split_inclusive('\n')) {
        end += text.len();
        for delimiter in DELIMITERS {
            let first = records(text.trim_start_matches(['#', ' ']), delimiter).next();
            let names = first.map(|(_, cells)| cells).unwrap_or_default();
            candidates.push(Header {
                names,
                delimiter,
                line,
                end,
            });
        }
    }
    // A sentence can name columns too, but between blanks and among other words.
    let score = |header: &Header| {
        let known = header
            .names
            .iter()
            .filter(|name| meaning(name, mappings).is_some())
            .count();
        (known, header.delimiter != b' ', Reverse(header.names.len()))
    };
    candidates
        .into_iter()
        .min_by_key(|header| Reverse(score(header)))
        .filter(|header| score(header).0 > 0)
}

pub(super) fn parse(path: &Path, text: &str, mappings: &[ColumnMapping]) -> Result<Cells> {
    let Some(Header {
        names: header,
        delimiter,
        line: header_line,
        end,
    }) = find_header(text, mappings)
    else {
        let example = "threads, sockets, freq_ghz, work_ns, ops_per_s or watts";
        let message = format!("no line names a known column; start it with a header of {example}");
        return Err(Error::in_file(path, message));
    };
    let mut rows = Vec::new();
    for (line, cells) in records(&text[end..], delimiter) {
        let line = header_line + line;
        // Markdown's rule under the header, and its code fence, are as empty as a blank line.
        let is_blank = cells
            .iter()
            .all(|cell| cell.chars().all(|c| matches!(c, '-' | ':' | '`')));
        if is_blank || cells[0].starts_with('#') || cells == header {
            continue;
        }
        let filled = cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1);
        let named = header
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1);
        if filled > named || delimiter == b' ' && filled < named {
            let cause = format!("it has {filled} values, and the header names {named} columns");
            let remedy = "quote values that contain the delimiter, such as decimal commas";
            return Err(Error::at_line(path, line, format!("{cause}; {remedy}")));
        }
        rows.push((line, super::packed(&cells)));
    }
    Ok(Cells { header, rows })
}

/// Trimmed cells, and the line on which they start, from 1.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter);
    let records = builder
        .from_reader(text.as_bytes())
        .into_records()
        .map_while(|record| record.ok());
    records.map(move |record| {
        // The reader's position is before any blank lines that it skipped.
        let (line, byte) = record
            .position()
            .map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let blank_lines = text.as_bytes()[byte..]
            .iter()
            .take_while(|&&b| b == b'\n')
            .count();
        let cells = record
            .iter()
            .map(clean)
            .filter(|cell| delimiter != b' ' || !cell.is_empty());
        (line + blank_lines, cells.collect())
    })
}

/// Quotes after padding are not the CSV reader's to remove.
fn clean(cell: &str) -> String {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let unquoted = cell
        .strip_prefix('"')
        .and_then(|cell| cell.strip_suffix('"'));
    match unquoted.unwrap_or(cell) {
        plain if plain.is_ascii() => plain.to_owned(),
        other => other.replace('\u{a0}', " "),
    }
}
