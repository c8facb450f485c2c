//! Any table of time with power or energy: a wall meter's, a DAQ's, EnergiBridge's or Power Gadget's.

mod channels;
mod heading;
mod time;

pub(crate) use {channels::Counting, time::Timing};

use super::{Amount, Domain, ImportOptions, Interval, Log, Span, Traffic};
use crate::ground::{Cells, Column, DecimalMark, Error, Result, Unit, cell_of, parse_number};
use channels::{Channel, Form};
use heading::Heading;
use std::path::Path;
use time::Step;

/// The readings of several devices in one column would pass for one device's.
#[rustfmt::skip]
const DEVICES: [&str; 14] = [
    "index", "socket", "package", "device", "gpu", "cpu", "domain", "zone", "host", "hostname", "node", "sensor", "channel", "outlet",
];

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    /// Its energy counts up, and `Time` is when that was read; `Delta` is the pause that follows.
    EnergiBridge,
    /// Its energy and its time both count up from 0.
    PowerGadget,
    Unknown,
}

struct Sheet<'a> {
    path: &'a Path,
    cells: Cells,
    headings: Vec<Heading>,
    dialect: Dialect,
    decimal: Option<DecimalMark>,
    options: &'a ImportOptions,
}

impl Sheet<'_> {
    fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::in_file(self.path, message)
    }

    fn texts(&self, column: usize) -> impl Iterator<Item = Option<&str>> {
        (self.cells.rows.iter()).map(move |(_, row)| cell_of(row, column))
    }

    /// In standard units, if the column or the cell has one. `None` for anything but a number.
    fn numbers(&self, column: usize) -> Result<Vec<Option<f64>>> {
        let heading = &self.headings[column];
        let number = |(text, (line, _)): (Option<&str>, &(usize, _))| {
            let text = text.unwrap_or_default();
            let digits = text.trim_end_matches(char::is_alphabetic);
            let unit = match &text[digits.len()..] {
                "" => heading.unit(),
                own => match Unit::parse(own, "cased") {
                    Some(own) if heading.may_be(own.of) => Some(own),
                    _ => return Ok(None),
                },
            };
            match parse_number(digits.trim_end(), self.decimal) {
                Ok(number) => Ok(Some(unit.map_or(number, |unit| unit.scale.apply(number)))),
                Err(cause) if cause.contains("--decimal") => {
                    let message = format!("{} is {text:?}, which {cause}", heading.name);
                    Err(Error::at_line(self.path, *line, message))
                }
                Err(_) => Ok(None),
            }
        };
        self.texts(column)
            .zip(&self.cells.rows)
            .map(number)
            .collect()
    }

    fn varies(&self, column: usize) -> bool {
        let mut texts = self.texts(column).flatten();
        (texts.next()).is_some_and(|first| texts.any(|text| text != first))
    }

    fn find(&self, wanted: Column) -> Option<usize> {
        let is_it =
            |heading: &Heading| Column::of_header(&heading.name).is_some_and(|own| own.0 == wanted);
        self.headings.iter().position(is_it)
    }

    fn refuse_several_devices(&self) -> Result<()> {
        for (column, heading) in self.headings.iter().enumerate() {
            let texts = self.texts(column).flatten();
            let returns = |first: &str| {
                texts
                    .skip_while(|text| *text == first)
                    .any(|text| text == first)
            };
            let is_device = heading.words.len() <= 2 && heading.has(&DEVICES) && heading.is_bare();
            if is_device && self.texts(column).flatten().next().is_some_and(returns) {
                return Err(self.error(format!(
                    "its rows are of several devices, going by {:?}; give each a column or a file of its own",
                    heading.name
                )));
            }
        }
        Ok(())
    }

    /// Gives each interval what its row says of how it was run.
    fn label(&self, intervals: &mut [(usize, Interval)]) -> Result<()> {
        let numbers = |column: Option<usize>| column.map(|at| self.numbers(at)).transpose();
        let clock = self.headings.iter().position(Heading::is_clock);
        let (threads, sockets) = (
            numbers(self.find(Column::Threads))?,
            numbers(self.find(Column::Sockets))?,
        );
        let (hertz, name) = (numbers(clock)?, self.find(Column::Structure));
        for (row, interval) in intervals {
            let count = |of: &Option<Vec<Option<f64>>>| {
                let count =
                    of.as_ref()?[*row].filter(|n| n.fract() == 0.0 && (1.0..1e6).contains(n));
                count.map(|count| count as usize)
            };
            (interval.threads, interval.sockets) = (count(&threads), count(&sockets));
            interval.ghz = hertz.as_ref().and_then(|hertz| Some(hertz[*row]? / 1e9));
            interval.name = name
                .and_then(|at| cell_of(&self.cells.rows[*row].1, at))
                .map(String::from);
        }
        Ok(())
    }

    /// Each row's bytes a second; empty if no one column has them.
    fn traffic(&self, log: &mut Log) -> Result<Vec<Option<f64>>> {
        let columns = self.headings.iter().enumerate();
        let columns =
            columns.filter_map(|(at, heading)| Some((at, &heading.name, heading.traffic?)));
        match Vec::from_iter(columns)[..] {
            [] => {}
            [(at, _, Some(factor))] => {
                let rates = self.numbers(at)?.into_iter();
                return Ok(rates.map(|rate| Some(rate? * factor)).collect());
            }
            [(_, name, None)] => log.say(format!(
                "{name:?} is left out, since it is in no known unit of bytes a second; pass --unit \"{name}=GB/s\" or the like"
            )),
            [(_, first, _), (_, second, _), ..] => log.say(format!(
                "RAM traffic is left out, since both {first:?} and {second:?} could be it; rename one"
            )),
        }
        Ok(Vec::new())
    }

    /// Each with the index of its row.
    fn intervals(
        &self,
        steps: &[Step],
        channels: &[Channel],
        traffic: &[Option<f64>],
        log: &mut Log,
    ) -> Vec<(usize, Interval)> {
        let has = |form| channels.iter().any(|channel| channel.form == form);
        let only_counts = !has(Form::Watts) && !has(Form::Joules);
        let (mut intervals, lines) = (Vec::new(), self.cells.rows.iter().map(|row| row.0));
        let whole = if self.times_runs() {
            Span::Run
        } else {
            Span::Interval
        };
        // The row from which counters are subtracted, and the time since then.
        let (mut base, mut waited) = (None::<usize>, 0.0);
        for (row, (line, &step)) in lines.zip(steps).enumerate() {
            let is_read = channels.iter().all(|channel| channel.values[row].is_some());
            let from = std::mem::replace(
                &mut base,
                Some(row).filter(|_| is_read && step != Step::Lost),
            );
            let earlier = std::mem::take(&mut waited);
            let starts_at_zero = self.dialect == Dialect::PowerGadget;
            let (seconds, span, from) = match step {
                _ if !is_read || step == Step::Lost => {
                    log.leave_out(line, "the row lacks a time or a reading");
                    continue;
                }
                Step::Length(seconds) => (seconds, whole, from),
                Step::Since(seconds) => (Some(earlier + seconds), Span::Interval, from),
                Step::FromZero(seconds) => (Some(seconds), Span::Interval, None),
                Step::First(Some(like)) if !has(Form::Watts) && !has(Form::Count) => {
                    log.remark(
                        line,
                        "a run's first interval is taken to be as long as its next",
                    );
                    (Some(like), Span::Interval, None)
                }
                _ => (Some(0.0), Span::Interval, None),
            };
            if seconds == Some(0.0) || has(Form::Count) && from.is_none() && !starts_at_zero {
                log.leave_out(
                    line,
                    "the reading only starts a run, since no interval ends with it",
                );
                continue;
            }
            let gain = |channel: &Channel| {
                let before = from.filter(|_| channel.form == Form::Count);
                let before = before.and_then(|from| channel.values[from]);
                channel.values[row].unwrap_or_default() - before.unwrap_or(0.0)
            };
            if channels
                .iter()
                .any(|channel| channel.form == Form::Count && gain(channel) < 0.0)
            {
                log.leave_out(line, "a counter went back, as after a wrap or a reset");
                continue;
            }
            let is_instant = self.dialect == Dialect::EnergiBridge && seconds < Some(0.005);
            if only_counts
                && matches!(step, Step::Since(_))
                && (gain(&channels[0]) == 0.0 || is_instant)
            {
                (base, waited) = (from, seconds.unwrap_or_default());
                log.remark(
                    line,
                    "the counter has not moved, so the interval is joined to the next",
                );
                continue;
            }
            let mut interval = Interval::new(line, span, seconds);
            for channel in channels {
                let sum = interval[channel.domain].map_or(0.0, Amount::figure) + gain(channel);
                interval[channel.domain] = Some(match channel.form {
                    Form::Watts => Amount::Watts(sum),
                    _ => Amount::Joules(sum),
                });
            }
            let packages = channels
                .iter()
                .filter(|channel| channel.domain == Domain::Package);
            interval.parts = Some(packages.count()).filter(|&count| count > 1);
            // A row's rate says nothing of the rows that are joined to it.
            let rate = traffic.get(row).filter(|_| earlier == 0.0);
            interval.traffic = rate.and_then(|rate| rate.map(Traffic::BytesPerSecond));
            intervals.push((row, interval));
        }
        intervals
    }

    /// Whether rows that have lengths are whole runs.
    fn times_runs(&self) -> bool {
        let slices = ["interval", "dt", "delta", "period"];
        self.headings
            .iter()
            .any(|heading| heading.is_time() && !heading.has(&slices))
    }
}

