//! From a plan's text to its runs.

use super::fields::{Fields, Source};
use super::workloads::{FRACTIONAL, WORKLOADS};
use super::{Axis, FORMAT_VERSION, MAX_POINTS, Plan, Run, SlurmOptions};
use crate::ground::{Error, Result, Version, mend_toml, toml_error};
use std::path::Path;
use toml::de::DeTable;

const MAX_RUNS: usize = 1000;
const TOP_KEYS: [&str; 9] = [
    "format_version",
    "title",
    "seed",
    "reps",
    "timeout_s",
    "meter",
    "profile",
    "slurm",
    "run",
];
const SLURM_KEYS: [&str; 7] = [
    "partition",
    "account",
    "constraint",
    "options",
    "points_per_task",
    "max_array_size",
    "cpu_freq",
];

/// What a run takes from the top of the plan unless it says otherwise.
#[derive(Clone, Copy)]
struct Limits {
    reps: usize,
    timeout_s: f64,
}

impl Limits {
    fn within(self, fields: &Fields) -> Result<Self> {
        Ok(Self {
            reps: fields.number("reps", 1..=MAX_POINTS)?.unwrap_or(self.reps),
            timeout_s: fields
                .number("timeout_s", 0.01..=604_800.0)?
                .unwrap_or(self.timeout_s),
        })
    }
}

/// The plan, not yet expanded, and notes on what was guessed.
pub(super) fn parse(path: &Path, text: &str) -> Result<(Plan, Vec<String>)> {
    let (text, notes) = match DeTable::parse(text) {
        Ok(_) => (text.to_owned(), Vec::new()),
        Err(_) => mend_toml(text),
    };
    let remedy =
        "write key = value, with words in quotes, lists in brackets, and a point for decimals";
    let table = DeTable::parse(&text).map_err(|error| toml_error(path, &text, &error, remedy))?;
    let source = Source::new(path, &text);
    let top = Fields::new(&source, table.get_ref(), 1);
    let format_version = top.number("format_version", 1..=u32::MAX)?.unwrap_or(1);
    (Version { format_version }.check(FORMAT_VERSION))
        .map_err(|cause| Error::in_file(path, cause))?;
    let top = top.among(&TOP_KEYS, "a plan outside its [[run]] sections")?;
    let limits = Limits {
        reps: 5,
        timeout_s: 600.0,
    }
    .within(&top)?;
    let runs = top
        .get("run")
        .map_or(Ok(Vec::new()), |runs| runs.tables())?;
    if !(1..=MAX_RUNS).contains(&runs.len()) {
        return Err(Error::in_file(
            path,
            format!(
                "it has {} [[run]] sections; a plan takes 1 to {MAX_RUNS}",
                runs.len()
            ),
        ));
    }
    let slurm = top
        .get("slurm")
        .map_or(Ok(Vec::new()), |slurm| slurm.tables())?;
    let plan = Plan {
        title: top.text("title")?,
        seed: top.number("seed", 0..=1 << 53)?.unwrap_or(1),
        meter: top.text("meter")?,
        profile: top.text("profile")?,
        slurm: slurm
            .into_iter()
            .try_fold(SlurmOptions::default(), slurm_options)?,
        runs: runs
            .into_iter()
            .map(|fields| run(fields, limits))
            .collect::<Result<_>>()?,
        entries: Vec::new(),
    };
    Ok((plan, notes))
}

fn slurm_options(mut slurm: SlurmOptions, fields: Fields) -> Result<SlurmOptions> {
    let fields = fields.among(&SLURM_KEYS, "[slurm]")?;
    for name in &SLURM_KEYS[..3] {
        slurm
            .options
            .extend(fields.text(name)?.map(|value| format!("--{name}={value}")));
    }
    if let Some(field) = fields.get("options") {
        for option in field.texts()? {
            if !option.starts_with("--") || option == "--" {
                return Err(field.error(format!(
                    "{option:?} is no long option of sbatch; write it as \"--name=value\""
                )));
            }
            slurm.options.push(option);
        }
    }
    if let Some(field) = fields.get("cpu_freq") {
        let is_used = field.text()?.to_lowercase().parse::<bool>();
        slurm.nodes_set_frequency =
            !is_used.map_err(|_| field.error("cpu_freq is true or false"))?;
    }
    slurm.points_per_task = fields
        .number("points_per_task", 1..=MAX_POINTS)?
        .or(slurm.points_per_task);
    slurm.max_array_size = fields
        .number("max_array_size", 1..=MAX_POINTS)?
        .or(slurm.max_array_size);
    Ok(slurm)
}

fn run(fields: Fields, limits: Limits) -> Result<Run> {
    let named = fields.require("workload")?;
    let name = named.text()?;
    let workload = WORKLOADS
        .iter()
        .find(|workload| workload.name.eq_ignore_ascii_case(name.trim()))
        .ok_or_else(|| {
            let names = WORKLOADS
                .each_ref()
                .map(|workload| workload.name)
                .join(", ");
            named.error(format!("{name:?} is no workload; choose among {names}"))
        })?;
    let more: &[&str] = match workload.name {
        "command" => &["command", "params", "question", "reps"],
        _ if workload.is_simulated() => &[],
        _ => &["reps"],
    };
    let known = [&["workload"], workload.keys, more, &["timeout_s"]].concat();
    let fields = fields.among(&known, &format!("a {} run", workload.name))?;
    workload.keys[..workload.required]
        .iter()
        .try_for_each(|key| fields.require(key).map(drop))?;

    let mut axes = Vec::new();
    for field in workload.keys.iter().filter_map(|key| fields.get(key)) {
        let values = if FRACTIONAL.contains(&field.name.as_str()) {
            field.fractions()
        } else {
            field.texts()
        }?;
        if let Some(list) = values.iter().find(|value| {
            value.contains(',') && !["name", "placement", "set"].contains(&field.name.as_str())
        }) {
            return Err(field.error(format!(
                "{list:?} has a comma; write a list as [\"a\", \"b\"], and a number as 1000"
            )));
        }
        axes.push(Axis {
            name: field.name.clone(),
            values,
            line: field.line,
        });
    }
    let own = axes.len();
    let tables = fields
        .get("params")
        .map_or(Ok(Vec::new()), |params| params.tables())?;
    for field in tables.iter().flat_map(|table| &table.all) {
        if field.name == "seed"
            || workload.keys.contains(&field.name.as_str())
            || axes.iter().any(|axis| axis.name == field.name)
        {
            return Err(field.error(format!(
                "{{{}}} has a meaning already; rename this parameter",
                field.name
            )));
        }
        axes.push(Axis {
            name: field.name.clone(),
            values: field.texts()?,
            line: field.line,
        });
    }
    axes[own..].sort_by(|a, b| a.name.cmp(&b.name));
    let mut question = fields
        .get("question")
        .map_or(Ok(Vec::new()), |field| field.texts())?;
    for name in &mut question {
        *name = name.trim().to_lowercase();
        if axes[own..].iter().all(|axis| axis.name != *name) {
            let cause = format!(
                "{name:?} is none of this run's params; question names those that set the work"
            );
            return Err(fields.require("question")?.error(cause));
        }
    }
    let limits = limits.within(&fields)?;
    Ok(Run {
        line: fields.line,
        workload,
        axes,
        question,
        command: if workload.is_external() {
            fields.require("command")?.texts()?
        } else {
            Vec::new()
        },
        // The simulator gives the same result every time.
        reps: if workload.is_simulated() {
            1
        } else {
            limits.reps
        },
        timeout_s: limits.timeout_s,
    })
}
