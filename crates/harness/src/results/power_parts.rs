//! Measured power by component and by cause, for each kernel or structure.

use super::{EnergySource, Entrant, Setting};
use crate::ground::grouped;
use perjoule_model::power::{
    Derivation, Estimate, Instruction, PowerModel, TrafficModel, by_differences,
};
use perjoule_model::{FitError, Gigahertz, Setting as Resources, Watts};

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

/// One run's power.
pub(crate) struct PowerReading {
    pub(crate) setting: Setting,
    pub(crate) observed_ghz: Option<f64>,
    pub(crate) ops_per_s: Option<f64>,
    /// In the order of [`COMPONENTS`].
    pub(crate) watts: [Option<f64>; 4],
}

impl PowerReading {
    /// `None` unless it is a microbenchmark of power, and that was measured.
    pub(crate) fn of(entrant: &Entrant) -> Option<Self> {
        let row = entrant.row;
        let counts = row.workload == "micro" && row.structure != "cas-latency";
        (counts && row.energy_source == Some(EnergySource::Measured)).then(|| Self {
            setting: entrant.setting.clone(),
            observed_ghz: row.freq_observed_ghz,
            ops_per_s: Some(row.ops_per_s),
            watts: [row.watts, row.core_w, row.uncore_w, row.dram_w],
        })
    }

    fn bytes_per_second(&self) -> Option<f64> {
        let traverses = self.setting.text("structure")?.starts_with("traverse");
        Some(BYTES_PER_READ * self.ops_per_s.filter(|_| traverses)?)
    }

    /// Placement shows in the sockets, and a traversal's pauses in its rate.
    fn subject(&self) -> Setting {
        let subject = self
            .setting
            .without(&["threads", "sockets", "freq_ghz", "placement"]);
        match self.bytes_per_second() {
            Some(_) => subject.without(&["pauses"]),
            None => subject,
        }
    }

    fn resources(&self, listed: &[Gigahertz]) -> Resources {
        let count = |name| self.setting.number(name).unwrap_or(1.0) as u32;
        let clock = self
            .setting
            .number("freq_ghz")
            .map_or(1.0, |ghz| match self.observed_ghz {
                Some(seen) if (seen / ghz - 1.0).abs() >= 0.01 => seen,
                Some(_) => ghz,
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
    /// By threads, sockets and frequency. Under a traversal, the total's is of what its reads leave.
    pub(crate) formula: Option<Estimate>,
    /// By access rate, with each run's bytes a second and watts.
    pub(crate) traffic: Option<(TrafficModel, Vec<(f64, f64)>)>,
    pub(crate) differences: Vec<Derivation>,
    pub(crate) warnings: Vec<String>,
}

impl PowerPart {
    /// A component is left out where a run has no figure for it.
    pub(crate) fn of(readings: &[PowerReading]) -> Result<Vec<Self>, FitError> {
        let mut parts = Vec::new();
        for runs in grouped(readings, |reading| reading.subject()) {
            let listed = Vec::from_iter(
                runs.iter()
                    .filter_map(|run| run.setting.number("freq_ghz").map(Gigahertz)),
            );
            let resources = Vec::from_iter(runs.iter().map(|run| run.resources(&listed)));
            let rates: Option<Vec<f64>> = runs.iter().map(|run| run.bytes_per_second()).collect();
            let watts = |component: usize| -> Option<Vec<f64>> {
                (runs
                    .iter()
                    .map(|run| run.watts[component].filter(|watts| *watts > 0.0)))
                .collect()
            };
            let traffic = |component: usize| {
                let rates = rates.clone().filter(|_| CARRIERS.contains(&component))?;
                let points = Vec::from_iter(rates.into_iter().zip(watts(component)?));
                let samples =
                    Vec::from_iter(points.iter().map(|&(rate, watts)| (rate, Watts(watts))));
                Some((TrafficModel::fit(&samples).ok()?, points))
            };
            let per_byte: f64 = CARRIERS
                .iter()
                .filter_map(|&at| Some(traffic(at)?.0.joules_per_byte))
                .sum();
            let key = |at: &&Resources| (at.threads, at.frequency.0.to_bits());
            for (component, &(name, _)) in COMPONENTS.iter().enumerate() {
                let Some((mut watts, &biggest)) =
                    watts(component).zip(resources.iter().max_by_key(key))
                else {
                    continue;
                };
                if let (TOTAL, Some(rates)) = (component, &rates) {
                    (watts.iter_mut().zip(rates))
                        .for_each(|(watts, rate)| *watts -= per_byte * rate);
                }
                let mut part = Self {
                    subject: runs[0].subject(),
                    component: name,
                    biggest,
                    formula: None,
                    traffic: traffic(component),
                    differences: Vec::new(),
                    warnings: Vec::new(),
                };
                if part.traffic.is_none() {
                    part.fit(&Vec::from_iter(
                        resources.iter().copied().zip(watts.into_iter().map(Watts)),
                    ))?;
                }
                part.warn_of_misses();
                parts.push(part);
            }
        }
        Ok(parts)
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
        let of_traffic = self.traffic.as_ref().map(|(model, points)| {
            let squares = points
                .iter()
                .map(|&(rate, watts)| (model.power(rate).0 / watts - 1.0).powi(2));
            (squares.sum::<f64>() / points.len() as f64).sqrt()
        });
        let error = of_traffic
            .or(self.formula.map(|estimate| estimate.error))
            .filter(|error| *error > 0.05);
        (self.warnings).extend(
            error.map(|error| format!("poor fit: the formula misses by {:.1} %", 100.0 * error)),
        );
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
