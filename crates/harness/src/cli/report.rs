//! `perjoule report`

use super::console::Console;
use super::lab_args::MarginArgument;
use super::table_args::TableArguments;
use crate::ground::Result;
use crate::jobs::report;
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
    margin: MarginArgument,
    #[command(flatten)]
    table: TableArguments,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let results = report::read(&arguments.results, &arguments.table.options())?;
    let (out, svg) = (arguments.out.as_deref(), arguments.svg.as_deref());
    let charts = report::write(
        &results,
        arguments.margin.share(),
        out,
        svg,
        arguments.overwrite,
    )?;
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
