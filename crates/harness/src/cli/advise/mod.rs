//! `perjoule advise`

mod from_profile;
mod from_tables;

use super::Global;
use super::console::{Console, warn};
use super::predict::{SETTING_HEADER, setting_cells};
use crate::error::Result;
use crate::format::{optional, table};
use crate::profile::{Point, Subject};
use crate::results::{EnergySource, Row};
use crate::table::TableOptions;
use perjoule_model::advice::{Advice, Goal, Objective};
use perjoule_model::{OpsPerSecond, Prediction, Watts};
use serde_json::{Map, Value, json};
use std::path::PathBuf;

/// The text output shows this many, and the next run.
const SHOWN: usize = 10;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Minimize {
    Energy,
    Time,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("basis").required(true).args(["measured", "profile"]))]
pub(super) struct Arguments {
    /// A table of the runs made so far; it may be empty
    #[arg(long, value_name = "FILE", requires = "candidates")]
    measured: Option<PathBuf>,
    /// A table of the settings to choose among
    #[arg(long, value_name = "FILE", requires = "measured")]
    candidates: Option<PathBuf>,
    #[command(flatten)]
    table: TableOptions,
    /// A profile from `perjoule calibrate`, in place of the two tables
    #[arg(long, requires = "needs")]
    profile: Option<PathBuf>,
    #[command(flatten)]
    workload: from_profile::Workload,
    /// A power cap
    #[arg(long, value_name = "W", value_parser = super::positive)]
    max_watts: Option<f64>,
    /// A throughput floor
    #[arg(long, value_name = "X", value_parser = super::positive)]
    min_ops_per_s: Option<f64>,
    /// What to make least, per operation
    #[arg(long, value_enum, default_value = "energy")]
    minimize: Minimize,
}

/// A candidate with what is believed of it.
struct Ranked {
    subject: Subject,
    point: Point,
    /// The candidate's own columns.
    columns: Map<String, Value>,
    advice: Advice,
    energy_source: Option<EnergySource>,
    energy_profile: Option<String>,
    verified: Option<Row>,
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let mut goal = Goal::default();
    goal.minimize = match arguments.minimize {
        Minimize::Energy => Objective::Energy,
        Minimize::Time => Objective::Time,
    };
    (goal.max_power, goal.min_throughput) = (
        arguments.max_watts.map(Watts),
        arguments.min_ops_per_s.map(OpsPerSecond),
    );
    let ranking = match (
        &arguments.measured,
        &arguments.candidates,
        &arguments.profile,
    ) {
        (Some(measured), Some(candidates), _) => {
            from_tables::rank(measured, candidates, &arguments.table, &goal)?
        }
        (_, _, Some(profile)) => {
            from_profile::rank(profile, &arguments.workload, &goal, global, console)?
        }
        _ => unreachable!("the argument parser requires one of them"),
    };
    if ranking
        .first()
        .is_some_and(|best| best.advice.throughput.is_some() && !best.advice.feasible)
    {
        warn("no candidate is likely to meet the limits; the nearest come first");
    }
    console.rows(&Vec::from_iter((1..).zip(&ranking).map(to_json)), || {
        to_text(&ranking)
    })
}

fn to_json((rank, ranked): (usize, &Ranked)) -> Map<String, Value> {
    fn figures<T: Into<f64> + Copy>(
        name: &str,
        prediction: Option<Prediction<T>>,
    ) -> [(String, Value); 3] {
        let field = |suffix, of: fn(Prediction<T>) -> T| {
            (
                format!("{name}{suffix}"),
                json!(prediction.map(|p| of(p).into())),
            )
        };
        [
            field("", |p| p.value),
            field("_low", |p| p.low),
            field("_high", |p| p.high),
        ]
    }
    let Ranked {
        advice, verified, ..
    } = ranked;
    let mut row = ranked.columns.clone();
    row.extend(figures("ops_per_s", advice.throughput));
    row.extend(figures("watts", advice.power));
    row.extend(figures("joules_per_op", advice.energy));
    let verdict = json!({
        "energy_source": ranked.energy_source,
        "energy_profile": ranked.energy_profile,
        "extrapolates": advice.throughput.map(|throughput| throughput.extrapolates),
        "measured": advice.measured,
        "feasible": advice.feasible,
        "rank": rank,
        "pareto": advice.pareto,
        "measure_next": advice.measure_next,
        "verified_ops_per_s": verified.as_ref().map(|row| row.ops_per_s),
        "verified_joules_per_op": verified.as_ref().and_then(|row| row.joules_per_op),
        "verified_energy_source": verified.as_ref().and_then(|row| row.energy_source),
    });
    row.extend(verdict.as_object().cloned().unwrap_or_default());
    row
}

fn to_text(ranking: &[Ranked]) -> String {
    let cells = |(
        rank,
        Ranked {
            subject,
            point,
            advice,
            energy_source,
            verified,
            ..
        },
    ): (usize, &Ranked)| {
        let notes = [
            (advice.measure_next, "MEASURE NEXT"),
            (advice.measured, "was run"),
            (advice.pareto, "Pareto"),
            (
                advice
                    .throughput
                    .is_some_and(|throughput| throughput.extrapolates),
                "extrapolated",
            ),
            (
                advice.throughput.is_some() && !advice.feasible,
                "may miss a limit",
            ),
        ];
        let mut cells = vec![rank.to_string()];
        cells.extend(setting_cells(subject, point));
        cells.extend([
            optional(advice.throughput.map(|p| p.value.0), "op/s"),
            optional(advice.power.map(|p| p.value.0), "W"),
            optional(advice.energy.map(|p| p.value.0), "J"),
            energy_source.map_or(String::new(), |source| source.to_string()),
            verified.as_ref().map_or(String::new(), |row| {
                let error = advice
                    .throughput
                    .map_or(f64::NAN, |p| p.value.0 / row.ops_per_s - 1.0);
                format!(
                    "{} (predicted {:+.0} %)",
                    optional(Some(row.ops_per_s), "op/s"),
                    100.0 * error
                )
            }),
            Vec::from_iter(notes.iter().filter(|note| note.0).map(|note| note.1)).join(", "),
        ]);
        cells
    };
    let shown = (1..)
        .zip(ranking)
        .filter(|(rank, ranked)| *rank <= SHOWN || ranked.advice.measure_next);
    let header = [
        &["Rank"][..],
        &SETTING_HEADER,
        &[
            "Throughput",
            "Power",
            "Energy/op",
            "Energy is",
            "Verified",
            "Notes",
        ],
    ]
    .concat();
    let rest = (ranking.len() > SHOWN).then(|| {
        format!(
            "\n--json gives all {} candidates, with intervals.",
            ranking.len()
        )
    });
    table(&header, &Vec::from_iter(shown.map(cells))) + &rest.unwrap_or_default()
}
