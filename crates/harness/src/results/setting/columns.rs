//! Which columns of a table are knobs, and the settings of its lines.

use super::knobs::KNOBS;
use super::{Knob, Role, Setting, Value};
use crate::ground::{Record, Result, Table, grouped, is_among, names_result};
use crate::results::{Row, store};
use std::collections::HashSet;

/// Columns that tell what came of a run, or which run it was, in anybody's table.
#[rustfmt::skip]
const RESULTS: &[&str] = &[
    "ops_per_s", "watts", "joules_per_op", "energy_source", "energy_meter", "energy_profile", "energy_scope", "memory_nodes",
    "seconds", "time", "cpu_seconds", "joules", "energy", "low", "high", "freq_observed_ghz",
    "package_w", "core_w", "uncore_w", "dram_w", "platform_w", "wall_w", "idle_w",
    "package_j", "core_j", "uncore_j", "dram_j", "platform_j", "wall_j", "graphics_j", "total_j", "above_idle_j",
    "run", "rep", "repetition", "trial", "date", "timestamp", "exit_status", "overhead_cpu_seconds", "tool",
    "rank", "pareto", "measure_next", "measured", "feasible", "extrapolates", "parameters", "question_parameters",
    "failed", "failure", "runs", "command_line", "span", "job", "work_cycles",
    "retry_fraction", "backlog", "components", "predicted_ops_per_s", "predicted_watts", "predicted_joules_per_op",
    "sustained", "latency_p50_ns", "latency_p99_ns", "consumer_cpu_seconds", "pacing_cpu_seconds",
];
/// People write these knobs' values in any case.
const KEYWORDS: [&str; 6] = [
    "workload",
    "mode",
    "wait",
    "keys",
    "partition",
    "fixed_iterations",
];

pub(crate) struct KnobColumns<'a> {
    table: &'a Table,
    /// With each its index, and whether its cells are numbers.
    columns: Vec<(Knob, usize, bool)>,
    /// Neither knobs nor results.
    unknown: Vec<(usize, &'a str)>,
}

impl<'a> KnobColumns<'a> {
    /// The declared knobs, and the columns that the user says are knobs.
    pub(crate) fn new(table: &'a Table, is_knob: impl Fn(&str) -> bool) -> Self {
        let mut this = Self {
            table,
            columns: Vec::new(),
            unknown: Vec::new(),
        };
        // In a user's table, `cpus` or `seed` may well be a knob.
        let mut fields = row_fields();
        fields.retain(|name| table.position("format_version").is_some() && !is_set_up(name));
        for (index, name) in table.headers() {
            let stem = ["_low", "_high"]
                .iter()
                .find_map(|end| name.strip_suffix(end));
            let stem = stem.unwrap_or(name).trim_start_matches("verified_");
            let declared = KNOBS.iter().find(|knob| {
                knob.role != Role::SetUp
                    && !RESULTS.contains(&knob.name)
                    && table.position(knob.name) == Some(index)
            });
            match declared {
                Some(knob) => this.add(index, knob.name),
                None if is_knob(name) || table.is_parameter(index) => this.add(index, name),
                None if is_among(stem, RESULTS)
                    || names_result(stem)
                    || is_among(name, &fields) => {}
                None => this.unknown.push((index, name)),
            }
        }
        this
    }

    /// With every column that is not a result, and does not describe the machine or build.
    pub(crate) fn and_all_others(mut self) -> Self {
        for (index, name) in self.unknown.clone() {
            if !(is_set_up(name) && self.table.position("format_version").is_some()) {
                self.add(index, name);
            }
        }
        self
    }

    /// With the columns of another table's `knobs`, however their headers are spelled here.
    pub(crate) fn and_those_of(mut self, knobs: &[Knob]) -> Self {
        for (index, name) in self.unknown.clone() {
            let same = knobs.iter().find(|knob| is_among(name, &[knob.name()]));
            same.inspect(|knob| self.add(index, knob.name()));
        }
        self
    }

