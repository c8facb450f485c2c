//! What a column's header says of it.

use super::super::{Domain, ImportOptions};
use crate::ground::{Kind, Unit, is_among, traffic_factor, unit_in, words};

/// The first that a header has a word of is its domain.
#[rustfmt::skip]
const DOMAINS: [(Domain, &[&str]); 6] = [
    (Domain::Dram, &["dram", "ram", "mem", "memory", "dimm"]),
    (Domain::Cores, &["core", "cores", "pp0", "ia"]),
    (Domain::Platform, &["platform", "psys"]),
    (Domain::Package, &["package", "pkg", "processor", "cpu"]),
    (Domain::Wall, &["wall", "mains", "ac", "outlet", "plug"]),
    (Domain::Total, &["total", "system", "node"]),
];
/// Parts that no row has a field for, or that lie within another.
const OTHER_PARTS: [&str; 7] = ["gpu", "gt", "pp1", "uncore", "graphics", "ane", "fan"];
/// They add nothing to "power" or "energy".
#[rustfmt::skip]
const FILLERS: &[&str] = &[
    "power", "energy", "p", "e", "active", "real", "true", "avg", "average", "mean", "instant", "instantaneous", "current", "draw",
    "consumed", "consumption", "usage", "used", "reading", "value", "measured", "meter", "rapl", "in", "input", "interval", "delta", "sample",
];
pub(super) const COUNTS_UP: [&str; 6] = [
    "cumulative",
    "cumulated",
    "cum",
    "accumulated",
    "counter",
    "running",
];
/// With one of these, watts are no reading.
#[rustfmt::skip]
const NO_READINGS: &[&str] = &[
    "limit", "cap", "max", "maximum", "min", "minimum", "peak", "factor", "tdp", "apparent", "reactive", "std", "stddev", "error", "range",
];
#[rustfmt::skip]
const TIMES: &[&str] = &[
    "time", "timestamp", "datetime", "date", "epoch", "elapsed", "duration", "interval", "period", "runtime", "walltime", "uptime",
];
/// Times only if they stand alone.
const SHORT_TIMES: [&str; 5] = ["t", "ts", "dt", "delta", "clock"];

pub(super) struct Heading {
    pub(super) name: String,
    /// In lower case, without the unit and without digits.
    pub(super) words: Vec<String>,
    /// The error is what stands for one that is not known.
    pub(super) stated: Result<Option<Unit>, String>,
    /// As the user says.
    pub(super) chosen: Option<Domain>,
    pub(super) is_chosen_time: bool,
    /// If it is of RAM traffic, the factor to bytes a second, where its unit is known.
    pub(super) traffic: Option<Option<f64>>,
}

/// With a blank between `Pkg` and `Watt`, but not within `kWh` or `mWatts`.
fn without_camel_case(name: &str) -> String {
    let (mut spaced, mut run) = (String::new(), 0);
    for letter in name.chars() {
        if letter.is_uppercase() && run >= 2 {
            spaced.push(' ');
        }
        run = if letter.is_lowercase() { run + 1 } else { 0 };
        spaced.push(letter);
    }
    spaced
}

impl Heading {
    /// `below` is its cell in a row of units.
    pub(super) fn new(name: &str, below: &str, options: &ImportOptions) -> Self {
        let spaced = without_camel_case(name);
        let own = unit_in(&spaced).map_err(String::from);
        let mut words = words(spaced.split(['(', '[']).next().unwrap_or_default());
        if own.as_ref().is_ok_and(Option::is_some) && !spaced.contains(['(', '[']) {
            words.pop();
        }
        let word = |word: &String| match word.to_lowercase() {
            plane if plane == "pp0" || plane == "pp1" => plane,
            word => word.replace(|c: char| c.is_ascii_digit(), ""),
        };
        let given = (options
            .text
            .units
            .iter()
            .find(|unit| is_among(name, &[&unit.0])))
        .map(|unit| unit.1.as_str())
        .or(Some(below).filter(|below| below.contains(char::is_alphanumeric)));
        let chosen = options
            .headers
            .iter()
            .find(|pair| is_among(name, &[&pair.1]));
        Self {
            name: name.into(),
            words: words
                .iter()
                .map(word)
                .filter(|word| !word.is_empty())
                .collect(),
            stated: given.map_or(own, |unit| {
                Unit::parse(unit, "cased").map(Some).ok_or(unit.into())
            }),
            traffic: traffic_factor(name, given),
            chosen: chosen.map(|pair| pair.0),
            is_chosen_time: is_among(name, options.time_header.as_slice()),
        }
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        is_among(&self.name, &[name])
    }

