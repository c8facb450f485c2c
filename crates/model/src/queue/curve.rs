//! Throughput against parallel work, at one setting.

use crate::{Nanoseconds, OpsPerSecond};

/// The least retry time, which keeps throughput finite where noise hides the operation.
pub(super) const LEAST_RETRY_NS: f64 = 0.1;

/// The share of all time that `n` threads spend in the retry loop: `1 − T · work / n`.
pub fn retry_fraction(n: u32, work: Nanoseconds, throughput: OpsPerSecond) -> f64 {
    (1.0 - throughput.0 * work.0 * 1e-9 / f64::from(n)).clamp(0.0, 1.0)
}

/// The report's throughput model for `n` threads.
///
/// From the frontier on, no try fails, and `T = n / (work + retry)`. Below it, `T` is
/// linear in the work. As in Atalar et al. (IPDPS 2015), that line ends on the frontier
/// at `1 / retry`, so one measurement fixes it and the curve is continuous.
///
/// ```
/// use perjoule_model::{Nanoseconds, OpsPerSecond, queue::Curve};
///
/// let curve = Curve::from_low_contention(4, Nanoseconds(900.0), OpsPerSecond(4e6))
///     .through(Nanoseconds(0.0), OpsPerSecond(6e6));
/// assert_eq!((curve.retry_time(), curve.frontier()), (Nanoseconds(100.0), Nanoseconds(300.0)));
/// assert_eq!(curve.throughput(Nanoseconds(400.0)), OpsPerSecond(8e6));
/// assert_eq!(curve.throughput(Nanoseconds(150.0)), OpsPerSecond(8e6));
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    n: f64,
    retry: f64,
    /// Work and throughput below the frontier, by ascending work.
    contended: Vec<(f64, f64)>,
}

impl Curve {
    /// From the time of one uncontended try. Until [`through`](Self::through) says
    /// otherwise, throughput below the frontier stays at the frontier's.
    pub fn new(n: u32, retry_time: Nanoseconds) -> Self {
        Self {
            n: n.max(1).into(),
            retry: retry_time.0.max(LEAST_RETRY_NS),
            contended: Vec::new(),
        }
    }

    /// From one run with enough work for no try to fail.
    pub fn from_low_contention(n: u32, work: Nanoseconds, throughput: OpsPerSecond) -> Self {
        Self::new(n, Nanoseconds(f64::from(n) * 1e9 / throughput.0 - work.0))
    }

    /// Adds a measurement below the frontier. One at or past it is ignored.
    #[must_use]
    pub fn through(mut self, work: Nanoseconds, throughput: OpsPerSecond) -> Self {
        if work < self.frontier() && self.contended.iter().all(|point| point.0 != work.0) {
            self.contended.push((work.0, throughput.0));
            self.contended.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        self
    }

    /// The time of one try.
    pub fn retry_time(&self) -> Nanoseconds {
        Nanoseconds(self.retry)
    }

    /// The least work at which no try need fail: `(n − 1) · retry`.
    pub fn frontier(&self) -> Nanoseconds {
        Nanoseconds((self.n - 1.0) * self.retry)
    }

    /// The total throughput with `work` per operation.
    pub fn throughput(&self, work: Nanoseconds) -> OpsPerSecond {
        let end = (self.frontier().0, 1e9 / self.retry);
        if work.0 >= end.0 || self.contended.is_empty() {
            return OpsPerSecond(self.n * 1e9 / (work.0.max(end.0) + self.retry));
        }
        let segment = self
            .contended
            .partition_point(|point| point.0 <= work.0)
            .max(1);
        let (from, to) = (
            self.contended[segment - 1],
            self.contended.get(segment).copied().unwrap_or(end),
        );
        let on_line = from.1 + (to.1 - from.1) * (work.0 - from.0) / (to.0 - from.0);
        // Before the first point, a steep line must not reach zero.
        OpsPerSecond(on_line.max(from.1.min(to.1) / 2.0))
    }
}
