//! The queue model, fitted to runs at several settings and amounts of work.

use super::Curve;
use super::curve::LEAST_RETRY_NS;
use crate::diagnosis::hold_out;
use crate::error::require_positive;
use crate::prediction::NORMAL_90;
use crate::{
    Coverage, Diagnosis, FitError, Nanoseconds, OpsPerSecond, Prediction, Setting, Warning,
};
use std::collections::BTreeMap;

// A few runs cannot show their own error, so these standard deviations are fixed.
/// Of a repeated run, on a logarithmic scale.
const RUN_ERROR: f64 = 0.05;
/// Of the time in the queue, far from any measured amount of work.
const RETRY_ERROR: f64 = 0.45;
/// Of the same, for each factor of e between a setting and the nearest measured one.
const SETTING_ERROR: f64 = 0.4;

/// One run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueueSample {
    /// Its `threads` are those that contend for one operation.
    pub setting: Setting,
    /// The parallel work per operation.
    pub work: Nanoseconds,
    /// The total throughput.
    pub throughput: OpsPerSecond,
}

impl QueueSample {
    /// A run at `setting`.
    pub fn new(setting: Setting, work: Nanoseconds, throughput: OpsPerSecond) -> Self {
        Self {
            setting,
            work,
            throughput,
        }
    }
}

/// A [`Curve`] for each measured setting, and a way between them.
///
/// Three amounts of work are enough for a setting: none, some, and much. Where runs
/// show no contention, the time in the queue is interpolated between them, since real
/// queues get faster or slower with their backlog.
#[derive(Clone, Debug)]
pub struct QueueFit {
    settings: Vec<Measured>,
    coverage: Coverage,
    samples: Vec<QueueSample>,
    /// Whether any run was past its frontier.
    saw_low_contention: bool,
}

/// A work and the time per operation beyond it, in nanoseconds.
type Knot = (f64, f64);

#[derive(Clone, Debug)]
struct Measured {
    setting: Setting,
    knots: Vec<Knot>,
    curve: Curve,
    /// The knots outside the curve's contended part. Never empty.
    uncontended: Vec<Knot>,
    is_contended: bool,
}

/// The retry time that the knots past their frontier agree on. Runs with little work show it best.
fn retry_time(n: u32, knots: &[Knot]) -> Option<f64> {
    let low = knots
        .iter()
        .filter(|(work, retry)| *work >= f64::from(n - 1) * retry);
    let weighted = low.map(|&(work, retry)| (retry, (work + retry).powi(-2)));
    let (sum, weights) = weighted.fold((0.0, 0.0), |(sum, weights), (retry, weight)| {
        (sum + retry * weight, weights + weight)
    });
    (weights > 0.0).then(|| sum / weights)
}

impl Measured {
    fn new(setting: Setting, knots: Vec<Knot>, borrowed_retry: Option<f64>) -> Self {
        let n = f64::from(setting.threads);
        let throughput = |(work, retry): Knot| OpsPerSecond(n * 1e9 / (work + retry));
        // With nothing better, throughput is taken to stay level up to the frontier.
        let level = || 1e9 / throughput(knots[knots.len() - 1]).0;
        let retry = retry_time(setting.threads, &knots)
            .or(borrowed_retry)
            .unwrap_or_else(level);
        let mut curve = Curve::new(setting.threads, Nanoseconds(retry));
        let frontier = curve.frontier().0;
        let is_contended = knots
            .iter()
            .any(|&(work, own)| work < frontier && own > retry);
        let mut uncontended = knots.clone();
        if is_contended {
            curve = knots.iter().fold(curve, |curve, &knot| {
                curve.through(Nanoseconds(knot.0), throughput(knot))
            });
            uncontended.retain(|knot| knot.0 > frontier);
            uncontended.insert(0, (frontier, retry));
        }
        Self {
            setting,
            knots,
            curve,
            uncontended,
            is_contended,
        }
    }

    fn throughput(&self, work: f64) -> f64 {
        if self.is_contended && work < self.curve.frontier().0 {
            return self.curve.throughput(Nanoseconds(work)).0;
        }
        let retry = interpolate(&self.uncontended, work, |knot| knot.0, |knot| knot.1);
        f64::from(self.setting.threads) * 1e9 / (work + retry)
    }

