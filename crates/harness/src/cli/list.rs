//! `perjoule list`

use super::console::Console;
use crate::ground::{Result, table};
use crate::stages::running::{Structure, catalogue};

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
