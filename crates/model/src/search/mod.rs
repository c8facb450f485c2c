//! The best setting of any knobs, in few runs: ask what to run, and tell what came of it.
//!
//! ```
//! use perjoule_model::search::{Goal, Outcome, Search, Value};
//! use perjoule_model::{OpsPerSecond, Watts};
//!
//! let knobs = [
//!     ("threads", Vec::from_iter((1..=16).map(Value::from))),
//!     ("lock", vec!["spin".into(), "queue".into(), "broken".into()]),
//! ];
//! let mut search = Search::grid(&knobs, Goal::default())?;
//! let mut runs = 0;
//! while let Some(index) = search.ask() {
//!     let setting = search.candidates()[index].clone();
//!     let n = setting[0].number().unwrap();
//!     let run = |contention: f64| {
//!         Outcome::ran(Some(Watts(20.0 + 2.0 * n)), OpsPerSecond(n / (1.0 + contention * n * n)))
//!     };
//!     let outcome = match setting[1].to_string().as_str() {
//!         "spin" => run(0.05),
//!         "queue" => run(0.01),
//!         _ => Outcome::Failed,
//!     };
//!     search.tell(&setting, outcome)?;
//!     runs += 1;
//! }
//! let best = &search.candidates()[search.ranking()[0].index];
//! assert_eq!(best[1], "queue".into());
//! assert!(runs < 16 && (6.0..=7.0).contains(&best[0].number().unwrap()));
//! # Ok::<(), perjoule_model::search::SearchError>(())
//! ```
//!
//! A knob whose values are all numbers is an axis, on a logarithmic scale if they are spaced more
//! evenly there. Any other is a set of words. The search expects the usual things of three names,
//! [`THREADS`], [`SOCKETS`] and [`FREQUENCY`], until runs say otherwise. It keeps no state but
//! the runs, so telling a new search the same runs resumes it.

mod evidence;
mod figures;
mod next_run;
mod prior;
mod space;
mod surface;
mod value;

pub use crate::ranking::{Advice, Goal, Objective};
pub use space::{FREQUENCY, SOCKETS, THREADS};
pub use value::{Outcome, Value};

use crate::ranking::rank;
use evidence::Evidence;
use figures::Figures;

/// A search takes at most this many candidates, among which a choice takes a few seconds.
pub const MOST_CANDIDATES: usize = 100_000;

/// Why a search cannot be set up, or cannot take a run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SearchError {
    /// There is nothing to choose among.
    #[error("there are no settings to choose among")]
    Empty,
    /// There are more than [`MOST_CANDIDATES`].
    #[error("there are more than {MOST_CANDIDATES} settings to choose among; give fewer values")]
    TooMany,
    /// Two knobs have this name.
    #[error("two knobs are named {0}")]
    Repeated(String),
    /// A setting has not one value for each knob.
    #[error("a setting has {values} values for {knobs} knobs")]
    #[non_exhaustive]
    Mismatched {
        /// How many it has.
        values: usize,
        /// How many it should have.
        knobs: usize,
    },
    /// This knob, limit or result is not finite, or not positive where it must be.
    #[error(
        "impossible {0}; it must be a finite number, and for a count, clock, power or rate a positive one"
    )]
    Impossible(String),
}

/// Candidate settings, a goal, and the runs so far.
#[derive(Clone, Debug)]
pub struct Search {
    knobs: Vec<String>,
    candidates: Vec<Vec<Value>>,
    goal: Goal,
    runs: Vec<(Vec<Value>, Outcome)>,
}

impl Search {
    /// A search among `candidates`, each of which has a value for each of `knobs`.
    ///
    /// # Errors
    ///
    /// If there are none or too many, a name is repeated, or a value or limit is impossible.
    pub fn new(
        knobs: impl IntoIterator<Item = impl Into<String>>,
        candidates: Vec<Vec<Value>>,
        goal: Goal,
    ) -> Result<Self, SearchError> {
        let knobs = Vec::from_iter(knobs.into_iter().map(Into::into));
        if let Some(at) = (0..knobs.len()).find(|&at| knobs[..at].contains(&knobs[at])) {
            return Err(SearchError::Repeated(knobs[at].clone()));
        }
        require_count(Some(candidates.len()))?;
        require_positive("power cap", goal.max_power.map(f64::from))?;
        require_positive("throughput floor", goal.min_throughput.map(f64::from))?;
        require_positive("slowdown", goal.max_slowdown.filter(|share| *share != 0.0))?;
        let search = Self::unchecked(knobs, candidates, goal);
        (search.candidates.iter()).try_for_each(|setting| search.check(setting))?;
        Ok(search)
    }

