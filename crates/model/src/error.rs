//! Why a model cannot be fitted.

/// Measurements that no model can be fitted to.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FitError {
    /// There is no measurement.
    #[error("there are no measurements to fit")]
    Empty,
    /// A measurement has an impossible value.
    #[error("measurement {} has an impossible {what}; it must be positive and finite", index + 1)]
    #[non_exhaustive]
    Invalid {
        /// Its position, from 0.
        index: usize,
        /// The quantity.
        what: &'static str,
    },
    /// The numbers are too far apart to compute with.
    #[error("the measurements span too many orders of magnitude; check their units")]
    Unsolvable,
}

pub(crate) fn require_positive(
    index: usize,
    what: &'static str,
    value: f64,
) -> Result<(), FitError> {
    match value.is_finite() && value > 0.0 {
        true => Ok(()),
        false => Err(FitError::Invalid { index, what }),
    }
}
