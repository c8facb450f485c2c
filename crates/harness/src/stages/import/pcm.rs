//! Intel PCM's CSV: a row of group names above the header, and joules per interval.

use super::{Amount, Interval, Log, Parsed, Tool, cells, delimiter_of, numbered, sum_of};
use jiff::civil::{Date, DateTime, Time};

pub(super) const TOOL: Tool = Tool {
    name: "Intel PCM",
    recognises: |text| text.lines().any(|line| header_of(line).is_some()),
    parse,
    remedy: "run `pcm -csv` as root, on a processor with RAPL",
};

const SECONDS_PER_DAY: f64 = 86_400.0;

/// The delimiter and the cells, if `line` is the lower header row.
fn header_of(line: &str) -> Option<(u8, Vec<String>)> {
    let delimiter =
        delimiter_of(line).filter(|_| line.contains("Date") && line.contains("Time"))?;
    let header = cells(line, delimiter);
    let is_pcm = ["EXEC", "IPC", "Proc Energy"]
        .iter()
        .any(|mark| line.contains(mark));
    (is_pcm && header.starts_with(&["Date".into(), "Time".into()])).then_some((delimiter, header))
}

/// The system's column for `quantity`, or else the sockets' columns under that group name.
fn columns_for(quantity: &str, groups: &[String], header: &[String]) -> Vec<usize> {
    let group_of = |column: usize| {
        groups
            .iter()
            .take(column + 1)
            .rfind(|name| !name.is_empty())
    };
    let is_system = |&column: &usize| {
        header[column].starts_with(quantity)
            && group_of(column).is_none_or(|group| group.starts_with("System"))
    };
    let is_socket = |&column: &usize| {
        header[column].starts_with(quantity)
            || header[column].starts_with("SKT")
                && group_of(column).is_some_and(|group| group.starts_with(quantity))
    };
    match (0..header.len()).find(is_system) {
        Some(column) => vec![column],
        None => (0..header.len()).filter(is_socket).collect(),
    }
}

/// A spreadsheet may have rewritten the date, which is needed only past midnight.
type Moment = (Option<Date>, Time);

fn seconds_between((from_date, from): Moment, (to_date, to): Moment) -> f64 {
    match from_date.zip(to_date) {
        Some((a, b)) => DateTime::from_parts(b, to)
            .duration_since(DateTime::from_parts(a, from))
            .as_secs_f64(),
        None => to
            .duration_since(from)
            .as_secs_f64()
            .rem_euclid(SECONDS_PER_DAY),
    }
}

fn parse(text: &str) -> Parsed<Log> {
    let mut log = Log::default();
    let (mut layout, mut above, mut previous) = (None, "", None);
    for (number, line) in numbered(text).filter(|(_, line)| !line.trim().is_empty()) {
        let above = std::mem::replace(&mut above, line);
        if let Some((delimiter, header)) = header_of(line) {
            let groups = cells(above, delimiter);
            layout = Some((
                delimiter,
                ["Proc Energy", "DRAM Energy"].map(|name| columns_for(name, &groups, &header)),
                header.len(),
            ));
            previous = None;
            continue;
        }
        let Some((delimiter, columns, width)) = &layout else {
            continue;
        };
        let row = cells(line, *delimiter);
        let Some(time) = row.get(1).and_then(|time| time.parse().ok()) else {
            continue;
        };
        let moment = (row[0].parse().ok(), time);
        let Some(start) = previous.replace(moment) else {
            log.notes.push(format!(
                "line {number} is left out: the first interval has no known start"
            ));
            continue;
        };
        if row.len() + 1 < *width {
            log.notes
                .push(format!("line {number} is cut short, and is left out"));
            continue;
        }
        let joules = |columns: &[usize]| {
            sum_of(
                number,
                columns
                    .iter()
                    .map(|&c| row.get(c).map_or("", String::as_str)),
            )
        };
        log.intervals.push(Interval {
            seconds: Some(seconds_between(start, moment)),
            package: joules(&columns[0])?.map(Amount::Joules),
            dram: joules(&columns[1])?.map(Amount::Joules),
            ..Interval::default()
        });
    }
    Ok(log)
}
