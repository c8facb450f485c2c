//! The EXCESS report's microbenchmarks of instructions and memory.

mod instructions;
mod kernel;

use super::{check_seconds, check_threads};
use crate::ground::{Error, Result, distinct, require};
use crate::results::Row;
use crate::stages::running::{Activity, Case, Lab, available_memory};
use kernel::Kernel;
use perjoule_platform::memory::NodeMemory;
use perjoule_platform::topology::{Cpu, Placement};
use std::time::Duration;
use tracing::{info, warn};

const STRIDES: [usize; 2] = [64, 4096];
const MOST_PAUSES: u32 = 100_000;

/// A family of microbenchmarks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Micro {
    /// Integer additions in registers
    Add,
    /// Additions of vectors of doubles
    VectorAdd,
    /// Floating-point divisions
    Fpdiv,
    /// The spin-wait hint
    Pause,
    /// Compare-and-swap on 1, 3 and 50 shared cache lines
    Cas,
    /// One cache line passed between two cores, at each distance
    CasLatency,
    /// Array reads with strides of 64 B and 4 KiB, from local and remote memory
    Traverse,
}

pub(crate) struct MicroWorkload {
    pub(crate) families: Vec<Micro>,
    pub(crate) threads: Vec<usize>,
    pub(crate) seconds: f64,
    pub(crate) pauses: Vec<u32>,
    pub(crate) array_mib: usize,
}

/// The array on the threads' own node, or on another.
struct Array {
    place: &'static str,
    memory: NodeMemory,
}

impl MicroWorkload {
    /// Compare-and-swap at each distance.
    pub(crate) fn latencies(seconds: f64) -> Self {
        let (families, threads, pauses) = (vec![Micro::CasLatency], Vec::new(), Vec::new());
        Self {
            families,
            threads,
            seconds,
            pauses,
            array_mib: 0,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_threads(&self.threads)?;
        check_seconds(self.seconds)?;
        require!(
            self.pauses.iter().all(|&count| count <= MOST_PAUSES),
            "--pauses takes 0 to {MOST_PAUSES}"
        );
        // There may be a local and a remote array.
        let most = (available_memory() >> 21) as usize;
        let fits =
            !self.families.contains(&Micro::Traverse) || (1..=most).contains(&self.array_mib);
        require!(
            fits,
            "an array of {} MiB does not fit in memory; --array-mib takes 1 to {most}",
            self.array_mib
        );
        Ok(())
    }
}

/// The first pair of `cpus` at each distance that the machine has.
fn pairs_by_distance(cpus: &[Cpu]) -> Vec<(&'static str, [usize; 2])> {
    let first = cpus[0];
    let distance = |other: &Cpu| match () {
        () if other.core == first.core => "same-core",
        () if other.socket != first.socket => "other-socket",
        () if other.node != first.node => "other-node",
        () if other.die != first.die => "other-die",
        () if other.cache != first.cache => "other-cache",
        () => "same-die",
    };
    let mut pairs: Vec<(&str, _)> = Vec::new();
    for other in &cpus[1..] {
        if pairs.iter().all(|pair| pair.0 != distance(other)) {
            pairs.push((distance(other), [first.id, other.id]));
        }
    }
    pairs
}

impl Lab {
    /// What this machine cannot run is skipped, with a note.
    pub(crate) fn bench_micro(&self, workload: &MicroWorkload) -> Result<Vec<Row>> {
        workload.check()?;
        let mut cases = Vec::new();
        let cpus = self.cpus_in_order()?;
        let arrays = match workload.families.contains(&Micro::Traverse) {
            true => arrays(&cpus, workload.array_mib)?,
            false => Vec::new(),
        };
        for family in distinct(&workload.families) {
            let mut by_threads = |name: &str, kernel| {
                let case = |threads| {
                    Case::new(
                        self.blank_row("micro", name, threads),
                        Activity::ComputeBound,
                        kernel,
                    )
                };
                cases.extend(self.thread_counts(&workload.threads).into_iter().map(case));
            };
            match family {
                Micro::Add => by_threads("add", Kernel::Add),
                Micro::VectorAdd if instructions::has_vector_add() => {
                    by_threads("vector-add", Kernel::VectorAdd)
                }
                Micro::VectorAdd => {
                    info!("vector-add is skipped: this processor has no AVX")
                }
                Micro::Fpdiv => by_threads("fpdiv", Kernel::Divide),
                Micro::Pause => by_threads("pause", Kernel::Pause),
                Micro::Cas => [1, 3, 50]
                    .into_iter()
                    .for_each(|lines| by_threads(&format!("cas-{lines}"), Kernel::Cas { lines })),
                Micro::CasLatency if cpus.len() < 2 => {
                    info!("cas-latency is skipped: it takes two CPUs")
                }
                Micro::CasLatency => cases.extend(pairs_by_distance(&cpus).into_iter().map(
                    |(distance, pair)| {
                        let mut row =
                            self.blank_row("micro", &format!("cas-latency-{distance}"), 2);
                        row.distance = Some(distance.into());
                        Case::new(row, Activity::ComputeBound, Kernel::CasLatency)
                            .on(Placement::List(pair.into()))
                    },
                )),
                Micro::Traverse => cases.extend(self.traversals(workload, &cpus, &arrays)),
            }
        }
        let heats = self.heats(cases, None, |kernel, round| {
            kernel.run(
                &round.team,
                Duration::from_secs_f64(workload.seconds * round.scale),
            )
        })?;
        heats.repeat()
    }

