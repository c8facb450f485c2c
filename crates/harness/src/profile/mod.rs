//! Profiles: measurements, and the models fitted to them.

mod file;
mod point;
mod power;
mod throughput;

pub(crate) use point::{Point, Subject};
pub(crate) use power::PowerProfile;
pub(crate) use throughput::ThroughputProfile;

use crate::error::{Error, Result};
use crate::results::{EnergySource, Machine, Row};
use perjoule_model::{Diagnosis, FitError, OpsPerSecond, Prediction};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Where a profile came from.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Origin {
    /// A table's file name, or the command that measured.
    source: String,
    fitted_at: String,
    perjoule_version: String,
    /// The number of keys that the sets were measured with.
    pub(crate) set_size: Option<u64>,
    pub(crate) machine: Option<Machine>,
}

impl Origin {
    pub(crate) fn new(source: &str, machine: Option<Machine>) -> Self {
        Self {
            source: source.into(),
            fitted_at: crate::results::now(),
            perjoule_version: env!("CARGO_PKG_VERSION").into(),
            set_size: None,
            machine,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Profile {
    pub(crate) name: String,
    pub(crate) origin: Origin,
    pub(crate) power: Option<PowerProfile>,
    pub(crate) throughput: Vec<ThroughputProfile>,
}

/// What a fit found, as profiles and `--json` show it.
#[derive(Serialize)]
pub(crate) struct Findings {
    #[serde(flatten)]
    pub(crate) subject: Subject,
    pub(crate) model: &'static str,
    pub(crate) rows: usize,
    pub(crate) holdout_error: Option<f64>,
    pub(crate) formula_error: Option<f64>,
    pub(crate) warnings: Vec<String>,
    #[serde(flatten)]
    pub(crate) coefficients: serde_json::Value,
    #[serde(skip)]
    pub(crate) formula: String,
}

impl Findings {
    fn new(
        model: &'static str,
        rows: usize,
        diagnosis: &Diagnosis,
        coefficients: serde_json::Value,
        formula: String,
    ) -> Self {
        Self {
            subject: Subject::default(),
            model,
            rows,
            holdout_error: diagnosis.holdout_error,
            formula_error: diagnosis.formula_error,
            warnings: diagnosis.warnings.iter().map(ToString::to_string).collect(),
            coefficients,
            formula,
        }
    }
}

/// A profile is named after its file.
pub(crate) fn name_for(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// One throughput model for each subject, in the order of their first points.
pub(crate) fn fit_each(
    points: impl IntoIterator<Item = (Subject, Point)>,
) -> Result<Vec<ThroughputProfile>, FitError> {
    let groups = crate::report::grouped(points, |(subject, _)| subject.clone());
    if groups.is_empty() {
        return Err(FitError::Empty);
    }
    let fit = |group: Vec<(Subject, Point)>| {
        let (mut subjects, points): (Vec<_>, _) = group.into_iter().unzip();
        ThroughputProfile::fit(subjects.swap_remove(0), points)
    };
    groups.into_iter().map(fit).collect()
}

impl Profile {
    /// Fits to benchmark results. Only measured power goes in.
    pub(crate) fn of_rows(name: String, source: &str, rows: &[&Row]) -> Result<Self> {
        let failure = |error| Error::failed(format!("cannot fit a profile: {error}"));
        let points = Vec::from_iter(
            rows.iter()
                .map(|row| (Subject::of_row(row), Point::of_row(row))),
        );
        let metered = Vec::from_iter(
            points
                .iter()
                .map(|(_, point)| *point)
                .filter(|point| point.watts.is_some()),
        );
        let any_measured = rows
            .iter()
            .any(|row| row.energy_source == Some(EnergySource::Measured));
        Ok(Self {
            name,
            origin: Origin {
                set_size: rows.iter().find_map(|row| row.size),
                ..Origin::new(source, rows.first().map(|row| row.machine.clone()))
            },
            power: any_measured
                .then(|| PowerProfile::fit(metered))
                .transpose()
                .map_err(failure)?,
            throughput: fit_each(points).map_err(failure)?,
        })
    }

    /// The models that `subject` leaves open: what it does not name matches anything.
    /// An update rate matches all, since it is interpolated.
    pub(crate) fn models_for(&self, subject: &Subject) -> Vec<&ThroughputProfile> {
        let fits = |wanted: &Option<String>, own: &Option<String>| {
            wanted.is_none() || own.is_none() || wanted == own
        };
        let matches = |model: &&ThroughputProfile| {
            fits(&subject.structure, &model.subject.structure)
                && fits(&subject.mode, &model.subject.mode)
        };
        let mut models = Vec::from_iter(self.throughput.iter().filter(matches));
        models.sort_by_key(|model| model.subject.update_percent);
        models
    }

    /// The error says what the profile has instead.
    pub(crate) fn predict_throughput(
        &self,
        subject: &Subject,
        point: &Point,
    ) -> Result<Prediction<OpsPerSecond>, String> {
        let models = self.models_for(subject);
        let is_one = models
            .windows(2)
            .all(|pair| pair[0].subject.differs_only_in_updates(&pair[1].subject));
        match (&models[..], subject.update_percent) {
            ([only], wanted) => {
                let mut prediction = only.predict(point)?;
                prediction.extrapolates |= wanted
                    .zip(only.subject.update_percent)
                    .is_some_and(|(a, b)| a != b);
                Ok(prediction)
            }
            ([_, _, ..], Some(wanted)) if is_one => {
                let percent = |model: &ThroughputProfile| {
                    f64::from(model.subject.update_percent.unwrap_or(0))
                };
                let next = models
                    .partition_point(|model| percent(model) < wanted.into())
                    .clamp(1, models.len() - 1);
                let (low, high) = (models[next - 1], models[next]);
                let share =
                    (f64::from(wanted) - percent(low)) / (percent(high) - percent(low)).max(1.0);
                Ok(low.predict(point)?.mixed_with(high.predict(point)?, share))
            }
            _ => {
                let known = Vec::from_iter(
                    self.throughput
                        .iter()
                        .map(|model| model.subject.to_string()),
                )
                .join("; ");
                Err(format!(
                    "the columns structure, mode and update_percent must pick one of the profile's models: {known}"
                ))
            }
        }
    }
}
