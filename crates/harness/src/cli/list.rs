//! `perjoule list`

use super::console::Console;
use crate::catalogue::{Structure, catalogue};
use crate::error::Result;
use crate::format::table;

pub(super) fn run(console: &Console) -> Result<()> {
    let cells = |s: &Structure| {
        vec![
            s.name.into(),
            s.kind.to_string(),
            s.progress.into(),
            s.source.into(),
        ]
    };
    console.rows(catalogue(), || {
        table(
            &["Name", "Kind", "Progress", "Source"],
            &Vec::from_iter(catalogue().iter().map(cells)),
        )
    })
}