    fn add(&mut self, index: usize, name: &str) {
        // `3.1` and `3.10` in one column are not one number.
        let (mut cells, mut numbers) = (HashSet::new(), HashSet::new());
        for record in self.table.rows() {
            if record.cell(index).is_some_and(|cell| cells.insert(cell)) {
                numbers.extend(record.number_at(index).ok().flatten().map(f64::to_bits));
            }
        }
        let is_numeric =
            self.table.needs_numbers(index) || name != "structure" && cells.len() == numbers.len();
        self.columns.push((Knob::called(name), index, is_numeric));
        self.unknown.retain(|column| column.0 != index);
    }

    /// Only the knobs that a row has no field for, and with them any column that tells lines apart.
    pub(in crate::results) fn beyond_a_row(mut self) -> Result<Self> {
        self.unknown.retain(|(_, name)| !is_set_up(name));
        let settings = if self.unknown.is_empty() {
            Vec::new()
        } else {
            self.settings()?
        };
        for (index, name) in self.unexplained(&settings) {
            tracing::warn!(
                "{}: rows of one setting differ in the column {name:?}, so it counts as a knob; if it is none, pass --ignore {name:?}",
                self.table.path().display()
            );
            self.add(index, name);
        }
        let fields = row_fields();
        (self.columns)
            .retain(|(knob, ..)| knob.declaration().is_none() || !is_among(knob.name(), &fields));
        Ok(self)
    }

    pub(in crate::results) fn values(&self, record: Record) -> Result<Setting> {
        let mut setting = Setting::default();
        for (knob, index, is_numeric) in &self.columns {
            let value = match record.cell(*index) {
                _ if *is_numeric => record.number_at(*index)?.map(Value::Number),
                Some(text) if KEYWORDS.contains(&knob.name()) => {
                    Some(Value::of_text(&text.to_lowercase()))
                }
                text => text.map(store::unguarded).map(Value::of_text),
            };
            value
                .into_iter()
                .for_each(|value| setting.set(knob.clone(), value));
        }
        Ok(setting)
    }

    /// One for each line.
    pub(crate) fn settings(&self) -> Result<Vec<Setting>> {
        let lists = ["parameters", "question_parameters"].map(|name| self.table.position(name));
        let setting = |record: Record| {
            let [parameters, question] = lists.map(|index| record.cell(index?));
            let mut setting = self.values(record)?;
            setting.add_parameters(parameters, question);
            Ok(setting)
        };
        self.table.rows().map(setting).collect()
    }

    /// The unknown columns in which lines differ whose `settings` are the same.
    fn unexplained(&self, settings: &[Setting]) -> Vec<(usize, &'a str)> {
        let repeats = grouped(self.table.rows().zip(settings), |line| line.1);
        let differs = |&(index, _): &(usize, &str)| {
            let mut pairs = repeats.iter().flat_map(|lines| lines.windows(2));
            pairs.any(|pair| pair[0].0.cell(index) != pair[1].0.cell(index))
        };
        self.unknown.iter().copied().filter(differs).collect()
    }

    /// For commands that take such lines for repetitions.
    pub(crate) fn warn_of_pooling(&self, settings: &[Setting], remedy: impl Fn(&str) -> String) {
        for (_, name) in self.unexplained(settings) {
            tracing::warn!(
                "{}: rows of one setting differ in the column {name:?}, and are taken for repetitions; {}, or pass --ignore {name:?}",
                self.table.path().display(),
                remedy(name)
            );
        }
    }
}

fn row_fields() -> Vec<String> {
    let cells = store::cells_of(&Row::default());
    cells.into_iter().map(|cell| cell.0).collect()
}

/// Like nodes differ a little in their memory.
fn is_set_up(name: &str) -> bool {
    name.starts_with("build_") || name.starts_with("machine_") && name != "machine_memory_bytes"
}
