//! The memory controllers' events, and whether those in a log add up to all RAM traffic.

use super::super::Log;
use super::regex;
use regex_lite::Regex;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

/// What one count is worth, where perf has not scaled it.
pub(super) const BYTES_PER_COUNT: f64 = 64.0;

/// A name of the kernel's or of perf's own, with its PMU before or behind it.
static EVENT: LazyLock<Regex> = LazyLock::new(|| {
    let pmu = r"(?:uncore_)?imc(?:_free_running)?(?:_\d+)?|amd_umc(?:_\d+)?";
    let name = r"(?:cas_count_|data_)(?:read|write)s?(?:_sch[01])?|(?:unc_m_cas_count(?:_sch[01])?|umc_cas_cmd)\.(?:rd|wr|all)";
    regex(&format!(
        r"(?i)\b(?:({pmu})/({name}|data_total|read|write)/|({name})\b(?: \[({pmu})\])?)"
    ))
});

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Direction {
    Read,
    Write,
    Both,
}

/// Sources count the same traffic, and are never added.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Kernel,
    Perf,
    FreeRunning,
}

/// What one event counts of the traffic.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Part {
    source: Source,
    /// `None` where perf has added them all.
    controller: Option<u32>,
    subchannel: Option<bool>,
    direction: Direction,
}

impl Part {
    /// With where its name begins.
    pub(super) fn named_in(line: &str) -> Option<(Self, usize)> {
        let found = EVENT.captures(line)?;
        let text = |a, b| (found.get(a).or(found.get(b))).map(|own| own.as_str().to_lowercase());
        let (pmu, name) = (text(1, 4).unwrap_or_default(), text(2, 3)?);
        let has = |marks: [&str; 2]| marks.iter().any(|mark| name.contains(mark));
        let part = Self {
            source: match name.contains('.') {
                _ if pmu.contains("free_running") => Source::FreeRunning,
                true => Source::Perf,
                false => Source::Kernel,
            },
            controller: pmu.rsplit('_').next().and_then(|last| last.parse().ok()),
            subchannel: name.contains("_sch").then(|| name.contains("_sch1")),
            direction: match (has(["read", ".rd"]), has(["write", ".wr"])) {
                (true, _) => Direction::Read,
                (_, true) => Direction::Write,
                _ => Direction::Both,
            },
        };
        Some((part, found.get(0)?.start()))
    }
}

/// A part, the place where it was counted, and its bytes if it was.
pub(super) type Counted<'a> = (Part, &'a str, Option<f64>);

/// All the bytes of the run or interval at `line`.
pub(super) fn total(counts: &[Counted], line: usize, log: &mut Log) -> Option<f64> {
    // Merged events come before those of single controllers.
    let mut sets = BTreeMap::<_, Vec<Counted>>::new();
    for &count in counts {
        let key = (count.0.controller.is_some(), count.0.source);
        sets.entry(key).or_default().push(count);
    }
    let whole = (sets.iter()).find_map(|(&(are_single, _), set)| Some((are_single, sum(set)?)));
    match whole {
        Some((true, _)) => log.remark(
            line,
            "the memory controllers that are named are taken for all that the machine has",
        ),
        None if counts.iter().any(|count| count.2.is_some()) => log.remark(
            line,
            "RAM traffic is unknown, since only a part was counted; count reads and writes on all controllers",
        ),
        _ => {}
    }
    whole.map(|(_, bytes)| bytes)
}

/// `None` unless each controller has reads and writes, on both subchannels if it has two.
fn sum(set: &[Counted]) -> Option<f64> {
    let controllers = BTreeSet::from_iter(set.iter().filter_map(|count| count.0.controller));
    // Controllers that have numbers are several, and start at 0.
    if controllers.len() == 1 || controllers.first().is_some_and(|&first| first > 0) {
        return None;
    }
    let counts = BTreeMap::from_iter(
        set.iter()
            .map(|&(part, place, bytes)| ((part, place), bytes)),
    );
    let units = set.iter().flat_map(|&(part, place, _)| {
        let both = [false, true].map(|own| part.subchannel.map(|_| own));
        both.map(|subchannel| {
            let direction = Direction::Both;
            (
                Part {
                    subchannel,
                    direction,
                    ..part
                },
                place,
            )
        })
    });
    let bytes = |(unit, place): (Part, &str)| {
        let of = |direction| *counts.get(&(Part { direction, ..unit }, place))?;
        of(Direction::Both).or_else(|| Some(of(Direction::Read)? + of(Direction::Write)?))
    };
    BTreeSet::from_iter(units).into_iter().map(bytes).sum()
}
