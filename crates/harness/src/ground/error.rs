//! The harness's errors, split as the exit status is.

use std::fmt::Display;
use std::path::Path;

/// Why a job was not done. The text names the cause and, where there is one, the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request or its input is wrong; nothing was measured. Exit status 2.
    #[error("{0}")]
    Usage(String),
    /// The job started and failed. Exit status 1.
    #[error("{0}")]
    Failed(String),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub(crate) fn failed(message: impl Display) -> Self {
        Self::Failed(message.to_string())
    }

    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Self::Usage(format!("{}: {message}", path.display()))
    }

    pub(crate) fn at_line(path: &Path, line: usize, message: impl Display) -> Self {
        Self::Usage(format!("{}, line {line}: {message}", path.display()))
    }
}

/// Returns a usage error unless `condition` holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::ground::Error::Usage(format!($($message)+)));
        }
    };
}
pub(crate) use require;
