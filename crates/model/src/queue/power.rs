//! A queue's power, from the share of time that threads spend in the retry loop.

use super::Reach;
use super::retry::reach_of;
use crate::power::{Breakdown, PowerModel};
use crate::{Gigahertz, Setting, Watts};

/// Compare-and-swap and division both have an α near this.
const QUEUE_EXPONENT: f64 = 1.7;

/// `P = base + threads · (ρ · r + ρ′ · (1 − r))`, where `r` is the
/// [`retry_fraction`](super::retry_fraction) and `threads` counts all busy cores.
///
/// Use one for memory, one for the uncore, or one for the total.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct QueuePower {
    /// What does not depend on `r`.
    pub base: PowerModel,
    /// ρ: what a thread adds while it is in the retry loop.
    pub in_retry_loop: Watts,
    /// ρ′: what it adds during parallel work. 0 for the report's divisions.
    pub in_parallel_work: Watts,
    /// ρ where the threads are on several sockets, if it is another. Only then does a retry
    /// loop reach remote memory.
    pub in_retry_loop_off_socket: Option<Watts>,
}

impl QueuePower {
    /// A model in which `r` makes no difference yet.
    pub fn new(base: PowerModel) -> Self {
        Self {
            base,
            in_retry_loop: Watts(0.0),
            in_parallel_work: Watts(0.0),
            in_retry_loop_off_socket: None,
        }
    }

    /// Sets the base's `A` and `B` for α = 1.7, from the dynamic CPU power of all
    /// `threads` at two different frequencies.
    #[must_use]
    pub fn with_cpu_runs(mut self, threads: u32, runs: [(Gigahertz, Watts); 2]) -> Self {
        let [(x0, p0), (x1, p1)] =
            runs.map(|(f, watts)| (f.0.powf(QUEUE_EXPONENT), watts.0 / f64::from(threads)));
        self.base = self.base.with_dynamic(
            (p1 - p0) / (x1 - x0),
            QUEUE_EXPONENT,
            (p0 * x1 - p1 * x0) / (x1 - x0),
        );
        self
    }

    /// Sets ρ from one run of the synthetic benchmark, with `r` above 0.
    #[must_use]
    pub fn with_benchmark_run(mut self, setting: Setting, r: f64, measured: Watts) -> Self {
        let step = self.unexplained(setting, r, measured) / r;
        match (reach_of(setting), &mut self.in_retry_loop_off_socket) {
            (Reach::OffSocket, Some(own)) => own.0 += step,
            _ => self.in_retry_loop.0 += step,
        }
        self
    }

    /// Sets ρ′ from one run of an application, with `r` below 1. ρ carries over.
    #[must_use]
    pub fn with_application_run(mut self, setting: Setting, r: f64, measured: Watts) -> Self {
        self.in_parallel_work.0 += self.unexplained(setting, r, measured) / (1.0 - r);
        self
    }

    fn unexplained(&self, setting: Setting, r: f64, measured: Watts) -> f64 {
        (measured.0 - self.power(setting, r).0) / f64::from(setting.threads)
    }

    /// ρ for threads of that `reach`.
    pub fn rho(&self, reach: Reach) -> Watts {
        let own = self.in_retry_loop_off_socket;
        (own.filter(|_| reach == Reach::OffSocket)).unwrap_or(self.in_retry_loop)
    }

    /// What the threads draw beyond the base, at a retry fraction of `r`.
    pub fn by_activity(&self, setting: Setting, r: f64) -> Watts {
        let per_thread = self.rho(reach_of(setting)).0 * r + self.in_parallel_work.0 * (1.0 - r);
        Watts(f64::from(setting.threads) * per_thread)
    }

    /// The power by cause. What ρ and ρ′ add is dynamic.
    pub fn breakdown(&self, setting: Setting, r: f64) -> Breakdown {
        let mut causes = self.base.breakdown(setting);
        causes.dynamic.0 += self.by_activity(setting, r).0;
        causes
    }

    /// The power at `setting` and a retry fraction of `r`.
    pub fn power(&self, setting: Setting, r: f64) -> Watts {
        Watts(self.base.power(setting).0 + self.by_activity(setting, r).0)
    }
}
