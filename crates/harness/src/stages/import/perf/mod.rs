//! `perf stat`: plain, `-x` or `-j`, with or without `-I`, `-r`, `-A` and any `--per-…`.
//!
//! perf prints in the user's locale, even into CSV and JSON, which it thereby breaks.
//! Joules and seconds always have decimals, so their last point or comma is the
//! decimal mark. The run-time field is summed over sockets, and so is no duration.

mod traffic;

use super::clock::is_pause;
use super::text::{numbered, sum};
use super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool, Traffic};
use regex_lite::Regex;
use std::collections::BTreeMap;
use std::sync::LazyLock;
use traffic::Part;

pub(super) const TOOL: Tool = Tool {
    name: "perf stat",
    recognises,
    parse,
    remedy: "record with `perf stat -a -e power/energy-pkg/,power/energy-ram/,duration_time`",
};

/// The kernel's unit for every RAPL event, which perf applies if it knows the event's name.
const JOULES_PER_COUNT: f64 = 1.0 / (1_u64 << 32) as f64;
/// Group marks of all locales; a plain space is one only before three digits.
const GROUPED: &str = r"\d+(?:[.,'’\x{a0}\x{202f}]\d{2,3}| \d{3})*";

/// Spares most lines the patterns below.
const MARKS: [&str; 9] = [
    "energy-",
    "duration_time",
    "power/",
    "Joules",
    "imc",
    "cas_",
    "CAS_",
    "data_read",
    "data_write",
];

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is valid")
}

static EVENT: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"\b(?:power\w*/)?energy-(pkg|cores?|ram|psys|gpu)\b|\bpower/(?:event|config)=(?:0x)?0?([1-5])/|\bduration_time\b",
    )
});
static TIMESTAMP: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"^["\s]*(?:\{\s*"interval"\s*:\s*)?(\d+[.,]\d{9})\D"#));
static JSON_VALUE: LazyLock<Regex> = LazyLock::new(|| regex(r#""counter-value"\s*:\s*"([^"]*)""#));
static PLAIN_VALUE: LazyLock<Regex> = LazyLock::new(|| {
    regex(&format!(
        r"(?:^|\s)({GROUPED}(?:[.,]\d+)?|<not [a-z]+>)\s+(?:Joules|MiB|Bytes|ns)?\s*$"
    ))
});
static CSV_VALUE: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(\d+[.,]\d+|\d+)\W+(?:Joules|MiB)\W+$|(\d+)\W+(?:(?:ns|Bytes)\W+)?$|(<not [a-z]+>)\W+\w*\W*$",
    )
});
static PLACE: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"\b(?:S|N|CPU)\d+(?:-[A-Z]+\d+)*\b|"cpu"\s*:\s*"\d+""#));
static ELAPSED: LazyLock<Regex> = LazyLock::new(|| {
    regex(&format!(
        r"^\s*({GROUPED}[.,]\d+)\s+(?:\+-\s+\S+\s+)?seconds time elapsed"
    ))
});

fn recognises(text: &str) -> bool {
    let marks = [
        "Performance counter stats",
        "\"counter-value\"",
        "power/e",
        "task-clock",
    ];
    let is_count = |line: &str| line.contains("Joules") && line.contains("energy-");
    marks.iter().any(|mark| text.contains(mark)) || text.lines().any(is_count)
}

/// A number that has decimals.
fn decimal(text: &str) -> Option<f64> {
    let (whole, fraction) = text.rsplit_once(['.', ',']).unwrap_or((text, "0"));
    let number = format!("{}.{fraction}", digits(whole)).parse().ok();
    number.filter(|number: &f64| number.is_finite())
}

fn digits(text: &str) -> String {
    text.chars().filter(char::is_ascii_digit).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Cores,
    Package,
    Dram,
    Graphics,
    Platform,
    Duration,
    Traffic(Part),
}

/// One event's count at one place.
struct Count<'a> {
    timestamp: Option<f64>,
    event: Event,
    place: &'a str,
    /// Joules, seconds or bytes; `None` if perf did not count it.
    value: Option<f64>,
}

