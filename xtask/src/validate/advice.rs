//! A loop around `advise`, with a table standing in for the machine.

use super::{Row, Session, TARGET_TABLES, mean, name_of, number, percent, read_csv};
use anyhow::{Context, Result};
use std::path::PathBuf;

const RUNS: usize = 12;
/// Caps, as shares of the way from the least power to the most.
const CAPS: [f64; 3] = [0.3, 0.5, 0.7];

/// The row that `advise` ranks first after its runs.
fn search<'a>(session: &Session, rows: &'a [Row], goal: &str) -> Result<&'a Row> {
    let truth = |advised: &Row| &rows[number(advised, "row") as usize];
    let mut measured = Vec::new();
    loop {
        session.write("measured.jsonl", &measured)?;
        let ranking = session.run(
            &format!("advise --measured measured.jsonl --candidates candidates.jsonl {goal}"),
            None,
        )?;
        match ranking.iter().find(|row| row["measure_next"] == true) {
            Some(next) if measured.len() < RUNS => measured.push(truth(next).clone()),
            _ => return Ok(truth(ranking.first().context("there is no ranking")?)),
        }
    }
}

pub fn validate(session: &mut Session, tables: &[PathBuf]) -> Result<()> {
    println!(
        "\n| After {RUNS} advised runs | Energy lost | By all cores, top frequency | Throughput lost under caps of 30, 50, 70 % | Cap exceeded by |"
    );
    println!("|---|--:|--:|--:|--:|");
    let (mut energy_losses, mut speed_losses, mut excesses) = (Vec::new(), Vec::new(), Vec::new());
    for table in tables {
        let Some(rows) = read_csv(table, &["threads", "freq_ghz", "watts", "ops_per_s"])? else {
            continue;
        };
        let candidate = |(index, row): (usize, &Row)| {
            let setting = row
                .clone()
                .into_iter()
                .filter(|(name, _)| name != "watts" && name != "ops_per_s");
            setting.chain([("row".into(), index.into())]).collect()
        };
        session.write(
            "candidates.jsonl",
            &Vec::from_iter(rows.iter().enumerate().map(candidate)),
        )?;
        let (watts, ops) = (
            |row: &Row| number(row, "watts"),
            |row: &Row| number(row, "ops_per_s"),
        );
        let least_energy = rows
            .iter()
            .map(|row| watts(row) / ops(row))
            .fold(f64::NAN, f64::min);
        let energy_loss = |row: &Row| watts(row) / ops(row) / least_energy - 1.0;
        let biggest = rows
            .iter()
            .max_by_key(|row| ["threads", "freq_ghz"].map(|field| number(row, field).to_bits()));
        let advised = energy_loss(search(session, &rows, "--minimize energy")?);

        let [least, most] =
            [f64::min, f64::max].map(|pick| rows.iter().map(watts).fold(f64::NAN, pick));
        let (mut losses, mut excess) = (Vec::new(), 0.0_f64);
        for cap in CAPS.map(|share| least + share * (most - least)) {
            let chosen = search(
                session,
                &rows,
                &format!("--minimize time --max-watts {cap}"),
            )?;
            let best = rows
                .iter()
                .filter(|row| watts(row) <= cap)
                .map(ops)
                .fold(f64::NAN, f64::max);
            losses.push((1.0 - ops(chosen) / best).max(0.0));
            excess = excess.max(watts(chosen) / cap - 1.0);
        }
        let (name, by_rule) = (
            name_of(table),
            percent(biggest.map_or(f64::NAN, energy_loss)),
        );
        let capped = Vec::from_iter(losses.iter().copied().map(percent)).join(", ");
        println!(
            "| {name} | {} | {by_rule} | {capped} | {} |",
            percent(advised),
            percent(excess)
        );
        if name.starts_with(TARGET_TABLES) {
            energy_losses.push(advised);
            speed_losses.extend(losses);
            excesses.push(excess);
        }
    }
    println!();
    session.target(
        "Energy lost to the optimum",
        mean(energy_losses),
        0.0..=0.01,
        Some(0.003),
    );
    session.target(
        "Throughput lost under a cap",
        mean(speed_losses),
        0.0..=0.05,
        Some(0.02),
    );
    session.target(
        "Cap exceeded, worst case",
        excesses.into_iter().fold(f64::NAN, f64::max),
        0.0..=0.02,
        None,
    );
    Ok(())
}
