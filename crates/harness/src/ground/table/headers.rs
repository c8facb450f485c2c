//! What a header stands for. Of results, the unit decides: `Time (ns/op)` is a rate, upside down.

use super::columns::{Column, Conversion, SPELLINGS};
use super::units::{Kind, Scale, Unit, words};
use super::{TableOptions, traffic};
use std::str::FromStr;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Meaning {
    pub(super) column: Column,
    pub(super) conversion: Conversion,
}

/// They may stand before the name of a result, and say nothing more.
const QUALIFIERS: [&str; 6] = ["", "total", "avg", "average", "mean", "median"];
/// Units that are a header by themselves, beside quotients. `j`, `ts` or `min` mean other things.
#[rustfmt::skip]
const LONE_UNITS: &[&str] = &[
    "ghz", "mhz", "khz", "hz", "w", "mw", "kw", "milliwatts", "kilowatts", "kops", "mops", "gops", "qps", "rps", "tps", "fps",
    "ms", "sec", "secs", "msec", "usec", "milliseconds", "microseconds", "nanoseconds", "minutes", "hours",
    "uj", "µj", "mj", "kj", "millijoules", "kilojoules", "wh", "mwh", "kwh",
];

/// `NAME=HEADER` or `HEADER=UNIT`.
#[derive(Clone, Debug)]
pub(crate) struct Assignment(pub(crate) String, pub(crate) String);

impl FromStr for Assignment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (left, right) = text.split_once('=').ok_or("it needs an equals sign")?;
        Ok(Self(left.into(), right.into()))
    }
}

/// `--column NAME=HEADER`.
#[derive(Clone, Debug)]
pub(crate) struct ColumnMapping {
    column: Column,
    header: String,
}

impl ColumnMapping {
    /// An error if a setting's header is not among `meanings`. Results may be absent, as among candidates.
    pub(super) fn require_among(&self, meanings: &[Option<Meaning>]) -> Result<(), String> {
        let is_there = (meanings.iter().flatten()).any(|meaning| meaning.column == self.column);
        match self.column.is_result() || meanings.is_empty() || is_there {
            true => Ok(()),
            false => Err(format!(
                "it has no header {:?}; correct --column {}=HEADER",
                self.header,
                self.column.name()
            )),
        }
    }
}

impl FromStr for ColumnMapping {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mapping = text.parse().ok().and_then(|Assignment(name, header)| {
            let column = SPELLINGS.iter().find(|known| known.name == name)?.column;
            Some(Self { column, header })
        });
        let names = || Vec::from_iter(SPELLINGS.iter().map(|spelling| spelling.name)).join(", ");
        mapping.ok_or_else(|| format!("write NAME=HEADER, with NAME one of {}", names()))
    }
}

pub(super) fn squeeze(header: &str) -> String {
    let lower = header.to_lowercase().replace('/', "per");
    lower.chars().filter(|c| c.is_alphanumeric()).collect()
}

/// Whatever their case and separators.
pub(crate) fn is_among(header: &str, names: &[impl AsRef<str>]) -> bool {
    let header = squeeze(header);
    names.iter().any(|name| squeeze(name.as_ref()) == header)
}

/// What follows `name` at the start of `header`, whatever its case and separators.
fn after<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    name.chars().try_fold(header, |rest, letter| {
        let rest = rest.trim_start_matches(|c: char| !c.is_alphanumeric());
        rest.strip_prefix([letter, letter.to_ascii_uppercase()])
    })
}

/// The unit that `header` ends in. The error is what stands where one would.
pub(crate) fn unit_in(header: &str) -> Result<Option<Unit>, &str> {
    let bracket = header.rfind(['(', '[']);
    let all = words(header);
    let is_quotient = all.iter().any(|word| word.eq_ignore_ascii_case("per"));
    // The longest ending, since `ops/ms` ends in `ms` too.
    let endings = (0..all.len()).map(|start| &all[start..]);
    let mut endings = endings.filter(|ending| {
        let pers = ending.iter().filter(|w| w.eq_ignore_ascii_case("per"));
        match bracket {
            Some(at) if !words(&header[..at]).iter().any(|word| word == "per") => {
                ending.len() == words(&header[at..]).len()
            }
            Some(_) => pers.count() > 0,
            None if is_quotient => pers.count() > 0 && !ending[0].eq_ignore_ascii_case("per"),
            None => ending.len() == 1 && is_common(&ending[0]),
        }
    });
    match endings.find_map(|ending| Unit::parse(&ending.join(" "), header)) {
        None if is_quotient || bracket.is_some() => {
            Err(header[bracket.unwrap_or(0)..].trim_matches(['(', ')', '[', ']']))
        }
        unit => Ok(unit),
    }
}

