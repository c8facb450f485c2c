//! Verdicts for people: what to use, by how much, and how sure that is.

use super::chart::{Figure, Ratios};
use super::html::{markup, text};
use crate::ground::{
    UNAVAILABLE, capitalised, duration, items_a_second, optional, printable, significant, table,
};
use crate::results::{Answer, Cost, Outcome, Ratio, Service, Standing, Verdict};

/// How many equivalent rivals a line names.
const NAMED_EQUIVALENTS: usize = 2;

/// Such as `1.62× (1.51–1.74)`.
pub(super) fn lead(ratio: &Ratio) -> Option<String> {
    let interval = (ratio.ratio_low.zip(ratio.ratio_high))
        .map(|(low, high)| format!(" ({}–{})", factor(low), factor(high)));
    Some(format!(
        "{}×{}",
        factor(ratio.ratio?),
        interval.unwrap_or_default()
    ))
}

fn factor(ratio: f64) -> String {
    if ratio < 1.0 {
        format!("{ratio:.2}")
    } else {
        significant(ratio)
    }
}

/// Such as `a or b on 2 threads, or c on 1 thread`.
fn what_to_use(answer: &Answer) -> String {
    let (best, equals) = (&answer.best_label, &answer.equivalents);
    if answer.service.fell_behind() {
        let rate = items_a_second(answer.ops_per_s);
        return format!("none; {best} came nearest, with {rate}");
    }
    if answer.outcome != Outcome::Equivalent {
        let is_open = answer.outcome == Outcome::Undecided && answer.rival.is_some();
        return format!("{}{best}", if is_open { "probably " } else { "" });
    }
    let (named, rest) = equals.split_at(equals.len().min(NAMED_EQUIVALENTS));
    let setting = best.strip_prefix(&answer.best).unwrap_or_default();
    let (alike, unlike): (Vec<_>, Vec<_>) =
        named.iter().partition(|label| label.ends_with(setting));
    let names = [best]
        .into_iter()
        .chain(alike)
        .filter_map(|label| label.strip_suffix(setting));
    let mut parts = vec![Vec::from_iter(names).join(" or ") + setting];
    parts.extend(unlike.into_iter().cloned());
    parts.extend((!rest.is_empty()).then(|| format!("{} more", rest.len())));
    parts.join(", or ")
}

fn how_sure(answer: &Answer, verdict: &Verdict) -> String {
    let margin = verdict.margin;
    let lacks_cost = |rival: &Standing| rival.ratio.ratio.is_none() && !rival.service.fell_behind();
    let outcome = match (answer.outcome, answer.seconds_to_settle) {
        _ if answer.service.fell_behind() => "nothing sustained the rate".into(),
        (Outcome::Winner, _) if answer.rival_service.fell_behind() => {
            "winner; no other sustained the rate".into()
        }
        (Outcome::Winner, _) => "winner".into(),
        (Outcome::Equivalent, _) => {
            format!("equivalent within {} %", (1e4 * margin).round() / 100.0)
        }
        _ if answer.rival.is_none() => "nothing else was run".into(),
        (_, Some(seconds)) => format!("undecided; needs about {} more", duration(seconds.ceil())),
        (_, None) if answer.standings.iter().any(lacks_cost) => {
            format!("undecided; a rival has no {}", verdict.cost.noun())
        }
        _ => "undecided; needs more runs".into(),
    };
    let tuning = match answer.tuning.as_ref().map(|tuning| tuning.outcome) {
        Some(Outcome::Equivalent) => "; another setting is as good",
        Some(Outcome::Undecided) => "; its best setting is open",
        _ => "",
    };
    let doubt = if answer.disturbed_share > Some(0.5) {
        "; most runs were disturbed"
    } else {
        ""
    };
    outcome + tuning + doubt
}

/// Such as `95.1 µs, 160 µs (rival: 12.0 µs, 40.1 µs)`.
fn latencies(answer: &Answer) -> String {
    let both = |service: Service| {
        let latencies = [service.latency_p50_ns, service.latency_p99_ns];
        let is_known = !service.fell_behind() && latencies != [None; 2];
        is_known.then(|| {
            latencies
                .map(|ns| optional(ns.map(|ns| ns / 1e9), "s"))
                .join(", ")
        })
    };
    let rival = both(answer.rival_service).map(|rival| format!(" (rival: {rival})"));
    both(answer.service).unwrap_or(UNAVAILABLE.into()) + &rival.unwrap_or_default()
}

fn is_at_fixed_load(verdict: &Verdict) -> bool {
    verdict.answer.service.sustained.is_some()
}

/// Fixed loads have a table of their own, as their cost is another and their latency matters.
fn tables(verdicts: &[Verdict]) -> impl Iterator<Item = Vec<&Verdict>> {
    let (fixed, flat_out) = verdicts
        .iter()
        .partition(|verdict| is_at_fixed_load(verdict));
    [flat_out, fixed]
        .into_iter()
        .filter(|table: &Vec<_>| !table.is_empty())
}

type Line<'a> = (&'a Verdict, Outcome, Vec<String>);

