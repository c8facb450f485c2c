//! `perjoule predict`

use super::console::Console;
use crate::error::{Error, Result};
use crate::format::{quantity, span, table};
use crate::profile::{Point, Profile, Subject};
use crate::results::EnergySource;
use crate::table::{Column, Record, Table, TableOptions};
use perjoule_model::Prediction;
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Watts, at the columns threads and freq_ghz, and perhaps sockets
    Power(Arguments),
    /// Operations per second, at the column threads and those others that the profile was
    /// fitted on; consumer_work_ns gives consumers other work than producers
    Throughput(Arguments),
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A profile from `perjoule fit` or `perjoule calibrate`
    #[arg(long)]
    profile: PathBuf,
    /// A table of settings
    #[arg(long, value_name = "FILE")]
    at: PathBuf,
    #[command(flatten)]
    table: TableOptions,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Figure<'a> {
    Power {
        watts: f64,
        energy_source: EnergySource,
        energy_profile: &'a str,
    },
    Throughput {
        ops_per_s: f64,
    },
}

#[derive(Serialize)]
struct Predicted<'a> {
    #[serde(flatten)]
    subject: Subject,
    #[serde(flatten)]
    point: Point,
    #[serde(flatten)]
    figure: Figure<'a>,
    low: f64,
    high: f64,
    extrapolates: bool,
}

impl<'a> Predicted<'a> {
    fn new<T: Into<f64>>(
        subject: Subject,
        point: Point,
        prediction: Prediction<T>,
        figure: impl FnOnce(f64) -> Figure<'a>,
    ) -> Self {
        let Prediction {
            value,
            low,
            high,
            extrapolates,
            ..
        } = prediction;
        Self {
            subject,
            point,
            figure: figure(value.into()),
            low: low.into(),
            high: high.into(),
            extrapolates,
        }
    }
}

fn predict<'a>(command: &Command, profile: &'a Profile, record: Record) -> Result<Predicted<'a>> {
    let (subject, point) = (Subject::of_record(record)?, Point::of_record(record)?);
    let predicted = match (command, &profile.power) {
        (Command::Power(_), Some(power)) => {
            let figure = |watts| Figure::Power {
                watts,
                energy_source: EnergySource::Estimated,
                energy_profile: &profile.name,
            };
            power
                .predict(&point)
                .map(|watts| Predicted::new(subject, point, watts, figure))
        }
        _ => {
            let figure = |ops_per_s| Figure::Throughput { ops_per_s };
            profile
                .predict_throughput(&subject, &point)
                .map(|rate| Predicted::new(subject, point, rate, figure))
        }
    };
    predicted.map_err(|cause| record.error(cause))
}

pub(super) fn run(command: &Command, console: &Console) -> Result<()> {
    let (Command::Power(arguments) | Command::Throughput(arguments)) = command;
    let profile = Profile::read(&arguments.profile)?;
    let (quantity_name, heading, is_there) = match command {
        Command::Power(_) => ("power", "Power (estimated)", profile.power.is_some()),
        Command::Throughput(_) => ("throughput", "Throughput", !profile.throughput.is_empty()),
    };
    if !is_there {
        let message = format!(
            "it has no {quantity_name} model; make one with `perjoule fit {quantity_name}`"
        );
        return Err(Error::in_file(&arguments.profile, message));
    }
    let settings = Table::read(&arguments.at, &arguments.table)?;
    settings.require(&[Column::Threads])?;
    let rows: Vec<_> = settings
        .rows()
        .map(|record| predict(command, &profile, record))
        .collect::<Result<_>>()?;
    let cells = |row: &Predicted| {
        let (value, unit) = match row.figure {
            Figure::Power { watts, .. } => (watts, "W"),
            Figure::Throughput { ops_per_s } => (ops_per_s, "op/s"),
        };
        let mut cells = setting_cells(&row.subject, &row.point);
        cells.extend([quantity(value, unit), span(value, row.low, row.high)]);
        cells.push(if row.extrapolates { "extrapolated" } else { "" }.into());
        cells
    };
    let header = [&SETTING_HEADER[..], &[heading, "90 % interval", "Note"]].concat();
    console.rows(&rows, || {
        table(&header, &Vec::from_iter(rows.iter().map(cells)))
    })
}

pub(super) const SETTING_HEADER: [&str; 5] =
    ["Structure", "Threads", "Sockets", "GHz", "Work (ns)"];

pub(super) fn setting_cells(subject: &Subject, point: &Point) -> Vec<String> {
    let numbers = [
        Some(point.threads.into()),
        point.sockets.map(f64::from),
        point.freq_ghz,
        point.work_ns,
    ];
    let numbers = numbers.map(|number| number.map_or(String::new(), |number| number.to_string()));
    [subject.to_string()].into_iter().chain(numbers).collect()
}
