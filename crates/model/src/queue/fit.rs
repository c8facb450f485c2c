//! The queue model, fitted to runs at several settings and amounts of work.

use super::curve::LEAST_RETRY_NS;
use super::retry::{
    Knot, RetryLaw, Timed, implied_retry_time, is_link_loose, noise_of, own_retry_time, reach_of,
    seen_retry_time,
};
use super::{CasCost, Curve};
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
/// How many times slower a retry loop may be across sockets than on one.
const UNKNOWN_LINK: f64 = 6.0;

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
/// The retry time follows the report's compare-and-swap model, on a socket and across sockets.
/// Three amounts of work are enough for a setting: none, some, and much. Where runs
/// show no contention, the time in the queue is interpolated between them, since real
/// queues get faster or slower with their backlog.
#[derive(Clone, Debug)]
pub struct QueueFit {
    settings: Vec<Measured>,
    coverage: Coverage,
    samples: Vec<QueueSample>,
    latencies: Option<CasCost>,
    law: RetryLaw,
    is_link_loose: bool,
}

#[derive(Clone, Debug)]
struct Measured {
    setting: Setting,
    knots: Vec<Knot>,
    curve: Curve,
    /// The knots outside the curve's contended part. Never empty.
    uncontended: Vec<Knot>,
    is_contended: bool,
    /// Whether no run at its reach tells the retry time.
    is_guess: bool,
}

