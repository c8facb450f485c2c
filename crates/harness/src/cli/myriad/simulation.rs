//! `myriad queue`, `micro`, `compare` and `calibrate`

use crate::cli::console::{Console, note};
use crate::error::{Error, Result, require};
use crate::files::OutputFile;
use crate::format::table;
use crate::myriad::{self, NOTICE, Simulated};
use crate::report::simulated_table;

use crate::workload::distinct;
use perjoule_platform::myriad::{Micro, Parameters, QueueRun, Roles, SHAVES, Variant};
use serde_json::{Map, Value, json};
use std::path::PathBuf;

/// Spinning is simulated load by load, so time grows with the latencies.
const MOST_PARAMETER: f64 = 10_000.0;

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

fn fields(parameters: Parameters) -> Map<String, Value> {
    json!(parameters).as_object().cloned().unwrap_or_default()
}

impl Machine {
    fn parameters(&self) -> Result<Parameters> {
        let mut fields = fields(Parameters::default());
        let names = Vec::from_iter(fields.keys().cloned()).join(", ");
        for setting in &self.set {
            let (name, text) = setting.split_once('=').unwrap_or((setting, ""));
            let unknown =
                || Error::usage(format!("unknown parameter {name:?}; choose among {names}"));
            let field = fields.get_mut(name.trim()).ok_or_else(unknown)?;
            let number = text.trim().parse().unwrap_or(f64::NAN);
            let (least, kind) = (
                f64::from(u8::from(name.trim() == "megahertz")),
                if field.is_u64() {
                    "whole number"
                } else {
                    "number"
                },
            );
            require!(
                (least..=MOST_PARAMETER).contains(&number)
                    && (field.is_f64() || number.fract() == 0.0),
                "{name} cannot be {text:?}; give {name}=VALUE with a {kind} from {least} to {MOST_PARAMETER}"
            );
            *field = if field.is_u64() {
                json!(number as u64)
            } else {
                json!(number)
            };
        }
        serde_json::from_value(fields.into()).map_err(Error::usage)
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

    /// Counts that only a SHAVE server rules out are skipped, unless that leaves a variant without a run.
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
        let is_crowded =
            |run: &QueueRun| (run.variant.most_clients() + 1..=SHAVES).contains(&run.clients);
        if runs.iter().any(is_crowded) && !runs.iter().all(is_crowded) {
            note("A SHAVE server takes at most 6 clients; its larger runs are skipped.");
            runs.retain(|run| !is_crowded(run));
        }
        runs
    }
}

pub(super) fn queue(arguments: &QueueArguments, console: &Console) -> Result<()> {
    let (parameters, runs) = (arguments.machine.parameters()?, arguments.runs());
    let rows = match (&arguments.trace, &runs[..]) {
        (None, _) => myriad::simulate(&runs, &parameters)?,
        (Some(path), &[mut run]) => {
            let mut file = OutputFile::claim(path, arguments.overwrite)?;
            run.timeline = true;
            let outcome = run.simulate(parameters)?;
            file.write(outcome.chrome_trace().unwrap_or_default())?;
            vec![Simulated::of(&run, &outcome, &parameters)?]
        }
        _ => {
            return Err(Error::usage(
                "--trace takes one run; give one --variant, --shaves and --mode",
            ));
        }
    };
    console.say(NOTICE)?;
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
            .map(|&shaves| crate::format::counted(shaves.into(), "SHAVE")),
    );
    console.say(NOTICE)?;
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
        let bound = if claim.is_lower_bound { "over " } else { "" };
        let verdict = match (claim.right_direction, claim.within_10_points) {
            (false, _) => "MISSED: wrong direction",
            (true, Some(false)) => "MISSED: right direction only",
            (true, _) => "met",
        };
        vec![
            claim.claim.into(),
            claim
                .report_percent
                .map_or("more".into(), |percent| format!("{bound}{percent:+} %")),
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
