//! The time of one try of a retry loop, at any reach and frequency: `cw` compare-and-swaps.

use super::{CasCost, Reach};
use crate::prediction::NORMAL_90;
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

/// A retry time in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timed {
    pub(super) time: f64,
    /// Its standard deviation, over the relative one of a run.
    leverage: f64,
}

fn is_past_frontier(n: u32, (work, retry): Knot) -> bool {
    work >= f64::from(n - 1) * retry
}

/// The retry time that the knots past their frontier agree on. Runs with little work show it best.
pub(super) fn seen_retry_time(n: u32, knots: &[Knot]) -> Option<Timed> {
    let low = knots.iter().filter(|&&knot| is_past_frontier(n, knot));
    let weighted = low.map(|&(work, retry)| (retry, (work + retry).powi(-2)));
    let (sum, weights) = weighted.fold((0.0, 0.0), |(sum, weights), (retry, weight)| {
        (sum + retry * weight, weights + weight)
    });
    (weights > 0.0).then(|| Timed {
        time: sum / weights,
        leverage: weights.sqrt().recip(),
    })
}

/// From the contended knots: the line through the first and the last ends on the
/// frontier, where `T₀ + slope · (n − 1) · retry = 1 / retry`.
pub(super) fn implied_retry_time(n: u32, knots: &[Knot]) -> Option<Timed> {
    let mut contended = knots.iter().take_while(|&&knot| !is_past_frontier(n, knot));
    let (n, first, last) = (f64::from(n), contended.next()?, contended.last()?);
    let rate = |(work, retry): &Knot| n / (work + retry);
    let slope = (rate(last) - rate(first)) / (last.0 - first.0);
    let start = rate(first) - slope * first.0;
    let time = 2.0 / (start + (start * start + 4.0 * slope * (n - 1.0)).sqrt());
    // Knots that lie close together say nothing of a frontier far beyond them.
    let extension = (n - 1.0) * time / (last.0 - first.0);
    (time > 0.0 && extension <= MOST_EXTENSION).then(|| Timed {
        time,
        leverage: time * extension.max(1.0),
    })
}

/// The seen retry time. A little `noise` in a long work is much in a short loop, so the implied
/// one takes its place where that is firmer, and agrees with it.
pub(super) fn own_retry_time(n: u32, knots: &[Knot], noise: f64) -> Option<Timed> {
    let seen = seen_retry_time(n, knots)?;
    let is_better = |implied: &Timed| {
        implied.leverage < seen.leverage
            && (implied.time - seen.time).abs() < 3.0 * noise.min(USUAL_NOISE) * seen.leverage
    };
    implied_retry_time(n, knots)
        .filter(is_better)
        .or(Some(seen))
}

/// The relative scatter of the runs past their frontier.
pub(super) fn noise_of(settings: &[(Setting, Vec<Knot>)]) -> f64 {
    let (mut squares, mut freedom) = (0.0, 0.0);
    for (Setting { threads, .. }, knots) in settings {
        let Some(seen) = seen_retry_time(*threads, knots) else {
            continue;
        };
        for (work, retry) in knots
            .iter()
            .filter(|&&knot| is_past_frontier(*threads, knot))
        {
            squares += ((retry - seen.time) / (work + retry)).powi(2);
            freedom += 1.0;
        }
        freedom -= 1.0;
    }
    if freedom > 0.0 {
        f64::sqrt(squares / freedom)
    } else {
        USUAL_NOISE
    }
}

/// Whether `noise` leaves `b′` open by more than [`LOOSE_LINK`].
pub(super) fn is_link_loose(times: &[(Setting, Timed)], noise: f64) -> bool {
    let across = Vec::from_iter(
        times
            .iter()
            .filter(|own| reach_of(own.0) == Reach::OffSocket),
    );
    let sum = |power: i32| -> f64 {
        let term =
            |own: &&(Setting, Timed)| own.0.frequency.0.powi(-power) / own.1.leverage.powi(2);
        across.iter().map(term).sum()
    };
    // Of the intercept of a weighted line over the clock's period.
    let deviation = noise * (sum(2) / (sum(0) * sum(2) - sum(1).powi(2))).sqrt();
    (across.iter()).any(|own| own.0.frequency != across[0].0.frequency)
        && (across.iter()).any(|own| NORMAL_90 * deviation > LOOSE_LINK * own.1.time)
}

/// How many times its own length a contended line is drawn out.
const MOST_EXTENSION: f64 = 10.0;
/// As a share of the retry time.
const LOOSE_LINK: f64 = 0.2;
/// Of a run on a quiet machine. More scatter than this may be the queue's own doing.
const USUAL_NOISE: f64 = 0.01;

/// The report's `cw × a / f` on a socket, and `cw × (a′ / f + b′)` across sockets.
#[derive(Clone, Copy, Debug)]
pub(super) struct RetryLaw {
    cost: CasCost,
    /// `cw` on a socket and off, where it is known.
    work: [Option<f64>; 2],
}

impl RetryLaw {
    /// From settings' retry times. Without measured `latencies`, those times stand for them.
    pub(super) fn fit(times: &[(Setting, Timed)], latencies: Option<CasCost>) -> Self {
        let mut samples =
            Vec::from_iter(times.iter().map(|&(setting, own)| {
                (reach_of(setting), setting.frequency, Nanoseconds(own.time))
            }));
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
