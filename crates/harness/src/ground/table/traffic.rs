//! Headers of RAM traffic, such as `Memory bandwidth [MBytes/s]`, and units of bytes a second.

use super::headers::squeeze;
use super::units::Scale;

const MEMORIES: [&str; 4] = ["dram", "ram", "memory", "mem"];
const FLOWS: [&str; 4] = ["traffic", "bandwidth", "throughput", "bw"];
const PER_SECOND: [&str; 6] = ["persecond", "persec", "pers", "ps", "sec", "s"];
const PREFIXES: [(&str, &str); 4] = [("k", "kilo"), ("m", "mega"), ("g", "giga"), ("t", "tera")];

/// If `header` names RAM traffic, what stands for its unit, squeezed. That may be nothing.
fn after_name(header: &str) -> Option<String> {
    let squeezed = squeeze(header);
    let without = |text: &str, words: &[&str]| {
        let rest = words.iter().find_map(|word| text.strip_prefix(word));
        rest.map(String::from)
    };
    let name = without(&squeezed, &["total", "average", "avg", "mean"]).unwrap_or(squeezed);
    let rest = without(&name, &MEMORIES)?;
    match without(&rest, &FLOWS) {
        // What else follows, such as "read" or "limit", makes it another thing.
        Some(unit) if header.contains(['(', '[']) => {
            let name = squeeze(header.split(['(', '[']).next()?);
            FLOWS
                .iter()
                .any(|flow| name.ends_with(flow))
                .then_some(unit)
        }
        Some(unit) => (unit.is_empty() || scale_of(&unit).is_some()).then_some(unit),
        // `Memory (MBs)` may be a size.
        None => (rest.contains("per") && scale_of(&rest).is_some()).then_some(rest),
    }
}

/// To bytes a second, from a squeezed unit.
fn scale_of(unit: &str) -> Option<Scale> {
    let unit = unit.strip_prefix("in").unwrap_or(unit);
    let prefix = PER_SECOND.iter().find_map(|ending| {
        let bytes = unit.strip_suffix(ending)?;
        (["bytes", "byte", "b"].iter()).find_map(|word| bytes.strip_suffix(word))
    })?;
    let mut powers = (1..).zip(PREFIXES);
    let scale = powers.find_map(
        |(power, (letter, word))| match prefix.strip_prefix(letter) {
            Some("i") => Some(Scale::two_to(10 * power)),
            _ => (prefix == letter || prefix == word).then(|| Scale::ten_to(3 * power)),
        },
    );
    scale.or(prefix.is_empty().then_some(Scale::ONE))
}

/// As in `Gb/s` and `Mbps`, which may be bits.
fn may_be_bits(text: &str) -> bool {
    let words = text.split(|c: char| !c.is_alphabetic());
    let is_bits = |word: &str| {
        let rest = word.strip_prefix(['K', 'M', 'G', 'T']);
        matches!(rest, Some("b" | "ib" | "bps"))
    };
    words.into_iter().any(is_bits)
}

pub(super) fn is_named(header: &str) -> bool {
    after_name(header).is_some()
}

/// To bytes a second, from the unit that `text` is or ends in.
pub(super) fn scale_in(text: &str) -> Option<Scale> {
    let starts = text.char_indices().filter(|(_, c)| !c.is_alphanumeric());
    let endings = starts.map(|(at, _)| squeeze(&text[at..]));
    let mut units = (after_name(text).into_iter().chain([squeeze(text)])).chain(endings);
    (units.find_map(|unit| scale_of(&unit))).filter(|_| !may_be_bits(text))
}

/// If `header` names RAM traffic, the factor to bytes a second from `unit`, or else from its own.
pub(crate) fn traffic_factor(header: &str, unit: Option<&str>) -> Option<Option<f64>> {
    is_named(header).then(|| Some(scale_in(unit.unwrap_or(header))?.apply(1.0)))
}

#[test]
fn traffic_is_known_by_its_name_and_needs_a_unit() {
    for (headers, expected) in [
        ("dram_bytes_per_s|RAM traffic (B/s)", Some(Some(1.0))),
        (
            "Memory bandwidth [MBytes/s]|mem_bw_mb_s|MemBW_MBps",
            Some(Some(1e6)),
        ),
        (
            "DRAM (GB/s)|Total memory traffic in gigabytes per second",
            Some(Some(1e9)),
        ),
        (
            "RAM BANDWIDTH (MIB/S)|dram_mib_per_sec",
            Some(Some(1_048_576.0)),
        ),
        (
            "Memory bandwidth|mem_bw (Gb/s)|DRAM traffic (GB)|mem bw (%)",
            Some(None),
        ),
        (
            "memory|dram_w|Memory (MB)|Memory (MBs)|Bandwidth (GB/s)",
            None,
        ),
        (
            "Memory read bandwidth [MBytes/s]|mem_bw_read (GB/s)|mem_bw_limit",
            None,
        ),
    ] {
        for header in headers.split('|') {
            assert_eq!(traffic_factor(header, None), expected, "{header}");
        }
    }
    assert_eq!(traffic_factor("mem_bw", Some("kB/s")), Some(Some(1e3)));
}
