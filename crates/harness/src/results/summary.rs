//! From samples to a row's medians and intervals.

use super::{EnergySource, Row, Sample, Setting};
use crate::ground::{counted, grouped};
use perjoule_model::Summary;
use std::collections::HashSet;

/// The median, and the ends of its interval.
fn spread(summary: Option<Summary>) -> [Option<f64>; 3] {
    let interval = summary.and_then(|summary| summary.interval);
    [
        summary.map(|s| s.median),
        interval.map(|i| i.low),
        interval.map(|i| i.high),
    ]
}

fn median<T>(items: &[T], of: impl Fn(&T) -> Option<f64>) -> Option<f64> {
    Summary::of(items.iter().filter_map(of)).map(|summary| summary.median)
}

impl Row {
    pub(crate) fn summarise_timing(&mut self) {
        let samples = &self.samples;
        let throughput = Summary::of(samples.iter().map(|sample| sample.ops_per_s));
        let [ops_per_s, low, high] = spread(throughput);
        (self.ops_per_s, self.ops_per_s_low, self.ops_per_s_high) =
            (ops_per_s.unwrap_or_default(), low, high);
        self.confidence = throughput.and_then(|summary| Some(summary.interval?.confidence));
        self.reps = samples.len();
        self.ops = median(samples, |sample| Some(sample.ops as f64)).unwrap_or_default() as u64;
        self.seconds = median(samples, |sample| Some(sample.seconds)).unwrap_or_default();
        self.cpu_seconds = median(samples, |sample| Some(sample.cpu_seconds)).unwrap_or_default();
        self.cache_misses_per_op = median(samples, |sample| sample.cache_misses_per_op);
        self.branch_misses_per_op = median(samples, |sample| sample.branch_misses_per_op);
        self.dram_bytes_per_s = median(samples, |sample| sample.dram_bytes_per_s);
        self.summarise_load();
    }

    /// An estimated row keeps its power. Any other takes that of its samples.
    pub(crate) fn summarise_energy(&mut self) {
        let samples = &self.samples;
        let estimate = self
            .watts
            .filter(|_| self.energy_source == Some(EnergySource::Estimated));
        if estimate.is_none() {
            self.watts = median(samples, |sample| sample.watts);
            (self.package_w, self.dram_w) = (
                median(samples, |s| s.package_w),
                median(samples, |s| s.dram_w),
            );
            (self.core_w, self.uncore_w) = (
                median(samples, |s| s.core_w),
                median(samples, |s| s.uncore_w),
            );
            let source = self.energy_source.unwrap_or(EnergySource::Measured);
            self.energy_source = self.watts.map(|_| source);
        }
        let joules_per_op = |sample: &Sample| {
            let estimate = estimate.map(|watts| watts + self.extra_watts_in(sample));
            Some(estimate.or(sample.watts)? / sample.ops_per_s).filter(|joules| joules.is_finite())
        };
        [
            self.joules_per_op,
            self.joules_per_op_low,
            self.joules_per_op_high,
        ] = spread(Summary::of(samples.iter().filter_map(joules_per_op)));
    }

    /// What the samples say against themselves.
    pub(crate) fn sample_warnings(&self) -> Vec<String> {
        let affected = |what: &str, of: fn(&Sample) -> &Option<String>| {
            let causes =
                Vec::from_iter(self.samples.iter().filter_map(|sample| of(sample).as_ref()));
            let (count, runs) = (causes.len(), counted(self.samples.len(), "run"));
            causes
                .first()
                .map(|cause| format!("{count} of {runs} {what}: {cause}"))
        };
        // Fewer move neither a median nor the ends of its interval much; the samples still tell.
        let count = self
            .samples
            .iter()
            .filter(|run| run.disturbance.is_some())
            .count();
        let disturbed = affected("disturbed", |sample| &sample.disturbance)
            .filter(|_| 5 * count >= self.samples.len());
        let is_whole = |run: &Sample| {
            let cause = run.energy_problem.as_ref();
            cause.is_none_or(|cause| cause.contains("may be stuck"))
        };
        let what = match self.samples.iter().all(is_whole) {
            true => "with suspect energy",
            false => "without complete energy",
        };
        let unmetered = affected(what, |sample| &sample.energy_problem);
        let doubts = disturbed.into_iter().chain(unmetered);
        self.load_warnings().into_iter().chain(doubts).collect()
    }

