//! Who leads, and which comparisons with the leader still need paired rounds.

use super::Tuning;
use super::journal::Run;
use crate::ground::{Result, distinct};
use crate::results::Row;
use crate::stages::analysis::USUAL_MARGIN;
use perjoule_model::search::{Advice, Objective};
use perjoule_model::{Lead, OpsPerSecond, PairedRatio, Watts};
use std::collections::BTreeMap;

/// The runner-up is confirmed against the leader unless it costs this much more.
const RIVALRY: f64 = 1.25;
/// Fewer rounds give no interval.
const LEAST_ROUNDS: usize = 3;
/// A comparison ends once it would take more to settle. At this many, it withstands an outlier.
const MOST_ROUNDS: usize = 9;

pub(super) struct Standings<'a> {
    tuning: &'a Tuning<'a>,
    /// The next run of the search, if one is worthwhile.
    pub(super) unexplored: Option<usize>,
    /// The search's two best, its fastest and the first setting, best first by all their runs.
    pub(super) finalists: Vec<Advice>,
    /// It meets the limits if any finalist does.
    pub(super) winner: Option<usize>,
    pub(super) rival: Option<usize>,
    pub(super) fastest: Option<usize>,
    pub(super) first: Option<usize>,
}

/// Within the cap, if any is.
fn fastest(ranking: &[Advice], cap: Option<Watts>) -> Option<usize> {
    let key = |advice: &Advice| {
        let is_within = cap.is_none_or(|cap| advice.power.is_some_and(|power| power.value <= cap));
        Some((
            is_within,
            advice.throughput?.value.0.to_bits(),
            advice.index,
        ))
    };
    ranking.iter().filter_map(key).max().map(|best| best.2)
}

impl<'a> Standings<'a> {
    pub(super) fn of(tuning: &'a Tuning) -> Result<Self> {
        let mut ran = tuning.search.ranking();
        let unexplored = (ran.iter().find(|advice| advice.measure_next)).map(|advice| advice.index);
        ran.retain(|advice| advice.measured);
        let first = ran.iter().any(|advice| advice.index == 0).then_some(0);
        let cap = tuning.options.goal.max_power;
        let best = ran.iter().take(2).map(|advice| advice.index);
        let chosen = distinct(&Vec::from_iter(best.chain(fastest(&ran, cap)).chain(first)));
        ran.retain(|advice| chosen.contains(&advice.index));
        let is_repeated =
            |(candidate, run): &(usize, Run)| run.round.is_some() && chosen.contains(candidate);
        let finalists = if tuning.runs.iter().any(is_repeated) {
            tuning.rank(&chosen)?
        } else {
            ran
        };
        let mut standings = Self {
            tuning,
            unexplored,
            winner: finalists.first().map(|advice| advice.index),
            rival: None,
            fastest: fastest(&finalists, cap),
            first,
            finalists,
        };
        let (Some(leader), objective) = (standings.winner, tuning.options.goal.minimize) else {
            return Ok(standings);
        };
        // Pairs cancel the drift that the means of all runs still have.
        let feasible = || {
            (standings.finalists.iter().filter(|advice| advice.feasible)).map(|advice| advice.index)
        };
        let paired = |other| Some((other, standings.ratio(other, leader, objective)?));
        let ahead = (feasible().filter_map(paired))
            .filter(|(_, ratio)| ratio.rounds >= LEAST_ROUNDS && ratio.median < 1.0)
            .min_by(|a, b| a.1.median.total_cmp(&b.1.median));
        let winner = ahead.map_or(leader, |(other, _)| other);
        let is_close = |&other: &usize| {
            standings
                .unpaired(other, winner, objective)
                .is_some_and(|ratio| ratio < RIVALRY)
        };
        // The winner is always run again, against the runner-up if there is nobody else.
        let is_alone = [standings.fastest, first]
            .iter()
            .flatten()
            .all(|&other| other == winner);
        let rival = feasible()
            .find(|&other| other != winner)
            .filter(|other| is_alone || is_close(other));
        (standings.winner, standings.rival) = (Some(winner), rival);
        standings
            .finalists
            .sort_by_key(|advice| advice.index != winner);
        Ok(standings)
    }

