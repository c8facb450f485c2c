//! `perjoule report`

use super::console::Console;
use crate::error::Result;
use crate::files::OutputFile;
use crate::report::Page;
use crate::results::{Results, Samples};
use crate::table::TableOptions;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Folders of a study, benchmark or sweep; files of JSON Lines; or tables
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// The page to write
    #[arg(long, value_name = "FILE", required_unless_present = "svg")]
    out: Option<PathBuf>,
    /// Write each chart to this folder as an SVG file
    #[arg(long, value_name = "DIR")]
    svg: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    table: TableOptions,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let mut results = Results::default();
    for path in &arguments.results {
        results.read(path, Samples::Drop, &arguments.table)?;
    }
    let page = Page::of(&results.rows, &results.simulated, &results.notes)?;
    let mut files = Vec::new();
    if let Some(folder) = &arguments.svg {
        files.extend(
            page.charts()?
                .into_iter()
                .map(|(name, svg)| (folder.join(name), svg)),
        );
    }
    let charts = files.len();
    files.extend(arguments.out.clone().map(|out| (out, page.html)));
    // If one is in the way, none is written.
    let claimed = files
        .iter()
        .map(|(path, _)| OutputFile::claim(path, arguments.overwrite));
    for (mut file, (_, content)) in claimed.collect::<Result<Vec<_>>>()?.into_iter().zip(&files) {
        file.write(content)?;
    }
    let [report, svg] = [&arguments.out, &arguments.svg]
        .map(|path| path.as_ref().map(|path| path.to_string_lossy()));
    let summary =
        serde_json::json!({ "report": report, "rows": results.rows.len(), "svg_files": charts });
    console.rows(&[summary], || {
        let lines = [
            report.map(|path| format!("Report: {path}")),
            svg.map(|path| format!("{charts} charts: {path}")),
        ];
        Vec::from_iter(lines.into_iter().flatten()).join("\n")
    })
}
