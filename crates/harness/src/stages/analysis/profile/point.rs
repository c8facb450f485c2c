//! A setting as the models take it: a subject, which gets a model of its own, and a point.

use super::clocks::clock_at;
use crate::results::{EnergySource, Role, Row, Setting, WORK, snapped, work_time};
use perjoule_model::{Coverage, Gigahertz, Setting as Resources};
use std::cmp::Reverse;
use std::collections::HashMap;

/// Stands for the one, unknown frequency of a table that has none.
const UNSTATED_GHZ: f64 = 1.0;

/// The knobs that the power model has terms for.
pub(crate) const RESOURCES: [&str; 3] = ["threads", "sockets", "freq_ghz"];
/// The knobs that a row of predictions has a field for even where they are absent.
pub(crate) const MODELLED_FIELDS: [&str; 7] = [
    "structure",
    "mode",
    "update_percent",
    "threads",
    "sockets",
    "freq_ghz",
    "work_ns",
];

/// What a model of power is a model of.
pub(crate) fn power_subject(setting: &Setting) -> Setting {
    setting.only(|knob| knob.role() != Role::SetUp && !RESOURCES.contains(&knob.name()))
}

pub(crate) fn throughput_subject(setting: &Setting) -> Setting {
    power_subject(setting).without(&WORK)
}

/// How it was run, and what came of it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub(crate) threads: u32,
    pub(crate) sockets: Option<u32>,
    pub(crate) freq_ghz: Option<f64>,
    /// The clock that was seen at that frequency.
    pub(crate) observed_ghz: Option<f64>,
    pub(crate) work_ns: Option<f64>,
    /// If consumers work another time than producers.
    pub(crate) consumer_work_ns: Option<f64>,
    pub(crate) ops_per_s: Option<f64>,
    pub(crate) watts: Option<f64>,
    /// The part of that which the CPU, the uncore and the memory drew.
    pub(crate) component_watts: [Option<f64>; 3],
    /// The share of the threads' time that they spent on a CPU, and not asleep.
    pub(crate) busy_share: Option<f64>,
}

impl Point {
    pub(crate) fn at(setting: &Setting) -> Self {
        let [threads, sockets, freq_ghz] = RESOURCES.map(|name| setting.number(name));
        Self {
            threads: threads.unwrap_or(1.0) as u32,
            sockets: sockets.map(|count| count as u32),
            freq_ghz,
            work_ns: work_time(setting),
            consumer_work_ns: setting.number("consumer_work_ns"),
            ..Self::default()
        }
    }

    pub(crate) fn of_row(row: &Row) -> Self {
        let measured = |watts: Option<f64>| {
            watts.filter(|&watts| watts > 0.0 && row.energy_source == Some(EnergySource::Measured))
        };
        Self {
            ops_per_s: Some(row.ops_per_s),
            watts: measured(row.watts),
            component_watts: [row.core_w, row.uncore_w, row.dram_w].map(measured),
            observed_ghz: row.freq_observed_ghz.filter(|_| row.freq_ghz.is_some()),
            // Other threads leave their CPU only when they are pushed off it.
            busy_share: Some(row.cpu_seconds / row.seconds / row.threads as f64)
                .filter(|share| row.may_sleep() && *share > 0.0)
                .map(|share| share.min(1.0)),
            ..Self::at(&Setting::of(row))
        }
    }

    fn resources(&self, clock: Option<f64>) -> Resources {
        let clock = Gigahertz(clock.unwrap_or(UNSTATED_GHZ));
        Resources::new(self.threads, self.sockets.unwrap_or(1), clock)
    }

    /// As a model of the points `fitted` should take it. A quantity that they never state
    /// is ignored, and unstated sockets are filled in turn.
    pub(super) fn resources_among(
        &self,
        fitted: &[Self],
        coverage: Coverage,
    ) -> Result<Resources, String> {
        let clock = |ghz| match self.observed_ghz {
            Some(observed) => snapped(observed, ghz),
            None => clock_at(fitted, ghz, Some(self.threads)),
        };
        let mut setting = self.resources(self.freq_ghz.map(clock));
        if self.sockets.is_none() || fitted[0].sockets.is_none() {
            setting.sockets = sockets_for(self.threads, fitted, coverage);
        }
        if self.freq_ghz.is_none()
            && fitted
                .iter()
                .any(|point| point.freq_ghz != fitted[0].freq_ghz)
        {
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

/// Sockets fill in turn, unless the runs on as many `threads` or the nearest counts say otherwise.
fn sockets_for(threads: u32, fitted: &[Point], coverage: Coverage) -> u32 {
    let runs = || (fitted.iter()).filter_map(|run| Some((run.threads, run.sockets?)));
    let below = (runs().filter(|run| run.0 <= threads)).max_by_key(|run| (run.0, Reverse(run.1)));
    let above = runs().filter(|run| run.0 >= threads).min();
    // Where all cores are taken before second hardware threads, sockets fill twice as fast.
    let is_spread = |(threads, _): (u32, u32)| {
        runs().all(|run| run.0 != threads || run.1 > coverage.sockets_for(threads))
    };
    let pace = if above.is_some_and(is_spread) { 2 } else { 1 };
    (coverage.sockets_for(threads.saturating_mul(pace)))
        .max(below.map_or(1, |run| run.1))
        .min(above.map_or(threads, |run| run.1.min(threads)))
        .max(1)
}

/// The `points` as a model is fitted to them, at the clocks that they really had.
pub(super) fn resources_of(points: &[Point]) -> Vec<Resources> {
    let mut clocks = HashMap::new();
    let is_observed = points.iter().any(|point| point.observed_ghz.is_some());
    let resources = |point: &Point| {
        let clock = point.freq_ghz.map(|ghz| {
            let at = || clock_at(points, ghz, Some(point.threads));
            *clocks
                .entry((ghz.to_bits(), is_observed.then_some(point.threads)))
                .or_insert_with(at)
        });
        point.resources(clock)
    };
    points.iter().map(resources).collect()
}
