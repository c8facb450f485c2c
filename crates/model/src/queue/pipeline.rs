//! Producers and consumers with different work, after Atalar, Gidenstam, Renaud-Goud and
//! Tsigas (IPDPS 2015). It also carries a queue's model over to an application.

use super::{QueueFit, retry_fraction};
use crate::{Nanoseconds, OpsPerSecond, Prediction, Setting};

/// What becomes of the queue's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backlog {
    /// Producers are faster. The queue grows until its bound, if any, holds them back.
    Growing,
    /// Consumers are at least as fast, and spend the difference polling.
    MostlyEmpty,
}

/// The steady state of producers and consumers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pipeline {
    /// Items taken out per second: the slower side's rate.
    pub throughput: Prediction<OpsPerSecond>,
    /// Which side that is.
    pub backlog: Backlog,
    /// The share of all threads' time spent in operations or waiting, with a bounded queue.
    pub retry_fraction: f64,
}

impl QueueFit {
    /// `setting.threads` producers with `producer_work` per item, and as many consumers.
    ///
    /// For an application, time its two phases per item alone and pass those. The
    /// report does so for its Mandelbrot program, with a fixed number of iterations.
    pub fn pipeline(
        &self,
        setting: Setting,
        producer_work: Nanoseconds,
        consumer_work: Nanoseconds,
    ) -> Pipeline {
        let [producing, consuming] =
            [producer_work, consumer_work].map(|work| self.predict(setting, work));
        // Under contention, less work can mean less throughput; but a side that is held
        // back waits, which relieves its contention just as work would.
        let (throughput, backlog) = match producer_work < consumer_work {
            true => (consuming, Backlog::Growing),
            false => (producing, Backlog::MostlyEmpty),
        };
        let mean_work = Nanoseconds(producer_work.0.midpoint(consumer_work.0));
        Pipeline {
            throughput,
            backlog,
            retry_fraction: retry_fraction(setting.threads, mean_work, throughput.value),
        }
    }
}
