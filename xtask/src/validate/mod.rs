//! The power model against real measurements, through the `perjoule` command.

use crate::cargo::build_perjoule;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The tables that the target is set for.
const TARGET_TABLES: &str = "xeon-e5-2695v2";
const TARGET_ERROR: f64 = 0.03;

pub fn run(dir: &Path) -> Result<()> {
    let tables = tables_in(dir)?;
    let (perjoule, scratch) = (build_perjoule()?, tempfile::tempdir()?);
    let mut missed = Vec::new();
    println!("| Table | Rows | 5-fold error | Warnings |\n|---|--:|--:|---|");
    for table in tables {
        let name = table.file_stem().unwrap_or_default().to_string_lossy();
        let mut command = Command::new(&perjoule);
        command.args(["--json", "fit", "power", "--overwrite", "--out"]);
        let output = command
            .arg(scratch.path().join("profile.toml"))
            .arg(&table)
            .output()?;
        ensure!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        let fit: Value = serde_json::from_slice(&output.stdout)?;
        let error = fit["holdout_error"].as_f64();
        let warnings = fit["warnings"].as_array().into_iter().flatten();
        let kinds =
            Vec::from_iter(warnings.filter_map(|warning| warning.as_str()?.split(':').next()));
        let shown = error.map_or("n/a".into(), |error| format!("{:.2} %", 100.0 * error));
        println!(
            "| {name} | {} | {shown} | {} |",
            fit["rows"],
            kinds.join(", ")
        );
        if name.starts_with(TARGET_TABLES) && error.is_none_or(|error| error > TARGET_ERROR) {
            missed.push(name.into_owned());
        }
    }
    ensure!(
        missed.is_empty(),
        "the 5-fold error is above 3 % on {}",
        missed.join(", ")
    );
    Ok(())
}

fn tables_in(dir: &Path) -> Result<Vec<PathBuf>> {
    let dir = Some(dir.join("power"))
        .filter(|power| power.is_dir())
        .unwrap_or(dir.into());
    let entries = dir
        .read_dir()
        .with_context(|| format!("cannot list {}", dir.display()))?;
    let mut tables = Vec::from_iter(entries.flatten().map(|entry| entry.path()));
    tables.retain(|path| {
        path.extension()
            .is_some_and(|end| end == "csv" || end == "tsv")
    });
    tables.sort();
    ensure!(
        !tables.is_empty(),
        "{} has no .csv or .tsv tables",
        dir.display()
    );
    Ok(tables)
}
