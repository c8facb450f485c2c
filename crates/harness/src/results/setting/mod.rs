//! The one answer to "what was run". Rows with the same setting pool, rows with the same
//! question compete, and a label names the choices that differ.

mod columns;
mod knob;
mod knobs;
mod label;
mod value;

pub(crate) use {columns::*, knob::*, knobs::USUAL_UB_KIB, label::*, value::*};

use super::Row;
use crate::ground::{Error, Result};
use knobs::KNOBS;
use std::collections::HashSet;
use std::fmt::Display;
use std::str::FromStr;

/// Named values, in the knobs' order. A knob that is unknown or does not apply is absent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Setting(Vec<(Knob, Value)>);

impl Setting {
    pub(crate) fn of(row: &Row) -> Self {
        let value =
            |knob: &'static knobs::Declaration| Some((Knob::Declared(knob), (knob.of_row)(row)?));
        let mut setting = Self(KNOBS.iter().filter_map(value).collect());
        setting.add_parameters(
            row.parameters.as_deref(),
            row.question_parameters.as_deref(),
        );
        setting.0.shrink_to_fit();
        setting
    }

    /// Each row's setting. Equal words are stored once, as most rows repeat most of them.
    pub(crate) fn of_each<'a>(
        rows: impl IntoIterator<Item = &'a Row>,
    ) -> impl Iterator<Item = (&'a Row, Self)> {
        let mut words = foldhash::HashSet::<Value>::default();
        rows.into_iter().map(move |row| {
            let mut setting = Self::of(row);
            let values = setting.0.iter_mut().map(|(_, value)| value);
            for word in values.filter(|value| matches!(value, Value::Word(_))) {
                match words.get(word) {
                    Some(known) => word.clone_from(known),
                    None => _ = words.insert(word.clone()),
                }
            }
            (row, setting)
        })
    }

    /// From the row's two fields. A value may have spaces, so a name is a word before `=`.
    fn add_parameters(&mut self, parameters: Option<&str>, question: Option<&str>) {
        let mut pairs: Vec<(String, String)> = Vec::new();
        for word in parameters.into_iter().flat_map(|text| text.split(' ')) {
            let named = word
                .split_once('=')
                .filter(|(name, _)| name.starts_with(char::is_alphanumeric));
            match (named, pairs.last_mut()) {
                (Some((name, value)), _) => pairs.push((name.into(), value.into())),
                (None, Some((_, value))) => value.extend([" ", word]),
                (None, None) => pairs.push(("parameters".into(), word.into())),
            }
        }
        for (mut name, value) in pairs {
            let is_question = question.is_some_and(|names| names.split(' ').any(|own| own == name));
            let role = if is_question {
                Role::Question
            } else {
                Role::Choice
            };
            while self.get(&name).is_some() {
                name.insert_str(0, "params.");
            }
            self.set(Knob::Own(name.into(), role), Value::of_text(&value));
        }
    }

    pub(crate) fn set(&mut self, knob: Knob, value: Value) {
        match self.0.binary_search_by(|(own, _)| own.cmp(&knob)) {
            Ok(index) => self.0[index] = (knob, value),
            Err(index) => self.0.insert(index, (knob, value)),
        }
    }

    pub(crate) fn with(mut self, name: &str, value: Option<Value>) -> Self {
        value
            .into_iter()
            .for_each(|value| self.set(Knob::called(name), value));
        self
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &(Knob, Value)> {
        self.0.iter()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Value> {
        (self.iter()).find_map(|(knob, value)| (knob.name() == name).then_some(value))
    }

    pub(crate) fn number(&self, name: &str) -> Option<f64> {
        self.get(name)?.number()
    }

    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.key().err()
    }

    pub(crate) fn parsed<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        let parse = |value: &Value| {
            let refusal = |cause| Error::usage(format!("{name} cannot be {value}: {cause}"));
            value.to_string().parse().map_err(refusal)
        };
        self.get(name).map(parse).transpose()
    }

    pub(crate) fn only(&self, is_kept: impl Fn(&Knob) -> bool) -> Self {
        Self(
            self.iter()
                .filter(|(knob, _)| is_kept(knob))
                .cloned()
                .collect(),
        )
    }

    pub(crate) fn with_role(&self, role: Role) -> Self {
        self.only(|knob| knob.role() == role)
    }

    pub(crate) fn without(&self, names: &[&str]) -> Self {
        self.only(|knob| !names.contains(&knob.name()))
    }

    /// All but the choices.
    pub(crate) fn question(&self) -> Self {
        self.only(|knob| knob.role() != Role::Choice)
    }

    /// Every knob that any of `settings` has, in order.
    pub(crate) fn knobs_of<'a>(settings: impl IntoIterator<Item = &'a Self>) -> Vec<Knob> {
        let all = settings
            .into_iter()
            .flat_map(Self::iter)
            .map(|pair| &pair.0);
        let mut knobs = Vec::from_iter(HashSet::<&Knob>::from_iter(all).into_iter().cloned());
        knobs.sort();
        knobs
    }

    /// Each knob under its name. Those of `always` are there even if they are absent.
    pub(crate) fn to_json(&self, always: &[&str]) -> serde_json::Map<String, serde_json::Value> {
        let absent = always
            .iter()
            .map(|&name| (name.into(), serde_json::Value::Null));
        let present = self
            .iter()
            .map(|(knob, value)| (knob.name().into(), value.to_json()));
        absent.chain(present).collect()
    }
}

impl Row {
    /// Gives the row a knob for which it has no field.
    pub(crate) fn add_parameter(&mut self, name: &str, value: &str, is_question: bool) {
        let name = name.replace(|c: char| c.is_whitespace() || c == '=', "_");
        let add = |list: &mut Option<String>, item: String| {
            *list = Some(list.take().map_or(String::new(), |earlier| earlier + " ") + &item);
        };
        add(&mut self.parameters, format!("{name}={value}"));
        if is_question {
            add(&mut self.question_parameters, name);
        }
    }
}
