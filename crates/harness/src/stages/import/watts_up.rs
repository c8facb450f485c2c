//! The serial records of a Watts Up meter: `#d,-,18,` then tenths of watts, volts,
//! amps, tenths of watt-hours and so on, up to a semicolon.

use super::text::{figure, numbered};
use super::{Amount, Domain, ImportOptions, Interval, Log, Parsed, Span, Tool};

pub(super) const TOOL: Tool = Tool {
    name: "Watts Up",
    recognises: |text| text.contains(RECORD_START),
    parse,
    remedy: "set the meter to log watts",
};

const RECORD_START: &str = "#d,-,";
/// The meter counts tenths, so this much gives the interval to 10 %.
const ENOUGH_WATT_HOURS: f64 = 1.0;

fn parse(text: &str, _: &ImportOptions) -> Parsed<Log> {
    let (mut log, mut readings) = (Log::default(), Vec::new());
    (log.may_be_zero, log.covers_nodes) = (true, true);
    for (number, line) in numbered(text) {
        if !line.contains(RECORD_START) && line.trim_end().ends_with(';') && !line.contains('#') {
            log.leave_out(number, "the record is incomplete");
        }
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
                    readings.push((number, tenths(watts)?, tenths(watt_hours)?));
                }
                _ => log.leave_out(number, "the record is incomplete"),
            }
        }
    }
    // The count starts again with each run, and so may the pace.
    for run in readings.chunk_by(|earlier, later| later.2 >= earlier.2) {
        let seconds = logging_interval(run);
        if seconds.is_some() {
            log.remark(
                run[0].0,
                "from here, a record's length is worked out from the meter's watt-hours",
            );
        }
        for &(line, watts, _) in run {
            let mut interval = Interval::new(line, Span::Interval, seconds);
            interval[Domain::Wall] = watts.map(Amount::Watts);
            log.intervals.push(interval);
        }
    }
    Ok(log)
}

/// Records carry no time. But the meter logs every whole number of seconds, and its own
/// energy count shows which.
fn logging_interval(readings: &[(usize, Option<f64>, Option<f64>)]) -> Option<f64> {
    let watt_hours = readings.last()?.2? - readings.first()?.2?;
    let watts: f64 = readings[1..]
        .iter()
        .map(|(_, watts, _)| *watts)
        .sum::<Option<f64>>()?;
    let seconds = watt_hours * 3600.0 / watts;
    let is_clear =
        watt_hours >= ENOUGH_WATT_HOURS && (seconds / seconds.round() - 1.0).abs() < 0.15;
    is_clear.then_some(seconds.round())
}
