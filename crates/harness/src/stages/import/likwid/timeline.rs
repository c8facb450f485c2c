//! `likwid-perfctr -t`. A comment names each group's metrics or events. A row has its group, how
//! many of those and how many threads there are, the time so far, and then each metric for each thread.

use super::super::text::{cells, delimiter_of, figures, number, numbered};
use super::super::{ImportOptions, Interval, Log, Parsed, Span, Tool};
use super::{Quantity, REMEDY, Threads};

pub(in super::super) const TIMELINE: Tool = Tool {
    name: "likwid-perfctr",
    recognises: |text| text.contains("GID") && text.contains(LAST_FIXED),
    parse,
    remedy: REMEDY,
};

const LAST_FIXED: &str = "Total runtime [s]";

/// The names that follow the fixed columns. In a file written without `-O`, blanks part them,
/// and a metric's name ends with its unit.
fn names_in(header: &str) -> Option<Vec<&str>> {
    let (fixed, rest) = header
        .split_once(LAST_FIXED)
        .filter(|_| header.contains("GID"))?;
    let mut names = match delimiter_of(fixed) {
        Some(delimiter) => cells(rest.trim_start_matches('"'), delimiter),
        None if fixed.contains("EventCount") => rest.split(' ').collect(),
        None => Vec::from_iter(rest.split_inclusive(']').map(str::trim).flat_map(|name| {
            match name.split_once(' ') {
                Some((bare @ ("CPI" | "IPC"), next)) => [bare, next],
                _ => [name, ""],
            }
        })),
    };
    names.retain(|name| !name.is_empty());
    Some(names)
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let (mut log, mut groups) = (Log::default(), Vec::new());
    // When the last row ended, unless none has yet in this run.
    let mut so_far = None;
    for (line, text) in numbered(text) {
        if let Some(names) = names_in(text) {
            if so_far.take().is_some() {
                groups.clear();
            }
            groups.push(Vec::from_iter(names.into_iter().map(Quantity::named)));
            continue;
        }
        let mut row = cells(text, delimiter_of(text).unwrap_or(b' '));
        row.retain(|cell| !cell.is_empty());
        let whole = |at: usize| row.get(at)?.trim_end_matches(".0").parse::<usize>().ok();
        let (Some(group), Some(count), Some(threads @ 1..)) = (whole(0), whole(1), whole(2)) else {
            continue;
        };
        let Some(now) = row.get(3).and_then(|cell| number(cell)) else {
            log.leave_out(line, "the row has no time");
            continue;
        };
        let step = now
            - so_far
                .replace(now)
                .filter(|&before| before < now)
                .unwrap_or(0.0);
        let names = groups
            .get(group.wrapping_sub(1))
            .or(groups.first().filter(|_| groups.len() == 1));
        let Some(names) = names.filter(|names| {
            names.len() == count && count.checked_mul(threads) == Some(row.len() - 4)
        }) else {
            log.leave_out(
                line,
                "the row does not fit its group's header; record with -O",
            );
            continue;
        };
        let mut figures_of = Threads {
            count: threads,
            ..Threads::default()
        };
        for (name, values) in names.iter().zip(row[4..].chunks(threads)) {
            if let Some(quantity) = *name {
                figures_of.add(quantity, figures(line, values.iter().copied())?);
            }
        }
        // The counters' own time is the better, and right even if the row before is lost.
        let own = figures_of
            .most(Quantity::Runtime)
            .filter(|&own| own > 0.0 && own < 1.05 * step);
        let mut interval = Interval::new(
            line,
            Span::Interval,
            own.or(Some((step * 1e9).round() / 1e9)),
        );
        figures_of.fill(&mut interval);
        log.intervals.push(interval);
    }
    Ok(log)
}
