//! The queue workload's timed loops, flat out.

use super::Mode;
use super::account::{Account, audit, item_of, none_received};
use super::ends::{Backlog, Copies, Inlet, Outlet, is_producer};
use super::parallel_work::ParallelWork;
use super::queue_run::QueueRun;
use crate::ground::Result;
use crate::stages::running::{Run, Stop, Team};
use crossbeam_utils::CachePadded;

pub(super) fn run_flat_out(
    run: &QueueRun,
    (inlet, outlet): (impl Inlet, impl Outlet),
    backlog: &Backlog,
    team: &Team,
) -> Result<Run> {
    let (threads, is_mixed) = (team.size(), run.mode == Mode::Mixed);
    let pushes = |thread: &usize| is_mixed || is_producer(*thread, threads);
    let pops = |thread: &usize| is_mixed || !is_producer(*thread, threads);
    let inlets = Copies::new(inlet, (0..threads).filter(pushes).count());
    let outlets = Copies::new(outlet, (0..threads).filter(pops).count());
    let prepare = |thread| {
        let worker = Worker {
            thread,
            work: ParallelWork::lasting(run.work_ns),
            last_from: none_received(threads),
            account: Account::default(),
        };
        let (inlet, outlet) = (
            inlets.take_if(pushes(&thread)),
            outlets.take_if(pops(&thread)),
        );
        (worker, inlet, outlet)
    };
    let (window, accounts) = team.run(Some(run.duration), prepare, |state, stop| {
        let (worker, inlet, outlet) = (&mut state.0, state.1.take(), state.2.take());
        match (inlet, &outlet) {
            (Some(inlet), Some(outlet)) => worker.alternate(inlet, outlet, backlog, stop),
            (Some(inlet), None) => worker.produce(inlet, backlog, stop),
            (None, Some(outlet)) => worker.consume(outlet, backlog, stop),
            (None, None) => unreachable!("every thread pushes or pops"),
        }
        (worker.account, outlet)
    })?;
    Ok(Run::new(window, audit(accounts, run.is_fifo, drop)?))
}

struct Worker {
    thread: usize,
    work: ParallelWork,
    /// The latest item received from each producer.
    last_from: Vec<CachePadded<u64>>,
    account: Account,
}

impl Worker {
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
    fn produce(&mut self, inlet: impl Inlet, backlog: &Backlog, stop: &Stop) {
        let thread = self.thread;
        self.repeat(|work, account, _| {
            work.perform();
            push_next(&inlet, backlog, thread, account, stop)?;
            backlog.grow(account.pushed.count, || stop.is_set())
        });
    }

    #[inline(never)]
    fn consume(&mut self, outlet: &impl Outlet, backlog: &Backlog, stop: &Stop) {
        self.repeat(|work, account, last_from| {
            account.receive(outlet.take(|| stop.is_set())?, last_from);
            work.perform();
            backlog.shrink(account.popped.count);
            Some(())
        });
    }

    #[inline(never)]
    fn alternate(
        &mut self,
        inlet: impl Inlet,
        outlet: &impl Outlet,
        backlog: &Backlog,
        stop: &Stop,
    ) {
        let thread = self.thread;
        self.repeat(|work, account, last_from| {
            push_next(&inlet, backlog, thread, account, stop)?;
            account.receive(outlet.take(|| stop.is_set())?, last_from);
            work.perform();
            Some(())
        });
    }
}

#[inline(always)]
fn push_next(
    inlet: &impl Inlet,
    backlog: &Backlog,
    thread: usize,
    account: &mut Account,
    stop: &Stop,
) -> Option<()> {
    let item = item_of(thread, account.pushed.count + 1);
    (backlog.room).retry(|| stop.is_set(), || inlet.offer(item))?;
    account.pushed.record(item);
    Some(())
}
