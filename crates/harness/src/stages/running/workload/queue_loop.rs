//! The queue workload's timed loops, and the check that follows each run.

use super::Mode;
use super::parallel_work::ParallelWork;
use super::tally::Tally;
use super::wait::{Wait, WaitingRoom};
use crate::ground::{Error, Result};
use crate::stages::running::{Run, Stop, Team};
use crossbeam_utils::CachePadded;
use perjoule_structures::Collection;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// An item is its producer's number, then its serial number in this many bits.
const SERIAL_BITS: u32 = 48;
/// Producers wait while this many items are queued, so that an unbounded queue
/// neither exhausts memory nor gets more room than a bounded one.
const BACKLOG_LIMIT: usize = 1 << 16;
/// A thread publishes its progress once in this many items.
const STRIDE: u64 = 1024;

pub(crate) struct QueueRun {
    pub(super) mode: Mode,
    pub(super) work_ns: f64,
    pub(super) duration: Duration,
    pub(super) wait: Wait,
    pub(super) is_fifo: bool,
}

pub(crate) type QueueDriver = fn(&QueueRun, &Team) -> Result<Run>;

pub(crate) fn drive_queue<Q: Collection<u64>>(run: &QueueRun, team: &Team) -> Result<Run> {
    let threads = team.size();
    // Each consumer may have most of a stride unpublished.
    let limit = BACKLOG_LIMIT.max(2 * threads * STRIDE as usize);
    let shared = Shared {
        queue: CachePadded::new(Q::with_capacity(limit)),
        backlog: CachePadded::default(),
        limit: limit as i64,
        items: CachePadded::new(WaitingRoom::new(run.wait)),
        room: CachePadded::new(WaitingRoom::new(run.wait)),
    };
    let prepare = |thread| Worker::new(thread, threads, run.work_ns);
    let (window, mut workers) = team.run(Some(run.duration), prepare, |worker, stop| {
        // Neighbours in the placement form a pair. An odd thread out consumes.
        match run.mode {
            Mode::Mixed => worker.alternate(&shared, stop),
            _ if worker.thread % 2 == 0 && worker.thread + 1 < threads => {
                worker.produce(&shared, stop)
            }
            _ => worker.consume(&shared, stop),
        }
        worker.account
    })?;
    let ops = workers.iter().map(|account| account.popped.count).sum();
    let pushed: Tally = workers.iter().map(|account| account.pushed).sum();
    let mut drainer = Worker::new(threads, threads, 0.0);
    let leftovers = std::iter::from_fn(|| shared.queue.try_pop()).take(pushed.count as usize + 1);
    leftovers.for_each(|item| drainer.account.receive(item, &mut drainer.last_from));
    workers.push(drainer.account);
    let popped: Tally = workers.iter().map(|account| account.popped).sum();
    if popped != pushed {
        let (pushed, popped) = (pushed.count, popped.count);
        let message = format!("items were lost or doubled: {pushed} went in and {popped} came out");
        return Err(Error::failed(message));
    }
    if run.is_fifo && workers.iter().any(|account| account.out_of_order) {
        return Err(Error::failed("a producer's items came out of order"));
    }
    Ok(Run::new(window, ops))
}

struct Shared<Q> {
    queue: CachePadded<Q>,
    backlog: CachePadded<AtomicI64>,
    limit: i64,
    items: CachePadded<WaitingRoom>,
    room: CachePadded<WaitingRoom>,
}

#[derive(Clone, Copy, Default)]
struct Account {
    pushed: Tally,
    popped: Tally,
    out_of_order: bool,
}

impl Account {
    #[inline(always)]
    fn receive(&mut self, item: u64, last_from: &mut [CachePadded<u64>]) {
        self.popped.record(item);
        if let Some(last) = last_from.get_mut((item >> SERIAL_BITS) as usize) {
            self.out_of_order |= item <= **last;
            **last = item;
        }
    }
}

struct Worker {
    thread: usize,
    work: ParallelWork,
    /// The latest item received from each producer.
    last_from: Vec<CachePadded<u64>>,
    account: Account,
}

impl Worker {
    fn new(thread: usize, threads: usize, work_ns: f64) -> Self {
        let divisions = match work_ns > 0.0 {
            true => work_ns / ParallelWork::nanoseconds_per_division(),
            false => 0.0,
        };
        Self {
            thread,
            work: ParallelWork::new(divisions),
            last_from: vec![CachePadded::new(0); threads],
            account: Account::default(),
        }
    }

    /// Repeats `step` until the run ends, with the state in locals and so in registers.
    #[inline(always)]
    fn repeat(
        &mut self,
        mut step: impl FnMut(&mut ParallelWork, &mut Account, &mut [CachePadded<u64>]) -> Option<()>,
    ) {
        let (mut work, mut account) = (self.work, self.account);
        while step(&mut work, &mut account, &mut self.last_from).is_some() {}
        work.finish();
        self.account = account;
    }

    #[inline(never)]
    fn produce<Q: Collection<u64>>(&mut self, shared: &Shared<Q>, stop: &Stop) {
        let thread = self.thread;
        self.repeat(|work, account, _| {
            work.perform();
            shared.push_next(thread, account, stop)?;
            if account.pushed.count.is_multiple_of(STRIDE) {
                shared.backlog.fetch_add(STRIDE as i64, Relaxed);
                shared.room.retry(
                    || stop.is_set(),
                    || (shared.backlog.load(Relaxed) < shared.limit).then_some(()),
                )?;
            }
            Some(())
        });
    }

    #[inline(never)]
    fn consume<Q: Collection<u64>>(&mut self, shared: &Shared<Q>, stop: &Stop) {
        self.repeat(|work, account, last_from| {
            account.receive(shared.pop(stop)?, last_from);
            work.perform();
            if account.popped.count.is_multiple_of(STRIDE) {
                shared.backlog.fetch_sub(STRIDE as i64, Relaxed);
                shared.room.ring();
            }
            Some(())
        });
    }

    #[inline(never)]
    fn alternate<Q: Collection<u64>>(&mut self, shared: &Shared<Q>, stop: &Stop) {
        let thread = self.thread;
        self.repeat(|work, account, last_from| {
            shared.push_next(thread, account, stop)?;
            account.receive(shared.pop(stop)?, last_from);
            work.perform();
            Some(())
        });
    }
}

impl<Q: Collection<u64>> Shared<Q> {
    #[inline(always)]
    fn push_next(&self, thread: usize, account: &mut Account, stop: &Stop) -> Option<()> {
        let item = (thread as u64) << SERIAL_BITS | (account.pushed.count + 1);
        self.room
            .retry(|| stop.is_set(), || self.queue.try_push(item).ok())?;
        self.items.ring();
        account.pushed.record(item);
        Some(())
    }

    #[inline(always)]
    fn pop(&self, stop: &Stop) -> Option<u64> {
        self.items.retry(|| stop.is_set(), || self.queue.try_pop())
    }
}
