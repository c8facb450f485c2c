//! The power model: cross-validated on whole tables, and fitted on six points.

use super::{Check, Row, Session, TARGET_TABLES, mean, name_of, number, percent, read_csv};
use anyhow::Result;
use std::path::PathBuf;
use std::time::Instant;

/// The four corners, and the middle frequency with all threads and with half of them. In a table
/// with gaps, the nearest rows stand in.
fn six_points(rows: Vec<Row>) -> (Vec<Row>, Vec<Row>) {
    let levels = |field| {
        let mut levels = Vec::from_iter(rows.iter().map(|row| number(row, field)));
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    };
    let (threads, frequencies) = (levels("threads"), levels("freq_ghz"));
    let [one, half, all] =
        [0, (threads.len() - 1) / 2, threads.len() - 1].map(|index| threads[index]);
    let [low, middle, high] =
        [0, frequencies.len() / 2, frequencies.len() - 1].map(|index| frequencies[index]);
    let points = [
        (one, low),
        (one, high),
        (all, low),
        (all, high),
        (all, middle),
        (half, middle),
    ];
    let (mut six, mut others) = (Vec::new(), rows);
    for (threads, ghz) in points {
        let distance = |row: &Row| {
            ((number(row, "threads") - threads) / all).hypot((number(row, "freq_ghz") - ghz) / high)
        };
        let nearest = (0..others.len())
            .min_by(|&a, &b| distance(&others[a]).total_cmp(&distance(&others[b])));
        six.extend(nearest.map(|at| others.remove(at)));
    }
    (six, others)
}

/// From six points, on the tables that list turbo as 1 MHz above the base clock.
pub fn validate_turbo(session: &mut Session, tables: &[PathBuf]) -> Result<()> {
    let mut figures = Vec::new();
    for table in tables {
        let rows = read_csv(table, &["threads", "freq_ghz", "watts"])?.unwrap_or_default();
        let is_turbo = |row: &Row| (number(row, "freq_ghz") * 1000.0).round() % 10.0 == 1.0;
        if rows.len() > 12 && rows.iter().any(is_turbo) {
            let (six, others) = six_points(rows);
            figures.push(error_and_inside(
                &session.check("power", "watts", &six, &others)?,
            ));
        }
    }
    let column = |index: usize| mean(figures.iter().map(|figures| figures[index]));
    session.target(
        "Power error from six points, with turbo",
        column(0),
        0.0..=0.05,
        Some(0.03),
    );
    session.target(
        "Inside the 90 % interval, with turbo",
        column(1),
        0.8..=0.98,
        None,
    );
    Ok(())
}

fn error_and_inside(checks: &[Check]) -> [f64; 2] {
    [
        mean(checks.iter().map(|check| check.error)),
        mean(checks.iter().map(|check| check.inside)),
    ]
}

pub fn validate(session: &mut Session, tables: &[PathBuf]) -> Result<()> {
    println!(
        "| Power table | Rows | 5-fold, formula | 5-fold, corrected | From six points | Inside, six points | Inside, from 4 rows in 5 | Fit time | Warnings |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|---|");
    let mut targeted = Vec::new();
    for table in tables {
        let start = Instant::now();
        let fit = &session.run("fit power --overwrite --out profile.toml", Some(table))?[0];
        let seconds = start.elapsed().as_secs_f64();
        let mut figures = [
            number(fit, "formula_error"),
            number(fit, "holdout_error"),
            f64::NAN,
            f64::NAN,
            f64::NAN,
        ];
        if let Some(rows) =
            read_csv(table, &["threads", "freq_ghz", "watts"])?.filter(|rows| rows.len() > 12)
        {
            let part = |fifth: bool| {
                Vec::from_iter(
                    (0..)
                        .zip(&rows)
                        .filter(|(i, _)| (i % 5 == 2) == fifth)
                        .map(|(_, row)| row.clone()),
                )
            };
            [_, figures[4]] =
                error_and_inside(&session.check("power", "watts", &part(false), &part(true))?);
            let (six, others) = six_points(rows);
            [figures[2], figures[3]] =
                error_and_inside(&session.check("power", "watts", &six, &others)?);
        }
        let warnings = fit["warnings"].as_array().into_iter().flatten();
        let kinds =
            Vec::from_iter(warnings.filter_map(|warning| warning.as_str()?.split(':').next()))
                .join(", ");
        let (name, cells) = (name_of(table), figures.map(percent).join(" | "));
        println!(
            "| {name} | {} | {cells} | {seconds:.2} s | {kinds} |",
            fit["rows"]
        );
        targeted.extend(name.starts_with(TARGET_TABLES).then_some(figures));
    }
    println!();
    let column = |index: usize| targeted.iter().map(move |figures| figures[index]);
    session.target(
        "5-fold error of the formula, worst table",
        column(0).fold(f64::NAN, f64::max),
        0.0..=0.03,
        None,
    );
    session.target(
        "Power error from six points",
        mean(column(2)),
        0.0..=0.035,
        Some(0.02),
    );
    session.target(
        "Inside the 90 % interval, from six points",
        mean(column(3)),
        0.8..=0.98,
        None,
    );
    session.target(
        "Inside the 90 % interval, from 4 rows in 5",
        mean(column(4)),
        0.8..=0.98,
        None,
    );
    Ok(())
}
