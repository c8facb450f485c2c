//! Putting beliefs in order.

use super::{Advice, Goal, Objective};
use crate::prediction::NORMAL_90;
use crate::{Joules, OpsPerSecond, Prediction, pareto_optimal};

/// An unmeasured candidate ranks as if it were this many standard deviations worse than
/// predicted, since the best of many predictions is likely to be a lucky one.
const CAUTION: f64 = 0.5;
/// Keeps a measured value exactly at its limit on the right side, whatever the rounding.
const ROUNDING: f64 = 1e-12;

/// A normal belief about a logarithm.
#[derive(Clone, Copy)]
pub(super) struct Belief {
    pub(super) mean: f64,
    pub(super) deviation: f64,
}

impl Advice {
    fn belief<T: From<f64> + Into<f64> + Copy>(
        &self,
        prediction: Option<Prediction<T>>,
    ) -> Option<Belief> {
        prediction.map(|prediction| Belief {
            mean: prediction.log_value(),
            deviation: if self.measured {
                0.0
            } else {
                prediction.log_reach() / NORMAL_90
            },
        })
    }

    /// What the goal minimises.
    pub(super) fn cost(&self, goal: &Goal) -> Option<Belief> {
        match goal.minimize {
            Objective::Energy => self.belief(self.energy),
            Objective::Time => self.belief(self.throughput).map(|speed| Belief {
                mean: -speed.mean,
                ..speed
            }),
        }
    }

    /// For each limit, by how much it is exceeded; `None` if that is unknown.
    pub(super) fn excesses(&self, goal: &Goal) -> Option<Vec<Belief>> {
        let over = |belief: Option<Belief>, limit: f64, sign: f64| {
            belief.map(|belief| Belief {
                mean: sign * (belief.mean - limit.ln()) - ROUNDING,
                ..belief
            })
        };
        let cap = goal
            .max_power
            .map(|cap| over(self.belief(self.power), cap.0, 1.0));
        let floor = goal
            .min_throughput
            .map(|floor| over(self.belief(self.throughput), floor.0, -1.0));
        cap.into_iter().chain(floor).collect()
    }

    /// The largest excess at the cautious end of its interval. At most 0 if it is feasible.
    pub(super) fn violation(&self, goal: &Goal) -> Option<f64> {
        let cautious = |excess: &Belief| excess.mean + NORMAL_90 * excess.deviation;
        Some(
            self.excesses(goal)?
                .iter()
                .map(cautious)
                .fold(0.0, f64::max),
        )
    }
}

/// Sorts `advice`, best first, and fills in `feasible` and `pareto`.
///
/// Feasible candidates come first, by the objective. The others follow by how far they
/// may miss a limit, and those without figures come last.
pub fn rank(mut advice: Vec<Advice>, goal: &Goal) -> Vec<Advice> {
    let point = |advice: &Advice| match advice.throughput.zip(advice.energy) {
        Some((throughput, energy)) => (throughput.value, energy.value),
        None => (OpsPerSecond(f64::NAN), Joules(f64::NAN)),
    };
    let optimal = pareto_optimal(&Vec::from_iter(advice.iter().map(point)));
    for (advice, pareto) in advice.iter_mut().zip(optimal) {
        advice.pareto = pareto;
        advice.feasible = advice.throughput.is_some() && advice.violation(goal) == Some(0.0);
    }
    let key = |advice: &Advice| match advice.violation(goal).zip(advice.cost(goal)) {
        Some((violation, cost)) => (violation, cost.mean + CAUTION * cost.deviation),
        None => (f64::INFINITY, 0.0),
    };
    advice.sort_by(|a, b| {
        let (a, b) = (key(a), key(b));
        a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
    });
    advice
}
