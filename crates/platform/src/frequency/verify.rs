//! The frequency at which busy cores really run. Power and thermal limits can pull it down.

use super::Frequency;
use super::policy::{Policy, policies};
use crate::msr::{Device, Registers};
use crate::perf_counter::{self, Pmu, Reader};
use crate::{Error, Root, affinity};
use std::fmt;
use std::time::{Duration, Instant};

const RAMP_UP: Duration = Duration::from_millis(30);
const WINDOW: Duration = Duration::from_millis(50);
/// The time-stamp counter, APERF and MPERF: as perf events, and as registers.
const COUNTERS: [(&str, u32); 3] = [("tsc", 0x10), ("aperf", 0xe8), ("mperf", 0xe7)];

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
    /// What it ran at.
    pub frequency: Frequency,
    /// How that is known.
    pub method: Method,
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
    let mut readers = cycle_counters(root, cpu).unwrap_or_default();
    let mut read = || {
        readers
            .iter_mut()
            .map(|read| read().ok())
            .collect::<Option<Vec<u64>>>()
    };
    spin(RAMP_UP);
    let (before, start) = (read(), Instant::now());
    spin(WINDOW);
    let (after, seconds) = (read(), start.elapsed().as_secs_f64());
    let counted = before.zip(after).and_then(|(before, after)| {
        let deltas = Vec::from_iter(
            after
                .iter()
                .zip(before)
                .map(|(after, before)| after.wrapping_sub(before)),
        );
        busy_frequency(deltas.try_into().ok()?, seconds)
    });
    let observed = (counted.map(|frequency| (frequency, Method::CycleCounters))).or_else(|| {
        Some((
            policy_of(root, cpu)?.frequency("scaling_cur_freq")?,
            Method::Cpufreq,
        ))
    });
    let (frequency, method) = observed.ok_or_else(|| {
        let cause = format!("CPU {cpu} has neither APERF and MPERF counters nor scaling_cur_freq");
        Error::new(
            cause,
            "run as root on bare metal, after `sudo modprobe msr`",
        )
    })?;
    Ok(Observation {
        cpu,
        frequency,
        method,
    })
}

fn cycle_counters(root: &Root, cpu: usize) -> Option<Vec<Reader>> {
    let through_perf = |pmu: Pmu| -> Option<Vec<Reader>> {
        COUNTERS
            .iter()
            .map(|(event, _)| perf_counter::open(pmu.request(event, cpu)?).ok())
            .collect()
    };
    let through_device = |name| -> Option<Vec<Reader>> {
        COUNTERS
            .iter()
            .map(|(_, register)| Device { root, name }.reader(cpu, *register).ok())
            .collect()
    };
    (Pmu::find(root, "msr").ok().and_then(through_perf))
        .or_else(|| ["msr", "msr_safe"].into_iter().find_map(through_device))
}

fn policy_of(root: &Root, cpu: usize) -> Option<Policy> {
    let own = Policy {
        directory: root.cpu_directory().join(format!("cpu{cpu}/cpufreq")),
    };
    let covers = |policy: &Policy| {
        policy
            .text("related_cpus")
            .is_some_and(|cpus| cpus.split_whitespace().any(|id| id.parse() == Ok(cpu)))
    };
    Some(own)
        .filter(|own| own.frequency("scaling_cur_freq").is_some())
        .or_else(|| policies(root).into_iter().find(covers))
}

fn busy_frequency([tsc, aperf, mperf]: [u64; 3], seconds: f64) -> Option<Frequency> {
    let gigahertz = tsc as f64 / seconds / 1e9 * aperf as f64 / mperf as f64;
    (gigahertz.is_finite() && gigahertz > 0.0).then(|| Frequency::from_gigahertz(gigahertz))
}

/// Real work, since a core that only pauses may be clocked down.
fn spin(duration: Duration) {
    let start = Instant::now();
    while start.elapsed() < duration {
        (0..1000_u32).for_each(|number| _ = std::hint::black_box(number));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn busy_frequency_is_the_tsc_rate_times_aperf_over_mperf() {
        let frequency = busy_frequency([4_800_000_000, 1_500_000_000, 2_000_000_000], 2.0);
        assert_eq!(frequency, Some(Frequency::from_gigahertz(1.8)));
        assert_eq!(busy_frequency([4_800_000_000, 1, 0], 2.0), None);
    }
}