    /// One row for each setting, with the samples of all its rows.
    pub(crate) fn pool(mut rows: Vec<Self>) -> Vec<Self> {
        let settings = Vec::from_iter(Setting::of_each(&rows).map(|(_, setting)| setting));
        let settings = grouped(0..rows.len(), |&index| &settings[index]);
        let mut is_first = vec![false; rows.len()];
        for same in settings {
            if same.len() > 1 {
                rows[same[0]] = Self::pooled(Vec::from_iter(same.iter().map(|&at| &rows[at])));
            }
            is_first[same[0]] = true;
        }
        let mut is_first = is_first.into_iter();
        rows.retain(|_| is_first.next() == Some(true));
        rows
    }

    /// A table's line, as the one run that it stands for.
    fn as_sample(&self) -> Sample {
        Sample {
            seconds: self.seconds,
            ops: self.ops,
            ops_per_s: self.ops_per_s,
            cpu_seconds: self.cpu_seconds,
            watts: self.joules_per_op.map(|joules| joules * self.ops_per_s),
            package_w: self.package_w,
            core_w: self.core_w,
            uncore_w: self.uncore_w,
            dram_w: self.dram_w,
            delivery: self.as_delivery(),
            dram_bytes_per_s: self.dram_bytes_per_s,
            ..Sample::default()
        }
    }

    fn pooled(mut rows: Vec<&Self>) -> Self {
        // A file that was named twice has no more runs for that. At a fixed load, runs that
        // start in one second have the same throughput, and their CPU time tells them apart.
        let mut seen = HashSet::new();
        rows.retain(|row| {
            let figures = [row.ops_per_s, row.cpu_seconds].map(f64::to_bits);
            row.started_at.is_empty() || seen.insert((&row.started_at, figures))
        });
        let rows = &rows[..];
        let mut pooled = Self {
            samples: Vec::new(),
            warnings: Vec::new(),
            ..rows[0].clone()
        };
        for row in rows {
            let of_samples = row.sample_warnings();
            for warning in &row.warnings {
                if !of_samples.contains(warning) && !pooled.warnings.contains(warning) {
                    pooled.warnings.push(warning.clone());
                }
            }
            pooled.samples.extend_from_slice(&row.samples);
            (pooled.samples).extend(row.samples.is_empty().then(|| row.as_sample()));
            pooled.lengthened |= row.lengthened;
        }
        pooled.watts = median(rows, |row| row.watts);
        pooled.dynamic_w = median(rows, |row| row.dynamic_w);
        pooled.pool_predictions(rows);
        pooled.summarise_timing();
        pooled.summarise_energy();
        pooled.warnings.extend(pooled.sample_warnings());
        pooled
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::Machine;

    #[test]
    fn runs_of_one_second_and_one_throughput_count_unless_they_are_copies() {
        let rows = [0.1, 0.2, 0.1].map(|cpu_seconds| Row {
            started_at: "2026-01-01T00:00:00Z".into(),
            ops_per_s: 1e4,
            cpu_seconds,
            ..Row::default()
        });
        assert_eq!(Row::pool(rows.into())[0].samples.len(), 2);
    }

    #[test]
    fn like_machines_are_pooled_and_unlike_ones_are_not() {
        let row = |cpu: &str, memory_bytes: u64, ops_per_s| {
            let disturbance = Some("noise".into());
            let mut row = Row {
                machine: Machine {
                    cpu: Some(cpu.into()),
                    memory_bytes: Some(memory_bytes),
                    ..Machine::default()
                },
                samples: vec![Sample {
                    ops_per_s,
                    watts: Some(60.0),
                    disturbance,
                    ..Sample::default()
                }],
                ..Row::default()
            };
            row.summarise_timing();
            row.warnings = row.sample_warnings();
            row
        };
        let memory = 63 << 30;
        let rows = Row::pool(vec![
            row("a", memory, 1.0),
            row("b", memory, 9.0),
            row("a", memory - 4096, 3.0),
            row("a", memory, 2.0),
            row("a", 2 * memory, 7.0),
        ]);
        assert_eq!(
            Vec::from_iter(rows.iter().map(|row| (row.reps, row.ops_per_s))),
            [(3, 2.0), (1, 9.0), (1, 7.0)]
        );
        assert_eq!(
            (rows[0].joules_per_op, rows[0].energy_source),
            (Some(30.0), Some(EnergySource::Measured))
        );
        assert_eq!(rows[0].warnings, ["3 of 3 runs disturbed: noise"]);
    }
}
