//! What all workloads share: their settings, their threads and their result.

use anyhow::{Context, Result};
use hdrhistogram::Histogram;
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Setup {
    pub cpus: [usize; 2],
    pub duration: Duration,
    pub is_bounded: bool,
    /// Items a second, at a fixed load.
    pub rate: f64,
    /// Steps of [`work`] before each operation, in the mixed workload.
    pub work_steps: u64,
    /// The same for all contenders in a round.
    pub seed: u64,
}

/// The mean cost of an item, a trip or an operation, and the latency of single ones.
pub struct Timing {
    pub mean_ns: f64,
    pub latencies_ns: Histogram<u64>,
    /// At a fixed load, the mean time of a send, most of which is for waking the consumer.
    pub send_ns: Option<f64>,
}

pub type Run = fn(Setup) -> Result<Timing>;

pub fn first_two_cpus() -> Result<[usize; 2]> {
    let allowed = sched_getaffinity(None)?;
    let mut cpus = (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu));
    let pair = cpus.next().zip(cpus.next());
    Ok(pair
        .context("this needs two CPUs: widen the affinity mask")?
        .into())
}

/// Each side's end moves to its own stack, so that neighbours share no cache line.
pub fn on_two_cpus<A: Send, B: Send>(
    cpus: [usize; 2],
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> Result<(A, B)> {
    fn pinned<R>(cpu: usize, start: &Barrier, work: impl FnOnce() -> R) -> Result<R> {
        let mut set = CpuSet::new();
        set.set(cpu);
        let pinning = sched_setaffinity(None, &set);
        start.wait();
        // The other side would wait for ever if this one did not work.
        let result = work();
        pinning.with_context(|| format!("cannot pin a thread to CPU {cpu}"))?;
        Ok(result)
    }
    let start = &Barrier::new(2);
    std::thread::scope(|scope| {
        let first = scope.spawn(move || pinned(cpus[0], start, first));
        let second = scope.spawn(move || pinned(cpus[1], start, second));
        let (first, second) =
            (first.join().ok().zip(second.join().ok())).context("a thread panicked")?;
        Ok((first?, second?))
    })
}

/// A chain of multiplications that touches no shared memory.
#[inline(always)]
pub fn work(steps: u64) {
    let step = |state: u64, _| (state ^ state >> 7).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    if steps > 0 {
        std::hint::cold_path();
        black_box((0..steps).fold(black_box(1), step));
    }
}

pub fn steps_of_work_in(time: Duration) -> u64 {
    const STEPS: u32 = 100_000;
    let timed = |_| {
        let start = Instant::now();
        work(STEPS.into());
        start.elapsed()
    };
    let least = (0..20).map(timed).fold(Duration::MAX, Duration::min);
    (time * STEPS).div_duration_f64(least) as u64
}

pub fn nanoseconds_since(start: Instant) -> u64 {
    start.elapsed().as_nanos() as u64
}

pub fn histogram() -> Result<Histogram<u64>> {
    const A_MINUTE_NS: u64 = 60_000_000_000;
    Ok(Histogram::new_with_max(A_MINUTE_NS, 2)?)
}
