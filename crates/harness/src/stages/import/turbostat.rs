//! turbostat. The summary row, which has `-` for its CPU, is the sum over the packages.

use super::{Amount, Interval, Log, Parsed, Tool, figure, numbered};

pub(super) const TOOL: Tool = Tool {
    name: "turbostat",
    recognises: |text| text.lines().any(is_header),
    parse,
    remedy: "run it as root, with `--show Time_Of_Day_Seconds,PkgWatt,CorWatt,RAMWatt`",
};

const OWN_COLUMNS: [&str; 10] = [
    "Avg_MHz", "Bzy_MHz", "TSC_MHz", "Busy%", "PkgWatt", "CorWatt", "RAMWatt", "Pkg_J", "Cor_J",
    "RAM_J",
];
const PLACE_COLUMNS: [&str; 4] = ["Package", "Die", "Core", "CPU"];

fn is_header(line: &str) -> bool {
    let words = || line.split_whitespace();
    words().any(|word| OWN_COLUMNS.contains(&word))
        && words().all(|word| word.starts_with(char::is_alphabetic) && word != "turbostat")
}

/// The length of an interval, from a line of the preamble or of a run with a command.
fn stated_seconds(words: &[&str]) -> Option<f64> {
    match words {
        ["Measurement", "interval:", seconds, ..] | [seconds, "sec"] => {
            seconds.replace(',', ".").parse().ok()
        }
        _ => None,
    }
}

fn parse(text: &str) -> Parsed<Log> {
    let (mut log, mut times) = (Log::default(), Vec::new());
    let (mut header, mut stated, mut is_first_row) = (Vec::new(), None, false);
    for (number, line) in numbered(text) {
        let words = Vec::from_iter(line.split_whitespace());
        if is_header(line) {
            (header, is_first_row) = (words, true);
            continue;
        }
        if let Some(seconds) = stated_seconds(&words) {
            stated = Some(seconds).filter(|seconds| seconds.is_finite());
            continue;
        }
        // Otherwise its block would pass for more CPUs of the block before.
        if !header.is_empty()
            && words.iter().filter(|word| header.contains(word)).count() > header.len() / 2
        {
            log.notes.push(format!(
                "line {number} is a damaged header, and its block is left out"
            ));
            header.clear();
        }
        let is_cell =
            |word: &&str| word.starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '*');
        if header.is_empty() || words.is_empty() || !words.iter().take(2).all(is_cell) {
            continue;
        }
        let cell = |name: &str| {
            header
                .iter()
                .position(|column| *column == name)
                .map(|index| words.get(index))
        };
        let mut places = PLACE_COLUMNS
            .iter()
            .filter_map(|name| cell(name))
            .peekable();
        // With `--Summary` there is no place column, and with one CPU no `-` row.
        let is_summary =
            is_first_row || places.peek().is_none() || places.any(|place| place == Some(&"-"));
        is_first_row = false;
        if !is_summary {
            continue;
        }
        if words.len() != header.len() {
            log.notes.push(format!(
                "line {number} does not fit the header, and is left out"
            ));
            continue;
        }
        let value = |name| {
            cell(name)
                .flatten()
                .map_or(Ok(None), |cell| figure(number, cell))
        };
        let amount = |watts, joules| -> Parsed<_> {
            Ok(value(watts)?
                .map(Amount::Watts)
                .or(value(joules)?.map(Amount::Joules)))
        };
        times.push(value("Time_Of_Day_Seconds")?);
        log.intervals.push(Interval {
            seconds: stated,
            package: amount("PkgWatt", "Pkg_J")?,
            cores: amount("CorWatt", "Cor_J")?,
            dram: amount("RAMWatt", "RAM_J")?,
            platform: amount("SysWatt", "Sys_J")?,
            wall: None,
        });
    }
    time_by_the_clock(&mut log, &times);
    Ok(log)
}

/// Timestamps end intervals. The first has no start, but turbostat keeps a steady pace.
fn time_by_the_clock(log: &mut Log, times: &[Option<f64>]) {
    for (interval, pair) in log.intervals.iter_mut().skip(1).zip(times.windows(2)) {
        let by_clock = pair[1]
            .zip(pair[0])
            .map(|(end, start)| ((end - start) * 1e6).round() / 1e6);
        // A long gap is the pause between two runs in one file.
        let is_plausible = |seconds: &f64| {
            interval
                .seconds
                .is_none_or(|stated| (seconds / stated - 1.0).abs() < 0.1)
        };
        interval.seconds = by_clock.filter(is_plausible).or(interval.seconds);
    }
    if let [first, second, ..] = &mut log.intervals[..]
        && first.seconds.is_none()
        && second.seconds.is_some()
    {
        first.seconds = second.seconds;
        log.notes
            .push("the first interval is taken to be as long as the second".into());
    }
}
