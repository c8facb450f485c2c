//! A chip's coefficients from microbenchmarks, in the report's steps.
//!
//! Each benchmark's power is a line over the number of SHAVEs. The lines' mean intercept is
//! static power. Their slopes, compared between single and combined operations, give the rest.

use super::{ChipError, ChipModel, Milliwatts, OperationPower, plain, require_distinct_units};
use std::collections::{BTreeMap, BTreeSet};

/// One measurement.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Benchmark {
    /// The SHAVEs that were on.
    pub shaves: u32,
    /// What each ran side by side; none if they idled.
    pub operations: Vec<String>,
    /// The chip's power.
    pub power: Milliwatts,
}

impl Benchmark {
    /// From its fields.
    pub fn new(
        shaves: u32,
        operations: impl IntoIterator<Item = impl Into<String>>,
        power: Milliwatts,
    ) -> Self {
        Self {
            shaves,
            operations: operations.into_iter().map(Into::into).collect(),
            power,
        }
    }
}

/// A derived model, and how far to trust it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivation {
    /// The coefficients. The chip has as many SHAVEs as the largest benchmark.
    pub model: ChipModel,
    /// The largest relative error on the benchmarks themselves.
    pub worst_error: f64,
    /// Whether they tell active power from inter-operation costs. That takes an idle
    /// benchmark, or one of three units with pairs that cover them. Without, active power is
    /// the report's mean over pairs, which is too low by their mean cost.
    pub separates_active_power: bool,
}

type Mix = BTreeSet<String>;

fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values
        .into_iter()
        .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The intercept of the least-squares line; `None` if all have the same number of SHAVEs.
fn intercept(runs: &[&Benchmark]) -> Option<f64> {
    let (shaves, power) = (
        mean(runs.iter().map(|run| run.shaves.into()))?,
        mean(runs.iter().map(|run| run.power.0))?,
    );
    let moment = |of: fn(&Benchmark) -> f64| {
        runs.iter()
            .map(|run| (f64::from(run.shaves) - shaves) * of(run))
            .sum::<f64>()
    };
    let varies = runs.iter().any(|run| run.shaves != runs[0].shaves);
    varies.then(|| power - shaves * moment(|run| run.power.0) / moment(|run| run.shaves.into()))
}

/// The least-squares power per SHAVE, given static power.
fn slope(runs: &[&Benchmark], static_power: f64) -> f64 {
    let sum = |of: &dyn Fn(&Benchmark) -> f64| {
        runs.iter()
            .map(|run| f64::from(run.shaves) * of(run))
            .sum::<f64>()
    };
    sum(&|run| run.power.0 - static_power) / sum(&|run| run.shaves.into())
}

/// A combination's saving is what its operations draw alone, less what they draw together:
/// `(operations − 1) · active − inter-operation cost`. So a triple saves one `active` more
/// than its costliest pair.
fn active_power_from_triples(savings: &BTreeMap<&Mix, f64>) -> Option<f64> {
    mean(
        savings
            .iter()
            .filter(|(mix, _)| mix.len() == 3)
            .filter_map(|(triple, saving)| {
                let pairs = Vec::from_iter(
                    savings
                        .iter()
                        .filter(|(mix, _)| mix.len() == 2 && mix.is_subset(triple)),
                );
                (pairs.len() >= 2).then(|| {
                    saving
                        - pairs
                            .iter()
                            .map(|pair| *pair.1)
                            .fold(f64::INFINITY, f64::min)
                })
            }),
    )
}

impl ChipModel {
    /// Derives a model from measurements.
    ///
    /// # Errors
    ///
    /// If one is impossible, or one that is needed is missing; the message says which.
    pub fn derive(benchmarks: &[Benchmark]) -> Result<Derivation, ChipError> {
        let lacks = |what: &str| ChipError(format!("the measurements lack {what}; add that"));
        let (mut runs, mut names) = (BTreeMap::<Mix, Vec<&Benchmark>>::new(), BTreeMap::new());
        for (index, run) in benchmarks.iter().enumerate() {
            if run.shaves == 0 || !(run.power.0.is_finite() && run.power.0 > 0.0) {
                return Err(ChipError(format!(
                    "measurement {} needs a SHAVE or more, and a positive power",
                    index + 1
                )));
            }
            require_distinct_units(&run.operations)?;
            names.extend(run.operations.iter().map(|name| (plain(name), name)));
            runs.entry(run.operations.iter().map(|name| plain(name)).collect())
                .or_default()
                .push(run);
        }
        let static_power =
            mean(runs.values().filter_map(|runs| intercept(runs))).ok_or_else(|| {
                lacks("one and the same benchmark on two different numbers of SHAVEs")
            })?;
        let slopes = BTreeMap::from_iter(
            runs.iter()
                .map(|(mix, runs)| (mix, slope(runs, static_power))),
        );
        let mut alone = BTreeMap::new();
        for (key, name) in &names {
            let slope = slopes
                .get(&Mix::from([key.clone()]))
                .ok_or_else(|| lacks(&format!("{name} on its own")))?;
            alone.insert(key, *slope);
        }
        let combined = slopes.iter().filter(|(mix, _)| mix.len() > 1);
        let savings = BTreeMap::from_iter(
            combined
                .map(|(&mix, slope)| (mix, mix.iter().map(|key| alone[key]).sum::<f64>() - slope)),
        );

        let exact = slopes
            .get(&Mix::new())
            .copied()
            .or_else(|| active_power_from_triples(&savings));
        let active = exact.or_else(|| {
            mean(
                savings
                    .iter()
                    .map(|(mix, saving)| saving / (mix.len() - 1) as f64),
            )
        });
        let active =
            active.ok_or_else(|| lacks("a benchmark of two units, or one of idle SHAVEs"))?;
        // Only a combination's highest cost shows, so the least that an operation is seen with bounds its own.
        let cost_of = |key: &String| {
            let costs = savings
                .iter()
                .filter(|(mix, _)| mix.contains(key))
                .map(|(mix, saving)| (mix.len() - 1) as f64 * active - saving);
            costs.reduce(f64::min).map(|cost| Milliwatts(cost.max(0.0)))
        };
        let operations = names.iter().map(|(key, &name)| {
            OperationPower::new(name, Milliwatts(alone[key] - active), cost_of(key))
        });
        let shaves = benchmarks.iter().map(|run| run.shaves).fold(0, u32::max);
        let model = Self::new(
            shaves,
            Milliwatts(static_power),
            Milliwatts(active),
            operations.collect(),
        );
        let mut worst_error = 0.0_f64;
        for run in benchmarks {
            worst_error = worst_error
                .max((model.power(run.shaves, &run.operations)?.0 / run.power.0 - 1.0).abs());
        }
        Ok(Derivation {
            model,
            worst_error,
            separates_active_power: exact.is_some(),
        })
    }
}
