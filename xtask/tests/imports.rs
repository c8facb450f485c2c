//! Imports point one way: down the harness's floors, and never in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// From the bottom.
const FLOORS: [&str; 5] = ["ground", "results", "stages", "jobs", "cli"];
/// What only the top floor may use. The derived names of values were released on public types.
const TERMINAL: [&str; 7] = [
    "clap::",
    "indicatif",
    "print!",
    "println!",
    "eprint",
    "io::stdout",
    "io::stderr",
];

/// A module's path within its crate, and its code without comments.
type Module = (Vec<String>, String);

fn modules_of(name: &str) -> Vec<Module> {
    fn add(path: &Path, module: &[String], all: &mut Vec<Module>) {
        let stem = path.file_stem().unwrap().to_string_lossy().into_owned();
        let is_own = !["src", "lib", "main", "mod"].contains(&stem.as_str());
        let module = [module, Vec::from_iter(is_own.then_some(stem)).as_slice()].concat();
        if let Ok(entries) = path.read_dir() {
            entries.for_each(|entry| add(&entry.unwrap().path(), &module, all));
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            let text = fs::read_to_string(path).unwrap();
            let code = text
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"));
            all.push((module, Vec::from_iter(code).join("\n")));
        }
    }
    let (workspace, mut all) = (PathBuf::from(env!("CARGO_MANIFEST_DIR")), Vec::new());
    add(
        &workspace.join(format!("../crates/{name}/src")),
        &[],
        &mut all,
    );
    all
}

/// The paths at the start of `text`, with braces multiplied out, and the text after them.
fn paths(text: &str) -> (Vec<Vec<String>>, &str) {
    let mut text = text.trim_start();
    if text.starts_with('{') {
        let mut all = Vec::new();
        while !text.starts_with('}') {
            let (found, rest) = paths(&text[1..]);
            all.extend(found);
            text = &rest[rest.find([',', '}']).expect("the braces close")..];
        }
        return (all, &text[1..]);
    }
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    let (tails, rest) = rest
        .strip_prefix("::")
        .map_or((vec![Vec::new()], rest), paths);
    let whole = tails
        .into_iter()
        .map(|tail| [vec![name.to_owned()], tail].concat());
    (whole.filter(|_| !name.is_empty()).collect(), rest)
}

/// Who uses what, as paths from the crate's root. Names that the root exports are followed.
fn uses(modules: &[Module]) -> Vec<(&[String], Vec<String>)> {
    let roots = modules.iter().filter(|module| module.0.is_empty());
    let exports = roots
        .flat_map(|root| root.1.split("pub use ").skip(1))
        .flat_map(|rest| paths(rest).0);
    let exports = BTreeMap::from_iter(exports.map(|path| (path[path.len() - 1].clone(), path)));
    let mut all = Vec::new();
    for (module, code) in modules.iter().filter(|module| !module.0.is_empty()) {
        let inline_tests = code.find("mod tests {").unwrap_or(code.len());
        for (at, _) in code
            .match_indices("crate::")
            .chain(code.match_indices("super::"))
        {
            let mut here = module.clone();
            here.extend((at > inline_tests).then(|| "tests".into()));
            for path in paths(&code[at..])
                .0
                .into_iter()
                .filter(|_| !code[..at].ends_with("::"))
            {
                let ups = path.iter().take_while(|name| *name == "super").count();
                let target = match ups {
                    0 => path[1..].to_vec(),
                    _ => [&here[..here.len().saturating_sub(ups)], &path[ups..]].concat(),
                };
                let exported = target.first().and_then(|name| exports.get(name));
                all.push((&module[..], exported.cloned().unwrap_or(target)));
            }
        }
    }
    all
}

/// The top-level modules that lie on a circle, or between two.
fn circles(modules: &[Module]) -> BTreeSet<String> {
    let edges = uses(modules)
        .into_iter()
        .filter_map(|(from, to)| Some((from[0].clone(), to.first()?.clone())));
    let mut edges = BTreeSet::from_iter(edges.filter(|(from, to)| from != to));
    loop {
        let before = edges.clone();
        edges.retain(|(from, to)| {
            before.iter().any(|edge| edge.0 == *to) && before.iter().any(|edge| edge.1 == *from)
        });
        if edges == before {
            return edges.into_iter().map(|edge| edge.0).collect();
        }
    }
}

fn breaches_of_floors(modules: &[Module]) -> Vec<String> {
    let floor = |path: &[String]| {
        FLOORS
            .iter()
            .position(|floor| path.first().is_some_and(|name| name == floor))
    };
    let mut breaches = Vec::new();
    for (from, to) in uses(modules) {
        let is_sideways =
            from[0] == "stages" && floor(from) == floor(&to) && from.get(1) != to.get(1);
        if floor(from) < floor(&to) || is_sideways {
            breaches.push(format!("{} uses {}", from.join("::"), to.join("::")));
        }
    }
    for (module, code) in modules
        .iter()
        .filter(|module| module.0.first().is_some_and(|top| top != "cli"))
    {
        let code = code.replace("clap::ValueEnum", "");
        let found = TERMINAL.iter().filter(|word| code.contains(**word));
        breaches.extend(found.map(|word| format!("{} uses {word}", module.join("::"))));
        breaches.extend(
            floor(module)
                .is_none()
                .then(|| format!("{} is on no floor", module[0])),
        );
    }
    breaches
}

#[test]
fn the_harness_imports_only_downwards() {
    let modules = modules_of("harness");
    assert!(uses(&modules).len() > 500);
    assert_eq!(breaches_of_floors(&modules), [""; 0]);
}

#[test]
fn no_crate_has_a_circle_between_its_top_level_modules() {
    for name in ["harness", "model", "platform", "structures"] {
        assert_eq!(circles(&modules_of(name)), BTreeSet::new(), "in {name}");
    }
}

#[test]
fn every_way_of_pointing_up_is_caught() {
    let module = |path: &str, code: &str| {
        (
            path.split_terminator('/').map(String::from).collect(),
            code.to_owned(),
        )
    };
    let with = |path, code| {
        [
            module("", "pub use jobs::{run, Study};"),
            module("jobs", "use crate::results::Row;"),
            module(path, code),
        ]
    };
    for (path, code) in [
        (
            "results/row",
            "use crate::{ground::Error, jobs::{self, study}};",
        ),
        ("results/row", "fn f() { super::super::jobs::study() }"),
        ("results", "use crate::Study;"),
    ] {
        assert!(!breaches_of_floors(&with(path, code)).is_empty(), "{code}");
        assert_eq!(
            Vec::from_iter(circles(&with(path, code))),
            ["jobs", "results"]
        );
    }
    for (path, code, is_fine) in [
        (
            "stages/page/chart",
            "use crate::stages::running::Lab;",
            false,
        ),
        (
            "stages/page/chart",
            "use crate::stages::page::html; use super::x;",
            true,
        ),
        ("jobs/fit", "eprintln!()", false),
        ("attic", "", false),
    ] {
        assert_eq!(
            breaches_of_floors(&with(path, code)).is_empty(),
            is_fine,
            "{code}"
        );
    }
}
