//! From timestamps to the lengths of intervals, across midnight, clock changes and pauses.

use jiff::civil::Date;

const DAY: f64 = 86_400.0;
#[rustfmt::skip]
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

pub(super) const CLOCK_CHANGED: &str = "the local clock was changed here, which is allowed for";

/// A date, a time of day or both, in whatever order and with whatever marks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stamp {
    /// Since 1970, if the day stands before the month, and if after it.
    days: [Option<i32>; 2],
    seconds: f64,
    /// From UTC, in seconds, if it says.
    offset: Option<f64>,
}

impl Stamp {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let Some(colon) = text.find(':') else {
            let days = days_of(text);
            let (seconds, offset) = (0.0, Some(0.0));
            return (days != [None; 2]).then_some(Self {
                days,
                seconds,
                offset,
            });
        };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let rest = &text[before.len()..];
        let after = rest.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
        let clock = rest[..rest.len() - after.len()].replace(',', ".");
        let parts = clock.split(':').map(|part| part.parse().ok());
        let (offset, after) = offset_in(after);
        let days = days_of(&format!("{before} {after}"));
        let (mut hours, minutes, seconds) = match parts.collect::<Option<Vec<f64>>>()?[..] {
            [minutes, seconds] if clock.contains('.') => (0.0, minutes, seconds),
            // Without a date, these might be minutes and seconds.
            [hours, minutes] if days != [None; 2] => (hours, minutes, 0.0),
            [hours, minutes, seconds] => (hours, minutes, seconds),
            [hours, minutes, seconds, milli] => (hours, minutes, seconds + milli / 1e3),
            _ => return None,
        };
        match after.to_lowercase().replace('.', "") {
            half if half.contains("pm") => hours = hours % 12.0 + 12.0,
            half if half.contains("am") => hours %= 12.0,
            _ => {}
        }
        (hours < 1e6 && minutes < 60.0 && seconds < 61.0).then_some(Self {
            days,
            seconds: (hours * 60.0 + minutes) * 60.0 + seconds,
            offset,
        })
    }
}

/// The offset at the start of `text`, such as `Z` or `+01:00`, and what follows it.
fn offset_in(text: &str) -> (Option<f64>, &str) {
    let text = text.trim_start();
    let signed = text.trim_start_matches("UTC").trim_start_matches("GMT");
    let Some(digits) = signed.strip_prefix(['+', '-']) else {
        return (
            (text.starts_with('Z') || signed != text).then_some(0.0),
            text,
        );
    };
    let rest = digits.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':');
    let digits = digits[..digits.len() - rest.len()].replace(':', "");
    let minutes = digits.parse::<u16>().ok().map(|number| match digits.len() {
        ..=2 => number * 60,
        _ => number / 100 * 60 + number % 100,
    });
    let sign = if signed.starts_with('-') { -60.0 } else { 60.0 };
    (minutes.map(|minutes| sign * f64::from(minutes)), rest)
}

fn days_of(text: &str) -> [Option<i32>; 2] {
    let numbers = text.split(|c: char| !c.is_ascii_digit());
    let numbers = Vec::from_iter(numbers.filter_map(|digits| digits.parse::<i16>().ok()));
    let lower = text.to_lowercase();
    let named = (1..).zip(MONTHS).find(|month| lower.contains(month.1));
    let days = |year: i16, month: i16, day: i16| {
        let year = if year < 100 { year + 2000 } else { year };
        let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some((date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24) as i32)
    };
    match (&numbers[..], named) {
        (&[year @ (100..), day] | &[day, year], Some((month, _))) => [days(year, month, day); 2],
        (&[year @ (100..), month, day], _) => [days(year, month, day); 2],
        (&[first, second, year], _) => [days(year, second, first), days(year, first, second)],
        _ => [None; 2],
    }
}

/// For each stamp but the first, the seconds since the one before, and whether a change of the
/// clock was taken out of those.
pub(super) fn steps(stamps: &[Stamp]) -> Vec<(f64, bool)> {
    let in_order = |order: usize| {
        let step = |pair: &[Stamp]| {
            let utc = |stamp: &Stamp| stamp.seconds - stamp.offset.unwrap_or(0.0);
            let step = utc(&pair[1]) - utc(&pair[0]);
            match pair[1].days[order].zip(pair[0].days[order]) {
                Some((to, from)) => step + f64::from(to - from) * DAY,
                None if step < -DAY / 2.0 => step + DAY,
                None => step,
            }
        };
        let undated = stamps.iter().filter(|stamp| stamp.days[order].is_none());
        (undated.count(), Vec::from_iter(stamps.windows(2).map(step)))
    };
    // 01/02 is followed by 02/02 or by 01/03, so the right order gives the shorter log.
    let badness = |(undated, steps): &(usize, Vec<f64>)| {
        (*undated, steps.iter().map(|step| step.abs()).sum::<f64>())
    };
    let (first, second) = (in_order(0), in_order(1));
    let raw = if badness(&second) < badness(&first) {
        second.1
    } else {
        first.1
    };
    let corrected = |(at, &step): (usize, &f64)| {
        let is_local = stamps[at].offset.is_none();
        let neighbours = [at.checked_sub(1), Some(at + 1)].map(|at| raw.get(at?).copied());
        let unchanged = is_local.then(|| unchanged(step, neighbours, stamps[at].seconds));
        let unchanged = unchanged.flatten();
        (rounded(unchanged.unwrap_or(step)), unchanged.is_some())
    };
    raw.iter().enumerate().map(corrected).collect()
}

/// What `step` would be if summer time had not begun or ended in it, if it looks as if it had.
fn unchanged(step: f64, neighbours: [Option<f64>; 2], time_of_day: f64) -> Option<f64> {
    let is_night = !(4.0 * 3600.0..22.0 * 3600.0).contains(&time_of_day);
    let paces = || neighbours.into_iter().flatten();
    let fits = |step: f64| paces().any(|pace| (step - pace).abs() <= pace / 4.0 + 1.0);
    let shifts = if step > 0.0 {
        [-3600.0, -1800.0]
    } else {
        [3600.0, 1800.0]
    };
    let mut candidates = shifts.into_iter().map(|shift| step + shift);
    match paces().count() {
        _ if !is_night && step >= 0.0 => None,
        0 if is_night => candidates.next().filter(|own| (0.0..60.0).contains(own)),
        _ if fits(step) => None,
        _ => candidates.find(|&own| own >= 0.0 && fits(own)),
    }
}

/// To the microsecond, which is all that a difference of two dates in a float has.
pub(super) fn rounded(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}

/// Whether `steps[at]` is the pause between two runs: backwards, or `factor` times its neighbours.
pub(super) fn is_pause(steps: &[f64], at: usize, factor: f64) -> bool {
    let is_longer = |other: &f64| *other > 0.0 && steps[at] > factor * other;
    steps[at] <= 0.0
        || match (&steps[..at], &steps[at + 1..]) {
            // A run's last interval may be cut short, so one short step sets no pace.
            ([], [next, third, ..]) => is_longer(next) && is_longer(third),
            ([], _) => false,
            ([.., previous], later) => is_longer(previous) && later.first().is_none_or(is_longer),
        }
}
