//! A machine's power by threads, sockets and frequency.

use super::{Findings, Point};
use crate::ground::significant;
use crate::results::Setting;
use perjoule_model::power::PowerModel;
use perjoule_model::{Fit, FitError, Prediction, Watts};

#[derive(Debug)]
pub(crate) struct PowerProfile {
    pub(crate) subject: Setting,
    pub(super) points: Vec<Point>,
    pub(crate) fit: Fit<PowerModel>,
}

impl PowerProfile {
    pub(crate) fn fit(subject: Setting, points: Vec<Point>) -> Result<Self, FitError> {
        let samples = points
            .iter()
            .map(|point| (point.resources(), Watts(point.watts.unwrap_or(f64::NAN))));
        let fit = Fit::new(&Vec::from_iter(samples))?;
        Ok(Self {
            subject,
            points,
            fit,
        })
    }

    pub(crate) fn has_frequencies(&self) -> bool {
        self.points[0].freq_ghz.is_some()
    }

    pub(crate) fn predict(&self, point: &Point) -> Result<Prediction<Watts>, String> {
        let mut prediction = self
            .fit
            .predict(point.resources_among(&self.points, self.fit.coverage())?);
        prediction.extrapolates |= point.adds_frequency_to(&self.points);
        Ok(prediction)
    }

    pub(crate) fn findings(&self) -> Findings {
        let model = self.fit.formula();
        let coefficients = serde_json::json!({
            "static_w": model.static_power.0,
            "socket_w_per_ghz": model.socket_slope,
            "socket_w": model.socket_constant,
            "a": model.thread_scale,
            "alpha": model.exponent,
            "b": model.thread_constant,
        });
        let [fixed, slope, socket, a, alpha, b] = [
            "static_w",
            "socket_w_per_ghz",
            "socket_w",
            "a",
            "alpha",
            "b",
        ]
        .map(|name| significant(coefficients[name].as_f64().unwrap_or_default()));
        let unit = if self.has_frequencies() {
            "f in GHz"
        } else {
            "f = 1 at the frequency of the runs"
        };
        let formula = format!(
            "watts = {fixed} + sockets × ({slope} f + {socket}) + threads × ({a} f^{alpha} + {b}), {unit}"
        );
        Findings::new(
            "power",
            self.points.len(),
            &self.fit.diagnose(),
            coefficients,
            formula,
        )
    }
}
