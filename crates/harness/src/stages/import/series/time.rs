//! Which column is the time, and how long each row is by it.

use super::super::Log;
use super::super::clock::{self, CLOCK_CHANGED, Stamp, is_pause};
use super::heading::Heading;
use super::{Dialect, Sheet};
use crate::ground::{Column, Result};

/// Loggers stall and skip, so only a step this much longer than its neighbours parts two runs.
const PAUSE: f64 = 10.0;
const LENGTHS: [&str; 7] = [
    "duration", "interval", "period", "runtime", "walltime", "dt", "delta",
];
const STAMPS: [&str; 7] = [
    "timestamp",
    "ts",
    "date",
    "datetime",
    "epoch",
    "uptime",
    "clock",
];

/// What a column of times holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Timing {
    /// When each row was read
    Stamps,
    /// How long each row took
    Lengths,
}

/// The time that a row covers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    /// Since the row before.
    Since(f64),
    /// Since a clock that counts from 0 was started.
    FromZero(f64),
    /// It begins a run, whose next step this is.
    First(Option<f64>),
    Length(Option<f64>),
    /// It has no time that can be read.
    Lost,
}

fn time_column(sheet: &Sheet) -> Result<Option<usize>> {
    let rank = |heading: &Heading| match heading {
        _ if heading.is_chosen_time => 0,
        _ if heading.has(&["elapsed"]) => 1,
        // A run's length says more than its date, but EnergiBridge's `Delta` is no row's length.
        _ if heading.has(&LENGTHS) && sheet.dialect == Dialect::Unknown => 2,
        _ if heading.has(&LENGTHS) => 6,
        _ if heading.unit().is_some() => 3,
        _ if heading.words == ["date"] => 5,
        _ => 4,
    };
    let times = sheet
        .headings
        .iter()
        .enumerate()
        .filter(|pair| pair.1.is_time());
    let mut ranked = Vec::from_iter(times.map(|(at, heading)| (rank(heading), at)));
    ranked.sort_unstable();
    match ranked[..] {
        [(rank, first), (next, second), ..]
            if rank == next && sheet.headings[first].has(&["start", "end", "begin", "stop"]) =>
        {
            Err(sheet.error(format!(
                "both {:?} and {:?} could be the time; choose with --column time=HEADER",
                sheet.headings[first].name, sheet.headings[second].name
            )))
        }
        _ => Ok(ranked.first().map(|best| best.1)),
    }
}

/// One for each row.
pub(super) fn steps(sheet: &Sheet, log: &mut Log) -> Result<Vec<Step>> {
    let Some(column) = time_column(sheet)? else {
        let remedy = "name it with --column time=HEADER, or pass --seconds for each row";
        return match sheet.options.seconds {
            Some(_) => Ok(vec![Step::Length(None); sheet.cells.rows.len()]),
            None => Err(sheet.error(format!(
                "it has power or energy, but no column of time; {remedy}"
            ))),
        };
    };
    let (heading, numbers) = (&sheet.headings[column], sheet.numbers(column)?);
    let stamps = stamps_in(sheet, column);
    let is_text = stamps.iter().flatten().count() > numbers.iter().flatten().count();
    let is_length = sheet
        .options
        .timing
        .map_or(heading.has(&LENGTHS), |given| given == Timing::Lengths);
    if is_text && is_length {
        let midnight = Stamp::parse("0:00:00Z");
        let length = |stamp: Option<Stamp>| Some(clock::steps(&[midnight?, stamp?])[0].0);
        return Ok(stamps.into_iter().map(length).map(of_length).collect());
    }
    if is_text {
        return Ok(by_stamps(sheet, &stamps, log));
    }
    if numbers.iter().all(Option::is_none) && !numbers.is_empty() {
        let (name, first) = (
            &heading.name,
            sheet.texts(column).flatten().next().unwrap_or_default(),
        );
        return Err(sheet.error(format!(
            "{name:?} has {first:?}, which is no time that can be read; write seconds, or a date as 2026-01-31 23:59:00"
        )));
    }
    let times = in_seconds(sheet, column, numbers, log)?;
    Ok(match timing_of(sheet, column, &times)? {
        Timing::Lengths => times.into_iter().map(of_length).collect(),
        Timing::Stamps => by_numbers(sheet, &times, log),
    })
}

