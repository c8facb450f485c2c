//! Numbers and tables for people.

const PREFIXES: [&str; 9] = ["p", "n", "µ", "m", "", "k", "M", "G", "T"];
const UNPREFIXED: i32 = 4;

/// What stands for a value that is not known.
pub(crate) const UNAVAILABLE: &str = "n/a";

/// The SI prefix that suits `value`, and its factor.
pub(crate) fn prefix_for(value: f64) -> (&'static str, f64) {
    // 999.6 rounds to 1000, which belongs to the next prefix.
    let thousands = ((value.abs() * 1.0005).log10() / 3.0).floor();
    let thousands = if thousands.is_finite() {
        thousands as i32
    } else {
        0
    };
    let thousands = thousands.clamp(-UNPREFIXED, UNPREFIXED);
    (
        PREFIXES[(thousands + UNPREFIXED) as usize],
        1000_f64.powi(thousands),
    )
}

/// Three significant digits, or all that precede the point.
pub(crate) fn significant(value: f64) -> String {
    let decimals = 2.0 - (value.abs() * 1.0005).log10().floor();
    let decimals = if decimals.is_finite() {
        decimals.clamp(0.0, 12.0)
    } else {
        0.0
    };
    format!("{value:.*}", decimals as usize)
}

/// Such as `12.3 µJ`.
pub(crate) fn quantity(value: f64, unit: &str) -> String {
    if value.is_nan() {
        return UNAVAILABLE.into();
    }
    let (prefix, factor) = prefix_for(value);
    format!("{} {prefix}{unit}", significant(value / factor))
}

pub(crate) fn optional(value: Option<f64>, unit: &str) -> String {
    value.map_or_else(|| UNAVAILABLE.into(), |value| quantity(value, unit))
}

/// The ends of an interval around `value`, in the unit that [`quantity`] gives that.
pub(crate) fn span(value: f64, low: f64, high: f64) -> String {
    if value.is_nan() {
        return UNAVAILABLE.into();
    }
    [low, high]
        .map(|end| significant(end / prefix_for(value).1))
        .join("–")
}

/// Such as `4,194,303`.
pub(crate) fn with_commas(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy);
    Vec::from_iter(groups).join(",")
}

/// Such as `50,000 items/s`.
pub(crate) fn items_a_second(rate: f64) -> String {
    match (100.0..1e15).contains(&rate) {
        true => format!("{} items/s", with_commas(rate.round() as u64)),
        false => format!("{} items/s", significant(rate)),
    }
}

/// Such as `1 thread` or `2 threads`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Such as `line 4`, or `9 lines (4, 5, 7, 8, 12, …)`. `None` if there are none.
pub(crate) fn lines_named(lines: impl IntoIterator<Item = usize>) -> Option<String> {
    let mut lines = lines.into_iter();
    let first = Vec::from_iter(lines.by_ref().take(5).map(|line| line.to_string()));
    let list = first.join(", ");
    match (first.len(), lines.count()) {
        (0, _) => None,
        (1, _) => Some(format!("line {list}")),
        (count, 0) => Some(format!("{count} lines ({list})")),
        (count, more) => Some(format!("{} lines ({list}, …)", count + more)),
    }
}

/// Such as `45 s` or `2.5 h`.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86_400.0),
    }
}

pub(crate) fn capitalised(text: &str) -> String {
    let mut rest = text.chars();
    let first = rest.next().into_iter().flat_map(char::to_uppercase);
    first.chain(rest).collect()
}

/// Without the characters that would steer a terminal, or that XML cannot hold.
pub(crate) fn printable(text: &str) -> String {
    text.replace(
        |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}

/// Aligned columns. Empty ones are left out, and numbers are aligned to the right.
pub(crate) fn table(header: &[impl ToString], rows: &[Vec<String>]) -> String {
    let header = Vec::from_iter(header.iter().map(ToString::to_string));
    let lines = || std::iter::once(&header).chain(rows);
    let layout = Vec::from_iter((0..header.len()).map(|column| {
        let width = lines().map(|line| line[column].chars().count()).max();
        let numeric = |row: &Vec<String>| row[column].starts_with(|c: char| c.is_ascii_digit());
        let is_used = rows.is_empty() || rows.iter().any(|row| !row[column].is_empty());
        is_used.then(|| (width.unwrap_or(0), rows.iter().any(numeric)))
    }));
    let render = |line: &Vec<String>| {
        let cells = line.iter().zip(&layout).filter_map(|(cell, layout)| {
            Some(match (*layout)? {
                (width, true) => format!("{cell:>width$}"),
                (width, false) => format!("{cell:<width$}"),
            })
        });
        Vec::from_iter(cells).join("  ").trim_end().to_owned()
    };
    Vec::from_iter(lines().map(render)).join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_have_three_digits_and_a_prefix() {
        assert_eq!(quantity(0.000_012_34, "J"), "12.3 µJ");
        assert_eq!(quantity(999_600.0, "op/s"), "1.00 Mop/s");
        assert_eq!(quantity(53.0, "W"), "53.0 W");
        assert_eq!(quantity(0.0, "W"), "0 W");
        assert_eq!(optional(None, "W"), "n/a");
        assert_eq!(quantity(f64::NAN, "W"), "n/a");
        assert_eq!(span(f64::NAN, f64::NAN, f64::NAN), "n/a");
        assert_eq!(with_commas(4_194_303), "4,194,303");
    }
}
