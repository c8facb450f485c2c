//! `myriad power` and `myriad derive`

use crate::cli::console::{Console, warn};
use crate::cli::fit;
use crate::error::{Error, Result};
use crate::format::{UNAVAILABLE, table};
use crate::myriad::ChipProfile;
use crate::results::EnergySource;
use crate::table::{Column, Record};
use perjoule_model::myriad::{Benchmark, ChipModel, Milliwatts};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(in crate::cli) struct PowerArguments {
    /// Numbers of SHAVEs that are on
    #[arg(long, value_name = "LIST", value_delimiter = ',', required = true)]
    shaves: Vec<u32>,
    /// What each runs side by side, such as SauXor,IauMul; or `idle`
    #[arg(long, value_name = "LIST", required = true)]
    units: Vec<String>,
    /// Coefficients from `myriad derive` [default: the report's, for the Myriad1]
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
}

/// Splits a list, or a name that is run together as the report's `SauXorIauXor` is.
fn operations_in(text: &str) -> Vec<String> {
    let spaced = ["Sau", "Vau", "Iau", "Cmu"]
        .iter()
        .fold(text.to_owned(), |text, unit| {
            text.replace(unit, &format!(" {unit}"))
        });
    let names = spaced.split(|c: char| c.is_whitespace() || ",;+|‖".contains(c));
    names
        .filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case("idle"))
        .map(String::from)
        .collect()
}

pub(super) fn predict(arguments: &PowerArguments, console: &Console) -> Result<()> {
    let model = arguments
        .profile
        .as_deref()
        .map_or(Ok(ChipModel::myriad1()), ChipProfile::read_model)?;
    let operations = operations_in(&arguments.units.join(","));
    let units = if operations.is_empty() {
        "idle".into()
    } else {
        operations.join("+")
    };
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for &shaves in &arguments.shaves {
        let Milliwatts(power) = model.power(shaves, &operations).map_err(Error::usage)?;
        // Past a nanowatt, the digits are rounding.
        let power = (power * 1e6).round() / 1e6;
        rows.push(serde_json::json!({ "shaves": shaves, "units": units, "milliwatts": power, "energy_source": EnergySource::Estimated }));
        lines.push(vec![
            units.clone(),
            shaves.to_string(),
            format!("{power:.2} mW"),
        ]);
    }
    console.rows(&rows, || {
        table(&["Operations", "SHAVEs", "Power (estimated)"], &lines)
    })
}

pub(super) fn derive(arguments: &fit::Arguments, console: &Console) -> Result<()> {
    let measurements = arguments.read()?;
    measurements.require(&[Column::Threads, Column::Units, Column::Watts])?;
    let benchmark = |record: Record| {
        let units = record.text(Column::Units).ok_or_else(|| {
            record.error("units has no value; name the operations, or write idle")
        })?;
        Ok(Benchmark::new(
            record.number(Column::Threads)? as u32,
            operations_in(units),
            Milliwatts(record.number(Column::Watts)? * 1e3),
        ))
    };
    let benchmarks: Vec<_> = measurements.rows().map(benchmark).collect::<Result<_>>()?;
    let derived =
        ChipModel::derive(&benchmarks).map_err(|error| Error::in_file(&arguments.file, error))?;
    if !derived.separates_active_power {
        warn(
            "active power cannot be told from inter-operation costs; add a benchmark of idle SHAVEs, or one of three units",
        );
    }

    let profile = ChipProfile::new(arguments.source(), &derived);
    arguments.claim_output()?.write(profile.to_toml()?)?;
    console.rows(&[profile], || {
        let (model, shown) = (&derived.model, |Milliwatts(power)| format!("{power:.2} mW"));
        let lines = model.operations.iter().map(|known| {
            vec![
                known.name.clone(),
                shown(known.dynamic),
                known.interoperation.map_or(UNAVAILABLE.into(), shown),
            ]
        });
        format!(
            "Static power {}, active power {}; the worst error is {:.1} %.\n{}",
            shown(model.static_power),
            shown(model.active_power),
            100.0 * derived.worst_error,
            table(
                &["Operation", "Dynamic", "Inter-operation"],
                &Vec::from_iter(lines)
            )
        )
    })
}
