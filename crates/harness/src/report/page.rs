//! `report.html`: one file, with no scripts and nothing to fetch.

use super::chart::Figure;
use super::html::{folded_table, list, markup, text};
use super::quantities::PARAMETERS;
use super::{Group, accuracy, grouped, groups, notices, simulated};
use crate::error::Result;
use crate::format::{UNAVAILABLE, counted, optional};
use crate::myriad::{self, Simulated};
use crate::results::Row;
use std::collections::HashMap;

/// A browser copes with this many, and a reader with fewer.
const MOST_CHARTS: usize = 400;

const METHOD: &str = "Each point is the median of interleaved runs on pinned threads, after a warm-up. \
    Its bar is a distribution-free interval for that median, of at least 90 % confidence from five \
    runs on. Settings whose intervals overlap count as within noise. The bars of estimated energy \
    show the spread of the timing alone, not the error of the power model. Every run was followed by \
    a check of the structure's content.";

pub(crate) struct Page {
    pub(crate) html: String,
    /// With the titles of their sections.
    figures: Vec<(String, Figure)>,
}

impl Page {
    pub(crate) fn of<'a>(
        rows: &'a [Row],
        simulated: &[Simulated],
        notes: &[String],
    ) -> Result<Self> {
        let set_ups = grouped(rows, |&row| machine_and_build(row));
        let numbers: HashMap<_, _> = (1..)
            .zip(&set_ups)
            .map(|(number, rows)| (machine_and_build(rows[0]), number))
            .collect();
        let suffix = |row: &'a Row| match set_ups.len() {
            1 => String::new(),
            _ => format!(" (set-up {})", numbers[&machine_and_build(row)]),
        };
        let mut page = Self {
            html: String::new(),
            figures: Vec::new(),
        };
        page.html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>perjoule report</title>\n{}</head>\n<body>\n{}",
            markup("style", include_str!("style.css")),
            text("h1", "perjoule report")
        );
        page.html.extend(notes.iter().map(|note| text("p", note)));
        for (is_estimate, notice) in notices(rows) {
            page.html += &text(
                if is_estimate {
                    "p class=\"notice estimated\""
                } else {
                    "p class=\"notice\""
                },
                &notice,
            );
        }
        let groups = groups(rows);
        let mut verdicts = Vec::from_iter(
            groups
                .iter()
                .filter_map(|group| Some(group.verdict()? + &suffix(group.rows[0]))),
        );
        let prediction = accuracy(rows);
        verdicts.extend(prediction.clone());
        if !verdicts.is_empty() {
            page.html += &(text("h2", "Findings") + &list("ul", verdicts));
        }
        for group in &groups {
            page.section(group.title.clone() + &suffix(group.rows[0]), "", || {
                group.figures()
            })?;
            page.html += &table_and_warnings(group);
        }
        for (parameter, forget) in &PARAMETERS {
            let without = groups
                .iter()
                .filter(|group| (parameter.value)(group.rows[0]).is_some())
                .map(|group| {
                    let mut row = group.rows[0].clone();
                    forget(&mut row);
                    (row.workload_label(), group)
                });
            for family in grouped(without, |(title, group)| {
                (title.clone(), group.rows[0].set_up())
            }) {
                let title = format!(
                    "{}, by {}{}",
                    family[0].0,
                    parameter.noun,
                    suffix(family[0].1.rows[0])
                );
                let joined = Group {
                    title,
                    rows: family
                        .iter()
                        .flat_map(|(_, group)| group.rows.iter().copied())
                        .collect(),
                };
                if family.len() > 1 && page.figures.len() < MOST_CHARTS {
                    page.section(joined.title.clone(), "", || joined.trends(parameter))?;
                }
            }
        }
        if let Some(sentence) = prediction {
            page.section(
                "Prediction against measurement".into(),
                &text("p", &sentence),
                || accuracy::figures(rows),
            )?;
            page.html += &prediction_table(rows);
        }
        for rows in grouped(simulated, |row| {
            (
                &row.mode,
                (row.mode != myriad::MICRO).then_some(row.operations),
                row.parameters.to_string(),
            )
        }) {
            let notice = text("p class=\"notice estimated\"", myriad::NOTICE);
            page.section(simulated::title(rows[0]), &notice, || {
                simulated::figures(&rows)
            })?;
            let (header, lines) = simulated::simulated_table(rows.iter().copied());
            page.html += &folded_table(&header, &lines);
        }
        for rows in set_ups
            .iter()
            .filter(|rows| !rows[0].build.version.is_empty())
        {
            page.html +=
                &(text("h2", &format!("Machine and build{}", suffix(rows[0]))) + &facts(rows[0]));
        }
        if rows
            .iter()
            .any(|row| !["command", "table"].contains(&row.workload.as_str()))
        {
            page.html += &(text("h2", "Method") + &text("p", METHOD));
        }
        page.html += "</body>\n</html>\n";
        Ok(page)
    }

    fn section(
        &mut self,
        title: String,
        introduction: &str,
        figures: impl FnOnce() -> Vec<Figure>,
    ) -> Result<()> {
        self.html += &(text("h2", &title) + introduction);
        if self.figures.len() >= MOST_CHARTS {
            self.html += &text(
                "p",
                "The page has no room for more charts; report on fewer results to see these.",
            );
            return Ok(());
        }
        let mut html = String::new();
        for figure in figures() {
            html += &markup(
                "figure",
                &(text("figcaption", &figure.caption) + &figure.to_svg(&[])?),
            );
            self.figures.push((title.clone(), figure));
        }
        self.html += &markup("div class=\"figures\"", &html);
        Ok(())
    }

    /// Each chart under its title, with a name for its file.
    pub(crate) fn charts(&self) -> Result<Vec<(String, String)>> {
        let words = |text: &str, most| {
            let words = text
                .split(|c: char| !c.is_ascii_alphanumeric())
                .filter(|word| !word.is_empty());
            Vec::from_iter(words)
                .join("-")
                .to_lowercase()
                .chars()
                .take(most)
                .collect::<String>()
        };
        let file = |(number, (title, figure)): (usize, &(String, Figure))| {
            let subject = figure.caption.split([':', ',']).next().unwrap_or_default();
            Ok((
                format!(
                    "{number:03}-{}-{}.svg",
                    words(title, 60),
                    words(subject, 40)
                ),
                figure.to_svg(&[title, &figure.caption])?,
            ))
        };
        (1..).zip(&self.figures).map(file).collect()
    }
}

