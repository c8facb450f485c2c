//! Which structure is best, then which of its settings, and whether the runs can tell.

mod costs;
#[cfg(test)]
mod tests;

use crate::ground::grouped;
use crate::results::{Answer, Cost, Group, Outcome, Ratio, Role, Row, Service, Standing, Verdict};
use costs::Costs;
use perjoule_model::{Lead, PairedRatio};

/// Costs within this share of each other count as the same, unless the user says otherwise.
pub(crate) const USUAL_MARGIN: f64 = 0.05;

pub(crate) fn verdicts(groups: &[Group], margin: f64) -> Vec<Verdict> {
    groups
        .iter()
        .filter_map(|group| verdict(group, margin))
        .collect()
}

/// Microbenchmarks do different work, so none of them wins.
fn verdict(group: &Group, margin: f64) -> Option<Verdict> {
    let first = group.rows.first().filter(|row| row.workload != "micro")?;
    let energy_source =
        (group.rows.iter()).find_map(|row| row.joules_per_op.and(row.energy_source));
    let cost = Cost::among(&Vec::from_iter(group.rows.iter().map(|row| row.row)));
    let costs = |(position, row)| Costs::of(position, row, cost);
    let costs = Vec::from_iter(group.rows.iter().enumerate().map(costs));
    let all = Vec::from_iter(&costs);
    let best = best_of(&all)?;
    // For those who cannot use the best.
    let among = |qualifies: fn(&Row) -> bool| {
        let field = Vec::from_iter(costs.iter().filter(|costs| qualifies(costs.row)));
        let own_best = best_of(&field).filter(|_| !qualifies(best.row))?;
        Some(answer(&field, own_best, margin))
    };
    Some(Verdict {
        format_version: Verdict::FORMAT_VERSION,
        workload: group.title.clone(),
        answer: answer(&all, best, margin),
        fifo: among(|row| row.kind.as_deref() == Some("queue")),
        undelayed: among(|row| row.max_delay_us.is_none_or(|us| us == 0.0)),
        cost,
        question: first.setting.with_role(Role::Question).to_json(&[]),
        energy_source,
        margin,
    })
}

/// Medians of different rounds carry the machine's drift, so they only propose: the cheapest of
/// those that ran longest meets every other in the rounds that they share.
///
/// One that fell behind a fixed load is best only if all did, and then by what came through.
fn best_of<'a>(field: &[&'a Costs<'a>]) -> Option<&'a Costs<'a>> {
    let (behind, field): (Vec<_>, Vec<_>) =
        (field.iter().copied()).partition(|costs| costs.row.fell_behind());
    if field.is_empty() {
        return (behind.into_iter()).max_by(|a, b| a.row.ops_per_s.total_cmp(&b.row.ops_per_s));
    }
    let known = field
        .iter()
        .filter_map(|&costs| Some((costs, costs.median?)));
    let by_runs = |a: &Costs, b: &Costs| b.row.samples.len().cmp(&a.row.samples.len());
    let (first, _) = known.min_by(|a, b| by_runs(a.0, b.0).then(a.1.total_cmp(&b.1)))?;
    let is_ahead = |other: &Costs, best| other.over(best).is_some_and(|ratio| ratio.median < 1.0);
    Some(field.iter().fold(
        first,
        |best, &other| if is_ahead(other, best) { other } else { best },
    ))
}

/// A row against the best one.
struct Match<'a> {
    costs: &'a Costs<'a>,
    ratio: Option<PairedRatio>,
    lead: Lead,
    /// Whether it may be ahead by more than the margin.
    is_threat: bool,
}

impl<'a> Match<'a> {
    fn new(costs: &'a Costs<'a>, best: &Costs, margin: f64) -> Self {
        let ratio = costs.over(best);
        let lead = ratio
            .map(|ratio| ratio.lead(margin))
            .filter(|&lead| lead != Lead::First);
        let is_threat = ratio.is_none_or(|ratio| ratio.low * (1.0 + margin) < 1.0);
        if costs.row.fell_behind() {
            // It did less work, so it has no ratio. It is out if that was no mishap, or if it
            // costs more even so.
            let is_out = costs.row.surely_fell_behind() || lead == Some(Lead::Second);
            return Self {
                costs,
                ratio: None,
                lead: if is_out { Lead::Second } else { Lead::Unknown },
                is_threat: is_threat && !is_out,
            };
        }
        Self {
            costs,
            ratio,
            lead: lead.unwrap_or(Lead::Unknown),
            is_threat,
        }
    }

    fn median(&self) -> f64 {
        self.ratio.map_or(f64::INFINITY, |ratio| ratio.median)
    }

