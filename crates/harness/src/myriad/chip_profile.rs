//! A chip's derived coefficients, as TOML.

use crate::error::{Error, Result};
use crate::files::read_text;
use perjoule_model::myriad::{ChipModel, Derivation, Milliwatts, OperationPower};
use serde::{Deserialize, Serialize};
use std::path::Path;

const FORMAT_VERSION: i64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChipProfile {
    format_version: i64,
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
        let malformed = |cause: &str| {
            Error::in_file(
                path,
                format!("it is no chip profile: {cause}; make one with `perjoule myriad derive`"),
            )
        };
        let table: toml::Table =
            toml::from_str(&read_text(path)?).map_err(|error| malformed(error.message()))?;
        if let Some(version) = table
            .get("format_version")
            .and_then(toml::Value::as_integer)
            .filter(|&version| version > FORMAT_VERSION)
        {
            return Err(Error::in_file(
                path,
                format!(
                    "it has format version {version}, and this perjoule reads {FORMAT_VERSION}; upgrade perjoule"
                ),
            ));
        }
        let profile: Self = table
            .try_into()
            .map_err(|error| malformed(error.message()))?;
        let coefficients = profile
            .operations
            .iter()
            .flat_map(|known| [Some(known.dynamic_mw), known.interoperation_mw])
            .flatten();
        if !coefficients
            .chain([profile.static_mw, profile.active_mw])
            .all(f64::is_finite)
        {
            return Err(malformed("a coefficient is not a number"));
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
