//! A TOML table's values by their folded names, with errors that give the line.

use crate::ground::{Column, DecimalMark, Error, Result};
use std::ops::RangeInclusive;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// More than any real list, and few enough to check each.
const MAX_VALUES: usize = 1000;

/// Other names for keys. Those of table columns, with their units, are understood too.
const ALIASES: [(&str, &str); 13] = [
    ("rates", "rate"),
    ("arrival_rate", "rate"),
    ("runs", "run"),
    ("structures", "structure"),
    ("placements", "placement"),
    ("frequencies", "freq_ghz"),
    ("update_percent", "update"),
    ("repetitions", "reps"),
    ("timeout", "timeout_s"),
    ("variants", "variant"),
    ("kernels", "kernel"),
    ("regions", "region"),
    ("parameters", "params"),
];

pub(super) struct Source<'a> {
    pub(super) path: &'a Path,
    text: &'a str,
    line_ends: Vec<usize>,
}

impl<'a> Source<'a> {
    pub(super) fn new(path: &'a Path, text: &'a str) -> Self {
        Self {
            path,
            text,
            line_ends: text.match_indices('\n').map(|(at, _)| at).collect(),
        }
    }

    fn line_of<T>(&self, item: &Spanned<T>) -> usize {
        self.line_ends
            .partition_point(|&end| end < item.span().start)
            + 1
    }
}

#[derive(Clone)]
pub(super) struct Field<'a> {
    source: &'a Source<'a>,
    pub(super) name: String,
    /// What turns a number into the unit in `name`.
    factor: f64,
    pub(super) line: usize,
    value: &'a Spanned<DeValue<'a>>,
}

pub(super) struct Fields<'a> {
    source: &'a Source<'a>,
    pub(super) line: usize,
    pub(super) all: Vec<Field<'a>>,
}

impl<'a> Fields<'a> {
    pub(super) fn new(source: &'a Source<'a>, table: &'a DeTable<'a>, line: usize) -> Self {
        let field = |(key, value): (&Spanned<_>, _)| Field {
            source,
            name: str::to_lowercase(str::trim(key.get_ref() as &std::borrow::Cow<str>)),
            factor: 1.0,
            line: source.line_of(key),
            value,
        };
        let mut all = Vec::from_iter(table.iter().map(field));
        all.sort_by_key(|field| field.line);
        Self { source, line, all }
    }

    /// Gives each key its standard name, which must be among `known`, once.
    pub(super) fn among(mut self, known: &[&str], place: &str) -> Result<Self> {
        for index in 0..self.all.len() {
            let (earlier, field) = self.all.split_at_mut(index);
            let field = &mut field[0];
            let folded = field.name.replace(['-', ' '], "_");
            let (column, factor) = Column::of_header(&field.name)
                .map_or((None, 1.0), |(column, factor)| {
                    (Some(column.name()), factor)
                });
            let alias = |name: &str| {
                ALIASES
                    .iter()
                    .find(|alias| alias.0 == name)
                    .map(|alias| alias.1)
            };
            let candidates = [
                Some(folded.as_str()),
                alias(&folded),
                column,
                column.and_then(alias),
            ];
            let Some(name) = candidates
                .into_iter()
                .flatten()
                .find(|name| known.contains(name))
            else {
                return Err(field.error(format!(
                    "{:?} is no key of {place}; those are {}",
                    field.name,
                    known.join(", ")
                )));
            };
            if let Some(first) = earlier.iter().find(|earlier| earlier.name == name) {
                return Err(field.error(format!(
                    "{name} is set on line {} already; keep one",
                    first.line
                )));
            }
            (field.name, field.factor) = (name.into(), factor);
        }
        Ok(self)
    }

