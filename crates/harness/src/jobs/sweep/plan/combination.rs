//! One value for each key of a run, and the command line that measures it.

use super::{Axis, Plan, Run};
use crate::results::{Row, top_of_several};
use crate::stages::running::Structure;
use perjoule_platform::myriad::{SHAVES, Variant};
use perjoule_platform::topology::Placement;
use std::fmt;

/// Keys that change what is run, and are no knob of a row.
const UNRECORDED: [&str; 3] = ["ops", "seconds", "array_mib"];

#[derive(Clone)]
pub(crate) struct Combination<'a> {
    pub(crate) run: &'a Run,
    /// One for each of the run's axes.
    pub(super) values: Vec<&'a str>,
}

/// What the plan says of an external command, which `measure` cannot know.
pub(crate) struct Labels {
    pub(crate) name: String,
    pub(crate) threads: usize,
    pub(crate) placement: Option<Placement>,
    pub(crate) ops: u64,
}

impl Run {
    /// The last axis varies fastest.
    pub(super) fn combination(&self, mut number: usize) -> Combination<'_> {
        let mut values = vec![""; self.axes.len()];
        for (value, axis) in values.iter_mut().zip(&self.axes).rev() {
            (*value, number) = (
                &axis.values[number % axis.values.len()],
                number / axis.values.len(),
            );
        }
        Combination { run: self, values }
    }
}

impl<'a> Combination<'a> {
    fn pairs(&self) -> impl Iterator<Item = (&'a Axis, &'a str)> {
        self.run.axes.iter().zip(self.values.iter().copied())
    }

