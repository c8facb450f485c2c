//! The crate's one error type.

use std::io;
use std::path::Path;

/// Something that the machine cannot do, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}; {remedy}")]
pub struct Error {
    cause: String,
    remedy: String,
}

impl Error {
    pub(crate) fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        let (cause, remedy) = (cause.into(), remedy.into());
        Self { cause, remedy }
    }

    pub(crate) fn io(
        verb: &str,
        path: &Path,
        error: &io::Error,
        remedy: impl Into<String>,
    ) -> Self {
        Self::new(format!("cannot {verb} {}: {error}", path.display()), remedy)
    }

    /// What went wrong.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// What the user can do.
    pub fn remedy(&self) -> &str {
        &self.remedy
    }
}
