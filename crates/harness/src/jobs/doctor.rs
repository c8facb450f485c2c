//! What this machine can measure and control, and how to get the rest.

use crate::ground::{Result, counted, quantity};
use crate::stages::running::{slowness, too_slow, usable_topology};
use perjoule_platform::energy::{Backend, Meter, Scope};
use perjoule_platform::frequency::{self, Capability};
use perjoule_platform::memory::NodeMemory;
use perjoule_platform::misses::MissCounter;
use perjoule_platform::topology::{Topology, format_cpu_list};
use perjoule_platform::traffic::TrafficCounter;
use perjoule_platform::{Root, affinity};
use serde::Serialize;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

#[derive(Serialize)]
pub(crate) struct Finding {
    pub(crate) check: String,
    pub(crate) ok: bool,
    /// What was found, or the cause.
    pub(crate) detail: String,
    pub(crate) remedy: Option<String>,
}

/// What was found, or the cause and the remedy.
type Outcome = Result<String, (String, String)>;

fn finding(check: impl Into<String>, outcome: Outcome) -> Finding {
    let (ok, check) = (outcome.is_ok(), check.into());
    let (detail, remedy) = outcome.map_or_else(
        |(cause, remedy)| (cause, Some(remedy)),
        |detail| (detail, None),
    );
    Finding {
        check,
        ok,
        detail,
        remedy,
    }
}

fn explained(error: perjoule_platform::Error) -> (String, String) {
    (error.cause().into(), error.remedy().into())
}

fn lacking(cause: &str, remedy: &str) -> Outcome {
    Err((cause.into(), remedy.into()))
}

pub(crate) fn examine(root: &Root) -> Result<Vec<Finding>> {
    let topology = usable_topology(root)?;
    let cpus = Vec::from_iter(topology.cpus().iter().map(|cpu| cpu.id));
    let mut findings = vec![
        finding(
            "topology",
            Topology::read(root)
                .map(|whole| describe(&whole))
                .map_err(explained),
        ),
        finding("pinning", pinning(&cpus)),
        finding("remote memory", remote_memory(&topology)),
    ];
    findings.extend(energy(root, cpus.len()));
    let control =
        Capability::of(root).map(|found| format!("{}: {}", found.driver, found.choices()));
    findings.push(finding("frequency control", control.map_err(explained)));
    let unrestored = frequency::unrestored_cpus(root).unwrap_or_default();
    if !unrestored.is_empty() {
        let cause = format!(
            "a run has changed those of CPUs {}",
            format_cpu_list(&unrestored)
        );
        let remedy = "run `perjoule restore` once it has ended and they are online";
        findings.push(finding("frequency settings", lacking(&cause, remedy)));
    }
    let observed = frequency::observe_under_load(root, &cpus[..1]).map(|seen| {
        format!(
            "{:.2} GHz under load, by {}",
            seen[0].frequency.gigahertz(),
            seen[0].method
        )
    });
    findings.push(finding("frequency check", observed.map_err(explained)));
    let misses =
        MissCounter::open().map(|_| "rows get cache and branch misses per operation".into());
    findings.push(finding("miss counters", misses.map_err(explained)));
    findings.push(finding("RAM traffic", traffic(root)));
    findings.push(finding(
        "SIMD",
        Ok(format!(
            "delta-set uses the {} path",
            perjoule_structures::Simd::active()
        )),
    ));
    Ok(findings)
}

