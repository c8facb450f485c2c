//! The frequency at which cores really run. Power and thermal limits can pull it down.

use super::Frequency;
use super::cycles::CycleCounters;
use super::files::Cpufreq;
use super::policy::{MAX, Policy};
use crate::sampler::Sampler;
use crate::{Error, Root, affinity};
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const RAMP_UP: Duration = Duration::from_millis(30);
const WINDOW: Duration = Duration::from_millis(50);
/// Each takes three file descriptors, and caps mostly fall on a whole socket.
const MOST_WATCHED: usize = 32;
const POLLING: Duration = Duration::from_millis(100);
/// The policies take turns, so that polling costs as little on a large machine.
const POLLED_AT_ONCE: usize = 2;

/// How a frequency was observed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// From the processor's APERF and MPERF counters.
    CycleCounters,
    /// From cpufreq's `scaling_cur_freq`, which uses those where it can.
    Cpufreq,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::CycleCounters => "APERF/MPERF",
            Self::Cpufreq => "scaling_cur_freq",
        })
    }
}

/// One busy CPU's frequency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Observation {
    /// The CPU.
    pub cpu: usize,
    /// What it ran at, on average.
    pub frequency: Frequency,
    /// How that is known.
    pub method: Method,
}

/// What a [`ClockWatch`] saw.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Watched {
    /// Each CPU that can tell its frequency. One whose counters show it idle cannot.
    pub observations: Vec<Observation>,
    /// Each CPU that cpufreq tells of, and the lowest upper limit that it showed.
    pub lowest_limits: Vec<(usize, Frequency)>,
}

/// Observes CPUs' clocks from [`start`](Self::start) to [`end`](Self::end), while they do their own work.
pub struct ClockWatch {
    cpus: Vec<(usize, Option<CycleCounters>)>,
    /// One for each of `cpus`.
    polls: Arc<Mutex<Vec<Polls>>>,
    poller: Option<Sampler>,
}

/// What cpufreq has said of one CPU.
struct Polls {
    policy: Option<Policy>,
    kilohertz: Vec<u32>,
    lowest_limit: Option<Frequency>,
}

impl Polls {
    fn take(&mut self, with_clock: bool) {
        let Some(policy) = &self.policy else { return };
        let clock = with_clock.then(|| policy.frequency("scaling_cur_freq"));
        self.kilohertz.extend(clock.flatten().map(|clock| clock.0));
        self.lowest_limit = (self.lowest_limit.into_iter().chain(policy.frequency(MAX))).min();
    }

    fn mean(&self) -> Option<Frequency> {
        let sum: u64 = self.kilohertz.iter().copied().map(u64::from).sum();
        let mean = sum.checked_div(self.kilohertz.len() as u64)?;
        Some(Frequency(mean as u32))
    }
}

impl ClockWatch {
    /// Watches `cpus`, or 32 that are spread evenly among them.
    pub fn start(root: &Root, cpus: &[usize]) -> Self {
        let mut cpus = cpus.to_vec();
        cpus.sort_unstable();
        cpus.dedup();
        let stride = cpus.len().div_ceil(MOST_WATCHED).max(1);
        let cpus = Vec::from_iter(cpus.into_iter().step_by(stride));
        let cpufreq = Cpufreq::of(root);
        let polls = cpus.iter().map(|&cpu| Polls {
            policy: policy_of(&cpufreq, cpu),
            kilohertz: Vec::new(),
            lowest_limit: None,
        });
        let polls = Arc::new(Mutex::new(Vec::from_iter(polls)));
        let (shared, count) = (Arc::clone(&polls), cpus.len());
        let mut turns = (0..count).cycle();
        let poller = Sampler::start("clock-watch", POLLING, move || {
            let mut polls = shared.lock().unwrap_or_else(PoisonError::into_inner);
            let turns = turns.by_ref().take(POLLED_AT_ONCE.min(count));
            turns.for_each(|turn| polls[turn].take(true));
        });
        let counters = |cpu| (cpu, CycleCounters::start(root, cpu));
        Self {
            poller: (poller.inspect_err(|error| tracing::debug!("{error}"))).ok(),
            cpus: cpus.into_iter().map(counters).collect(),
            polls,
        }
    }

    /// Ends the window.
    pub fn end(self) -> Watched {
        drop(self.poller);
        let mut polls = self.polls.lock().unwrap_or_else(PoisonError::into_inner);
        // Once the work is done, a clock may be an idle one, so it serves only for want of another.
        (polls.iter_mut()).for_each(|polls| polls.take(polls.kilohertz.is_empty()));
        let observe = |((cpu, counters), polls): ((usize, Option<CycleCounters>), &Polls)| {
            let (frequency, method) = match counters.and_then(CycleCounters::end) {
                Some(cycles) => (cycles.busy_frequency()?, Method::CycleCounters),
                None => (polls.mean()?, Method::Cpufreq),
            };
            Some(Observation {
                cpu,
                frequency,
                method,
            })
        };
        let limits = (self.cpus.iter().zip(polls.iter()))
            .map(|((cpu, _), polls)| Some((*cpu, polls.lowest_limit?)));
        Watched {
            lowest_limits: limits.flatten().collect(),
            observations: self
                .cpus
                .into_iter()
                .zip(polls.iter())
                .filter_map(observe)
                .collect(),
        }
    }
}

impl fmt::Debug for ClockWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClockWatch").finish_non_exhaustive()
    }
}

fn policy_of(cpufreq: &Cpufreq, cpu: usize) -> Option<Policy> {
    let folders = [format!("cpu{cpu}/cpufreq"), format!("cpufreq/policy{cpu}")];
    let likely = folders.map(|folder| cpufreq.policy(cpufreq.root.cpu_directory().join(folder)));
    let tells = |policy: &Policy| {
        policy.frequency("scaling_cur_freq").is_some() && policy.cpus().contains(&cpu)
    };
    (likely.into_iter().find(tells)).or_else(|| cpufreq.policies().into_iter().find(tells))
}

/// Keeps all of `cpus` busy for 80 ms, and observes each.
///
/// # Errors
///
/// If a thread cannot be pinned, or a CPU has no way to tell its frequency.
pub fn observe_under_load(root: &Root, cpus: &[usize]) -> Result<Vec<Observation>, Error> {
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(
            cpus.iter()
                .map(|&cpu| scope.spawn(move || observe(root, cpu))),
        );
        threads
            .into_iter()
            .map(|thread| {
                thread
                    .join()
                    .unwrap_or_else(|p| std::panic::resume_unwind(p))
            })
            .collect()
    })
}

fn observe(root: &Root, cpu: usize) -> Result<Observation, Error> {
    affinity::pin_to(cpu)?;
    spin(RAMP_UP);
    let watch = ClockWatch::start(root, &[cpu]);
    spin(WINDOW);
    watch.end().observations.pop().ok_or_else(|| {
        let cause = format!("CPU {cpu} has neither APERF and MPERF counters nor scaling_cur_freq");
        let remedy = "run as root on bare metal, after `sudo modprobe msr`";
        Error::new(cause, remedy)
    })
}

/// Real work, since a core that only pauses may be clocked down.
fn spin(duration: Duration) {
    let start = Instant::now();
    while start.elapsed() < duration {
        (0..1000_u32).for_each(|number| _ = std::hint::black_box(number));
    }
}
