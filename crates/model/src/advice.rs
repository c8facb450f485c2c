//! Ranking settings by a few measurements, and choosing the next one to make.
//!
//! Call [`advise`], measure the candidate that it marks, and call it again. It works
//! from no measurements upward, and marks none once no other is likely to be better.
//! This is [`Search`] for programs, threads and frequency; that takes any knobs.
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

pub use crate::ranking::{Advice, Goal, Objective, rank};

use crate::error::require_positive;
use crate::search::{FREQUENCY, Outcome, SOCKETS, Search, THREADS, Value};
use crate::{FitError, OpsPerSecond, Setting, Watts};

/// A way to run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// One number for each structure or program.
    pub program: usize,
    /// Threads, sockets and frequency.
    pub setting: Setting,
}

impl Candidate {
    /// `program` at `setting`.
    pub fn new(program: usize, setting: Setting) -> Self {
        Self { program, setting }
    }

    fn values(&self) -> Vec<Value> {
        vec![
            Value::Word(self.program.to_string()),
            self.setting.threads.into(),
            self.setting.sockets.into(),
            self.setting.frequency.0.into(),
        ]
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
    let knobs = ["program", THREADS, SOCKETS, FREQUENCY];
    let settings = candidates.iter().map(Candidate::values).collect();
    let mut search = Search::unchecked(knobs.map(String::from).into(), settings, *goal);
    for run in measurements {
        let outcome = Outcome::ran(run.power, run.throughput);
        search.record(run.candidate.values(), outcome);
    }
    Ok(search.ranking())
}
