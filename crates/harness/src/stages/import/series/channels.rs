//! Which columns hold the readings, of what, and whether they count up.

use super::super::{Domain, Log};
use super::heading::{COUNTS_UP, Heading};
use super::{Dialect, Sheet};
use crate::ground::{Kind, Result};
use std::collections::HashSet;

/// So many readings do not rise one after another by chance.
const BEYOND_CHANCE: usize = 20;

/// What a column of energy holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Counting {
    /// A meter's count, which only grows
    Cumulative,
    /// Each row's own energy
    #[value(alias = "per-interval", alias = "interval")]
    PerRow,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Watts,
    Joules,
    /// Joules since some earlier time.
    Count,
}

pub(super) struct Channel {
    pub(super) domain: Domain,
    pub(super) form: Form,
    /// One for each row.
    pub(super) values: Vec<Option<f64>>,
}

/// A column, or those of volts and amperes.
pub(super) struct Source {
    domain: Domain,
    column: usize,
    times: Option<usize>,
}

fn names(sheet: &Sheet, columns: &[usize]) -> String {
    let names = columns
        .iter()
        .take(8)
        .map(|&at| format!("{:?}", sheet.headings[at].name));
    Vec::from_iter(names).join(", ") + if columns.len() > 8 { ", …" } else { "" }
}

/// Of the `columns` of one domain, those that add up to it. Power goes before energy, which a
/// wall meter counts in coarse steps.
fn addends(sheet: &Sheet, mut columns: Vec<usize>) -> Result<Vec<usize>> {
    let preferences: [fn(&Heading) -> bool; 4] = [
        |heading| heading.stated.is_ok(),
        |heading| heading.quantity() == Some(Kind::Power),
        |heading| heading.has(&["total", "active", "real"]),
        |heading| heading.digits().is_empty(),
    ];
    for is_preferred in preferences {
        if columns.iter().any(|&at| is_preferred(&sheet.headings[at])) {
            columns.retain(|&at| is_preferred(&sheet.headings[at]));
        }
    }
    let words = |at: usize| &sheet.headings[at].words;
    if columns.iter().any(|&at| words(at) != words(columns[0])) {
        return Err(sheet.error(format!(
            "any of {} could be the one to read; choose with --column total=HEADER, once for each that is to be added",
            names(sheet, &columns)
        )));
    }
    // The same figure may be there in two units.
    let mut seen = HashSet::new();
    columns.retain(|&at| seen.insert(sheet.headings[at].digits()));
    Ok(columns)
}

pub(super) fn choose(sheet: &Sheet, log: &mut Log) -> Result<Vec<Source>> {
    let all = || sheet.headings.iter().enumerate();
    let source = |domain, column| Source {
        domain,
        column,
        times: None,
    };
    let chosen =
        Vec::from_iter(all().filter_map(|(at, heading)| Some(source(heading.chosen?, at))));
    if !chosen.is_empty() {
        return Ok(chosen);
    }
    let is_filled =
        |at: usize| sheet.cells.rows.is_empty() || sheet.texts(at).any(|text| text.is_some());
    let readings = all().filter(|(at, heading)| heading.quantity().is_some() && is_filled(*at));
    let readings = Vec::from_iter(readings.map(|pair| pair.0));
    // On AMD it gives each core's energy once for each of its hardware threads.
    let is_doubled =
        |heading: &Heading| sheet.dialect == Dialect::EnergiBridge && heading.has(&["core"]);
    let domain_of = |at: usize| {
        sheet.headings[at]
            .domain()
            .filter(|_| !is_doubled(&sheet.headings[at]))
    };
    let mut others = Vec::from_iter(
        readings
            .iter()
            .copied()
            .filter(|&at| domain_of(at).is_none()),
    );
    let mut sources = Vec::new();
    for domain in Domain::ALL {
        let own = readings
            .iter()
            .copied()
            .filter(|&at| domain_of(at) == Some(domain));
        let columns = match Vec::from_iter(own) {
            _ if domain == Domain::Total && others.len() == readings.len() => {
                std::mem::take(&mut others)
            }
            own => own,
        };
        let columns = addends(sheet, columns)?;
        if domain == Domain::Total && columns.len() > 1 {
            log.say(format!("{} are added up", names(sheet, &columns)));
        }
        sources.extend(columns.into_iter().map(|at| source(domain, at)));
    }
    if !others.is_empty() {
        let (count, names) = (
            crate::ground::counted(others.len(), "column"),
            names(sheet, &others),
        );
        log.say(format!(
            "{count} left out: {names}; --column total=HEADER, once for each, says what to add up"
        ));
    }
    let only = |kind| match Vec::from_iter(all().filter(|pair| pair.1.is(kind)))[..] {
        [(at, _)] => Some(at),
        _ => None,
    };
    if let (true, Some(volts), Some(amperes)) =
        (sources.is_empty(), only(Kind::Voltage), only(Kind::Current))
    {
        log.say("power is taken as volts times amperes, which holds for direct current only");
        sources.push(Source {
            times: Some(amperes),
            ..source(Domain::Total, volts)
        });
    }
    Ok(sources)
}

