//! Verdicts for people: what to use, by how much, and how sure that is.

use super::chart::{Figure, Ratios};
use super::html::{markup, text};
use crate::ground::{UNAVAILABLE, duration, optional, printable, significant, table};
use crate::results::{Answer, EnergySource, Outcome, Ratio, Verdict};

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

fn how_sure(answer: &Answer, margin: f64) -> String {
    let outcome = match (answer.outcome, answer.seconds_to_settle) {
        (Outcome::Winner, _) => "winner".into(),
        (Outcome::Equivalent, _) => {
            format!("equivalent within {} %", (1e4 * margin).round() / 100.0)
        }
        _ if answer.rival.is_none() => "nothing else was run".into(),
        (_, Some(seconds)) => format!("undecided; needs about {} more", duration(seconds.ceil())),
        (_, None)
            if answer
                .standings
                .iter()
                .any(|rival| rival.ratio.ratio.is_none()) =>
        {
            "undecided; a rival has no energy".into()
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

type Line<'a> = (&'a Verdict, Outcome, Vec<String>);

/// The header, and a line for each answer. Joules always stand under their kind.
fn cells(verdicts: &[Verdict]) -> ([String; 7], Vec<Line<'_>>) {
    let is_uniform = verdicts
        .windows(2)
        .all(|pair| pair[0].energy_source == pair[1].energy_source);
    let kind = |verdict: &Verdict| verdict.energy_source.map(|source| format!(" ({source})"));
    let energy = format!(
        "Energy/op{}",
        verdicts
            .first()
            .and_then(kind)
            .filter(|_| is_uniform)
            .unwrap_or_default()
    );
    let header = [
        "Workload",
        "Use",
        "Lead",
        "Over",
        "How sure",
        &energy,
        "CPU time/op",
    ]
    .map(String::from);
    let mut lines = Vec::new();
    for verdict in verdicts {
        let fifo = verdict
            .fifo
            .iter()
            .map(|answer| (answer, ", in FIFO order"));
        for (answer, order) in [(&verdict.answer, "")].into_iter().chain(fifo) {
            let line = [
                verdict.workload.clone() + order,
                what_to_use(answer),
                lead(&answer.lead).unwrap_or(UNAVAILABLE.into()),
                answer.rival.clone().unwrap_or(UNAVAILABLE.into()),
                how_sure(answer, verdict.margin),
                optional(answer.joules_per_op, "J")
                    + &kind(verdict).filter(|_| !is_uniform).unwrap_or_default(),
                optional(answer.cpu_seconds_per_op, "s"),
            ];
            lines.push((
                verdict,
                answer.outcome,
                line.iter().map(|cell| printable(cell)).collect(),
            ));
        }
    }
    (header, lines)
}

fn legend(verdicts: &[Verdict]) -> String {
    let cost = match verdicts
        .iter()
        .filter(|verdict| verdict.energy_source.is_some())
        .count()
    {
        0 => "time",
        count if count == verdicts.len() => "energy",
        _ => "energy, or without that its time,",
    };
    format!(
        "The lead is the rival's {cost} per operation over the best one's, with its 95 % interval."
    )
}

/// One line for each answer if that fits in `width` columns, and else one for each cell.
/// `None` if there are no verdicts.
pub(crate) fn answers_table(verdicts: &[Verdict], width: usize) -> Option<String> {
    let (header, lines) = cells(verdicts);
    let lines = Vec::from_iter(lines.into_iter().map(|line| line.2));
    let mut text = table(&header, &lines);
    if text.lines().any(|line| line.chars().count() > width) {
        let block = |line: &Vec<String>| {
            let [workload, best, lead, over, sure, energy, time] = &line[..] else {
                unreachable!()
            };
            let lead = if over == UNAVAILABLE {
                String::new()
            } else {
                format!(", {lead} over {over}")
            };
            format!(
                "{workload}\n  {best}\n  {sure}{lead}\n  {} {energy}, {} {time}",
                header[5], header[6]
            )
        };
        text = Vec::from_iter(lines.iter().map(block)).join("\n");
    }
    (!lines.is_empty()).then(|| format!("{text}\n{}", legend(verdicts)))
}

/// Each workload links to the section that `anchor` names. A narrow screen shows the cells one
/// below the other, each after its `data-name`.
pub(super) fn answers_html(verdicts: &[Verdict], anchor: impl Fn(&str) -> String) -> String {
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
    let cost = (verdict.energy_source).map_or("Time".into(), |source: EnergySource| {
        format!("Energy ({source})")
    });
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
