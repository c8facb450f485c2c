//! What a search is told: knobs' values, and what came of a run.

use crate::{OpsPerSecond, Watts};
use std::cmp::Ordering;
use std::fmt;

/// A knob's value.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Near numbers are expected to give near results.
    Number(f64),
    /// Words have no order.
    Word(String),
}

impl Value {
    /// A number if `text` is a finite one, and otherwise a word.
    pub fn parse(text: &str) -> Self {
        match text.parse() {
            Ok(number) if f64::is_finite(number) => Self::Number(number),
            _ => text.into(),
        }
    }

    /// The number, if it is one.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Word(_) => None,
        }
    }

    /// Numbers rising, then words.
    pub(super) fn order(&self, other: &Self) -> Ordering {
        match (self, other) {
            // Adding 0 turns −0 into 0.
            (Self::Number(a), Self::Number(b)) => (a + 0.0).total_cmp(&(b + 0.0)),
            (Self::Number(_), Self::Word(_)) => Ordering::Less,
            (Self::Word(_), Self::Number(_)) => Ordering::Greater,
            (Self::Word(a), Self::Word(b)) => a.cmp(b),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<u32> for Value {
    fn from(number: u32) -> Self {
        Self::Number(number.into())
    }
}

impl From<&str> for Value {
    fn from(word: &str) -> Self {
        Self::Word(word.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Word(word) => word.fmt(f),
        }
    }
}

/// What came of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// It did its work.
    #[non_exhaustive]
    Ran {
        /// Its mean power, if that is known.
        power: Option<Watts>,
        /// Its throughput. For a fixed job, that is one over its seconds.
        throughput: OpsPerSecond,
    },
    /// It failed or timed out. Its setting never wins, and settings like it are tried later.
    Failed,
}

impl Outcome {
    /// A run that did its work.
    pub fn ran(power: Option<Watts>, throughput: OpsPerSecond) -> Self {
        Self::Ran { power, throughput }
    }
}
