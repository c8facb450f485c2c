//! turbostat. Under each header it prints the sum over the packages, and then the CPUs, of which
//! the first in each package has its energy. With `--Summary` it prints only sums, under one header.

use super::clock::{is_pause, rounded};
use super::text::{figure, number, numbered};
use super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool};

pub(super) const TOOL: Tool = Tool {
    name: "turbostat",
    recognises: |text| text.lines().any(is_header),
    parse,
    remedy: "run it as root, with `--Summary --show Time_Of_Day_Seconds,PkgWatt,CorWatt,RAMWatt`",
};

const ENERGY: [(Domain, &str, &str); 4] = [
    (Domain::Package, "PkgWatt", "Pkg_J"),
    (Domain::Cores, "CorWatt", "Cor_J"),
    (Domain::Dram, "RAMWatt", "RAM_J"),
    (Domain::Platform, "SysWatt", "Sys_J"),
];
const OTHER_COLUMNS: [&str; 4] = ["Avg_MHz", "Bzy_MHz", "TSC_MHz", "Busy%"];
/// The sum has `-` in these.
#[rustfmt::skip]
const PLACES: [&str; 9] = ["Package", "Die", "L3", "Node", "Module", "Core", "CPU", "APIC", "X2APIC"];
const TIME: &str = "Time_Of_Day_Seconds";
/// It keeps a steady pace, so a step that is this much longer than its neighbours is no interval.
const PAUSE: f64 = 1.5;

fn own_columns() -> impl Iterator<Item = &'static str> {
    let energy = ENERGY
        .into_iter()
        .flat_map(|(_, watts, joules)| [watts, joules]);
    energy.chain(OTHER_COLUMNS)
}

fn is_header(line: &str) -> bool {
    let words = || line.split_whitespace();
    words().all(|word| word.starts_with(char::is_alphabetic) && word != "turbostat")
        && words().any(|word| own_columns().any(|own| own == word))
}

type Row<'a> = (usize, Vec<&'a str>);

/// A header, and the rows under it.
#[derive(Default)]
struct Block<'a> {
    /// Empty if it is damaged or missing.
    header: Vec<&'a str>,
    /// The length of its intervals, if the log says.
    stated: Option<f64>,
    /// Whether it covers a command from start to end.
    is_run: bool,
    rows: Vec<Row<'a>>,
}

/// How the rows of a block stand to its first.
#[derive(Clone, Copy, PartialEq)]
enum Rest {
    /// Sums of later intervals.
    Later,
    /// Its parts.
    Parts,
    /// They add up to the first, as its parts do.
    AddsUp,
    /// They add up to less, as under `--cpu`.
    FallsShort,
}

impl Block<'_> {
    fn column(&self, name: &str) -> Option<usize> {
        // A program's last words may run into the header.
        let is_glued = self
            .header
            .first()
            .is_some_and(|first| first.ends_with(name));
        (self.header.iter().position(|own| *own == name))
            .or((is_glued && name.len() > 4).then_some(0))
    }

    fn number(&self, row: &Row, name: &str) -> Option<f64> {
        number(row.1.get(self.column(name)?)?)
    }

    fn places(&self) -> Vec<usize> {
        PLACES.iter().filter_map(|name| self.column(name)).collect()
    }

    /// For a block without a column of places. `None` if it has but one row.
    fn rest(&self) -> Option<Rest> {
        let (first, rest) = self.rows.split_first().filter(|rows| !rows.1.is_empty())?;
        if self.is_run {
            return Some(Rest::Parts);
        }
        // The sum has the time of the last CPU to be read.
        if let [Some(own), Some(next)] = [first, &rest[0]].map(|row| self.number(row, TIME)) {
            return Some(if next > own { Rest::Later } else { Rest::Parts });
        }
        let name = own_columns().find(|name| self.column(name).is_some())?;
        let whole = rest.iter().filter(|row| row.1.len() == self.header.len());
        let parts = Vec::from_iter(whole.filter_map(|row| self.number(row, name)));
        let (total, sum) = (self.number(first, name)?, parts.iter().sum::<f64>());
        // Each figure is rounded, and each package is timed by itself.
        let slack = 0.011 * parts.len() as f64 + 0.001 * total;
        Some(match sum - total {
            excess if excess.abs() <= slack => Rest::AddsUp,
            excess if excess < -0.1 * total => Rest::FallsShort,
            _ => Rest::Later,
        })
    }
}

fn blocks_of(text: &str) -> Vec<Block<'_>> {
    let (mut blocks, mut pace, mut run) = (vec![Block::default()], None, None);
    for (line, text) in numbered(text) {
        let words = Vec::from_iter(text.split_whitespace());
        let is_cell = |word: &&str| *word == "-" || word.contains("**") || number(word).is_some();
        let is_under_header = blocks.len() > 1;
        let block = blocks.last_mut().expect("there is a first block");
        let known = words.iter().filter(|word| block.header.contains(word));
        let is_row = words.iter().take(2).all(is_cell);
        match words[..] {
            [] => {}
            ["turbostat", "version", ..] => pace = None,
            ["Measurement", "interval:", seconds, ..] => pace = number(seconds),
            [seconds, "sec"] => run = number(seconds),
            // Before any header, only what has tabs is surely turbostat's.
            _ if is_row && (is_under_header || text.contains('\t')) => {
                block.rows.push((line, words))
            }
            _ if is_header(text) => blocks.push(Block {
                header: words,
                stated: run.or(pace),
                is_run: run.take().is_some(),
                rows: Vec::new(),
            }),
            // Otherwise its rows would pass for more CPUs of the block before.
            _ if known.count() > block.header.len() / 2
                || words
                    .iter()
                    .any(|word| own_columns().any(|own| own == *word)) =>
            {
                blocks.push(Block::default());
            }
            _ => {}
        }
    }
    blocks
}

