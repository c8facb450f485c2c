//! From a combination's samples to its row.

use super::Lab;
use super::team::Run;
use crate::energy::{Activity, EnergyBasis};

use crate::format::counted;
use crate::results::{EnergySource, Row, Sample};
use crate::workload::Wait;
use perjoule_model::Summary;
use perjoule_platform::topology::Cpu;
use std::collections::BTreeSet;

impl Sample {
    pub(super) fn of(run: &Run) -> Self {
        let Run { window, ops, .. } = run;
        let per_op = |count: Option<u64>| Some(count? as f64 / *ops as f64).filter(|_| *ops > 0);
        let energy = window.energy.as_ref();
        let split = energy.map(|energy| energy.split()).unwrap_or_default();
        let watts = |joules: Option<perjoule_platform::energy::Joules>| {
            Some(joules?.0 / energy?.duration().as_secs_f64())
        };
        Self {
            seconds: window.seconds,
            ops: *ops,
            ops_per_s: *ops as f64 / window.seconds,
            cpu_seconds: window.cpu_seconds,
            watts: watts(split.total),
            package_w: watts(split.package),
            core_w: watts(split.cores),
            uncore_w: watts(split.uncore),
            dram_w: watts(split.dram),
            cache_misses_per_op: per_op(window.cache_misses),
            branch_misses_per_op: per_op(window.branch_misses),
            disturbance: window.disturbance.clone(),
            energy_problem: energy.and_then(|energy| energy.problems().into_iter().next()),
        }
    }
}

/// The median, and the ends of its interval.
fn spread(summary: Option<Summary>) -> [Option<f64>; 3] {
    let interval = summary.and_then(|summary| summary.interval);
    [
        summary.map(|s| s.median),
        interval.map(|i| i.low),
        interval.map(|i| i.high),
    ]
}

impl Lab {
    pub(super) fn summarise(&self, mut row: Row, activity: Activity, cpus: &[Cpu]) -> Row {
        let samples = std::mem::take(&mut row.samples);
        let summary =
            |of: &dyn Fn(&Sample) -> Option<f64>| Summary::of(samples.iter().filter_map(of));
        let median = |of: fn(&Sample) -> Option<f64>| summary(&of).map(|summary| summary.median);

        let distinct = |of: fn(&Cpu) -> usize| BTreeSet::from_iter(cpus.iter().map(of)).len();
        row.cpus = cpus.iter().map(|cpu| cpu.id).collect();
        row.sockets = distinct(|cpu| cpu.socket);
        row.reps = samples.len();

        let throughput = summary(&|sample| Some(sample.ops_per_s));
        let [ops_per_s, low, high] = spread(throughput);
        (row.ops_per_s, row.ops_per_s_low, row.ops_per_s_high) =
            (ops_per_s.unwrap_or_default(), low, high);
        row.confidence = throughput.and_then(|summary| Some(summary.interval?.confidence));
        row.ops = median(|sample| Some(sample.ops as f64)).unwrap_or_default() as u64;
        row.seconds = median(|sample| Some(sample.seconds)).unwrap_or_default();
        row.cpu_seconds = median(|sample| Some(sample.cpu_seconds)).unwrap_or_default();

        row.cache_misses_per_op = median(|sample| sample.cache_misses_per_op);
        row.branch_misses_per_op = median(|sample| sample.branch_misses_per_op);

        let mut estimate = None;
        match &self.basis {
            EnergyBasis::Measured { meter, .. } => {
                row.watts = median(|sample| sample.watts);
                (row.package_w, row.dram_w) = (median(|s| s.package_w), median(|s| s.dram_w));
                (row.core_w, row.uncore_w) = (median(|s| s.core_w), median(|s| s.uncore_w));
                row.energy_source = row.watts.map(|_| EnergySource::Measured);
                row.energy_meter = Some(meter.backend().to_string());
                row.warnings.extend_from_slice(meter.notes());
            }
            EnergyBasis::Estimated { estimator, .. } => {
                let mut busy_cores = distinct(|cpu| cpu.core) as f64;
                // Otherwise, missing CPU time is a disturbance, and no saving.
                if row.wait == Some(Wait::Park.to_string()) {
                    busy_cores = busy_cores.min(row.cpu_seconds / row.seconds);
                }
                let (watts, profile) = estimator.watts(activity, busy_cores, row.freq_ghz);
                estimate = Some(watts);
                (row.watts, row.energy_profile) = (estimate, Some(profile));
                row.energy_source = Some(EnergySource::Estimated);
            }
        }
        let joules_per_op = |sample: &Sample| {
            Some(estimate.or(sample.watts)? / sample.ops_per_s).filter(|joules| joules.is_finite())
        };
        [
            row.joules_per_op,
            row.joules_per_op_low,
            row.joules_per_op_high,
        ] = spread(summary(&joules_per_op));

        row.warnings
            .extend(warnings(&samples, row.threads, distinct(|cpu| cpu.core)));
        row.samples = samples;
        row
    }
}

fn warnings(samples: &[Sample], threads: usize, cores: usize) -> impl Iterator<Item = String> {
    let affected = |what: &str, of: fn(&Sample) -> &Option<String>| {
        let causes = Vec::from_iter(samples.iter().filter_map(|sample| of(sample).as_ref()));
        let (count, runs) = (causes.len(), counted(samples.len(), "run"));
        causes
            .first()
            .map(|cause| format!("{count} of {runs} {what}: {cause}"))
    };
    let crowded = (threads > cores).then(|| {
        format!(
            "more threads than cores: {threads} threads share {}",
            counted(cores, "core")
        )
    });
    let unoptimised =
        cfg!(debug_assertions).then(|| "this is a debug build; use --release".to_owned());
    let disturbed = affected("disturbed", |sample| &sample.disturbance);
    let unmetered = affected("without complete energy", |sample| &sample.energy_problem);
    [crowded, disturbed, unmetered, unoptimised]
        .into_iter()
        .flatten()
}
