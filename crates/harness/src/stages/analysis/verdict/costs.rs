//! What a row's operations cost, round by round.

use crate::results::{Cost, EnergySource, Entrant, Sample};
use perjoule_model::PairedRatio;
use std::collections::BTreeMap;

/// A stored interval of less confidence than this, as from under five runs, decides nothing.
const LEAST_CONFIDENCE: f64 = 0.9;

pub(super) struct Costs<'a> {
    /// In its group.
    pub(super) position: usize,
    pub(super) row: &'a Entrant<'a>,
    /// `None` if it lacks the figure by which its rivals are judged.
    pub(super) median: Option<f64>,
    interval: Option<(f64, f64)>,
    /// By round. Pooled files may have a round several times.
    runs: BTreeMap<u64, Vec<f64>>,
}

impl<'a> Costs<'a> {
    pub(super) fn of(position: usize, row: &'a Entrant<'a>, cost: Cost) -> Self {
        let typical_watts = row.joules_per_op.map(|joules| joules * row.ops_per_s);
        let of_run = |run: &Sample| match cost {
            Cost::Energy if row.energy_source == Some(EnergySource::Estimated) => {
                Some((typical_watts? + row.extra_watts_in(run)) / run.ops_per_s)
            }
            Cost::Energy => Some(run.watts? / run.ops_per_s),
            Cost::Time => Some(run.ops_per_s.recip()),
            Cost::CpuTime => run.cpu_seconds_per_op(),
        };
        let mut runs = BTreeMap::<_, Vec<_>>::new();
        for (number, run) in (1..).zip(&row.samples) {
            runs.entry(run.round.unwrap_or(number))
                .or_default()
                .extend(of_run(run));
        }
        let (median, interval) = match cost {
            Cost::Energy => (
                typical_watts.map(|watts| watts / row.ops_per_s),
                row.joules_per_op_low.zip(row.joules_per_op_high),
            ),
            Cost::Time => (
                Some(row.ops_per_s.recip()),
                (row.ops_per_s_high.zip(row.ops_per_s_low))
                    .map(|(high, low)| (high.recip(), low.recip())),
            ),
            Cost::CpuTime => (row.cpu_seconds_per_op(), None),
        };
        Self {
            position,
            row,
            median: median.filter(|cost| cost.is_normal()),
            interval: interval.filter(|_| row.confidence.is_none_or(|own| own >= LEAST_CONFIDENCE)),
            runs,
        }
    }

    /// From the rounds that both ran in. Rows of a table have none, and their medians' intervals
    /// then give a wider one.
    pub(super) fn over(&self, other: &Self) -> Option<PairedRatio> {
        let shared = (self.runs.iter())
            .filter_map(|(round, own)| Some(own.iter().zip(other.runs.get(round)?)));
        let median = self.median? / other.median?;
        PairedRatio::of(shared.flatten().map(|(own, other)| (*own, *other))).or_else(|| {
            let ends = self.interval.zip(other.interval);
            let (low, high) = ends.map_or((0.0, f64::INFINITY), |(own, other)| {
                (own.0 / other.1, own.1 / other.0)
            });
            Some(PairedRatio::between(
                low,
                median,
                high,
                self.row.reps.min(other.row.reps),
            ))
        })
    }
}