    pub(super) fn get(&self, name: &str) -> Option<&Field<'a>> {
        self.all.iter().find(|field| field.name == name)
    }

    pub(super) fn require(&self, name: &str) -> Result<&Field<'a>> {
        let missing = || {
            Error::at_line(
                self.source.path,
                self.line,
                format!("this run has no {name}; add one"),
            )
        };
        self.get(name).ok_or_else(missing)
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<String>> {
        self.get(name).map(Field::text).transpose()
    }

    pub(super) fn number<T: std::str::FromStr + PartialOrd + std::fmt::Display>(
        &self,
        name: &str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>> {
        let number = |field: &Field| {
            let text = field.text()?;
            let number = field
                .plain_number(&text)
                .parse()
                .ok()
                .filter(|number| range.contains(number));
            number.ok_or_else(|| {
                field.error(format!(
                    "{name} cannot be {text}; it takes {} to {}",
                    range.start(),
                    range.end()
                ))
            })
        };
        self.get(name).map(number).transpose()
    }
}

impl<'a> Field<'a> {
    pub(super) fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::at_line(self.source.path, self.line, message)
    }

    fn items(&self) -> &'a [Spanned<DeValue<'a>>] {
        self.value
            .get_ref()
            .as_array()
            .map_or(std::slice::from_ref(self.value), |array| array)
    }

    /// A table, or each of an array of them.
    pub(super) fn tables(&self) -> Result<Vec<Fields<'a>>> {
        let table = |item: &'a Spanned<DeValue<'a>>| {
            let table = item.get_ref().as_table().ok_or_else(|| {
                self.error(format!(
                    "{0} is a section; write [{0}] on a line of its own",
                    self.name
                ))
            })?;
            Ok(Fields::new(self.source, table, self.source.line_of(item)))
        };
        self.items().iter().map(table).collect()
    }

    fn scalar(&self, value: &DeValue) -> Result<String> {
        let text = match value {
            DeValue::String(text) => Some(text.to_string()).filter(|text| !text.contains('\0')),
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|integer| integer.to_string()),
            DeValue::Float(float) => float
                .as_str()
                .parse::<f64>()
                .ok()
                .map(|float| float.to_string()),
            DeValue::Boolean(flag) => Some(flag.to_string()),
            _ => None,
        };
        text.ok_or_else(|| {
            self.error(format!(
                "{} cannot take this {}; give a word in quotes, or a number",
                self.name,
                value.type_str()
            ))
        })
    }

    pub(super) fn text(&self) -> Result<String> {
        self.scalar(self.value.get_ref())
    }

    /// One value counts as a list of one.
    pub(super) fn texts(&self) -> Result<Vec<String>> {
        if !(1..=MAX_VALUES).contains(&self.items().len()) {
            return Err(self.error(format!(
                "{} has {} values; give 1 to {MAX_VALUES}",
                self.name,
                self.items().len()
            )));
        }
        self.items()
            .iter()
            .map(|item| self.scalar(item.get_ref()))
            .collect()
    }

    /// In the standard unit and with a point, if `text` is a number in just one way.
    fn plain_number(&self, text: &str) -> String {
        let number = DecimalMark::Point
            .read(text)
            .xor(DecimalMark::Comma.read(text));
        match text.parse().ok().filter(|_| self.factor != 1.0).or(number) {
            Some(number) if self.factor < 1.0 => (number / self.factor.recip().round()).to_string(),
            Some(number) => (number * self.factor).to_string(),
            None => text.trim().into(),
        }
    }

    pub(super) fn fractions(&self) -> Result<Vec<String>> {
        let written = self.source.text.get(self.value.span()).unwrap_or_default();
        let is_tight = |three: &[u8]| {
            three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit()
        };
        if written.contains(", ")
            && !written.contains(['.', '"', '\'', '#'])
            && written.as_bytes().windows(3).any(is_tight)
        {
            return Err(self.error(format!(
                "the commas in {} may be decimal commas; write [1.2, 2.4] or [1, 2, 3]",
                self.name
            )));
        }
        let plain = |text: &String| {
            let ambiguous = || {
                self.error(format!(
                    "{} is {text:?}, which is not one plain number; write 1.25 or 1250",
                    self.name
                ))
            };
            Some(self.plain_number(text))
                .filter(|plain| !plain.contains(','))
                .ok_or_else(ambiguous)
        };
        self.texts()?.iter().map(plain).collect()
    }
}
