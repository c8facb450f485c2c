//! A queue's power by its share of time in the retry loop: in total, and by component.

use super::power::described;
use super::{Findings, Point, PredictedPower, resources_of};
use crate::ground::optional;
use crate::results::{COMPONENTS, Setting, rho_fields};
use perjoule_model::power::Estimate;
use perjoule_model::queue::{Pipeline, QueuePowerFit, Reach};
use perjoule_model::{Coverage, FitError, OpsPerSecond, Prediction, Watts};
use serde_json::Value;
use std::sync::OnceLock;

#[derive(Debug)]
pub(crate) struct QueuePowerProfile {
    points: Vec<Point>,
    /// Each point's retry fraction.
    fractions: Vec<f64>,
    coverage: Coverage,
    total: QueuePowerFit,
    /// Fitted when first asked for.
    components: OnceLock<[Option<QueuePowerFit>; 3]>,
}

fn fit_to(
    points: &[Point],
    fractions: &[f64],
    watts: impl Fn(&Point) -> Option<f64>,
) -> Result<QueuePowerFit, FitError> {
    let runs = resources_of(points).into_iter().zip(fractions).zip(points);
    QueuePowerFit::new(&Vec::from_iter(runs.map(|((resources, &r), point)| {
        (resources, r, Watts(watts(point).unwrap_or(f64::NAN)))
    })))
}

impl QueuePowerProfile {
    /// From points with power, and their retry fractions.
    pub(super) fn fit(runs: Vec<(Point, f64)>) -> Result<Self, FitError> {
        let (points, fractions): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
        Ok(Self {
            coverage: Coverage::of(resources_of(&points)).ok_or(FitError::Empty)?,
            total: fit_to(&points, &fractions, |point| point.watts)?,
            components: OnceLock::new(),
            points,
            fractions,
        })
    }

    /// A component is absent where a run has no figure for it.
    fn components(&self) -> &[Option<QueuePowerFit>; 3] {
        let fit = |at: usize| {
            fit_to(&self.points, &self.fractions, |point| {
                point.component_watts[at]
            })
            .ok()
        };
        self.components.get_or_init(|| [0, 1, 2].map(fit))
    }

    pub(super) fn watts(
        &self,
        point: &Point,
        state: &Pipeline,
    ) -> Result<Prediction<Watts>, String> {
        self.by(&self.total, point, state.retry_fraction, state.throughput)
    }

    /// The power of an application on this queue, at `point` with its `r` and predicted `throughput`.
    /// One run of the application, with its retry fraction, gives ρ′.
    pub(crate) fn application_watts(
        &self,
        (run, run_r): (&Point, f64),
        point: &Point,
        r: f64,
        throughput: Prediction<OpsPerSecond>,
    ) -> Option<Prediction<Watts>> {
        let resources = run.resources_among(&self.points, self.coverage).ok()?;
        let application = self
            .total
            .for_application(resources, run_r, Watts(run.watts?))?;
        self.by(&application, point, r, throughput).ok()
    }

    /// The interval takes in that of the `throughput`, from which `r` follows.
    fn by(
        &self,
        fit: &QueuePowerFit,
        point: &Point,
        r: f64,
        throughput: Prediction<OpsPerSecond>,
    ) -> Result<Prediction<Watts>, String> {
        let resources = point.resources_among(&self.points, self.coverage)?;
        let mut watts = fit.predict(resources, r);
        let [slow, fast] = [throughput.low, throughput.high].map(|rate| {
            let working = ((1.0 - r) * rate.0 / throughput.value.0).min(1.0);
            fit.formula().by_activity(resources, 1.0 - working).0
        });
        watts.extrapolates |= throughput.extrapolates;
        Ok(watts.widened((slow - fast).abs() / 2.0 / watts.value.0))
    }

    pub(super) fn predict(
        &self,
        point: &Point,
        state: &Pipeline,
    ) -> Result<PredictedPower, String> {
        let resources = point.resources_among(&self.points, self.coverage)?;
        let mut predicted = PredictedPower::new(self.watts(point, state)?);
        predicted.retry_fraction = Some(state.retry_fraction);
        predicted.components = self.components().each_ref().map(|fit| {
            Some(
                fit.as_ref()?
                    .formula()
                    .breakdown(resources, state.retry_fraction),
            )
        });
        Ok(predicted)
    }

    pub(super) fn findings(&self, subject: &Setting) -> Findings {
        let (coefficients, formula) =
            described(self.total.formula().base, self.points[0].freq_ghz.is_some());
        let diagnosis = self.total.diagnose();
        let mut findings = Findings::new(
            subject,
            "power",
            self.points.len(),
            &diagnosis,
            coefficients,
            formula,
        );
        let estimate = Estimate::of(&self.total.base_runs());
        (findings.warnings).extend(estimate.ok().and_then(|estimate| estimate.looseness()));
        self.add_to(&mut findings);
        findings
    }

    /// Adds ρ and ρ′, and what the runs leave open of them.
    pub(super) fn add_to(&self, findings: &mut Findings) {
        let of_component = |(fit, (name, _)): (&Option<QueuePowerFit>, &(&str, _))| {
            (
                name.to_string(),
                Value::from(fit.as_ref().map(|fit| rho_fields(Some(fit)))),
            )
        };
        let components = self.components().iter().zip(&COMPONENTS[1..]);
        findings.coefficients["components"] = components.map(of_component).collect();
        for (name, value) in rho_fields(Some(&self.total)) {
            findings.coefficients[name] = value;
        }
        let [on, off] = [Reach::OnSocket, Reach::OffSocket]
            .map(|reach| optional(self.total.rho(reach).map(|rho| rho.0.0), "W"));
        findings.formula += &format!(
            "\n  a thread adds ρ in the retry loop, {on} on a socket and {off} across sockets, and ρ′ in its work, {}",
            optional(findings.coefficients["rho_prime_w"].as_f64(), "W")
        );
        for doubt in self.total.doubts().iter().map(ToString::to_string) {
            if !findings.warnings.contains(&doubt) {
                findings.warnings.push(doubt);
            }
        }
    }
}
