//! `perjoule predict`

use super::console::Console;
use super::table_args::TableArguments;
use crate::ground::{Result, quantity, span, table};
use crate::jobs::fit::Quantity;
use crate::jobs::predict::{Predicted, predict};
use crate::results::Labeller;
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
    table: TableArguments,
}

pub(super) fn run(command: &Command, console: &Console) -> Result<()> {
    let (arguments, wanted, heading, unit) = match command {
        Command::Power(arguments) => (arguments, Quantity::Power, "Power (estimated)", "W"),
        Command::Throughput(arguments) => (arguments, Quantity::Throughput, "Throughput", "op/s"),
    };
    let rows = predict(
        wanted,
        &arguments.profile,
        &arguments.at,
        &arguments.table.options(),
    )?;
    let labeller = Labeller::among(&Vec::from_iter(rows.iter().map(|row| row.setting.clone())));
    let cells = |row: &Predicted| {
        let note = if row.extrapolates { "extrapolated" } else { "" };
        let figures = [
            quantity(row.value, unit),
            span(row.value, row.low, row.high),
            note.into(),
        ];
        [labeller.cells(&row.setting, ""), figures.into()].concat()
    };
    let header = [
        labeller.header(),
        [heading, "90 % interval", "Note"].map(Into::into).into(),
    ];
    console.rows(&Vec::from_iter(rows.iter().map(Predicted::to_json)), || {
        table(&header.concat(), &Vec::from_iter(rows.iter().map(cells)))
    })
}
