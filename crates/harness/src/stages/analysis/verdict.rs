//! Which setting is best, and whether the measurements can tell.

use crate::ground::{quantity, significant};
use crate::results::{Entrant, Group};

/// How many tied leaders a sentence names.
const NAMED_LEADERS: usize = 3;

/// A row's cost per operation, and its interval: joules, or seconds where there are none.
struct Cost<'a> {
    row: &'a Entrant<'a>,
    value: f64,
    interval: Option<(f64, f64)>,
}

impl<'a> Group<'a> {
    /// Cheapest first.
    fn costs(&'a self) -> Vec<Cost<'a>> {
        let by_energy = self.rows.iter().any(|row| row.joules_per_op.is_some());
        let cost = |row: &'a Entrant| {
            let (value, low, high) = match by_energy {
                true => (
                    row.joules_per_op?,
                    row.joules_per_op_low,
                    row.joules_per_op_high,
                ),
                false => (
                    row.ops_per_s.recip(),
                    row.ops_per_s_high.map(f64::recip),
                    row.ops_per_s_low.map(f64::recip),
                ),
            };
            let interval = low.zip(high);
            Some(Cost {
                row,
                value,
                interval,
            })
        };
        let mut costs = Vec::from_iter(self.rows.iter().filter_map(cost));
        costs.sort_by(|a, b| a.value.total_cmp(&b.value));
        costs
    }

    pub(crate) fn best_row(&'a self) -> Option<&'a Entrant<'a>> {
        self.costs().first().map(|cost| cost.row)
    }

    /// A sentence. If a stack or bag wins, another follows for those who need FIFO order.
    pub(crate) fn verdict(&'a self) -> Option<String> {
        let is_fifo = |row: &&Entrant| row.kind.as_deref() == Some("queue");
        let queues = Group {
            title: "In FIFO order".into(),
            rows: self.rows.iter().filter(is_fifo).cloned().collect(),
            set_up: String::new(),
            labeller: Default::default(),
        };
        let of_queues = queues
            .leaders()
            .filter(|_| self.best_row().is_some_and(|best| !is_fifo(&best)));
        Some(Vec::from_iter([self.leaders()?].into_iter().chain(of_queues)).join(" "))
    }

    /// Settings whose intervals overlap the best one's count as tied with it.
    /// Microbenchmarks do different work, so none of them wins.
    fn leaders(&'a self) -> Option<String> {
        let costs = self.costs();
        let best = costs.first().filter(|best| best.row.workload != "micro")?;
        let (superlative, figure) = match (best.row.joules_per_op, best.row.energy_source) {
            (Some(joules), Some(source)) => (
                "uses the least energy",
                format!(
                    "{} per {}, {source}",
                    quantity(joules, "J"),
                    best.row.region.map_or("operation", |_| "pixel")
                ),
            ),
            _ => ("is the fastest", quantity(best.row.ops_per_s, "op/s")),
        };
        let overlaps = |other: &&Cost| match (best.interval, other.interval) {
            (Some((_, best_high)), Some((other_low, _))) => other_low <= best_high,
            _ => true,
        };
        let leaders = Vec::from_iter(
            costs
                .iter()
                .filter(overlaps)
                .map(|cost| cost.row.label.clone()),
        );
        let (title, winner) = (&self.title, best.row.label.clone());
        let sentence = if costs.len() == 1 {
            format!("{title}: only {winner} was run ({figure}).")
        } else if best.interval.is_none() {
            format!(
                "{title}: {winner} came first ({figure}), but one run cannot tell that from noise."
            )
        } else if leaders.len() > 1 {
            format!(
                "{title}: {} are within noise of each other (the first: {figure}).",
                listed(&leaders)
            )
        } else {
            let rival = costs
                .iter()
                .find(|cost| cost.row.structure != best.row.structure);
            let rival = rival.unwrap_or(&costs[1]);
            let (ratio, rival) = (
                significant(rival.value / best.value),
                rival.row.label.clone(),
            );
            format!(
                "{title}: {winner} {superlative} ({figure}); {rival} takes {ratio} times as much."
            )
        };
        Some(sentence)
    }
}

pub(crate) fn findings(rows: &[crate::results::Row]) -> Vec<String> {
    let groups = crate::results::groups(rows);
    let answered = groups.iter().filter(|group| !group.is_held_out());
    answered.filter_map(Group::verdict).collect()
}

fn listed(names: &[String]) -> String {
    match names {
        [most @ .., last] if names.len() <= NAMED_LEADERS => {
            format!("{} and {last}", most.join(", "))
        }
        _ => format!(
            "{} and {} more",
            names[..NAMED_LEADERS].join(", "),
            names.len() - NAMED_LEADERS
        ),
    }
}

#[cfg(test)]
mod tests {
    use crate::results::{EnergySource, Row};

    fn verdict(results: &[(&str, usize, f64, Option<f64>)]) -> String {
        let row =
            |&(structure, threads, microjoules, margin): &(&str, usize, f64, Option<f64>)| Row {
                workload: "set".into(),
                structure: structure.into(),
                threads,
                joules_per_op: Some(microjoules * 1e-6),
                joules_per_op_low: margin.map(|margin| (microjoules - margin) * 1e-6),
                joules_per_op_high: margin.map(|margin| (microjoules + margin) * 1e-6),
                energy_source: Some(EnergySource::Estimated),
                ..Row::default()
            };
        crate::results::groups(&Vec::from_iter(results.iter().map(row)))[0]
            .verdict()
            .unwrap()
    }

    #[test]
    fn a_clear_winner_is_compared_with_the_next_structure() {
        assert_eq!(
            verdict(&[
                ("b", 2, 5.0, Some(0.5)),
                ("a", 1, 4.0, Some(0.5)),
                ("a", 2, 2.0, Some(0.5))
            ]),
            "Set: a on 2 threads uses the least energy (2.00 µJ per operation, estimated); \
             b on 2 threads takes 2.50 times as much."
        );
    }

    #[test]
    fn overlapping_intervals_name_no_winner() {
        assert_eq!(
            verdict(&[
                ("a", 2, 2.0, Some(0.5)),
                ("b", 1, 2.8, Some(0.5)),
                ("c", 1, 9.0, Some(0.5))
            ]),
            "Set: a on 2 threads and b on 1 thread are within noise of each other \
             (the first: 2.00 µJ per operation, estimated)."
        );
    }

    #[test]
    fn a_bag_that_wins_is_followed_by_the_best_queue() {
        let row = |name: &str, kind: &str, ops_per_s| Row {
            workload: "queue".into(),
            structure: name.into(),
            kind: Some(kind.into()),
            ops_per_s,
            ..Row::default()
        };
        let verdict = |bag_rate| {
            crate::results::groups(&[row("b", "bag", bag_rate), row("q", "queue", 5.0)])[0]
                .verdict()
                .unwrap()
        };
        assert!(verdict(9.0).contains("In FIFO order: only q"));
        assert!(!verdict(1.0).contains("FIFO"));
    }

    #[test]
    fn single_runs_name_no_winner() {
        assert!(
            verdict(&[("a", 1, 1.0, None), ("b", 1, 9.0, None)])
                .contains("cannot tell that from noise")
        );
    }
}
