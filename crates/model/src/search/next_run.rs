//! The most useful run to make next: the greatest expected improvement that meets the limits
//! (Gardner et al., ICML 2014), with a preference for runs that take little time.

use super::evidence::Evidence;
use super::figures::{Beliefs, Figures};
use super::prior::{Quantity, loss};
use super::space::Role;
use super::surface::Surface;
use crate::prediction::Belief;
use crate::ranking::{Goal, Limits, Objective};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use std::collections::{BTreeMap, BTreeSet};

/// A smaller expected saving, as a share of the cost, is not worth a run.
const NEGLIGIBLE: f64 = 0.002;
/// Until this many settings have run, the surface is too little tested to stop on its word.
const LEAST_RUNS: usize = 7;
/// Under a limit it also has to tell noise from shape.
const LEAST_RUNS_WITH_LIMITS: usize = 12;
/// What is still worth a run until then.
const HOPELESS: f64 = 1e-9;
/// A run that takes ten times as long must promise ten to this power times as much.
const THRIFT: f64 = 0.7;
/// The best of this many words may well be a collapsed one, which shows nothing of the others.
const WORDS_BY_DEFAULT: usize = 2;
/// A gain counts by the chance that the run works, to this power: failures come in regions, where
/// the other surfaces know nothing and so stay hopeful.
const WARINESS: i32 = 3;
/// How many times a saving that the formulas predict counts.
const FORESIGHT: f64 = 2.0;
/// What it is worth to find out that the leader is slower than allowed.
const UNSEATING: f64 = 0.1;

pub(super) fn choose(evidence: &Evidence, figures: &Figures, goal: &Goal) -> Option<usize> {
    let open = Vec::from_iter(
        evidence
            .candidates()
            .filter(|&index| evidence.trial(index).is_none()),
    );
    let working = Vec::from_iter(open.iter().map(|&index| figures.working[index]));
    let Some(speed) = &figures.throughput else {
        return first_run(evidence, &open, &working);
    };
    if let Some(second) = second_run(evidence, &open) {
        return Some(second);
    }
    // Without any power, time is all that can be improved.
    let mut goal = *goal;
    if figures.power.is_none() {
        goal.minimize = Objective::Time;
    }
    let limits = Limits::of(&goal, &figures.advice);
    let leader = leader(figures, &goal, limits);
    let gains = expected_gains(evidence, figures, &goal, limits, leader, &open)?;
    let least_runs = match limits.cap.or(limits.floor).or(limits.pace) {
        Some(_) => LEAST_RUNS_WITH_LIMITS,
        None => LEAST_RUNS,
    };
    let negligible = if evidence.successes().count() < least_runs {
        HOPELESS
    } else {
        NEGLIGIBLE
    };
    let outdone = outdone(evidence, goal.minimize);
    let lesson = lesson(evidence, leader);
    let score = |(index, gain): (usize, f64)| {
        (
            index,
            (gain * lesson(index)).ln() + THRIFT * speed.of[index].mean,
        )
    };
    let worthwhile = (open.iter().zip(gains).zip(working))
        .map(|((&index, gain), working)| (index, gain * working.powi(WARINESS)))
        .filter(|&(_, gain)| gain > negligible)
        .filter(|&(index, _)| !outdone(index));
    first_greatest(worthwhile.map(score))
}

/// The best measured candidate that meets the limits, with the logarithm of its cost.
fn leader(figures: &Figures, goal: &Goal, limits: Limits) -> Option<(usize, f64)> {
    (figures.advice.iter())
        .filter(|advice| advice.measured && advice.violation(limits) == Some(0.0))
        .filter_map(|advice| Some((advice.index, advice.cost(goal)?.mean)))
        .min_by(|a, b| a.1.total_cmp(&b.1))
}

/// How many times a run's gain counts. Expected improvement looks one run ahead, and would try
/// word after word at the wrong number of threads. But what the leader's words show of the other
/// knobs holds for each word that is still to be tried.
fn lesson(evidence: &Evidence, leader: Option<(usize, f64)>) -> impl Fn(usize) -> f64 {
    let space = &evidence.space;
    let tried = BTreeSet::from_iter(evidence.trials.iter().map(|trial| space.words(trial.point)));
    let all = BTreeSet::from_iter(evidence.candidates().map(|index| space.words(index)));
    let untried = all.difference(&tried).count();
    let leading = leader
        .filter(|_| tried.len() > WORDS_BY_DEFAULT)
        .map(|(index, _)| space.words(index));
    move |index| match leading
        .as_ref()
        .is_some_and(|words| *words == space.words(index))
    {
        true => 1.0 + untried as f64,
        false => 1.0,
    }
}

/// Whether a candidate would start new words at numbers that suited none of the others: at least
/// two have run there, and each did better elsewhere. The leader's numbers stay open to them.
fn outdone(evidence: &Evidence, objective: Objective) -> impl Fn(usize) -> bool {
    let space = &evidence.space;
    let costs = || {
        evidence
            .successes()
            .filter_map(move |trial| Some((trial.point, trial.cost(objective)?)))
    };
    let mut least = BTreeMap::new();
    for (point, cost) in costs() {
        let least = least.entry(space.words(point)).or_insert(cost);
        *least = cost.min(*least);
    }
    let mut verdicts = BTreeMap::<_, Vec<bool>>::new();
    for (point, cost) in costs() {
        verdicts
            .entry(space.numbers(point))
            .or_default()
            .push(cost > least[&space.words(point)]);
    }
    verdicts.retain(|_, worse| worse.len() >= 2 && worse.iter().all(|&worse| worse));
    move |index| {
        !least.contains_key(&space.words(index)) && verdicts.contains_key(&space.numbers(index))
    }
}