/// Whether `word` is a unit even where a name's last word may be anything.
fn is_common(word: &str) -> bool {
    #[rustfmt::skip]
    const MORE: &[&str] = &[
        "s", "us", "µs", "μs", "ns", "ps", "fs", "nsec", "seconds", "h", "j", "nj", "pj", "fj", "gj", "μj", "joule", "joules",
        "microjoules", "nanojoules", "nw", "uw", "µw", "μw", "watt", "watts", "microwatts", "uwh", "thz", "v", "mv", "a", "ma",
    ];
    is_among(word, LONE_UNITS) || is_among(word, MORE)
}

/// What a column that is called `named` holds, if it is in `unit`.
fn in_unit(named: Option<Column>, unit: Unit) -> Option<Meaning> {
    use {Column::*, Conversion::*};
    let nano = |column| (column, Times(unit.scale.over(Scale::ten_to(-9))));
    let (column, conversion) = match (named, unit.of, unit.per) {
        (None | Some(Frequency), Kind::Frequency, None) => {
            (Frequency, Times(unit.scale.over(Scale::ten_to(9))))
        }
        (Some(work @ (Work | ConsumerWork)), Kind::Time, None | Some(Kind::Count)) => nano(work),
        (Some(Operations), Kind::Count, None) => (Operations, Times(unit.scale)),
        (Some(Traffic), ..) => return None,
        (Some(column), ..) if !column.is_result() || !column.is_numeric() => return None,
        (_, Kind::Count, Some(Kind::Time))
        | (None | Some(Throughput), Kind::Count | Kind::Frequency, None) => {
            (Throughput, Times(unit.scale))
        }
        (_, Kind::Time, Some(Kind::Count)) => (Throughput, Inverse(unit.scale)),
        (_, Kind::Time, None) => (Seconds, Times(unit.scale)),
        (_, Kind::Power, None) => (Watts, Times(unit.scale)),
        (Some(JoulesPerOp), Kind::Energy, None) | (_, Kind::Energy, Some(Kind::Count)) => {
            (JoulesPerOp, Times(unit.scale))
        }
        (_, Kind::Count, Some(Kind::Energy)) => (JoulesPerOp, Inverse(unit.scale)),
        (_, Kind::Energy, None) => (Joules, Times(unit.scale)),
        _ => return None,
    };
    Some(Meaning { column, conversion })
}

impl Meaning {
    fn plain(column: Column) -> Self {
        let conversion = Conversion::Unstated;
        Self { column, conversion }
    }

    fn refused(column: Column, cause: String) -> Self {
        let conversion = Conversion::Refused(cause);
        Self { column, conversion }
    }

    /// People give it in anything from bytes to gigabytes, so no unit is assumed.
    fn of_traffic(header: &str) -> Self {
        match traffic::scale_in(header) {
            Some(_) => Self::stated(Column::Traffic, header, header),
            None => Self::refused(
                Column::Traffic,
                format!(
                    "{header:?} is in no known unit of bytes a second; pass --unit \"{header}=GB/s\" or the like"
                ),
            ),
        }
    }

    /// Of a column called `named`, whose `header` gives `unit`.
    fn stated(named: Column, unit: &str, header: &str) -> Self {
        let known = match named {
            Column::Traffic => traffic::scale_in(unit).map(|scale| Meaning {
                column: named,
                conversion: Conversion::Times(scale),
            }),
            _ => Unit::parse(unit, header).and_then(|unit| in_unit(Some(named), unit)),
        };
        known.unwrap_or_else(|| {
            let (unit, name) = (unit.trim_matches([' ', '(', ')', '[', ']']), named.name());
            let remedy = format!("pass --unit \"{header}=UNIT\", or --ignore \"{header}\"");
            let cause = format!("{header:?} is in {unit:?}, which is no known unit of {name}");
            Self::refused(named, format!("{cause}; {remedy}"))
        })
    }
}