/// For each of a series of like `blocks` without places, whether only its first row is a sum.
fn have_parts(blocks: &[Block], log: &mut Log) -> Vec<bool> {
    let rests = Vec::from_iter(blocks.iter().map(Block::rest));
    let count = |wanted| rests.iter().filter(|rest| **rest == Some(wanted)).count();
    let (adding, short, later) = (
        count(Rest::AddsUp),
        count(Rest::FallsShort),
        count(Rest::Later),
    );
    // Two intervals can be equal by chance, but not in block after block.
    let is_usual = adding > 0 && adding >= later || short > 1 && later == 0;
    let has_parts = |(rest, block): (Option<Rest>, &Block)| match rest {
        Some(Rest::AddsUp) if adding == 1 && (is_usual || block.rows.len() > 2) => {
            log.remark(
                block.rows[0].0,
                "the rows below add up to this one, so they are taken for its packages",
            );
            true
        }
        Some(Rest::AddsUp) => is_usual || block.rows.len() > 2,
        Some(Rest::FallsShort) => is_usual,
        rest => rest == Some(Rest::Parts),
    };
    rests.iter().copied().zip(blocks).map(has_parts).collect()
}

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let (mut log, mut times, blocks) = (Log::default(), Vec::new(), blocks_of(text));
    for alike in blocks.chunk_by(|a, b| a.header == b.header) {
        let (width, places) = (alike[0].header.len(), alike[0].places());
        let have_parts = match places.is_empty() {
            true => have_parts(alike, &mut log),
            false => vec![true; alike.len()],
        };
        for (block, has_parts) in alike.iter().zip(have_parts) {
            let whole = block.rows.iter().filter(|row| row.1.len() == width);
            let packages = whole.count().saturating_sub(1);
            for (index, row @ (line, cells)) in block.rows.iter().enumerate() {
                let is_marked = places.iter().any(|&place| cells.get(place) == Some(&"-"));
                if width == 0 {
                    log.leave_out(*line, "the header above is damaged or missing");
                } else if index > 0 && has_parts && !is_marked {
                    continue;
                } else if cells.len() != width {
                    log.leave_out(*line, "the row does not fit its header");
                } else if !places.is_empty() && !is_marked && block.rows.len() > 1 {
                    log.leave_out(*line, "the row of sums is missing from this block");
                } else {
                    let mut interval = interval_of(block, row)?;
                    // `--cpu` may hide some, so this only ever raises the limit.
                    interval.parts =
                        Some(packages).filter(|&count| has_parts && (5..=32).contains(&count));
                    log.intervals.push(interval);
                    times.push(block.number(row, TIME));
                }
            }
        }
    }
    time_by_the_clock(&mut log, &times);
    Ok(log)
}

fn interval_of(block: &Block, row @ (line, cells): &Row) -> Parsed<Interval> {
    let value = |name| {
        block
            .column(name)
            .map_or(Ok(None), |at| figure(*line, cells[at]))
    };
    let span = if block.is_run {
        Span::Run
    } else {
        Span::Interval
    };
    let mut interval = Interval::new(*line, span, block.stated);
    interval.ghz = block
        .number(row, "Bzy_MHz")
        .map(|megahertz| megahertz / 1e3);
    for (domain, watts, joules) in ENERGY {
        interval[domain] =
            (value(watts)?.map(Amount::Watts)).or(value(joules)?.map(Amount::Joules));
    }
    Ok(interval)
}

/// Timestamps end intervals. A run's first has no start, and is taken to be like the next.
fn time_by_the_clock(log: &mut Log, times: &[Option<f64>]) {
    let step = |pair: &[Option<f64>]| {
        pair[1]
            .zip(pair[0])
            .map_or(0.0, |(to, from)| rounded(to - from))
    };
    let steps = Vec::from_iter(times.windows(2).map(step));
    let by_clock = |at: usize| {
        let before = at.checked_sub(1).filter(|&before| before < steps.len())?;
        (!is_pause(&steps, before, PAUSE)).then(|| steps[before])
    };
    for at in 0..log.intervals.len() {
        let Interval {
            line,
            span,
            seconds: stated,
            ..
        } = log.intervals[at];
        log.intervals[at].seconds = match (stated, by_clock(at)) {
            _ if span == Span::Run => stated,
            // A key press ends an interval early.
            (Some(stated), Some(step)) if step < 1.1 * stated => Some(step),
            (None, None) => (by_clock(at + 1).or(by_clock(at.saturating_sub(1)))).inspect(|_| {
                log.remark(
                    line,
                    "a run's first interval is taken to be as long as its neighbour",
                )
            }),
            (stated, step) => stated.or(step),
        };
    }
}
