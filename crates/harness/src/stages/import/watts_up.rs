//! The serial records of a Watts Up meter: `#d,-,18,` then tenths of watts, volts,
//! amps, tenths of watt-hours and so on, up to a semicolon.

use super::{Amount, Interval, Log, Parsed, Tool, figure, numbered};

pub(super) const TOOL: Tool = Tool {
    name: "Watts Up",
    recognises: |text| text.contains(RECORD_START),
    parse,
    remedy: "set the meter to log watts",
};

const RECORD_START: &str = "#d,-,";
/// The meter counts tenths, so this much gives the interval to 10 %.
const ENOUGH_WATT_HOURS: f64 = 1.0;

fn parse(text: &str) -> Parsed<Log> {
    let (mut log, mut readings) = (Log::default(), Vec::new());
    for (number, line) in numbered(text) {
        for record in line.split(RECORD_START).skip(1) {
            let fields = record
                .split_once(';')
                .map(|(fields, _)| Vec::from_iter(fields.split(',')));
            // An underscore marks a field that the meter was told not to log.
            let tenths = |field: &str| {
                figure(number, &field.replace('_', "")).map(|value| Some(value? / 10.0))
            };
            match fields.as_deref() {
                Some([count, watts, _, _, watt_hours, rest @ ..])
                    if count.trim().parse() == Ok(rest.len() + 4) =>
                {
                    readings.push((tenths(watts)?, tenths(watt_hours)?));
                }
                _ => log.notes.push(format!(
                    "line {number} has an incomplete record, which is left out"
                )),
            }
        }
    }
    let seconds = logging_interval(&readings);
    log.notes.extend(
        seconds.map(|seconds| format!("going by the meter's watt-hours, a record is {seconds} s")),
    );
    let interval = |(watts, _): &(Option<f64>, _)| Interval {
        seconds,
        wall: watts.map(Amount::Watts),
        ..Interval::default()
    };
    log.intervals = readings.iter().map(interval).collect();
    Ok(log)
}

/// Records carry no time. But the meter logs every whole number of seconds, and its own
/// energy count shows which.
fn logging_interval(readings: &[(Option<f64>, Option<f64>)]) -> Option<f64> {
    let watt_hours = readings.last()?.1? - readings.first()?.1?;
    let watts: f64 = readings[1..]
        .iter()
        .map(|(watts, _)| *watts)
        .sum::<Option<f64>>()?;
    let seconds = watt_hours * 3600.0 / watts;
    let is_clear =
        watt_hours >= ENOUGH_WATT_HOURS && (seconds / seconds.round() - 1.0).abs() < 0.15;
    is_clear.then_some(seconds.round())
}
