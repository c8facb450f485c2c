//! All that a profile can say of the power at one setting.

use super::Point;
use crate::results::Setting;
use perjoule_model::power::Breakdown;
use perjoule_model::{Coverage, Joules, OpsPerSecond, Prediction, Watts};

pub(crate) struct PredictedPower {
    pub(crate) watts: Prediction<Watts>,
    /// Of the CPU, the uncore and the memory, each by its own formula.
    pub(crate) components: [Option<Breakdown>; 3],
    pub(crate) retry_fraction: Option<f64>,
    /// If it was measured with the power.
    pub(crate) throughput: Option<Prediction<OpsPerSecond>>,
    /// For the user.
    pub(crate) doubts: Vec<String>,
}

impl PredictedPower {
    pub(super) fn new(watts: Prediction<Watts>) -> Self {
        Self {
            watts,
            components: [None; 3],
            retry_fraction: None,
            throughput: None,
            doubts: Vec::new(),
        }
    }

    pub(crate) fn energy(&self) -> Option<Prediction<Joules>> {
        Some(self.watts / self.throughput?)
    }

    pub(super) fn ignore(&mut self, knob: &str) {
        self.doubts.push(format!(
            "its {knob:?} makes no difference to the watts, since the model of power saw one value of that or none; fit it to runs that differ in it"
        ));
    }

    /// Without sockets or a placement, the interval covers threads that are spread over all sockets.
    pub(super) fn cover_placements(
        &mut self,
        subject: &Setting,
        point: &Point,
        Coverage {
            least, greatest, ..
        }: Coverage,
        watts: impl Fn(&Point) -> Result<Prediction<Watts>, String>,
    ) -> Result<(), String> {
        if point.sockets.is_none()
            && subject.get("placement").is_none()
            && least.sockets < greatest.sockets
        {
            let sockets = Some(greatest.sockets.min(point.threads).max(1));
            let spread = watts(&Point { sockets, ..*point })?;
            self.watts.low.0 = self.watts.low.0.min(spread.low.0);
            self.watts.high.0 = self.watts.high.0.max(spread.high.0);
            self.doubts.push(
                "with no column sockets, they are taken to fill in turn, and the intervals cover other placements".into(),
            );
        }
        Ok(())
    }

    /// The line to `other`, which stays level beyond its ends.
    pub(super) fn mixed_with(mut self, other: Self, share: f64) -> Self {
        let within = share.clamp(0.0, 1.0);
        let mix = |own: &mut Watts, other: Watts| own.0 += within * (other.0 - own.0);
        mix(&mut self.watts.value, other.watts.value);
        mix(&mut self.watts.low, other.watts.low);
        mix(&mut self.watts.high, other.watts.high);
        self.watts.extrapolates |= other.watts.extrapolates || within != share;
        for (own, other) in self.components.iter_mut().zip(other.components) {
            *own = own.zip(other).map(|(mut own, other)| {
                mix(&mut own.static_power, other.static_power);
                mix(&mut own.active, other.active);
                mix(&mut own.dynamic, other.dynamic);
                own
            });
        }
        self
    }
}
