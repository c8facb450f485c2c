//! The MSR and perf backends, on made-up counters.

use super::channel::Channels;
use super::*;
use crate::msr::Registers;
use crate::perf_counter::{Reader, Request};
use crate::topology::Topology;
use crate::{Error, Processor, Root, Vendor};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};

/// Counts by CPU and by register or event. Any other is missing.
#[derive(Clone, Default)]
struct Counters(Arc<Mutex<HashMap<(usize, u32), u64>>>);

impl Counters {
    fn with(counts: &[(usize, u32, u64)]) -> Self {
        let counters = Self::default();
        counters.set(counts);
        counters
    }

    fn set(&self, counts: &[(usize, u32, u64)]) {
        let counts = counts
            .iter()
            .map(|&(cpu, number, count)| ((cpu, number), count));
        self.0.lock().unwrap().extend(counts);
    }

    fn energy_until(&self, channels: Channels, counts: &[(usize, u32, u64)]) -> Energy {
        Meter::start(Backend::Msr, channels)
            .unwrap()
            .measure(|| self.set(counts))
            .1
    }
}

impl Registers for Counters {
    fn reader(&self, cpu: usize, register: u32) -> Result<Reader, Error> {
        let counts = Arc::clone(&self.0);
        let count = move || counts.lock().unwrap().get(&(cpu, register)).copied();
        Ok(Box::new(move || {
            count().ok_or_else(|| Error::new("no such counter", "none"))
        }))
    }
}

fn joules(figures: [Option<Joules>; 5]) -> [Option<f64>; 5] {
    figures.map(|joules| joules.map(|joules| joules.0))
}

/// Package, cores, uncore, DRAM and total.
fn parts(split: Split) -> [Option<f64>; 5] {
    joules([
        split.package,
        split.cores,
        split.uncore,
        split.dram,
        split.total,
    ])
}

fn intel(family: u32, model: u32) -> Option<Processor> {
    Some(Processor::new(Vendor::Intel, family, model))
}

/// The energy of one Intel counter that goes `from` one count `to` another.
fn one_counter(
    processor: Option<Processor>,
    units: u64,
    register: u32,
    from: u64,
    to: u64,
) -> Energy {
    let counters = Counters::with(&[(0, 0x606, units), (0, 0x611, 1), (0, register, from)]);
    let channels = msr::channels(&counters, processor, &Topology::flat(&[0]).unwrap()).unwrap();
    counters.energy_until(channels, &[(0, register, to)])
}

#[test]
fn only_the_low_32_bits_count_and_they_wrap() {
    let package = |from, to| one_counter(intel(6, 0x9e), 0xa0e03, 0x611, from, to).total();
    assert_eq!(
        package(0x1230_0000, 0xdead_beef_1234_5678),
        Some(Joules(17.351_074_218_75))
    );
    assert_eq!(package(0xffff_ff00, 0x100), Some(Joules(0.031_25)));
}

#[test]
fn unit_exceptions_go_by_vendor_family_and_model() {
    let dram = |processor| {
        one_counter(processor, 0xa0e03, 0x619, 1, 655_361)
            .split()
            .dram
    };
    for model in [0x3f, 0x4f, 0x55, 0x56, 0x57, 0x6a, 0x6c, 0x85] {
        assert_eq!(dram(intel(6, model)), Some(Joules(10.0)), "{model:#x}");
    }
    for processor in [
        intel(6, 0x8f),
        intel(6, 0x9e),
        intel(6, 0x45),
        intel(6, 0xad),
        intel(19, 0x55),
    ] {
        assert_eq!(dram(processor), Some(Joules(40.0)), "{processor:?}");
    }
    let platform = |model| one_counter(intel(6, model), 0xa0e03, 0x64d, 1, 501).platform();
    assert_eq!(
        [platform(0x8f), platform(0x8e)],
        [Some(Joules(500.0)), Some(Joules(0.030_517_578_125))]
    );
    let atom = |model| one_counter(intel(6, model), 0x505, 0x611, 0, 1000).total();
    assert_eq!(
        [atom(0x37), atom(0x5c)],
        [Some(Joules(0.032)), Some(Joules(31.25))]
    );
}

