//! `report.html`: one file, with no scripts and nothing to fetch.

use super::chart::Figure;
use super::figures::{Charts, optimal};
use super::html::{folded_table, list, markup, text};
use super::{accuracy, cells, set_up, simulated};
use crate::ground::{Result, UNAVAILABLE, counted, grouped, optional};
use crate::results::{Group, Labeller, Results, Role, Row, Setting, Simulated, groups, notices};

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
    pub(crate) fn of(results: &Results, findings: &[String]) -> Result<Self> {
        let (rows, all) = (&results.rows, groups(&results.rows));
        let answered = Vec::from_iter(all.iter().filter(|group| !group.is_held_out()));
        let mut page = Self {
            html: String::new(),
            figures: Vec::new(),
        };
        page.head(results);
        page.findings(findings.iter().cloned().chain(accuracy(rows)).collect());
        for group in &answered {
            let figures = || Charts::of(Vec::from_iter(&group.rows)).figures();
            page.section(group.title.clone(), "", figures)?;
            page.html += &table_and_warnings(group);
        }
        page.trends(&answered)?;
        page.predictions(rows, &all)?;
        page.simulations(&results.simulated)?;
        page.set_ups_and_method(&all);
        page.html += "</body>\n</html>\n";
        Ok(page)
    }

    fn head(&mut self, results: &Results) {
        self.html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>perjoule report</title>\n{}</head>\n<body>\n{}",
            markup("style", include_str!("style.css")),
            text("h1", "perjoule report")
        );
        (self.html).extend(results.notes.iter().map(|note| text("p", note)));
        for (is_estimate, notice) in notices(&results.rows) {
            let class = if is_estimate {
                "notice estimated"
            } else {
                "notice"
            };
            self.html += &text(&format!("p class=\"{class}\""), &notice);
        }
    }

    fn findings(&mut self, findings: Vec<String>) {
        if !findings.is_empty() {
            self.html += &(text("h2", "Findings") + &list("ul", findings));
        }
    }

    /// The values of a question's knob do not compete, but a chart can run across them.
    fn trends(&mut self, groups: &[&Group]) -> Result<()> {
        let questions = Vec::from_iter(groups.iter().map(|group| group.rows[0].setting.question()));
        for knob in Setting::knobs_of(&questions)
            .iter()
            .filter(|knob| knob.role() == Role::Question)
        {
            let members = groups
                .iter()
                .zip(&questions)
                .filter(|(_, question)| question.number(knob.name()).is_some());
            for family in grouped(members, |(_, question)| question.without(&[knob.name()])) {
                if family.len() > 1 && self.figures.len() < MOST_CHARTS {
                    let rest = Labeller::default().title(&family[0].1.without(&[knob.name()]));
                    let title = format!("{rest}, by {}{}", knob.noun(), family[0].0.set_up);
                    let rows = family.iter().flat_map(|(group, _)| &group.rows).collect();
                    self.section(title, "", || Charts::of(rows).trends(knob))?;
                }
            }
        }
        Ok(())
    }

    fn predictions(&mut self, rows: &[Row], groups: &[Group]) -> Result<()> {
        if let Some(sentence) = accuracy(rows) {
            let (title, sentence) = ("Prediction against measurement", text("p", &sentence));
            self.section(title.into(), &sentence, || accuracy::figures(groups))?;
            self.html += &prediction_table(groups);
        }
        Ok(())
    }

    fn simulations(&mut self, rows: &[Simulated]) -> Result<()> {
        let operations = |row: &Simulated| (row.mode != Simulated::MICRO).then_some(row.operations);
        for rows in grouped(rows, |row| {
            (&row.mode, operations(row), row.parameters.to_string())
        }) {
            let notice = text("p class=\"notice estimated\"", Simulated::NOTICE);
            self.section(simulated::title(rows[0]), &notice, || {
                simulated::figures(&rows)
            })?;
            let (header, lines) = simulated::simulated_table(rows.iter().copied());
            self.html += &folded_table(&header, &lines);
        }
        Ok(())
    }

    fn set_ups_and_method(&mut self, groups: &[Group]) {
        for same in grouped(groups, |group| &group.set_up) {
            let (row, title) = (
                &same[0].rows[0],
                format!("Machine and build{}", same[0].set_up),
            );
            if !row.build.version.is_empty() {
                self.html += &(text("h2", &title) + &set_up::facts(row));
            }
        }
        let is_ours = |group: &Group| !["command", "table"].contains(&&*group.rows[0].workload);
        if groups.iter().any(is_ours) {
            self.html += &(text("h2", "Method") + &text("p", METHOD));
        }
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

fn prediction_table(groups: &[Group]) -> String {
    let mut lines = Vec::new();
    for (group, row) in groups
        .iter()
        .flat_map(|group| group.rows.iter().map(move |row| (group, row)))
    {
        let [measured, predicted] = [Some(row.ops_per_s), row.predicted_ops_per_s]
            .map(|rate| optional(rate, row.rate_unit()));
        let error = accuracy::error_of(row).map(|error| format!("{:+.1} %", 100.0 * error));
        lines.extend(error.map(|error| {
            vec![
                group.title.clone(),
                row.label.clone(),
                measured,
                predicted,
                error,
            ]
        }));
    }
    folded_table(
        &["Workload", "Setting", "Measured", "Predicted", "Error"],
        &lines,
    )
}

fn table_and_warnings(group: &Group) -> String {
    let rows = Vec::from_iter(&group.rows);
    let (mut header, mut lines) = cells(&group.labeller, &rows);
    header.extend(["Runs".into(), "Pareto-optimal".into()]);
    for ((line, row), optimal) in lines.iter_mut().zip(&group.rows).zip(optimal(&rows)) {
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
