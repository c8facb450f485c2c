//! `perjoule fit`

use super::console::{Console, warn};
use crate::error::{Error, Result};
use crate::files::OutputFile;
use crate::format::counted;
use crate::profile::{Findings, Origin, Point, PowerProfile, Profile, Subject, fit_each, name_for};
use crate::table::{Column, Record, Table, TableOptions};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Watts, from the columns threads, freq_ghz and watts, and perhaps sockets
    Power(Arguments),
    /// Operations per second, from the columns threads and ops_per_s, and perhaps
    /// work_ns, freq_ghz, sockets and structure
    Throughput(Arguments),
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A table of measurements: CSV, TSV or JSON Lines
    pub(super) file: PathBuf,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    table: TableOptions,
}

impl Arguments {
    pub(super) fn read(&self) -> Result<Table> {
        Table::read(&self.file, &self.table)
    }

    /// The table's name, for the profile.
    pub(super) fn source(&self) -> String {
        self.file
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into()
    }

    pub(super) fn claim_output(&self) -> Result<OutputFile> {
        OutputFile::claim(&self.out, self.overwrite)
    }
}

/// Columns of results that change throughput, but that the models do not know.
const UNMODELLED: [&str; 8] = [
    "wait",
    "placement",
    "size",
    "keys",
    "ub_kib",
    "region",
    "pauses",
    "parameters",
];

fn warn_of_pooling(table: &Table) {
    for (name, index) in UNMODELLED
        .iter()
        .filter_map(|name| Some((name, table.position(name)?)))
    {
        let models =
            crate::report::grouped(table.rows(), |&record| Subject::of_record(record).ok());
        if models.iter().any(|records| {
            records
                .iter()
                .any(|record| record.cell(index) != records[0].cell(index))
        }) {
            warn(format_args!(
                "rows that differ in {name} are fitted as one model; keep one {name} in the table"
            ));
        }
    }
}

/// What the row says of its power, if that is not "measured".
pub(super) fn unmeasured(record: Record<'_>) -> Option<&str> {
    record
        .text(Column::EnergySource)
        .filter(|source| !source.eq_ignore_ascii_case("measured"))
}

fn power_point(record: Record) -> Result<Point> {
    if let Some(source) = unmeasured(record) {
        return Err(record.error(format!(
            "its power is {source}, not measured; fit a model to measurements only"
        )));
    }
    Ok(Point {
        freq_ghz: Some(record.number(Column::Frequency)?),
        work_ns: None,
        watts: Some(record.number(Column::Watts)?),
        ..Point::of_record(record)?
    })
}

fn throughput_point(record: Record) -> Result<(Subject, Point)> {
    let point = Point {
        ops_per_s: Some(record.number(Column::Throughput)?),
        watts: record
            .optional(Column::Watts)?
            .filter(|_| unmeasured(record).is_none()),
        ..Point::of_record(record)?
    };
    if point
        .consumer_work_ns
        .is_some_and(|work| Some(work) != point.work_ns)
    {
        return Err(record.error(
            "its consumers work another time than its producers; fit to runs with equal work",
        ));
    }
    Ok((Subject::of_record(record)?, point))
}

pub(super) fn run(command: &Command, console: &Console) -> Result<()> {
    let (Command::Power(arguments) | Command::Throughput(arguments)) = command;
    let table = arguments.read()?;
    let unfit = |error| Error::in_file(&arguments.file, error);
    let mut profile = Profile {
        name: name_for(&arguments.out),
        origin: Origin::new(&arguments.source(), None),
        power: None,
        throughput: Vec::new(),
    };
    if matches!(command, Command::Power(_)) {
        table.require(&[Column::Threads, Column::Frequency, Column::Watts])?;
        profile.power = Some(
            PowerProfile::fit(table.rows().map(power_point).collect::<Result<_>>()?)
                .map_err(unfit)?,
        );
    } else {
        table.require(&[Column::Threads, Column::Throughput])?;
        let points: Vec<_> = table.rows().map(throughput_point).collect::<Result<_>>()?;
        warn_of_pooling(&table);
        profile.throughput = fit_each(points).map_err(unfit)?;
    }
    write_and_present(&profile, &mut arguments.claim_output()?, console)
}

pub(super) fn write_and_present(
    profile: &Profile,
    output: &mut OutputFile,
    console: &Console,
) -> Result<()> {
    let (text, findings) = profile.to_toml()?;
    output.write(&text)?;
    let prefix = |found: &Findings| {
        Some(found.subject.to_string())
            .filter(|name| !name.is_empty())
            .map(|name| name + ": ")
    };
    let warnings = findings
        .iter()
        .flat_map(|found| found.warnings.iter().map(move |warning| (warning, found)));
    for shared in crate::report::grouped(warnings, |(warning, _)| *warning) {
        let prefix = if shared.len() == 1 {
            prefix(shared[0].1)
        } else {
            Some(format!("{} models: ", shared.len()))
        };
        warn(format_args!(
            "{}{}",
            prefix.unwrap_or_default(),
            shared[0].0
        ));
    }
    let describe = |found: &Findings| {
        let error = match found.holdout_error.zip(found.formula_error) {
            Some((error, alone)) if alone != error => format!(
                "hold-out error {:.1} % ({:.1} % by the formula alone)",
                100.0 * error,
                100.0 * alone
            ),
            Some((error, _)) => format!("hold-out error {:.1} %", 100.0 * error),
            None => "too few to hold any out".into(),
        };
        format!(
            "{}{}\n  {}, {error}",
            prefix(found).unwrap_or_default(),
            found.formula,
            counted(found.rows, "row")
        )
    };
    console.rows(&findings, || {
        Vec::from_iter(findings.iter().map(describe)).join("\n")
    })?;
    console.say(format_args!("Profile: {}", output.path().display()))
}