impl Measured {
    fn new(setting: Setting, knots: Vec<Knot>, known: Option<f64>) -> Self {
        let n = f64::from(setting.threads);
        let throughput = |(work, retry): Knot| OpsPerSecond(n * 1e9 / (work + retry));
        // With nothing better, throughput is taken to stay level up to the frontier.
        let level = || 1e9 / throughput(knots[knots.len() - 1]).0;
        let retry = known.unwrap_or_else(level);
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
            is_guess: known.is_none(),
        }
    }

    fn throughput(&self, work: f64) -> f64 {
        if self.is_contended && work < self.curve.frontier().0 {
            return self.curve.throughput(Nanoseconds(work)).0;
        }
        let retry = interpolate(&self.uncontended, work, |knot| knot.0, |knot| knot.1);
        f64::from(self.setting.threads) * 1e9 / (work + retry)
    }

    /// Carries the curve to another setting. The queue's times shrink by `speed_up`, and
    /// throughput depends on where the work lies relative to the frontier.
    fn throughput_at(&self, setting: Setting, work: f64, speed_up: f64) -> f64 {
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
        Self::with_latencies(samples, None)
    }

    /// The same with this machine's compare-and-swap `latencies`. They carry the retry loop
    /// across sockets and frequencies where the runs do not.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn with_latencies(
        samples: &[QueueSample],
        latencies: Option<CasCost>,
    ) -> Result<Self, FitError> {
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
        let times_by = |time: &dyn Fn(u32, &[Knot]) -> Option<Timed>| {
            let times = all
                .iter()
                .filter_map(|(setting, knots)| Some((*setting, time(setting.threads, knots)?)));
            Vec::from_iter(times.filter(|pair| pair.1.time > 0.0))
        };
        let noise = noise_of(&all);
        let own_time = |n, knots: &[Knot]| own_retry_time(n, knots, noise);
        let (times, mut implied) = (times_by(&own_time), times_by(&implied_retry_time));
        implied.retain(|own| times.iter().all(|seen| reach_of(seen.0) != reach_of(own.0)));
        let known = [&times[..], &implied].concat();
        let law = RetryLaw::fit(&known, latencies);
        let measured = |(setting, knots): (Setting, Vec<Knot>)| {
            // Real loops change with the threads too, so a neighbour tells more than the mean.
            let seen = times
                .iter()
                .filter(|seen| reach_of(seen.0) == reach_of(setting));
            let nearest =
                seen.min_by(|a, b| distance(a.0, setting).total_cmp(&distance(b.0, setting)));
            let borrowed = nearest.map(|&(other, own)| own.time / law.speed_up(other, setting));
            let own = own_time(setting.threads, &knots).map(|own| own.time);
            Measured::new(setting, knots, own.or(borrowed).or(law.time(setting)))
        };
        Ok(Self {
            settings: all.into_iter().map(measured).collect(),
            coverage,
            samples: samples.into(),
            latencies,
            law,
            is_link_loose: is_link_loose(&known, noise),
        })
    }

    /// The time of one try at `setting`, by the compare-and-swap model. `None` if nothing is
    /// known of that reach.
    pub fn retry_time(&self, setting: Setting) -> Option<Nanoseconds> {
        self.law.time(setting).map(Nanoseconds)
    }

    /// The settings that have no run past their frontier, each with a work that should be.
    pub fn missing_work(&self) -> impl Iterator<Item = (Setting, Nanoseconds)> {
        let is_unseen = |m: &&Measured| seen_retry_time(m.setting.threads, &m.knots).is_none();
        let work = |m: &Measured| 2.0 * m.curve.frontier().0.max(m.knots[m.knots.len() - 1].0);
        (self.settings.iter().filter(is_unseen)).map(move |m| (m.setting, Nanoseconds(work(m))))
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

    /// With the queue's times `slower` by that factor than the law has them.
    fn throughput(&self, setting: Setting, work: Nanoseconds, slower: f64) -> f64 {
        let is_contended = self.law.time(setting).is_none_or(|retry| {
            work.0 < f64::from(setting.threads.saturating_sub(1)) * retry * slower
        });
        // Runs on as many sockets tell the most, and a lone thread's nothing of contention.
        let preferences: [&dyn Fn(&&Measured) -> bool; 3] = [
            &|m| reach_of(m.setting) == reach_of(setting),
            &|m| m.setting.sockets == setting.sockets,
            &|m| m.setting.threads > 1 || setting.threads == 1 || !is_contended,
        ];
        let mut relevant = Vec::from_iter(&self.settings);
        for is_preferred in preferences {
            if relevant.iter().any(is_preferred) {
                relevant.retain(is_preferred);
            }
        }
        let log_threads = |setting: Setting| f64::from(setting.threads).ln();
        let over_threads = |same_frequency: &&[&Measured]| {
            let logarithm = |measured: &&Measured| {
                let speed_up = self.law.speed_up(measured.setting, setting) / slower;
                measured.throughput_at(setting, work.0, speed_up).ln()
            };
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
        interpolate(
            &by_frequency,
            setting.frequency.0.ln(),
            log_frequency,
            over_threads,
        )
        .exp()
    }

    /// What a run at `setting` with `work` per operation should give.
    pub fn predict(&self, setting: Setting, work: Nanoseconds) -> Prediction<OpsPerSecond> {
        let value = self.throughput(setting, work, 1.0);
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
        let mut prediction = Prediction::<OpsPerSecond>::around(
            value,
            NORMAL_90 * deviation,
            !self.coverage.contains(setting) || !works.contains(&work.0),
        );
        // Where the runs cannot tell, the interval takes in all that may be.
        let mut possible = Vec::new();
        if self
            .settings
            .iter()
            .all(|m| reach_of(m.setting) != reach_of(setting))
        {
            let doubt = if self.law.time(setting).is_some() {
                1.5
            } else {
                UNKNOWN_LINK
            };
            // Throughput may halve below the frontier, which is then further out.
            possible = vec![
                self.throughput(setting, work, doubt)
                    / if work.0 < f64::from(setting.threads) * retry * doubt {
                        2.0
                    } else {
                        1.0
                    },
            ];
            possible.push(self.throughput(
                setting,
                work,
                if setting.sockets > 1 {
                    1.0
                } else {
                    doubt.recip()
                },
            ));
        } else if nearest.is_guess && work.0 > *works.end() {
            possible = vec![f64::from(setting.threads) * 1e9 / work.0];
        }
        for value in possible {
            (prediction.low.0, prediction.high.0) =
                (prediction.low.0.min(value), prediction.high.0.max(value));
        }
        prediction
    }

    /// Cross-validates, and looks for trouble. With three amounts of work, each that is
    /// left out is a third of what is known, so the error is pessimistic.
    pub fn diagnose(&self) -> Diagnosis {
        let errors = hold_out(
            &self.samples,
            |kept| Self::with_latencies(&kept, self.latencies).ok(),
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
                self.settings
                    .iter()
                    .any(|m| m.is_guess && m.setting.sockets == 1),
                "every run is contended, so the retry loop's own time is a guess; add one with much more work",
            ),
            (
                self.settings
                    .iter()
                    .any(|m| m.is_guess && m.setting.sockets > 1),
                "across sockets every run is contended, so the retry loop's own time there is a guess; add one with much more work, or the rows of `bench micro --kernel cas-latency`",
            ),
            (
                self.is_link_loose,
                "across sockets the runs fix only loosely how much of the retry loop follows the clock; add works just past the frontier, or run longer",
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
