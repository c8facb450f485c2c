//! The options of every command that reads a user's table.

use crate::ground::{ColumnMapping, DecimalMark, TableOptions};

#[derive(clap::Args)]
pub(super) struct TableArguments {
    /// Read a column under another header, such as `watts=PkgWatt`; may be repeated
    #[arg(long, value_name = "NAME=HEADER")]
    column: Vec<ColumnMapping>,
    /// The decimal mark, where the table leaves it ambiguous
    #[arg(long, value_enum)]
    decimal: Option<DecimalMark>,
    /// Keep rows apart that differ in these columns
    #[arg(long, value_name = "HEADERS", value_delimiter = ',')]
    knob: Vec<String>,
    /// Read the table as if these columns were not there
    #[arg(long, value_name = "HEADERS", value_delimiter = ',')]
    ignore: Vec<String>,
}

impl TableArguments {
    pub(super) fn options(&self) -> TableOptions {
        TableOptions {
            mappings: self.column.clone(),
            decimal: self.decimal,
            knobs: self.knob.clone(),
            ignored: self.ignore.clone(),
        }
    }
}
