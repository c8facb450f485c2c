//! One subject's throughput, and its power where that was measured with it.

use super::queue_power::QueuePowerProfile;
use super::{Findings, Point, PowerProfile, PredictedPower, resources_of, retry::retry_law};
use crate::ground::{counted, quantity};
use crate::results::Setting;
use perjoule_model::queue::{CasCost, Pipeline, QueueFit, QueueSample, retry_fraction};
use perjoule_model::{
    Coverage, Fit, FitError, Nanoseconds, OpsPerSecond, Prediction, ScalingModel,
    Setting as Resources, Watts,
};
use serde_json::json;

const UNMETERED: &str = "the profile has no power for it";

#[derive(Debug)]
pub(crate) struct ThroughputProfile {
    pub(crate) subject: Setting,
    pub(super) points: Vec<Point>,
    /// Over all threads, and not only those that contend.
    pub(crate) coverage: Coverage,
    pub(super) queue: QueueFit,
    samples: Vec<QueueSample>,
    /// If all points have the same work. It is the better model at that work.
    scaling: Option<Fit<ScalingModel>>,
    power: Option<Power>,
}

#[derive(Debug)]
enum Power {
    BySetting(Box<PowerProfile>),
    ByRetryFraction(Box<QueuePowerProfile>),
}

fn work_of(point: &Point) -> Nanoseconds {
    Nanoseconds(point.work_ns.unwrap_or(0.0))
}

fn contenders(subject: &Setting, mut setting: Resources) -> Resources {
    setting.threads = crate::results::contenders(subject, setting.threads);
    setting
}

impl ThroughputProfile {
    pub(crate) fn fit(subject: Setting, points: Vec<Point>) -> Result<Self, FitError> {
        let resources = resources_of(&points);
        let runs = || resources.iter().copied().zip(&points);
        let coverage = Coverage::of(resources.iter().copied()).ok_or(FitError::Empty)?;
        let throughput = |point: &Point| OpsPerSecond(point.ops_per_s.unwrap_or(f64::NAN));
        let sample = |(resources, point)| {
            QueueSample::new(
                contenders(&subject, resources),
                work_of(point),
                throughput(point),
            )
        };
        let samples = Vec::from_iter(runs().map(sample));
        let one_work = points
            .iter()
            .all(|point| work_of(point) == work_of(&points[0]));
        let scaling = one_work.then(|| {
            Fit::new(&Vec::from_iter(
                runs().map(|(resources, point)| (resources, throughput(point))),
            ))
        });

        let with_fraction = |(point, sample): (&Point, &QueueSample)| {
            (
                *point,
                retry_fraction(sample.setting.threads, sample.work, sample.throughput),
            )
        };
        let mut metered = Vec::from_iter(points.iter().zip(&samples).map(with_fraction));
        metered.retain(|(point, _)| point.watts.is_some());
        let power = match (metered.is_empty(), one_work) {
            (true, _) => None,
            (_, true) => {
                let points = metered.into_iter().map(|run| run.0).collect();
                Some(Power::BySetting(
                    PowerProfile::fit(subject.clone(), points)?.into(),
                ))
            }
            _ => Some(Power::ByRetryFraction(
                QueuePowerProfile::fit(metered)?.into(),
            )),
        };
        Ok(Self {
            queue: QueueFit::new(&samples)?,
            samples,
            scaling: scaling.transpose()?,
            subject,
            points,
            coverage,
            power,
        })
    }

    pub(super) fn take_latencies(&mut self, latencies: CasCost) -> Result<(), FitError> {
        QueueFit::with_latencies(&self.samples, Some(latencies)).map(|queue| self.queue = queue)
    }

    /// The frequencies that were measured; one `None` if none was set.
    pub(crate) fn frequencies(&self) -> Vec<Option<f64>> {
        crate::ground::distinct(&Vec::from_iter(
            self.points.iter().map(|point| point.freq_ghz),
        ))
    }

    /// The throughput, the share of time in the retry loop, and what becomes of the queue.
    pub(crate) fn steady_state(&self, point: &Point) -> Result<Pipeline, String> {
        if point.work_ns.is_none() && self.scaling.is_none() {
            return Err("it needs a work_ns, since the profile has several".into());
        }
        let setting = point.resources_among(&self.points, self.coverage)?;
        let work = point.work_ns.map_or(work_of(&self.points[0]), Nanoseconds);
        let consumer_work = point.consumer_work_ns.map_or(work, Nanoseconds);
        let mut pipeline =
            (self.queue).pipeline(contenders(&self.subject, setting), work, consumer_work);
        if let Some(scaling) = &self.scaling
            && [work, consumer_work] == [work_of(&self.points[0]); 2]
        {
            pipeline.throughput = scaling.predict(setting);
        }
        pipeline.throughput.extrapolates |= point.adds_frequency_to(&self.points);
        Ok(pipeline)
    }

    pub(crate) fn predict(&self, point: &Point) -> Result<Prediction<OpsPerSecond>, String> {
        Ok(self.steady_state(point)?.throughput)
    }

    /// Whether its runs state a parallel work, as a queue's do.
    pub(crate) fn has_work(&self) -> bool {
        self.points[0].work_ns.is_some()
    }

    pub(crate) fn is_metered(&self) -> bool {
        self.power.is_some()
    }

    /// If its power follows the retry fraction.
    pub(crate) fn queue_power(&self) -> Option<&QueuePowerProfile> {
        match &self.power {
            Some(Power::ByRetryFraction(power)) => Some(power),
            _ => None,
        }
    }