fn of_length(seconds: Option<f64>) -> Step {
    (seconds.filter(|seconds| *seconds > 0.0))
        .map_or(Step::Lost, |seconds| Step::Length(Some(seconds)))
}

/// With the date, if that has a column of its own.
fn stamps_in(sheet: &Sheet, column: usize) -> Vec<Option<Stamp>> {
    let date =
        (0..sheet.headings.len()).find(|&at| at != column && sheet.headings[at].words == ["date"]);
    let stamp = |(_, row): &(usize, csv::StringRecord)| {
        let date = date.and_then(|at| row.get(at)).unwrap_or_default();
        let own = row
            .get(column)
            .filter(|own| own.contains([':', '-', '/', '.', ' ']))?;
        Stamp::parse(&format!("{date} {own}"))
    };
    sheet.cells.rows.iter().map(stamp).collect()
}

/// Without a unit, a count since 1970 shows its own by its size.
fn in_seconds(
    sheet: &Sheet,
    column: usize,
    mut times: Vec<Option<f64>>,
    log: &mut Log,
) -> Result<Vec<Option<f64>>> {
    let (heading, first) = (&sheet.headings[column], times.iter().flatten().next());
    let (name, first) = (&heading.name, first.copied().unwrap_or_default());
    let per_second = [1.0, 1e3, 1e6, 1e9]
        .into_iter()
        .find(|factor| (9e8..5e9).contains(&(first / factor)));
    match (&heading.stated, per_second) {
        (Ok(Some(_)), _) => {}
        (_, Some(factor)) => times.iter_mut().flatten().for_each(|time| *time /= factor),
        // A spreadsheet counts days since 1900.
        (Ok(None), None) if (3e4..8e4).contains(&first) && heading.has(&["timestamp", "date", "datetime"]) => {
            log.say(format!("{name:?} is read as a spreadsheet's days; if it is not, pass --unit \"{name}=UNIT\""));
            times.iter_mut().flatten().for_each(|time| *time = (*time * 86_400e3).round() / 1e3);
        }
        (Ok(None), None) => log.say(format!(
            "{name:?} has no unit, and is read as seconds; if it is not, pass --unit \"{name}=UNIT\""
        )),
        (Err(unit), None) => {
            return Err(sheet.error(format!("{name:?} is in {unit:?}, which is no known unit; pass --unit \"{name}=UNIT\"")));
        }
    }
    Ok(times)
}

fn timing_of(sheet: &Sheet, column: usize, times: &[Option<f64>]) -> Result<Timing> {
    let (heading, times) = (
        &sheet.headings[column],
        Vec::from_iter(times.iter().flatten().copied()),
    );
    let steps = Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]));
    let rises = steps.iter().filter(|step| **step > 0.0).count();
    let falls = steps
        .iter()
        .filter(|step| **step < 0.0)
        .count()
        .saturating_sub(sheet.cells.restarts.len());
    let is_like = |pair: &&[f64]| pair[0] > 0.0 && (pair[1] / pair[0] - 1.0).abs() < 0.25;
    let from_zero = Vec::from_iter(times.iter().take(1).chain(&steps).copied());
    let is_steady = 2 * from_zero.windows(2).filter(is_like).count() >= steps.len();
    let has_settings = [Column::Threads, Column::Structure].map(|known| sheet.find(known));
    let has_settings = has_settings
        .into_iter()
        .flatten()
        .any(|at| sheet.varies(at));
    match (sheet.options.timing, times.first()) {
        (Some(given), _) => Ok(given),
        _ if heading.has(&LENGTHS) => Ok(Timing::Lengths),
        _ if heading.has(&STAMPS) || sheet.dialect != Dialect::Unknown => Ok(Timing::Stamps),
        (_, Some(&first)) if first <= 0.0 || first > 9e8 => Ok(Timing::Stamps),
        _ if rises == 0 => Ok(Timing::Lengths),
        _ if !has_settings && 2 * falls < rises && is_steady || rises >= 20 && 20 * falls <= rises => Ok(Timing::Stamps),
        _ if falls > 0 && (has_settings || 2 * falls >= rises) => Ok(Timing::Lengths),
        _ => Err(sheet.error(format!(
            "{:?} could be when each row was read, or how long each took; pass --time stamps or --time lengths",
            heading.name
        ))),
    }
}

