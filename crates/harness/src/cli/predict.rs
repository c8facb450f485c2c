//! `perjoule predict`

use super::console::Console;
use super::table_args::TableArguments;
use crate::ground::{Result, quantity, span, table};
use crate::jobs::fit::Quantity;
use crate::jobs::predict::{Figure, Predicted, predict, sum_of};
use crate::results::Labeller;
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Watts, at the columns threads and freq_ghz, and perhaps sockets; a queue's own, and its
    /// energy per operation, with structure and work_ns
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
        let ([value, low, high], extrapolates) = row.headline();
        let note = if extrapolates { "extrapolated" } else { "" };
        [
            labeller.cells(&row.setting, ""),
            vec![quantity(value, unit), span(value, low, high)],
            details(&row.figure).map(Option::unwrap_or_default).into(),
            vec![note.into()],
        ]
        .concat()
    };
    let header = [
        labeller.header(),
        vec![heading.into(), "90 % interval".into()],
        DETAILS.map(Into::into).into(),
        vec!["Note".into()],
    ];
    console.rows(&Vec::from_iter(rows.iter().map(Predicted::to_json)), || {
        table(&header.concat(), &Vec::from_iter(rows.iter().map(cells)))
    })
}

/// The table leaves out those that no line has.
const DETAILS: [&str; 6] = [
    "CPU",
    "Uncore",
    "Memory",
    "Energy/op",
    "In retry loop",
    "Queue is",
];

fn details(figure: &Figure) -> [Option<String>; 6] {
    let percent = |r: Option<f64>| r.map(|r| format!("{:.0} %", 100.0 * r));
    match figure {
        Figure::Power(power, _) => {
            let [cpu, uncore, memory] =
                (power.components).map(|causes| Some(quantity(sum_of(causes?), "W")));
            let energy = power.energy().map(|joules| quantity(joules.value.0, "J"));
            [
                cpu,
                uncore,
                memory,
                energy,
                percent(power.retry_fraction),
                None,
            ]
        }
        Figure::Throughput {
            retry_fraction,
            backlog,
            ..
        } => [
            None,
            None,
            None,
            None,
            percent(*retry_fraction),
            backlog.map(Into::into),
        ],
    }
}