/// With where its name begins.
fn event_in(line: &str) -> Option<(Event, usize)> {
    let Some(found) = EVENT.captures(line) else {
        return Part::named_in(line).map(|(part, start)| (Event::Traffic(part), start));
    };
    let event = match found.get(1).or(found.get(2)).map(|name| name.as_str()) {
        Some("cores" | "core" | "1") => Event::Cores,
        Some("pkg" | "2") => Event::Package,
        Some("ram" | "3") => Event::Dram,
        Some("gpu" | "4") => Event::Graphics,
        Some(_) => Event::Platform,
        None => Event::Duration,
    };
    Some((event, found.get(0)?.start()))
}

fn count_in<'a>(number: usize, line: &'a str, log: &mut Log) -> Parsed<Option<Count<'a>>> {
    let Some((event, start)) = event_in(line) else {
        if line.contains("Joules") && line.contains(|c: char| c.is_ascii_digit()) {
            log.leave_out(
                number,
                "its event is of no known domain; keep perf's own names",
            );
        }
        return Ok(None);
    };
    let is_energy = !matches!(event, Event::Duration | Event::Traffic(_));
    let stamp = TIMESTAMP.captures(line).and_then(|stamp| stamp.get(1));
    let before = (line.get(stamp.map_or(0, |stamp| stamp.end())..start)).unwrap_or_default();
    let is_json = line.trim_start().starts_with('{');
    let is_plain =
        before.ends_with([' ', '\u{a0}']) && !before.trim_end().ends_with([',', ';', '|', '\t']);
    let value = match (is_json, is_plain) {
        (true, _) => JSON_VALUE.captures(line),
        (_, true) => PLAIN_VALUE.captures(before),
        _ => CSV_VALUE.captures(before),
    };
    let Some(text) = value.and_then(|found| found.iter().skip(1).flatten().next()) else {
        // A command line or a comment may name an event too. Skipping an interval's
        // count, though, would add its time to the next interval.
        return match before.contains("Joules") || stamp.is_some() && is_energy {
            true => Err(format!(
                "line {number}: it has no number of Joules before its event; repair or remove the line"
            )),
            false => Ok(None),
        };
    };
    let is_negative =
        text.as_str().starts_with('-') || !is_json && before[..text.start()].ends_with('-');
    let (text, sign) = (text.as_str(), if is_negative { -1.0 } else { 1.0 });
    let whole = || match is_json {
        true => decimal(text),
        false => digits(text).parse().ok(),
    };
    let value = match event {
        _ if text.starts_with('<') => None,
        Event::Duration => whole().map(|ns| ns / 1e9),
        _ if line.contains("Joules") => decimal(text),
        _ if line.contains("perf ") => return Ok(None),
        Event::Traffic(_) if line.contains("MiB") => decimal(text).map(|mib| mib * 1_048_576.0),
        Event::Traffic(_) if line.contains("Bytes") => whole(),
        Event::Traffic(_) => whole().map(|count| count * traffic::BYTES_PER_COUNT),
        _ => {
            log.remark(
                number,
                "a count without a unit is taken at the kernel's 2⁻³² J",
            );
            whole().map(|count| count * JOULES_PER_COUNT)
        }
    };
    let place = PLACE.find(if is_json { line } else { before });
    Ok(Some(Count {
        timestamp: stamp.and_then(|stamp| decimal(stamp.as_str())),
        event,
        place: place.map_or("", |place| place.as_str()),
        value: value.map(|value| sign * value),
    }))
}

/// The counts of one run or interval.
#[derive(Default)]
struct Block<'a> {
    line: usize,
    /// Whether the log says that perf was started again before it.
    is_restart: bool,
    /// Whether it stands under a heading, and so ends only with its time.
    is_headed: bool,
    timestamp: Option<f64>,
    elapsed: Option<f64>,
    counts: BTreeMap<(Event, &'a str), Option<f64>>,
}

