//! `likwid-perfctr`, as CSV (`-O`) or as drawn tables.
//!
//! Energy stands on one hardware thread of each socket, so a row is summed. The `STAT`
//! tables repeat the others and are skipped; their averages would be wrong.

use super::{Amount, Interval, Log, Parsed, Tool, cells, delimiter_of, figure, numbered, sum_of};

pub(super) const TOOL: Tool = Tool {
    name: "likwid-perfctr",
    recognises: |text| {
        ["Runtime (RDTSC)", "_PKG_ENERGY", "TABLE,Group"]
            .iter()
            .any(|mark| text.contains(mark))
    },
    parse,
    remedy: "record with a group that has energy, such as `likwid-perfctr -g ENERGY`",
};

#[derive(Clone, Copy, PartialEq)]
enum Table {
    Events,
    Metrics,
    Other,
}

fn parse(text: &str) -> Parsed<Log> {
    let mut log = Log::default();
    let (mut table, mut previous, mut delimiter) = (Table::Other, Table::Other, b',');
    for (number, line) in numbered(text) {
        let start = line.trim_start_matches(['|', ' ', '"']);
        if start.starts_with("Event") || start.starts_with("Metric") {
            delimiter = delimiter_of(line).unwrap_or(delimiter);
        }
        let mut cells = cells(line, delimiter);
        cells.retain(|cell| !cell.is_empty());
        let cells = Vec::from_iter(cells.iter().map(String::as_str));
        match (&cells[..], table) {
            (
                ["Event", "Counter", "Sum", ..] | ["Metric", "Sum", ..] | ["TABLE" | "STRUCT", ..],
                _,
            ) => table = Table::Other,
            (["Event", "Counter", ..] | ["Metric", _, ..], _) => {
                table = if cells[0] == "Event" {
                    Table::Events
                } else {
                    Table::Metrics
                };
                // A run or region is a table of events, of metrics, or one after the other.
                if (previous, table) != (Table::Events, Table::Metrics) {
                    log.intervals.push(Interval::default());
                }
                previous = table;
            }
            ([name, _, values @ ..], Table::Events) | ([name, values @ ..], Table::Metrics) => {
                record(
                    log.intervals.last_mut().expect("its header added one"),
                    number,
                    name,
                    values,
                )?;
            }
            _ => {}
        }
    }
    Ok(log)
}

/// Events come first and have more digits, so they win over metrics.
fn record(interval: &mut Interval, line: usize, name: &str, values: &[&str]) -> Parsed<()> {
    let domain = match name {
        "Runtime (RDTSC) [s]" => {
            let times: Vec<_> = values
                .iter()
                .map(|value| figure(line, value))
                .collect::<Parsed<_>>()?;
            interval.seconds = times.into_iter().flatten().reduce(f64::max);
            return Ok(());
        }
        "PWR_PKG_ENERGY" | "RAPL_PKG_ENERGY" | "Energy [J]" | "Energy PKG [J]" => {
            &mut interval.package
        }
        // AMD's per-core counters cover only the measured cores, and are left out.
        "PWR_PP0_ENERGY" | "Energy PP0 [J]" => &mut interval.cores,
        "PWR_DRAM_ENERGY" | "Energy DRAM [J]" => &mut interval.dram,
        "PWR_PLATFORM_ENERGY" | "Energy PLATFORM [J]" => &mut interval.platform,
        _ => return Ok(()),
    };
    let measured = values.iter().copied().filter(|value| *value != "-");
    *domain = domain.or(sum_of(line, measured)?.map(Amount::Joules));
    Ok(())
}