/// Ties go to the earliest candidate, so that users can put their favourites first.
fn first_greatest(scores: impl Iterator<Item = (usize, f64)>) -> Option<usize> {
    let better =
        |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 + 1e-9 { next } else { best };
    scores.reduce(better).map(|(index, _)| index)
}

/// The first run is "all cores, top frequency", so the advice is never worse than that rule.
/// Other numbers start in the middle. While all runs fail, the next is the least like them.
fn first_run(evidence: &Evidence, open: &[usize], working: &[f64]) -> Option<usize> {
    let score = |(&index, working): (&usize, &f64)| {
        let distances = evidence.space.axes.iter().map(|axis| {
            let position = axis.positions[axis.levels[index]];
            match axis.role {
                Role::Threads | Role::Frequency => 1.0 - position,
                Role::Sockets => 0.01 * (1.0 - position),
                Role::Number => 0.01 * (position - 0.5).abs(),
                Role::Word => 0.0,
            }
        });
        (index, 100.0 * working - distances.sum::<f64>())
    };
    first_greatest(open.iter().zip(working).map(score))
}

/// Among numbers alone, the second run has half the threads of the first, at a middle frequency.
/// That is where a second socket, second hardware threads or smaller cores tend to begin.
fn second_run(evidence: &Evidence, open: &[usize]) -> Option<usize> {
    let (space, [first]) = (&evidence.space, &evidence.trials[..]) else {
        return None;
    };
    let axis = |role| space.axes.iter().find(|axis| axis.role == role);
    let threads = axis(Role::Threads).filter(|_| axis(Role::Word).is_none())?;
    let share = |point: usize| {
        threads.share(threads.levels[point]) / threads.share(threads.levels[first.point])
    };
    let distance = |index: usize| {
        let clock = axis(Role::Frequency).map_or(0.5, |axis| axis.positions[axis.levels[index]]);
        (2.0 * share(index)).ln().abs() + (clock - 0.5).abs()
    };
    let fewer = (open.iter().copied())
        .filter(|&index| share(index) < 1.0 && space.program(index) == space.program(first.point));
    first_greatest(fewer.map(|index| (index, -distance(index))))
}

/// For each open candidate, the share of the leader's cost that running it is expected to save.
fn expected_gains(
    evidence: &Evidence,
    figures: &Figures,
    goal: &Goal,
    limits: Limits,
    leader: Option<(usize, f64)>,
    open: &[usize],
) -> Option<Vec<f64>> {
    let (power, speed) = (figures.power.as_ref(), figures.throughput.as_ref());
    let capped = |index| chance_within(power, limits.cap, 1.0, index);
    let floor = limits.floor.into_iter().chain(limits.pace).reduce(f64::max);
    let feasible = |index| capped(index) * chance_within(speed, floor, -1.0, index);
    // With nothing feasible in hand, finding anything that is comes first.
    let Some((leader, least)) = leader else {
        return Some(open.iter().map(|&index| feasible(index)).collect());
    };
    let losses = (evidence.successes())
        .filter_map(|trial| Some((trial.point, vec![loss(trial.cost(goal.minimize)? - least)])));
    let surface = Surface::learn(&evidence.space, Quantity::Loss(goal.minimize), losses)?;
    // A setting that is faster by more than the slowdown allowed would unseat the leader.
    let unseating = |index: usize| {
        let allowed = figures.advice[leader].throughput?.log_value() + goal.max_slowdown?.ln_1p();
        Some(UNSEATING * capped(index) * (1.0 - speed?.of[index].chance_below(allowed)))
    };
    // The formulas know shapes that the surface has to learn, so they get their say.
    let foreseen = |index: usize| {
        let advice = Some(&figures.advice[index]).filter(|_| figures.has_formulas[index])?;
        Some(FORESIGHT * (least - advice.cost(goal)?.mean))
    };
    let gain = |&index: &usize| {
        let saving = surface
            .at(index)
            .average(shortfall)
            .max(foreseen(index).unwrap_or(0.0));
        feasible(index) * saving + unseating(index).unwrap_or(0.0)
    };
    Some(open.iter().map(gain).collect())
}

/// The chance that a run shows a candidate to be within `limit`, which is an upper one if `sign` is 1.
fn chance_within(beliefs: Option<&Beliefs>, limit: Option<f64>, sign: f64, index: usize) -> f64 {
    beliefs.zip(limit).map_or(1.0, |(beliefs, limit)| {
        let Belief { mean, deviation } = beliefs.of[index];
        let mean = sign * (mean - limit) + beliefs.margin;
        Belief { mean, deviation }.chance_below(0.0)
    })
}

/// How far below 0 the value is expected to fall, counting 0 where it does not.
fn shortfall(belief: Belief) -> f64 {
    let (normal, lead) = (Normal::standard(), -belief.mean / belief.deviation);
    belief.deviation * (lead * normal.cdf(lead) + normal.pdf(lead))
}
