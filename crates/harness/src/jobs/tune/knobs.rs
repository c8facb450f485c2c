//! The knobs of a command, their combinations, and the command that each stands for.

use super::TuneOptions;
use crate::ground::{Error, Result, distinct, is_among, require};
use crate::results::{Knob, Role, Setting, Value};
use crate::stages::running::{MAX_THREADS, check_gigahertz, usable_topology};
use perjoule_model::search::{self, FREQUENCY, Goal, MOST_CANDIDATES, SOCKETS, Search, THREADS};
use perjoule_platform::Root;
use perjoule_platform::topology::{Cpu, Placement, Topology};
use std::collections::{BTreeMap, BTreeSet};

pub(super) const PLACEMENT: &str = "placement";
/// A knob of one of these names would hide a field of the rows.
#[rustfmt::skip]
const RESERVED: &[&str] = &[
    SOCKETS, "ops_per_s", "watts", "joules_per_op", "energy_source", "energy_profile", "extrapolates",
    "measured", "failed", "failure", "feasible", "rank", "pareto", "measure_next", "runs", "command_line",
];

/// Combinations are numbered as in [`Search::grid`].
pub(super) struct Knobs {
    lists: Vec<(String, Vec<String>)>,
    pub(super) topology: Topology,
    /// Whether nothing tells the command its threads, so that it is given that many CPUs.
    confines: bool,
}

impl Knobs {
    pub(super) fn new(options: &TuneOptions) -> Result<Self> {
        require!(
            !options.knobs.is_empty(),
            "there is nothing to tune; pass --param NAME=LIST, --threads or --freq-ghz"
        );
        let mut lists = Vec::<(String, Vec<String>)>::new();
        for (name, values) in &options.knobs {
            let is_plain = |letter: char| letter.is_alphanumeric() || "_-.".contains(letter);
            require!(
                name.starts_with(char::is_alphanumeric) && name.chars().all(is_plain),
                "a knob cannot be named {name:?}; use letters, digits and _"
            );
            require!(
                !is_among(name, RESERVED),
                "a knob cannot be named {name}, which is a field of the results; rename it"
            );
            require!(
                lists.iter().all(|list| list.0 != *name),
                "the knob {name} is given twice; put its values in one list"
            );
            require!(
                !values.is_empty(),
                "the knob {name} has no values; list them with commas"
            );
            let values: Vec<_> = values
                .iter()
                .map(|value| checked(name, value))
                .collect::<Result<_>>()?;
            let once = distinct(&Vec::from_iter(&values));
            lists.push((name.clone(), once.into_iter().cloned().collect()));
        }
        let count = (lists.iter()).try_fold(1_usize, |count, list| count.checked_mul(list.1.len()));
        require!(
            count.is_some_and(|count| count <= MOST_CANDIDATES),
            "the knobs have more than {MOST_CANDIDATES} combinations; give fewer values, or tune some knobs first"
        );
        let is_used = |name: &str| {
            let values = options.environment.iter().map(|variable| &variable.1);
            (options.command.iter().chain(values).chain(&options.prepare))
                .any(|text| text.contains(&format!("{{{name}}}")))
        };
        for (name, _) in &lists {
            require!(
                is_used(name) || [THREADS, FREQUENCY, PLACEMENT].contains(&name.as_str()),
                "the knob {name} changes nothing; put {{{name}}} in the command, in --env or in --prepare"
            );
        }
        let has = |name: &str| lists.iter().any(|list| list.0 == name);
        require!(
            has(THREADS) || !is_used(THREADS),
            "the command has {{threads}}; pass --threads with its values"
        );
        require!(
            has(THREADS) || !has(PLACEMENT),
            "--placement needs --threads, to know how many CPUs to take"
        );
        let knobs = Self {
            confines: has(THREADS) && !is_used(THREADS),
            topology: usable_topology(&Root::new(&options.root))?,
            lists,
        };
        if knobs.confines {
            let cpus = knobs.topology.cpus().len();
            require!(
                knobs.numbers(THREADS).all(|threads| threads <= cpus as f64),
                "the command has no {{threads}}, so --threads counts its CPUs, of which there are {cpus}; add {{threads}} to it"
            );
            tracing::info!(
                "The command has no {{threads}}, so each run is confined to that many CPUs."
            );
        }
        Ok(knobs)
    }

    pub(super) fn len(&self) -> usize {
        self.lists.iter().map(|list| list.1.len()).product()
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.lists.iter().map(|list| list.0.as_str())
    }

    pub(super) fn numbers(&self, name: &str) -> impl Iterator<Item = f64> {
        let lists = self.lists.iter().filter(move |list| list.0 == name);
        lists
            .flat_map(|list| &list.1)
            .filter_map(|value| value.parse().ok())
    }

    /// Each knob's name, and its value in `candidate`.
    pub(super) fn values(&self, candidate: usize) -> impl Iterator<Item = (&str, &str)> {
        let mut stride = self.len();
        self.lists.iter().map(move |(name, values)| {
            stride /= values.len();
            (
                name.as_str(),
                values[candidate / stride % values.len()].as_str(),
            )
        })
    }

    pub(super) fn get(&self, candidate: usize, name: &str) -> Option<&str> {
        (self.values(candidate)).find_map(|(own, value)| (own == name).then_some(value))
    }

