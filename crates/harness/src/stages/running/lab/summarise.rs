//! From a combination's samples to its row.

use super::Lab;
use super::team::Run;
use crate::ground::counted;
use crate::results::{EnergySource, Row, Sample};
use crate::stages::running::{Activity, EnergyBasis};

use perjoule_model::Summary;
use perjoule_platform::energy::Joules;
use perjoule_platform::topology::Cpu;
use std::collections::BTreeSet;

impl Sample {
    pub(super) fn of(run: &Run) -> Self {
        let Run { window, ops, .. } = run;
        let per_op = |count: Option<u64>| Some(count? as f64 / *ops as f64).filter(|_| *ops > 0);
        let energy = window.energy.as_ref();
        let trusted = energy.filter(|energy| energy.doubts().is_empty());
        let split = trusted.map(|energy| energy.split()).unwrap_or_default();
        let watts = |joules: Option<Joules>| Some(energy?.watts(joules?));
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
            round: None,
            delivery: run.delivery,
            dram_bytes_per_s: window.dram_bytes_per_s,
            freq_observed_ghz: window.observed_ghz,
            disturbance: window.disturbance.clone(),
            energy_problem: energy.and_then(|energy| {
                let causes = [energy.problems(), energy.doubts(), energy.suspicions()];
                causes.into_iter().flatten().next()
            }),
        }
    }
}

impl Lab {
    pub(super) fn summarise(&self, mut row: Row, activity: Activity, cpus: &[Cpu]) -> Row {
        let distinct = |of: fn(&Cpu) -> usize| BTreeSet::from_iter(cpus.iter().map(of)).len();
        let cores = distinct(|cpu| cpu.core);
        row.cpus = cpus.iter().map(|cpu| cpu.id).collect();
        row.sockets = distinct(|cpu| cpu.socket);
        row.summarise_timing();
        let clocks = row
            .samples
            .iter()
            .filter_map(|sample| sample.freq_observed_ghz);
        row.freq_observed_ghz =
            (Summary::of(clocks).map(|clocks| clocks.median)).or(row.freq_observed_ghz);
        match &self.basis {
            EnergyBasis::Measured { meter, .. } => {
                row.energy_meter = Some(meter.backend().to_string());
                row.energy_scope = Some(meter.scope().to_string());
                row.warnings.extend_from_slice(meter.notes());
            }
            EnergyBasis::Estimated { estimator, .. } => {
                let mut busy = distinct(|cpu| cpu.id) as f64;
                // Otherwise, missing CPU time is a disturbance, and no saving.
                if row.may_sleep() {
                    busy = busy.min(row.cpu_seconds / row.seconds);
                }
                let ghz = crate::results::real_clock(row.freq_ghz, row.freq_observed_ghz);
                let (shares, profile) = estimator.shares(activity, busy, row.sockets, ghz);
                [row.static_w, row.active_w, row.dynamic_w] = shares.map(Some);
                (row.watts, row.energy_profile) = (Some(shares.iter().sum()), Some(profile));
                row.energy_source = Some(EnergySource::Estimated);
                row.energy_scope = estimator.scope();
            }
        }
        row.summarise_energy();
        let crowded = (row.threads > cores).then(|| {
            format!(
                "more threads than cores: {} threads share {}",
                row.threads,
                counted(cores, "core")
            )
        });
        let throttled = (self.quota.filter(|&quota| row.threads as f64 > quota)).map(|quota| {
            format!(
                "more threads than the control group's quota of {quota} CPUs; they may be throttled"
            )
        });
        let efficient = cpus.iter().filter(|cpu| cpu.efficiency_core).count();
        let mixed = (1..cpus.len()).contains(&efficient).then(|| {
            format!(
                "mixed core types: {efficient} of {} threads are on efficiency cores",
                cpus.len()
            )
        });
        let unheld = (self.clock_of(&row)).and_then(|clock| clock.out_of_range(&row.cpus));
        let unoptimised =
            cfg!(debug_assertions).then(|| "this is a debug build; use --release".to_owned());
        row.warnings.extend(
            crowded
                .into_iter()
                .chain(
                    [throttled, mixed, unheld, self.memory.warning(cpus)]
                        .into_iter()
                        .flatten(),
                )
                .chain(row.sample_warnings())
                .chain(unoptimised),
        );
        row
    }
}
