//! Rows that compete: those with the same question.

use super::{Labeller, Role, Row, Setting};
use crate::ground::grouped;
use std::ops::Deref;

/// A row among its rivals.
#[derive(Clone)]
pub(crate) struct Entrant<'a> {
    pub(crate) row: &'a Row,
    pub(crate) setting: Setting,
    /// No rival has the same.
    pub(crate) label: String,
}

impl Deref for Entrant<'_> {
    type Target = Row;

    fn deref(&self) -> &Row {
        self.row
    }
}

pub(crate) struct Group<'a> {
    /// No other group has the same.
    pub(crate) title: String,
    /// Such as ` (set-up 2)` where there are several machines or builds. It ends the title.
    pub(crate) set_up: String,
    pub(crate) rows: Vec<Entrant<'a>>,
    pub(crate) labeller: Labeller,
}

pub(crate) fn groups<'a>(rows: impl IntoIterator<Item = &'a Row>) -> Vec<Group<'a>> {
    let members = grouped(Setting::of_each(rows), |(_, setting)| setting.question());
    let questions = Vec::from_iter(members.iter().map(|rows| rows[0].1.question()));
    let set_up = |question: &Setting| question.with_role(Role::SetUp).without(&["(energy)"]);
    let set_ups = grouped(&questions, |question| set_up(question));
    let set_ups = Vec::from_iter(set_ups.iter().map(|same| set_up(same[0])));
    let titles = Labeller::among(&questions);
    let group = |(rows, question): (Vec<(&'a Row, Setting)>, &Setting)| {
        let own = set_up(question);
        let set_up = match set_ups.iter().position(|other| *other == own) {
            Some(index) if set_ups.len() > 1 => format!(" (set-up {})", index + 1),
            _ => String::new(),
        };
        let choices = Vec::from_iter(rows.iter().map(|row| row.1.with_role(Role::Choice)));
        let labeller = Labeller::among(&choices);
        let entrant = |((row, setting), choices)| Entrant {
            row,
            setting,
            label: labeller.label(choices),
        };
        Group {
            title: titles.title(question) + &set_up,
            set_up,
            rows: rows.into_iter().zip(&choices).map(entrant).collect(),
            labeller,
        }
    };
    members.into_iter().zip(&questions).map(group).collect()
}

/// The rows' warnings. One that all rows of a group share, or that several groups have, is given once.
pub(crate) fn warnings_of(groups: &[Group]) -> Vec<String> {
    let all = groups.iter().flat_map(|group| {
        let warnings = (group.rows.iter())
            .flat_map(|row| row.warnings.iter().map(move |warning| (row, warning)));
        grouped(warnings, |pair| pair.1)
            .into_iter()
            .flat_map(move |same| match same.len() < group.rows.len() {
                true => Vec::from_iter(
                    same.iter()
                        .map(|(row, warning)| (group, format!("{}: {warning}", row.label))),
                ),
                false => vec![(group, same[0].1.clone())],
            })
    });
    let line = |same: Vec<(&Group, String)>| match &same[..] {
        [(group, warning)] if groups.len() > 1 => format!("{}: {warning}", group.title),
        _ => same[0].1.clone(),
    };
    grouped(all, |pair| pair.1.clone())
        .into_iter()
        .map(line)
        .collect()
}
