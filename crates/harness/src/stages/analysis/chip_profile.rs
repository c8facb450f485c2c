//! A chip's derived coefficients, as TOML.

use crate::ground::{Error, Result, read_toml};
use perjoule_model::myriad::{ChipModel, Derivation, Milliwatts, OperationPower};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChipProfile {
    format_version: u32,
    /// The table that it was derived from.
    source: String,
    worst_error: f64,
    shaves: u32,
    static_mw: f64,
    active_mw: f64,
    operations: Vec<Operation>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Operation {
    name: String,
    dynamic_mw: f64,
    interoperation_mw: Option<f64>,
}

impl ChipProfile {
    pub(crate) fn new(
        source: String,
        Derivation {
            model, worst_error, ..
        }: &Derivation,
    ) -> Self {
        let operation = |known: &OperationPower| Operation {
            name: known.name.clone(),
            dynamic_mw: known.dynamic.0,
            interoperation_mw: known.interoperation.map(|cost| cost.0),
        };
        Self {
            format_version: FORMAT_VERSION,
            source,
            worst_error: *worst_error,
            shaves: model.shaves,
            static_mw: model.static_power.0,
            active_mw: model.active_power.0,
            operations: model.operations.iter().map(operation).collect(),
        }
    }

    pub(crate) fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(Error::failed)
    }

    pub(crate) fn read_model(path: &Path) -> Result<ChipModel> {
        let remedy = "if it is no chip profile, make one with `perjoule myriad derive`";
        let profile: Self = read_toml(path, FORMAT_VERSION, remedy)?;
        let coefficients = profile
            .operations
            .iter()
            .flat_map(|known| [Some(known.dynamic_mw), known.interoperation_mw])
            .flatten();
        if !coefficients
            .chain([profile.static_mw, profile.active_mw])
            .all(f64::is_finite)
        {
            return Err(Error::in_file(
                path,
                "a coefficient is not a number; correct it",
            ));
        }
        let operation = |known: Operation| {
            OperationPower::new(
                known.name,
                Milliwatts(known.dynamic_mw),
                known.interoperation_mw.map(Milliwatts),
            )
        };
        let operations = profile.operations.into_iter().map(operation).collect();
        Ok(ChipModel::new(
            profile.shaves,
            Milliwatts(profile.static_mw),
            Milliwatts(profile.active_mw),
            operations,
        ))
    }
}
