//! Units as people write them: any SI prefix, in symbols or words, and any form of "per".

/// What a simple unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Time,
    Energy,
    Power,
    Frequency,
    /// Operations, under any of their names.
    Count,
    Voltage,
    Current,
}

/// A quotient of two factors, since dividing by 1000 is exact where multiplying by 0.001 is not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scale(f64, f64);

impl Scale {
    pub(crate) const ONE: Self = Self(1.0, 1.0);

    pub(crate) fn ten_to(exponent: i32) -> Self {
        let power = 10_f64.powi(exponent.abs());
        match exponent < 0 {
            true => Self(1.0, power),
            false => Self(power, 1.0),
        }
    }

    pub(super) fn two_to(exponent: i32) -> Self {
        Self(2_f64.powi(exponent), 1.0)
    }

    pub(crate) fn over(self, other: Self) -> Self {
        match (self.0 * other.1, self.1 * other.0) {
            (times, by) if times >= by => Self(times / by, 1.0),
            (times, by) => Self(1.0, by / times),
        }
    }

    pub(crate) fn apply(self, number: f64) -> f64 {
        number * self.0 / self.1
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub(crate) of: Kind,
    pub(crate) per: Option<Kind>,
    /// To seconds, joules, watts, hertz, volts, amperes and single operations.
    pub(crate) scale: Scale,
}

#[rustfmt::skip]
const BASES: &[(Kind, f64, &[&str])] = &[
    (Kind::Time, 1.0, &["s", "sec", "second"]),
    (Kind::Time, 60.0, &["min", "minute"]),
    (Kind::Time, 3600.0, &["h", "hr", "hour"]),
    (Kind::Time, 86_400.0, &["d", "day"]),
    (Kind::Energy, 1.0, &["j", "joule", "ws", "wattsecond"]),
    (Kind::Energy, 3600.0, &["wh", "whr", "watthour"]),
    (Kind::Power, 1.0, &["w", "watt"]),
    (Kind::Frequency, 1.0, &["hz", "hertz"]),
    (Kind::Voltage, 1.0, &["v", "volt"]),
    (Kind::Current, 1.0, &["a", "amp", "ampere"]),
    (Kind::Count, 1.0, &[
        "op", "operation", "item", "it", "iter", "iteration", "req", "request", "msg", "message", "tx", "txn",
        "transaction", "query", "queries", "call", "run", "event", "task", "job", "elem", "element", "key", "lookup",
        "insert", "update", "record", "row", "packet", "pixel", "frame", "image", "sample", "token", "step",
    ]),
];

/// Operations a second, in one word.
const RATES: [&str; 5] = ["qps", "rps", "tps", "fps", "iops"];

/// The letters that are one prefix in lower case and another in upper case.
const TWO_FACED: [(&str, i32, i32); 6] = [
    ("m", -3, 6),
    ("p", -12, 15),
    ("z", -21, 21),
    ("y", -24, 24),
    ("r", -27, 27),
    ("q", -30, 30),
];

#[rustfmt::skip]
const PREFIXES: &[(i32, &[&str])] = &[
    (0, &[""]),
    (-30, &["quecto"]), (-27, &["ronto"]), (-24, &["yocto"]), (-21, &["zepto"]), (-18, &["a", "atto"]),
    (-15, &["f", "femto"]), (-12, &["pico"]), (-9, &["n", "nano"]), (-6, &["u", "µ", "μ", "micro"]),
    (-3, &["milli"]), (-2, &["c", "centi"]), (-1, &["d", "deci"]), (1, &["da", "deca"]), (2, &["h", "hecto"]),
    (3, &["k", "kilo", "thousand", "thousands"]), (6, &["mega", "million", "millions"]),
    (9, &["g", "giga", "billion", "billions"]), (12, &["t", "tera"]), (15, &["peta"]), (18, &["e", "exa"]),
    (21, &["zetta"]), (24, &["yotta"]), (27, &["ronna"]), (30, &["quetta"]),
];

/// The runs of letters and digits in `text`, with "per" for a slash or a power of minus one.
pub(crate) fn words(text: &str) -> Vec<String> {
    let text = (text.replace('/', " per ").replace("10^", "1e"))
        .replace("⁻¹", " INVERSE ")
        .replace("^-1", " INVERSE ")
        .replace("s-1", "s INVERSE ");
    let mut words: Vec<String> = Vec::new();
    for word in text.split(|c: char| !c.is_alphanumeric()) {
        match (word, words.len()) {
            ("", _) | ("INVERSE", 0) => {}
            ("INVERSE", length) => words.insert(length - 1, "per".into()),
            _ => words.push(word.into()),
        }
    }
    words
}

impl Unit {
    /// `header` is where `text` stands. If that is all in capitals, `M` may have been `m`.
    pub(crate) fn parse(text: &str, header: &str) -> Option<Self> {
        let has_case = header.contains(char::is_lowercase);
        let mut words = words(text);
        words.retain(|word| !is_any(word, &["in", "of"]));
        // As in "energy per op (nJ)".
        if words.len() > 2 && is_any(&words[0], &["per"]) {
            words.rotate_left(2);
        }
        let text = words.concat();
        let lower = text.to_ascii_lowercase();
        let ends = lower.match_indices("per").map(|(at, _)| at);
        let ends = ends.filter(|&at| !lower[..at + 3].ends_with("oper"));
        let ends = ends.filter(|&at| !lower[..at + 3].ends_with("amper"));
        let (mut unit, mut start) = (None::<Self>, 0);
        for end in ends.chain([text.len()]) {
            let term = match &text[start..end] {
                "" if start == 0 && end < text.len() => "1",
                term => term,
            };
            let term = Self::simple(term, has_case)?;
            unit = Some(unit.map_or(Some(term), |unit| unit.over(term))?);
            start = end + 3;
        }
        unit
    }

