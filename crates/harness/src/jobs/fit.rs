//! Models from a table of measurements: one for each subject.

use crate::ground::{Column, Error, Record, Result, Table, TableOptions, is_among};
use crate::results::{COMPONENTS, KnobColumns, PowerPart, PowerReading, Setting};
use crate::stages::analysis::{
    Origin, Point, PowerProfile, Profile, fit_each, fit_throughput, power_subject,
    throughput_subject,
};
use std::path::Path;

#[derive(Clone, Copy)]
pub(crate) enum Quantity {
    Power,
    Throughput,
}

pub(crate) fn fit(
    quantity: Quantity,
    file: &Path,
    options: &TableOptions,
    name: String,
) -> Result<Profile> {
    let table = Table::read(file, options)?;
    table.require(match quantity {
        Quantity::Power => &[Column::Threads, Column::Frequency, Column::Watts],
        Quantity::Throughput => &[Column::Threads, Column::Throughput],
    })?;
    if let Some(absent) = options
        .knobs
        .iter()
        .find(|name| table.position(name).is_none())
    {
        return Err(Error::in_file(
            file,
            format!("it has no column {absent:?}; correct --knob"),
        ));
    }
    require_one_scope(&table)?;
    let columns = KnobColumns::new(&table, |name| is_among(name, &options.knobs));
    let settings = columns.settings()?;
    let point = |(record, setting)| match quantity {
        Quantity::Power => power_point(&table, record, setting),
        Quantity::Throughput => throughput_point(&table, record, setting),
    };
    let points: Vec<_> = flat_out(&table, &settings)?
        .into_iter()
        .map(point)
        .collect::<Result<_>>()?;
    columns.warn_of_pooling(&settings, |name| {
        format!("pass --knob {name:?} for a model for each of its values")
    });
    let (mut power, mut throughput) = Default::default();
    let unfit = |error| Error::in_file(file, error);
    match quantity {
        Quantity::Power => power = fit_each(points, PowerProfile::fit).map_err(unfit)?,
        Quantity::Throughput => throughput = fit_throughput(points).map_err(unfit)?,
    }
    let origin = Origin::new(
        &file.file_name().unwrap_or_default().to_string_lossy(),
        None,
    );
    Ok(Profile {
        name,
        origin,
        power,
        throughput,
    })
}

/// The lines that did not run at a fixed load, with their `settings`. The others' throughput is
/// the rate that was asked for, and their power is in part the load generator's.
fn flat_out<'a>(
    table: &'a Table,
    settings: &'a [Setting],
) -> Result<Vec<(Record<'a>, &'a Setting)>> {
    let mut lines = Vec::from_iter(table.rows().zip(settings));
    lines.retain(|(_, setting)| setting.get("arrival_rate").is_none());
    match settings.len() - lines.len() {
        0 => {}
        _ if lines.is_empty() => {
            let cause = "all its rows ran at a fixed load, which no model describes; measure without --rate";
            return Err(Error::in_file(table.path(), cause));
        }
        count => tracing::warn!(
            "{}: the rows at a fixed load, {count} of {}, are left out, as no model describes them",
            table.path().display(),
            settings.len()
        ),
    }
    Ok(lines)
}

/// The power of each component, from a table that [`fit`] takes.
pub(crate) fn components(file: &Path, options: &TableOptions) -> Result<Vec<PowerPart>> {
    let table = Table::read(file, options)?;
    let settings = KnobColumns::new(&table, |name| is_among(name, &options.knobs)).settings()?;
    let reading = |(record, setting): (Record, &Setting)| {
        let mut watts = [Some(record.number(Column::Watts)?); 4];
        for (watts, (_, column)) in watts.iter_mut().zip(COMPONENTS).skip(1) {
            *watts = table
                .position(column)
                .map_or(Ok(None), |index| record.number_at(index))?;
        }
        Ok(PowerReading {
            observed_ghz: point_of(&table, record, setting)?.observed_ghz,
            ops_per_s: record.optional(Column::Throughput)?,
            setting: setting.clone(),
            watts,
        })
    };
    let readings: Vec<_> = flat_out(&table, &settings)?
        .into_iter()
        .map(reading)
        .collect::<Result<_>>()?;
    PowerPart::of(&readings).map_err(|error| Error::in_file(file, error))
}

/// The point of a line's `setting`. A frequency column must be filled in everywhere or nowhere.
pub(super) fn point_of(table: &Table, record: Record, setting: &Setting) -> Result<Point> {
    record.number_if_used(Column::Threads)?;
    record.number_if_used(Column::Frequency)?;
    let observed = table
        .position("freq_observed_ghz")
        .map(|index| record.number_at(index));
    let observed_ghz = observed.transpose()?.flatten();
    if observed_ghz.is_some_and(|ghz| !(0.05..=20.0).contains(&ghz)) {
        return Err(record.error(
            "its freq_observed_ghz is no processor's clock; give it in GHz, or leave it empty",
        ));
    }
    Ok(Point {
        observed_ghz,
        ..Point::at(setting)
    })
}

/// A whole node's watts and its sockets' cannot be told apart once they are in one model.
pub(super) fn require_one_scope(table: &Table) -> Result<()> {
    let column = table.position("energy_scope");
    let mut scopes = table
        .rows()
        .filter_map(|record| Some((record, record.cell(column?)?)));
    let first = scopes.next().map(|(_, scope)| scope).unwrap_or_default();
    match scopes.find(|(_, scope)| !scope.eq_ignore_ascii_case(first)) {
        Some((record, scope)) => Err(record.error(format!(
            "its energy_scope is {scope:?}, and an earlier row's {first:?}; keep one kind of energy in a table"
        ))),
        None => Ok(()),
    }
}

/// What the row says of its power, if that is not "measured".
pub(super) fn unmeasured(record: Record<'_>) -> Option<&str> {
    record
        .text(Column::EnergySource)
        .filter(|source| !source.eq_ignore_ascii_case("measured"))
}

fn power_point(table: &Table, record: Record, setting: &Setting) -> Result<(Setting, Point)> {
    if let Some(source) = unmeasured(record) {
        return Err(record.error(format!(
            "its power is {source}, not measured; fit a model to measurements only"
        )));
    }
    let point = Point {
        freq_ghz: Some(record.number(Column::Frequency)?),
        work_ns: None,
        watts: Some(record.number(Column::Watts)?),
        ..point_of(table, record, setting)?
    };
    Ok((power_subject(setting), point))
}

fn throughput_point(table: &Table, record: Record, setting: &Setting) -> Result<(Setting, Point)> {
    let point = Point {
        ops_per_s: Some(record.number(Column::Throughput)?),
        watts: record
            .optional(Column::Watts)?
            .filter(|_| unmeasured(record).is_none()),
        ..point_of(table, record, setting)?
    };
    if point
        .consumer_work_ns
        .is_some_and(|work| Some(work) != point.work_ns)
    {
        return Err(record.error(
            "its consumers work another time than its producers; fit to runs with equal work",
        ));
    }
    Ok((throughput_subject(setting), point))
}