    /// Every candidate, with the winner first.
    pub(super) fn ranking(&self) -> Result<Vec<Advice>> {
        let mut ranking = self
            .tuning
            .rank(&Vec::from_iter(0..self.tuning.knobs.len()))?;
        for advice in &mut ranking {
            // A single lucky run of another setting does not undo what the rounds have shown.
            let finalist = self
                .finalists
                .iter()
                .find(|finalist| finalist.index == advice.index);
            advice.feasible = finalist.map_or(advice.feasible, |finalist| finalist.feasible);
            advice.measure_next = Some(advice.index) == self.unexplored;
        }
        ranking.sort_by_key(|advice| (Some(advice.index) != self.winner, !advice.feasible));
        Ok(ranking)
    }

    pub(super) fn rounds(&self) -> usize {
        let rounds = self.tuning.runs.iter().filter_map(|(_, run)| run.round);
        rounds.max().unwrap_or(0)
    }

    /// Each run's round and cost.
    fn costs(
        &self,
        candidate: usize,
        objective: Objective,
    ) -> impl Iterator<Item = (Option<usize>, f64)> {
        let cost =
            move |row: &Row| objective.cost(row.watts.map(Watts), OpsPerSecond(row.ops_per_s));
        let own = self
            .tuning
            .runs
            .iter()
            .filter(move |run| run.0 == candidate);
        own.filter_map(move |(_, run)| Some((run.round, cost(run.row.as_ref()?)?)))
    }

    /// One candidate's cost over another's, from the rounds that both were in.
    pub(super) fn ratio(
        &self,
        one: usize,
        other: usize,
        objective: Objective,
    ) -> Option<PairedRatio> {
        let others =
            BTreeMap::from_iter(self.costs(other, objective).filter(|run| run.0.is_some()));
        PairedRatio::of(
            (self.costs(one, objective))
                .filter_map(|(round, cost)| Some((cost, *others.get(&round)?))),
        )
    }

    /// The same from the geometric means of all their runs.
    pub(super) fn unpaired(&self, one: usize, other: usize, objective: Objective) -> Option<f64> {
        let mean = |candidate| {
            let logs = Vec::from_iter(self.costs(candidate, objective).map(|(_, cost)| cost.ln()));
            (!logs.is_empty()).then(|| logs.iter().sum::<f64>() / logs.len() as f64)
        };
        Some((mean(one)? - mean(other)?).exp())
    }

    /// The winner and those not yet told from it, as many as `left` runs can give an interval.
    /// Empty if there are none.
    pub(super) fn next_round(&self, left: usize) -> Vec<usize> {
        let Some(winner) = self
            .winner
            .filter(|_| self.rounds() < MOST_ROUNDS + LEAST_ROUNDS)
        else {
            return Vec::new();
        };
        let (mut field, mut planned) = (vec![winner], 0);
        let others = Vec::from_iter([self.rival, self.fastest, self.first].into_iter().flatten());
        for other in distinct(&others)
            .into_iter()
            .filter(|&other| other != winner)
        {
            let ratio = self.ratio(winner, other, self.tuning.options.goal.minimize);
            let done = ratio.map_or(0, |ratio| ratio.rounds);
            let may_settle = |ratio: PairedRatio| {
                ratio.lead(USUAL_MARGIN) == Lead::Unknown
                    && done + ratio.rounds_to_settle(USUAL_MARGIN) <= MOST_ROUNDS
            };
            let is_open = ratio.is_none_or(may_settle);
            let needed = LEAST_ROUNDS.saturating_sub(done).max(1);
            // Even too few rounds for an interval test the closest call.
            let fits = planned + needed + LEAST_ROUNDS <= left
                || field.len() < left && (needed == 1 || field.len() == 1);
            if is_open && fits {
                field.push(other);
                planned += needed;
            }
        }
        if field.len() < 2 {
            return Vec::new();
        }
        // Nobody always follows the same other, or always has the warm caches.
        field.sort_unstable();
        if self.rounds() % 2 == 1 {
            field.reverse();
        }
        field
    }
}