    fn ratio(&self) -> Ratio {
        let end = |of: fn(PairedRatio) -> f64| self.ratio.map(of).filter(|end| end.is_normal());
        Ratio {
            ratio: end(|ratio| ratio.median),
            ratio_low: end(|ratio| ratio.low),
            ratio_high: end(|ratio| ratio.high),
            rounds: self
                .ratio
                .map(|ratio| ratio.rounds)
                .filter(|&rounds| rounds > 0),
        }
    }
}

fn answer<'a>(field: &[&'a Costs<'a>], best: &'a Costs<'a>, margin: f64) -> Answer {
    let own = Vec::from_iter(
        field
            .iter()
            .copied()
            .filter(|costs| costs.row.structure == best.row.structure),
    );
    let among_structures = own.len() < field.len();
    let name = |costs: &'a Costs| {
        if among_structures {
            &costs.row.structure
        } else {
            &costs.row.label
        }
    };
    let others = field.iter().filter(|costs| costs.position != best.position);
    let mut matches = Vec::from_iter(others.map(|costs| Match::new(costs, best, margin)));
    let is_behind = |other: &Match| other.costs.row.fell_behind();
    matches
        .sort_by(|a, b| (is_behind(a).cmp(&is_behind(b))).then(a.median().total_cmp(&b.median())));
    let (siblings, rivals): (Vec<_>, Vec<_>) = matches
        .iter()
        .partition(|other| name(other.costs) == name(best));
    let leaders = Vec::from_iter(
        grouped(&rivals, |rival| name(rival.costs))
            .iter()
            .map(|same| *same[0]),
    );
    let equivalents = Vec::from_iter(leaders.iter().filter(|rival| rival.lead == Lead::Neither));

    let (outcome, rival) = match (leaders.first(), equivalents.first()) {
        _ if best.row.fell_behind() => (Outcome::Undecided, None),
        (Some(nearest), _)
            if leaders.iter().all(|rival| rival.lead == Lead::Second)
                && rivals.iter().all(|rival| rival.lead != Lead::Unknown) =>
        {
            (Outcome::Winner, Some(nearest))
        }
        (Some(nearest), Some(&equal))
            if nearest.lead != Lead::Unknown && !matches.iter().any(|other| other.is_threat) =>
        {
            (Outcome::Equivalent, Some(equal))
        }
        (nearest, _) => (Outcome::Undecided, nearest),
    };
    let unsettled = rivals.iter().filter(|rival| rival.lead == Lead::Unknown);
    let open = match outcome {
        Outcome::Undecided => {
            Vec::from_iter(unsettled.chain(siblings.iter().filter(|sibling| sibling.is_threat)))
        }
        Outcome::Equivalent => Vec::from_iter(
            leaders
                .iter()
                .filter(|rival| rival.lead == Lead::Unknown)
                .chain(rival),
        ),
        Outcome::Winner => Vec::from_iter(rival),
    };
    let rounds = |other: &Match| Some(other.ratio?.rounds_to_settle(margin) as f64);
    let best_rounds = open
        .iter()
        .filter_map(|other| rounds(other))
        .reduce(f64::max);
    let own_seconds = open
        .iter()
        .map(|other| Some(rounds(other)? * other.costs.row.seconds));
    let seconds: Option<f64> = own_seconds
        .chain([best_rounds.map(|rounds| rounds * best.row.seconds)])
        .sum();
    let runs = || {
        rival
            .iter()
            .flat_map(|rival| &rival.costs.row.samples)
            .chain(&best.row.samples)
    };
    let disturbed = runs().filter(|run| run.disturbance.is_some()).count();
    let standing = |rival: &&Match| Standing {
        label: rival.costs.row.label.clone(),
        ratio: rival.ratio(),
        service: Service::of(rival.costs.row),
    };
    Answer {
        outcome,
        best: name(best).clone(),
        rival: rival.map(|rival| name(rival.costs).clone()),
        lead: rival.map(|rival| rival.ratio()).unwrap_or_default(),
        equivalents: equivalents
            .iter()
            .map(|rival| rival.costs.row.label.clone())
            .collect(),
        seconds_to_settle: seconds
            .filter(|seconds| seconds.is_normal() && outcome == Outcome::Undecided),
        best_label: best.row.label.clone(),
        best_setting: best.row.setting.with_role(Role::Choice).to_json(&[]),
        ops_per_s: best.row.ops_per_s,
        joules_per_op: best.row.joules_per_op,
        cpu_seconds_per_op: best.row.cpu_seconds_per_op(),
        service: Service::of(best.row),
        rival_service: (rival.map(|rival| Service::of(rival.costs.row))).unwrap_or_default(),
        disturbed_share: runs()
            .next()
            .map(|_| disturbed as f64 / runs().count() as f64),
        standings: leaders.iter().map(standing).collect(),
        tuning: (among_structures && own.len() > 1 && !best.row.fell_behind())
            .then(|| answer(&own, best, margin).into()),
        in_contention: open
            .iter()
            .map(|other| other.costs.position)
            .chain([best.position])
            .collect(),
    }
}
