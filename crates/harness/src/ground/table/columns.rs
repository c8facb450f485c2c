//! What headers mean, and in which units.

use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Structure,
    Threads,
    Sockets,
    Frequency,
    Work,
    Throughput,
    Watts,
    JoulesPerOp,
    EnergySource,
    Mode,
    UpdatePercent,
    ConsumerWork,
    Units,
}

/// The factor that turns a column's numbers into its standard unit, if the header gives one.
pub(super) type Unit = Option<f64>;

/// What a header stands for, if anything.
pub(super) type Meaning = Option<(Column, Unit)>;

struct Spelling {
    column: Column,
    /// The standard header.
    name: &'static str,
    /// In lower case, without separators and unit.
    aliases: &'static [&'static str],
    units: &'static [(&'static str, f64)],
}

const fn spelling(
    column: Column,
    name: &'static str,
    aliases: &'static [&'static str],
    units: &'static [(&'static str, f64)],
) -> Spelling {
    Spelling {
        column,
        name,
        aliases,
        units,
    }
}

const TIME_UNITS: &[(&str, f64)] = &[
    ("ns", 1.0),
    ("us", 1e3),
    ("µs", 1e3),
    ("μs", 1e3),
    ("ms", 1e6),
];

/// In the order of [`Column`].
#[rustfmt::skip]
const SPELLINGS: &[Spelling] = &[
    spelling(Column::Structure, "structure", &["structure", "datastructure", "queue", "implementation"], &[]),
    spelling(Column::Threads, "threads", &["threads", "thread", "nthreads", "numthreads", "threadcount", "workers", "cores", "shaves"], &[]),
    spelling(Column::Sockets, "sockets", &["sockets", "nsockets", "numsockets", "packages"], &[]),
    spelling(Column::Frequency, "freq_ghz", &["freq", "frequency", "clock", "cpufreq", "cpufrequency", ""],
        &[("ghz", 1.0), ("mhz", 1e-3), ("khz", 1e-6), ("hz", 1e-9)]),
    spelling(Column::Work, "work_ns", &["work", "parallelwork"], TIME_UNITS),
    spelling(Column::Throughput, "ops_per_s", &["throughput", "bandwidth", ""],
        &[("opspers", 1.0), ("opspersec", 1.0), ("opspersecond", 1.0), ("oppers", 1.0), ("1pers", 1.0), ("kopspers", 1e3), ("mopspers", 1e6), ("mops", 1e6)]),
    spelling(Column::Watts, "watts", &["power", "totalpower", "avgpower", "watts", "watt", ""], &[("milliwatts", 1e-3), ("w", 1.0), ("watts", 1.0), ("mw", 1e-3), ("kw", 1e3)]),
    spelling(Column::JoulesPerOp, "joules_per_op", &["energyperop", "joulesperop"], &[("j", 1.0), ("mj", 1e-3), ("uj", 1e-6), ("µj", 1e-6), ("nj", 1e-9)]),
    spelling(Column::EnergySource, "energy_source", &["energysource"], &[]),
    spelling(Column::Mode, "mode", &["mode"], &[]),
    spelling(Column::UpdatePercent, "update_percent", &["updatepercent", "update", "updates"], &[]),
    spelling(Column::ConsumerWork, "consumer_work_ns", &["consumerwork"], TIME_UNITS),
    spelling(Column::Units, "units", &["units"], &[]),
];

/// No processor runs outside this, in GHz. It spans less than 1000, so it fixes the unit.
const PLAUSIBLE_GHZ: std::ops::RangeInclusive<f64> = 0.05..=20.0;

