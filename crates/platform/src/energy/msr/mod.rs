//! RAPL from the registers themselves. Nothing has applied the unit exceptions here.

mod units;

use super::Properties;
use super::channel::{Channel, Channels, Domain};
use crate::msr::Registers;
use crate::topology::{Cpu, Topology};
use crate::{Error, Processor, Vendor};
use std::collections::BTreeSet;

/// Only the low 32 bits count.
const LAP: u64 = 1 << 32;
/// Bit 0 makes the microcode add noise to all energy counts.
const INTEL_FILTER: u32 = 0xbc;

/// The CPUs that share one counter.
#[derive(Clone, Copy)]
enum Scope {
    Machine,
    Socket,
    Die,
    Core,
}

const INTEL_UNITS: u32 = 0x606;
const INTEL: &[(Domain, u32, Scope)] = &[
    (Domain::Package, 0x611, Scope::Die),
    (Domain::Cores, 0x639, Scope::Die),
    (Domain::Graphics, 0x641, Scope::Die),
    (Domain::Dram, 0x619, Scope::Die),
    (Domain::Platform, 0x64d, Scope::Machine),
];

const AMD_UNITS: u32 = 0xc001_0299;
const AMD: &[(Domain, u32, Scope)] = &[
    (Domain::Package, 0xc001_029b, Scope::Socket),
    (Domain::Cores, 0xc001_029a, Scope::Core),
];

impl Scope {
    fn one_cpu_each(self, topology: &Topology) -> Vec<Cpu> {
        let mut seen = BTreeSet::new();
        let is_first = |cpu: &&Cpu| match self {
            Self::Machine => seen.insert((0, 0)),
            Self::Socket => seen.insert((cpu.socket, 0)),
            Self::Die => seen.insert((cpu.socket, cpu.die)),
            Self::Core => seen.insert((cpu.socket, cpu.core)),
        };
        topology.cpus().iter().filter(is_first).copied().collect()
    }
}

pub(super) fn channels(
    registers: &dyn Registers,
    processor: Option<Processor>,
    topology: &Topology,
) -> Result<Channels, Error> {
    let (processor, unit_register, counters) = match processor {
        Some(processor) if processor.vendor == Vendor::Intel => (processor, INTEL_UNITS, INTEL),
        Some(processor) if processor.vendor == Vendor::Amd => (processor, AMD_UNITS, AMD),
        _ => {
            return Err(Error::new(
                "only Intel and AMD processors have RAPL registers",
                "use an external meter",
            ));
        }
    };
    let first_cpu = topology.cpus()[0].id;
    let units = registers.read(first_cpu, unit_register)?;
    if units == 0 {
        // It would decode as a plausible 1 J.
        return Err(Error::new(
            "the RAPL unit register is 0, as under a hypervisor",
            "measure on bare metal",
        ));
    }
    let mut found = Channels::default();
    found
        .notes
        .extend(units::caveat(processor).map(String::from));
    if processor.vendor == Vendor::Intel
        && registers
            .read(first_cpu, INTEL_FILTER)
            .is_ok_and(|bits| bits & 1 == 1)
    {
        found.notes.push(
            "the microcode adds noise to RAPL (energy filtering); turn off SGX in the firmware"
                .into(),
        );
    }
    for &(domain, register, scope) in counters {
        let exists = registers
            .read(first_cpu, register)
            .is_ok_and(|count| count != 0);
        if !exists && domain != Domain::Package {
            continue;
        }
        for cpu in scope.one_cpu_each(topology) {
            let mut read = registers.reader(cpu.id, register)?;
            found.channels.push(Channel {
                domain,
                socket: cpu.socket,
                label: format!("register {register:#x} on CPU {}", cpu.id),
                properties: Properties::rapl(
                    domain,
                    units::joules_per_count(processor, domain, units),
                ),
                lap: Some(LAP),
                read: Box::new(move || Ok((read()? % LAP).into())),
            });
        }
    }
    Ok(found)
}
