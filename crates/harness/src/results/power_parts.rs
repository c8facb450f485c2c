//! Measured power by component and by cause, for each kernel or structure.

use super::traffic::Traffic;
use super::{EnergySource, Entrant, Labeller, Setting, WORK, contenders, snapped, work_time};
use crate::ground::grouped;
use perjoule_model::power::{Derivation, Estimate, Instruction, PowerModel, by_differences};
use perjoule_model::queue::{QueuePowerFit, Reach, retry_fraction};
use perjoule_model::{FitError, Gigahertz, Nanoseconds, OpsPerSecond, Setting as Resources, Watts};
use serde_json::{Map, Value};

/// Each component's name and column.
pub(crate) const COMPONENTS: [(&str, &str); 4] = [
    ("total", "watts"),
    ("cpu", "core_w"),
    ("uncore", "uncore_w"),
    ("memory", "dram_w"),
];
const TOTAL: usize = 0;
/// The components whose power follows a traversal's reads.
const CARRIERS: [usize; 2] = [2, 3];
/// A traversal's operation reads one cache line.
const BYTES_PER_READ: f64 = 64.0;

/// Two threads that wait for each other tell a latency, and nothing of power.
pub(crate) fn is_latency(setting: &Setting) -> bool {
    (setting.text("structure")).is_some_and(|name| name.starts_with("cas-latency"))
}

/// ρ for each reach with the reach of its 90 % interval, and ρ′, as rows name them.
pub(crate) fn rho_fields(fit: Option<&QueuePowerFit>) -> Map<String, Value> {
    let [on, off] = [Reach::OnSocket, Reach::OffSocket].map(|reach| fit?.rho(reach));
    let fields = [
        ("rho_w", on.map(|rho| rho.0)),
        ("rho_error_w", on.map(|rho| rho.1)),
        ("rho_off_socket_w", off.map(|rho| rho.0)),
        ("rho_off_socket_error_w", off.map(|rho| rho.1)),
        (
            "rho_prime_w",
            on.or(off)
                .and(fit)
                .map(|fit| fit.formula().in_parallel_work),
        ),
    ];
    Map::from_iter(fields.map(|(name, watts)| (name.into(), watts.map(|watts| watts.0).into())))
}

/// One run's power.
pub(crate) struct PowerReading {
    pub(crate) setting: Setting,
    pub(crate) observed_ghz: Option<f64>,
    pub(crate) ops_per_s: Option<f64>,
    pub(crate) dram_bytes_per_s: Option<f64>,
    /// In the order of [`COMPONENTS`].
    pub(crate) watts: [Option<f64>; 4],
    /// Whether to leave it out unless its queue also ran with another amount of work.
    pub(crate) needs_several_works: bool,
}

impl PowerReading {
    /// `None` unless it is a microbenchmark of power or a queue's run, and its power was measured.
    pub(crate) fn of(entrant: &Entrant) -> Option<Self> {
        let (row, is_micro) = (entrant.row, entrant.row.workload == "micro");
        let counts = is_micro && !is_latency(&entrant.setting)
            || row.work_ns.is_some() && row.ops_per_s > 0.0 && row.arrival_rate.is_none();
        let is_measured = row.energy_source == Some(EnergySource::Measured) && row.watts.is_some();
        (counts && is_measured).then(|| Self {
            setting: entrant.setting.clone(),
            observed_ghz: row.freq_observed_ghz,
            ops_per_s: Some(row.ops_per_s),
            dram_bytes_per_s: row.dram_bytes_per_s,
            watts: [row.watts, row.core_w, row.uncore_w, row.dram_w],
            needs_several_works: !is_micro,
        })
    }

    /// What a traversal asks for. Caches keep some of that from the memory, and prefetching adds more.
    pub(super) fn bytes_read(&self) -> Option<f64> {
        let traverses = self.setting.text("structure")?.starts_with("traverse");
        Some(BYTES_PER_READ * self.ops_per_s.filter(|_| traverses)?)
    }

    fn retry_fraction(&self) -> Option<f64> {
        let threads = contenders(&self.setting, self.setting.number("threads")? as u32);
        let work = Nanoseconds(work_time(&self.setting)?);
        Some(retry_fraction(threads, work, OpsPerSecond(self.ops_per_s?)))
    }

