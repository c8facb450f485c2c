//! What rows say: models, verdicts and comparisons.

mod chip_profile;
mod compare;
mod profile;
mod verdict;

pub(crate) use {chip_profile::*, compare::*, profile::*, verdict::*};
