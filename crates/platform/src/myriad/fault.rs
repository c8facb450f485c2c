//! Why a simulation stops.

/// A program, or a request, that the chip cannot carry out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// No core can go on, or those that do only read. It says what each is doing.
    #[error("deadlock: {0}")]
    Deadlock(String),
    /// An allocation does not fit.
    #[error(
        "CMX slice {slice} overflows: {wanted} bytes are wanted and {free} are free; use less memory, or another slice"
    )]
    #[non_exhaustive]
    SliceOverflow {
        /// The slice.
        slice: usize,
        /// The size of the allocation, in bytes.
        wanted: usize,
        /// What was left, in bytes.
        free: usize,
    },
    /// Something that the chip does not have or allow, such as a ninth SHAVE.
    #[error("{0}")]
    Misuse(String),
    /// A queue lost, doubled or reordered items.
    #[error("the queue is wrong: {0}")]
    WrongResult(String),
}

/// Refuses `number` unless the chip has such a `thing`.
pub(super) fn require_below(count: usize, thing: &str, number: usize) -> Result<(), Fault> {
    match number < count {
        true => Ok(()),
        false => Err(Fault::Misuse(format!(
            "there is no {thing} {number}; choose 0 to {}",
            count - 1
        ))),
    }
}
