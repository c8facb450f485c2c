//! From amounts of work to time, at any frequency.

use crate::error::require_positive;
use crate::least_squares::solve_relative;
use crate::{FitError, Gigahertz, Nanoseconds, OpsPerSecond};

/// The report's λ: units of parallel work per clock cycle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkRate(pub f64);

impl WorkRate {
    /// From a run with so much `work` per operation that the queue's time is negligible.
    pub fn from_run(n: u32, work: f64, frequency: Gigahertz, throughput: OpsPerSecond) -> Self {
        Self(throughput.0 / f64::from(n) * work / (frequency.0 * 1e9))
    }

    /// The time that `work` takes.
    pub fn time(self, work: f64, frequency: Gigahertz) -> Nanoseconds {
        Nanoseconds(work / (self.0 * frequency.0))
    }
}

/// Where the cache line of a compare-and-swap comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Another core of the same socket.
    OnSocket,
    /// Another socket.
    OffSocket,
}

/// The latency of a compare-and-swap: `a / f` on a socket, and `a′ / f + b′` between two.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CasCost {
    /// `a`, in cycles.
    pub on_socket_cycles: f64,
    /// `a′` in cycles, and `b′`, the link's share. `None` if it was not measured.
    pub off_socket: Option<(f64, Nanoseconds)>,
}

impl CasCost {
    /// Fits to latencies. `a′` and `b′` can be told apart from two frequencies on.
    ///
    /// # Errors
    ///
    /// If none is on a socket, or one is not positive.
    pub fn fit(samples: &[(Reach, Gigahertz, Nanoseconds)]) -> Result<Self, FitError> {
        for (index, (_, frequency, latency)) in samples.iter().enumerate() {
            require_positive(index, "frequency", frequency.0)?;
            require_positive(index, "latency", latency.0)?;
        }
        let of = |reach| {
            samples
                .iter()
                .filter(move |sample| sample.0 == reach)
                .map(|(_, f, time)| (f.0.recip(), time.0))
        };
        let on = solve_relative(of(Reach::OnSocket).map(|(period, time)| ([period], time)))
            .ok_or(FitError::Empty)?;
        let off = solve_relative(of(Reach::OffSocket).map(|(period, time)| ([period, 1.0], time)));
        Ok(Self {
            on_socket_cycles: on.coefficients[0],
            off_socket: off.map(|off| (off.coefficients[0], Nanoseconds(off.coefficients[1]))),
        })
    }

    /// One compare-and-swap; `None` for a reach that was not measured.
    pub fn latency(&self, reach: Reach, frequency: Gigahertz) -> Option<Nanoseconds> {
        let (cycles, link) = match reach {
            Reach::OnSocket => (self.on_socket_cycles, Nanoseconds(0.0)),
            Reach::OffSocket => self.off_socket?,
        };
        Some(Nanoseconds(cycles / frequency.0 + link.0))
    }

    /// The report's `cw`: how many compare-and-swaps a retry loop of `time` is worth.
    /// Take it once on a socket and once off, each from a run of that reach.
    pub fn retry_work(&self, reach: Reach, frequency: Gigahertz, time: Nanoseconds) -> Option<f64> {
        Some(time.0 / self.latency(reach, frequency)?.0)
    }

    /// The time of one try of a retry loop of `cw`.
    pub fn retry_time(&self, reach: Reach, frequency: Gigahertz, cw: f64) -> Option<Nanoseconds> {
        Some(Nanoseconds(cw * self.latency(reach, frequency)?.0))
    }
}
