//! Each candidate's power and throughput: measured, from its program's formulas, or from the
//! surface that all settings share.

use super::evidence::{Evidence, Trial, mean};
use super::prior::Quantity;
use super::space::Role;
use super::surface::Surface;
use crate::power::PowerModel;
use crate::prediction::{Belief, NORMAL_90};
use crate::ranking::Advice;
use crate::{Fit, Formula, Prediction, ScalingModel};
use std::collections::BTreeMap;

/// A program gets formulas of its own once it has run at this many settings.
const ENOUGH_FOR_FORMULAS: usize = 5;
/// With fewer settings and no repeats, nothing shows noise, and a reading is taken as it is.
const ENOUGH_TO_SEE_NOISE: usize = 5;
const LIKELY_TO_WORK: f64 = 0.95;

/// What is believed of one quantity's logarithm.
pub(super) struct Beliefs {
    /// Of each candidate's true value, even one that has no figures.
    pub(super) of: Vec<Belief>,
    /// How far inside a limit a new run should aim, so that noise leaves it there.
    pub(super) margin: f64,
}

pub(super) struct Figures {
    pub(super) advice: Vec<Advice>,
    /// For each candidate, whether its program has formulas of its own.
    pub(super) has_formulas: Vec<bool>,
    /// For each candidate, the chance that a run of it does not fail.
    pub(super) working: Vec<f64>,
    pub(super) power: Option<Beliefs>,
    pub(super) throughput: Option<Beliefs>,
}

impl Figures {
    pub(super) fn new(evidence: &Evidence) -> Self {
        let power = Estimates::<PowerModel>::new(evidence, Quantity::Power, |trial| &trial.power);
        let speed = Estimates::<ScalingModel>::new(evidence, Quantity::Throughput, |trial| {
            &trial.throughput
        });
        let has_formulas = Vec::from_iter(evidence.candidates().map(|index| {
            (speed.as_ref())
                .is_some_and(|speed| speed.fits.contains_key(&evidence.space.program(index)))
        }));
        let working = chances_of_working(evidence);
        let advise = |index: usize| {
            let trial = evidence.trial(index);
            let mut advice = Advice::new(
                index,
                power.as_ref().and_then(|power| power.predictions[index]),
                speed.as_ref().and_then(|speed| speed.predictions[index]),
            );
            advice.failed = trial.is_some_and(|trial| trial.failed);
            advice.measured = trial.is_some_and(|trial| !trial.failed);
            if advice.measured {
                advice.doubt.power = power.as_ref().map_or(0.0, |power| power.doubt(index, 1.0));
                advice.doubt.throughput =
                    speed.as_ref().map_or(0.0, |speed| speed.doubt(index, -1.0));
            } else {
                let borrowed = !evidence.space.words(index).is_empty() && !has_formulas[index];
                advice.doubt.unproven = borrowed || working[index] < LIKELY_TO_WORK;
            }
            advice
        };
        Self {
            advice: evidence.candidates().map(advise).collect(),
            has_formulas,
            working,
            power: power.map(|power| power.beliefs),
            throughput: speed.map(|speed| speed.beliefs),
        }
    }
}

fn chances_of_working(evidence: &Evidence) -> Vec<f64> {
    let trials = &evidence.trials;
    let outcomes =
        (trials.iter()).map(|trial| (trial.point, vec![f64::from(u8::from(trial.failed))]));
    let surface = (trials.iter().any(|trial| trial.failed))
        .then(|| Surface::learn(&evidence.space, Quantity::Failure, outcomes))
        .flatten();
    let chance = |index| {
        Some(
            surface
                .as_ref()?
                .at(index)
                .average(|belief| belief.chance_below(0.5)),
        )
    };
    (evidence
        .candidates()
        .map(|index| chance(index).unwrap_or(1.0)))
    .collect()
}

struct Estimates<M: Formula> {
    predictions: Vec<Option<Prediction<M::Output>>>,
    beliefs: Beliefs,
    fits: BTreeMap<Vec<usize>, Fit<M>>,
}

impl<M: Formula> Estimates<M> {
    fn new(evidence: &Evidence, quantity: Quantity, of: fn(&Trial) -> &Vec<f64>) -> Option<Self> {
        let space = &evidence.space;
        let trials = Vec::from_iter(evidence.successes().filter(|trial| !of(trial).is_empty()));
        let runs = trials.iter().map(|trial| (trial.point, of(trial).clone()));
        let surface = Surface::learn(space, quantity, runs)?;
        let fits = formulas::<M>(evidence, &trials, of);
        let seen = Vec::from_iter(space.axes.iter().map(|axis| {
            let mut levels = Vec::from_iter(trials.iter().map(|trial| axis.levels[trial.point]));
            levels.sort_unstable();
            levels
        }));
        let noise = surface.noise();
        let estimate = |index: usize| {
            let belief = surface.at(index).pooled();
            let reach = NORMAL_90 * belief.deviation.hypot(noise);
            let axes = || space.axes.iter().zip(&seen);
            let unknown_word = axes().any(|(axis, seen)| {
                axis.role == Role::Word && seen.binary_search(&axis.levels[index]).is_err()
            });
            let outside = axes().any(|(axis, seen)| {
                !(seen[0]..=seen[seen.len() - 1]).contains(&axis.levels[index])
            });
            let trial = evidence.trial(index);
            let fitted = || {
                Some(
                    fits.get(&space.program(index))?
                        .predict(space.machine.as_ref()?[index]),
                )
            };
            let prediction = if unknown_word || trial.is_some_and(|trial| trial.failed) {
                None
            } else if let Some(measured) = trial.and_then(|trial| mean(of(trial))) {
                Some(Prediction::around(measured.exp(), reach, false))
            } else {
                fitted().or(Some(Prediction::around(belief.mean.exp(), reach, outside)))
            };
            (prediction, belief)
        };
        let (predictions, of) = evidence.candidates().map(estimate).unzip();
        let sees_noise = surface.scatters || surface.settings() >= ENOUGH_TO_SEE_NOISE;
        let margin = if sees_noise { noise / 2.0 } else { 0.0 };
        Some(Self {
            predictions,
            beliefs: Beliefs { of, margin },
            fits,
        })
    }

    /// How far the true value may lie from the measured one, upward if `sign` is 1.
    fn doubt(&self, index: usize, sign: f64) -> f64 {
        let Belief { mean, deviation } = self.beliefs.of[index];
        let measured = self.predictions[index].filter(|_| self.beliefs.margin > 0.0);
        measured.map_or(0.0, |measured| {
            (sign * (mean - measured.log_value()) + NORMAL_90 * deviation).max(0.0)
        })
    }
}

/// The formula of each program that has run at enough settings.
fn formulas<M: Formula>(
    evidence: &Evidence,
    trials: &[&Trial],
    of: fn(&Trial) -> &Vec<f64>,
) -> BTreeMap<Vec<usize>, Fit<M>> {
    let mut programs = BTreeMap::<_, Vec<&Trial>>::new();
    for trial in trials {
        let program = evidence.space.program(trial.point);
        programs.entry(program).or_default().push(trial);
    }
    programs.retain(|_, trials| trials.len() >= ENOUGH_FOR_FORMULAS);
    let fit = |(program, trials): (_, Vec<&Trial>)| {
        let settings = evidence.space.machine.as_ref()?;
        let samples = trials.iter().flat_map(|trial| {
            (of(trial).iter()).map(|value| (settings[trial.point], value.exp().into()))
        });
        Some((program, Fit::new(&Vec::from_iter(samples)).ok()?))
    };
    programs.into_iter().filter_map(fit).collect()
}
