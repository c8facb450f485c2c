//! `perjoule advise`

mod at_load;

use super::Global;
use super::console::Console;
use super::table_args::TableArguments;
use crate::ground::{Error, Result, optional, table};
use crate::jobs::advise::{self, Ranked, Workload, at_load::Demand};
use crate::results::{Labeller, estimated_notice};
use crate::stages::running::{Kind, Mode};
use perjoule_model::advice::{Goal, Objective};
use perjoule_model::{OpsPerSecond, Watts};
use std::path::PathBuf;

/// The text output shows this many, and the next run.
const SHOWN: usize = 10;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Minimize {
    Energy,
    Time,
    /// Energy × delay, which weighs a saving against the time that it costs
    Edp,
}

/// What `advise` and `tune` look for.
#[derive(clap::Args)]
pub(super) struct GoalArguments {
    /// What to make least, per operation
    #[arg(long, value_enum, default_value = "energy")]
    minimize: Minimize,
    /// A power cap
    #[arg(long, value_name = "W", value_parser = super::positive)]
    max_watts: Option<f64>,
    /// Take at most this much longer than the fastest setting within the cap
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    max_slowdown: Option<f64>,
}

fn percentage(text: &str) -> Result<f64, String> {
    let number = text.trim_end_matches('%').parse().ok();
    (number.filter(|number| (0.0..f64::INFINITY).contains(number)))
        .ok_or_else(|| "it must be a percentage of 0 or more, such as 10".into())
}

impl GoalArguments {
    pub(super) fn goal(&self) -> Goal {
        let mut goal = Goal::default();
        goal.minimize = match self.minimize {
            Minimize::Energy => Objective::Energy,
            Minimize::Time => Objective::Time,
            Minimize::Edp => Objective::EnergyDelay,
        };
        goal.max_power = self.max_watts.map(Watts);
        goal.max_slowdown = self.max_slowdown.map(|percent| percent / 100.0);
        goal
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Needs {
    /// Items come out in the order in which they went in
    Fifo,
    /// The newest item comes out first
    Lifo,
    /// Items may come out in any order
    Any,
    /// An ordered set
    Set,
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "The workload, with --profile; --needs and --work-ns also with --rate"
)]
struct WorkloadArguments {
    /// What the structure must do
    #[arg(long, value_enum, requires = "described")]
    needs: Option<Needs>,
    /// Nanoseconds of parallel work per item, at the profile's top frequency [default: 0]
    #[arg(long, value_name = "NS", requires = "described")]
    work_ns: Option<u32>,
    /// The consumers' work, if it differs from the producers'
    #[arg(
        long,
        value_name = "NS",
        requires = "profile",
        conflicts_with = "verify"
    )]
    consumer_work_ns: Option<u32>,
    /// Which threads push and which pop
    #[arg(long, value_enum, default_value_t, requires = "profile")]
    mode: Mode,
    /// The percentage of a set's operations that insert or remove
    #[arg(long, value_name = "PERCENT", default_value_t = 20, value_parser = clap::value_parser!(u8).range(..=100), requires = "profile")]
    update: u8,
    /// Run the three leaders, at their frequencies if the profile has any
    #[arg(long, requires = "profile")]
    verify: bool,
}

impl WorkloadArguments {
    fn workload(&self) -> Workload {
        Workload {
            kinds: match self.needs {
                Some(Needs::Fifo) => &[Kind::Queue],
                Some(Needs::Lifo) => &[Kind::Stack],
                Some(Needs::Set) => &[Kind::Set],
                _ => &[Kind::Queue, Kind::Stack, Kind::Bag],
            },
            work_ns: self.work_ns.unwrap_or(0).into(),
            consumer_work_ns: self.consumer_work_ns.map(f64::from),
            mode: self.mode,
            update_percent: self.update,
        }
    }
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("basis").required(true).args(["measured", "profile"]))]
#[command(group = clap::ArgGroup::new("among").args(["candidates", "rate"]))]
#[command(group = clap::ArgGroup::new("described").args(["profile", "rate"]).multiple(true))]
pub(super) struct Arguments {
    /// A table of the runs made so far; it may be empty
    #[arg(long, value_name = "FILE", requires = "among")]
    measured: Option<PathBuf>,
    /// A table of the settings to choose among
    #[arg(long, value_name = "FILE", requires = "measured")]
    candidates: Option<PathBuf>,
    #[command(flatten)]
    table: TableArguments,
    /// A profile from `perjoule calibrate`, in place of the two tables
    #[arg(long, requires = "needs")]
    profile: Option<PathBuf>,
    #[command(flatten)]
    workload: WorkloadArguments,
    #[command(flatten)]
    goal: GoalArguments,
    /// A throughput floor
    #[arg(long, value_name = "X", value_parser = super::positive)]
    min_ops_per_s: Option<f64>,
    #[command(flatten)]
    load: at_load::LoadArguments,
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let mut goal = arguments.goal.goal();
    goal.min_throughput = arguments.min_ops_per_s.map(OpsPerSecond);
    if let Some(rate) = arguments.load.rate {
        let workload = &arguments.workload;
        let demand = Demand {
            rate,
            max_latency_ns: arguments.load.max_latency_us.map(|us| us * 1e3),
            percentile: arguments.load.percentile,
            kinds: workload.needs.map(|_| workload.workload().kinds),
            work_ns: workload.work_ns.map(f64::from),
            goal,
        };
        let measured = arguments.measured.as_deref().ok_or_else(|| Error::usage(format!(
            "a profile describes only runs flat out; measure with `perjoule bench queue --rate {rate} --out DIR`, and pass --measured DIR"
        )))?;
        return at_load::run(measured, &arguments.table.options(), &demand, console);
    }
    let ranking = match (
        &arguments.measured,
        &arguments.candidates,
        &arguments.profile,
    ) {
        (Some(measured), Some(candidates), _) => {
            advise::from_tables(measured, candidates, &arguments.table.options(), &goal)?
        }
        (_, _, Some(profile)) => {
            let verify_under = arguments.workload.verify.then_some(&*global.root);
            let ranking =
                advise::from_profile(profile, &arguments.workload.workload(), &goal, verify_under)?;
            console.say(estimated_notice(
                ranking[0].energy_profile.as_deref().unwrap_or_default(),
            ))?;
            ranking
        }
        _ => unreachable!("the argument parser requires one of them"),
    };
    console.rows(
        &Vec::from_iter(
            (1..)
                .zip(&ranking)
                .map(|(rank, ranked)| ranked.to_json(rank)),
        ),
        || to_text(&ranking),
    )
}

fn to_text(ranking: &[Ranked]) -> String {
    let labeller = Labeller::among(&Vec::from_iter(
        ranking.iter().map(|ranked| ranked.setting.clone()),
    ));
    let cells = |(
        rank,
        Ranked {
            setting,
            advice,
            energy_source,
            verified,
            ..
        },
    ): (usize, &Ranked)| {
        let notes = [
            (advice.measure_next, "MEASURE NEXT"),
            (advice.measured, "was run"),
            (advice.failed, "failed"),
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
        cells.extend(labeller.cells(setting, ""));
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
    let mut header = [vec!["Rank".into()], labeller.header()].concat();
    header.extend(
        [
            "Throughput",
            "Power",
            "Energy/op",
            "Energy is",
            "Verified",
            "Notes",
        ]
        .map(Into::into),
    );
    let rest = (ranking.len() > SHOWN).then(|| {
        format!(
            "\n--json gives all {} candidates, with intervals.",
            ranking.len()
        )
    });
    table(&header, &Vec::from_iter(shown.map(cells))) + &rest.unwrap_or_default()
}
