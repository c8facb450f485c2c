//! Profiles: measurements, and the models fitted to them.

mod choice;
mod clocks;
mod file;
mod point;
mod power;
mod retry;
mod throughput;

pub(crate) use clocks::clock_at;
pub(crate) use file::HEADLINE_KNOBS;
pub(crate) use point::*;
pub(crate) use power::PowerProfile;
pub(crate) use throughput::ThroughputProfile;

use crate::ground::{Error, Result, grouped};
use crate::results::{Machine, Row, Setting};
use perjoule_model::{Diagnosis, FitError};
use serde::{Deserialize, Serialize};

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
    pub(crate) power: Vec<PowerProfile>,
    pub(crate) throughput: Vec<ThroughputProfile>,
}

/// What a fit found, as profiles and `--json` show it.
#[derive(Serialize)]
pub(crate) struct Findings {
    #[serde(skip)]
    pub(crate) subject: Setting,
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
            subject: Setting::default(),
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

/// One model for each subject, in the order of their first points.
pub(crate) fn fit_each<M>(
    points: impl IntoIterator<Item = (Setting, Point)>,
    fit: fn(Setting, Vec<Point>) -> Result<M, FitError>,
) -> Result<Vec<M>, FitError> {
    let groups = grouped(points, |(subject, _)| subject.clone());
    if groups.is_empty() {
        return Err(FitError::Empty);
    }
    let fit = |group: Vec<(Setting, Point)>| {
        let (mut subjects, points): (Vec<_>, _) = group.into_iter().unzip();
        fit(subjects.swap_remove(0), points)
    };
    groups.into_iter().map(fit).collect()
}

pub(crate) fn fit_throughput(
    points: Vec<(Setting, Point)>,
) -> Result<Vec<ThroughputProfile>, FitError> {
    let mut models = fit_each(points, ThroughputProfile::fit)?;
    retry::share_latencies(&mut models).map(|()| models)
}

impl Profile {
    /// Fits to benchmark results. Only measured power goes in: each subject's own beside its
    /// throughput, and all of it as one model of the machine, for estimates.
    pub(crate) fn of_rows(name: String, source: &str, rows: &[&Row]) -> Result<Self> {
        let failure = |error| Error::failed(format!("cannot fit a profile: {error}"));
        let point = |row: &&Row| (throughput_subject(&Setting::of(row)), Point::of_row(row));
        let points = Vec::from_iter(rows.iter().map(point));
        let mut metered = Vec::from_iter(points.iter().map(|(_, point)| *point));
        metered.retain(|point| point.watts.is_some());
        let power = (!metered.is_empty()).then(|| PowerProfile::fit(Setting::default(), metered));
        Ok(Self {
            name,
            origin: Origin {
                set_size: rows.iter().find_map(|row| row.size),
                ..Origin::new(source, rows.first().map(|row| row.machine.clone()))
            },
            power: Vec::from_iter(power.transpose().map_err(failure)?),
            throughput: fit_throughput(points).map_err(failure)?,
        })
    }

    /// One model of power for whatever runs.
    pub(crate) fn machine_power(&self) -> Result<PowerProfile, String> {
        if self.power.len() > 1 {
            tracing::warn!(
                "the profile \"{}\" has {} models of power, and estimates use their mean",
                self.name,
                self.power.len()
            );
        }
        let points = self.power.iter().flat_map(|model| model.points.clone());
        PowerProfile::fit(Setting::default(), points.collect())
            .map_err(|_| "it has no power model; make one with `perjoule fit power`".into())
    }
}
