//! Noticing that something else used the machine during a run.

use rustix::time::{ClockId, clock_gettime};
use std::fs;

/// Losing this share of a run to others disturbs it.
const TOLERATED_SHARE: f64 = 0.05;
/// Other processes may use this share of one core: the counters see their energy too.
const TOLERATED_FOREIGN_SHARE: f64 = 0.25;
/// Less than this can be the harness's own threads starting up.
const SCHEDULING_SLACK_SECONDS: f64 = 0.001;

/// The calling thread's clocks, in seconds.
#[derive(Clone, Copy)]
pub(super) struct ThreadClocks {
    pub(super) running: f64,
    /// Ready to run but kept off the CPU. Sleeping on a lock does not count.
    waiting: Option<f64>,
}

fn seconds_on(clock: ClockId) -> f64 {
    let time = clock_gettime(clock);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

impl ThreadClocks {
    pub(super) fn now() -> Self {
        let statistics = fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
        let waiting = statistics
            .split_whitespace()
            .nth(1)
            .and_then(|ns| ns.parse::<f64>().ok());
        Self {
            running: seconds_on(ClockId::ThreadCPUTime),
            waiting: waiting.map(|ns| ns / 1e9),
        }
    }

    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            running: self.running - earlier.running,
            waiting: (self.waiting.zip(earlier.waiting)).map(|(now, then)| now - then),
        }
    }
}

/// The whole machine's clocks, in seconds summed over its CPUs.
#[derive(Clone, Copy)]
pub(super) struct SystemClocks {
    foreign: f64,
    stolen: f64,
}

fn tick_seconds() -> f64 {
    1.0 / rustix::param::clock_ticks_per_second() as f64
}

impl SystemClocks {
    pub(super) fn now() -> Option<Self> {
        let text = fs::read_to_string("/proc/stat").ok()?;
        let fields = text.lines().next()?.split_whitespace().skip(1);
        let ticks: Vec<f64> = fields
            .map(|field| field.parse().ok())
            .collect::<Option<_>>()?;
        let [
            user,
            nice,
            system,
            _idle,
            _iowait,
            _irq,
            _softirq,
            steal,
            ..,
        ] = ticks[..]
        else {
            return None;
        };
        Some(Self {
            foreign: (user + nice + system) * tick_seconds() - seconds_on(ClockId::ProcessCPUTime),
            stolen: steal * tick_seconds(),
        })
    }

    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            foreign: self.foreign - earlier.foreign,
            stolen: self.stolen - earlier.stolen,
        }
    }
}

/// What disturbed a run of `seconds`, if anything. Threads that share a CPU by
/// design are expected to wait, so `threads` is empty for those runs.
pub(super) fn diagnose(
    seconds: f64,
    threads: &[ThreadClocks],
    system: Option<SystemClocks>,
) -> Option<String> {
    let waited = threads
        .iter()
        .filter_map(|thread| thread.waiting)
        .fold(0.0, f64::max);
    // The system's clocks move in whole ticks, on each CPU apart.
    let slack = (2 + threads.len()) as f64 * tick_seconds();
    let SystemClocks { foreign, stolen } = system.unwrap_or(SystemClocks {
        foreign: 0.0,
        stolen: 0.0,
    });
    let percent = |part: f64| (100.0 * part / seconds).round();
    if waited > TOLERATED_SHARE * seconds + SCHEDULING_SLACK_SECONDS {
        Some(format!(
            "a thread waited for its CPU for {} % of the run",
            percent(waited)
        ))
    } else if stolen > TOLERATED_SHARE * seconds * threads.len().max(1) as f64 + tick_seconds() {
        Some(format!(
            "the hypervisor took {} % of a CPU",
            percent(stolen)
        ))
    } else if foreign > TOLERATED_FOREIGN_SHARE * seconds + slack {
        Some(format!(
            "other processes used {} % of a CPU",
            percent(foreign)
        ))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn diagnosis(waiting: f64, foreign: f64, stolen: f64) -> String {
        let thread = ThreadClocks {
            running: 1.0,
            waiting: Some(waiting),
        };
        diagnose(1.0, &[thread], Some(SystemClocks { foreign, stolen })).unwrap_or_default()
    }

    #[test]
    fn each_kind_of_disturbance_is_named() {
        assert_eq!(diagnosis(0.02, 0.1, 0.02), "");
        assert_eq!(
            diagnosis(0.3, 0.0, 0.0),
            "a thread waited for its CPU for 30 % of the run"
        );
        assert_eq!(
            diagnosis(0.0, 0.9, 0.0),
            "other processes used 90 % of a CPU"
        );
        assert_eq!(
            diagnosis(0.0, 0.0, 0.2),
            "the hypervisor took 20 % of a CPU"
        );
    }
}
