//! What changed between two sets of results, beyond their noise.

use crate::ground::{Result, grouped, require};
use crate::results::{EnergySource, Labeller, Results, Role, Row, Sample, Setting, Simulated};
use perjoule_model::{Change, Summary};
use serde::Serialize;
use std::collections::HashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Metric {
    OpsPerS,
    JoulesPerOp,
    Cycles,
    CpuSecondsPerOp,
    LatencyP50Ns,
    LatencyP99Ns,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Shift {
    Worse,
    Better,
    /// Within noise, or below the threshold.
    Unchanged,
    /// A side has fewer than two runs.
    Undecided,
    /// Only the earlier results have it.
    Missing,
    New,
}

#[derive(Serialize)]
pub(crate) struct Comparison {
    pub(crate) workload: String,
    pub(crate) setting: String,
    structure: String,
    threads: Option<usize>,
    pub(crate) metric: Metric,
    pub(crate) energy_source: Option<EnergySource>,
    /// Geometric means of the runs, or else the stored figures.
    pub(crate) before: Option<f64>,
    pub(crate) after: Option<f64>,
    /// After over before, and its 95 % interval.
    pub(crate) ratio: Option<f64>,
    pub(crate) low: Option<f64>,
    pub(crate) high: Option<f64>,
    p_value: Option<f64>,
    pub(crate) verdict: Shift,
}

/// One figure of one setting, on one side.
struct Figure<'a> {
    side: usize,
    workload: String,
    setting: String,
    /// What else must agree.
    context: String,
    structure: &'a str,
    threads: Option<usize>,
    metric: Metric,
    source: Option<EnergySource>,
    value: f64,
    /// `None` for a simulation, which has no noise.
    samples: Option<Vec<f64>>,
}

/// Estimated energy is time times a constant, so it is not compared as well. At a fixed load, a
/// change shows in CPU time and latency long before it does in throughput.
fn figures_of_row(
    side: usize,
    row: &Row,
    [workload, setting]: [String; 2],
) -> impl Iterator<Item = Figure<'_>> {
    let joules = row
        .joules_per_op
        .filter(|_| row.energy_source == Some(EnergySource::Measured));
    type OfRun = fn(&Sample) -> Option<f64>;
    let at_load = |figure: Option<f64>| figure.filter(|_| row.is_at_fixed_load());
    let metrics: [(_, _, OfRun); 5] = [
        (Metric::OpsPerS, Some(row.ops_per_s), |run| {
            Some(run.ops_per_s)
        }),
        (Metric::JoulesPerOp, joules, |run| {
            Some(run.watts? / run.ops_per_s)
        }),
        (
            Metric::CpuSecondsPerOp,
            at_load(row.cpu_seconds_per_op()),
            Sample::cpu_seconds_per_op,
        ),
        (Metric::LatencyP50Ns, at_load(row.latency_p50_ns), |run| {
            Some(run.delivery?.latency_p50_ns)
        }),
        (Metric::LatencyP99Ns, at_load(row.latency_p99_ns), |run| {
            Some(run.delivery?.latency_p99_ns)
        }),
    ];
    metrics
        .into_iter()
        .filter_map(move |(metric, value, of_run)| {
            let is_energy = metric == Metric::JoulesPerOp;
            let samples = row.samples.iter().filter_map(of_run);
            Some(Figure {
                side,
                workload: workload.clone(),
                setting: setting.clone(),
                context: String::new(),
                structure: &row.structure,
                threads: Some(row.threads).filter(|&count| count > 0),
                metric,
                source: row.energy_source.filter(|_| is_energy),
                value: value?,
                samples: Some(samples.collect()),
            })
        })
}

fn figures_of_simulation(side: usize, row: &Simulated) -> [Figure<'_>; 2] {
    [
        (Metric::Cycles, row.cycles as f64),
        (Metric::JoulesPerOp, row.joules_per_op),
    ]
    .map(|(metric, value)| Figure {
        side,
        workload: format!("Simulated Myriad1, {}", row.mode),
        setting: format!(
            "{} on {}",
            row.variant,
            crate::ground::counted(row.shaves, "SHAVE")
        ),
        context: format!("{} {} {}", row.operations, row.seed, row.parameters),
        structure: &row.variant,
        threads: Some(row.shaves),
        metric,
        source: Some(EnergySource::Simulated),
        value,
        samples: None,
    })
}

