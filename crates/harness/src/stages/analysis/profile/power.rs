//! A machine's power by threads, sockets and frequency.

use super::{Findings, Point, PredictedPower, clock_at, resources_of};
use crate::ground::{distinct, significant};
use crate::results::Setting;
use perjoule_model::power::{Components, Estimate, PowerModel};
use perjoule_model::{Fit, FitError, Prediction, Watts};
use std::sync::OnceLock;

#[derive(Debug)]
pub(crate) struct PowerProfile {
    pub(crate) subject: Setting,
    pub(super) points: Vec<Point>,
    /// The points, with a clock for turbo if none was observed.
    clocked: Vec<Point>,
    turbo: Option<(f64, f64)>,
    pub(crate) fit: Fit<PowerModel>,
    /// Fitted when first asked for.
    components: OnceLock<Option<Components<PowerModel>>>,
}

fn fit_to(points: &[Point]) -> Result<Fit<PowerModel>, FitError> {
    let watts = points
        .iter()
        .map(|point| Watts(point.watts.unwrap_or(f64::NAN)));
    Fit::new(&Vec::from_iter(resources_of(points).into_iter().zip(watts)))
}

/// The frequency that stands for turbo and the clock to take for it, if none was observed. With
/// enough other frequencies, that is the clock at which their formula draws turbo's power.
fn unobserved_turbo(points: &[Point]) -> Option<(f64, f64)> {
    let top = points
        .iter()
        .filter_map(|point| point.freq_ghz)
        .reduce(f64::max)?;
    let (turbo, others): (Vec<Point>, Vec<Point>) =
        points.iter().partition(|point| point.freq_ghz == Some(top));
    let usual = clock_at(points, top, None);
    if usual == top || turbo.iter().any(|point| point.observed_ghz.is_some()) {
        return None;
    }
    let frequencies = distinct(&Vec::from_iter(others.iter().map(|point| point.freq_ghz)));
    let is_enough = frequencies.len() >= 3 && others.len() >= 6;
    let Some(Ok(fit)) = is_enough.then(|| fit_to(&others)) else {
        return Some((top, usual));
    };
    let resources = resources_of(&turbo);
    let miss = |ghz: f64| -> f64 {
        let of = |(&(mut at), point): (&perjoule_model::Setting, &Point)| {
            at.frequency.0 = ghz;
            Some((fit.predict(at).value.0 / point.watts?).ln().powi(2))
        };
        resources.iter().zip(&turbo).filter_map(of).sum()
    };
    let clocks = (102..=160).map(|percent| top * f64::from(percent) / 100.0);
    let best = clocks
        .map(|ghz| (ghz, miss(ghz)))
        .min_by(|a, b| a.1.total_cmp(&b.1))?;
    Some((top, best.0))
}

/// The coefficients by name, and the formula for people.
pub(super) fn described(model: PowerModel, has_frequencies: bool) -> (serde_json::Value, String) {
    let terms = [
        ("static_w", model.static_power.0),
        ("socket_w_per_ghz", model.socket_slope),
        ("socket_w", model.socket_constant),
        ("a", model.thread_scale),
        ("alpha", model.exponent),
        ("b", model.thread_constant),
    ];
    let [fixed, slope, socket, a, alpha, b] = terms.map(|term| significant(term.1));
    let unit = match has_frequencies {
        true => "f in GHz",
        false => "f = 1 at the frequency of the runs",
    };
    let formula = format!(
        "watts = {fixed} + sockets × ({slope} f + {socket}) + threads × ({a} f^{alpha} + {b}), {unit}"
    );
    (terms.into_iter().collect(), formula)
}

impl PowerProfile {
    pub(crate) fn fit(subject: Setting, points: Vec<Point>) -> Result<Self, FitError> {
        let mut clocked = points.clone();
        let turbo = unobserved_turbo(&points);
        if let Some((listed, clock)) = turbo {
            (clocked
                .iter_mut()
                .filter(|point| point.freq_ghz == Some(listed)))
            .for_each(|point| point.observed_ghz = Some(clock));
        }
        Ok(Self {
            fit: fit_to(&clocked)?,
            subject,
            points,
            clocked,
            turbo,
            components: OnceLock::new(),
        })
    }

    pub(crate) fn has_frequencies(&self) -> bool {
        self.points[0].freq_ghz.is_some()
    }

    /// The total alone.
    pub(super) fn watts(&self, point: &Point) -> Result<Prediction<Watts>, String> {
        let mut watts = self
            .fit
            .predict(point.resources_among(&self.clocked, self.fit.coverage())?);
        watts.extrapolates |= point.adds_frequency_to(&self.points);
        Ok(watts)
    }

    pub(super) fn predict(&self, point: &Point) -> Result<PredictedPower, String> {
        let coverage = self.fit.coverage();
        let resources = point.resources_among(&self.clocked, coverage)?;
        let mut predicted = PredictedPower::new(self.watts(point)?);
        if let Some(components) = self.components() {
            let Components {
                cpu,
                uncore,
                memory,
            } = components.breakdown(resources);
            predicted.components = [cpu, uncore, memory];
        }
        predicted.cover_placements(&self.subject, point, coverage, |spread| self.watts(spread))?;
        Ok(predicted)
    }

    fn components(&self) -> Option<Components<PowerModel>> {
        *self.components.get_or_init(|| {
            let of = |point: &Point| {
                let [cpu, uncore, memory] = point.component_watts.map(|watts| watts.map(Watts));
                Components {
                    cpu,
                    memory,
                    uncore,
                }
            };
            let runs = (resources_of(&self.clocked).into_iter()).zip(self.points.iter().map(of));
            Components::fit(&Vec::from_iter(runs)).ok()
        })
    }

    pub(crate) fn findings(&self) -> Findings {
        let (coefficients, formula) = described(self.fit.formula(), self.has_frequencies());
        let mut findings = Findings::new(
            &self.subject,
            "power",
            self.points.len(),
            &self.fit.diagnose(),
            coefficients,
            formula,
        );
        let watts = self
            .points
            .iter()
            .map(|point| Watts(point.watts.unwrap_or(f64::NAN)));
        let estimate = Estimate::of(&Vec::from_iter(
            resources_of(&self.clocked).into_iter().zip(watts),
        ));
        (findings.warnings).extend(estimate.ok().and_then(|estimate| estimate.looseness()));
        findings.warnings.extend(self.turbo.map(|(listed, clock)| {
            format!("turbo: {listed} GHz is taken for turbo, at {clock:.2} GHz; to be sure of it, add a column freq_observed_ghz")
        }));
        findings
    }
}
