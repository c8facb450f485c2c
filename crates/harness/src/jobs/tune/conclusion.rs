//! What a tuning comes to: the command to use, its savings, and the rows.

use super::Tuning;
use super::leaders::Standings;
use super::runner::command_line;
use crate::ground::{Error, Result, counted, printable};
use crate::jobs::advise::{Ranked, warn_of_doubts};
use crate::results::{EnergySource, Results, Row, notices};
use crate::stages::analysis::USUAL_MARGIN;
use perjoule_model::Lead;
use perjoule_model::search::{Advice, Objective};
use serde_json::json;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const BLIND_SPOTS: &str = "The estimate follows wall time, CPU time and any frequency set, and nothing else. It cannot see \
    vector units, memory traffic, disks, GPUs, or spinning against working, so a knob that changes only those seems to change nothing.";

/// The winner's cost over another setting's.
#[derive(Clone, Copy)]
struct Comparison {
    ratio: f64,
    /// From paired rounds, with 95 % confidence.
    interval: Option<(f64, f64)>,
}

impl Comparison {
    fn of(
        standings: &Standings,
        winner: usize,
        other: usize,
        objective: Objective,
    ) -> Option<Self> {
        let paired = standings
            .ratio(winner, other, objective)
            .filter(|ratio| ratio.high.is_finite());
        Some(Self {
            ratio: paired
                .map(|ratio| ratio.median)
                .or(standings.unpaired(winner, other, objective))?,
            interval: paired
                .map(|ratio| (ratio.low, ratio.high))
                .or((winner == other).then_some((1.0, 1.0))),
        })
    }

    fn describe(self, noun: &str) -> String {
        let (direction, sign) = if self.ratio <= 1.0 {
            ("less", -1.0)
        } else {
            ("more", 1.0)
        };
        let change = |ratio: f64| sign * 100.0 * (ratio - 1.0) + 0.0;
        let interval = self.interval.map(|(low, high)| {
            let (low, high) = (change(low), change(high));
            format!(" ({:.1} to {:.1})", low.min(high), low.max(high))
        });
        format!(
            "{:.1} % {direction} {noun}{}",
            change(self.ratio),
            interval.unwrap_or_default()
        )
    }
}

pub(crate) struct Conclusion {
    /// Best first. The first has been run, and never failed.
    pub(crate) ranking: Vec<Ranked>,
    /// The command to use, what it saves, how sure that is, and why the search ended.
    pub(crate) sentences: Vec<String>,
    /// Where the joules come from.
    pub(crate) notices: Vec<String>,
    pub(crate) report: PathBuf,
    pub(super) results: Results,
}

impl Conclusion {
    pub(super) fn of(tuning: &Tuning, journal: &Path, report: &Path) -> Result<Self> {
        let standings = Standings::of(tuning)?;
        let winner = standings
            .winner
            .ok_or_else(|| nothing_worked(tuning, journal))?;
        let advice = standings.ranking()?;
        let worked = BTreeSet::from_iter(
            advice
                .iter()
                .filter(|advice| advice.measured)
                .map(|advice| advice.index),
        );
        let runs = tuning.runs.iter().filter(|run| worked.contains(&run.0));
        let rows = Row::pool(runs.filter_map(|(_, run)| run.row.clone()).collect());
        for warning in BTreeSet::from_iter(rows.iter().flat_map(|row| &row.warnings))
            .into_iter()
            .take(8)
        {
            tracing::warn!("{warning}");
        }
        let ranked =
            |&advice: &Advice| ranked(tuning, advice, rows.iter().find(|row| row.watts.is_some()));
        let mut ranking = advice.iter().map(ranked).collect::<Result<Vec<_>>>()?;
        warn_of_doubts(&ranking);

        let objective = tuning.options.goal.minimize;
        let mut sentences = vec![format!(
            "Use: {}",
            printable(&command_line(tuning.options, tuning.knobs, winner)?)
        )];
        sentences.extend((!ranking[0].advice.feasible).then(|| {
            "No setting that ran is sure to meet the limits; this one comes nearest.".into()
        }));
        for (name, other) in [("fastest", standings.fastest), ("first", standings.first)] {
            let saving =
                other.and_then(|other| Comparison::of(&standings, winner, other, objective));
            let (most, least) = saving.and_then(|saving| saving.interval).unzip();
            for (suffix, ratio) in [
                ("", saving.map(|saving| saving.ratio)),
                ("_low", least),
                ("_high", most),
            ] {
                (ranking[0].columns).insert(
                    format!("saving_vs_{name}{suffix}"),
                    json!(ratio.map(|ratio| 1.0 - ratio)),
                );
            }
            sentences.push(against(tuning, &standings, winner, name, other));
        }
        sentences.extend(
            standings
                .rival
                .map(|rival| confirmation(tuning, &standings, winner, rival)),
        );
        sentences.push(ending(tuning, &advice, journal));

        let mut notices = Vec::from_iter(notices(&rows).into_iter().map(|notice| notice.1));
        let blind_spots = rows
            .iter()
            .any(|row| row.energy_profile.is_some())
            .then(|| BLIND_SPOTS.to_owned());
        notices.extend(blind_spots.clone());
        let mut results = Results::from(rows);
        results.notes = sentences.iter().cloned().chain(blind_spots).collect();
        Ok(Self {
            ranking,
            sentences,
            notices,
            report: report.into(),
            results,
        })
    }
}

