//! The energy of any command.

mod child;
mod series;

pub(crate) use child::Supervisor;

use crate::ground::{Result, quantity};
use crate::results::{Build, EnergySource, Machine};
use crate::stages::running::{Activity, Clock, Estimator, shortest_seconds, slowness};
use perjoule_platform::energy::{Energy, Joules, Meter, Split};
use perjoule_platform::topology::Topology;
use perjoule_platform::traffic::TrafficCounter;
use serde::Serialize;
use series::{Series, Slice};
use std::process::Command;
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
    pub(crate) energy_scope: Option<String>,
    pub(crate) energy_profile: Option<String>,
    pub(crate) idle_w: Option<f64>,
    pub(crate) above_idle_j: Option<f64>,
    pub(crate) freq_ghz: Option<f64>,
    pub(crate) freq_observed_ghz: Option<f64>,
    pub(crate) dram_bytes_per_s: Option<f64>,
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
    /// Serves if there is no meter, if its counters do not move, or if the run is over before
    /// a slow one is updated. `None` if a meter was asked for.
    pub(crate) estimator: Option<&'a Estimator>,
    /// Then a failure of the meter gives no figure at all.
    pub(crate) is_meter_proven: bool,
    pub(crate) interval: Option<Duration>,
    pub(crate) traffic: Option<TrafficCounter>,
    /// The CPUs that the command may use.
    pub(crate) topology: &'a Topology,
    pub(crate) clock: Option<Clock<'a>>,
}

impl Instruments<'_> {
    /// The machine's power while this process sleeps.
    pub(crate) fn idle_watts(&self, duration: Duration) -> Option<f64> {
        let ((), energy) = self.meter?.measure(|| self.supervisor.sleep(duration));
        let total = energy.total().filter(|_| energy.doubts().is_empty());
        if total.is_none() {
            let causes = [energy.problems(), energy.doubts()].concat().join("; ");
            tracing::warn!("the idle baseline gave no figure: {causes}");
        }
        Some(energy.watts(total?))
    }

    /// Runs `command`, and fills in `row`.
    pub(crate) fn measure(&self, command: Command, mut row: Measurement) -> Result<Measurement> {
        let cpus = Vec::from_iter(self.topology.cpus().iter().map(|cpu| cpu.id));
        self.clock.inspect(|clock| clock.hold());
        let watch = self.clock.map(|clock| clock.watch(&cpus));
        row.started_at = crate::results::now();
        let traffic = self.traffic.as_ref().map(TrafficCounter::begin);
        let mut series = self.meter.map(Series::begin);
        let start = Instant::now();
        let ticks = self.interval.filter(|_| series.is_some());
        let ended = self
            .supervisor
            .run(command, ticks, || series.iter_mut().for_each(Series::tick))?;
        let run = start.elapsed();
        let measured = series.map(Series::end);
        row.seconds = run.as_secs_f64();
        row.dram_bytes_per_s = traffic.and_then(|traffic| traffic.end(run));
        (row.exit_status, row.cpu_seconds) = (ended.status, ended.cpu_seconds);
        row.overhead_cpu_seconds = ended.own_cpu_seconds;

        if let Some(seen) = watch.map(|watch| watch.end()) {
            row.freq_observed_ghz = seen.ghz.or(row.freq_observed_ghz);
            row.warnings.extend(seen.problem);
        }

        let measured = measured.zip(self.meter).filter(|((energy, _), meter)| {
            let period = meter.properties().update_period;
            let was_too_brief = energy.duration() < period && slowness(meter).is_some();
            let has_figure = energy.total().or(energy.split().package).is_some();
            let stood_still = energy
                .problems()
                .iter()
                .all(|why| why.ends_with("did not advance"));
            self.estimator.is_none()
                || !was_too_brief && (has_figure || self.is_meter_proven || !stood_still)
        });
        match (measured, self.estimator) {
            (Some(((energy, slices), meter)), _) => {
                row.series = self.interval.map(|_| slices);
                row.take_measured(&energy, meter);
            }
            (None, Some(estimator)) => {
                let threads = row.cpu_seconds / row.seconds;
                // The scheduler spreads threads over the sockets.
                let sockets = (threads.round() as usize).clamp(1, self.topology.sockets());
                let ghz = crate::results::real_clock(row.freq_ghz, row.freq_observed_ghz);
                let (shares, profile) =
                    estimator.shares(Activity::ComputeBound, threads, sockets, ghz);
                row.energy.total_j = Some(shares.iter().sum::<f64>() * row.seconds);
                (row.energy_profile, row.energy_scope) = (Some(profile), estimator.scope());
                row.energy_source = Some(EnergySource::Estimated);
            }
            (None, None) => {}
        }
        row.watts = row.energy.total_j.map(|joules| joules / row.seconds);
        Ok(row)
    }
}

impl Measurement {
    fn take_measured(&mut self, energy: &Energy, meter: &Meter) {
        let socket = |(socket, split): (usize, Split)| SocketEnergy {
            socket,
            energy: split.into(),
        };
        self.seconds = energy.duration().as_secs_f64();
        self.energy = energy.split().into();
        self.platform_j = energy.platform().map(|joules| joules.0);
        self.per_socket = energy.sockets().into_iter().map(socket).collect();
        let figure = self.energy.total_j.or(self.energy.package_j);
        self.energy_source = figure.map(|_| EnergySource::Measured);
        self.energy_meter = Some(meter.backend().to_string());
        self.energy_scope = Some(meter.scope().to_string());
        (self.warnings).extend(
            [
                meter.notes(),
                &energy.problems(),
                &energy.doubts(),
                &energy.suspicions(),
            ]
            .concat(),
        );
        if self.seconds < shortest_seconds(meter) {
            self.warnings.push(format!(
                "the run took under {}, which is too short for the counters; make it longer",
                quantity(shortest_seconds(meter), "s")
            ));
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
