//! The queue workload at a fixed load: items are due at set times, whatever the queue does.
//!
//! An item carries the time at which it was due, and latency counts from then, so a queue that
//! holds up its producer is charged for the items behind. Producers also stand for the outside
//! world: the CPU time in which they wait for an item to be due is kept apart.

mod arrivals;
mod timeline;

use super::account::{Account, audit, item_of, none_received, serial_of};
use super::ends::{Backlog, Copies, Inlet, Outlet, is_producer};
use super::parallel_work::ParallelWork;
use super::queue_run::QueueRun;
use crate::ground::Result;
use crate::results::Delivery;
use crate::stages::running::{Run, Team};
use arrivals::Arrivals;
use crossbeam_utils::CachePadded;
use hdrhistogram::Histogram;
use rustix::time::{ClockId, clock_gettime};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;
use timeline::{Counts, StartLine, Stopwatch, kept_up};

/// Latencies are kept to 1 %, in a histogram that fits a core's cache.
const SIGNIFICANT_DIGITS: u8 = 2;
/// A producer whose wait ends this late was kept from its CPU.
const HELD_UP_NS: u64 = 100_000;
/// If that befalls this share of the items, the 99th percentile is the machine's and not the queue's.
const TOLERATED_HELD_UP_SHARE: f64 = 0.01;
/// Any consumer may take this long to wake.
const WAKING_SECONDS: f64 = 200e-6;
/// Beyond a tenth of the run and the delay budget, for a backlog to be worked off.
const GRACE_NS: u64 = 5_000_000;
const MOST_ROOM: f64 = (1 << 24) as f64;

#[derive(Clone, Copy)]
pub(super) struct Load {
    /// Items a second, over all producers.
    pub(super) rate: f64,
    pub(super) delay_budget: Duration,
    pub(super) seed: u64,
}

impl Load {
    /// For the items that gather within the delay budget, several times over.
    pub(super) fn room(self) -> usize {
        (4.0 * self.rate * self.delay_budget.as_secs_f64()).min(MOST_ROOM) as usize
    }
}

/// What the threads of a run share. Times are in nanoseconds since its start.
struct Shared<'a> {
    backlog: &'a Backlog,
    /// Of the arrivals.
    end: u64,
    /// Threads that are behind give up then.
    deadline: u64,
    producing: CachePadded<AtomicUsize>,
}

/// One thread's record of a run.
struct Log {
    account: Account,
    /// When a producer's items were due, or when a consumer took its own.
    counts: Counts,
    cpu_seconds: f64,
    /// A producer's time between its waits.
    sending_ns: u64,
    /// Its items that were late because it was kept from its CPU while it waited.
    held_up: u64,
    last_taken: u64,
    /// A producer's are those of the items that it never sent.
    latencies: Histogram<u64>,
}

enum Role<I, O> {
    Producer(I, Arrivals),
    Consumer(O, ParallelWork, Vec<CachePadded<u64>>),
}

pub(super) fn run_at(
    load: Load,
    run: &QueueRun,
    (inlet, outlet): (impl Inlet, impl Outlet),
    backlog: &Backlog,
    team: &Team,
) -> Result<Run> {
    let (threads, producers) = (team.size(), team.size() / 2);
    let items = (load.rate * run.duration.as_secs_f64()).round().max(1.0) as u64;
    let end = (items as f64 / load.rate * 1e9) as u64;
    let shared = Shared {
        backlog,
        end,
        deadline: end + end / 10 + load.delay_budget.as_nanos() as u64 + GRACE_NS,
        producing: CachePadded::new(AtomicUsize::new(producers)),
    };
    let inlets = Copies::new(inlet, producers);
    let outlets = Copies::new(outlet, threads - producers);
    let prepare = |thread: usize| {
        let role = match inlets.take_if(is_producer(thread, threads)) {
            Some(inlet) => {
                let own = (items + thread as u64 / 2) / producers as u64;
                let seed = load.seed.wrapping_add((thread as u64) << 32);
                Role::Producer(inlet, Arrivals::new(own, end, seed))
            }
            None => Role::Consumer(
                outlets.take_if(true)?,
                ParallelWork::lasting(run.work_ns),
                none_received(threads),
            ),
        };
        Some((thread, role, Log::new(&shared)))
    };
    let start_line = StartLine::new(threads);
    let (mut window, finished) = team.run(None, prepare, |state, _| {
        let (thread, role, mut log) = state.take().expect("there is an end for each thread");
        let (watch, earlier) = (start_line.cross(), thread_cpu_seconds());
        let outlet = match role {
            Role::Producer(inlet, arrivals) => {
                shared.produce(thread, inlet, arrivals, watch, &mut log);
                None
            }
            Role::Consumer(outlet, work, mut last_from) => {
                shared.consume(&outlet, work, &mut last_from, watch, &mut log);
                Some(outlet)
            }
        };
        log.cpu_seconds = thread_cpu_seconds() - earlier;
        (log, outlet)
    })?;

    let [mut sent, mut taken] = [(); 2].map(|()| Log::new(&shared));
    let mut accounts = Vec::new();
    for (log, outlet) in finished {
        match outlet {
            None => sent.merge(&log),
            Some(_) => taken.merge(&log),
        }
        accounts.push((log.account, outlet));
    }
    // What was left has waited at least this long. A stack would else hide its oldest items.
    let ops = audit(accounts, run.is_fifo, |item| {
        (taken.latencies).saturating_record(shared.deadline.saturating_sub(serial_of(item)));
    })?;
    taken.latencies += &sent.latencies;
    // Time off the CPU within a send counts as sending, but cannot make more than there was.
    let sending = (sent.sending_ns as f64 / 1e9).min(sent.cpu_seconds);
    let last = if ops < items { shared.deadline } else { end };
    window.seconds = last.max(taken.last_taken) as f64 / 1e9;
    window.cpu_seconds = taken.cpu_seconds + sending;
    let held_up = sent.held_up as f64 / items as f64;
    if held_up > TOLERATED_HELD_UP_SHARE {
        window.disturbance.get_or_insert(format!(
            "the load generator was kept from its CPU, which made {:.0} % of the items late",
            100.0 * held_up
        ));
    }
    let under_way = load.rate * (load.delay_budget.as_secs_f64() + WAKING_SECONDS);
    let mut result = Run::new(window, ops);
    result.delivery = Some(Delivery {
        consumer_cpu_seconds: taken.cpu_seconds,
        pacing_cpu_seconds: sent.cpu_seconds - sending,
        latency_p50_ns: taken.latencies.value_at_quantile(0.5) as f64,
        latency_p99_ns: taken.latencies.value_at_quantile(0.99) as f64,
        sustained: ops > 0 && kept_up(&sent.counts, &taken.counts, under_way),
    });
    Ok(result)
}