fn has_unit(column: Column) -> bool {
    use Column::*;
    column.is_numeric() && !matches!(column, Threads | Sockets | UpdatePercent)
}

/// Going by the header alone.
fn own_meaning(header: &str) -> Option<Meaning> {
    if traffic::is_named(header) {
        return Some(Meaning::of_traffic(header));
    }
    let squeezed = squeeze(header);
    let is_unit = LONE_UNITS.contains(&&*squeezed) || squeezed.rfind("per") > Some(0);
    let lone = is_unit.then(|| Unit::parse(header, header)).flatten();
    // `operations` has a "per" too.
    let lone = lone.filter(|unit| unit.per.is_some() || !squeezed.contains("oper"));
    if let Some(meaning) = lone.and_then(|unit| in_unit(None, unit)) {
        return Some(meaning);
    }
    let mut found = Vec::new();
    for spelling in SPELLINGS {
        let is_allowed = |word: &&&str| word.is_empty() || spelling.column.is_result();
        for word in QUALIFIERS.iter().filter(is_allowed) {
            found.extend(spelling.aliases.iter().filter_map(|alias| {
                let rest = after(after(header, word)?, alias)?;
                by_name(spelling.column, alias, rest, header)
            }));
        }
    }
    let is_refused = |meaning: &Meaning| matches!(meaning.conversion, Conversion::Refused(_));
    found.into_iter().min_by_key(is_refused)
}

/// Of a `header` that is an `alias` of `column`, and then `rest`.
fn by_name(column: Column, alias: &str, rest: &str, header: &str) -> Option<Meaning> {
    let tail = words(rest);
    let is_per = |word: &String| word.eq_ignore_ascii_case("per");
    let is_bracketed = rest.trim_start().starts_with(['(', '[']);
    match (alias, &tail[..]) {
        ("wall" | "real" | "total", []) => None,
        ("seconds" | "joules", []) => Some(Meaning::stated(column, alias, alias)),
        (_, []) => Some(Meaning::plain(column)),
        _ if !has_unit(column) => None,
        ("wall" | "real" | "total", _) => in_unit(Some(column), Unit::parse(rest, header)?),
        // As in "time per op", which lacks its unit.
        (_, [per, _]) if is_per(per) && !is_bracketed => {
            let is_per_op = Unit::parse(rest, header)?.per == Some(Kind::Count);
            let column = match column {
                Column::Seconds if is_per_op => Column::Throughput,
                Column::Joules if is_per_op => return Some(Meaning::plain(Column::JoulesPerOp)),
                _ => return None,
            };
            Some(Meaning::stated(column, rest, header))
        }
        _ if is_bracketed || column == Column::Throughput && tail.iter().any(is_per) => {
            Some(Meaning::stated(column, rest, header))
        }
        // Neither `times` nor `time_min` ends in a unit.
        (_, [word]) if !is_common(word) || word.len() == 1 && rest == word && alias != "power" => {
            None
        }
        _ => in_unit(Some(column), Unit::parse(rest, header)?),
    }
}

