//! What the trees' checks of their invariants share.

use std::fmt;

/// An invariant that a tree does not keep.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation(&'static str);

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it is not true that {}", self.0)
    }
}

impl std::error::Error for Violation {}

pub(super) fn ensure(holds: bool, invariant: &'static str) -> Result<(), Violation> {
    holds.then_some(()).ok_or(Violation(invariant))
}

/// Passes on the keys of a walk from left to right.
pub(super) fn ascending(keys: Vec<u64>) -> Result<Vec<u64>, Violation> {
    ensure(keys.is_sorted_by(|a, b| a < b), "keys ascend")?;
    Ok(keys)
}