/// A change counts if it is beyond noise and larger than `threshold`, a fraction.
pub(crate) fn compare(sides: [&Results; 2], threshold: f64) -> Result<Vec<Comparison>> {
    let types = sides
        .map(|side| HashSet::<_>::from_iter(side.rows.iter().map(|row| row.machine.type_key())));
    // One machine may stand against another; among several, each stands against its like.
    let is_mixed = types.iter().any(|types| types.len() > 1);
    if !is_mixed && types[0] != types[1] {
        tracing::warn!("the two come from different machines, or different kernels");
    }
    // The build is what is compared, so it is no part of the question here.
    let rows = (0..2).flat_map(|side| {
        sides[side]
            .rows
            .iter()
            .map(move |row| (side, row, Setting::of(row)))
    });
    let (mut figures, mut numbers) = (Vec::new(), std::collections::HashMap::new());
    let groups = grouped(rows, |(.., setting)| setting.with_role(Role::Question));
    let questions = Vec::from_iter(
        groups
            .iter()
            .map(|rows| rows[0].2.with_role(Role::Question)),
    );
    let titles = Labeller::among(&questions);
    for (rivals, question) in groups.iter().zip(&questions) {
        let choices = Vec::from_iter(rivals.iter().map(|row| row.2.with_role(Role::Choice)));
        let (labeller, title) = (Labeller::among(&choices), titles.title(question));
        for (&(side, row, _), choices) in rivals.iter().zip(&choices) {
            let next = numbers.len() + 1;
            let number = *numbers.entry(row.machine.type_key()).or_insert(next);
            let machine = is_mixed.then(|| format!(" (machine type {number})"));
            let names = [
                title.clone() + &machine.unwrap_or_default(),
                labeller.label(choices),
            ];
            figures.extend(figures_of_row(side, row, names));
        }
    }
    for (side, results) in sides.into_iter().enumerate() {
        figures.extend((results.simulated.iter()).flat_map(|row| figures_of_simulation(side, row)));
    }
    let same = grouped(&figures, |&figure| {
        (
            &figure.workload,
            &figure.setting,
            &figure.context,
            figure.metric,
        )
    });
    let (mut comparisons, changes): (Vec<_>, Vec<_>) =
        same.iter().map(|figures| comparison(figures)).unzip();
    require!(
        sides.iter().any(|side| side.failed_runs > 0)
            || (comparisons.iter()).any(|comparison| comparison.ratio.is_some()),
        "the two have no setting in common; compare results of the same plan or command"
    );
    let mut beyond_noise =
        Change::beyond_noise(&Vec::from_iter(changes.iter().flatten().copied())).into_iter();
    for (comparison, change) in comparisons.iter_mut().zip(changes) {
        let is_real = change.is_none() || beyond_noise.next() == Some(true);
        if let (Shift::Unchanged, Some(ratio)) = (comparison.verdict, comparison.ratio)
            && is_real
            && (ratio - 1.0).abs() > threshold
        {
            let is_better = (ratio > 1.0) == (comparison.metric == Metric::OpsPerS);
            comparison.verdict = if is_better {
                Shift::Better
            } else {
                Shift::Worse
            };
        }
    }
    Ok(comparisons)
}

/// What can be decided is called unchanged for now.
fn comparison(figures: &[&Figure]) -> (Comparison, Option<Change>) {
    let (first, of) = (figures[0], |side| {
        figures.iter().filter(move |figure| figure.side == side)
    });
    let [before, after] = [0, 1]
        .map(|side| Summary::of(of(side).map(|figure| figure.value)).map(|summary| summary.median));
    let samples = [0, 1].map(|side| {
        Vec::from_iter(of(side).flat_map(|figure| figure.samples.iter().flatten().copied()))
    });
    let change = Change::between(&samples[0], &samples[1]);
    let mean = |samples: &Vec<f64>| {
        (samples.iter().map(|sample| sample.ln()).sum::<f64>() / samples.len() as f64).exp()
    };
    let [before, after] = if change.is_some() {
        samples.each_ref().map(mean).map(Some)
    } else {
        [before, after]
    };
    let comparison = Comparison {
        workload: first.workload.clone(),
        setting: first.setting.clone(),
        structure: first.structure.into(),
        threads: first.threads,
        metric: first.metric,
        energy_source: first.source,
        before,
        after,
        ratio: before.zip(after).map(|(before, after)| after / before),
        low: change.map(|change| change.low),
        high: change.map(|change| change.high),
        p_value: change.map(|change| change.p_value),
        verdict: match (before, after) {
            (None, _) => Shift::New,
            (_, None) => Shift::Missing,
            _ if change.is_none() && first.samples.is_some() => Shift::Undecided,
            _ => Shift::Unchanged,
        },
    };
    (comparison, change)
}