    /// Placement shows in the sockets, a traversal's pauses in its rate, and a queue's work in its retry fraction.
    fn subject(&self) -> Setting {
        let subject = (self.setting).without(&["threads", "sockets", "freq_ghz", "placement"]);
        match (self.bytes_read(), self.retry_fraction()) {
            (Some(_), _) => subject.without(&["pauses"]),
            (_, Some(_)) => subject.without(&WORK),
            _ => subject,
        }
    }

    fn resources(&self, listed: &[Gigahertz]) -> Resources {
        let count = |name| self.setting.number(name).unwrap_or(1.0) as u32;
        let clock = self
            .setting
            .number("freq_ghz")
            .map_or(1.0, |ghz| match self.observed_ghz {
                Some(seen) => snapped(seen, ghz),
                None => Gigahertz(ghz).likely_clock(listed).0,
            });
        Resources::new(count("threads"), count("sockets"), Gigahertz(clock))
    }
}

/// What one component draws under one subject.
pub(crate) struct PowerPart {
    pub(crate) subject: Setting,
    pub(crate) component: &'static str,
    /// The run with the most threads, and among those the highest clock.
    pub(crate) biggest: Resources,
    /// Whether the runs state one.
    pub(crate) has_frequency: bool,
    /// What was taken off the total for the highest access rate, before its formula was fitted.
    pub(crate) traffic_watts: f64,
    /// By threads, sockets and frequency. Under a traversal, the total's is of what its reads leave.
    pub(crate) formula: Option<Estimate>,
    pub(crate) traffic: Option<Traffic>,
    /// Of a queue, with its runs. The formula is of what ρ and ρ′ leave.
    pub(crate) queue: Option<(QueuePowerFit, Vec<QueueRun>)>,
    pub(crate) differences: Vec<Derivation>,
    pub(crate) warnings: Vec<String>,
}

/// A run's retry fraction and watts.
type QueueRun = (Resources, f64, Watts);

impl PowerPart {
    /// A component is left out where a run has no figure for it.
    pub(crate) fn of(readings: &[PowerReading]) -> Result<Vec<Self>, FitError> {
        let mut parts = Vec::new();
        for runs in grouped(readings, |reading| reading.subject()) {
            let work = |run: &PowerReading| run.setting.only(|knob| WORK.contains(&knob.name()));
            let fractions: Option<Vec<f64>> = runs.iter().map(|run| run.retry_fraction()).collect();
            let fractions = fractions.filter(|_| runs.iter().any(|run| work(run) != work(runs[0])));
            if fractions.is_some() || !runs[0].needs_several_works {
                parts.extend(Self::of_subject(&runs, fractions)?);
            }
        }
        Ok(parts)
    }

    /// `fractions` are those of a queue's `runs` in the retry loop.
    fn of_subject(
        runs: &[&PowerReading],
        fractions: Option<Vec<f64>>,
    ) -> Result<Vec<Self>, FitError> {
        let listed = Vec::from_iter(
            (runs.iter()).filter_map(|run| run.setting.number("freq_ghz").map(Gigahertz)),
        );
        let resources = Vec::from_iter(runs.iter().map(|run| run.resources(&listed)));
        let size = |at: &&Resources| (at.threads, at.frequency.0.to_bits(), at.sockets);
        let biggest = *resources.iter().max_by_key(size).ok_or(FitError::Empty)?;
        let watts = |component: usize| -> Option<Vec<f64>> {
            (runs
                .iter()
                .map(|run| run.watts[component].filter(|watts| *watts > 0.0)))
            .collect()
        };
        let rates = Traffic::rates(runs).filter(|_| fractions.is_none());
        let traffic = |component: usize| {
            let rates = rates.as_ref().filter(|_| CARRIERS.contains(&component))?;
            Traffic::fit(&resources, rates, watts(component)?)
        };
        let per_byte: f64 = (CARRIERS.iter())
            .filter_map(|&at| Some(traffic(at)?.model.joules_per_byte))
            .sum();
        let mut parts = Vec::new();
        for (component, &(name, _)) in COMPONENTS.iter().enumerate() {
            let Some(mut watts) = watts(component) else {
                continue;
            };
            let mut traffic_watts = 0.0;
            if let (TOTAL, Some((rates, _))) = (component, &rates) {
                traffic_watts = per_byte * rates.iter().copied().fold(0.0, f64::max);
                (watts.iter_mut().zip(rates)).for_each(|(watts, rate)| {
                    *watts = (*watts - per_byte * rate).max(*watts / 100.0)
                });
            }
            let mut part = Self {
                subject: runs[0].subject(),
                component: name,
                biggest,
                has_frequency: !listed.is_empty(),
                traffic_watts,
                formula: None,
                traffic: traffic(component),
                queue: None,
                differences: Vec::new(),
                warnings: Vec::new(),
            };
            let samples =
                Vec::from_iter(resources.iter().copied().zip(watts.into_iter().map(Watts)));
            match &fractions {
                Some(fractions) => part.fit_queue(&samples, fractions)?,
                None if part.traffic.is_none() => part.fit(&samples)?,
                None => {}
            }
            part.warn_of_misses();
            parts.push(part);
        }
        Ok(parts)
    }

