//! `likwid-perfctr` and `likwid-mpirun`, as CSV (`-O`) or as drawn tables.
//!
//! The `STAT` tables repeat the others and are skipped; their averages would be wrong.

use super::super::text::{cells, delimiter_of, figures, numbered};
use super::super::{ImportOptions, Interval, Log, Parsed, Span, Tool};
use super::{Quantity, REMEDY, Threads};

pub(in super::super) const PERFCTR: Tool = Tool {
    name: "likwid-perfctr",
    recognises: |text| {
        ["Runtime (RDTSC)", "_PKG_ENERGY", "TABLE,Group"]
            .iter()
            .any(|mark| text.contains(mark))
    },
    parse,
    remedy: REMEDY,
};

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Events,
    Metrics,
    Other,
}

/// A run or region is a table of events, of metrics, or one after the other.
#[derive(Default)]
struct Run {
    line: usize,
    region: Option<String>,
    /// Whether its columns are `host:rank:cpu`.
    has_ranks: bool,
    is_cut_short: bool,
    threads: Threads,
}

/// From `Region: NAME`, `Region NAME, Group 1: …` or `TABLE,Region NAME,Group 1 Raw,…`.
fn region_in(line: &str) -> Option<&str> {
    let (start, rest) = line.split_once("Region")?;
    let name = match rest.strip_prefix(':') {
        Some(name) if start.is_empty() => name,
        _ if start.is_empty() || start.contains("TABLE") => rest.split_once("Group ")?.0,
        _ => return None,
    };
    Some(name.trim_matches([' ', ',', ';', '"', '\t']))
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let (mut runs, mut region) = (Vec::<Run>::new(), None);
    let (mut table, mut previous, mut delimiter) = (Table::Other, Table::Other, b',');
    for (number, line) in numbered(text) {
        let start = line.trim_start_matches(['|', ' ', '"']);
        if start.starts_with("Event") || start.starts_with("Metric") {
            delimiter = delimiter_of(line).unwrap_or(delimiter);
        } else if let Some(name) = region_in(line) {
            region = Some(name);
        }
        let mut cells = cells(line.trim().trim_start_matches('|'), delimiter);
        cells.truncate(
            cells
                .iter()
                .rposition(|cell| !cell.is_empty())
                .map_or(0, |last| last + 1),
        );
        match (&cells[..], table) {
            (
                ["Event", "Counter", "Sum", ..] | ["Metric", "Sum", ..] | ["TABLE" | "STRUCT", ..],
                _,
            ) => {
                table = Table::Other;
            }
            (["Event", "Counter", columns @ ..] | ["Metric", columns @ ..], _)
                if !columns.is_empty() =>
            {
                table = if cells[0] == "Event" {
                    Table::Events
                } else {
                    Table::Metrics
                };
                let named = region.take().map(String::from);
                let is_same = |run: &Run| run.threads.count == columns.len();
                if (previous, table) != (Table::Events, Table::Metrics)
                    || !runs.last().is_some_and(is_same)
                {
                    let mut run = Run {
                        line: number,
                        region: named,
                        has_ranks: columns[0].matches(':').count() >= 2,
                        ..Run::default()
                    };
                    run.threads.count = columns.len();
                    runs.push(run);
                }
                previous = table;
            }
            ([name, _, values @ ..], Table::Events) | ([name, values @ ..], Table::Metrics) => {
                let run = runs.last_mut().expect("its header added one");
                match Quantity::named(name) {
                    Some(_) if values.len() != run.threads.count => run.is_cut_short = true,
                    Some(quantity) => run
                        .threads
                        .add(quantity, figures(number, values.iter().copied())?),
                    None => {}
                }
            }
            _ => {}
        }
    }
    let mut log = Log::default();
    for run in runs {
        if run.is_cut_short {
            log.leave_out(run.line, "a row of this table does not fit its header");
            continue;
        }
        // A socket's counter runs for as long as any of its threads does.
        let mut interval = Interval::new(run.line, Span::Run, run.threads.most(Quantity::Runtime));
        interval.name = run.region;
        run.threads.fill(&mut interval);
        if run.has_ranks {
            run.threads.time_each_by_itself(&mut interval, &mut log);
        }
        log.intervals.push(interval);
    }
    Ok(log)
}
