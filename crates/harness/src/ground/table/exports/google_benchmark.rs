//! Google Benchmark's JSON and CSV. Rates are by the wall clock; its own are by CPU time unless
//! a benchmark says otherwise.

use super::super::units::{Kind, Unit};
use super::{Cells, Entry};
use crate::ground::{Error, Result};
use serde_json::Value;
use std::collections::HashMap;
use std::path::Path;

/// Best first. The first two stand in for repetitions that the file lacks.
const AGGREGATES: [&str; 6] = ["median", "mean", "stddev", "cv", "BigO", "RMS"];
/// Parts of a name that say how it was timed, and not what ran.
#[rustfmt::skip]
const CONTROLS: [&str; 7] = ["min_time", "min_warmup_time", "iterations", "repeats", "process_time", "real_time", "manual_time"];

struct Run<'a> {
    entry: &'a Entry,
    name: &'a str,
    /// 0 for a repetition, and more the less it can stand for one.
    rank: usize,
    threads: f64,
}

impl<'a> Run<'a> {
    fn of(entry: &'a Entry) -> Self {
        let full = entry.text("name").unwrap_or_default();
        let ending = full.rsplit_once('_').and_then(|(name, ending)| {
            Some((name, 1 + AGGREGATES.iter().position(|a| *a == ending)?))
        });
        let (name, rank) = match entry.text("run_type") {
            Some("aggregate") => ending.unwrap_or((full, usize::MAX)),
            Some(_) => (full, 0),
            None => ending.unwrap_or((full, 0)),
        };
        let named = (name.split('/')).find_map(|part| part.strip_prefix("threads:")?.parse().ok());
        Self {
            entry,
            name,
            rank,
            threads: named.or(entry.number("threads")).unwrap_or(1.0),
        }
    }

    fn has_failed(&self) -> bool {
        let is_set = |name| match self.entry.fields.get(name) {
            Some(Value::String(text)) => text.eq_ignore_ascii_case("true"),
            value => value == Some(&Value::Bool(true)),
        };
        is_set("error_occurred") || is_set("skipped")
    }

    fn seconds(&self, name: &str) -> Option<f64> {
        let unit = Unit::parse(self.entry.text("time_unit").unwrap_or("ns"), "")?;
        let is_time = (unit.of, unit.per) == (Kind::Time, None);
        Some(unit.scale.apply(self.entry.number(name)?)).filter(|_| is_time)
    }

    fn items_per_iteration(&self) -> Option<f64> {
        let is_by_wall = self.name.contains("/real_time") || self.name.contains("/manual_time");
        let basis = self.seconds(if is_by_wall { "real_time" } else { "cpu_time" })?;
        Some(self.entry.number("items_per_second")? * basis)
    }

    /// Its name without the rest, and its arguments as names and values.
    fn structure_and_arguments(&self) -> (String, Vec<(String, &'a str)>) {
        let (mut structure, mut arguments) = (Vec::new(), Vec::new());
        for part in self.name.split('/') {
            let (name, value) = part.rsplit_once(':').unwrap_or(("", part));
            if CONTROLS.contains(&part) || CONTROLS.contains(&name) || name == "threads" {
                continue;
            }
            match (value.parse::<i64>(), name) {
                (Ok(_), "") => arguments.push((format!("argument_{}", arguments.len() + 1), value)),
                (Ok(_), _) => arguments.push((name.replace([' ', '='], "_"), value)),
                _ => structure.push(part),
            }
        }
        (structure.join("/"), arguments)
    }
}

/// Since version 1.9, a time is that of one thread's iteration. Before, it was divided by the threads.
fn times_each_thread(path: &Path, runs: &[Run], context: Option<&Value>) -> bool {
    let mut parallel = runs.iter().filter(|run| run.threads > 1.0).peekable();
    if parallel.peek().is_none() {
        return false;
    }
    if let Some(context) = context {
        let version = context["library_version"].as_str().unwrap_or("0.0");
        let mut numbers = version.trim_start_matches('v').split('.').map(str::parse);
        if let (Some(Ok(major)), Some(Ok(minor))) = (numbers.next(), numbers.next()) {
            return (major, minor) >= (1_u32, 9_u32);
        }
    }
    // No thread can use more CPU time than passes.
    let is_divided = parallel.any(|run| {
        let times = run.seconds("real_time").zip(run.seconds("cpu_time"));
        !run.name.contains("/process_time") && times.is_some_and(|(real, cpu)| real < 0.9 * cpu)
    });
    if !is_divided {
        tracing::warn!(
            "{}: its times are read as Google Benchmark 1.9 and later give them, for each thread; export JSON, which names the version",
            path.display()
        );
    }
    !is_divided
}

pub(super) fn table(path: &Path, entries: &[Entry], context: Option<&Value>) -> Result<Cells> {
    let mut runs = Vec::from_iter(entries.iter().map(Run::of));
    let mut best = HashMap::new();
    for run in &runs {
        let rank = best.entry(run.name).or_insert(2);
        *rank = run.rank.min(*rank);
    }
    runs.retain(|run| best[run.name] == run.rank);
    let each_thread = times_each_thread(path, &runs, context);
    // Versions since then differ in whether a rate of items is one thread's.
    let counts_items = !each_thread
        && (runs.iter()).all(|run| run.has_failed() || run.items_per_iteration().is_some());
    let operation = if counts_items { "item" } else { "iteration" };
    tracing::info!("{}: an operation is one {operation}.", path.display());

    #[rustfmt::skip]
    let mut table = Cells::of_export(&["structure", "threads", "ops_per_s", "exit_status", "parameters", "question_parameters"]);
    for run in &runs {
        let operations = match each_thread {
            true => run.threads,
            false => (run.items_per_iteration().filter(|_| counts_items)).unwrap_or(1.0),
        };
        let rate = run.seconds("real_time").map(|time| operations / time);
        if rate.is_none() && !run.has_failed() {
            let cause = "it has no real_time in a known unit; export it again";
            return Err(Error::at_line(path, run.entry.line, cause));
        }
        let (structure, arguments) = run.structure_and_arguments();
        let pairs = arguments
            .iter()
            .map(|(name, value)| format!("{name}={value}"));
        let row = [
            structure,
            run.threads.to_string(),
            rate.map_or(String::new(), |rate| rate.to_string()),
            u8::from(run.has_failed()).to_string(),
            Vec::from_iter(pairs).join(" "),
            Vec::from_iter(arguments.iter().map(|argument| &*argument.0)).join(" "),
        ];
        table.push(run.entry, &row);
    }
    Ok(table)
}
