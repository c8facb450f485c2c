//! The most useful run to make next: a few spread-out ones for each program, then the
//! greatest expected improvement that meets the limits (Gardner et al., ICML 2014).

use super::ranking::Belief;
use super::{Advice, Candidate, Goal, Measurement};
use crate::Coverage;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use std::collections::BTreeSet;

/// The first runs, as shares of the range of threads and of frequency. The very first is
/// "all cores, top frequency", so the advice is never worse than that rule.
const OPENING: [(f64, f64); 4] = [(1.0, 1.0), (0.0, 0.0), (0.5, 0.5), (1.0, 0.0)];
/// A smaller expected gain, as a share of the cost, is not worth a run.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) fn choose(
    candidates: &[Candidate],
    measurements: &[Measurement],
    advice: &[Advice],
    goal: &Goal,
) -> Option<usize> {
    let open = || advice.iter().filter(|advice| !advice.measured);
    let chosen = match open().find(|advice| advice.throughput.is_none()) {
        Some(unexplored) => unexplored.index,
        None => {
            let best = incumbent(advice, goal);
            let gains = open()
                .filter_map(|advice| Some((advice.index, expected_gain(advice, best, goal)?)));
            gains
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .filter(|(_, gain)| *gain > NEGLIGIBLE)?
                .0
        }
    };
    let program = candidates[chosen].program;
    let own = measurements
        .iter()
        .filter(|run| run.candidate.program == program);
    let settings_run = BTreeSet::from_iter(own.map(|run| run.candidate.setting.identity())).len();
    let opening = (settings_run < OPENING.len()).then(|| opening_run(candidates, advice, program));
    Some(opening.flatten().unwrap_or(chosen))
}

/// The candidate nearest to the first point of the opening that has not been run.
fn opening_run(candidates: &[Candidate], advice: &[Advice], program: usize) -> Option<usize> {
    let own = || (0..candidates.len()).filter(|&index| candidates[index].program == program);
    let Coverage { least, greatest } = Coverage::of(own().map(|index| candidates[index].setting))?;
    let share = |value: f64, least: f64, greatest: f64| {
        (value - least) / (greatest - least).max(f64::MIN_POSITIVE)
    };
    let distance = |index: usize, (threads, frequency): (f64, f64)| {
        let setting = candidates[index].setting;
        (share(
            setting.threads.into(),
            least.threads.into(),
            greatest.threads.into(),
        ) - threads)
            .hypot(share(setting.frequency.0, least.frequency.0, greatest.frequency.0) - frequency)
    };
    let nearest =
        |target| own().min_by(|&a, &b| distance(a, target).total_cmp(&distance(b, target)));
    OPENING
        .into_iter()
        .filter_map(nearest)
        .find(|&index| !advice[index].measured)
}

/// The cost of the best measured candidate that meets the limits.
fn incumbent(advice: &[Advice], goal: &Goal) -> Option<f64> {
    let proven = advice
        .iter()
        .filter(|advice| advice.measured && advice.violation(goal) == Some(0.0));
    proven
        .filter_map(|advice| Some(advice.cost(goal)?.mean))
        .reduce(f64::min)
}

fn expected_gain(advice: &Advice, incumbent: Option<f64>, goal: &Goal) -> Option<f64> {
    let (normal, Belief { mean, deviation }) = (Normal::standard(), advice.cost(goal)?);
    let chance: f64 = advice
        .excesses(goal)?
        .iter()
        .map(|excess| normal.cdf(-excess.mean / excess.deviation))
        .product();
    // With nothing feasible in hand, finding anything that is comes first.
    let gain = incumbent.map_or(1.0, |best| {
        let lead = (best - mean) / deviation;
        deviation * (lead * normal.cdf(lead) + normal.pdf(lead))
    });
    Some(chance * gain).filter(|gain| gain.is_finite())
}