    /// The clock that the frequency of `point` gave in the runs.
    pub(crate) fn clock(&self, point: &Point) -> Option<f64> {
        (point.freq_ghz).map(|ghz| super::clock_at(&self.points, ghz, Some(point.threads)))
    }

    /// The cores that are busy at `point`, going by the nearest run. Parked threads leave some idle.
    pub(crate) fn busy_cores(&self, point: &Point) -> f64 {
        let distance = |other: &Point| {
            let work = ((work_of(other).0 + 100.0) / (work_of(point).0 + 100.0)).ln();
            work.hypot((f64::from(other.threads) / f64::from(point.threads)).ln())
        };
        let nearest = (self.points.iter()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let share = nearest
            .and_then(|run| run.busy_share)
            .filter(|share| (0.0..=1.0).contains(share));
        f64::from(point.threads) * share.unwrap_or(1.0)
    }

    /// The total, on the sockets that the runs would take. `None` if power was not measured.
    pub(crate) fn predict_power(&self, point: &Point) -> Option<Prediction<Watts>> {
        self.watts(point).ok()
    }

    fn watts(&self, point: &Point) -> Result<Prediction<Watts>, String> {
        match self.power.as_ref().ok_or(UNMETERED)? {
            Power::BySetting(power) => {
                let mut watts = power.watts(point)?;
                watts.extrapolates |= self.ignores_work_of(point);
                Ok(watts)
            }
            Power::ByRetryFraction(power) => power.watts(point, &self.steady_state(point)?),
        }
    }

    fn ignores_work_of(&self, point: &Point) -> bool {
        let works = [point.work_ns, point.consumer_work_ns];
        self.scaling.is_some()
            && works
                .iter()
                .flatten()
                .any(|&ns| Some(ns) != self.points[0].work_ns)
    }

    /// With its components.
    pub(super) fn power_in_full(&self, point: &Point) -> Result<PredictedPower, String> {
        let mut predicted = match self.power.as_ref().ok_or(UNMETERED)? {
            Power::BySetting(power) => power.predict(point)?,
            Power::ByRetryFraction(power) => {
                let mut predicted = power.predict(point, &self.steady_state(point)?)?;
                predicted.cover_placements(&self.subject, point, self.coverage, |spread| {
                    self.watts(spread)
                })?;
                predicted
            }
        };
        if self.ignores_work_of(point) {
            predicted.ignore("work_ns");
            predicted.watts.extrapolates = true;
        }
        Ok(predicted)
    }

    pub(crate) fn findings(&self) -> Findings {
        let mut findings = self.scaling.as_ref().map_or_else(
            || self.queue_findings(),
            |scaling| self.scaling_findings(scaling),
        );
        if let Some(power) = self.queue_power() {
            power.add_to(&mut findings);
        }
        findings
    }

    pub(super) fn power_findings(&self) -> Option<Findings> {
        Some(match self.power.as_ref()? {
            Power::BySetting(power) => power.findings(),
            Power::ByRetryFraction(power) => power.findings(&self.subject),
        })
    }

    fn scaling_findings(&self, scaling: &Fit<ScalingModel>) -> Findings {
        let model = scaling.formula();
        let times = [
            model.parallel_cycles,
            model.parallel_seconds,
            model.serial_cycles,
            model.serial_seconds,
            model.coherence_seconds,
        ];
        let names = [
            "parallel_s_at_1_ghz",
            "parallel_s",
            "serial_s_at_1_ghz",
            "serial_s",
            "coherence_s",
        ];
        let coefficients = names.into_iter().zip(times).collect();
        let [a, b, c, d, e] = times.map(|seconds| quantity(seconds, "s"));
        let formula = format!(
            "time per op = ({a} / f + {b}) / n + ({c} / f + {d}) × (1 − 1/n) + {e} × (n − 1)"
        );
        let mut findings = Findings::new(
            &self.subject,
            "scaling",
            self.points.len(),
            &scaling.diagnose(),
            coefficients,
            formula,
        );
        if self.points[0].freq_ghz.is_none() {
            findings
                .warnings
                .retain(|warning| !warning.contains("one frequency"));
        }
        findings
    }

    fn queue_findings(&self) -> Findings {
        let column = |of: fn(Resources, &perjoule_model::queue::Curve) -> f64| {
            Vec::from_iter(self.queue.curves().map(|(s, c)| of(s, c)))
        };
        let mut coefficients = json!({
            "contenders": Vec::from_iter(self.queue.curves().map(|(setting, _)| setting.threads)),
            "retry_ns": column(|_, curve| curve.retry_time().0),
            "frontier_ns": column(|_, curve| curve.frontier().0),
        });
        (retry_law(&self.queue)).for_each(|(name, term)| coefficients[name] = term.into());
        let describe = |(setting, curve): (Resources, &perjoule_model::queue::Curve)| {
            format!(
                "{:.0} ns with {}",
                curve.retry_time().0,
                counted(setting.threads as usize, "contender")
            )
        };
        let term = |name: &str| coefficients[name].as_f64();
        let on =
            term("retry_on_socket_cycles").map(|cycles| format!("{cycles:.0} cycles on a socket"));
        let off = (term("retry_off_socket_cycles").zip(term("retry_off_socket_ns")))
            .map(|(cycles, ns)| format!("{cycles:.0} cycles + {ns:.0} ns across sockets"));
        let mut parts = Vec::from_iter(on.into_iter().chain(off));
        if parts.is_empty() || self.frequencies().len() == 1 {
            parts = self.queue.curves().take(8).map(describe).collect();
        }
        let formula = format!("retry loop: {}", parts.join(", "));
        Findings::new(
            &self.subject,
            "queue",
            self.points.len(),
            &self.queue.diagnose(),
            coefficients,
            formula,
        )
    }
}
