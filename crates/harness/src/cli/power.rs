//! `perjoule fit power` and `perjoule predict power`

use super::console::{Console, warn};
use crate::error::{Error, Result};
use crate::files::OutputFile;
use crate::format::{quantity, significant, table};
use crate::profile::PowerProfile;
use crate::results::EnergySource;
use crate::table::{Column, Record, Table, TableOptions};
use perjoule_model::power::PowerFit;
use perjoule_model::{Gigahertz, Setting, Watts};
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct FitArguments {
    /// A table with the columns threads, freq_ghz and watts, and perhaps sockets
    file: PathBuf,
    /// The profile to write
    #[arg(long, value_name = "PROFILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    table: TableOptions,
}

#[derive(clap::Args)]
pub(super) struct PredictArguments {
    /// A profile from `perjoule fit power`
    #[arg(long)]
    profile: PathBuf,
    /// A table with the columns threads and freq_ghz, and perhaps sockets
    #[arg(long, value_name = "FILE")]
    at: PathBuf,
    #[command(flatten)]
    table: TableOptions,
}

/// `sockets_for` gives the sockets of a row that names none.
fn setting_of(row: Record, sockets_for: impl Fn(u32) -> u32) -> Result<Setting> {
    let threads = row.number(Column::Threads)? as u32;
    let sockets = row
        .optional(Column::Sockets)?
        .map_or(sockets_for(threads), |count| count as u32);
    Ok(Setting::new(
        threads,
        sockets,
        Gigahertz(row.number(Column::Frequency)?),
    ))
}

pub(super) fn fit(arguments: &FitArguments, console: &Console) -> Result<()> {
    let table = Table::read(&arguments.file, &arguments.table)?;
    table.require(&[Column::Threads, Column::Frequency, Column::Watts])?;
    let sample = |row: Record| match row.text(Column::EnergySource) {
        Some(source) if !source.eq_ignore_ascii_case("measured") => Err(row.error(format!(
            "its power is {source}, not measured; fit a model to measurements only"
        ))),
        _ => Ok((setting_of(row, |_| 1)?, Watts(row.number(Column::Watts)?))),
    };
    let samples: Vec<_> = table.rows().map(sample).collect::<Result<_>>()?;
    let fit = PowerFit::new(&samples).map_err(|error| Error::in_file(table.path(), error))?;
    let name = arguments
        .out
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into();
    let profile = PowerProfile { name, fit };
    let text = profile.to_toml(table.path(), table.len())?;
    OutputFile::claim(&arguments.out, arguments.overwrite)?.write(&text)?;

    let PowerFit {
        model,
        holdout_error,
        warnings,
        ..
    } = &profile.fit;
    warnings.iter().for_each(warn);
    let summary = serde_json::json!({
        "profile": arguments.out.to_string_lossy(),
        "rows": table.len(),
        "holdout_error": holdout_error,
        "static_w": model.static_power.0,
        "socket_w_per_ghz": model.socket_slope,
        "socket_w": model.socket_constant,
        "a": model.thread_scale,
        "alpha": model.exponent,
        "b": model.thread_constant,
        "warnings": Vec::from_iter(warnings.iter().map(ToString::to_string)),
    });
    console.rows(&[summary], || {
        let [fixed, slope, socket, a, b] =
            [model.static_power.0, model.socket_slope, model.socket_constant, model.thread_scale, model.thread_constant]
                .map(significant);
        let error = holdout_error.map_or("too few to hold any out".into(), |error| {
            format!("five-fold hold-out error {:.1} %", 100.0 * error)
        });
        format!(
            "watts = {fixed} + sockets × ({slope} f + {socket}) + threads × ({a} f^{} + {b}), f in GHz\n\
             {} rows, {error}\nProfile: {}",
            model.exponent,
            table.len(),
            arguments.out.display()
        )
    })
}

#[derive(Serialize)]
struct Predicted<'a> {
    threads: u32,
    sockets: u32,
    freq_ghz: f64,
    watts: f64,
    low: f64,
    high: f64,
    extrapolates: bool,
    energy_source: EnergySource,
    energy_profile: &'a str,
}

pub(super) fn predict(arguments: &PredictArguments, console: &Console) -> Result<()> {
    let PowerProfile { name, fit } = &PowerProfile::read(&arguments.profile)?;
    let settings = Table::read(&arguments.at, &arguments.table)?;
    settings.require(&[Column::Threads, Column::Frequency])?;
    let predict = |row| {
        let setting = setting_of(row, |threads| fit.coverage.sockets_for(threads))?;
        let prediction = fit.predict(setting);
        Ok(Predicted {
            threads: setting.threads,
            sockets: setting.sockets,
            freq_ghz: setting.frequency.0,
            watts: prediction.value.0,
            low: prediction.low.0,
            high: prediction.high.0,
            extrapolates: prediction.extrapolates,
            energy_source: EnergySource::Estimated,
            energy_profile: name,
        })
    };
    let rows: Vec<_> = settings.rows().map(predict).collect::<Result<_>>()?;
    let cells = |row: &Predicted| {
        vec![
            row.threads.to_string(),
            row.sockets.to_string(),
            row.freq_ghz.to_string(),
            quantity(row.watts, "W"),
            format!("{}–{} W", significant(row.low), significant(row.high)),
            if row.extrapolates { "extrapolated" } else { "" }.into(),
        ]
    };
    let header = [
        "Threads",
        "Sockets",
        "GHz",
        "Power (estimated)",
        "90 % interval",
        "",
    ];
    console.rows(&rows, || {
        table(&header, &Vec::from_iter(rows.iter().map(cells)))
    })
}
