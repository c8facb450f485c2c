//! The bytes that the whole machine moves to and from RAM, from its memory controllers through perf.

use crate::perf_counter::{self, Pmu, Reader, Request};
use crate::root::entries;
use crate::topology::Topology;
use crate::{Error, Root};
use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// No machine moves more bytes a second.
pub const MOST_BYTES_PER_SECOND: f64 = 2e13;

/// The PMUs of one machine may count the same traffic, so only the first that works is used.
const FAMILIES: [&str; 3] = ["uncore_imc", "uncore_imc_free_running", AMD];
/// Each set adds up to all of a controller's traffic.
const EVENT_SETS: [&[&str]; 5] = [
    &[
        "cas_count_read_sch0",
        "cas_count_read_sch1",
        "cas_count_write_sch0",
        "cas_count_write_sch1",
    ],
    &["cas_count_read", "cas_count_write"],
    &["data_reads", "data_writes"],
    &["data_read", "data_write"],
    &["read", "write"],
];
/// It lists no events. This one is perf's `umc_cas_cmd.all`, which counts cache lines.
const AMD: &str = "amd_umc";
const AMD_EVENT: (&str, f64) = ("event=0x0a", 64.0);
/// Readings that are further apart than this many runs show too much of something else.
const WIDEST_SPAN: f64 = 1.25;

type Open<'a> = &'a dyn Fn(Request) -> Result<Reader, Error>;

/// Counts on every memory controller of every socket, for all processes and devices.
pub struct TrafficCounter {
    source: &'static str,
    /// With each the bytes that one count is worth.
    events: Mutex<Vec<(Reader, f64)>>,
}

/// The counts at which a window began.
#[derive(Debug)]
pub struct TrafficWindow<'a> {
    counter: &'a TrafficCounter,
    began: Instant,
    counts: Option<Vec<u64>>,
}

impl TrafficCounter {
    /// Opens Intel's `uncore_imc` events, their free-running ones, or AMD's `amd_umc`.
    ///
    /// # Errors
    ///
    /// Unless all controllers can be counted, since the traffic of some would pass for the whole.
    pub fn open(root: &Root) -> Result<Self, Error> {
        Self::open_through(root, &perf_counter::open)
    }

    fn open_through(root: &Root, open: Open) -> Result<Self, Error> {
        let mut failure = None;
        for source in FAMILIES {
            let opened = requests(root, source).and_then(|requests| {
                let open = |(request, bytes)| Ok((open(request)?, bytes));
                requests
                    .into_iter()
                    .map(open)
                    .collect::<Result<Vec<_>, _>>()
            });
            match opened {
                Ok(events) if events.is_empty() => {}
                Ok(events) => {
                    let events = Mutex::new(events);
                    return Ok(Self { source, events });
                }
                // A client's `uncore_imc` lists no events, and its free-running ones tell more.
                Err(error) => failure = Some(error),
            }
        }
        Err(failure.unwrap_or_else(|| {
            let devices = perf_counter::devices(root);
            Error::new(
                format!("{} has no memory controller", devices.display()),
                "run `sudo modprobe intel_uncore`, or on Zen 4 and later `sudo modprobe amd_uncore`; \
                 a virtual machine has none",
            )
        }))
    }

    /// The name of its PMUs, without their numbers.
    pub fn source(&self) -> &'static str {
        self.source
    }

    /// How many events it counts. Each takes a file descriptor.
    pub fn events(&self) -> usize {
        (self.events.lock().unwrap_or_else(PoisonError::into_inner)).len()
    }

    /// Begins a window. Windows of one counter must not overlap.
    pub fn begin(&self) -> TrafficWindow<'_> {
        let mut events = self.events.lock().unwrap_or_else(PoisonError::into_inner);
        let began = Instant::now();
        // A reading fails if the event has paused since the last, which was before this window.
        let counts = (events.iter_mut()).map(|(read, _)| read().or_else(|_| read()).ok());
        TrafficWindow {
            counter: self,
            began,
            counts: counts.collect(),
        }
    }
}

impl TrafficWindow<'_> {
    /// Ends the window, and gives the bytes a second of the `run` that lay in it.
    ///
    /// `None` if an event did not count all the time, as when another program takes turns on its
    /// counter; if nothing was counted, or more than can be; or if the run was too short a part.
    pub fn end(self, run: Duration) -> Option<f64> {
        let mut events = (self.counter.events.lock()).unwrap_or_else(PoisonError::into_inner);
        let moved = |((read, bytes), before): (&mut (Reader, f64), u64)| {
            let count = read().inspect_err(|error| tracing::debug!("{}", error.cause()));
            Some(count.ok()?.checked_sub(before)? as f64 * *bytes)
        };
        let moved = events.iter_mut().zip(self.counts?).map(moved);
        let rate = moved.sum::<Option<f64>>()? / run.as_secs_f64();
        let fills_it = self.began.elapsed().as_secs_f64() <= WIDEST_SPAN * run.as_secs_f64();
        (fills_it && rate > 0.0 && rate <= MOST_BYTES_PER_SECOND).then_some(rate)
    }
}

impl fmt::Debug for TrafficCounter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut counter = f.debug_struct("TrafficCounter");
        counter
            .field("source", &self.source)
            .finish_non_exhaustive()
    }
}

/// Every event of a family, with the bytes that a count is worth. Empty if the machine lacks it.
fn requests(root: &Root, family: &str) -> Result<Vec<(Request, f64)>, Error> {
    let is_number = |rest: &str| {
        rest.strip_prefix('_')
            .is_some_and(|n| n.parse::<u32>().is_ok())
    };
    let mut found = Vec::new();
    for (rest, _) in entries(&perf_counter::devices(root), family) {
        if !rest.is_empty() && !is_number(&rest) {
            continue;
        }
        let name = format!("{family}{rest}");
        let pmu = Pmu::find(root, &name)?;
        let on = |cpu| match family {
            AMD => Some(vec![(pmu.encoded(AMD_EVENT.0, cpu)?, AMD_EVENT.1)]),
            _ => EVENT_SETS.iter().find_map(|set| {
                let event = |name: &&str| pmu.request(name, cpu).zip(bytes_per_count(&pmu, name));
                set.iter().map(event).collect()
            }),
        };
        let own: Option<Vec<_>> = pmu.cpus()?.into_iter().map(on).collect();
        let own = own.filter(|own| !own.is_empty()).ok_or_else(|| {
            let cause = format!("{name} does not count the bytes that it reads and writes");
            Error::new(cause, "update the kernel, and keep all sockets online")
        })?;
        found.extend(own.concat());
    }
    if let Some(topology) = Topology::read(root).ok().filter(|_| !found.is_empty()) {
        let socket = |(request, _): &(Request, f64)| Some(topology.cpu(request.cpu)?.socket);
        let (counted, all) = (
            BTreeSet::from_iter(found.iter().filter_map(socket)).len(),
            topology.sockets(),
        );
        if counted < all {
            let cause = format!("{family} counts on only {counted} of {all} sockets");
            return Err(Error::new(cause, "update the kernel or the firmware"));
        }
    }
    Ok(found)
}

fn bytes_per_count(pmu: &Pmu, event: &str) -> Option<f64> {
    let unit = match &*pmu.unit(event)? {
        "B" | "Bytes" => 1.0,
        "KiB" => 1024.0,
        "MiB" => 1024.0 * 1024.0,
        "GiB" => 1024.0 * 1024.0 * 1024.0,
        _ => return None,
    };
    Some(pmu.scale(event)? * unit)
}

#[cfg(test)]
mod tests;
