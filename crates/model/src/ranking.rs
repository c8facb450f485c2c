//! What the best setting must do, and candidates put in order by it.

use crate::prediction::{Belief, NORMAL_90};
use crate::{Joules, OpsPerSecond, Prediction, Watts, pareto_optimal};
use std::cmp::Ordering;

/// An unmeasured candidate ranks as if it were this many standard deviations worse than
/// predicted, since the best of many predictions is likely to be a lucky one.
const CAUTION: f64 = 0.5;
/// Keeps a measured value exactly at its limit on the right side, whatever the rounding.
const ROUNDING: f64 = 1e-12;

/// What to make least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// Joules per operation.
    #[default]
    Energy,
    /// Seconds per operation.
    Time,
    /// Joules times seconds per operation, which weighs a saving against the delay it costs.
    EnergyDelay,
}

impl Objective {
    /// The cost is power to the first of these, over throughput to the second.
    pub(crate) fn exponents(self) -> (f64, f64) {
        match self {
            Self::Energy => (1.0, 1.0),
            Self::Time => (0.0, 1.0),
            Self::EnergyDelay => (1.0, 2.0),
        }
    }

    /// What is to be least, for a run. `None` if that takes a power and there is none.
    pub fn cost(self, power: Option<Watts>, throughput: OpsPerSecond) -> Option<f64> {
        let (of_power, of_speed) = self.exponents();
        let watts = if of_power == 0.0 { 1.0 } else { power?.0 };
        Some(watts / throughput.0.powf(of_speed))
    }
}

/// What the best setting must do.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Goal {
    /// What to make least.
    pub minimize: Objective,
    /// A power cap.
    pub max_power: Option<Watts>,
    /// A throughput floor.
    pub min_throughput: Option<OpsPerSecond>,
    /// How much longer than the fastest setting within the cap it may take: 0.1 is 10 %.
    pub max_slowdown: Option<f64>,
}

impl Goal {
    /// Whether runs must have a power to be judged.
    pub fn needs_power(&self) -> bool {
        self.minimize != Objective::Time || self.max_power.is_some()
    }
}

/// What is believed of one candidate. It has no figures until something like it has run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Advice {
    /// Its position among the candidates.
    pub index: usize,
    /// Its power.
    pub power: Option<Prediction<Watts>>,
    /// Its throughput.
    pub throughput: Option<Prediction<OpsPerSecond>>,
    /// Its energy per operation.
    pub energy: Option<Prediction<Joules>>,
    /// Whether it has been run. Its values are then the geometric means of those runs.
    pub measured: bool,
    /// Whether a run of it failed. It then has no figures, and comes last.
    pub failed: bool,
    /// Whether it meets the limits, with a probability of 95 % or more.
    pub feasible: bool,
    /// Whether no other candidate is better in both throughput and energy.
    pub pareto: bool,
    /// Whether it is the most useful run to make next. True for at most one.
    pub measure_next: bool,
    pub(crate) doubt: Doubt,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Doubt {
    /// How far noise may have flattered its measured power, as a logarithm.
    pub(crate) power: f64,
    pub(crate) throughput: f64,
    /// Whether it is like a setting that failed, or its figures lean on other words' runs, where
    /// one collapse can make them far too good. It then stays behind the best that was measured.
    pub(crate) unproven: bool,
}

impl Advice {
    /// Beliefs from other models than those of the search, to be put in order by [`rank`].
    pub fn new(
        index: usize,
        power: Option<Prediction<Watts>>,
        throughput: Option<Prediction<OpsPerSecond>>,
    ) -> Self {
        Self {
            index,
            power,
            throughput,
            energy: power
                .zip(throughput)
                .map(|(power, throughput)| power / throughput),
            measured: false,
            failed: false,
            feasible: false,
            pareto: false,
            measure_next: false,
            doubt: Doubt::default(),
        }
    }
}

impl Advice {
    fn belief<T: From<f64> + Into<f64> + Copy>(
        &self,
        prediction: Option<Prediction<T>>,
    ) -> Option<Belief> {
        let mut belief = prediction?.belief();
        if self.measured {
            belief.deviation = 0.0;
        }
        Some(belief)
    }

    /// The logarithm of what the goal minimises.
    pub(crate) fn cost(&self, goal: &Goal) -> Option<Belief> {
        let (of_power, of_speed) = goal.minimize.exponents();
        let speed = self.belief(self.throughput)?;
        let power = match goal.minimize {
            Objective::Time => Belief::default(),
            _ => self.belief(self.power)?,
        };
        Some(Belief {
            mean: of_power * power.mean - of_speed * speed.mean,
            deviation: (of_power * power.deviation).hypot(of_speed * speed.deviation),
        })
    }