fn thread_cpu_seconds() -> f64 {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).map_or(f64::NAN, |t| t.as_secs_f64())
}

impl Log {
    fn new(shared: &Shared) -> Self {
        let mut latencies = Histogram::new_with_max(2 * shared.deadline, SIGNIFICANT_DIGITS)
            .expect("a deadline is a few milliseconds at least");
        // Touches its pages before the run does.
        latencies.clear();
        Self {
            account: Account::default(),
            counts: Counts::new(shared.end),
            cpu_seconds: 0.0,
            sending_ns: 0,
            held_up: 0,
            last_taken: 0,
            latencies,
        }
    }

    /// All but the account.
    fn merge(&mut self, other: &Self) {
        self.counts.merge(&other.counts);
        self.cpu_seconds += other.cpu_seconds;
        self.sending_ns += other.sending_ns;
        self.held_up += other.held_up;
        self.last_taken = self.last_taken.max(other.last_taken);
        self.latencies += &other.latencies;
    }
}

/// Counts a producer out when it is done, or has panicked, so that nobody waits for it.
struct Departure<'a>(&'a AtomicUsize);

impl Drop for Departure<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Release);
    }
}

impl Shared<'_> {
    #[inline(never)]
    fn produce(
        &self,
        thread: usize,
        inlet: impl Inlet,
        mut arrivals: Arrivals,
        watch: Stopwatch,
        log: &mut Log,
    ) {
        let departure = Departure(&self.producing);
        let is_too_late = || watch.now() > self.deadline;
        let (mut now, mut back_at) = (watch.now(), 0);
        while let Some(due) = arrivals.next() {
            log.counts.add(due, 1);
            if now < due {
                now = watch.wait_until(due, now);
                back_at = now;
            }
            log.held_up += u64::from(due + HELD_UP_NS < back_at);
            let item = item_of(thread, due);
            let offer = || inlet.offer(item);
            let sent = offer().or_else(|| self.backlog.room.retry(is_too_late, offer));
            if sent.is_some() {
                log.account.pushed.record(item);
                self.backlog.grow(log.account.pushed.count, is_too_late);
            }
            let after = watch.now();
            log.sending_ns += after - std::mem::replace(&mut now, after);
            if now > self.deadline {
                self.charge_unsent(due, arrivals.left(), log);
                break;
            }
        }
        watch.wait_until(self.end, now);
        drop(departure);
        inlet.close();
    }

    /// Items that were never sent have waited too. They may be billions, so they are taken to be
    /// due evenly, from `first_due` to the end.
    #[cold]
    fn charge_unsent(&self, first_due: u64, items: u64, log: &mut Log) {
        const PARTS: u64 = 100;
        for part in 0..PARTS {
            let due = first_due + self.end.saturating_sub(first_due) * part / PARTS;
            let count = (items + part) / PARTS;
            if count > 0 {
                log.counts.add(due, count);
                (log.latencies).saturating_record_n(self.deadline.saturating_sub(due), count);
            }
        }
    }

    #[inline(never)]
    fn consume(
        &self,
        outlet: &impl Outlet,
        mut work: ParallelWork,
        last_from: &mut [CachePadded<u64>],
        watch: Stopwatch,
        log: &mut Log,
    ) {
        let all_have_left = || self.producing.load(Acquire) == 0;
        while let Some(item) = outlet.take(all_have_left).or_else(|| outlet.try_take()) {
            log.last_taken = watch.now();
            log.account.receive(item, last_from);
            (log.latencies).saturating_record(log.last_taken.saturating_sub(serial_of(item)));
            log.counts.add(log.last_taken, 1);
            work.perform();
            self.backlog.shrink(log.account.popped.count);
            if log.last_taken > self.deadline {
                break;
            }
        }
        work.finish();
    }
}