    /// Carries the curve to another setting. All times follow the clock, and throughput
    /// depends on where the work lies relative to the frontier.
    fn throughput_at(&self, setting: Setting, work: f64) -> f64 {
        let speed_up = setting.frequency.0 / self.setting.frequency.0;
        let (work, own_frontier) = (work * speed_up, self.curve.frontier().0);
        let frontier = Curve::new(setting.threads, self.curve.retry_time())
            .frontier()
            .0;
        if work < frontier {
            return speed_up * self.throughput(work * own_frontier / frontier);
        }
        let own_work = work - frontier + own_frontier;
        let retry = f64::from(self.setting.threads) * 1e9 / self.throughput(own_work) - own_work;
        speed_up * f64::from(setting.threads) * 1e9 / (work + retry)
    }
}

/// The line through `items` in ascending `position`, level beyond its ends.
fn interpolate<T>(
    items: &[T],
    at: f64,
    position: impl Fn(&T) -> f64,
    value: impl Fn(&T) -> f64,
) -> f64 {
    let next = items.partition_point(|item| position(item) < at);
    let (before, after) = (
        &items[next.saturating_sub(1)],
        &items[next.min(items.len() - 1)],
    );
    match position(after) - position(before) {
        0.0 => value(before),
        span => value(before) + (value(after) - value(before)) * (at - position(before)) / span,
    }
}

impl QueueFit {
    /// Fits to `samples`. Repeats are averaged.
    ///
    /// # Errors
    ///
    /// If there are none, a work is negative, or another figure is not positive.
    pub fn new(samples: &[QueueSample]) -> Result<Self, FitError> {
        let coverage =
            Coverage::of(samples.iter().map(|sample| sample.setting)).ok_or(FitError::Empty)?;
        let mut by_setting: BTreeMap<_, Vec<QueueSample>> = BTreeMap::new();
        for (
            index,
            sample @ QueueSample {
                setting,
                work,
                throughput,
            },
        ) in samples.iter().enumerate()
        {
            setting.validate(index)?;
            require_positive(index, "work", work.0 + f64::MIN_POSITIVE)?;
            require_positive(index, "throughput", throughput.0)?;
            by_setting
                .entry((
                    setting.frequency.0.to_bits(),
                    setting.threads,
                    setting.sockets,
                ))
                .or_default()
                .push(*sample);
        }
        let knots_of = |mut runs: Vec<QueueSample>| {
            runs.sort_by(|a, b| a.work.0.total_cmp(&b.work.0));
            let knot = |repeats: &[QueueSample]| {
                let (n, work) = (f64::from(repeats[0].setting.threads), repeats[0].work.0);
                let throughput =
                    repeats.iter().map(|run| run.throughput.0).sum::<f64>() / repeats.len() as f64;
                // Work that overlaps the operation, or noise, can leave less than nothing.
                (
                    work,
                    (n * 1e9 / throughput - work).max(LEAST_RETRY_NS - work / 2.0),
                )
            };
            (
                runs[0].setting,
                Vec::from_iter(runs.chunk_by(|a, b| a.work == b.work).map(knot)),
            )
        };
        let all = Vec::from_iter(by_setting.into_values().map(knots_of));
        let known =
            Vec::from_iter(all.iter().filter_map(|(setting, knots)| {
                Some((*setting, retry_time(setting.threads, knots)?))
            }));
        let measured = |(setting, knots): (Setting, Vec<Knot>)| {
            let nearest = known
                .iter()
                .min_by(|a, b| distance(a.0, setting).total_cmp(&distance(b.0, setting)));
            Measured::new(
                setting,
                knots,
                nearest.map(|(other, retry)| retry * other.frequency.0 / setting.frequency.0),
            )
        };
        Ok(Self {
            settings: all.into_iter().map(measured).collect(),
            coverage,
            samples: samples.into(),
            saw_low_contention: !known.is_empty(),
        })
    }

    /// The settings that were measured.
    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// Each measured setting's retry time and frontier.
    pub fn curves(&self) -> impl Iterator<Item = (Setting, &Curve)> {
        self.settings
            .iter()
            .map(|measured| (measured.setting, &measured.curve))
    }