    fn fit_queue(
        &mut self,
        samples: &[(Resources, Watts)],
        fractions: &[f64],
    ) -> Result<(), FitError> {
        let runs = Vec::from_iter(
            (samples.iter().zip(fractions)).map(|(&(at, watts), &r)| (at, r, watts)),
        );
        let fit = QueuePowerFit::new(&runs)?;
        self.fit(&fit.base_runs())?;
        (self.warnings).extend(fit.doubts().iter().map(ToString::to_string));
        self.queue = Some((fit, runs));
        Ok(())
    }

    fn fit(&mut self, samples: &[(Resources, Watts)]) -> Result<(), FitError> {
        let estimate = Estimate::of(samples)?;
        (self.formula, self.differences) = (Some(estimate), by_differences(samples)?);
        self.warnings.extend(estimate.looseness());
        if samples
            .iter()
            .all(|sample| sample.0.sockets == self.biggest.sockets)
        {
            self.warnings.push("undetermined: with one socket count, static power holds a socket's constant active power too".into());
        }
        if samples
            .iter()
            .all(|sample| sample.0.threads == self.biggest.threads)
        {
            self.warnings.push(
                "undetermined: with one thread count, dynamic power cannot be told from the rest"
                    .into(),
            );
        }
        Ok(())
    }

    fn warn_of_misses(&mut self) {
        let error = (self.traffic.as_ref().map(Traffic::error))
            .or(self.formula.map(|estimate| estimate.error))
            .filter(|error| *error > 0.05);
        (self.warnings).extend(
            error.map(|error| format!("poor fit: the formula misses by {:.1} %", 100.0 * error)),
        );
    }

    /// Each warning once, after the fits that it is about.
    pub(crate) fn warnings_of(parts: &[Self], labeller: &Labeller) -> Vec<String> {
        const NAMED: usize = 4;
        let all = (parts.iter())
            .flat_map(|part| part.warnings.iter().map(move |warning| (warning, part)));
        let name = |part: &Self| format!("{} {}", labeller.label(&part.subject), part.component);
        let line = |same: Vec<(&String, &Self)>| {
            let names = Vec::from_iter(same.iter().take(NAMED).map(|pair| name(pair.1))).join("; ");
            match same.len() {
                count if count == parts.len() && count > 1 => format!("all fits: {}", same[0].0),
                count if count > NAMED => {
                    format!("{names} and {} more: {}", count - NAMED, same[0].0)
                }
                _ => format!("{}: {}", names.trim_start(), same[0].0),
            }
        };
        grouped(all, |pair| pair.0).into_iter().map(line).collect()
    }

    /// `A · f^α + B` through what a thread adds at each frequency, if three have that.
    pub(crate) fn dynamic_by_differences(&self) -> Option<PowerModel> {
        let samples = Vec::from_iter(
            self.differences
                .iter()
                .map(|step| (step.frequency, step.per_thread)),
        );
        PowerModel::fit_dynamic(&samples)
            .ok()
            .filter(|_| samples.len() >= 3)
    }

    pub(crate) fn static_by_differences(&self) -> Option<f64> {
        let sum: f64 = self
            .differences
            .iter()
            .map(|step| step.static_power.0)
            .sum();
        (!self.differences.is_empty()).then(|| sum / self.differences.len() as f64)
    }

    /// The report's dynamic CPU power for this kernel, on its authors' machine.
    pub(crate) fn published(&self) -> Option<PowerModel> {
        let instruction = match self.subject.text("structure")? {
            "cas" | "cas-1" => Instruction::Cas,
            "fpdiv" => Instruction::FpDiv,
            "add" => Instruction::Add,
            "vector-add" => Instruction::AvxAdd,
            "pause" => Instruction::Pause,
            _ => return None,
        };
        ["total", "cpu"]
            .contains(&self.component)
            .then(|| instruction.published())
    }
}