fn machine_and_build(row: &Row) -> impl Eq + std::hash::Hash + '_ {
    (row.machine.type_key(), &row.build)
}

fn prediction_table(rows: &[Row]) -> String {
    let line = |row: &Row| {
        let error = format!("{:+.1} %", 100.0 * accuracy::error_of(row)?);
        let [measured, predicted] = [Some(row.ops_per_s), row.predicted_ops_per_s]
            .map(|rate| optional(rate, row.rate_unit()));
        Some(vec![
            row.workload_label(),
            row.setting_label(),
            measured,
            predicted,
            error,
        ])
    };
    folded_table(
        &["Workload", "Setting", "Measured", "Predicted", "Error"],
        &Vec::from_iter(rows.iter().filter_map(line)),
    )
}

fn table_and_warnings(group: &Group) -> String {
    let (mut header, mut lines) = group.cells(&group.rows);
    header.extend(["Runs".into(), "Pareto-optimal".into()]);
    for ((line, row), optimal) in lines.iter_mut().zip(&group.rows).zip(group.optimal()) {
        let runs = if row.reps == 0 {
            UNAVAILABLE.into()
        } else {
            row.reps.to_string()
        };
        line.extend([runs, if optimal { "yes" } else { "" }.into()]);
    }
    let mut html = folded_table(&header, &lines);
    let warnings = group.warnings();
    if !warnings.is_empty() {
        let summary = text("summary", &counted(warnings.len(), "warning"));
        let tag = if warnings.len() <= 5 {
            "details open"
        } else {
            "details"
        };
        html += &markup(tag, &(summary + &list("ul class=\"warnings\"", warnings)));
    }
    html
}

fn facts(row: &Row) -> String {
    let Row { machine, build, .. } = row;
    let known = |value: &Option<String>| value.clone().unwrap_or(UNAVAILABLE.into());
    let cpus = [
        (machine.sockets, "socket"),
        (machine.cores, "core"),
        (machine.cpus, "hardware thread"),
    ];
    let guest = if machine.virtual_machine == Some(true) {
        ", in a virtual machine"
    } else {
        ""
    };
    let facts = [
        ("Processor", known(&machine.cpu) + guest),
        (
            "Usable",
            cpus.map(|(count, noun)| counted(count, noun)).join(", "),
        ),
        (
            "Memory",
            optional(machine.memory_bytes.map(|bytes| bytes as f64), "B"),
        ),
        ("Kernel", known(&machine.kernel)),
        ("Transparent huge pages", known(&machine.huge_pages)),
        (
            "perjoule",
            format!("{}, commit {}", build.version, known(&build.commit)),
        ),
        (
            "Compiler",
            format!(
                "{}, {}, {} {}",
                build.rustc, build.target, build.profile, build.rustflags
            ),
        ),
        ("SIMD path", build.simd.clone()),
        ("Seed", row.seed.to_string()),
        ("Started", row.started_at.clone()),
    ];
    let lines = facts
        .iter()
        .map(|(name, value)| markup("tr", &(text("th", name) + &text("td", value))));
    markup("table class=\"facts\"", &String::from_iter(lines))
}
