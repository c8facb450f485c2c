//! `report.html`: one file, with no scripts and nothing to fetch.

use super::chart::Chart;
use super::{Group, accuracy, grouped, groups, simulated};
use crate::energy::{estimated_notice, measured_notice};
use crate::error::Result;
use crate::format::{UNAVAILABLE, counted, optional};
use crate::myriad::{self, Simulated};
use crate::results::Row;
use std::collections::{BTreeSet, HashMap};

const METHOD: &str = "Each point is the median of interleaved runs on pinned threads, after a warm-up. \
    Its bar is a distribution-free interval for that median, of at least 90 % confidence from five \
    runs on. Settings whose intervals overlap count as within noise. The bars of estimated energy \
    show the spread of the timing alone, not the error of the power model. Every run was followed by \
    a check of the structure's content.";

/// An element around text that is escaped here.
fn text(tag: &str, content: &str) -> String {
    let escaped = content
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    markup(tag, &escaped)
}

/// An element around HTML. `tag` may have attributes.
fn markup(tag: &str, html: &str) -> String {
    format!("<{tag}>{html}</{}>\n", tag.split(' ').next().unwrap_or(tag))
}

fn list<S: AsRef<str>>(tag: &str, items: impl IntoIterator<Item = S>) -> String {
    markup(
        tag,
        &String::from_iter(items.into_iter().map(|item| text("li", item.as_ref()))),
    )
}

pub(crate) fn render(rows: &[Row], simulated: &[Simulated]) -> Result<String> {
    let groups = groups(rows);
    let mut setups: Vec<&Row> = Vec::new();
    let mut numbers = HashMap::new();
    for row in rows {
        numbers
            .entry((&row.machine, &row.build))
            .or_insert_with(|| {
                setups.push(row);
                setups.len()
            });
    }
    let suffix = |row: &Row| match setups.len() {
        1 => String::new(),
        _ => format!(" (set-up {})", numbers[&(&row.machine, &row.build)]),
    };

    let mut body = text("h1", "perjoule report") + &notices(rows);
    let mut verdicts = Vec::from_iter(
        groups
            .iter()
            .filter_map(|group| Some(group.verdict()? + &suffix(group.rows[0]))),
    );
    verdicts.extend(accuracy(rows));
    if !verdicts.is_empty() {
        body += &(text("h2", "Findings") + &list("ul", verdicts));
    }
    for group in &groups {
        body += &text("h2", &(group.title.clone() + &suffix(group.rows[0])));
        body += &section(group)?;
    }
    if let Some(sentence) = accuracy(rows) {
        body += &(text("h2", "Prediction against measurement") + &text("p", &sentence));
        body += &prediction_section(rows)?;
    }
    for rows in grouped(simulated, |row| {
        (&row.mode, row.operations, row.parameters.to_string())
    }) {
        body += &simulated_section(&rows)?;
    }
    for row in &setups {
        body += &text("h2", &format!("Machine and build{}", suffix(row)));
        body += &facts(row);
    }
    body += &(text("h2", "Method") + &text("p", METHOD));
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>perjoule report</title>\n{}</head>\n{}</html>\n",
        markup("style", include_str!("style.css")),
        markup("body", &body)
    ))
}

fn notices(rows: &[Row]) -> String {
    let profiles = BTreeSet::from_iter(rows.iter().filter_map(|row| row.energy_profile.as_deref()));
    let meters = BTreeSet::from_iter(rows.iter().filter_map(|row| row.energy_meter.as_deref()));
    let estimated = BTreeSet::from_iter(profiles.into_iter().map(estimated_notice));
    let estimated = estimated
        .iter()
        .map(|notice| text("p class=\"notice estimated\"", notice));
    let measured = meters
        .into_iter()
        .map(|meter| text("p class=\"notice\"", &measured_notice(meter)));
    estimated.chain(measured).collect()
}

fn charts(figures: Vec<(String, Chart)>) -> Result<String> {
    let figure = |(caption, chart): (String, Chart)| {
        Ok(markup(
            "figure",
            &(text("figcaption", &caption) + &chart.to_svg()?),
        ))
    };
    Ok(markup(
        "div class=\"figures\"",
        &figures
            .into_iter()
            .map(figure)
            .collect::<Result<String>>()?,
    ))
}

fn folded_table<S: AsRef<str>>(header: &[S], lines: &[Vec<String>]) -> String {
    let head = markup(
        "tr",
        &String::from_iter(header.iter().map(|cell| text("th", cell.as_ref()))),
    );
    let body = lines.iter().map(|line| {
        markup(
            "tr",
            &String::from_iter(line.iter().map(|cell| text("td", cell))),
        )
    });
    markup(
        "details",
        &(text("summary", "All figures") + &markup("table", &(head + &String::from_iter(body)))),
    )
}

fn prediction_section(rows: &[Row]) -> Result<String> {
    let line = |row: &Row| {
        let error = format!("{:+.1} %", 100.0 * accuracy::error_of(row)?);
        let [measured, predicted] =
            [Some(row.ops_per_s), row.predicted_ops_per_s].map(|rate| optional(rate, "op/s"));
        Some(vec![
            row.workload_label(),
            row.setting_label(),
            measured,
            predicted,
            error,
        ])
    };
    let header = ["Workload", "Setting", "Measured", "Predicted", "Error"];
    Ok(charts(accuracy::figures(rows))?
        + &folded_table(&header, &Vec::from_iter(rows.iter().filter_map(line))))
}

fn simulated_section(rows: &[&Simulated]) -> Result<String> {
    let (header, lines) = simulated::simulated_table(rows.iter().copied());
    Ok(text(
        "h2",
        &format!("Queues on a simulated Myriad1, {} operations", rows[0].mode),
    ) + &text("p class=\"notice estimated\"", myriad::NOTICE)
        + &charts(simulated::figures(rows))?
        + &folded_table(&header, &lines))
}

fn section(group: &Group) -> Result<String> {
    let (mut header, mut lines) = group.cells(&group.rows);
    header.extend(["Runs".into(), "Pareto-optimal".into()]);
    for ((line, row), optimal) in lines.iter_mut().zip(&group.rows).zip(group.optimal()) {
        line.extend([
            row.reps.to_string(),
            if optimal { "yes" } else { "" }.into(),
        ]);
    }
    let mut html = charts(group.figures())? + &folded_table(&header, &lines);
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
    Ok(html)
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