fn by_stamps(sheet: &Sheet, stamps: &[Option<Stamp>], log: &mut Log) -> Vec<Step> {
    let mut steps = clock::steps(&Vec::from_iter(stamps.iter().flatten().copied())).into_iter();
    let (mut now, mut times) = (None, Vec::new());
    for (stamp, (line, _)) in stamps.iter().zip(&sheet.cells.rows) {
        if stamp.is_some() {
            let (step, was_changed) = now.and_then(|_| steps.next()).unwrap_or_default();
            if was_changed {
                log.remark(*line, CLOCK_CHANGED);
            }
            // Far from 0, so that no run seems to start there.
            now = Some(now.unwrap_or(1e7) + step);
        }
        times.push(stamp.and(now));
    }
    by_numbers(sheet, &times, log)
}

fn by_numbers(sheet: &Sheet, times: &[Option<f64>], log: &mut Log) -> Vec<Step> {
    let rows = Vec::from_iter(times.iter().copied().enumerate());
    let goes_on = |earlier: &(usize, Option<f64>), later: &(usize, Option<f64>)| {
        earlier.1.is_some()
            && later.1 >= earlier.1
            && sheet.cells.restarts.binary_search(&later.0).is_err()
    };
    let mut steps = Vec::with_capacity(rows.len());
    for run in rows.chunk_by(goes_on) {
        let Some(times) = run.iter().map(|row| row.1).collect::<Option<Vec<_>>>() else {
            steps.push(Step::Lost);
            continue;
        };
        let spread = spread_out(&times);
        if spread != times && sheet.dialect == Dialect::Unknown {
            log.remark(
                sheet.cells.rows[run[0].0].0,
                "in this run, rows that share a time are spread evenly up to the next",
            );
        }
        let round = |step: f64| {
            if times[0] > 1e6 {
                clock::rounded(step)
            } else {
                (step * 1e12).round() / 1e12
            }
        };
        let own = Vec::from_iter(spread.windows(2).map(|pair| round(pair[1] - pair[0])));
        let next = own.first().copied();
        let is_like_next = next.is_some_and(|next| (times[0] / next - 1.0).abs() < 0.25);
        steps.push(
            match is_like_next || sheet.dialect == Dialect::PowerGadget && times[0] < 1e6 {
                true => Step::FromZero(times[0]),
                false => Step::First(next),
            },
        );
        steps.extend(own.into_iter().map(Step::Since));
    }
    steps
}

/// For a clock that is coarser than the readings are frequent.
fn spread_out(times: &[f64]) -> Vec<f64> {
    let (mut spread, mut pace) = (Vec::with_capacity(times.len()), 0.0);
    for same in times.chunk_by(|a, b| a == b) {
        if let Some(next) = times.get(spread.len() + same.len()) {
            pace = (next - same[0]) / same.len() as f64;
        }
        spread.extend((0..same.len()).map(|index| same[0] + pace * index as f64));
    }
    spread
}

/// A reading says nothing of the pause before it, unless it is of a counter that ran meanwhile.
pub(super) fn without_pauses(mut steps: Vec<Step>, counters_ran: bool) -> Vec<Step> {
    let length = |step: &Step| {
        if let Step::Since(seconds) = *step {
            Some(seconds)
        } else {
            None
        }
    };
    for run in steps
        .chunk_by_mut(|_, later| length(later).is_some())
        .filter(|_| !counters_ran)
    {
        let lengths = Vec::from_iter(run[1..].iter().filter_map(length));
        for at in (0..lengths.len()).filter(|&at| is_pause(&lengths, at, PAUSE)) {
            run[at + 1] = Step::First(lengths.get(at + 1).copied());
        }
    }
    steps
}
