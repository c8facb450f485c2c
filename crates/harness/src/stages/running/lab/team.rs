//! Pinned threads that work through one timed and metered window.

use super::Clock;
use super::disturbance::{SystemClocks, ThreadClocks, diagnose};
use crate::ground::{Error, Result};
use crate::results::{BlocksPerSearch, Delivery};
use crossbeam_utils::CachePadded;
use perjoule_platform::affinity;
use perjoule_platform::energy::{Energy, Meter};
use perjoule_platform::memory::MemoryPolicy;
use perjoule_platform::misses::{MissCounter, Misses};
use perjoule_platform::traffic::TrafficCounter;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::mpsc::{self, Sender};
use std::sync::{PoisonError, RwLock};
use std::thread;
use std::time::{Duration, Instant};

pub(crate) struct Team<'a> {
    /// One for each thread.
    pub(super) cpus: Vec<usize>,
    pub(super) meter: Option<&'a Meter>,
    pub(super) traffic: Option<&'a TrafficCounter>,
    pub(super) clock: Option<Clock<'a>>,
    /// For the thread that fills a structure, and the workers that it starts.
    pub(super) _memory: Option<MemoryPolicy>,
}

/// Tells workers that the time is up.
#[derive(Default)]
pub(crate) struct Stop(CachePadded<AtomicBool>);

impl Stop {
    #[inline(always)]
    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    fn set(&self) {
        self.0.store(true, Relaxed);
    }
}

/// From the start signal until the last thread is done.
#[derive(Default)]
pub(crate) struct Window {
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
    pub(crate) energy: Option<Energy>,
    pub(crate) disturbance: Option<String>,
    /// Why the run was not the one that was asked for, such as a capped clock. It is then repeated.
    pub(crate) spoiled: Option<String>,
    pub(crate) observed_ghz: Option<f64>,
    pub(crate) dram_bytes_per_s: Option<f64>,
    /// Of all workers, if each could count them.
    pub(crate) cache_misses: Option<u64>,
    pub(crate) branch_misses: Option<u64>,
}

/// A window, and the operations completed in it.
pub(crate) struct Run {
    pub(crate) window: Window,
    pub(crate) ops: u64,
    pub(crate) blocks: [BlocksPerSearch; 2],
    pub(crate) delivery: Option<Delivery>,
}

impl Run {
    pub(crate) fn new(window: Window, ops: u64) -> Self {
        Self {
            window,
            ops,
            blocks: Default::default(),
            delivery: None,
        }
    }
}

/// What the coordinating thread and the workers share.
#[derive(Default)]
struct Signals {
    /// Held by the coordinator until all are prepared, so that early ones sleep.
    gate: RwLock<()>,
    go: AtomicBool,
    cancelled: AtomicBool,
    stop: Stop,
}

struct Finished<S, R> {
    result: R,
    end: Instant,
    clocks: ThreadClocks,
    misses: Misses,
    /// Dropped after the meter is read.
    _state: (S, Option<MissCounter>),
}