#[test]
fn disputed_units_and_filtered_counts_are_noted() {
    let notes = |model, filter| {
        let counters = Counters::with(&[(0, 0x606, 0xa0e03), (0, 0xbc, filter)]);
        msr::channels(&counters, intel(6, model), &Topology::flat(&[0]).unwrap())
            .unwrap()
            .notes
            .join("")
    };
    assert_eq!(notes(0x9e, 0), "");
    assert!(notes(0x56, 0).contains("Broadwell-DE") && notes(0xad, 0).contains("prefer powercap"));
    assert!(notes(0x9e, 1).contains("noise"));
}

#[test]
fn an_all_zero_source_is_no_rapl() {
    let counters = Counters::with(&[(0, 0x606, 0), (0, 0x611, 0)]);
    let refusal = msr::channels(&counters, intel(6, 0x55), &Topology::flat(&[0]).unwrap()).err();
    assert!(refusal.unwrap().cause().contains("hypervisor"));
}

#[test]
fn amd_cores_are_summed_over_one_thread_each() {
    let (units, core, package) = (0xc001_0299, 0xc001_029a, 0xc001_029b);
    // CPUs 2 and 3 are the siblings of 0 and 1. Each core has a die of its own.
    let topology = Topology::described(&[(0, 0, 0), (0, 1, 1), (0, 0, 0), (0, 1, 1)]);
    let counts = |cores: [u64; 2], total: u64| {
        Vec::from_iter(
            (0..4).flat_map(|cpu| [(cpu, core, 1 + cores[cpu % 2]), (cpu, package, 1 + total)]),
        )
    };
    let counters = Counters::with(&counts([0, 0], 0));
    counters.set(&[(0, units, 0xa1003)]);
    let channels = msr::channels(
        &counters,
        Some(Processor::new(Vendor::Amd, 0x19, 0x55)),
        &topology,
    )
    .unwrap();
    let energy = counters.energy_until(channels, &counts([131_072, 196_608], 1_310_720));
    assert_eq!(
        parts(energy.split()),
        [Some(20.0), Some(5.0), Some(15.0), None, Some(20.0)]
    );
}

#[test]
fn intel_dies_add_up_by_socket_and_a_zero_core_counter_is_absent() {
    let topology = Topology::described(&[(0, 0, 0), (0, 0, 1), (0, 1, 2), (1, 0, 3)]);
    let counts = |joules: u64| {
        Vec::from_iter((0..4).flat_map(|cpu| [(cpu, 0x611, 1 + (joules << 14)), (cpu, 0x639, 0)]))
    };
    let counters = Counters::with(&counts(0));
    counters.set(&[(0, 0x606, 0xa0e03)]);
    let energy = counters.energy_until(
        msr::channels(&counters, intel(6, 0x55), &topology).unwrap(),
        &counts(3),
    );
    assert_eq!(
        parts(energy.split()),
        [Some(9.0), None, None, None, Some(9.0)]
    );
    let sockets = Vec::from_iter(
        energy
            .sockets()
            .into_iter()
            .map(|(socket, split)| (socket, split.total)),
    );
    assert_eq!(sockets, [(0, Some(Joules(6.0))), (1, Some(Joules(3.0)))]);
}

