//! Profiles: measurements, and the models fitted to them.

mod amounts;
mod choice;
mod clocks;
mod file;
mod point;
mod power;
mod predicted_power;
mod queue_power;
mod retry;
mod throughput;

pub(crate) use crate::results::is_dedicated;
pub(crate) use amounts::{AMOUNTS, with_work_time, work_rate};
pub(crate) use clocks::clock_at;
pub(crate) use file::HEADLINE_KNOBS;
pub(crate) use point::*;
pub(crate) use power::PowerProfile;
pub(crate) use predicted_power::PredictedPower;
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
    /// The report's λ, if the table gave its work as `pw`.
    pub(crate) pw_per_cycle: Option<f64>,
    pub(crate) machine: Option<Machine>,
}

impl Origin {
    pub(crate) fn new(source: &str, machine: Option<Machine>) -> Self {
        Self {
            source: source.into(),
            fitted_at: crate::results::now(),
            perjoule_version: env!("CARGO_PKG_VERSION").into(),
            set_size: None,
            pw_per_cycle: None,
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
        subject: &Setting,
        model: &'static str,
        rows: usize,
        diagnosis: &Diagnosis,
        coefficients: serde_json::Value,
        formula: String,
    ) -> Self {
        Self {
            subject: subject.clone(),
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
        // Neither a run that was starved of the CPU nor one at a fixed load shows what its structure can do.
        let is_telling = |row: &&&Row| row.ops_per_s > 0.0 && !row.is_at_fixed_load();
        let points = Vec::from_iter(rows.iter().filter(is_telling).map(point));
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

    /// What the fits of power found, also of those that go with a throughput.
    pub(crate) fn power_findings(&self) -> Vec<Findings> {
        let own = (self.throughput.iter()).filter_map(ThroughputProfile::power_findings);
        (self.power.iter().map(PowerProfile::findings).chain(own)).collect()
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
        let mut points = Vec::from_iter(self.power.iter().flat_map(|model| model.points.clone()));
        if points.is_empty() {
            let runs = self.throughput.iter().flat_map(|model| &model.points);
            points.extend(runs.filter(|point| point.watts.is_some()));
        }
        PowerProfile::fit(Setting::default(), points)
            .map_err(|_| "it has no power model; make one with `perjoule fit power`".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_did_nothing_is_left_out_of_a_profile() {
        let row = |(threads, ops_per_s)| Row {
            structure: "s".into(),
            threads,
            ops_per_s,
            ..Row::default()
        };
        let rows = [(1, 10.0), (2, 0.0), (4, 40.0)].map(row);
        let profile = Profile::of_rows(String::new(), "", &Vec::from_iter(&rows)).unwrap();
        let predicted = profile.predict_throughput(&Setting::of(&rows[1])).unwrap();
        assert!((predicted.value.0 - 20.0).abs() < 1e-6);
    }
}
