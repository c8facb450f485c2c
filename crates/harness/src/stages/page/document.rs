//! `report.html`: one file, with no scripts and nothing to fetch.

use super::answers::{answers_html, ratios_to_best};
use super::chart::Figure;
use super::figures::{Charts, optimal};
use super::html::{folded, folded_table, list, markup, text};
use super::power_parts::Chapter;
use super::{accuracy, cells, set_up, simulated};
use crate::ground::{Result, UNAVAILABLE, counted, grouped, printable};
use crate::results::{
    EnergySource, Entrant, Group, Labeller, PowerPart, PowerReading, Results, Role, Row, Setting,
    Simulated, Verdict, notices, warnings_of,
};
use std::collections::HashMap;

/// A browser copes with this many, and a reader with fewer.
const MOST_CHARTS: usize = 400;

const METHOD: &str = "Rivals ran in shuffled rounds on pinned threads, after a warm-up, and each \
    structure's content was checked. A lead is the median of the rounds' ratios; its 95 % interval \
    holds however often it is looked at, so a race may stop when it is clear. In the other charts and \
    the tables, a point is the median of its own runs, with a distribution-free interval of at least \
    90 % confidence from five runs on. In a race the beaten have fewer runs, and earlier ones, so \
    compare by the leads. Intervals of estimated energy show the spread of the timing alone, not the \
    error of the power model.";

#[derive(Default)]
pub(crate) struct Page {
    pub(crate) html: String,
    /// Of the sections so far.
    titles: Vec<String>,
    /// With the titles of their sections.
    figures: Vec<(String, Figure)>,
}

fn anchor(section: usize) -> String {
    format!("section-{}", section + 1)
}

impl Page {
    /// `groups` are those of the results' rows.
    pub(crate) fn of(results: &Results, groups: &[Group], verdicts: &[Verdict]) -> Result<Self> {
        let mut page = Self::default();
        page.workloads(groups, verdicts)?;
        page.trends(groups)?;
        page.predictions(&results.rows, groups)?;
        page.power_parts(groups)?;
        page.estimates(groups)?;
        page.simulations(&results.simulated)?;
        page.set_ups_and_method(groups);
        let head = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>perjoule report</title>\n{}</head>\n<body>\n{}",
            markup("style", include_str!("style.css")),
            page.opening(results, groups, verdicts)
        );
        page.html.insert_str(0, &head);
        page.html += "</body>\n</html>\n";
        Ok(page)
    }

    /// The answers, what must be known to read them, and the contents.
    fn opening(&self, results: &Results, groups: &[Group], verdicts: &[Verdict]) -> String {
        let mut html = text("h1", "perjoule report");
        html.extend(results.notes.iter().map(|note| text("p", note)));
        let sections = HashMap::<_, _>::from_iter(self.titles.iter().map(String::as_str).zip(0..));
        html.extend(
            (!verdicts.is_empty()).then(|| answers_html(verdicts, |title| anchor(sections[title]))),
        );
        for (is_estimate, notice) in notices(&results.rows) {
            let class = if is_estimate {
                "notice estimated"
            } else {
                "notice"
            };
            html += &text(&format!("p class=\"{class}\""), &notice);
        }
        let warnings = warnings_of(groups);
        if !warnings.is_empty() {
            html += &folded(
                &counted(warnings.len(), "warning"),
                &list("ul class=\"warnings\"", warnings),
            );
        }
        let entry = |(section, title): (_, &String)| {
            markup(
                "li",
                &text(&format!("a href=\"#{}\"", anchor(section)), title),
            )
        };
        let contents = markup(
            "ol",
            &String::from_iter(self.titles.iter().enumerate().map(entry)),
        );
        html + &markup("nav", &(text("h2", "Contents") + &contents))
    }

    fn workloads(&mut self, groups: &[Group], verdicts: &[Verdict]) -> Result<()> {
        let verdicts =
            HashMap::<_, _>::from_iter(verdicts.iter().map(|verdict| (&verdict.workload, verdict)));
        for group in groups {
            let ratios = || verdicts.get(&group.title).copied().and_then(ratios_to_best);
            let figures = || Charts::of(Vec::from_iter(&group.rows)).figures(ratios());
            self.section(group.title.clone(), "", figures)?;
            self.html += &all_figures(group);
        }
        Ok(())
    }

    /// The values of a question's knob do not compete, but a chart can run across them.
    fn trends(&mut self, groups: &[Group]) -> Result<()> {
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
            self.html += &accuracy::table(groups);
        }
        Ok(())
    }

    fn power_parts(&mut self, groups: &[Group]) -> Result<()> {
        let rows = groups.iter().flat_map(|group| &group.rows);
        let (title, readings) = (
            "Power by component and cause",
            Vec::from_iter(rows.filter_map(PowerReading::of)),
        );
        match PowerPart::of(&readings) {
            Ok(parts) if parts.is_empty() => {}
            Ok(parts) => {
                let chapter = Chapter::of(&parts);
                self.section(title.into(), &chapter.html(), || chapter.figures())?;
            }
            Err(error) => self.heading(
                title.into(),
                &text("p", &format!("No model fits: {error}.")),
            ),
        }
        Ok(())
    }

    /// An estimate's terms are the same under every workload, so each profile's stand once.
    fn estimates(&mut self, groups: &[Group]) -> Result<()> {
        let rows = groups.iter().flat_map(|group| &group.rows);
        let estimated = rows.filter(|row| {
            // At a fixed load, they differ with how long each consumer sleeps.
            row.energy_source == Some(EnergySource::Estimated)
                && row.static_w.is_some()
                && !row.is_at_fixed_load()
        });
        let profiles = grouped(estimated, |row| &row.energy_profile);
        let figure = |rows: Vec<&Entrant>| {
            let profile = printable(rows[0].energy_profile.as_deref().unwrap_or_default());
            let mut figure = Charts::of(rows).power_split()?;
            figure.caption += &format!(", by the profile {profile}");
            Some(figure)
        };
        match profiles.is_empty() {
            true => Ok(()),
            false => self.section("What the estimates assume".into(), "", || {
                profiles.into_iter().filter_map(figure).collect()
            }),
        }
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
                self.heading(title, &set_up::facts(row));
            }
        }
        let is_ours = |group: &Group| !["command", "table"].contains(&&*group.rows[0].workload);
        if groups.iter().any(is_ours) {
            self.heading("Method".into(), &text("p", METHOD));
        }
    }

    fn heading(&mut self, title: String, below: &str) {
        self.html += &(text(&format!("h2 id=\"{}\"", anchor(self.titles.len())), &title) + below);
        self.titles.push(title);
    }

    fn section(
        &mut self,
        title: String,
        introduction: &str,
        figures: impl FnOnce() -> Vec<Figure>,
    ) -> Result<()> {
        self.heading(title.clone(), introduction);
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
                &(text("figcaption", &figure.caption) + &markup("div", &figure.to_svg(&[])?)),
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

fn all_figures(group: &Group) -> String {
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
    folded_table(&header, &lines)
}
