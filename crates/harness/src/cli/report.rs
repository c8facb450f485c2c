//! `perjoule report`

use super::console::Console;
use crate::error::Result;
use crate::files::OutputFile;
use crate::report::render;
use crate::results::read_results;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Files of JSON Lines, or folders with a results.jsonl
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// The page to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let (mut rows, mut simulated) = (Vec::new(), Vec::new());
    for path in &arguments.results {
        let stored = read_results(path)?;
        rows.extend(stored.0);
        simulated.extend(stored.1);
    }
    OutputFile::claim(&arguments.out, arguments.overwrite)?.write(&render(&rows, &simulated)?)?;
    let path = arguments.out.to_string_lossy();
    let summary = serde_json::json!({ "report": path, "rows": rows.len() });
    console.rows(&[summary], || format!("Report: {path}"))
}