    pub(super) fn has(&self, any: &[&str]) -> bool {
        self.words.iter().any(|word| any.contains(&&**word))
    }

    pub(super) fn unit(&self) -> Option<Unit> {
        self.stated.as_ref().ok().copied().flatten()
    }

    fn kind(&self) -> Option<Kind> {
        self.unit()
            .filter(|unit| unit.per.is_none())
            .map(|unit| unit.of)
    }

    /// Whether it has no unit, and names no quantity.
    pub(super) fn is_bare(&self) -> bool {
        self.stated == Ok(None)
            && !self.is_known()
            && (self.words.len() == 1 || self.has(&["id", "name", "index"]))
    }

    /// Whether a cell of it may have a unit of `kind`.
    pub(super) fn may_be(&self, kind: Kind) -> bool {
        let own = self.kind().or(self.quantity());
        own.or(self.is_time().then_some(Kind::Time)) == Some(kind)
    }

    pub(super) fn is_known(&self) -> bool {
        let is_electric =
            matches!(self.kind(), Some(Kind::Voltage | Kind::Current)) && self.name.len() > 1;
        self.is_time()
            || self.quantity().is_some()
            || self.chosen.is_some()
            || is_electric
            || self.traffic.is_some()
    }

    pub(super) fn is_time(&self) -> bool {
        let is_named = self.has(TIMES) || self.words.len() == 1 && self.has(&SHORT_TIMES);
        let fits = match self.kind() {
            Some(kind) => kind == Kind::Time && (is_named || self.words.is_empty()),
            None => is_named && self.unit().is_none() && !self.has(&["power", "energy"]),
        };
        self.is_chosen_time || fits && !self.has(&["cpu", "user", "sys", "zone", "idle"])
    }

    /// Whether it is the processor's frequency.
    pub(super) fn is_clock(&self) -> bool {
        let is_plain =
            |word: &String| ["cpu", "ia", "core", "freq", "frequency", "clock"].contains(&&**word);
        self.kind() == Some(Kind::Frequency) && self.words.iter().all(is_plain)
    }

    pub(super) fn is(&self, kind: Kind) -> bool {
        self.kind() == Some(kind) && !self.has(NO_READINGS)
    }

    /// Power or energy, if it is a reading of either.
    pub(super) fn quantity(&self) -> Option<Kind> {
        let by_name = [("energy", Kind::Energy), ("power", Kind::Power)];
        let by_name = by_name.into_iter().find(|pair| self.has(&[pair.0]));
        let is_plain = self.strange_words().next().is_none() || self.stated.is_err();
        let kind = match self.unit() {
            Some(_) => self.kind(),
            None => by_name
                .map(|pair| pair.1)
                .filter(|_| is_plain || self.chosen.is_some()),
        };
        let is_reading = self.chosen.is_some() || !self.has(NO_READINGS);
        kind.filter(|kind| matches!(kind, Kind::Power | Kind::Energy) && is_reading)
    }

    fn strange_words(&self) -> impl Iterator<Item = &String> {
        let lists = DOMAINS
            .iter()
            .map(|pair| pair.1)
            .chain([FILLERS, &COUNTS_UP, &OTHER_PARTS]);
        let is_strange = move |word: &&String| !lists.clone().any(|list| list.contains(&&***word));
        self.words.iter().filter(is_strange)
    }

    /// `None` for a part that no row has a field for.
    pub(super) fn domain(&self) -> Option<Domain> {
        let named = DOMAINS
            .iter()
            .find(|pair| self.has(pair.1))
            .map(|pair| pair.0);
        let unnamed = self
            .strange_words()
            .next()
            .is_none()
            .then_some(Domain::Total);
        named.or(unnamed).filter(|_| !self.has(&OTHER_PARTS))
    }

    /// Its digits, which tell sockets or supplies apart.
    pub(super) fn digits(&self) -> String {
        self.name.matches(|c: char| c.is_ascii_digit()).collect()
    }
}