    pub(crate) fn get(&self, key: &str) -> Option<&'a str> {
        self.pairs()
            .find_map(|(axis, value)| (axis.name == key).then_some(value))
    }

    pub(super) fn number(&self, key: &str, default: f64) -> f64 {
        self.get(key)
            .and_then(|value| value.parse().ok())
            .unwrap_or(default)
    }

    /// How many values one point runs: the command's own `default` many if the plan gives none.
    pub(super) fn count(&self, key: &str, default: f64) -> f64 {
        self.get(key).map_or(default, |_| 1.0)
    }

    /// `None` for an external command.
    pub(crate) fn guessed_seconds(&self, thread_counts: usize) -> Option<f64> {
        const START_UP: f64 = 0.03;
        Some(
            START_UP
                + (self.run.workload.seconds)(self, self.count("threads", thread_counts as f64))?,
        )
    }

    /// A SHAVE that serves leaves no room for seven or eight clients.
    pub(super) fn is_impossible(&self) -> bool {
        let variant = self
            .get("variant")
            .and_then(|name| name.parse::<Variant>().ok());
        variant.is_some_and(|variant| {
            (variant.most_clients() + 1..=SHAVES).contains(&(self.number("shaves", 0.0) as usize))
        })
    }

    /// A channel waits in its own way, and most queues take no delay budget. Of the values of
    /// such a key, the first stands for all.
    pub(super) fn is_redundant(&self) -> bool {
        let name = self
            .get("structure")
            .and_then(|name| name.split('#').next());
        let queue = name.and_then(|name| Structure::named(name).ok());
        let Some(queue) = queue.filter(|_| self.run.workload.name == "queue") else {
            return false;
        };
        self.pairs().any(|(axis, value)| {
            value != axis.values[0]
                && match axis.name.as_str() {
                    "wait" => queue.is_channel,
                    "max_delay_us" => !queue.has_delay_budget,
                    _ => false,
                }
        })
    }

    /// Replaces each `{key}`. Other braces stay, and a value is never scanned itself.
    fn fill(&self, template: &str, seed: u64) -> String {
        let mut parts = template.split('{');
        let mut filled = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let known =
                part.split_once('}')
                    .and_then(|(key, rest)| match key.to_lowercase().as_str() {
                        "seed" => Some(seed.to_string() + rest),
                        key => Some(self.get(key)?.to_owned() + rest),
                    });
            filled += &known.unwrap_or_else(|| format!("{{{part}"));
        }
        filled
    }

    /// Where a plan has several frequencies, its work is one amount at all of them. This gives
    /// that work's time at the highest, the highest, and this combination's own.
    pub(crate) fn fixed_work(&self, plan: &Plan) -> Option<[f64; 3]> {
        let [ns, own] = ["work_ns", "freq_ghz"].map(|key| self.get(key)?.parse::<f64>().ok());
        let top = top_of_several(plan.frequencies().map(|(ghz, _)| ghz));
        Some([ns?, top?, own.filter(|&ghz| ghz > 0.0)?])
    }

    /// The arguments of `perjoule` that run it once.
    pub(crate) fn arguments(&self, plan: &Plan, seed: u64) -> Vec<String> {
        let workload = self.run.workload;
        let mut arguments = Vec::from_iter(workload.subcommand.iter().map(ToString::to_string));
        for (axis, value) in self
            .pairs()
            .filter(|(axis, _)| !workload.is_external() || axis.name == "freq_ghz")
        {
            let flag = axis.name.replace('_', "-");
            match (axis.name.as_str(), value) {
                ("work_ns", _) if let Some([ns, top, own]) = self.fixed_work(plan) => {
                    arguments.push(format!("--{flag}={}", ns * (top / own)))
                }
                ("fixed_iterations", "false") => {}
                ("fixed_iterations", "true") => arguments.push(format!("--{flag}")),
                _ => arguments.push(format!("--{flag}={value}")),
            }
        }
        if !workload.is_simulated() {
            arguments.push("--reps=1".into());
            arguments.extend(plan.meter.iter().map(|meter| format!("--meter={meter}")));
            arguments.extend(
                plan.profile
                    .iter()
                    .map(|profile| format!("--profile={profile}")),
            );
        }
        match workload.name {
            "command" => arguments.extend(
                ["--".into()]
                    .into_iter()
                    .chain(self.run.command.iter().map(|part| self.fill(part, seed))),
            ),
            "myriad-micro" => {}
            _ => arguments.push(format!("--seed={seed}")),
        }
        arguments
    }

    /// Gives one of its rows the plan's `params`, which compete unless they are of the question.
    pub(crate) fn add_parameters_to(&self, row: &mut Row) {
        (row.parameters, row.question_parameters) = (None, None);
        for (axis, value) in self.pairs() {
            if !self.run.workload.keys.contains(&axis.name.as_str()) {
                row.add_parameter(&axis.name, value, self.run.question.contains(&axis.name));
            }
        }
    }

    /// Gives it all else in which this differs from one of `twins`, whose rows have the same setting.
    pub(crate) fn add_differences_to(&self, row: &mut Row, twins: &[Self]) {
        for (axis, value) in self.pairs() {
            if twins.iter().any(|twin| twin.get(&axis.name) != Some(value))
                && UNRECORDED.contains(&&*axis.name)
            {
                row.add_parameter(&axis.name, value, true);
            }
        }
        if twins
            .iter()
            .any(|twin| twin.run.command != self.run.command)
        {
            row.add_parameter("command", &self.run.command.join(" "), false);
        }
    }

    /// `None` unless it is an external command.
    pub(crate) fn labels(&self) -> Result<Option<Labels>, String> {
        let Some(name) = self.get("name") else {
            return Ok(None);
        };
        let whole = |key, most: u64| {
            let text = self.fill(self.get(key).unwrap_or("1"), 0);
            let number = text
                .parse()
                .ok()
                .filter(|number| (1..=most).contains(number));
            number.ok_or_else(|| {
                format!("--{key} cannot be {text:?}; it takes a whole number from 1 to {most}")
            })
        };
        let placement = self
            .get("placement")
            .map(str::parse::<Placement>)
            .transpose();
        Ok(Some(Labels {
            name: self.fill(name, 0),
            threads: whole("threads", crate::stages::running::MAX_THREADS as u64)? as usize,
            placement: placement.map_err(|error| format!("--placement is wrong: {error}"))?,
            ops: whole("ops", 1 << 53)?,
        }))
    }
}

/// All that decides what is measured. Stored points carry it, so its form is fixed.
impl fmt::Display for Combination<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.run.workload.name)?;
        self.pairs()
            .try_for_each(|(axis, value)| write!(f, " {}={value}", axis.name))?;
        match self.run.command.is_empty() {
            true => Ok(()),
            false => write!(f, " {}", serde_json::json!(self.run.command)),
        }
    }
}
