//! The ground floor: errors, files, tables and number formats. It knows nothing of the domain.

mod error;
mod files;
mod format;
mod grouping;
mod progress;
mod table;
#[cfg(test)]
mod testing;
mod toml_text;
mod version;

pub use error::Error;
pub(crate) use error::{Result, require};
#[cfg(test)]
pub(crate) use testing::seeded;
pub(crate) use {files::*, format::*, grouping::*, progress::*, table::*};
pub(crate) use {toml_text::*, version::*};