/// What `header` stands for, going by the user's words first. `below` is its cell in a row of units.
pub(super) fn meaning(header: &str, below: &str, options: &TableOptions) -> Option<Meaning> {
    let (own, mappings) = (own_meaning(header), &options.mappings);
    let mapping = mappings.iter().find(|m| is_among(header, &[&m.header]));
    let found = match (mapping.map(|mapping| mapping.column), own) {
        (None, own) => own.filter(|own| mappings.iter().all(|m| m.column != own.column))?,
        (Some(column), _) if !has_unit(column) => Meaning::plain(column),
        (Some(Column::Traffic), _) => Meaning::of_traffic(header),
        (Some(column), Some(own)) if own.column == column || is_upside_down(column, &own) => own,
        (Some(column), _) => match unit_in(header) {
            Ok(None) => Meaning::plain(column),
            Ok(Some(unit)) => in_unit(Some(column), unit)
                .unwrap_or_else(|| Meaning::stated(column, header, header)),
            Err(unit) => Meaning::stated(column, unit, header),
        },
    };
    if !has_unit(found.column) {
        return Some(found);
    }
    if let Some(Assignment(_, unit)) = options.units.iter().find(|u| is_among(header, &[&u.0])) {
        // The user's case counts even if it is all capitals.
        let known = Unit::parse(unit, "cased").and_then(|unit| in_unit(Some(found.column), unit));
        return known.or_else(|| Some(Meaning::stated(found.column, unit, header)));
    }
    if squeeze(below).is_empty() {
        return Some(found);
    }
    let stated = Meaning::stated(found.column, below, &format!("{header} ({below})"));
    Some(match (&found.conversion, &stated.conversion) {
        (_, Conversion::Refused(_)) => Meaning::stated(found.column, below, header),
        (Conversion::Times(_) | Conversion::Inverse(_), _) if stated != found => Meaning::refused(
            found.column,
            format!(
                "{header:?} has {below:?} under it, which is another unit; pass --unit \"{header}=UNIT\""
            ),
        ),
        _ => stated,
    })
}

/// A time that the user offers as the rate, or an energy as the power, is still what it is.
fn is_upside_down(mapped: Column, own: &Meaning) -> bool {
    use Column::*;
    matches!(
        (mapped, own.column),
        (Throughput, Seconds) | (Seconds, Throughput) | (Watts, Joules | JoulesPerOp)
    )
}

impl Column {
    /// The column that `header` names, and the factor from its unit to the standard one.
    pub(crate) fn of_header(header: &str) -> Option<(Self, f64)> {
        let Meaning { column, conversion } = own_meaning(header)?;
        match conversion {
            Conversion::Unstated => Some((column, 1.0)),
            Conversion::Times(scale) => Some((column, scale.apply(1.0))),
            _ => None,
        }
    }
}

/// Whether `header` names a result, even one that another column gives better.
pub(crate) fn names_result(header: &str) -> bool {
    own_meaning(header).is_some_and(|meaning| match meaning.column {
        // Without a unit, it may as well be a setting.
        Column::Traffic => !matches!(meaning.conversion, Conversion::Refused(_)),
        column => column.is_result(),
    })
}

/// Of several headers for one column, the user's choice wins, then the standard one, then one
/// that needs no turning over. Else they are ambiguous.
pub(super) fn meanings(
    header: &[String],
    units: &[String],
    options: &TableOptions,
) -> Result<Vec<Option<Meaning>>, String> {
    let below = |index: usize| units.get(index).map_or("", String::as_str);
    let all = header.iter().enumerate();
    let mut meanings =
        Vec::from_iter(all.map(|(index, name)| meaning(name, below(index), options)));
    for spelling in SPELLINGS {
        let (column, name) = (spelling.column, spelling.name);
        let rank = |(index, meaning): (usize, &Option<Meaning>)| {
            let meaning = meaning
                .as_ref()
                .filter(|meaning| meaning.column == column)?;
            let is_chosen = |m: &ColumnMapping| is_among(&header[index], &[&m.header]);
            let rank = match meaning.conversion {
                _ if options.mappings.iter().any(is_chosen) => 0,
                _ if is_among(&header[index], &[name]) => 1,
                Conversion::Unstated | Conversion::Times(_) => 2,
                Conversion::Inverse(_) => 3,
                Conversion::Refused(_) => 4,
            };
            Some((rank, index))
        };
        let mut rivals = Vec::from_iter(meanings.iter().enumerate().filter_map(rank));
        rivals.sort_unstable();
        if let [(rank, first), (next_rank, second), ..] = rivals[..]
            && rank == next_rank
            && rank < 4
        {
            let cause = format!(
                "both {:?} and {:?} could be {name}; rename one, or choose with --column {name}=HEADER",
                header[first], header[second]
            );
            if !column.is_result() {
                return Err(cause);
            }
            meanings[first] = Some(Meaning::refused(column, cause));
        }
        (rivals.iter().skip(1)).for_each(|&(_, index)| meanings[index] = None);
    }
    Ok(meanings)
}
