//! What a knob is set to.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Number(f64),
    Word(Arc<str>),
}

impl Value {
    /// A number only if that is printed the same again, so that `3.10` is not `3.1`.
    pub(crate) fn of_text(text: &str) -> Self {
        match text.parse::<f64>() {
            Ok(number) if number.is_finite() && number.to_string() == text => Self::Number(number),
            _ => Self::Word(text.into()),
        }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        self.key().map(f64::from_bits).ok()
    }

    pub(super) fn whole(&self) -> Option<u64> {
        let whole = |number: &f64| number.fract() == 0.0 && (0.0..1e15).contains(number);
        self.number().filter(whole).map(|number| number as u64)
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Number(number) => self.whole().map_or((*number).into(), Into::into),
            Self::Word(word) => (**word).into(),
        }
    }

    pub(super) fn key(&self) -> Result<u64, &str> {
        match self {
            Self::Number(number) => Ok((number + 0.0).to_bits()),
            Self::Word(word) => Err(word),
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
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
