//! Result rows, and the files that hold them.

mod locality;
mod provenance;
mod row;
mod store;

pub use locality::BlocksPerSearch;
pub use provenance::{Build, Machine};
pub(crate) use row::FORMAT_VERSION;
pub use row::{EnergySource, Row, Sample};
pub(crate) use store::{ResultFolder, SIMULATED, json_line, json_lines, read_results};

/// The present moment, as stored files have it.
pub(crate) fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}