fn describe(topology: &Topology) -> String {
    let efficient = topology
        .cpus()
        .iter()
        .filter(|cpu| cpu.efficiency_core)
        .count();
    let parts = [
        Some(counted(topology.sockets(), "socket")),
        topology.nodes().map(|nodes| counted(nodes, "NUMA node")),
        Some(counted(topology.cores(), "core")),
        Some(counted(topology.cpus().len(), "hardware thread")),
        (efficient > 0).then(|| format!("{efficient} of them on efficiency cores")),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

fn pinning(cpus: &[usize]) -> Outcome {
    for &cpu in cpus {
        let pinned = std::thread::spawn(move || affinity::pin_to(cpu)).join();
        pinned
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            .map_err(explained)?;
    }
    Ok(format!(
        "threads can be pinned to CPUs {}",
        format_cpu_list(cpus)
    ))
}

fn remote_memory(topology: &Topology) -> Outcome {
    let home = topology.cpus()[0].node;
    match topology
        .cpus()
        .iter()
        .find_map(|cpu| cpu.node.filter(|_| cpu.node != home))
    {
        Some(node) => NodeMemory::new(1, Some(node))
            .map(|_| format!("memory can be bound to node {node}"))
            .map_err(explained),
        None => lacking(
            "the usable CPUs are all on one NUMA node",
            "for remote runs of `bench micro`, use a machine with two",
        ),
    }
}

fn traffic(root: &Root) -> Outcome {
    let counter = TrafficCounter::open(root).map_err(explained)?;
    let (window, start) = (counter.begin(), Instant::now());
    std::thread::sleep(Duration::from_millis(200));
    let events = format!(
        "{} of {}",
        counted(counter.events(), "event"),
        counter.source()
    );
    match window.end(start.elapsed()) {
        Some(rate) => Ok(format!("{} now, by {events}", quantity(rate, "B/s"))),
        None => lacking(
            &format!("the {events} counted nothing, or not all the time"),
            "stop other programs that use the memory controllers' counters",
        ),
    }
}

/// Whether a sensor of power answers when `threads` start to work. `None` for other meters, and
/// for those that would take too long.
fn response(meter: &Meter, threads: usize) -> Option<Outcome> {
    let (idle, period) = (meter.read(), meter.properties().update_period);
    idle.has_power_changed_since(&idle)
        .filter(|_| period <= Duration::from_secs(1))?;
    let (start, patience) = (Instant::now(), 4 * period.max(Duration::from_millis(50)));
    let (mut has_changed, is_over) = (false, AtomicBool::new(false));
    std::thread::scope(|scope| {
        for _ in 0..threads {
            let work = || while !std::hint::black_box(is_over.load(Relaxed)) {};
            drop(std::thread::Builder::new().spawn_scoped(scope, work));
        }
        while !has_changed && start.elapsed() < patience {
            std::thread::sleep(Duration::from_millis(20));
            has_changed = meter.read().has_power_changed_since(&idle) == Some(true);
        }
        is_over.store(true, Relaxed);
    });
    Some(match has_changed {
        true => Ok("the sensor's reading changes under load".into()),
        false => lacking(
            &format!(
                "the sensor kept its reading through {} of full load, and may be stuck",
                quantity(patience.as_secs_f64(), "s")
            ),
            "try again on an idle machine; if it stays so, use another meter",
        ),
    })
}

fn energy(root: &Root, threads: usize) -> Vec<Finding> {
    let (mut findings, mut chosen) = (Vec::new(), None);
    for &backend in Backend::ALL {
        let mut detection = Meter::detect_among(root, &[backend]);
        let outcome = match (detection.meter, detection.rejected.pop()) {
            (Some(meter), _) => {
                let works = match meter.scope() {
                    Scope::Node => "it measures the whole node",
                    _ => "its counters advance, and measure the sockets",
                };
                let mut detail = vec![works.to_owned()];
                detail.extend(too_slow(&meter).or_else(|| slowness(&meter)));
                detail.extend_from_slice(meter.notes());
                chosen.get_or_insert(meter);
                Ok(detail.join("; "))
            }
            (None, rejection) => {
                rejection.map_or(Ok(String::new()), |(_, error)| Err(explained(error)))
            }
        };
        findings.push(finding(format!("meter: {backend}"), outcome));
    }
    let Some(meter) = chosen else {
        let remedy =
            "get one of the meters above to work, or pass --profile with a fit of this machine";
        findings.push(finding(
            "energy",
            lacking("no meter works, so energy is estimated", remedy),
        ));
        return findings;
    };
    let backend = meter.backend();
    let chosen = match too_slow(&meter) {
        None => Ok(format!(
            "measured through {backend}, the first meter that works"
        )),
        Some(_) => lacking(
            &format!(
                "only long commands can be measured, through {backend}; benchmarks are estimated"
            ),
            "get a quicker meter to work, or shorten its averaging interval",
        ),
    };
    findings.push(finding("energy", chosen));
    findings.extend(response(&meter, threads).map(|outcome| finding("response to load", outcome)));
    let window = (4 * meter.properties().update_period).max(Duration::from_millis(200));
    if window > Duration::from_secs(1) {
        return findings;
    }
    let ((), energy) = meter.measure(|| std::thread::sleep(window));
    let split = energy.split();
    if meter.scope() == Scope::Node {
        let watts = split
            .total
            .map(|joules| format!("{:.1} W now, measured", energy.watts(joules)));
        let failure = || (energy.problems().join("; "), "use another meter".into());
        findings.push(finding("energy of the node", watts.ok_or_else(failure)));
        return findings;
    }
    let cores_remedy = "on AMD, pass --meter msr or use a kernel with the power_core PMU; Intel servers since Haswell have no such counter";
    let dram_remedy =
        "AMD and some Intel clients have no such counter; use a wall meter and `perjoule import`";
    for (name, joules, remedy) in [
        ("cores", split.cores, cores_remedy),
        ("uncore", split.uncore, cores_remedy),
        ("DRAM", split.dram, dram_remedy),
    ] {
        let watts = joules.map(|joules| Ok(format!("{:.1} W now, measured", energy.watts(joules))));
        findings.push(finding(
            format!("energy of {name}"),
            watts.unwrap_or_else(|| lacking("this meter does not give it", remedy)),
        ));
    }
    findings
}