impl Team<'_> {
    pub(crate) fn size(&self) -> usize {
        self.cpus.len()
    }

    /// Pins the threads and lets each `prepare`, then opens the window for `work`.
    /// After `duration`, if there is one, the workers' [`Stop`] is set.
    pub(crate) fn run<S: Send, R: Send>(
        &self,
        duration: Option<Duration>,
        prepare: impl Fn(usize) -> S + Sync,
        work: impl Fn(&mut S, &Stop) -> R + Sync,
    ) -> Result<(Window, Vec<R>)> {
        let signals = &Signals::default();
        let counts_misses = has_descriptors_for(self.size(), self.traffic);
        let (report, reports) = mpsc::channel();
        let worker = |thread: usize, report: Sender<Result<()>>| {
            let pinned = affinity::pin_to(self.cpus[thread]).map_err(Error::failed);
            let state = pinned.is_ok().then(|| {
                (
                    prepare(thread),
                    counts_misses.then(MissCounter::open).and_then(Result::ok),
                )
            });
            let _ = report.send(pinned);
            drop(report);
            drop(signals.gate.read());
            state.and_then(|state| signals.work_on_signal(state, &work))
        };
        thread::scope(|scope| {
            let gate = signals.gate.write().unwrap_or_else(PoisonError::into_inner);
            let mut threads = Vec::new();
            let spawned = (0..self.size()).try_for_each(|thread| {
                let (report, worker) = (report.clone(), &worker);
                let spawned =
                    thread::Builder::new().spawn_scoped(scope, move || worker(thread, report));
                threads.push(spawned.map_err(|error| {
                    Error::failed(format!(
                        "cannot start thread {}: {error}; use fewer",
                        thread + 1
                    ))
                })?);
                Ok(())
            });
            drop(report);
            let ready = spawned.and(Vec::from_iter(reports).into_iter().collect::<Result<()>>());
            signals.cancelled.store(ready.is_err(), Relaxed);
            let watch = self.clock.map(|clock| clock.watch(&self.cpus));
            drop(gate);
            // Time for the workers to wake up and start polling.
            thread::sleep(Duration::from_millis(1));

            let system = SystemClocks::now(&self.cpus);
            let traffic = self.traffic.map(TrafficCounter::begin);
            let reading = self.meter.map(Meter::read);
            let start = Instant::now();
            signals.go.store(true, Release);
            if let (Some(duration), Ok(())) = (duration, &ready) {
                thread::sleep(duration);
                signals.stop.set();
            }
            let joined = Vec::from_iter(
                threads
                    .into_iter()
                    .map(|thread| thread.join().ok().flatten()),
            );
            let energy = self
                .meter
                .zip(reading)
                .map(|(meter, earlier)| meter.read().since(&earlier));
            let ends = joined.iter().flatten().map(|thread| thread.end);
            let run = ends.max().unwrap_or(start) - start;
            let dram_bytes_per_s = traffic.and_then(|traffic| traffic.end(run));
            let system = SystemClocks::now(&self.cpus)
                .zip(system)
                .map(|(now, earlier)| now.since(earlier));
            let seen = watch.map(|watch| watch.end()).unwrap_or_default();

            ready?;
            let finished: Option<Vec<_>> = joined.into_iter().collect();
            let finished = finished.ok_or_else(|| Error::failed("a thread panicked"))?;
            let seconds = run.as_secs_f64().max(1e-9);
            let clocks = Vec::from_iter(finished.iter().map(|thread| thread.clocks));
            let cpus = BTreeSet::from_iter(&self.cpus).len();
            let window = Window {
                seconds,
                cpu_seconds: clocks.iter().map(|clocks| clocks.running).sum(),
                spoiled: seen.problem.or_else(|| energy.as_ref().and_then(flaw)),
                observed_ghz: seen.ghz,
                dram_bytes_per_s,
                energy,
                disturbance: diagnose(
                    seconds,
                    cpus,
                    if cpus < self.size() { &[] } else { &clocks },
                    system,
                ),
                cache_misses: finished.iter().map(|thread| thread.misses.cache).sum(),
                branch_misses: finished.iter().map(|thread| thread.misses.branch).sum(),
            };
            Ok((
                window,
                finished.into_iter().map(|thread| thread.result).collect(),
            ))
        })
    }
}

/// Why a window has no total that can be trusted.
fn flaw(energy: &Energy) -> Option<String> {
    let problems = energy
        .total()
        .map_or_else(|| energy.problems(), |_| Vec::new());
    problems.into_iter().chain(energy.doubts()).next()
}

/// Whether `threads` can each open two miss counters and their own clocks, and leave the meter
/// and the other counters what they need. The soft limit is raised for that, as far as the hard one allows.
fn has_descriptors_for(threads: usize, traffic: Option<&TrafficCounter>) -> bool {
    let needed = (3 * threads + traffic.map_or(0, TrafficCounter::events) + 256) as u64;
    let limit = getrlimit(Resource::Nofile);
    let current = Some(needed);
    limit.current.is_none_or(|soft| soft >= needed)
        || setrlimit(Resource::Nofile, Rlimit { current, ..limit }).is_ok()
}

impl Signals {
    fn work_on_signal<S, R>(
        &self,
        (mut state, mut counter): (S, Option<MissCounter>),
        work: impl Fn(&mut S, &Stop) -> R,
    ) -> Option<Finished<S, R>> {
        if self.cancelled.load(Relaxed) {
            return None;
        }
        while !self.go.load(Acquire) {
            thread::yield_now();
        }
        // These few microseconds are in the window, so that waiting for it is not in the clocks.
        let earlier = ThreadClocks::now();
        let mut timed = || (work(&mut state, &self.stop), Instant::now());
        let ((result, end), misses) = match &mut counter {
            Some(counter) => counter.during(timed),
            None => (timed(), Misses::default()),
        };
        Some(Finished {
            result,
            end,
            misses,
            clocks: ThreadClocks::now().since(earlier),
            _state: (state, counter),
        })
    }
}