/// A PMU's name, type, CPUs and events, which are numbered from 1.
type PmuFiles<'a> = (&'a str, u32, &'a str, &'a [&'a str]);

fn write_pmus(root: &std::path::Path, pmus: &[PmuFiles]) {
    let write = |path: String, content: &str| {
        let path = root.join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    };
    for (name, pmu_type, cpus, events) in pmus {
        let pmu = format!("sys/bus/event_source/devices/{name}");
        write(format!("{pmu}/type"), &pmu_type.to_string());
        write(format!("{pmu}/cpumask"), cpus);
        for (number, event) in (1..).zip(*events) {
            write(
                format!("{pmu}/events/{event}"),
                &format!("event=0x{number:02x}\n"),
            );
            write(
                format!("{pmu}/events/{event}.scale"),
                "2.3283064365386962890625e-10\n",
            );
        }
    }
}

fn perf_channels(vendor: &str, pmus: &[PmuFiles], counters: &Counters) -> Channels {
    let directory = tempfile::tempdir().unwrap();
    write_pmus(directory.path(), pmus);
    std::fs::create_dir(directory.path().join("proc")).unwrap();
    std::fs::write(
        directory.path().join("proc/cpuinfo"),
        format!("vendor_id : {vendor}"),
    )
    .unwrap();
    let counters = counters.clone();
    let open: perf::Open = Arc::new(move |request: Request| {
        counters.reader(request.cpu, request.pmu_type + request.config as u32)
    });
    perf::channels(&Root::new(directory.path()), &open).unwrap()
}

#[test]
fn perf_opens_each_listed_cpu_and_psys_once() {
    let counts = |count| {
        Vec::from_iter(
            [0, 1, 28]
                .iter()
                .flat_map(|&cpu| (101..=103).map(move |e| (cpu, e, count))),
        )
    };
    let counters = Counters::with(&counts(0));
    let pmu = (
        "power",
        100,
        "0,28",
        &["energy-pkg", "energy-ram", "energy-psys"][..],
    );
    let energy = counters.energy_until(
        perf_channels("GenuineIntel", &[pmu], &counters),
        &counts(53_687_091_200),
    );
    assert_eq!(
        parts(energy.split()),
        [Some(25.0), None, None, Some(25.0), Some(50.0)]
    );
    assert_eq!(energy.platform(), Some(Joules(12.5)));
}

#[test]
fn perf_on_amd_takes_cores_from_their_own_pmu_and_ignores_bogus_events() {
    let counts = |j: u64| {
        [
            (0, 101, 10 * j),
            (0, 102, j),
            (0, 201, 2 * j),
            (1, 201, 3 * j),
        ]
    };
    let counters = Counters::with(&counts(0));
    let pmus = [
        ("power", 100, "0", &["energy-pkg", "energy-ram"][..]),
        ("power_core", 200, "0-1", &["energy-core"]),
    ];
    let energy = counters.energy_until(
        perf_channels("AuthenticAMD", &pmus, &counters),
        &counts(1 << 32),
    );
    assert_eq!(
        parts(energy.split()),
        [Some(10.0), Some(5.0), Some(5.0), None, Some(10.0)]
    );
}

#[test]
fn a_falling_perf_count_gives_no_figure() {
    let counters = Counters::with(&[(0, 101, 9 << 32)]);
    let channels = perf_channels(
        "GenuineIntel",
        &[("power", 100, "0", &["energy-pkg"])],
        &counters,
    );
    let energy = counters.energy_until(channels, &[(0, 101, 8 << 32)]);
    assert_eq!(energy.total(), None);
    assert!(energy.problems()[0].contains("was reset"));
}

#[test]
fn a_perf_event_that_ends_gives_no_figure_and_is_opened_anew_once_its_cpu_is_back() {
    let counters = Counters::with(&[(0, 101, 1 << 32)]);
    let (directory, opened) = (tempfile::tempdir().unwrap(), Arc::new(Mutex::new(0)));
    let list = |cpus| write_pmus(directory.path(), &[("power", 100, cpus, &["energy-pkg"])]);
    list("0");
    let (source, count) = (counters.clone(), Arc::clone(&opened));
    let open: perf::Open = Arc::new(move |_| {
        *count.lock().unwrap() += 1;
        source.reader(0, 101)
    });
    let channels = perf::channels(&Root::new(directory.path()), &open).unwrap();
    let meter = Meter::start(Backend::Perf, channels).unwrap();
    let ((), across) = meter.measure(|| {
        list("");
        counters.0.lock().unwrap().clear();
        meter.read();
        assert_eq!(*opened.lock().unwrap(), 1);
        list("0");
        meter.read();
        counters.set(&[(0, 101, 2 << 32)]);
    });
    assert!(across.total().is_none() && *opened.lock().unwrap() > 1);
    assert_eq!(across.problems(), ["no such counter"]);
    let ((), after) = meter.measure(|| counters.set(&[(0, 101, 5 << 32)]));
    assert_eq!(after.total(), Some(Joules(3.0)));
}