    pub(super) fn find(&self, setting: &BTreeMap<String, String>) -> Option<usize> {
        self.lists.iter().try_fold(0, |candidate, (name, values)| {
            let at = values
                .iter()
                .position(|value| Some(value) == setting.get(name))?;
            Some(candidate * values.len() + at)
        })
    }

    pub(super) fn label(&self, candidate: usize) -> String {
        Vec::from_iter(
            self.values(candidate)
                .map(|(name, value)| format!("{name}={value}")),
        )
        .join(" ")
    }

    pub(super) fn setting(&self, candidate: usize) -> Setting {
        let mut setting = Setting::default();
        for (name, text) in self.values(candidate) {
            // A user's `size` or `mode` is a choice, whatever ours is.
            let knob = match name {
                THREADS | FREQUENCY | PLACEMENT => Knob::called(name),
                _ => Knob::Own(name.into(), Role::Choice),
            };
            let number = text.parse().ok().filter(|_| self.is_numeric(name));
            setting.set(
                knob,
                number.map_or_else(|| Value::of_text(text), Value::Number),
            );
        }
        setting
    }

    /// Whether all its values are numbers, and different ones: `3.1` and `3.10` are words.
    fn is_numeric(&self, name: &str) -> bool {
        let numbers = self.numbers(name).filter(|number| number.is_finite());
        let count = BTreeSet::from_iter(numbers.map(|number| (number + 0.0).to_bits())).len();
        name != PLACEMENT
            && self
                .lists
                .iter()
                .any(|list| list.0 == name && list.1.len() == count)
    }

    /// How the candidate's CPUs are chosen, if they are.
    pub(super) fn placement(&self, candidate: usize) -> Option<Placement> {
        let named = self
            .get(candidate, PLACEMENT)
            .and_then(|text| text.parse().ok());
        named.or(self.confines.then_some(Placement::Dense))
    }

    pub(super) fn threads(&self, candidate: usize) -> Option<usize> {
        self.get(candidate, THREADS)?.parse().ok()
    }

    /// Empty if the candidate is not pinned.
    pub(super) fn cpus(&self, candidate: usize) -> Result<Vec<Cpu>> {
        let Some((placement, threads)) = self.placement(candidate).zip(self.threads(candidate))
        else {
            return Ok(Vec::new());
        };
        let threads = threads.min(self.topology.cpus().len());
        self.topology
            .place(&placement, threads)
            .map_err(Error::usage)
    }

    pub(super) fn search(&self, goal: Goal) -> Result<Search> {
        let list = |(name, texts): &(String, Vec<String>)| {
            let value = match self.is_numeric(name) {
                true => search::Value::parse,
                false => |text: &str| text.into(),
            };
            (
                name.clone(),
                Vec::from_iter(texts.iter().map(|text| value(text))),
            )
        };
        let grid = Search::grid(&Vec::from_iter(self.lists.iter().map(list)), goal)
            .map_err(Error::usage)?;
        // Waking a second socket is a step in power, which the search should see coming.
        let mut sockets = BTreeMap::new();
        let mut candidates = grid.candidates().to_vec();
        for (candidate, values) in candidates.iter_mut().enumerate() {
            let key = (self.get(candidate, PLACEMENT), self.threads(candidate));
            if let std::collections::btree_map::Entry::Vacant(entry) = sockets.entry(key) {
                entry.insert(socket_count(&self.cpus(candidate)?).max(1) as u32);
            }
            values.push(sockets[&key].into());
        }
        Search::new(self.names().chain([SOCKETS]), candidates, goal).map_err(Error::usage)
    }

    /// Replaces each `{NAME}` by what `written` makes of its value. Other braces stay, and a value
    /// is never scanned itself.
    pub(super) fn fill(
        &self,
        candidate: usize,
        template: &str,
        written: fn(&str) -> String,
    ) -> String {
        let mut parts = template.split('{');
        let mut filled = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let known = |(name, rest)| Some(written(self.get(candidate, name)?) + rest);
            filled +=
                &(part.split_once('}').and_then(known)).unwrap_or_else(|| format!("{{{part}"));
        }
        filled
    }
}

pub(super) fn socket_count(cpus: &[Cpu]) -> usize {
    BTreeSet::from_iter(cpus.iter().map(|cpu| cpu.socket)).len()
}

/// The value of one of our own knobs in its usual form, and any other as it is.
fn checked(name: &str, value: &str) -> Result<String> {
    let refusal =
        |wanted: &str| Error::usage(format!("{name} cannot be {value:?}; it takes {wanted}"));
    Ok(match name {
        THREADS => (value.trim().parse::<usize>().ok())
            .filter(|threads| (1..=MAX_THREADS).contains(threads))
            .ok_or_else(|| refusal(&format!("whole numbers from 1 to {MAX_THREADS}; for other values, use --param with another name")))?
            .to_string(),
        FREQUENCY => {
            let ghz = value.trim().parse().map_err(|_| refusal("gigahertz, such as 2.4"))?;
            check_gigahertz(&[ghz]).map(|()| f64::to_string(&ghz))?
        }
        PLACEMENT => value.parse::<Placement>().map_err(Error::usage)?.to_string(),
        _ => value.into(),
    })
}
