//! `perf stat`: plain, `-x`, `-j`, with or without `-I`, `-r`, `-A` and `--per-socket`.
//!
//! perf prints in the user's locale, even into CSV and JSON, which it thereby breaks.
//! Joules and seconds always have decimals, so their last point or comma is the
//! decimal mark. The run-time field is summed over sockets, and so is no duration.

use super::{Amount, Interval, Log, Parsed, Tool, numbered};
use regex_lite::Regex;
use std::collections::HashMap;
use std::sync::LazyLock;

pub(super) const TOOL: Tool = Tool {
    name: "perf stat",
    recognises,
    parse,
    remedy: "record with `perf stat -a -e power/energy-pkg/,power/energy-ram/,duration_time`",
};

/// Group marks of all locales; a plain space is one only before three digits.
const GROUPED: &str = r"\d+(?:[.,'’\x{a0}\x{202f}]\d{2,3}| \d{3})*";

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is valid")
}

static EVENT: LazyLock<Regex> =
    LazyLock::new(|| regex(r"\benergy-(pkg|cores?|ram|psys|gpu)\b|\bduration_time\b"));
static TIMESTAMP: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"^["\s]*(?:\{\s*"interval"\s*:\s*)?(\d+[.,]\d{9})\D"#));
static JSON_VALUE: LazyLock<Regex> = LazyLock::new(|| regex(r#""counter-value"\s*:\s*"([^"]*)""#));
static PLAIN_VALUE: LazyLock<Regex> = LazyLock::new(|| {
    regex(&format!(
        r"(?:^|\s)({GROUPED}(?:[.,]\d+)?|<not [a-z]+>)\s+(?:Joules|ns)?\s*\S*$"
    ))
});
static CSV_VALUE: LazyLock<Regex> = LazyLock::new(|| {
    regex(r"(\d+[.,]\d+|<not [a-z]+>)\W+Joules\W+\S*$|(\d+)\W+ns\W+$|(<not [a-z]+>)\W+\S*$")
});
static PLACE: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"\b(?:S|N|CPU)\d+(?:-[A-Z]\d+)*\b|"cpu"\s*:\s*"\d+""#));
static ELAPSED: LazyLock<Regex> = LazyLock::new(|| {
    regex(&format!(
        r"^\s*({GROUPED}[.,]\d+)\s+(?:\+-\s+\S+\s+)?seconds time elapsed"
    ))
});

fn recognises(text: &str) -> bool {
    let marks = [
        "Performance counter stats",
        "\"counter-value\"",
        "power/energy-",
        "power_core/",
        "task-clock",
    ];
    marks.iter().any(|mark| text.contains(mark))
}

/// A number that has decimals.
fn decimal(text: &str) -> Option<f64> {
    let (whole, fraction) = text.rsplit_once(['.', ',']).unwrap_or((text, "0"));
    format!("{}.{fraction}", digits(whole))
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

fn digits(text: &str) -> String {
    text.chars().filter(char::is_ascii_digit).collect()
}

/// One event's count at one place.
struct Count<'a> {
    timestamp: Option<f64>,
    event: &'a str,
    place: &'a str,
    /// Joules or seconds; `None` if perf did not count it.
    value: Option<f64>,
}

fn count_in(number: usize, line: &str) -> Parsed<Option<Count<'_>>> {
    let Some(event) = EVENT.captures(line) else {
        return Ok(None);
    };
    let whole = event.get(0).expect("a match has a whole");
    let stamp = TIMESTAMP.captures(line).and_then(|stamp| stamp.get(1));
    let before = line
        .get(stamp.map_or(0, |stamp| stamp.end())..whole.start())
        .unwrap_or_default();
    let is_json = line.trim_start().starts_with('{');
    let is_plain = before.ends_with(char::is_whitespace) && !before.ends_with('\t')
        || before.contains(" Joules ");
    let found = match (is_json, is_plain) {
        (true, _) => JSON_VALUE.captures(line),
        (_, true) => PLAIN_VALUE.captures(before),
        _ => CSV_VALUE.captures(before),
    };
    let Some(text) = found.and_then(|found| found.iter().skip(1).flatten().next()) else {
        // A command line or a comment may name an event too. Skipping an interval's
        // count, though, would add its time to the next interval.
        return match before.contains("Joules") || stamp.is_some() && event.get(1).is_some() {
            true => Err(format!(
                "line {number}: it has no number of Joules before its event; repair or remove the line"
            )),
            false => Ok(None),
        };
    };
    if !is_json && before[..text.start()].ends_with('-') {
        return Err(format!(
            "line {number}: its count is negative; remove the line"
        ));
    }
    let value = match (text.as_str(), event.get(1)) {
        (text, _) if !text.starts_with(|c: char| c.is_ascii_digit()) => None,
        (text, None) if !is_json => digits(text).parse().ok().map(|ns: f64| ns / 1e9),
        (text, None) => decimal(text).map(|ns| ns / 1e9),
        (text, Some(_)) => decimal(text),
    };
    Ok(Some(Count {
        timestamp: stamp.and_then(|stamp| decimal(stamp.as_str())),
        event: event.get(1).map_or("duration", |name| name.as_str()),
        place: PLACE
            .find(if is_json { line } else { before })
            .map_or("", |place| place.as_str()),
        value,
    }))
}

/// The counts of one run or interval.
#[derive(Default)]
struct Block<'a> {
    timestamp: Option<f64>,
    elapsed: Option<f64>,
    counts: HashMap<(&'a str, &'a str), Option<f64>>,
}

impl Block<'_> {
    fn values(&self, events: &[&str]) -> Vec<Option<f64>> {
        let mut counts = Vec::from_iter(
            self.counts
                .iter()
                .filter(|((event, _), _)| events.contains(event)),
        );
        counts.sort_by_key(|(key, _)| *key);
        counts.into_iter().map(|(_, value)| *value).collect()
    }

    fn joules(&self, events: &[&str]) -> Option<Amount> {
        self.values(events)
            .into_iter()
            .reduce(|a, b| Some(a? + b?))?
            .map(Amount::Joules)
    }
}

