//! A profile's predictions at the lines of a table.

use super::fit::{Quantity, point_of};
use crate::ground::{Column, Error, Result, Table, TableOptions, is_among};
use crate::results::{EnergySource, KnobColumns, Setting};
use crate::stages::analysis::{MODELLED_FIELDS, PowerProfile, Profile};
use perjoule_model::Prediction;
use serde_json::{Map, Value, json};
use std::path::Path;

pub(crate) struct Predicted {
    pub(crate) setting: Setting,
    /// Watts, or operations per second.
    pub(crate) value: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
    pub(crate) extrapolates: bool,
    /// For watts, the profile's name.
    energy_profile: Option<String>,
}

impl Predicted {
    fn new<T: Into<f64>>(
        setting: Setting,
        of: Prediction<T>,
        energy_profile: Option<String>,
    ) -> Self {
        let [value, low, high] = [of.value, of.low, of.high].map(Into::into);
        let extrapolates = of.extrapolates;
        Self {
            setting,
            value,
            low,
            high,
            extrapolates,
            energy_profile,
        }
    }

    pub(crate) fn to_json(&self) -> Map<String, Value> {
        let figure = match &self.energy_profile {
            Some(name) => {
                json!({ "watts": self.value, "energy_source": EnergySource::Estimated, "energy_profile": name })
            }
            None => json!({ "ops_per_s": self.value }),
        };
        let interval =
            json!({ "low": self.low, "high": self.high, "extrapolates": self.extrapolates });
        let mut row = self.setting.to_json(&MODELLED_FIELDS);
        row.extend(
            [figure, interval]
                .iter()
                .filter_map(Value::as_object)
                .flat_map(Map::clone),
        );
        row
    }
}

pub(crate) fn predict(
    quantity: Quantity,
    path: &Path,
    at: &Path,
    options: &TableOptions,
) -> Result<Vec<Predicted>> {
    let profile = Profile::read(path)?;
    let (name, subjects) = match quantity {
        Quantity::Power => (
            "power",
            Vec::from_iter(profile.power.iter().map(|model| &model.subject)),
        ),
        Quantity::Throughput => (
            "throughput",
            Vec::from_iter(profile.throughput.iter().map(|model| &model.subject)),
        ),
    };
    if subjects.is_empty() {
        let message = format!("it has no {name} model; make one with `perjoule fit {name}`");
        return Err(Error::in_file(path, message));
    }
    // Every line gets its row.
    let table = (Table::read(at, options)?.with_idle_rows()).with_failed_rows();
    table.require(&[Column::Threads])?;
    let columns = KnobColumns::new(&table, |name| is_among(name, &options.knobs))
        .and_those_of(&Setting::knobs_of(subjects));
    let settings = columns.settings()?;
    columns.warn_of_pooling(&settings, |name| {
        format!("fit the profile with --knob {name:?}")
    });
    let several_sockets = profile.power.iter().any(PowerProfile::has_several_sockets);
    if matches!(quantity, Quantity::Power) && several_sockets && !table.has(Column::Sockets) {
        tracing::warn!(
            "{} has no column sockets, so they are taken to fill in turn, and the intervals cover other placements",
            at.display()
        );
    }
    if matches!(quantity, Quantity::Power) && table.rows().any(|record| record.is_idle()) {
        tracing::warn!(
            "{}: its idle rows get no figure, since a model is of a machine at work",
            at.display()
        );
    }
    let line = |(record, setting)| {
        let setting = profile.with_usual_wait(setting);
        let point = point_of(&table, record, &setting)?;
        let predicted = match quantity {
            Quantity::Throughput if record.is_idle() => {
                Err("an idle machine has no throughput; remove the row".into())
            }
            Quantity::Power => (profile.predict_power(&setting, &point))
                .map(|watts| Predicted::new(setting, watts, Some(profile.name.clone()))),
            Quantity::Throughput => (profile.predict_throughput(&setting))
                .map(|rate| Predicted::new(setting, rate, None)),
        };
        predicted.map_err(|cause| record.error(cause))
    };
    table.rows().zip(settings).map(line).collect()
}