    fn over(self, other: Self) -> Option<Self> {
        let (of, per) = match (self.of, self.per, other.of, other.per) {
            (Kind::Energy, None, Kind::Time, None) => (Kind::Power, None),
            (Kind::Count, Some(Kind::Time), Kind::Power, None) => (Kind::Count, Some(Kind::Energy)),
            (of, None, per, None) => (of, Some(per)),
            _ => return None,
        };
        let scale = self.scale.over(other.scale);
        Some(Self { of, per, scale })
    }

    /// Such as `µs`, `kilowatthours`, `1e6ops` or `millions`.
    fn simple(text: &str, has_case: bool) -> Option<Self> {
        let mut ends = text.char_indices().map(|(at, _)| at).chain([text.len()]);
        ends.find_map(|at| {
            let (prefix, base) = text.split_at(at);
            let lower = base.to_lowercase();
            let singular = lower.strip_suffix('s').filter(|stem| stem.len() > 1);
            let is_it = |name: &&str| *name == lower || Some(*name) == singular;
            let (of, per, factor) = match BASES.iter().find(|base| base.2.iter().any(is_it)) {
                Some(&(kind, factor, _)) => (kind, None, factor),
                None if RATES.contains(&lower.as_str()) => (Kind::Count, Some(Kind::Time), 1.0),
                None if base.is_empty() && at > 0 => (Kind::Count, None, 1.0),
                None => return None,
            };
            let prefix = prefix_scale(prefix, base, of, has_case)?;
            let scale = prefix.over(Scale(1.0, factor));
            Some(Self { of, per, scale })
        })
    }
}

fn is_any(word: &str, names: &[&str]) -> bool {
    names.iter().any(|name| word.eq_ignore_ascii_case(name))
}

fn prefix_scale(prefix: &str, base: &str, kind: Kind, has_case: bool) -> Option<Scale> {
    let lower = prefix.to_lowercase();
    if lower.starts_with(|c: char| c.is_ascii_digit()) {
        let factor = lower.parse().ok().filter(|factor: &f64| factor.is_normal());
        return factor
            .filter(|_| kind == Kind::Count)
            .map(|factor| Scale(factor, 1.0));
    }
    let Some(&(_, small, large)) = TWO_FACED.iter().find(|letter| letter.0 == lower) else {
        let known = PREFIXES.iter().find(|known| known.1.contains(&&*lower))?;
        // Nobody counts in fractions of an operation.
        return (kind != Kind::Count || known.0 >= 0).then(|| Scale::ten_to(known.0));
    };
    let is_large = match kind {
        Kind::Count | Kind::Frequency => true,
        Kind::Time | Kind::Voltage | Kind::Current => false,
        _ if prefix == lower => false,
        Kind::Power => has_case && base.starts_with('W'),
        // Runs take millijoules and megajoules alike.
        _ if !has_case || base.starts_with(char::is_lowercase) => return None,
        _ => true,
    };
    Some(Scale::ten_to(if is_large { large } else { small }))
}

#[cfg(test)]
mod tests {
    use super::Kind::*;
    use super::*;

    #[test]
    fn prefixes_and_forms_of_per() {
        for (texts, of, per, value) in [
            ("ms|msec|milliseconds|Ms|MS", Time, None, 1e-3),
            ("µs|μs|us|usecs", Time, None, 1e-6),
            ("mins", Time, None, 60.0),
            ("kWh|KWH|kilowatt-hours", Energy, None, 3.6e6),
            ("mW|MW|mWatts|mJ/s|µJ per ms", Power, None, 1e-3),
            ("fJ/op|per op (fJ)", Energy, Some(Count), 1e-15),
            ("s/1000 ops|ms per operation", Time, Some(Count), 1e-3),
            ("ops/ms|kops/s|kqps|1/ms|ms^-1", Count, Some(Time), 1e3),
            ("Mops s⁻¹|million items per second", Count, Some(Time), 1e6),
            ("10^9 ops/s|GOpsPerSec|op/ns", Count, Some(Time), 1e9),
            ("Mops/s/W|ops/µJ", Count, Some(Energy), 1e6),
        ] {
            for text in texts.split('|') {
                let unit = Unit::parse(text, text).map(|u| (u.of, u.per, u.scale.apply(1.0)));
                assert_eq!(unit, Some((of, per, value)), "{text}");
            }
        }
        let megajoule = Unit::parse("MJ", "Energy (MJ)").unwrap();
        assert_eq!(megajoule.scale.apply(1.0), 1e6);
        for text in ["MJ", "MB/s", "ops/s/thread", "ops/", "furlongs", "", "nops"] {
            assert_eq!(Unit::parse(text, text), None, "{text}");
        }
    }
}
