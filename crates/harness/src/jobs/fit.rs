//! Models from a table of measurements: one for each subject.

use crate::ground::{Column, Error, Record, Result, Table, TableOptions, is_among};
use crate::results::{KnobColumns, Setting};
use crate::stages::analysis::{
    Origin, Point, PowerProfile, Profile, ThroughputProfile, fit_each, power_subject,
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
    let columns = KnobColumns::new(&table, |name| is_among(name, &options.knobs));
    let settings = columns.settings()?;
    let point = |(record, setting)| match quantity {
        Quantity::Power => power_point(record, setting),
        Quantity::Throughput => throughput_point(record, setting),
    };
    let points: Vec<_> = table
        .rows()
        .zip(&settings)
        .map(point)
        .collect::<Result<_>>()?;
    columns.warn_of_pooling(&settings, |name| {
        format!("pass --knob {name:?} for a model for each of its values")
    });
    let (mut power, mut throughput) = Default::default();
    let unfit = |error| Error::in_file(file, error);
    match quantity {
        Quantity::Power => power = fit_each(points, PowerProfile::fit).map_err(unfit)?,
        Quantity::Throughput => {
            throughput = fit_each(points, ThroughputProfile::fit).map_err(unfit)?
        }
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

/// The point of a line's `setting`. A frequency column must be filled in everywhere or nowhere.
pub(super) fn point_of(record: Record, setting: &Setting) -> Result<Point> {
    record.number_if_used(Column::Threads)?;
    record.number_if_used(Column::Frequency)?;
    Ok(Point::at(setting))
}

/// What the row says of its power, if that is not "measured".
pub(super) fn unmeasured(record: Record<'_>) -> Option<&str> {
    record
        .text(Column::EnergySource)
        .filter(|source| !source.eq_ignore_ascii_case("measured"))
}

fn power_point(record: Record, setting: &Setting) -> Result<(Setting, Point)> {
    if let Some(source) = unmeasured(record) {
        return Err(record.error(format!(
            "its power is {source}, not measured; fit a model to measurements only"
        )));
    }
    let point = Point {
        freq_ghz: Some(record.number(Column::Frequency)?),
        work_ns: None,
        watts: Some(record.number(Column::Watts)?),
        ..point_of(record, setting)?
    };
    Ok((power_subject(setting), point))
}

fn throughput_point(record: Record, setting: &Setting) -> Result<(Setting, Point)> {
    let point = Point {
        ops_per_s: Some(record.number(Column::Throughput)?),
        watts: record
            .optional(Column::Watts)?
            .filter(|_| unmeasured(record).is_none()),
        ..point_of(record, setting)?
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