/// What the figures themselves show, if they leave no doubt.
fn counting_of(values: &[Option<f64>], restarts: &[usize]) -> Option<Counting> {
    let known = values
        .iter()
        .enumerate()
        .filter_map(|(row, value)| Some((row, (*value)?)));
    let known = Vec::from_iter(known);
    let pairs = known
        .windows(2)
        .filter(|pair| restarts.binary_search(&pair[1].0).is_err());
    let (mut steps, mut rises, mut dips, mut resets) = (0, 0, 0, 0);
    for (before, after) in pairs.map(|pair| (pair[0].1, pair[1].1)) {
        steps += 1;
        rises += usize::from(after > before);
        // A counter falls only to about nothing.
        dips += usize::from(after < before && after > before / 2.0);
        resets += usize::from(after < before && after <= before / 2.0);
    }
    let (falls, starts_at_zero) = (
        dips + resets,
        known.first().is_some_and(|first| first.1 == 0.0),
    );
    if rises >= BEYOND_CHANCE && 20 * falls <= rises || starts_at_zero && rises > 1 && falls == 0 {
        Some(Counting::Cumulative)
    } else if dips > 0 && 5 * falls > rises || steps >= 10 && 3 * falls >= steps {
        Some(Counting::PerRow)
    } else {
        None
    }
}

/// `has_lengths` if each row says how long it is, as in a table of runs.
pub(super) fn read(
    sheet: &Sheet,
    sources: &[Source],
    has_lengths: bool,
    log: &mut Log,
) -> Result<Vec<Channel>> {
    let channel = |&Source {
                       domain,
                       column,
                       times,
                   }: &Source| {
        let (heading, mut values) = (&sheet.headings[column], sheet.numbers(column)?);
        let name = &heading.name;
        if let Some(other) = times {
            let factors = values.iter_mut().zip(sheet.numbers(other)?);
            factors.for_each(|(value, factor)| *value = value.zip(factor).map(|(a, b)| a * b));
            return Ok(Channel {
                domain,
                form: Form::Watts,
                values,
            });
        }
        let remedy = format!("pass --unit \"{name}=UNIT\"");
        let kind = match (&heading.stated, heading.quantity()) {
            (Err(unit), _) => {
                return Err(sheet.error(format!(
                    "{name:?} is in {unit:?}, which is no known unit; {remedy}"
                )));
            }
            (_, None) => {
                return Err(sheet.error(format!("{name:?} could be power or energy; {remedy}")));
            }
            (_, Some(kind)) => kind,
        };
        let has_own_units = sheet
            .texts(column)
            .flatten()
            .all(|text| text.ends_with(char::is_alphabetic));
        if heading.unit().is_none() && !has_own_units {
            let unit = if kind == Kind::Power {
                "watts"
            } else {
                "joules"
            };
            log.say(format!(
                "{name:?} has no unit, and is read as {unit}; if it is not, {remedy}"
            ));
        }
        let counting = match sheet.options.counting {
            _ if kind == Kind::Power => {
                return Ok(Channel {
                    domain,
                    form: Form::Watts,
                    values,
                });
            }
            Some(given) => given,
            None if sheet.dialect != Dialect::Unknown || heading.has(&COUNTS_UP) => {
                Counting::Cumulative
            }
            None if has_lengths || heading.has(&["interval", "delta", "sample"]) => {
                Counting::PerRow
            }
            None => {
                let shown = counting_of(&values, &sheet.cells.restarts).ok_or_else(|| {
                    sheet.error(format!(
                        "{name:?} could be a running count, or each row's own energy; pass --energy cumulative or --energy per-row"
                    ))
                })?;
                let reading = if shown == Counting::Cumulative {
                    "a running count"
                } else {
                    "each row's own energy"
                };
                log.say(format!(
                    "going by its figures, {name:?} is {reading}; --energy says otherwise"
                ));
                shown
            }
        };
        let form = if counting == Counting::Cumulative {
            Form::Count
        } else {
            Form::Joules
        };
        Ok(Channel {
            domain,
            form,
            values,
        })
    };
    let channels: Vec<Channel> = sources.iter().map(channel).collect::<Result<_>>()?;
    let mut forms = [None; Domain::ALL.len()];
    for channel in &channels {
        let is_power = channel.form == Form::Watts;
        if *forms[channel.domain as usize].get_or_insert(is_power) != is_power {
            return Err(sheet.error("power and energy cannot be added; choose columns of one kind"));
        }
    }
    log.covers_nodes = channels
        .iter()
        .any(|channel| channel.domain == Domain::Wall);
    Ok(channels)
}
