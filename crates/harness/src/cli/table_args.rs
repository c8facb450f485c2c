//! The options of every command that reads a user's table.

use crate::ground::{Assignment, ColumnMapping, DecimalMark, TableOptions};
use encoding_rs::Encoding;

#[derive(clap::Args)]
pub(super) struct TableArguments {
    /// Read a column under another header, such as `watts=PkgWatt`; may be repeated
    #[arg(long, value_name = "NAME=HEADER")]
    column: Vec<ColumnMapping>,
    /// Keep rows apart that differ in these columns
    #[arg(long, value_name = "HEADERS", value_delimiter = ',')]
    knob: Vec<String>,
    /// Read the table as if these columns were not there
    #[arg(long, value_name = "HEADERS", value_delimiter = ',')]
    ignore: Vec<String>,
    #[command(flatten)]
    text: TextArguments,
}

/// How to read the text of a table, whatever its columns are.
#[derive(clap::Args)]
pub(super) struct TextArguments {
    /// A column's unit, such as `time=ms`, if its header has none or another; may be repeated
    #[arg(long, value_name = "HEADER=UNIT")]
    unit: Vec<Assignment>,
    /// The decimal mark, where the table leaves it ambiguous
    #[arg(long, value_enum)]
    decimal: Option<DecimalMark>,
    /// The code page of a file that is not Unicode, such as windows-1250, if the guess is wrong
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or("it is no known code page; write one such as windows-1250, koi8-r, shift_jis or gbk")
}

impl TextArguments {
    pub(super) fn options(&self) -> TableOptions {
        TableOptions {
            units: self.unit.clone(),
            decimal: self.decimal,
            encoding: self.encoding,
            ..TableOptions::default()
        }
    }
}

impl TableArguments {
    pub(super) fn options(&self) -> TableOptions {
        TableOptions {
            mappings: self.column.clone(),
            knobs: self.knob.clone(),
            ignored: self.ignore.clone(),
            ..self.text.options()
        }
    }
}
