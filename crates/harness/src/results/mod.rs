//! Result rows, and the files that hold them.

mod provenance;
mod row;
mod store;

pub use provenance::{Build, Machine};
pub use row::{EnergySource, Row, Sample};
pub(crate) use store::{ResultFolder, json_line, read_rows};
