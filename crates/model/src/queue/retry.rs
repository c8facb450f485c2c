//! The time of one try of a retry loop, at any reach and frequency: `cw` compare-and-swaps.

use super::{CasCost, Reach};
use crate::{Gigahertz, Nanoseconds, Setting};

/// A work and the time per operation beyond it, in nanoseconds.
pub(super) type Knot = (f64, f64);

/// A second socket changes the retry loop; a third hardly does.
pub(super) fn reach_of(setting: Setting) -> Reach {
    match setting.sockets {
        1 => Reach::OnSocket,
        _ => Reach::OffSocket,
    }
}

/// The retry time that the knots past their frontier agree on. Runs with little work show it best.
pub(super) fn seen_retry_time(n: u32, knots: &[Knot]) -> Option<f64> {
    let low = knots
        .iter()
        .filter(|(work, retry)| *work >= f64::from(n - 1) * retry);
    let weighted = low.map(|&(work, retry)| (retry, (work + retry).powi(-2)));
    let (sum, weights) = weighted.fold((0.0, 0.0), |(sum, weights), (retry, weight)| {
        (sum + retry * weight, weights + weight)
    });
    (weights > 0.0).then(|| sum / weights)
}

/// From knots that are all contended: the line through the first and the last ends on the
/// frontier, where `T₀ + slope · (n − 1) · retry = 1 / retry`.
pub(super) fn implied_retry_time(n: u32, knots: &[Knot]) -> Option<f64> {
    let (n, (first, last)) = (f64::from(n), knots.first().zip(knots.last())?);
    let rate = |(work, retry): &Knot| n / (work + retry);
    let slope = (rate(last) - rate(first)) / (last.0 - first.0);
    let start = rate(first) - slope * first.0;
    let retry = 2.0 / (start + (start * start + 4.0 * slope * (n - 1.0)).sqrt());
    // Knots that lie close together say nothing of a frontier far beyond them.
    let is_supported = (n - 1.0) * retry <= MOST_EXTENSION * (last.0 - first.0);
    (retry > 0.0 && is_supported).then_some(retry)
}

/// How many times its own length a contended line is drawn out.
const MOST_EXTENSION: f64 = 10.0;

/// The report's `cw × a / f` on a socket, and `cw × (a′ / f + b′)` across sockets.
#[derive(Clone, Copy, Debug)]
pub(super) struct RetryLaw {
    cost: CasCost,
    /// `cw` on a socket and off, where it is known.
    work: [Option<f64>; 2],
}

impl RetryLaw {
    /// From settings' retry times. Without measured `latencies`, those times stand for them.
    pub(super) fn fit(times: &[(Setting, f64)], latencies: Option<CasCost>) -> Self {
        let mut samples = Vec::from_iter(
            times
                .iter()
                .map(|&(setting, time)| (reach_of(setting), setting.frequency, Nanoseconds(time))),
        );
        let [on, off] = [Reach::OnSocket, Reach::OffSocket].map(|reach| {
            Vec::from_iter(samples.iter().copied().filter(|sample| sample.0 == reach))
        });
        // This only shapes the law, where no run was on one socket.
        samples.extend(on.is_empty().then_some((
            Reach::OnSocket,
            Gigahertz(1.0),
            Nanoseconds(1.0),
        )));
        let own = CasCost::fit(&samples).unwrap_or(CasCost {
            on_socket_cycles: 1.0,
            off_socket: None,
        });
        let measured = latencies.filter(|cost| cost.off_socket.is_some());
        // The runs' own frequencies tell the link's share best, if there are several.
        let has_own_link = off.iter().any(|sample| sample.1 != off[0].1);
        let cost = measured.filter(|_| !has_own_link).unwrap_or(own);
        let work = [on, off].map(|samples| {
            let works = samples
                .iter()
                .filter_map(|&(reach, frequency, time)| cost.retry_work(reach, frequency, time));
            (!samples.is_empty())
                .then(|| (works.map(f64::ln).sum::<f64>() / samples.len() as f64).exp())
        });
        // Measured latencies carry a loop from the one reach to the other.
        let carried = work[0].or(work[1]).filter(|_| measured == Some(cost));
        Self {
            cost,
            work: work.map(|own| own.or(carried)),
        }
    }

    /// `None` for a reach of which nothing is known.
    pub(super) fn time(&self, setting: Setting) -> Option<f64> {
        let (reach, work) = (
            reach_of(setting),
            self.work[usize::from(setting.sockets > 1)]?,
        );
        Some(self.cost.retry_time(reach, setting.frequency, work)?.0)
            .filter(|time| time.is_normal())
    }

    /// How much faster the loop is at `to` than at `from`. Short of a law, it follows the clock.
    pub(super) fn speed_up(&self, from: Setting, to: Setting) -> f64 {
        let times = self.time(from).zip(self.time(to));
        times.map_or(to.frequency.0 / from.frequency.0, |(from, to)| from / to)
    }
}
