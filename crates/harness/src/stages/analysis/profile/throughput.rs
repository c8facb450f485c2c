//! One subject's throughput, and its power where that was measured with it.

use super::{Findings, Point, PowerProfile, is_dedicated, resources_of, retry::retry_law};
use crate::ground::{counted, quantity};
use crate::results::Setting;
use perjoule_model::queue::{CasCost, QueueFit, QueuePowerFit, QueueSample, retry_fraction};
use perjoule_model::{
    Coverage, Fit, FitError, Nanoseconds, OpsPerSecond, Prediction, ScalingModel,
    Setting as Resources, Watts,
};
use serde_json::json;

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
    ByRetryFraction(Box<QueuePowerFit>),
}

fn work_of(point: &Point) -> Nanoseconds {
    Nanoseconds(point.work_ns.unwrap_or(0.0))
}

/// With producers and consumers, only half of the threads contend for one operation.
fn contenders(subject: &Setting, mut setting: Resources) -> Resources {
    if is_dedicated(subject) {
        setting.threads = (setting.threads / 2).max(1);
    }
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

        let by_retry_fraction =
            |((resources, point), sample): ((Resources, &Point), &QueueSample)| {
                Some((
                    resources,
                    retry_fraction(sample.setting.threads, sample.work, sample.throughput),
                    Watts(point.watts?),
                ))
            };
        let power = match runs()
            .zip(&samples)
            .map(by_retry_fraction)
            .collect::<Option<Vec<_>>>()
        {
            None => None,
            Some(_) if one_work => Some(Power::BySetting(
                PowerProfile::fit(Setting::default(), points.clone())?.into(),
            )),
            Some(runs) => Some(Power::ByRetryFraction(QueuePowerFit::new(&runs)?.into())),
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

    /// The throughput, and the share of time in the retry loop.
    fn steady_state(
        &self,
        point: &Point,
    ) -> Result<(Resources, Prediction<OpsPerSecond>, f64), String> {
        if point.work_ns.is_none() && self.scaling.is_none() {
            return Err("it needs a work_ns, since the profile has several".into());
        }
        let setting = point.resources_among(&self.points, self.coverage)?;
        let work = point.work_ns.map_or(work_of(&self.points[0]), Nanoseconds);
        let consumer_work = point.consumer_work_ns.map_or(work, Nanoseconds);
        let pipeline = self
            .queue
            .pipeline(contenders(&self.subject, setting), work, consumer_work);
        let mut throughput = match &self.scaling {
            Some(scaling) if [work, consumer_work] == [work_of(&self.points[0]); 2] => {
                scaling.predict(setting)
            }
            _ => pipeline.throughput,
        };
        throughput.extrapolates |= point.adds_frequency_to(&self.points);
        Ok((setting, throughput, pipeline.retry_fraction))
    }

    pub(crate) fn predict(&self, point: &Point) -> Result<Prediction<OpsPerSecond>, String> {
        self.steady_state(point)
            .map(|(_, throughput, _)| throughput)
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

    /// `None` if power was not measured.
    pub(crate) fn predict_power(&self, point: &Point) -> Option<Prediction<Watts>> {
        match self.power.as_ref()? {
            Power::BySetting(power) => power.predict(point).ok(),
            Power::ByRetryFraction(power) => self
                .steady_state(point)
                .ok()
                .map(|(setting, _, r)| power.predict(setting, r)),
        }
    }

    pub(crate) fn findings(&self) -> Findings {
        let mut findings = self.scaling.as_ref().map_or_else(
            || self.queue_findings(),
            |scaling| self.scaling_findings(scaling),
        );
        if let Some(Power::ByRetryFraction(power)) = &self.power {
            findings.coefficients["rho_w"] = power.formula().in_retry_loop.0.into();
            findings.coefficients["rho_prime_w"] = power.formula().in_parallel_work.0.into();
        }
        findings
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
        let formula = format!(
            "retry loop: {}",
            Vec::from_iter(self.queue.curves().take(8).map(describe)).join(", ")
        );
        Findings::new(
            "queue",
            self.points.len(),
            &self.queue.diagnose(),
            coefficients,
            formula,
        )
    }
}
