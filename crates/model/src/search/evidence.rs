//! The runs so far, pooled by setting.

use super::space::Space;
use super::{Objective, Outcome, Value};
use crate::{OpsPerSecond, Watts};
use std::collections::BTreeMap;

/// The runs of one setting. Figures are logarithms.
#[derive(Debug, Default)]
pub(super) struct Trial {
    pub(super) point: usize,
    pub(super) power: Vec<f64>,
    pub(super) throughput: Vec<f64>,
    pub(super) failed: bool,
}

impl Trial {
    /// The logarithm of what `objective` minimises.
    pub(super) fn cost(&self, objective: Objective) -> Option<f64> {
        let power = mean(&self.power).map(|power| Watts(power.exp()));
        let throughput = OpsPerSecond(mean(&self.throughput)?.exp());
        Some(objective.cost(power, throughput)?.ln())
    }
}

#[derive(Debug)]
pub(super) struct Evidence {
    /// The candidates, then the runs.
    pub(super) space: Space,
    /// In an order that the order of the runs does not change.
    pub(super) trials: Vec<Trial>,
    /// Each candidate's place among the trials.
    trial_of: Vec<Option<usize>>,
}

impl Evidence {
    pub(super) fn new(
        knobs: &[String],
        candidates: &[Vec<Value>],
        runs: &[(Vec<Value>, Outcome)],
    ) -> Self {
        let settings = candidates.iter().chain(runs.iter().map(|run| &run.0));
        let space = Space::new(knobs, &Vec::from_iter(settings.map(Vec::as_slice)));
        let mut trials = BTreeMap::<_, Trial>::new();
        for (point, (_, outcome)) in (candidates.len()..).zip(runs) {
            let trial = trials.entry(space.key(point)).or_default();
            trial.point = point;
            match *outcome {
                Outcome::Ran { power, throughput } => {
                    trial.power.extend(power.map(|watts| watts.0.ln()));
                    trial.throughput.push(throughput.0.ln());
                }
                Outcome::Failed => trial.failed = true,
            }
        }
        let (keys, trials): (Vec<_>, Vec<_>) = trials.into_iter().unzip();
        let trial_of =
            (0..candidates.len()).map(|point| keys.binary_search(&space.key(point)).ok());
        Self {
            trial_of: trial_of.collect(),
            space,
            trials,
        }
    }

    pub(super) fn candidates(&self) -> std::ops::Range<usize> {
        0..self.trial_of.len()
    }

    pub(super) fn trial(&self, candidate: usize) -> Option<&Trial> {
        self.trial_of[candidate].map(|at| &self.trials[at])
    }

    /// The settings that never failed.
    pub(super) fn successes(&self) -> impl Iterator<Item = &Trial> {
        self.trials.iter().filter(|trial| !trial.failed)
    }
}

pub(super) fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}