impl Block<'_> {
    /// A socket's events are counted on one of its cores, and the others have none.
    fn expected(&self) -> impl Iterator<Item = (Event, &str, Option<f64>)> {
        let is_socket = |place: &str| place.starts_with('S') && !place.contains('-');
        let counts = (self.counts.iter()).map(|(&(event, place), &value)| (event, place, value));
        counts.filter(move |&(event, place, value)| {
            // A controller that is not counted still has traffic.
            let is_controller = matches!(event, Event::Traffic(_)) && place.is_empty();
            value.is_some() || is_socket(place) || is_controller
        })
    }

    fn values(&self, event: Event) -> impl Iterator<Item = Option<f64>> {
        let counts = self.expected().filter(move |count| count.0 == event);
        counts.map(|count| count.2)
    }

    fn add_to(&self, log: &mut Log, span: Span, seconds: Option<f64>) {
        let mut interval = Interval::new(self.line, span, seconds);
        for (domain, event) in [
            (Domain::Package, Event::Package),
            (Domain::Cores, Event::Cores),
            (Domain::Dram, Event::Dram),
            (Domain::Platform, Event::Platform),
        ] {
            interval[domain] = sum(self.values(event)).map(Amount::Joules);
        }
        interval.parts = Some(self.values(Event::Package).count()).filter(|&count| count > 1);
        let parts = self
            .expected()
            .filter_map(|(event, place, bytes)| match event {
                Event::Traffic(part) => Some((part, place, bytes)),
                _ => None,
            });
        interval.traffic =
            traffic::total(&Vec::from_iter(parts), self.line, log).map(Traffic::Bytes);
        log.intervals.push(interval);
    }

    /// Whether it repeats the sum of `intervals`, as under `--summary`.
    fn sums_up(&self, intervals: &[Self]) -> bool {
        let Some(&(event, _)) = self.counts.keys().next().filter(|_| !self.is_restart) else {
            return false;
        };
        let parts = Vec::from_iter(intervals.iter().flat_map(|one| one.values(event)).flatten());
        let excess = self.values(event).flatten().sum::<f64>() - parts.iter().sum::<f64>();
        // Each figure is rounded to hundredths.
        !parts.is_empty() && excess.abs() <= 0.01 * parts.len() as f64
    }
}

fn blocks_of<'a>(text: &'a str, log: &mut Log) -> Parsed<Vec<Block<'a>>> {
    let (mut blocks, mut block) = (Vec::new(), Block::default());
    let mut finish = |block: &mut Block<'a>| {
        if !block.counts.is_empty() {
            blocks.push(std::mem::take(block));
        }
    };
    for (number, line) in numbered(text) {
        let has = |marks: &[&str]| marks.iter().any(|mark| line.contains(mark));
        if has(&["# started on", "Performance counter stats"]) {
            finish(&mut block);
            block.is_restart |= has(&["# started on"]);
            block.is_headed = has(&["Performance"]);
        } else if has(&["seconds time elapsed"]) {
            block.elapsed = ELAPSED.captures(line).and_then(|found| decimal(&found[1]));
            finish(&mut block);
            block = Block::default();
        } else if has(&MARKS)
            && let Some(count) = count_in(number, line, log)?
        {
            let is_repeated = block.counts.contains_key(&(count.event, count.place));
            let is_one = block.timestamp == count.timestamp
                && (block.is_headed || count.timestamp.is_some());
            if is_repeated && is_one {
                log.leave_out(number, "the event was counted twice");
                continue;
            }
            if is_repeated || block.timestamp != count.timestamp {
                finish(&mut block);
            }
            if block.counts.is_empty() {
                (block.line, block.timestamp) = (number, count.timestamp);
            }
            block.counts.insert((count.event, count.place), count.value);
        }
    }
    finish(&mut block);
    Ok(blocks)
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let mut log = Log::default();
    let blocks = blocks_of(text, &mut log)?;
    let goes_on = |earlier: &Block, later: &Block| {
        !later.is_restart && earlier.timestamp.is_some() && later.timestamp > earlier.timestamp
    };
    let mut previous: &[Block] = &[];
    for run in blocks.chunk_by(goes_on) {
        let ends = run.iter().filter_map(|block| block.timestamp);
        let ends = Vec::from_iter([0.0].into_iter().chain(ends));
        let steps = Vec::from_iter(
            ends.windows(2)
                .map(|ends| ((ends[1] - ends[0]) * 1e9).round() / 1e9),
        );
        let (first, earlier) = (&run[0], std::mem::take(&mut previous));
        if steps.is_empty() {
            let seconds = first
                .elapsed
                .or(first.values(Event::Duration).flatten().next());
            match first.sums_up(earlier) {
                true => log.leave_out(first.line, "it is the sum of the intervals above"),
                false => first.add_to(&mut log, Span::Run, seconds),
            }
            continue;
        }
        previous = run;
        for (at, (block, &step)) in run.iter().zip(&steps).enumerate() {
            match at == 0 && is_pause(&steps, 0, 1.5) {
                true => log.leave_out(block.line, "the start of this interval is not in the log"),
                false => block.add_to(&mut log, Span::Interval, Some(step)),
            }
        }
    }
    Ok(log)
}
