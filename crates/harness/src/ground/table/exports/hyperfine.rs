//! hyperfine: every run of its JSON, the medians of its CSV, or the means of its Markdown.

use super::super::headers::{names_result, unit_in};
use super::{Cells, Entry};
use crate::ground::{Error, Result, grouped};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

type Parameters<'a> = BTreeMap<&'a str, &'a str>;

fn parameters_of(entry: &Entry) -> Parameters<'_> {
    let nested = entry.fields.get("parameters").and_then(Value::as_object);
    let nested = (nested.into_iter().flatten()).map(|(name, value)| (name.as_str(), value));
    let flat = (entry.fields.iter())
        .filter_map(|(name, value)| Some((name.strip_prefix("parameter_")?, value)));
    (nested.chain(flat))
        .filter_map(|(name, value)| Some((name, value.as_str()?)))
        .collect()
}

/// The command with `{name}` put back for its parameters, if one explains all of `filled`.
fn template(filled: &[(&str, &Parameters)]) -> Option<String> {
    let mut rests = Vec::from_iter(filled.iter().map(|command| command.0));
    let (mut template, first) = (String::new(), filled[0].1);
    let varies = |name: &&&str| {
        filled
            .iter()
            .any(|one| one.1.get(*name) != first.get(*name))
    };
    let varying = Vec::from_iter(first.keys().filter(varies));
    while let Some(letter) = rests[0].chars().next() {
        let past = |name: &str| -> Option<Vec<&str>> {
            let pairs = rests.iter().zip(filled);
            let past = pairs.map(|(rest, one)| rest.strip_prefix(one.1.get(name)?));
            past.collect::<Option<_>>().filter(|past| *past != rests)
        };
        match varying.iter().find_map(|name| Some((name, past(name)?))) {
            Some((name, past)) => {
                template.extend(["{", name, "}"]);
                rests = past;
            }
            None => {
                template.push(letter);
                let past = rests.iter().map(|rest| rest.strip_prefix(letter));
                rests = past.collect::<Option<_>>()?;
            }
        }
    }
    (rests.iter().all(|rest| rest.is_empty())).then_some(template)
}

/// Each run's seconds, and its exit status.
fn runs(entry: &Entry) -> Option<Vec<(f64, String)>> {
    let list = |name| entry.fields.get(name).and_then(Value::as_array);
    if let Some(times) = list("times") {
        let status = |run: usize| match list("exit_codes").and_then(|codes| codes.get(run)) {
            Some(Value::Null) => "killed".into(),
            code => code.map_or(String::new(), Value::to_string),
        };
        let run = |(run, time): (usize, &Value)| Some((time.as_f64()?, status(run)));
        return times.iter().enumerate().map(run).collect();
    }
    // Such as `11.6 ± 0.2` under `Mean [ms]`.
    let drawn = || {
        let (name, cell) = entry.fields.iter().find(|f| f.0.starts_with("mean"))?;
        let mean = cell.as_str()?.split(' ').next()?.parse().ok()?;
        Some(unit_in(name).ok()??.scale.apply(mean))
    };
    let seconds = (entry.number("median").or(entry.number("mean"))).or_else(drawn)?;
    Some(vec![(seconds, String::new())])
}

pub(super) fn table(path: &Path, entries: &[Entry]) -> Result<Cells> {
    let parameters = Vec::from_iter(entries.iter().map(parameters_of));
    let mut commands = Vec::from_iter(entries.iter().map(|entry| {
        let command = entry.text("command").unwrap_or_default();
        command.trim_matches('`').to_owned()
    }));
    // Every command is run once with each combination of values, in the order given.
    let mut seen = HashMap::<_, usize>::new();
    let turns = Vec::from_iter(parameters.iter().map(|values| {
        let count = seen.entry(values).or_default();
        *count += 1;
        *count
    }));
    for same in grouped(0..entries.len(), |&index| turns[index]) {
        let filled = same.iter().map(|&at| (&*commands[at], &parameters[at]));
        if let Some(template) = template(&Vec::from_iter(filled)) {
            (same.into_iter()).for_each(|at| commands[at].clone_from(&template));
        }
    }
    let names = BTreeSet::from_iter(parameters.iter().flat_map(BTreeMap::keys));
    let mut table = Cells::of_export(&["structure", "seconds", "exit_status"]);
    for name in &names {
        table.parameters.push(table.header.len());
        table.header.push(match names_result(name) {
            true => format!("parameter_{name}"),
            false => name.to_string(),
        });
    }
    for ((entry, command), values) in entries.iter().zip(commands).zip(&parameters) {
        let untimed = || Error::at_line(path, entry.line, "it has no time; export it again");
        for (seconds, status) in runs(entry).ok_or_else(untimed)? {
            let mut row = vec![command.clone(), seconds.to_string(), status];
            row.extend((names.iter()).map(|&name| values.get(name).unwrap_or(&"").to_string()));
            table.push(entry, &row);
        }
    }
    Ok(table)
}