impl Column {
    fn spelling(self) -> &'static Spelling {
        &SPELLINGS[self as usize]
    }

    pub(crate) fn name(self) -> &'static str {
        self.spelling().name
    }

    /// The column that `header` names, and the factor from its unit to the standard one.
    pub(crate) fn of_header(header: &str) -> Option<(Self, f64)> {
        meaning(header, &[]).map(|(column, unit)| (column, unit.unwrap_or(1.0)))
    }

    pub(super) fn is_numeric(self) -> bool {
        !matches!(
            self,
            Self::Structure | Self::EnergySource | Self::Mode | Self::Units
        )
    }

    /// The error completes "the value is …, which".
    pub(super) fn standardise(self, number: f64, unit: Unit) -> Result<f64, &'static str> {
        // Dividing by 1000 is exact where multiplying by 0.001 is not.
        let convert = |factor: f64| {
            if factor < 1.0 {
                number / factor.recip().round()
            } else {
                number * factor
            }
        };
        let value = convert(unit.unwrap_or(1.0));
        match self {
            Self::Threads | Self::Sockets
                if value.fract() != 0.0 || !(1.0..=1e6).contains(&value) =>
            {
                Err("is not a whole number from 1 to a million")
            }
            Self::Frequency => {
                let factors = self.spelling().units.iter().map(|unit| unit.1);
                let mut candidates = factors
                    .filter(|&f| unit.is_none_or(|unit| unit == f))
                    .map(convert);
                (candidates.find(|ghz| PLAUSIBLE_GHZ.contains(ghz)))
                    .ok_or("is no processor's frequency; put the unit in the header, as in \"Frequency (MHz)\"")
            }
            Self::UpdatePercent if value.fract() != 0.0 || !(0.0..=100.0).contains(&value) => {
                Err("is not a whole number from 0 to 100")
            }
            Self::Work | Self::ConsumerWork if value < 0.0 => Err("is negative"),
            Self::Throughput | Self::Watts | Self::JoulesPerOp if value <= 0.0 => {
                Err("is not positive; leave out rows that were not measured")
            }
            _ => Ok(value),
        }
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
    pub(super) fn require_among(&self, meanings: &[Meaning]) -> Result<(), String> {
        let is_result = matches!(
            self.column,
            Column::Throughput | Column::Watts | Column::JoulesPerOp | Column::EnergySource
        );
        match is_result
            || meanings.is_empty()
            || meanings
                .iter()
                .flatten()
                .any(|meaning| meaning.0 == self.column)
        {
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
        let mapping = text.split_once('=').and_then(|(name, header)| {
            let column = SPELLINGS
                .iter()
                .find(|spelling| spelling.name == name)?
                .column;
            let header = header.to_owned();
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

/// What `header` stands for, going by the user's mappings first.
pub(super) fn meaning(header: &str, mappings: &[ColumnMapping]) -> Meaning {
    let squeezed = squeeze(header);
    let unit_of = |spelling: &Spelling, text: &str| {
        spelling
            .units
            .iter()
            .find(|unit| unit.0 == text)
            .map(|unit| unit.1)
    };
    if let Some(mapping) = mappings
        .iter()
        .find(|mapping| squeeze(&mapping.header) == squeezed)
    {
        let last_part = header.rsplit(['(', '[', '_', ' ']).next().map(squeeze);
        let unit = last_part.and_then(|text| unit_of(mapping.column.spelling(), &text));
        return Some((mapping.column, unit));
    }
    let unmapped = |spelling: &&Spelling| mappings.iter().all(|m| m.column != spelling.column);
    SPELLINGS.iter().filter(unmapped).find_map(|spelling| {
        let mut rests = spelling
            .aliases
            .iter()
            .filter_map(|alias| squeezed.strip_prefix(alias));
        let unit = rests.find_map(|rest| match rest {
            "" if !squeezed.is_empty() => Some(None),
            _ => unit_of(spelling, rest).map(Some),
        });
        Some((spelling.column, unit?))
    })
}

/// Of several headers for one column, the standard one wins. Without it, they are ambiguous.
pub(super) fn meanings(
    header: &[String],
    mappings: &[ColumnMapping],
) -> Result<Vec<Meaning>, String> {
    let mut meanings = Vec::from_iter(header.iter().map(|name| meaning(name, mappings)));
    for Spelling { column, name, .. } in SPELLINGS {
        let means_it = |&index: &usize| meanings[index].is_some_and(|meaning| meaning.0 == *column);
        let rivals = Vec::from_iter((0..header.len()).filter(means_it));
        let is_standard = |index: usize| squeeze(&header[index]) == squeeze(name);
        if let [first, second, ..] = rivals[..] {
            if rivals.iter().filter(|&&index| is_standard(index)).count() != 1 {
                let (first, second) = (&header[first], &header[second]);
                return Err(format!(
                    "both {first:?} and {second:?} could be {name}; rename one, or choose with --column {name}=HEADER"
                ));
            }
            (rivals.into_iter().filter(|&index| !is_standard(index)))
                .for_each(|index| meanings[index] = None);
        }
    }
    Ok(meanings)
}
