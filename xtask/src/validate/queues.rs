//! The queue model on this machine: fitted on three amounts of work, checked on six others.

use super::{Row, Session, mean, median, number, percent};
use anyhow::Result;

const QUEUES: [&str; 5] = [
    "block-queue",
    "michael-scott",
    "crossbeam-seg",
    "crossbeam-array",
    "std-mutex-deque",
];
/// The amounts that `calibrate` uses.
const FITTED: [f64; 3] = [0.0, 200.0, 1600.0];
const WORK: &str = "0,50,100,200,400,600,1000,1600,3200";

pub fn validate(session: &mut Session) -> Result<()> {
    println!(
        "\n| Queue | Threads | Median error | Mean error | Inside the interval | Half-width of the runs' own intervals |"
    );
    println!("|---|---|--:|--:|--:|--:|");
    let mut errors = Vec::new();
    for (mode, threads) in [("dedicated", 2), ("mixed", 1), ("mixed", 2)] {
        let structures = QUEUES.join(",");
        let line = format!(
            "bench queue --structure {structures} --mode {mode} --threads {threads} --work-ns {WORK} --seconds 0.04 --reps 31"
        );
        let rows = session.run(&line, None)?;
        for queue in QUEUES {
            let own = rows.iter().filter(|row| row["structure"] == queue).cloned();
            let (fitted, others): (Vec<Row>, Vec<Row>) =
                own.partition(|row| FITTED.contains(&number(row, "work_ns")));
            let checks = session.check("throughput", "ops_per_s", &fitted, &others)?;
            let own = || checks.iter().map(|check| check.error);
            let noise = |row: &Row| {
                (number(row, "ops_per_s_high") - number(row, "ops_per_s_low"))
                    / number(row, "ops_per_s")
                    / 2.0
            };
            let figures = [
                median(own()),
                mean(own()),
                mean(checks.iter().map(|check| check.inside)),
                mean(others.iter().map(noise)),
            ];
            println!(
                "| {queue} | {threads}, {mode} | {} |",
                figures.map(percent).join(" | ")
            );
            errors.extend(own());
        }
    }
    println!();
    session.target(
        "Queue throughput error, mean",
        mean(errors),
        0.0..=0.1,
        Some(0.05),
    );
    Ok(())
}
