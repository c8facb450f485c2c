//! Numbers with a decimal point or comma, and with or without grouped digits.

/// What separates a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl DecimalMark {
    /// The decimal mark, then the group mark.
    fn marks(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }

    /// The number, if `text` is one in this convention.
    pub(crate) fn read(self, text: &str) -> Option<f64> {
        let (decimal, group) = self.marks();
        if !text.contains([group, ','])
            && let Ok(plain) = text.parse::<f64>()
        {
            return Some(plain).filter(|number| number.is_finite());
        }
        let text = text.replace('\u{2212}', "-");
        let (whole, rest) = text.split_at(text.find([decimal, 'e', 'E']).unwrap_or(text.len()));
        let digits = whole.trim_start_matches(['+', '-']);
        let is_group_mark = |c| c == group || matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’');
        if let [first, middle @ .., last] = &Vec::from_iter(digits.split(is_group_mark))[..] {
            // India groups in twos above the last three digits.
            let well_grouped = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|part| matches!(part.len(), 2 | 3))
                && last.len() == 3;
            if !well_grouped {
                return None;
            }
        }
        if rest.contains(group) {
            return None;
        }
        let plain = whole.replace(is_group_mark, "") + &rest.replace(decimal, ".");
        plain.parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// The one convention that fits all `cells`, if they show it. If they have no mark at all, the
/// `others` may show it. A table with no comma is taken to have decimal points.
pub(crate) fn decimal_mark<'a>(
    cells: impl Iterator<Item = &'a str>,
    others: impl Iterator<Item = &'a str>,
) -> Option<DecimalMark> {
    match evidence(cells) {
        [false, false, false] => match evidence(others) {
            [false, true, _] => Some(DecimalMark::Comma),
            _ => Some(DecimalMark::Point),
        },
        [true, false, _] => Some(DecimalMark::Point),
        [false, true, _] => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// Whether any cell needs a decimal point, needs a decimal comma, and is a number with a comma.
fn evidence<'a>(cells: impl Iterator<Item = &'a str>) -> [bool; 3] {
    let (mut needs_point, mut needs_comma, mut any_comma) = (false, false, false);
    for cell in cells.filter(|cell| cell.contains(['.', ','])) {
        let (point, comma) = (DecimalMark::Point.read(cell), DecimalMark::Comma.read(cell));
        needs_point |= point.is_some() && comma.is_none();
        needs_comma |= comma.is_some() && point.is_none();
        any_comma |= cell.contains(',') && point.or(comma).is_some();
    }
    [needs_point, needs_comma, any_comma]
}

/// The error completes "the value is …, which".
pub(crate) fn parse_number(text: &str, mark: Option<DecimalMark>) -> Result<f64, &'static str> {
    const NO_NUMBER: &str = "is not a number; put any unit in the header";
    if let Some(mark) = mark {
        return mark.read(text).ok_or(NO_NUMBER);
    }
    match (DecimalMark::Point.read(text), DecimalMark::Comma.read(text)) {
        (Some(point), Some(comma)) if point != comma => Err(
            "may have a decimal point or a decimal comma; pass --decimal point or --decimal comma",
        ),
        (point, comma) => point.or(comma).ok_or(NO_NUMBER),
    }
}