    /// A search among all combinations of the knobs' values. The first candidate has the first
    /// value of each, and the last knob changes fastest.
    ///
    /// # Errors
    ///
    /// As [`Search::new`].
    pub fn grid(knobs: &[(impl AsRef<str>, Vec<Value>)], goal: Goal) -> Result<Self, SearchError> {
        let mut counts = knobs.iter().map(|(_, values)| values.len());
        require_count(counts.try_fold(1, usize::checked_mul))?;
        let mut candidates = vec![Vec::new()];
        for (_, values) in knobs {
            let extend = |start: Vec<Value>| {
                (values.iter()).map(move |value| [&start[..], std::slice::from_ref(value)].concat())
            };
            candidates = candidates.into_iter().flat_map(extend).collect();
        }
        Self::new(
            knobs.iter().map(|(name, _)| name.as_ref()),
            candidates,
            goal,
        )
    }

    pub(crate) fn unchecked(knobs: Vec<String>, candidates: Vec<Vec<Value>>, goal: Goal) -> Self {
        Self {
            knobs,
            candidates,
            goal,
            runs: Vec::new(),
        }
    }

    /// The knobs' names, in the order of a setting's values.
    pub fn knobs(&self) -> &[String] {
        &self.knobs
    }

    /// The settings to choose among. [`Search::ask`] and [`Advice::index`] count in these.
    pub fn candidates(&self) -> &[Vec<Value>] {
        &self.candidates
    }

    /// The most useful candidate to run next, never one that has been run. `None` once little is
    /// left to gain.
    pub fn ask(&self) -> Option<usize> {
        self.unranked()
            .iter()
            .position(|advice| advice.measure_next)
    }

    /// Takes a run. It need not have been asked for, nor be a candidate, and it may be a repeat.
    ///
    /// # Errors
    ///
    /// If `setting` does not fit the knobs, or a figure is not positive.
    pub fn tell(&mut self, setting: &[Value], outcome: Outcome) -> Result<(), SearchError> {
        self.check(setting)?;
        if let Outcome::Ran { power, throughput } = outcome {
            require_positive("power", power.map(f64::from))?;
            require_positive("throughput", Some(throughput.0))?;
        }
        self.record(setting.to_vec(), outcome);
        Ok(())
    }

    pub(crate) fn record(&mut self, setting: Vec<Value>, outcome: Outcome) {
        self.runs.push((setting, outcome));
    }

    /// Every candidate, best first, with the one that [`Search::ask`] gives marked.
    pub fn ranking(&self) -> Vec<Advice> {
        rank(self.unranked(), &self.goal)
    }

    fn unranked(&self) -> Vec<Advice> {
        let evidence = Evidence::new(&self.knobs, &self.candidates, &self.runs);
        let mut figures = Figures::new(&evidence);
        if let Some(next) = next_run::choose(&evidence, &figures, &self.goal) {
            figures.advice[next].measure_next = true;
        }
        figures.advice
    }

    fn check(&self, setting: &[Value]) -> Result<(), SearchError> {
        if setting.len() != self.knobs.len() {
            return Err(SearchError::Mismatched {
                values: setting.len(),
                knobs: self.knobs.len(),
            });
        }
        for (name, value) in self.knobs.iter().zip(setting) {
            let signed = ![THREADS, SOCKETS, FREQUENCY].contains(&name.as_str());
            if (value.number()).is_some_and(|x| !x.is_finite() || (!signed && x <= 0.0)) {
                return Err(SearchError::Impossible(name.clone()));
            }
        }
        Ok(())
    }
}

fn require_count(count: Option<usize>) -> Result<(), SearchError> {
    match count {
        Some(0) => Err(SearchError::Empty),
        Some(..=MOST_CANDIDATES) => Ok(()),
        _ => Err(SearchError::TooMany),
    }
}

fn require_positive(what: &str, value: Option<f64>) -> Result<(), SearchError> {
    match value.is_none_or(|value| value.is_finite() && value > 0.0) {
        true => Ok(()),
        false => Err(SearchError::Impossible(what.into())),
    }
}
