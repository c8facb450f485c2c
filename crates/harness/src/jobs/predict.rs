//! A profile's predictions at the lines of a table.

use super::fit::{Quantity, knob_columns, point_of};
use crate::ground::{Column, Error, Record, Result, Table, TableOptions, grouped};
use crate::results::{COMPONENTS, EnergySource, Setting};
use crate::stages::analysis::{
    AMOUNTS, MODELLED_FIELDS, Point, PredictedPower, Profile, with_work_time,
};
use perjoule_model::power::Breakdown;
use perjoule_model::queue::Backlog;
use perjoule_model::{OpsPerSecond, Prediction};
use serde_json::{Map, Value, json};
use std::path::Path;

pub(crate) struct Predicted {
    pub(crate) setting: Setting,
    pub(crate) figure: Figure,
}

pub(crate) enum Figure {
    /// With the profile's name.
    Power(Box<PredictedPower>, String),
    Throughput {
        rate: Prediction<OpsPerSecond>,
        /// Of a queue.
        retry_fraction: Option<f64>,
        /// If the line gives consumers their own work.
        backlog: Option<&'static str>,
    },
}

pub(crate) fn sum_of(causes: Breakdown) -> f64 {
    causes.static_power.0 + causes.active.0 + causes.dynamic.0
}

impl Predicted {
    /// Watts or operations per second, the ends of their interval, and whether they are extrapolated.
    pub(crate) fn headline(&self) -> ([f64; 3], bool) {
        fn of<T: Into<f64>>(figure: Prediction<T>) -> ([f64; 3], bool) {
            (
                [figure.value, figure.low, figure.high].map(Into::into),
                figure.extrapolates,
            )
        }
        match &self.figure {
            Figure::Power(power, _) => of(power.watts),
            Figure::Throughput { rate, .. } => of(*rate),
        }
    }

    pub(crate) fn to_json(&self) -> Map<String, Value> {
        let ([value, low, high], extrapolates) = self.headline();
        let (figure, details) = match &self.figure {
            Figure::Power(power, name) => (
                json!({ "watts": value, "energy_source": EnergySource::Estimated, "energy_profile": name }),
                details_of(power),
            ),
            Figure::Throughput {
                retry_fraction,
                backlog,
                ..
            } => (
                json!({ "ops_per_s": value }),
                json!({ "retry_fraction": retry_fraction, "backlog": backlog }),
            ),
        };
        let interval = json!({ "low": low, "high": high, "extrapolates": extrapolates });
        let mut row = self.setting.to_json(&MODELLED_FIELDS);
        row.extend(
            [figure, interval, details]
                .iter()
                .filter_map(Value::as_object)
                .flat_map(Map::clone),
        );
        row
    }
}

fn details_of(power: &PredictedPower) -> Value {
    let energy = power.energy();
    let mut details = json!({
        "retry_fraction": power.retry_fraction,
        "ops_per_s": power.throughput.map(|rate| rate.value.0),
        "joules_per_op": energy.map(|joules| joules.value.0),
        "joules_per_op_low": energy.map(|joules| joules.low.0),
        "joules_per_op_high": energy.map(|joules| joules.high.0),
    });
    for (causes, &(name, column)) in power.components.iter().zip(&COMPONENTS[1..]) {
        details[column] = causes.map(sum_of).into();
        details["components"][name] = Value::from(causes.map(|causes| {
            json!({ "static_w": causes.static_power.0, "active_w": causes.active.0, "dynamic_w": causes.dynamic.0 })
        }));
    }
    details
}

fn throughput(profile: &Profile, setting: &Setting) -> Result<Figure, String> {
    let (rate, point) = (profile.predict_throughput(setting)?, Point::at(setting));
    let state = (profile.queue_model(setting)).and_then(|model| model.steady_state(&point).ok());
    let backlog = state.and_then(|state| {
        point.consumer_work_ns.map(|_| match state.backlog {
            Backlog::Growing => "growing",
            Backlog::MostlyEmpty => "mostly empty",
        })
    });
    Ok(Figure::Throughput {
        rate,
        retry_fraction: state.map(|state| state.retry_fraction),
        backlog,
    })
}

pub(crate) fn predict(
    quantity: Quantity,
    path: &Path,
    at: &Path,
    options: &TableOptions,
) -> Result<Vec<Predicted>> {
    let profile = Profile::read(path)?;
    let own = profile.throughput.iter();
    let (name, subjects) = match quantity {
        Quantity::Power => {
            let metered = own
                .filter(|model| model.is_metered())
                .map(|model| &model.subject);
            (
                "power",
                Vec::from_iter(
                    profile
                        .power
                        .iter()
                        .map(|model| &model.subject)
                        .chain(metered),
                ),
            )
        }
        Quantity::Throughput => (
            "throughput",
            Vec::from_iter(own.map(|model| &model.subject)),
        ),
    };
    if subjects.is_empty() {
        let message = format!("it has no {name} model; make one with `perjoule fit {name}`");
        return Err(Error::in_file(path, message));
    }
    // Every line gets its row.
    let table = (Table::read(at, options)?.with_idle_rows()).with_failed_rows();
    table.require(&[Column::Threads])?;
    let columns = knob_columns(&table, options).and_those_of(&Setting::knobs_of(subjects));
    let settings = columns.settings()?;
    columns.warn_of_pooling(&settings, |name| {
        format!("fit the profile with --knob {name:?}")
    });
    if matches!(quantity, Quantity::Power) && table.rows().any(|record| record.is_idle()) {
        tracing::warn!(
            "{}: its idle rows get no figure, since a model is of a machine at work",
            at.display()
        );
    }
    let line = |(record, setting): (Record, Setting)| {
        let mut setting = profile.with_usual_wait(setting);
        if !table.uses(Column::Work) {
            let point = point_of(&table, record, &setting)?;
            setting = with_work_time(setting, &point, profile.origin.pw_per_cycle)
                .map_err(|cause| record.error(cause))?;
        }
        let (point, timed) = (
            point_of(&table, record, &setting)?,
            setting.without(&AMOUNTS),
        );
        let asked = if table.uses(Column::Work) {
            &setting
        } else {
            &timed
        };
        let figure = match quantity {
            Quantity::Throughput if record.is_idle() => {
                Err("an idle machine has no throughput; remove the row".into())
            }
            Quantity::Power => (profile.predict_power(asked, &point))
                .map(|power| Figure::Power(power.into(), profile.name.clone())),
            Quantity::Throughput => throughput(&profile, asked),
        };
        let figure = figure.map_err(|cause| record.error(cause))?;
        Ok(Predicted { setting, figure })
    };
    let rows: Vec<_> = table
        .rows()
        .zip(settings)
        .map(line)
        .collect::<Result<_>>()?;
    let doubts = rows.iter().flat_map(|row| match &row.figure {
        Figure::Power(power, _) => &power.doubts[..],
        Figure::Throughput { .. } => &[],
    });
    for same in grouped(doubts, |doubt| *doubt) {
        tracing::warn!("{}: {}", at.display(), same[0]);
    }
    Ok(rows)
}
