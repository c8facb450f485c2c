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
#[derive(Clone, Copy, Default)]
pub(super) struct ThreadClocks {
    wall: f64,
    pub(super) running: f64,
    /// Ready to run but kept off the CPU. Sleeping on a lock does not count.
    waiting: Option<f64>,
    /// How often it has gone to sleep.
    sleeps: i64,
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
        // SAFETY: `rusage` is plain integers, for which zero is valid, and the call writes only to it.
        let usage = unsafe {
            let mut usage = std::mem::zeroed::<libc::rusage>();
            libc::getrusage(libc::RUSAGE_THREAD, &mut usage);
            usage
        };
        Self {
            wall: seconds_on(ClockId::Monotonic),
            running: seconds_on(ClockId::ThreadCPUTime),
            waiting: waiting.map(|ns| ns / 1e9),
            sleeps: usage.ru_nvcsw as _,
        }
    }

    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            wall: self.wall - earlier.wall,
            running: self.running - earlier.running,
            waiting: (self.waiting.zip(earlier.waiting)).map(|(now, then)| now - then),
            sleeps: self.sleeps - earlier.sleeps,
        }
    }

    /// All the time that a thread which never slept did not run was taken from it, if only by a
    /// hypervisor or a quota. That shows in runs far shorter than the system's tick.
    fn lost(&self) -> f64 {
        let missing = if self.sleeps == 0 {
            self.wall - self.running
        } else {
            0.0
        };
        missing.max(self.waiting.unwrap_or(0.0))
    }
}

/// The machine's clocks, in seconds summed over CPUs.
#[derive(Clone, Copy, Default)]
pub(super) struct SystemClocks {
    /// What other processes used.
    foreign: f64,
    /// What anything used on the CPUs that have no worker.
    elsewhere: f64,
    /// From the workers' CPUs.
    stolen: f64,
}

fn tick_seconds() -> f64 {
    1.0 / rustix::param::clock_ticks_per_second() as f64
}

impl SystemClocks {
    pub(super) fn now(workers: &[usize]) -> Option<Self> {
        let mut clocks = Self::parse(&fs::read_to_string("/proc/stat").ok()?, workers)?;
        clocks.foreign -= seconds_on(ClockId::ProcessCPUTime);
        Some(clocks)
    }

    fn parse(statistics: &str, workers: &[usize]) -> Option<Self> {
        let (mut clocks, mut unlisted) = (Self::default(), workers.to_vec());
        for line in statistics
            .lines()
            .skip(1)
            .map_while(|line| line.strip_prefix("cpu"))
        {
            let numbers: Option<Vec<f64>> = line
                .split_whitespace()
                .map(|field| field.parse().ok())
                .collect();
            let [cpu, user, nice, system, _, _, _, _, steal, ..] = numbers?[..] else {
                return None;
            };
            let busy = (user + nice + system) * tick_seconds();
            clocks.foreign += busy;
            match workers.contains(&(cpu as usize)) {
                true => clocks.stolen += steal * tick_seconds(),
                false => clocks.elsewhere += busy,
            }
            unlisted.retain(|&worker| worker != cpu as usize);
        }
        // A container may number the CPUs anew, and then a worker's would count as another.
        clocks.elsewhere *= f64::from(unlisted.is_empty());
        Some(clocks)
    }

    pub(super) fn since(self, earlier: Self) -> Self {
        Self {
            foreign: self.foreign - earlier.foreign,
            elsewhere: self.elsewhere - earlier.elsewhere,
            stolen: self.stolen - earlier.stolen,
        }
    }
}

/// What disturbed a run of `seconds` on so many `cpus`, if anything. Threads that share a CPU by
/// design are expected to wait, so `threads` is empty for those runs.
pub(super) fn diagnose(
    seconds: f64,
    cpus: usize,
    threads: &[ThreadClocks],
    system: Option<SystemClocks>,
) -> Option<String> {
    let lost = threads.iter().map(ThreadClocks::lost).fold(0.0, f64::max);
    let SystemClocks {
        foreign,
        elsewhere,
        stolen,
    } = system.unwrap_or_default();
    // The system's clocks move in whole ticks, on each busy CPU apart. That blurs the sum over
    // many workers' CPUs, but there `lost` tells, and the other CPUs' sum stays sharp.
    let is_busy = |used: f64, blurred: usize| {
        used > TOLERATED_FOREIGN_SHARE * seconds + (2 + blurred) as f64 * tick_seconds()
    };
    let percent = |part: f64| (100.0 * part / seconds).round();
    if lost > TOLERATED_SHARE * seconds + SCHEDULING_SLACK_SECONDS {
        Some(format!(
            "a thread was kept from its CPU for {} % of the run",
            percent(lost)
        ))
    } else if stolen > TOLERATED_SHARE * seconds * cpus as f64 + tick_seconds() {
        Some(format!(
            "the hypervisor took {} % of a CPU",
            percent(stolen)
        ))
    } else if is_busy(foreign, cpus) || is_busy(elsewhere, 0) {
        Some(format!(
            "other processes used {} % of a CPU",
            percent(foreign.max(elsewhere))
        ))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUSY: ThreadClocks = ThreadClocks {
        wall: 1.0,
        running: 1.0,
        waiting: Some(0.02),
        sleeps: 0,
    };

    fn diagnosis(thread: ThreadClocks, foreign: f64, stolen: f64) -> String {
        let system = SystemClocks {
            foreign,
            stolen,
            elsewhere: 0.0,
        };
        diagnose(1.0, 1, &[thread], Some(system)).unwrap_or_default()
    }

    #[test]
    fn each_kind_of_disturbance_is_named() {
        let (waiting, robbed) = (
            ThreadClocks {
                waiting: Some(0.3),
                ..BUSY
            },
            ThreadClocks {
                running: 0.7,
                ..BUSY
            },
        );
        assert_eq!(diagnosis(BUSY, 0.1, 0.02), "");
        assert_eq!(
            diagnosis(
                ThreadClocks {
                    sleeps: 1,
                    ..robbed
                },
                0.0,
                0.0
            ),
            ""
        );
        for thread in [waiting, robbed] {
            assert_eq!(
                diagnosis(thread, 0.0, 0.0),
                "a thread was kept from its CPU for 30 % of the run"
            );
        }
        assert_eq!(
            diagnosis(BUSY, 0.9, 0.0),
            "other processes used 90 % of a CPU"
        );
        assert_eq!(
            diagnosis(BUSY, 0.0, 0.2),
            "the hypervisor took 20 % of a CPU"
        );
    }

    #[test]
    fn one_busy_core_shows_beside_128_workers() {
        let with_busy = |others: usize, workers: std::ops::Range<usize>| {
            let line = |cpu| {
                format!(
                    "cpu{cpu} {} 0 0 0 0 0 0 0 0 0\n",
                    if cpu < 128 + others {
                        0.1 / tick_seconds()
                    } else {
                        0.0
                    }
                )
            };
            let statistics = "cpu  0\n".to_owned() + &String::from_iter((0..256).map(line));
            let mut system = SystemClocks::parse(&statistics, &Vec::from_iter(workers)).unwrap();
            system.foreign -= 12.8;
            diagnose(0.1, 128, &[], Some(system))
        };
        assert_eq!(with_busy(0, 0..128), None);
        assert_eq!(
            with_busy(1, 0..128).unwrap(),
            "other processes used 100 % of a CPU"
        );
        assert_eq!(with_busy(0, 256..384), None);
    }
}