    /// By how much it may miss a limit, as a logarithm: 0 if it is feasible, `None` if unknown.
    pub(crate) fn violation(&self, limits: Limits) -> Option<f64> {
        let excess = |belief: Option<Belief>, limit: Option<f64>, sign: f64, doubt: f64| {
            limit.map_or(Some(0.0), |limit| {
                let Belief { mean, deviation } = belief?;
                Some(sign * (mean - limit) + NORMAL_90 * deviation + doubt - ROUNDING)
            })
        };
        let (power, speed) = (self.belief(self.power), self.belief(self.throughput));
        let excesses = [
            excess(power, limits.cap, 1.0, self.doubt.power)?,
            excess(speed, limits.floor, -1.0, self.doubt.throughput)?,
            // The fastest reading is as likely to be flattered as this one.
            excess(speed, limits.pace, -1.0, 0.0)?,
        ];
        Some(excesses.into_iter().fold(0.0, f64::max))
    }
}

/// A goal's limits, as logarithms.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Limits {
    pub(crate) cap: Option<f64>,
    pub(crate) floor: Option<f64>,
    /// The least throughput that the bound on slowdown allows.
    pub(crate) pace: Option<f64>,
}

impl Limits {
    pub(crate) fn of(goal: &Goal, advice: &[Advice]) -> Self {
        let cap = goal.max_power.map(|cap| cap.0.ln());
        let capped = Self {
            cap,
            ..Self::default()
        };
        let fastest = |measured: bool| {
            (advice.iter())
                .filter(|advice| advice.measured == measured)
                .filter(|advice| advice.violation(capped) == Some(0.0))
                .filter_map(|advice| Some(advice.throughput?.log_value()))
                .reduce(f64::max)
        };
        let pace = |slowdown: f64| Some(fastest(true).or(fastest(false))? - slowdown.ln_1p());
        Self {
            cap,
            floor: goal.min_throughput.map(|floor| floor.0.ln()),
            pace: goal.max_slowdown.and_then(pace),
        }
    }
}

/// Sorts `advice`, best first, and fills in `feasible` and `pareto`.
///
/// Feasible candidates come first, by the objective. The others follow by how far they
/// may miss a limit, then those without figures, and last those that failed. Slowdown counts
/// from the fastest measured candidate, or from the fastest prediction if none is measured.
pub fn rank(mut advice: Vec<Advice>, goal: &Goal) -> Vec<Advice> {
    let point = |advice: &Advice| match advice.throughput.zip(advice.energy) {
        Some((throughput, energy)) => (throughput.value, energy.value),
        None => (OpsPerSecond(f64::NAN), Joules(f64::NAN)),
    };
    let optimal = pareto_optimal(&Vec::from_iter(advice.iter().map(point)));
    let limits = Limits::of(goal, &advice);
    // With nothing measured, the pace is a prediction too, which shares the others' errors.
    let predicted_only = !advice.iter().any(|advice| advice.measured);
    let violation = |advice: &Advice| match limits.pace.filter(|_| predicted_only) {
        Some(pace) => {
            let others = advice.violation(Limits {
                pace: None,
                ..limits
            })?;
            Some(others.max(pace - advice.throughput?.log_value() - ROUNDING))
        }
        None => advice.violation(limits),
    };
    for (advice, pareto) in advice.iter_mut().zip(optimal) {
        advice.pareto = pareto;
        advice.feasible = advice.throughput.is_some() && violation(advice) == Some(0.0);
    }
    let leader = (advice
        .iter()
        .filter(|advice| advice.measured && advice.feasible))
    .filter_map(|advice| Some(advice.cost(goal)?.mean))
    .reduce(f64::min);
    let key = |advice: &Advice| match violation(advice).zip(advice.cost(goal)) {
        Some((violation, cost)) => {
            let cost = cost.mean + CAUTION * cost.deviation;
            let behind = leader.filter(|_| advice.doubt.unproven).map(f64::next_up);
            [
                violation,
                behind.map_or(cost, |behind| behind.max(cost)),
                cost,
            ]
        }
        None => [f64::INFINITY, f64::from(u8::from(advice.failed)), 0.0],
    };
    let mut keyed = Vec::from_iter(advice.into_iter().map(|advice| (key(&advice), advice)));
    keyed.sort_by(|(a, _), (b, _)| {
        (a.iter().zip(b)).fold(Ordering::Equal, |order, (a, b)| order.then(a.total_cmp(b)))
    });
    keyed.into_iter().map(|(_, advice)| advice).collect()
}
