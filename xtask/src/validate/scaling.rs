//! Throughput by thread count, on tables of `system`, `queue`, `producers` and `mean`.

use super::{Row, Session, mean, median, number, percent, read_csv};
use anyhow::Result;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Each queue is fitted on 1, 2, half and all of its producer counts.
pub fn validate(session: &Session, tables: &[PathBuf]) -> Result<()> {
    println!(
        "\n| Thread scaling from four counts | Points | Median error | Mean error | Inside the interval |\n|---|--:|--:|--:|--:|"
    );
    for table in tables {
        let mut systems = BTreeMap::<String, Vec<Row>>::new();
        for row in read_csv(table, &["system", "queue", "producers", "mean"])?.unwrap_or_default() {
            let renamed = [
                ("structure", "queue"),
                ("threads", "producers"),
                ("ops_per_s", "mean"),
            ];
            let run = renamed
                .iter()
                .map(|(new, old)| (new.to_string(), row[*old].clone()))
                .collect();
            systems
                .entry(row["system"].as_str().unwrap_or_default().into())
                .or_default()
                .push(run);
        }
        for (system, rows) in systems {
            let most = rows
                .iter()
                .map(|row| number(row, "threads"))
                .fold(0.0, f64::max);
            let counts = [1.0, 2.0, (most / 2.0).floor(), most];
            let (fitted, others): (Vec<_>, Vec<_>) = rows
                .into_iter()
                .partition(|row| counts.contains(&number(row, "threads")));
            let checks = session.check("throughput", "ops_per_s", &fitted, &others)?;
            let errors = || checks.iter().map(|check| check.error);
            let figures = [
                median(errors()),
                mean(errors()),
                mean(checks.iter().map(|check| check.inside)),
            ];
            println!(
                "| {system} | {} | {} |",
                checks.len(),
                figures.map(percent).join(" | ")
            );
        }
    }
    Ok(())
}
