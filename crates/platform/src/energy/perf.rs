//! RAPL through the perf PMUs `power` and `power_core`. The kernel applies the unit
//! exceptions and widens the counts to 64 bits.

use super::channel::{Channel, Channels, Domain};
use crate::perf_counter::{Pmu, Reader, Request};
use crate::topology::Topology;
use crate::{Error, Processor, Root, Vendor};

const EVENTS: [(&str, Domain); 5] = [
    ("energy-pkg", Domain::Package),
    ("energy-cores", Domain::Cores),
    ("energy-gpu", Domain::Graphics),
    ("energy-ram", Domain::Dram),
    ("energy-psys", Domain::Platform),
];

pub(super) fn channels(
    root: &Root,
    open: &dyn Fn(Request) -> Result<Reader, Error>,
) -> Result<Channels, Error> {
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
            found.channels.push(Channel {
                domain,
                socket: described.map_or(position, |cpu| cpu.socket),
                label: format!("{event} on CPU {cpu}"),
                joules_per_count,
                lap: None,
                read: open(request).unwrap_or_else(|error| Box::new(move || Err(error.clone()))),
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
