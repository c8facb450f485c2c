//! Finding the header and the delimiter of a text table.
//!
//! The header is the first line that names the most known columns, under whichever
//! delimiter makes that so. What stands above it is a title.

use super::cells::{Cells, packed};
use super::numbers::DecimalMark;
use super::units::Unit;
use crate::ground::{Error, Result};
use std::cmp::Reverse;
use std::path::Path;

/// A space stands for any run of blanks.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
pub(super) const MOST_TITLE_LINES: usize = 100;
const LONGEST_NAME: usize = 100;

struct Header {
    names: Vec<String>,
    delimiter: u8,
    line: usize,
    /// Where the rows start in the text.
    end: usize,
}

fn find_header(text: &str, is_known: &dyn Fn(&str) -> bool) -> Option<Header> {
    let mut candidates = Vec::new();
    // For each delimiter, how many cells the line above has if any of them is known.
    let (mut end, mut widths_above) = (0, [0; DELIMITERS.len()]);
    for (line, text) in (1..=MOST_TITLE_LINES).zip(text.split_inclusive('\n')) {
        end += text.len();
        let mut is_delimited = false;
        for (delimiter, width_above) in DELIMITERS.into_iter().zip(&mut widths_above) {
            let names = cells_of_line(text.trim_start_matches(['#', ' ']), delimiter);
            let is_name = |name: &&String| name.len() <= LONGEST_NAME && is_known(name);
            let known = names.iter().filter(is_name).count();
            let width_above = std::mem::replace(width_above, names.len() * known.min(1));
            // A unit can be a header, but not under one.
            let is_under_header = width_above == names.len() && names.len() > 1;
            let is_unsplit = names.len() == 1 && text.contains([',', ';', '\t', '|']);
            if is_unsplit
                || is_under_header && are_units(&names)
                || delimiter == b' ' && is_delimited
            {
                continue;
            }
            is_delimited |= known > 1;
            let header = Header {
                names,
                delimiter,
                line,
                end,
            };
            candidates.extend((known > 0).then_some((known, header)));
        }
    }
    // A sentence can name columns too, but between blanks and among other words.
    let score = |(known, header): &(usize, Header)| {
        let (is_delimited, names) = (header.delimiter != b' ', header.names.len());
        Reverse((*known, is_delimited, Reverse(names)))
    };
    candidates.into_iter().min_by_key(score).map(|best| best.1)
}

/// Setting up a CSV reader takes far longer than a line does, so it is kept for quotes.
fn cells_of_line(line: &str, delimiter: u8) -> Vec<String> {
    match line.contains('"') && line.as_bytes().contains(&delimiter) {
        true => (records(line, delimiter).next()).map_or(Vec::new(), |(_, cells)| cells),
        false => tidied(line.split(char::from(delimiter)), delimiter),
    }
}

/// Whether `cells` are all units or gaps.
fn are_units(cells: &[String]) -> bool {
    let is_gap = |cell: &String| !cell.contains(char::is_alphanumeric);
    (cells.iter()).all(|cell| is_gap(cell) || Unit::parse(cell, "cased").is_some())
}

/// Whether the line under the header has units, and no figure.
fn is_row_of_units(cells: &[String]) -> bool {
    let is_figure = |cell: &String| {
        cell.starts_with(|c: char| c.is_ascii_digit()) && !cell.contains('/')
            || DecimalMark::Point.read(cell).is_some()
    };
    let is_unit = |cell: &&String| Unit::parse(cell, "cased").is_some();
    // The first cell may be a name, such as `a`.
    let has_unit = cells.iter().skip(1).any(|cell| is_unit(&cell)) || are_units(cells);
    has_unit && !cells.iter().any(is_figure)
}

/// `None` if no line has a name that `is_known`.
pub(super) fn parse(
    path: &Path,
    text: &str,
    is_known: &dyn Fn(&str) -> bool,
) -> Result<Option<Cells>> {
    let Some(Header {
        names: header,
        delimiter,
        line: header_line,
        end,
    }) = find_header(text, is_known)
    else {
        return Ok(None);
    };
    let (mut units, mut restarts) = (Vec::new(), Vec::new());
    let named = (header.iter().rposition(|name| !name.is_empty())).map_or(0, |last| last + 1);
    let mut rows = Vec::new();
    for (line, cells) in records(&text[end..], delimiter) {
        let line = header_line + line;
        // Markdown's rule under the header, and its code fence, are as empty as a blank line.
        let is_blank = cells
            .iter()
            .all(|cell| cell.chars().all(|c| matches!(c, '-' | ':' | '`')));
        if is_blank || cells == units {
            continue;
        }
        let is_comment = cells[0].starts_with('#') && cells[0].len() > 1;
        if cells[1..] == header[1..] && cells[0].trim_start_matches(['#', ' ']) == header[0] {
            restarts.push(rows.len());
            continue;
        } else if rows.is_empty() && units.is_empty() && !is_comment && is_row_of_units(&cells) {
            if delimiter == b' ' && cells.len() != named {
                let cause = "it is not clear which unit is under which header; write - for none";
                return Err(Error::at_line(path, line, cause));
            }
            units = cells;
            continue;
        } else if cells[0].starts_with('#') {
            continue;
        }
        let filled = cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1);
        if filled > named || delimiter == b' ' && filled < named {
            let cause = format!("it has {filled} values, and the header names {named} columns");
            let remedy = "quote values that contain the delimiter, such as decimal commas";
            return Err(Error::at_line(path, line, format!("{cause}; {remedy}")));
        }
        rows.push((line, packed(&cells)));
    }
    let is_sum = |(_, row): &mut (usize, csv::StringRecord)| {
        let first = row.iter().find(|cell| !cell.is_empty());
        first.is_some_and(|label| super::is_among(label, &["total", "sum", "average"]))
    };
    if let Some((line, _)) = (rows.len() > 1).then(|| rows.pop_if(is_sum)).flatten() {
        tracing::warn!(
            "{}: line {line} left out: it sums up the others",
            path.display()
        );
    }
    Ok(Some(Cells {
        header,
        units,
        rows,
        restarts,
        commas_delimit: delimiter == b',',
        ..Cells::default()
    }))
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
        (line + blank_lines, tidied(record.iter(), delimiter))
    })
}

fn tidied<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Vec<String> {
    match delimiter {
        b' ' => with_units_joined(cells.map(clean).filter(|cell| !cell.is_empty())),
        _ => cells.map(clean).collect(),
    }
}

/// Between blanks, `Time (ms)` is one header.
fn with_units_joined(words: impl Iterator<Item = String>) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    for word in words {
        match cells.last_mut() {
            Some(name)
                if word.starts_with(['(', '['])
                    && name.starts_with(char::is_alphabetic)
                    && !name.ends_with([')', ']']) =>
            {
                name.extend([" ", &word]);
            }
            _ => cells.push(word),
        }
    }
    cells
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
