//! Result rows, and the files that hold them.

mod command;
mod from_table;
mod labels;
mod locality;
mod provenance;
mod read;
mod row;
mod store;
mod summary;

pub(crate) use command::CommandRow;
pub use locality::BlocksPerSearch;
pub use provenance::{Build, Machine};
pub(crate) use read::{Results, Samples};
pub(crate) use row::FORMAT_VERSION;
pub use row::{EnergySource, Row, Sample};
pub(crate) use store::{ResultFolder, SIMULATED, json_line, json_lines};

/// The present moment, as stored files have it.
pub(crate) fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}
