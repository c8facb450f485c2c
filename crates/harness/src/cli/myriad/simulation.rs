//! `myriad queue`, `micro`, `compare` and `calibrate`

use crate::cli::console::Console;
use crate::ground::{OutputFile, Result, distinct, require, table};
use crate::jobs::myriad::{fields, parameters_with, simulate_queues};
use crate::results::Simulated;
use crate::stages::page::simulated_table;
use crate::stages::running::myriad;
use perjoule_platform::myriad::{Micro, Parameters, QueueRun, Roles, SHAVES, Variant};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(in crate::cli) struct Machine {
    /// Change a parameter of the chip, such as remote_load_cycles=30; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',')]
    set: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Mode {
    /// Half of the SHAVEs enqueue, and half dequeue
    Dedicated,
    /// Each operation is one or the other by chance
    Random,
}

#[derive(clap::Args)]
pub(in crate::cli) struct QueueArguments {
    /// Queues to run [default: all seven]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    variant: Vec<Variant>,
    /// Numbers of client SHAVEs: 2 to 8, or to 6 where a SHAVE serves
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "2,4,6,8"
    )]
    shaves: Vec<usize>,
    /// Who enqueues and who dequeues
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        value_enum,
        default_value = "dedicated"
    )]
    mode: Vec<Mode>,
    /// Enqueues and dequeues of all clients together
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    ops: usize,
    /// Fixes the random operations
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write one run's timeline in Chrome's trace format
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    machine: Machine,
}

#[derive(clap::Args)]
pub(in crate::cli) struct MicroArguments {
    /// Numbers of SHAVEs
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1,2,4,6,8", value_parser = clap::value_parser!(u8).range(1..=SHAVES as i64))]
    shaves: Vec<u8>,
    #[command(flatten)]
    machine: Machine,
}

impl Machine {
    fn parameters(&self) -> Result<Parameters> {
        parameters_with(&self.set)
    }
}

impl MicroArguments {
    pub(super) fn check(&self) -> Result<()> {
        self.machine.parameters().map(drop)
    }
}

impl QueueArguments {
    pub(super) fn check(&self) -> Result<()> {
        for count in &self.shaves {
            require!(
                (2..=SHAVES).contains(count),
                "a queue cannot have {count} clients; --shaves takes 2 to {SHAVES}"
            );
        }
        self.machine.parameters().map(drop)
    }

    fn runs(&self) -> Vec<QueueRun> {
        let variants = if self.variant.is_empty() {
            Variant::ALL.into()
        } else {
            distinct(&self.variant)
        };
        let roles = distinct(&self.mode).into_iter().map(|mode| {
            if mode == Mode::Random {
                Roles::Random
            } else {
                Roles::Dedicated
            }
        });
        let mut runs =
            myriad::combinations(&variants, &distinct(&self.shaves), &Vec::from_iter(roles));
        runs.iter_mut()
            .for_each(|run| (run.operations, run.seed) = (self.ops, self.seed));
        runs
    }
}

pub(super) fn queue(arguments: &QueueArguments, console: &Console) -> Result<()> {
    let claim = |path| OutputFile::claim(path, arguments.overwrite);
    let trace = arguments.trace.as_deref().map(claim).transpose()?;
    let rows = simulate_queues(arguments.runs(), arguments.machine.parameters()?, trace)?;
    console.say(Simulated::NOTICE)?;
    console.rows(&rows, || {
        let (header, lines) = simulated_table(&rows);
        table(&header, &lines)
    })
}

pub(super) fn micro(arguments: &MicroArguments, console: &Console) -> Result<()> {
    let parameters = arguments.machine.parameters()?;
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for micro in Micro::ALL {
        let mut line = vec![micro.to_string()];
        for &shaves in &arguments.shaves {
            let simulated = Simulated::of_micro(*micro, shaves.into(), &parameters)?;
            line.push(format!("{:.1} mW", simulated.milliwatts));
            let mut row = json!(simulated);
            row["benchmark"] = json!(line[0]);
            rows.push(row);
        }
        lines.push(line);
    }
    let counts = Vec::from_iter(
        arguments
            .shaves
            .iter()
            .map(|&shaves| crate::ground::counted(shaves.into(), "SHAVE")),
    );
    console.say(Simulated::NOTICE)?;
    console.rows(&rows, || {
        table(
            &Vec::from_iter(
                ["Benchmark"]
                    .into_iter()
                    .chain(counts.iter().map(String::as_str)),
            ),
            &lines,
        )
    })
}

pub(super) fn compare(machine: &Machine, console: &Console) -> Result<()> {
    let claims = myriad::compare(&machine.parameters()?)?;
    let lines = claims.iter().map(|claim| {
        let verdict = match (claim.met, claim.right_direction) {
            (true, _) => "met",
            (_, true) => "MISSED: right direction only",
            _ => "MISSED: wrong direction",
        };
        vec![
            claim.claim.into(),
            claim.report.clone(),
            format!("{:+.1} %", claim.ours_percent),
            if claim.fitted { "yes" } else { "no" }.into(),
            verdict.into(),
        ]
    });
    console.rows(&claims, || {
        table(
            &["Finding", "Report", "Simulated", "Fitted", "Verdict"],
            &Vec::from_iter(lines),
        )
    })
}

pub(super) fn calibrate(machine: &Machine, console: &Console) -> Result<()> {
    let fitted = myriad::calibrate(&machine.parameters()?)?;
    let lines = fields(fitted)
        .into_iter()
        .map(|(name, value)| vec![name, value.to_string()]);
    console.rows(&[fitted], || {
        table(&["Parameter", "Value"], &Vec::from_iter(lines))
    })
}
