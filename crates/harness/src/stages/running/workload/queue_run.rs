//! One run of the queue workload, compiled for each structure.

use super::ends::{Backlog, Channel, Inlet, Outlet, Polled};
use super::load::Load;
use super::{Mode, Wait, load, queue_loop};
use crate::ground::Result;
use crate::stages::running::{Run, Team};
use perjoule_structures::Collection;
use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct QueueRun {
    pub(super) mode: Mode,
    pub(super) work_ns: f64,
    pub(super) duration: Duration,
    pub(super) wait: Wait,
    pub(super) is_fifo: bool,
    /// Without one, threads run flat out.
    pub(super) load: Option<Load>,
}

pub(crate) type QueueDriver = fn(&QueueRun, &Team) -> Result<Run>;

pub(crate) fn drive_queue<Q: Collection<u64>>(run: &QueueRun, team: &Team) -> Result<Run> {
    let backlog = run.backlog(team);
    let queue = Polled::<Q>::new(backlog.limit, run.wait);
    run.through((&queue, &queue), &backlog, team)
}

pub(crate) fn drive_channel<C: Channel>(run: &QueueRun, team: &Team) -> Result<Run> {
    let budget = run.load.map(|load| load.delay_budget).unwrap_or_default();
    run.through(C::open(budget), &run.backlog(team), team)
}

impl QueueRun {
    fn backlog(&self, team: &Team) -> Backlog {
        Backlog::new(team.size(), self.load.map_or(0, Load::room), self.wait)
    }

    fn through(
        &self,
        ends: (impl Inlet, impl Outlet),
        backlog: &Backlog,
        team: &Team,
    ) -> Result<Run> {
        match self.load {
            None => queue_loop::run_flat_out(self, ends, backlog, team),
            Some(load) => load::run_at(load, self, ends, backlog, team),
        }
    }
}
