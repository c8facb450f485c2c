//! The second floor: settings, rows and their files. It knows nothing of how they were
//! measured, or will be drawn.

mod clock;
mod command;
mod from_table;
mod group;
mod load;
mod locality;
mod notice;
mod power_parts;
mod predicted;
mod provenance;
mod queue_work;
mod read;
mod row;
mod setting;
mod simulated;
mod store;
mod summary;
mod traffic;
mod verdict;

pub use load::Delivery;
pub(crate) use load::ITEMS_FOR_PERCENTILES;
pub use locality::BlocksPerSearch;
pub use provenance::{Build, Machine};
pub use row::{EnergySource, Row, Sample};
pub(crate) use row::{FORMAT_VERSION, top_of_several};
pub(crate) use {
    clock::*, command::*, group::*, notice::*, power_parts::*, queue_work::*, read::*, setting::*,
    simulated::*, store::*, verdict::*,
};

/// The present moment, as stored files have it.
pub(crate) fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}