/// `None` if `text` is no table with a column of power or energy.
pub(super) fn parse(
    path: &Path,
    text: &str,
    options: &ImportOptions,
) -> Result<Option<(&'static str, Log)>> {
    let is_known = |name: &str| Heading::new(name, "", options).is_known();
    let Some(cells) = Cells::parse(path, text, &is_known)? else {
        return Ok(None);
    };
    let below = |column: usize| cells.units.get(column).map_or("", String::as_str);
    let names = cells.header.iter().enumerate();
    let headings = Vec::from_iter(names.map(|(at, name)| Heading::new(name, below(at), options)));
    let starts = |names: &[&str]| {
        cells
            .header
            .iter()
            .map(|n| n.to_lowercase())
            .take(2)
            .eq(names.iter().copied())
    };
    let (tool, dialect) = match (
        starts(&["delta", "time"]),
        starts(&["system time", "rdtsc"]),
    ) {
        (true, _) => ("EnergiBridge", Dialect::EnergiBridge),
        (_, true) => ("Intel Power Gadget", Dialect::PowerGadget),
        _ => ("table", Dialect::Unknown),
    };
    let known = Vec::from_iter((0..headings.len()).filter(|&at| headings[at].is_known()));
    let sheet = Sheet {
        path,
        decimal: cells.decimal_mark(&known, &options.text),
        cells,
        headings,
        dialect,
        options,
    };
    let chosen = options
        .headers
        .iter()
        .map(|pair| &pair.1)
        .chain(&options.time_header);
    for name in chosen.chain(options.text.units.iter().map(|unit| &unit.0)) {
        if !sheet.headings.iter().any(|heading| heading.is_called(name)) {
            return Err(sheet.error(format!(
                "it has no header {name:?}, only {}",
                sheet.cells.header.join(", ")
            )));
        }
    }
    let mut log = Log::default();
    log.may_be_zero = true;
    let columns = channels::choose(&sheet, &mut log)?;
    if columns.is_empty() {
        return Ok(None);
    }
    sheet.refuse_several_devices()?;
    let steps = time::steps(&sheet, &mut log)?;
    let has_lengths = steps
        .iter()
        .any(|step| matches!(step, Step::Length(Some(_))));
    let channels = channels::read(&sheet, &columns, has_lengths, &mut log)?;
    let steps = time::without_pauses(steps, channels.iter().all(|own| own.form == Form::Count));
    let traffic = sheet.traffic(&mut log)?;
    let mut intervals = sheet.intervals(&steps, &channels, &traffic, &mut log);
    sheet.label(&mut intervals)?;
    log.intervals = intervals.into_iter().map(|pair| pair.1).collect();
    Ok(Some((tool, log)))
}
