//! What a model answers.

/// A predicted quantity with its 90 % interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction<T> {
    /// The most likely value.
    pub value: T,
    /// A measurement should fall below this one time in twenty.
    pub low: T,
    /// A measurement should fall above this one time in twenty.
    pub high: T,
    /// Whether the setting lies outside those that the model was fitted on.
    pub extrapolates: bool,
}
