//! RAPL through the perf PMUs `power` and `power_core`. The kernel applies the unit
//! exceptions and widens the counts to 64 bits.

use super::Properties;
use super::channel::{Channel, Channels, Domain, Miss, Source};
use crate::perf_counter::{Pmu, Reader, Request};
use crate::topology::{Cpu, Topology};
use crate::{Error, Processor, Root, Vendor, affinity};
use std::sync::Arc;

pub(super) type Open = Arc<dyn Fn(Request) -> Result<Reader, Error> + Send + Sync>;

const EVENTS: [(&str, Domain); 5] = [
    ("energy-pkg", Domain::Package),
    ("energy-cores", Domain::Cores),
    ("energy-gpu", Domain::Graphics),
    ("energy-ram", Domain::Dram),
    ("energy-psys", Domain::Platform),
];

pub(super) fn channels(root: &Root, open: &Open) -> Result<Channels, Error> {
    let power = Pmu::find(root, "power")?;
    let topology = Topology::read(root).ok();
    // On AMD, old kernels list events that have no counter behind them.
    let is_amd = Processor::of(root).is_some_and(|processor| processor.vendor == Vendor::Amd);
    let events = &EVENTS[..if is_amd { 1 } else { EVENTS.len() }];
    let mut events = Vec::from_iter(
        events
            .iter()
            .map(|&(event, domain)| (&power, event, domain)),
    );
    let per_core = Pmu::find(root, "power_core");
    events.extend(
        per_core
            .iter()
            .map(|pmu| (pmu, "energy-core", Domain::Cores)),
    );

    let mut found = Channels::default();
    for (pmu, event, domain) in events {
        let cpus = pmu.cpus()?.into_iter().take(if domain == Domain::Platform {
            1
        } else {
            usize::MAX
        });
        for (position, cpu) in cpus.enumerate() {
            let Some((request, joules_per_count)) = pmu.request(event, cpu).zip(pmu.scale(event))
            else {
                continue;
            };
            let described = topology.as_ref().and_then(|topology| topology.cpu(cpu));
            let mut read = reopening(Arc::clone(open), pmu.clone(), request);
            if let Some(die) = topology
                .as_ref()
                .filter(|_| !is_amd)
                .and_then(|all| own_die(all, cpu))
            {
                read = from_within(die, read);
            }
            found.channels.push(Channel {
                domain,
                socket: described.map_or(position, |cpu| cpu.socket),
                label: format!("{event} on CPU {cpu}"),
                properties: Properties::rapl(domain, joules_per_count),
                lap: None,
                read,
            });
        }
    }
    match found
        .channels
        .iter()
        .any(|channel| channel.domain == Domain::Package)
    {
        true => Ok(found),
        false => Err(Error::new(
            "the power PMU has no energy-pkg event",
            "use another meter",
        )),
    }
}

/// An event ends for good when the last CPU of its socket goes offline, so it is opened anew.
fn reopening(open: Open, pmu: Pmu, request: Request) -> Source {
    let (mut reader, mut has_failed) = (open(request), false);
    Box::new(move || {
        // Not before the CPU is listed again: opening one on an offline socket crashes Linux 6.12.
        if has_failed && pmu.cpus().is_ok_and(|cpus| cpus.contains(&request.cpu)) {
            reader = open(request);
        }
        let count = reader.as_mut().map_err(|error| error.clone())?();
        has_failed = count.is_err();
        Ok(count.map_err(Miss::Lost)?.into())
    })
}

/// The CPUs of the die that `cpu` is on, if its socket has several.
fn own_die(topology: &Topology, cpu: usize) -> Option<Vec<usize>> {
    let own = topology.cpu(cpu)?;
    let socket = (topology.cpus().iter()).filter(|other| other.socket == own.socket);
    let (die, others): (Vec<&Cpu>, Vec<_>) = socket.partition(|other| other.die == own.die);
    (!others.is_empty()).then(|| die.iter().map(|cpu| cpu.id).collect())
}

/// Linux 6.12 reads an event on the calling CPU if that is in the same socket. On another die
/// that is another counter, and the difference stays in the count.
fn from_within(die: Vec<usize>, mut read: Source) -> Source {
    Box::new(move || affinity::run_among(&die, &mut read)?)
}
