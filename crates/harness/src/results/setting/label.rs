//! What settings are called.

use super::knobs::{KNOBS, Named};
use super::{Knob, Role, Setting, Value};
use crate::ground::{capitalised, optional, printable, quantity};
use crate::results::Row;
use std::collections::HashMap;
use std::fmt;

/// Names settings so that no two of those it was made for are called alike.
#[derive(Default)]
pub(crate) struct Labeller {
    /// Those that some label names, in order.
    columns: Vec<Knob>,
    /// Those that are named whatever their value.
    telling: Vec<Knob>,
}

impl Labeller {
    pub(crate) fn among(settings: &[Setting]) -> Self {
        let (knobs, mut labeller) = (Setting::knobs_of(settings), Self::default());
        let is_telling = |knob: &&Knob| knob.named() != Named::IfNeeded && knob.varies_in(settings);
        labeller
            .telling
            .extend(knobs.iter().filter(is_telling).cloned());
        for knob in &knobs {
            if !labeller.telling.contains(knob) && labeller.confuses(settings, knob) {
                labeller.telling.push(knob.clone());
            }
        }
        let named = Vec::from_iter(settings.iter().map(|setting| labeller.named(setting)));
        let always = KNOBS.iter().filter(|knob| knob.named == Named::Always);
        labeller.columns = always.map(Knob::Declared).collect();
        labeller.columns.extend(Setting::knobs_of(&named));
        labeller.columns.sort();
        labeller.columns.dedup();
        labeller
    }

    /// Whether two settings that differ in `knob` are called alike so far.
    fn confuses(&self, settings: &[Setting], knob: &Knob) -> bool {
        let (value, mut seen) = (|at: usize| settings[at].get(knob.name()), HashMap::new());
        let mut clashes =
            |at| *seen.entry(self.named(&settings[at])).or_insert(value(at)) != value(at);
        (0..settings.len()).any(|at| value(at) != value(0)) && (0..settings.len()).any(&mut clashes)
    }

    /// The part of `setting` that its label names.
    pub(crate) fn named(&self, setting: &Setting) -> Setting {
        let is_named = |(knob, value): &&(Knob, Value)| match knob.named() {
            _ if self.telling.contains(knob) => true,
            Named::Always => true,
            Named::Unless(usual) => usual.iter().all(|usual| Value::of_text(usual) != *value),
            Named::IfNeeded => false,
        };
        Setting(setting.0.iter().filter(is_named).cloned().collect())
    }

    /// Such as `delta-set on 2 threads, scatter placement`.
    pub(crate) fn label(&self, setting: &Setting) -> String {
        let named = self.named(setting);
        let phrases = named
            .0
            .iter()
            .map(|(knob, value)| knob.phrase(value, &named));
        printable(
            String::from_iter(phrases)
                .trim_start_matches(',')
                .trim_start(),
        )
    }

    /// Such as `Set, 1,000 dense keys, 20 % updates`.
    pub(crate) fn title(&self, question: &Setting) -> String {
        let workload = question.text("workload").unwrap_or_default();
        let rest = self.label(&question.without(&["workload"]));
        let comma = if rest.is_empty() { "" } else { ", " };
        format!("{}{comma}{rest}", printable(&capitalised(workload)))
    }

    /// For a table with a column for each knob that a label names.
    pub(crate) fn header(&self) -> Vec<String> {
        self.columns.iter().map(Knob::heading).collect()
    }

    pub(crate) fn cells(&self, setting: &Setting, absent: &str) -> Vec<String> {
        // A work's time at another clock is a quotient, whose last digits tell nothing.
        let cell = |value: &Value| match (value, value.to_string()) {
            (Value::Number(number), text) if text.len() > 15 && number.abs() >= 1.0 => {
                ((number * 100.0).round() / 100.0).to_string()
            }
            (_, text) => printable(&text),
        };
        let values = self.columns.iter().map(|knob| setting.get(knob.name()));
        values
            .map(|value| value.map_or(absent.into(), cell))
            .collect()
    }
}

/// Where no other setting is in sight.
impl Setting {
    pub(crate) fn label(&self) -> String {
        Labeller::default().label(&self.with_role(Role::Choice))
    }

    pub(crate) fn title(&self) -> String {
        Labeller::default().title(&self.with_role(Role::Question))
    }
}

/// One line, such as `delta-set on 2 threads: 9.10 Mop/s, 5.89 µJ per operation (estimated)`.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (speed, energy) = (
            quantity(self.ops_per_s, "op/s"),
            optional(self.joules_per_op, "J"),
        );
        write!(
            f,
            "{}: {speed}, {energy} per operation",
            Setting::of(self).label()
        )?;
        self.energy_source
            .map_or(Ok(()), |source| write!(f, " ({source})"))
    }
}