    /// What a run at `setting` with `work` per operation should give.
    pub fn predict(&self, setting: Setting, work: Nanoseconds) -> Prediction<OpsPerSecond> {
        // A second socket changes the retry loop, so runs on as many sockets tell the most.
        let mut relevant = Vec::from_iter(
            self.settings
                .iter()
                .filter(|m| m.setting.sockets == setting.sockets),
        );
        if relevant.is_empty() {
            relevant.extend(&self.settings);
        }
        let log_threads = |setting: Setting| f64::from(setting.threads).ln();
        let over_threads = |same_frequency: &&[&Measured]| {
            let logarithm = |measured: &&Measured| measured.throughput_at(setting, work.0).ln();
            interpolate(
                same_frequency,
                log_threads(setting),
                |measured| log_threads(measured.setting),
                logarithm,
            )
        };
        let by_frequency =
            Vec::from_iter(relevant.chunk_by(|a, b| a.setting.frequency == b.setting.frequency));
        let log_frequency = |group: &&[&Measured]| group[0].setting.frequency.0.ln();
        let value = interpolate(
            &by_frequency,
            setting.frequency.0.ln(),
            log_frequency,
            over_threads,
        )
        .exp();

        let nearest = self
            .settings
            .iter()
            .min_by(|a, b| distance(a.setting, setting).total_cmp(&distance(b.setting, setting)));
        let nearest = nearest.expect("a fit has a sample");
        let retry = nearest.curve.retry_time().0;
        let gap = nearest
            .knots
            .iter()
            .map(|knot| ((work.0 + retry) / (knot.0 + retry)).ln().abs())
            .fold(1.0, f64::min);
        let in_queue = super::retry_fraction(setting.threads, work, OpsPerSecond(value));
        let deviation = RUN_ERROR.hypot(
            in_queue
                * (RETRY_ERROR * gap).hypot(SETTING_ERROR * distance(nearest.setting, setting)),
        );
        let works = nearest.knots[0].0..=nearest.knots[nearest.knots.len() - 1].0;
        Prediction::around(
            value,
            NORMAL_90 * deviation,
            !self.coverage.contains(setting) || !works.contains(&work.0),
        )
    }

    /// Cross-validates, and looks for trouble. With three amounts of work, each that is
    /// left out is a third of what is known, so the error is pessimistic.
    pub fn diagnose(&self) -> Diagnosis {
        let errors = hold_out(
            &self.samples,
            |kept| Self::new(&kept).ok(),
            |fit, sample| {
                let error =
                    fit.predict(sample.setting, sample.work).value.0 / sample.throughput.0 - 1.0;
                (error, error)
            },
        );
        let readings = self
            .samples
            .iter()
            .map(|sample| ((sample.setting, sample.work), sample.throughput.0));
        let mut diagnosis =
            Diagnosis::from_errors(errors, Warning::stale(&Vec::from_iter(readings)));
        if self
            .settings
            .iter()
            .all(|measured| measured.knots.len() <= 3)
        {
            diagnosis
                .warnings
                .retain(|warning| matches!(warning, Warning::StaleReadings { .. }));
        }
        let lacks_contention =
            |m: &Measured| m.setting.threads > 1 && m.knots[0].0 >= m.curve.frontier().0;
        let gaps = [
            (
                !self.saw_low_contention,
                "every run is contended, so the retry loop's own time is a guess; add one with much more work",
            ),
            (
                self.settings.iter().any(lacks_contention),
                "some thread counts have no contended run; add one with no work",
            ),
        ];
        let open = gaps
            .into_iter()
            .filter(|gap| gap.0)
            .map(|(_, explanation)| Warning::Undetermined { explanation });
        diagnosis.warnings.extend(open);
        diagnosis
    }
}

fn distance(a: Setting, b: Setting) -> f64 {
    let ratios = [
        f64::from(a.threads) / f64::from(b.threads),
        f64::from(a.sockets) / f64::from(b.sockets),
        a.frequency.0 / b.frequency.0,
    ];
    ratios.iter().map(|ratio| ratio.ln().abs()).sum()
}