    /// All threads stay on the first CPU's node, so that memory is local to all or to none.
    fn traversals<'a>(
        &self,
        workload: &MicroWorkload,
        cpus: &[Cpu],
        arrays: &'a [Array],
    ) -> Vec<Case<Kernel<'a>>> {
        let home = Vec::from_iter(cpus.iter().filter(|cpu| cpu.node == cpus[0].node));
        let cores = distinct(&Vec::from_iter(home.iter().map(|cpu| cpu.core))).len();
        let mut counts = self.thread_counts(&workload.threads);
        if workload.threads.is_empty() {
            counts = distinct(&Vec::from_iter(
                counts.iter().map(|&count| count.min(cores)),
            ));
        }
        let placement = Placement::List(home.iter().map(|cpu| cpu.id).collect());
        let mut cases = Vec::new();
        for pauses in distinct(&workload.pauses) {
            for (Array { place, memory }, stride_bytes) in arrays
                .iter()
                .flat_map(|array| STRIDES.map(|stride| (array, stride)))
            {
                for &threads in &counts {
                    let mut row = self.blank_row(
                        "micro",
                        &format!("traverse-{stride_bytes}-{place}"),
                        threads,
                    );
                    (row.stride_bytes, row.pauses, row.memory) =
                        (Some(stride_bytes), Some(pauses), Some((*place).into()));
                    row.memory_nodes = memory.node().map(|node| node.to_string());
                    let kernel = Kernel::Traverse {
                        array: memory.words(),
                        stride_bytes,
                        pauses,
                    };
                    cases.push(Case::new(row, Activity::MemoryBound, kernel).on(placement.clone()));
                }
            }
        }
        cases
    }
}

fn arrays(cpus: &[Cpu], mib: usize) -> Result<Vec<Array>> {
    let (home, words) = (cpus[0], mib << 17);
    let elsewhere = cpus.iter().filter(|cpu| cpu.node != home.node);
    let remote = elsewhere
        .min_by_key(|cpu| cpu.socket == home.socket)
        .and_then(|cpu| cpu.node);
    // Where binding is forbidden, memory goes to the node of the thread that first touches it.
    let first_touch = move || {
        perjoule_platform::affinity::pin_to(home.id).and_then(|()| NodeMemory::new(words, None))
    };
    let local = NodeMemory::new(words, home.node).or_else(|_| {
        std::thread::spawn(first_touch)
            .join()
            .expect("it does not panic")
    });
    let memory = local.map_err(Error::failed)?;
    if let Some((node, own)) = memory
        .node()
        .zip(home.node)
        .filter(|(node, own)| node != own)
    {
        warn!(
            "local traversal is skipped: memory for node {own} went to node {node}; see cpuset.mems"
        );
        let place = "remote";
        return Ok(vec![Array { place, memory }]);
    }
    let place = "local";
    let mut arrays = vec![Array { place, memory }];
    match remote.map(|node| NodeMemory::new(words, Some(node))) {
        Some(Ok(memory)) => arrays.push(Array {
            place: "remote",
            memory,
        }),
        Some(Err(error)) => info!("remote traversal is skipped: {error}"),
        None => info!("remote traversal is skipped: the usable CPUs are all on one NUMA node"),
    }
    Ok(arrays)
}
