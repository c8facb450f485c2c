//! Lines, cells and figures, as tools print them.

use super::Parsed;

/// Lines with their numbers, from 1.
pub(super) fn numbered(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines())
}

/// A cell that the tool printed without grouping digits, so a comma is a decimal mark.
pub(super) fn number(cell: &str) -> Option<f64> {
    let number = cell.trim().trim_matches('"').replace(',', ".").parse().ok();
    number.filter(|number: &f64| number.is_finite())
}

/// As [`number`], but anything else is an error, unless it marks a missing value.
pub(super) fn figure(line: usize, cell: &str) -> Parsed<Option<f64>> {
    let cell = cell.trim().trim_matches('"');
    let missing = ["", "-", "nil", "nan", "-nan", "inf", "n/a", "(neg)"];
    if cell.contains("**") || missing.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) {
        return Ok(None);
    }
    let refusal = || {
        format!(
            "line {line}: {cell:?} is not an amount of energy, power or time; repair or remove the line"
        )
    };
    number(cell).map(Some).ok_or_else(refusal)
}

pub(super) fn figures<'a>(
    line: usize,
    cells: impl IntoIterator<Item = &'a str>,
) -> Parsed<Vec<Option<f64>>> {
    cells.into_iter().map(|cell| figure(line, cell)).collect()
}

/// `None` if there are no `figures`, or one is missing.
pub(super) fn sum(figures: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
    figures.into_iter().reduce(|a, b| Some(a? + b?)).flatten()
}

/// The trimmed cells of a line that a spreadsheet may have saved again.
pub(super) fn cells(line: &str, delimiter: u8) -> Vec<&str> {
    let mut is_quoted = false;
    let cells = line.split(|c| {
        is_quoted ^= c == '"';
        !is_quoted && c == char::from(delimiter)
    });
    cells
        .map(|cell| cell.trim().trim_matches('"').trim())
        .collect()
}

/// The delimiter of a line whose cells hold none of them.
pub(super) fn delimiter_of(line: &str) -> Option<u8> {
    [b'|', b';', b'\t', b',']
        .into_iter()
        .find(|delimiter| line.as_bytes().contains(delimiter))
}
