//! One row of a table of measurements or settings.

use crate::error::Result;
use crate::results::{EnergySource, Row};
use crate::table::{Column, Record};
use perjoule_model::{Coverage, Gigahertz, Setting};
use serde::Serialize;
use std::fmt;

/// Stands for the one, unknown frequency of a table that has none.
const UNSTATED_GHZ: f64 = 1.0;

/// What was run. Each subject gets a model of its own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub(crate) struct Subject {
    pub(crate) structure: Option<String>,
    pub(crate) mode: Option<String>,
    pub(crate) update_percent: Option<u8>,
}

impl Subject {
    pub(crate) fn of_record(record: Record) -> Result<Self> {
        Ok(Self {
            structure: record.text(Column::Structure).map(String::from),
            mode: record.text(Column::Mode).map(str::to_lowercase),
            update_percent: record
                .optional(Column::UpdatePercent)?
                .map(|percent| percent as u8),
        })
    }

    pub(crate) fn of_row(row: &Row) -> Self {
        Self {
            structure: Some(row.structure.clone()),
            mode: row.mode.clone(),
            update_percent: row.update_percent,
        }
    }

    pub(super) fn differs_only_in_updates(&self, other: &Self) -> bool {
        (&self.structure, &self.mode) == (&other.structure, &other.mode)
    }

    /// Whether half of the threads produce and half consume.
    pub(crate) fn is_dedicated(&self) -> bool {
        self.mode.as_deref() == Some("dedicated")
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let updates = self
            .update_percent
            .map(|percent| format!("{percent} % updates"));
        f.write_str(
            &Vec::from_iter(
                [&self.structure, &self.mode, &updates]
                    .into_iter()
                    .flatten()
                    .cloned(),
            )
            .join(", "),
        )
    }
}

/// How it was run, and what came of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Point {
    pub(crate) threads: u32,
    pub(crate) sockets: Option<u32>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) work_ns: Option<f64>,
    /// If consumers work another time than producers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) consumer_work_ns: Option<f64>,
    #[serde(skip)]
    pub(crate) ops_per_s: Option<f64>,
    #[serde(skip)]
    pub(crate) watts: Option<f64>,
}

impl Point {
    /// The setting alone. A frequency column must be filled in everywhere or nowhere.
    pub(crate) fn of_record(record: Record) -> Result<Self> {
        Ok(Self {
            threads: record.number(Column::Threads)? as u32,
            sockets: record.optional(Column::Sockets)?.map(|count| count as u32),
            freq_ghz: record.number_if_used(Column::Frequency)?,
            work_ns: record.optional(Column::Work)?,
            consumer_work_ns: record.optional(Column::ConsumerWork)?,
            ..Self::default()
        })
    }

    pub(crate) fn of_row(row: &Row) -> Self {
        Self {
            threads: row.threads as u32,
            sockets: Some(row.sockets as u32),
            freq_ghz: row.freq_ghz,
            work_ns: row.work_ns,
            consumer_work_ns: None,
            ops_per_s: Some(row.ops_per_s),
            watts: row
                .watts
                .filter(|_| row.energy_source == Some(EnergySource::Measured)),
        }
    }

    /// As a measurement has it.
    pub(crate) fn setting(&self) -> Setting {
        Setting::new(
            self.threads,
            self.sockets.unwrap_or(1),
            Gigahertz(self.freq_ghz.unwrap_or(UNSTATED_GHZ)),
        )
    }

    /// As a model of the points `fitted` should take it. A quantity that they never state
    /// is ignored, and unstated sockets are filled in turn.
    pub(super) fn setting_among(
        &self,
        fitted: &[Self],
        coverage: Coverage,
    ) -> Result<Setting, String> {
        let mut setting = self.setting();
        if self.sockets.is_none() || fitted[0].sockets.is_none() {
            setting.sockets = coverage.sockets_for(self.threads);
        }
        if self.freq_ghz.is_none() && coverage.least.frequency != coverage.greatest.frequency {
            return Err("it needs a freq_ghz, since the profile has several".into());
        }
        if self.freq_ghz.is_none() || fitted[0].freq_ghz.is_none() {
            setting.frequency = coverage.greatest.frequency;
        }
        Ok(setting)
    }

    /// Whether it asks about a frequency of which `fitted` know nothing.
    pub(super) fn adds_frequency_to(&self, fitted: &[Self]) -> bool {
        self.freq_ghz.is_some() && fitted[0].freq_ghz.is_none()
    }
}
