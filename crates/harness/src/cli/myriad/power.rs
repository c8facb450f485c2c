//! `myriad power` and `myriad derive`

use crate::cli::console::Console;
use crate::cli::fit;
use crate::ground::{Error, Result, UNAVAILABLE, table};
use crate::jobs::myriad::{derive_chip, operations_in};
use crate::results::EnergySource;
use crate::stages::analysis::ChipProfile;
use perjoule_model::myriad::{ChipModel, Milliwatts};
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
    let derived = derive_chip(&arguments.file, &arguments.table.options())?;
    let source = arguments.file.file_name().unwrap_or_default();
    let profile = ChipProfile::new(source.to_string_lossy().into(), &derived);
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
