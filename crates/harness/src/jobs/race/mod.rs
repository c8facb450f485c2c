//! Spending a time budget where it decides something.
//!
//! Every case first gets a few rounds. From then on a workload's rounds have only the best and
//! those that it has not yet beaten, and workloads that are settled get none.

use crate::ground::{Progress, Result};
use crate::results::{Answer, Outcome, Ratio, Row, Verdict, groups};
use crate::stages::analysis::verdicts;
use crate::stages::running::Heats;
use std::time::Instant;

/// The length of a run, unless the meter needs more. Rivals are then hardly apart in time.
pub(crate) const RUN_SECONDS: f64 = 0.025;
/// What a row's own interval needs, and so the models that are fitted to it.
pub(crate) const FIRST_ROUNDS: usize = 5;
/// For up to so many rounds, spare time narrows a winner's interval to the margin, and finds all
/// that are equivalent.
const MOST_NARROWING_ROUNDS: usize = 60;

#[derive(Clone, Copy)]
pub(crate) struct Race {
    /// The first rounds are run even if they take longer.
    pub(crate) seconds: f64,
    pub(crate) margin: f64,
}

/// What a workload's next round is for. The number is what a second of it counts as, so that
/// a question of structure that will not settle leaves some time to the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Structure = 1,
    Setting = 4,
    Narrowing = 8,
}

fn next_round(verdict: &Verdict) -> Option<(Purpose, Vec<usize>)> {
    let answers = || verdict.answers().map(|(answer, _)| answer);
    let is_open = |answer: &&Answer| answer.outcome == Outcome::Undecided && answer.rival.is_some();
    let is_vague = |answer: &&Answer| {
        let Ratio {
            ratio_low,
            ratio_high,
            rounds,
            ..
        } = answer.lead;
        rounds < Some(MOST_NARROWING_ROUNDS)
            && match answer.outcome {
                Outcome::Winner => {
                    ratio_high > ratio_low.map(|low| low * (1.0 + verdict.margin).powi(2))
                }
                _ => answer.in_contention.len() > 2,
            }
    };
    let wanted = [
        (Purpose::Structure, answers().find(is_open)),
        (
            Purpose::Setting,
            answers()
                .filter_map(|answer| answer.tuning.as_deref())
                .find(is_open),
        ),
        (Purpose::Narrowing, answers().find(is_vague)),
    ];
    (wanted.into_iter())
        .find_map(|(purpose, answer)| Some((purpose, answer?.in_contention.clone())))
}

/// One workload's place in the race.
struct Lane {
    heats: usize,
    cases: Vec<usize>,
    /// In weighted seconds.
    spent: f64,
    /// With positions among `cases`.
    next: Option<(Purpose, Vec<usize>)>,
}

impl Lane {
    fn judge(&mut self, heats: &Heats, margin: f64) {
        let rows = Vec::from_iter(self.cases.iter().map(|&case| heats.row(case)));
        self.next = verdicts(&groups(&rows), margin)
            .first()
            .and_then(next_round);
    }
}

impl Race {
    /// Passes the rows so far to `save` after each of `all` has had its first rounds.
    pub(crate) fn run(
        self,
        mut all: Vec<Heats>,
        mut save: impl FnMut(Vec<Row>) -> Result<()>,
    ) -> Result<Vec<Row>> {
        let (start, mut lanes) = (Instant::now(), Vec::new());
        for heats in 0..all.len() {
            all[heats].start(FIRST_ROUNDS, true)?;
            save(all[..=heats].iter().flat_map(Heats::rows).collect())?;
            for cases in all[heats].workloads().iter().cloned() {
                let mut lane = Lane {
                    heats,
                    cases,
                    spent: 0.0,
                    next: None,
                };
                lane.judge(&all[heats], self.margin);
                lanes.push(lane);
            }
        }
        let (task, unit, total) = ("close calls", "s", self.seconds.ceil() as usize);
        let (progress, left) = (
            Progress { task, unit, total },
            self.seconds - start.elapsed().as_secs_f64(),
        );
        if left > 0.0 {
            progress.announce(format_args!(
                "Racing the close calls, for at most {left:.0} s"
            ));
        } else {
            tracing::warn!(
                "the first {FIRST_ROUNDS} rounds used up the time; a larger --time-budget would go to the close calls"
            );
        }
        while start.elapsed().as_secs_f64() < self.seconds {
            let open = lanes.iter_mut().filter(|lane| lane.next.is_some());
            let Some(lane) = open.min_by(|a, b| a.spent.total_cmp(&b.spent)) else {
                break;
            };
            let Some((purpose, positions)) = lane.next.take() else {
                break;
            };
            let (heats, began) = (&mut all[lane.heats], Instant::now());
            progress.step(start.elapsed().as_secs() as usize, "");
            heats.run_again(positions.iter().map(|&at| lane.cases[at]).collect())?;
            lane.spent += began.elapsed().as_secs_f64() * f64::from(purpose as u8);
            lane.judge(heats, self.margin);
        }
        let rows: Result<Vec<_>> = all.into_iter().map(Heats::finish).collect();
        Ok(rows?.concat())
    }
}

/// As a race, or without one, the lab's repetitions of every case.
pub(crate) fn schedule(
    race: Option<Race>,
    all: Vec<Heats>,
    mut save: impl FnMut(Vec<Row>) -> Result<()>,
) -> Result<Vec<Row>> {
    if let Some(race) = race {
        return race.run(all, save);
    }
    all.into_iter().try_fold(Vec::new(), |mut rows, heats| {
        rows.extend(heats.repeat()?);
        save(rows.clone()).map(|()| rows)
    })
}

#[cfg(test)]
mod tests;