fn parse(text: &str) -> Parsed<Log> {
    let mut blocks = vec![Block::default()];
    for (number, line) in numbered(text) {
        let block = blocks.last_mut().expect("there is a first block");
        if let Some(elapsed) = ELAPSED.captures(line) {
            block.elapsed = decimal(&elapsed[1]);
            blocks.push(Block::default());
        } else if let Some(Count {
            timestamp,
            event,
            place,
            value,
        }) = count_in(number, line)?
        {
            if block.timestamp != timestamp || block.counts.contains_key(&(event, place)) {
                blocks.push(Block {
                    timestamp,
                    ..Block::default()
                });
            }
            blocks
                .last_mut()
                .expect("there is a first block")
                .counts
                .insert((event, place), value);
        }
    }
    // `--summary` repeats the intervals' sum without a timestamp.
    let has_intervals = blocks.iter().any(|block| block.timestamp.is_some());
    blocks.retain(|block| !block.counts.is_empty() && block.timestamp.is_some() == has_intervals);
    let mut previous = 0.0;
    let interval = |block: &Block| {
        let since_previous = block.timestamp.map(|now| {
            let start = std::mem::replace(&mut previous, now);
            if now > start { now - start } else { now }
        });
        let duration = block.values(&["duration"]).into_iter().flatten().next();
        Interval {
            seconds: since_previous.or(block.elapsed).or(duration),
            package: block.joules(&["pkg"]),
            cores: block.joules(&["cores", "core"]),
            dram: block.joules(&["ram"]),
            platform: block.joules(&["psys"]),
            wall: None,
        }
    };
    Ok(Log {
        intervals: blocks.iter().map(interval).collect(),
        notes: Vec::new(),
    })
}
