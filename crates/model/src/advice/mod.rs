//! Ranking settings by a few measurements, and choosing the next one to make.
//!
//! Call [`advise`], measure the candidate that it marks, and call it again. It works
//! from no measurements upward, and marks none once no other is likely to be better.
//!
//! ```
//! use perjoule_model::advice::{Candidate, Goal, Measurement, advise};
//! use perjoule_model::{Gigahertz, OpsPerSecond, Setting, Watts};
//!
//! let candidates = Vec::from_iter((1..=32).map(|threads| Candidate::new(0, Setting::new(threads, 1, Gigahertz(2.0)))));
//! let run = |candidate: Candidate| {
//!     let n = f64::from(candidate.setting.threads);
//!     Measurement::new(candidate, Some(Watts(20.0 + 2.0 * n)), OpsPerSecond(n / (1.0 + 0.1 * (n - 1.0))))
//! };
//! let mut measured = Vec::new();
//! for _ in 0..8 {
//!     let ranking = advise(&candidates, &measured, &Goal::default())?;
//!     measured.extend(ranking.iter().find(|a| a.measure_next).map(|a| run(candidates[a.index])));
//! }
//! let best = advise(&candidates, &measured, &Goal::default())?[0].index;
//! assert!((9..=10).contains(&candidates[best].setting.threads));
//! # Ok::<(), perjoule_model::FitError>(())
//! ```

mod next_run;
mod ranking;

pub use ranking::rank;

use crate::error::require_positive;
use crate::power::PowerModel;
use crate::setting::Identity;
use crate::{
    Fit, FitError, Formula, Joules, OpsPerSecond, Prediction, ScalingModel, Setting, Watts,
};
use std::collections::{BTreeMap, HashMap};

/// What to make least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// Joules per operation.
    #[default]
    Energy,
    /// Seconds per operation.
    Time,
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
}

/// A way to run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// Candidates with the same number share a model: one for each structure or program.
    pub program: usize,
    /// Threads, sockets and frequency.
    pub setting: Setting,
}

impl Candidate {
    /// `program` at `setting`.
    pub fn new(program: usize, setting: Setting) -> Self {
        Self { program, setting }
    }
}

/// The outcome of a run, which need not be one of the candidates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// What was run.
    pub candidate: Candidate,
    /// Its power, if that was measured.
    pub power: Option<Watts>,
    /// Its throughput.
    pub throughput: OpsPerSecond,
}

impl Measurement {
    /// A run of `candidate`.
    pub fn new(candidate: Candidate, power: Option<Watts>, throughput: OpsPerSecond) -> Self {
        Self {
            candidate,
            power,
            throughput,
        }
    }
}

/// What is believed of one candidate. A program without measurements has no figures.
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
    /// Whether it meets the cap and the floor, with a probability of 95 % or more.
    pub feasible: bool,
    /// Whether no other candidate is better in both throughput and energy.
    pub pareto: bool,
    /// Whether it is the most useful run to make next. True for at most one.
    pub measure_next: bool,
}

impl Advice {
    /// Beliefs from other models than those of [`advise`], to be put in order by [`rank`].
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
            feasible: false,
            pareto: false,
            measure_next: false,
        }
    }
}

/// Ranks `candidates`, best first.
///
/// # Errors
///
/// If a setting or a measurement is not positive.
pub fn advise(
    candidates: &[Candidate],
    measurements: &[Measurement],
    goal: &Goal,
) -> Result<Vec<Advice>, FitError> {
    for (
        index,
        Measurement {
            candidate,
            power,
            throughput,
        },
    ) in measurements.iter().enumerate()
    {
        candidate.setting.validate(index)?;
        require_positive(index, "throughput", throughput.0)?;
        power.map_or(Ok(()), |power| require_positive(index, "power", power.0))?;
    }
    (candidates.iter().enumerate())
        .try_for_each(|(index, candidate)| candidate.setting.validate(index))?;
    let power = Beliefs::<PowerModel>::new(
        measurements
            .iter()
            .filter_map(|m| Some((m.candidate, m.power?))),
    )?;
    let throughput =
        Beliefs::<ScalingModel>::new(measurements.iter().map(|m| (m.candidate, m.throughput)))?;
    let believe = |(index, &candidate): (usize, &Candidate)| {
        let mut advice = Advice::new(index, power.of(candidate), throughput.of(candidate));
        advice.measured = throughput.runs(candidate).is_some();
        advice
    };
    let mut advice = Vec::from_iter(candidates.iter().enumerate().map(believe));
    if let Some(next) = next_run::choose(candidates, measurements, &advice, goal) {
        advice[next].measure_next = true;
    }
    Ok(rank(advice, goal))
}

/// One quantity's models, and its measurements.
struct Beliefs<M> {
    fits: BTreeMap<usize, Fit<M>>,
    logarithms: HashMap<(usize, Identity), Vec<f64>>,
}

impl<M: Formula> Beliefs<M> {
    fn new(measurements: impl Iterator<Item = (Candidate, M::Output)>) -> Result<Self, FitError> {
        let (mut samples, mut logarithms) =
            (BTreeMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (Candidate { program, setting }, value) in measurements {
            samples.entry(program).or_default().push((setting, value));
            logarithms
                .entry((program, setting.identity()))
                .or_default()
                .push(value.into().ln());
        }
        let fits = samples
            .into_iter()
            .map(|(program, samples)| Ok((program, Fit::new(&samples)?)));
        let fits = fits.collect::<Result<_, FitError>>()?;
        Ok(Self { fits, logarithms })
    }

    fn runs(&self, candidate: Candidate) -> Option<&Vec<f64>> {
        self.logarithms
            .get(&(candidate.program, candidate.setting.identity()))
    }

    fn of(&self, candidate: Candidate) -> Option<Prediction<M::Output>> {
        let predicted = self
            .fits
            .get(&candidate.program)?
            .predict(candidate.setting);
        Some(self.runs(candidate).map_or(predicted, |runs| {
            let mean = runs.iter().sum::<f64>() / runs.len() as f64;
            Prediction::around(mean.exp(), predicted.log_reach(), false)
        }))
    }
}
