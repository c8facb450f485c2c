//! `perjoule tune`

use super::Global;
use super::advise::GoalArguments;
use super::console::Console;
use super::lab_args::EnergyArguments;
use crate::ground::{Result, optional, table};
use crate::jobs::advise::Ranked;
use crate::jobs::tune::{TuneOptions, tune};
use std::num::NonZeroUsize;
use std::path::PathBuf;

/// The text output shows this many of the settings that ran.
const SHOWN: usize = 12;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A knob and its values, numbers or words; {NAME} in the command becomes the value
    #[arg(long, value_name = "NAME=LIST", value_parser = named)]
    param: Vec<(String, String)>,
    /// Values for {threads}. A command without it is confined to that many CPUs
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    threads: Vec<String>,
    /// Frequencies to hold all cores at; the settings are restored after each run
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    freq_ghz: Vec<String>,
    /// Ways to pin the command to CPUs: dense, scatter, or a range such as 0-3
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    placement: Vec<String>,
    /// An environment variable for the command, such as OMP_NUM_THREADS={threads}
    #[arg(long, value_name = "NAME=VALUE", value_parser = named)]
    env: Vec<(String, String)>,
    /// A shell command to run before each run, outside the metered window; it may have {NAME}
    #[arg(long, value_name = "SCRIPT")]
    prepare: Option<String>,
    #[command(flatten)]
    goal: GoalArguments,
    /// Start the command at most this often, counting the runs that are resumed from
    #[arg(long, value_name = "N", default_value = "60")]
    budget: NonZeroUsize,
    /// A run that takes longer fails [default: 30 times the longest that worked, at least 60]
    #[arg(long, value_name = "S", value_parser = super::positive)]
    timeout: Option<f64>,
    /// The folder for the runs and the report [default: one for this command, in perjoule-tune]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Start afresh, and do not resume from the runs in that folder
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    energy: EnergyArguments,
    /// The command, after `--`
    #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
    command: Vec<String>,
}

fn named(text: &str) -> Result<(String, String), String> {
    let (name, rest) = text
        .split_once('=')
        .ok_or("write a name, then =, then its value or values")?;
    Ok((name.into(), rest.into()))
}

pub(super) fn run(arguments: &Arguments, global: &Global, console: &Console) -> Result<()> {
    let ours = [
        ("threads", &arguments.threads),
        ("freq_ghz", &arguments.freq_ghz),
        ("placement", &arguments.placement),
    ];
    let ours = (ours.into_iter().filter(|(_, values)| !values.is_empty()))
        .map(|(name, values)| (name.into(), values.clone()));
    let theirs = arguments.param.iter().map(|(name, list)| {
        let values = list.split(',').filter(|_| !list.is_empty());
        (name.clone(), values.map(String::from).collect())
    });
    let conclusion = tune(&TuneOptions {
        root: global.root.clone(),
        command: arguments.command.clone(),
        environment: arguments.env.clone(),
        prepare: arguments.prepare.clone(),
        knobs: ours.chain(theirs).collect(),
        goal: arguments.goal.goal(),
        budget: arguments.budget.get(),
        timeout_seconds: arguments.timeout,
        meter: arguments.energy.meter,
        profile: arguments.energy.profile.clone(),
        out: arguments.out.clone(),
        overwrite: arguments.overwrite,
    })?;
    let rows = (1..).zip(&conclusion.ranking).filter(|_| console.json);
    let rows = Vec::from_iter(rows.map(|(rank, ranked)| ranked.to_json(rank)));
    console.rows(&rows, || to_text(&conclusion.ranking) + "\n")?;
    console.say(conclusion.notices.join(" ") + "\n")?;
    console.say(format_args!("Report: {}", conclusion.report.display()))?;
    console.say(conclusion.sentences.join("\n"))
}

fn to_text(ranking: &[Ranked]) -> String {
    let cells = |Ranked {
                     setting,
                     advice,
                     energy_source,
                     ..
                 }: &Ranked| {
        let note = match (advice.failed, advice.feasible) {
            (true, _) => "failed",
            (_, false) => "may miss a limit",
            _ => "",
        };
        let figures = [
            optional(advice.throughput.map(|rate| rate.value.0.recip()), "s"),
            optional(advice.power.map(|power| power.value.0), "W"),
            optional(advice.energy.map(|energy| energy.value.0), "J"),
            energy_source.map_or(String::new(), |source| source.to_string()),
            note.into(),
        ];
        Vec::from_iter(
            setting
                .iter()
                .map(|(_, value)| value.to_string())
                .chain(figures),
        )
    };
    let names = ranking[0].setting.iter().map(|(knob, _)| knob.name());
    let header = Vec::from_iter(names.chain(["Time", "Power", "Energy", "Energy is", "Notes"]));
    let tried = ranking
        .iter()
        .filter(|ranked| ranked.advice.measured || ranked.advice.failed);
    table(&header, &Vec::from_iter(tried.take(SHOWN).map(cells)))
}