/// `metered` is any run that has a power.
fn ranked(tuning: &Tuning, advice: Advice, metered: Option<&Row>) -> Result<Ranked> {
    let setting = tuning.knobs.setting(advice.index);
    let runs = || {
        tuning
            .runs
            .iter()
            .filter(|run| run.0 == advice.index)
            .map(|run| &run.1)
    };
    let mut columns = setting.to_json(&[]);
    columns.insert(
        "command_line".into(),
        command_line(tuning.options, tuning.knobs, advice.index)?.into(),
    );
    columns.insert("runs".into(), runs().count().into());
    columns.insert(
        "failure".into(),
        json!(runs().find_map(|run| run.failure.as_ref())),
    );
    let own = runs().find_map(|run| run.row.as_ref()?.energy_source);
    Ok(Ranked {
        setting,
        columns,
        advice,
        energy_source: advice.power.map(|_| own.unwrap_or(EnergySource::Estimated)),
        energy_profile: metered.and_then(|row| row.energy_profile.clone()),
        verified: None,
    })
}

fn against(
    tuning: &Tuning,
    standings: &Standings,
    winner: usize,
    name: &str,
    other: Option<usize>,
) -> String {
    let Some(other) = other else {
        return format!("The {name} setting failed, so there is no saving against it.");
    };
    if other == winner {
        return format!(
            "It is also the {name} setting{}.",
            if name == "fastest" { " that ran" } else { "" }
        );
    }
    let quantities = [
        (Objective::EnergyDelay, "energy × delay"),
        (Objective::Energy, "energy"),
        (Objective::Time, "time"),
    ];
    let shown = &quantities[usize::from(tuning.options.goal.minimize != Objective::EnergyDelay)..];
    let compared =
        |&(objective, noun)| Some((Comparison::of(standings, winner, other, objective)?, noun));
    let changes = Vec::from_iter(shown.iter().filter_map(compared));
    let basis = match standings
        .ratio(winner, other, Objective::Time)
        .filter(|ratio| ratio.high.is_finite())
    {
        Some(ratio) => format!("95 % intervals from {} paired rounds", ratio.rounds),
        None => "too few paired rounds for intervals, so raise --budget".into(),
    };
    format!(
        "Against the {name} setting ({}): {}; {basis}.",
        printable(&tuning.knobs.label(other)),
        Vec::from_iter(changes.iter().map(|(change, noun)| change.describe(noun))).join(", ")
    )
}

fn confirmation(tuning: &Tuning, standings: &Standings, winner: usize, rival: usize) -> String {
    let ratio = standings.ratio(winner, rival, tuning.options.goal.minimize);
    let verdict = match ratio.map(|ratio| ratio.lead(USUAL_MARGIN)) {
        Some(Lead::First) => "is confirmed to be worse".into(),
        Some(Lead::Neither) => format!(
            "is confirmed to be within {} %, so either will do",
            100.0 * USUAL_MARGIN
        ),
        _ => "could not be told from it".into(),
    };
    let rounds = counted(ratio.map_or(0, |ratio| ratio.rounds), "paired round");
    format!(
        "The runner-up ({}) {verdict}, after {rounds}.",
        printable(&tuning.knobs.label(rival))
    )
}

fn ending(tuning: &Tuning, advice: &[Advice], journal: &Path) -> String {
    let count = |is: fn(&Advice) -> bool| advice.iter().filter(|advice| is(advice)).count();
    let (tried, failed) = (
        count(|advice| advice.measured || advice.failed),
        count(|advice| advice.failed),
    );
    let failures =
        (failed > 0).then(|| format!(", and {failed} failed (see {})", journal.display()));
    let reason = match advice.iter().find(|advice| advice.measure_next) {
        Some(_) => "The budget ended the search; raise --budget to go on.",
        None if tried == advice.len() => "",
        None => "Little is left to gain.",
    };
    let (runs, all) = (counted(tuning.runs.len(), "run"), advice.len());
    format!(
        "{runs} tried {tried} of {all} settings{}. {reason}",
        failures.unwrap_or_default()
    )
    .trim_end()
    .into()
}

fn nothing_worked(tuning: &Tuning, journal: &Path) -> Error {
    let first = tuning.runs.iter().find_map(|(candidate, run)| {
        let (failure, log) = (
            run.failure.as_ref()?,
            run.log.as_deref().unwrap_or_default(),
        );
        let lines = String::from_iter(log.lines().map(|line| format!("\n  {}", printable(line))));
        Some(format!(
            "With {}, {}.{lines}",
            printable(&tuning.knobs.label(*candidate)),
            printable(failure)
        ))
    });
    Error::failed(format!(
        "every setting that was tried failed (see {}); once that is mended, pass --overwrite. {}",
        journal.display(),
        first.unwrap_or_default()
    ))
}
