//! A knob: one that is declared, or one that a user has named.

use super::knobs::{Declaration, KNOBS, Named};
use super::{Setting, Value};
use crate::ground::{capitalised, printable};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// How the work was done. Rows that differ only in choices compete.
    Choice,
    /// What work was done.
    Question,
    /// The part of the question that nobody sets: the machine, the build, the kind of energy.
    SetUp,
}

/// Knobs of one name are equal.
#[derive(Clone, Debug)]
pub(crate) enum Knob {
    Declared(&'static Declaration),
    Own(Arc<str>, Role),
}

impl Knob {
    /// A name that we have never heard of is a choice.
    pub(crate) fn called(name: &str) -> Self {
        let declared = KNOBS.iter().find(|knob| knob.name == name);
        declared.map_or_else(|| Self::Own(name.into(), Role::Choice), Self::Declared)
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Declared(knob) => knob.name,
            Self::Own(name, _) => name,
        }
    }

    pub(crate) fn role(&self) -> Role {
        match self {
            Self::Declared(knob) => knob.role,
            Self::Own(_, role) => *role,
        }
    }

    pub(crate) fn declaration(&self) -> Option<&'static Declaration> {
        match self {
            Self::Declared(knob) => Some(knob),
            Self::Own(..) => None,
        }
    }

    pub(super) fn named(&self) -> Named {
        (self.declaration()).map_or(Named::Unless(&[]), |knob| knob.named)
    }

    /// Whether it usually follows from the others, as sockets do from threads and placement.
    pub(crate) fn is_implied(&self) -> bool {
        self.named() == Named::IfNeeded
    }

    pub(super) fn phrase(&self, value: &Value, named: &Setting) -> String {
        match self {
            Self::Declared(knob) => (knob.phrase)(value, named),
            Self::Own(name, _) => format!(", {name}={value}"),
        }
    }

    pub(crate) fn noun(&self) -> String {
        printable(self.declaration().map_or(self.name(), |knob| knob.noun))
    }

    pub(crate) fn unit(&self) -> &'static str {
        self.declaration().map_or("", |knob| knob.unit)
    }

    pub(super) fn heading(&self) -> String {
        match (self, self.unit()) {
            (Self::Own(..), _) => self.noun(),
            (_, "") => capitalised(&self.noun()),
            (_, unit) => format!("{} ({unit})", capitalised(&self.noun())),
        }
    }

    /// Among the settings that have it.
    pub(crate) fn varies_in<'a>(&self, settings: impl IntoIterator<Item = &'a Setting>) -> bool {
        let mut values = settings.into_iter().filter_map(|s| s.get(self.name()));
        (values.next()).is_some_and(|first| values.any(|value| value != first))
    }
}

impl PartialEq for Knob {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Knob {}

impl Hash for Knob {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

/// Declared names first, in their order.
impl Ord for Knob {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |name| KNOBS.iter().take_while(|knob| knob.name != name).count();
        (rank(self.name()), self.name()).cmp(&(rank(other.name()), other.name()))
    }
}

impl PartialOrd for Knob {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
