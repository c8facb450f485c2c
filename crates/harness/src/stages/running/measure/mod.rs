//! The energy of any command.

mod child;
mod series;

pub(crate) use child::Supervisor;

use crate::ground::Result;
use crate::results::{Build, EnergySource, Machine};
use crate::stages::running::Estimator;
use perjoule_platform::energy::{Energy, Joules, Meter, Split};
use serde::Serialize;
use series::{Series, Slice};
use std::ffi::OsString;
use std::time::{Duration, Instant};

/// Joules by component, each over the time that its row covers.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Components {
    pub(crate) package_j: Option<f64>,
    pub(crate) core_j: Option<f64>,
    pub(crate) uncore_j: Option<f64>,
    pub(crate) graphics_j: Option<f64>,
    pub(crate) dram_j: Option<f64>,
    pub(crate) total_j: Option<f64>,
}

impl From<Split> for Components {
    fn from(split: Split) -> Self {
        let joules = |figure: Option<Joules>| figure.map(|joules| joules.0);
        Self {
            package_j: joules(split.package),
            core_j: joules(split.cores),
            uncore_j: joules(split.uncore),
            graphics_j: joules(split.graphics),
            dram_j: joules(split.dram),
            total_j: joules(split.total),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SocketEnergy {
    pub(crate) socket: usize,
    #[serde(flatten)]
    pub(crate) energy: Components,
}

/// One run of the command.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Measurement {
    pub(crate) format_version: u32,
    pub(crate) command: Vec<String>,
    pub(crate) run: usize,
    pub(crate) exit_status: u8,
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
    #[serde(flatten)]
    pub(crate) energy: Components,
    pub(crate) platform_j: Option<f64>,
    pub(crate) watts: Option<f64>,
    pub(crate) energy_source: Option<EnergySource>,
    pub(crate) energy_meter: Option<String>,
    pub(crate) energy_profile: Option<String>,
    pub(crate) idle_w: Option<f64>,
    pub(crate) above_idle_j: Option<f64>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) freq_observed_ghz: Option<f64>,
    /// What perjoule itself used meanwhile.
    pub(crate) overhead_cpu_seconds: f64,
    pub(crate) per_socket: Vec<SocketEnergy>,
    pub(crate) series: Option<Vec<Slice>>,
    pub(crate) warnings: Vec<String>,
    pub(crate) started_at: String,
    pub(crate) machine: Machine,
    pub(crate) build: Build,
}

pub(crate) struct Instruments<'a> {
    pub(crate) supervisor: &'a Supervisor,
    pub(crate) meter: Option<&'a Meter>,
    /// Serves if there is no meter, or if its counters do not move during the run.
    /// `None` if the counters are known to work: then a failure gives no figure at all.
    pub(crate) estimator: Option<&'a Estimator>,
    pub(crate) interval: Option<Duration>,
}

impl Instruments<'_> {
    /// The machine's power while this process sleeps.
    pub(crate) fn idle_watts(&self, duration: Duration) -> Option<f64> {
        let ((), energy) = self.meter?.measure(|| self.supervisor.sleep(duration));
        Some(energy.total()?.0 / energy.duration().as_secs_f64())
    }

    /// Runs `command`, and fills in `row`.
    pub(crate) fn measure(
        &self,
        command: &[OsString],
        mut row: Measurement,
    ) -> Result<Measurement> {
        row.started_at = crate::results::now();
        let mut series = self.meter.map(Series::begin);
        let start = Instant::now();
        let ticks = self.interval.filter(|_| series.is_some());
        let ended = self
            .supervisor
            .run(command, ticks, || series.iter_mut().for_each(Series::tick))?;
        row.seconds = start.elapsed().as_secs_f64();
        let measured = series.map(Series::end);
        (row.exit_status, row.cpu_seconds) = (ended.status, ended.cpu_seconds);
        row.overhead_cpu_seconds = ended.own_cpu_seconds;

        let has_figure = measured
            .as_ref()
            .is_some_and(|(energy, _)| energy.split().package.is_some());
        match (measured, self.estimator) {
            (_, Some(estimator)) if !has_figure => {
                let (watts, profile) = estimator.watts(
                    crate::stages::running::Activity::ComputeBound,
                    row.cpu_seconds / row.seconds,
                    row.freq_ghz,
                );
                (row.energy.total_j, row.energy_profile) =
                    (Some(watts * row.seconds), Some(profile));
                row.energy_source = Some(EnergySource::Estimated);
            }
            (Some((energy, slices)), _) => {
                row.series = self.interval.map(|_| slices);
                row.energy_meter = self.meter.map(|meter| meter.backend().to_string());
                row.take_measured(&energy);
            }
            (None, _) => {}
        }
        row.watts = row.energy.total_j.map(|joules| joules / row.seconds);
        Ok(row)
    }
}

impl Measurement {
    fn take_measured(&mut self, energy: &Energy) {
        let socket = |(socket, split): (usize, Split)| SocketEnergy {
            socket,
            energy: split.into(),
        };
        self.seconds = energy.duration().as_secs_f64();
        self.energy = energy.split().into();
        self.platform_j = energy.platform().map(|joules| joules.0);
        self.per_socket = energy.sockets().into_iter().map(socket).collect();
        self.energy_source = self.energy.package_j.map(|_| EnergySource::Measured);
        self.warnings.extend(energy.problems());
        if self.seconds < crate::stages::running::SHORTEST_METERED_SECONDS {
            self.warnings.push(
                "the run took under 0.1 s, which is too short for the counters; make it longer"
                    .into(),
            );
        }
        if let Some((total, idle)) = self.energy.total_j.zip(self.idle_w) {
            self.above_idle_j = Some(total - idle * self.seconds).filter(|joules| *joules > 0.0);
            if self.above_idle_j.is_none() {
                self.warnings.push(
                    "the run drew no more than the idle baseline; measure on a quiet machine"
                        .into(),
                );
            }
        }
    }
}