/// The header, and a line for each answer. Joules always stand under their kind.
fn cells<'a>(verdicts: &[&'a Verdict]) -> (Vec<String>, Vec<Line<'a>>) {
    let is_uniform = verdicts
        .windows(2)
        .all(|pair| pair[0].energy_source == pair[1].energy_source);
    let kind = |verdict: &Verdict| verdict.energy_source.map(|source| format!(" ({source})"));
    let energy = format!(
        "Energy/op{}",
        kind(verdicts[0]).filter(|_| is_uniform).unwrap_or_default()
    );
    let header = [
        "Workload",
        "Use",
        "Lead",
        "Over",
        "How sure",
        &energy,
        "CPU time/op",
    ];
    let mut header = Vec::from(header.map(String::from));
    let has_latency = is_at_fixed_load(verdicts[0]);
    header.extend(has_latency.then(|| "Latency (median, 99 %)".into()));
    let mut lines = Vec::new();
    for &verdict in verdicts {
        for (answer, narrowing) in verdict.answers() {
            let shown = |figure: Option<f64>| figure.filter(|_| !answer.service.fell_behind());
            let mut line = vec![
                verdict.workload.clone() + narrowing,
                what_to_use(answer),
                lead(&answer.lead).unwrap_or(UNAVAILABLE.into()),
                answer.rival.clone().unwrap_or(UNAVAILABLE.into()),
                how_sure(answer, verdict),
                optional(shown(answer.joules_per_op), "J")
                    + &kind(verdict).filter(|_| !is_uniform).unwrap_or_default(),
                optional(shown(answer.cpu_seconds_per_op), "s"),
            ];
            line.extend(has_latency.then(|| latencies(answer)));
            lines.push((
                verdict,
                answer.outcome,
                line.iter().map(|cell| printable(cell)).collect(),
            ));
        }
    }
    (header, lines)
}

fn legend(verdicts: &[&Verdict]) -> String {
    let has = |cost| verdicts.iter().any(|verdict| verdict.cost == cost);
    let cost = match [Cost::Energy, Cost::Time, Cost::CpuTime].map(has) {
        [true, true, _] => "energy, or without that its time,",
        [true, _, true] => "energy, or where that is not measured its CPU time,",
        _ => verdicts[0].cost.noun(),
    };
    let latency = is_at_fixed_load(verdicts[0]).then_some(
        " Latency, from when an item was due, has no part in it; perjoule advise takes a bound.",
    );
    format!(
        "The lead is the rival's {cost} per operation over the best one's, with its 95 % interval.{}",
        latency.unwrap_or_default()
    )
}

/// One line for each answer if that fits in `width` columns, and else a block of lines.
/// `None` if there are no verdicts.
pub(crate) fn answers_table(verdicts: &[Verdict], width: usize) -> Option<String> {
    let tables = Vec::from_iter(tables(verdicts).map(|verdicts| as_text(&verdicts, width)));
    (!tables.is_empty()).then(|| tables.join("\n\n"))
}

fn as_text(verdicts: &[&Verdict], width: usize) -> String {
    let (header, lines) = cells(verdicts);
    let lines = Vec::from_iter(lines.into_iter().map(|line| line.2));
    let mut text = table(&header, &lines);
    if text.lines().any(|line| line.chars().count() > width) {
        let block = |line: &Vec<String>| {
            let [workload, best, lead, over, sure, energy, time, latency @ ..] = &line[..] else {
                unreachable!()
            };
            let lead = match (over == UNAVAILABLE, lead == UNAVAILABLE) {
                (true, _) => String::new(),
                (_, true) => format!(", against {over}"),
                _ => format!(", {lead} over {over}"),
            };
            let latency = latency
                .first()
                .map(|cell| format!("\n  {} {cell}", header[7]));
            format!(
                "{workload}\n  {best}\n  {sure}{lead}\n  {} {energy}, {} {time}{}",
                header[5],
                header[6],
                latency.unwrap_or_default()
            )
        };
        text = Vec::from_iter(lines.iter().map(block)).join("\n");
    }
    format!("{text}\n{}", legend(verdicts))
}

/// Each workload links to the section that `anchor` names. A narrow screen shows the cells one
/// below the other, each after its `data-name`.
pub(super) fn answers_html(verdicts: &[Verdict], anchor: impl Fn(&str) -> String) -> String {
    String::from_iter(tables(verdicts).map(|verdicts| as_html(&verdicts, &anchor)))
}

fn as_html(verdicts: &[&Verdict], anchor: impl Fn(&str) -> String) -> String {
    let (header, lines) = cells(verdicts);
    let mut html = markup(
        "tr",
        &String::from_iter(header.iter().map(|name| text("th", name))),
    );
    for (verdict, outcome, line) in lines {
        let link = text(
            &format!("a href=\"#{}\"", anchor(&verdict.workload)),
            &line[0],
        );
        let cell = |(name, cell): (_, &String)| text(&format!("td data-name=\"{name}\""), cell);
        let cells =
            markup("td", &link) + &String::from_iter(header.iter().zip(&line).skip(1).map(cell));
        html += &markup(&format!("tr class=\"{outcome:?}\"").to_lowercase(), &cells);
    }
    markup("table class=\"answers\"", &html) + &text("p class=\"legend\"", &legend(verdicts))
}

/// Every rival against the best. `None` if there is none with a ratio.
pub(super) fn ratios_to_best(verdict: &Verdict) -> Option<Figure> {
    let cost = match (verdict.cost, verdict.energy_source) {
        (Cost::Energy, Some(source)) => format!("Energy ({source})"),
        (cost, _) => capitalised(cost.noun()),
    };
    let rivals = verdict.answer.standings.iter();
    let ratios = Ratios {
        rivals: rivals
            .filter(|rival| rival.ratio.ratio.is_some())
            .map(|rival| (rival.label.clone(), rival.ratio))
            .collect(),
        margin: verdict.margin,
    };
    Figure::ratios(
        format!(
            "{cost} relative to {}",
            printable(&verdict.answer.best_label)
        ),
        ratios,
    )
}
