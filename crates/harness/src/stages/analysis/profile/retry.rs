//! The compare-and-swap model of a profile's queues.

use super::{Profile, ThroughputProfile, resources_of};
use perjoule_model::queue::{CasCost, QueueFit, Reach};
use perjoule_model::{FitError, Gigahertz, Nanoseconds, Setting as Resources};

/// Hands the latencies among `models`, those of `bench micro --kernel cas-latency`, to the queues.
pub(super) fn share_latencies(models: &mut [ThroughputProfile]) -> Result<(), FitError> {
    let mut samples = Vec::new();
    for model in &*models {
        let name = model.subject.text("structure").unwrap_or_default();
        let reach = match name.strip_prefix("cas-latency-") {
            None | Some("same-core") => continue,
            Some("other-socket") => Reach::OffSocket,
            Some(_) => Reach::OnSocket,
        };
        for (resources, point) in resources_of(&model.points).iter().zip(&model.points) {
            samples.extend(
                (point.ops_per_s).map(|rate| (reach, resources.frequency, Nanoseconds(1e9 / rate))),
            );
        }
    }
    match CasCost::fit(&samples) {
        Ok(latencies) => (models.iter_mut()).try_for_each(|model| model.take_latencies(latencies)),
        Err(_) => Ok(()),
    }
}

/// `cw × a` in cycles on a socket, and `cw × a′` and `cw × b′` across sockets, as far as they are known.
pub(super) fn retry_law(queue: &QueueFit) -> impl Iterator<Item = (&'static str, f64)> {
    let at = |sockets, ghz| {
        Some(
            queue
                .retry_time(Resources::new(2, sockets, Gigahertz(ghz)))?
                .0,
        )
    };
    let cycles = at(2, 1.0)
        .zip(at(2, 2.0))
        .map(|(slow, fast)| 2.0 * (slow - fast));
    let terms = [
        ("retry_on_socket_cycles", at(1, 1.0)),
        ("retry_off_socket_cycles", cycles),
        (
            "retry_off_socket_ns",
            at(2, 1.0)
                .zip(cycles)
                .map(|(all, cycles)| (all - cycles).max(0.0)),
        ),
    ];
    (terms.into_iter()).filter_map(|(name, term)| Some((name, term?)))
}

impl ThroughputProfile {
    /// A work that would take every setting past its frontier, where some has no such run. It is
    /// the work's time at `ghz`, or without that at each setting's own frequency.
    pub(crate) fn missing_work(&self, ghz: Option<f64>) -> Option<f64> {
        let time = |(at, work): (Resources, Nanoseconds)| {
            work.0 * ghz.map_or(1.0, |ghz| at.frequency.0 / ghz)
        };
        (self
            .queue
            .missing_work()
            .filter(|_| self.has_work())
            .map(time))
        .reduce(f64::max)
    }
}

impl Profile {
    /// The highest that any model was measured at.
    pub(crate) fn top_frequency(&self) -> Option<f64> {
        let points = self.throughput.iter().flat_map(|model| &model.points);
        points.filter_map(|point| point.freq_ghz).reduce(f64::max)
    }
}
