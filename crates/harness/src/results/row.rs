//! One combination's results. The field names are those of `results.jsonl`.

use super::{BlocksPerSearch, Build, Delivery, Machine};
use serde::{Deserialize, Deserializer, Serialize};
use std::fmt;

/// The version of the result rows that this release writes.
pub(crate) const FORMAT_VERSION: u32 = 1;

/// How an energy figure came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum EnergySource {
    /// From this machine's counters.
    Measured,
    /// From a power profile, which may be another machine's.
    Estimated,
    /// From a simulated chip.
    Simulated,
}

impl fmt::Display for EnergySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Measured => "measured",
            Self::Estimated => "estimated",
            Self::Simulated => "simulated",
        })
    }
}

/// The medians of one structure at one setting. What is unknown or does not apply is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Row {
    /// The version of this format.
    pub format_version: u32,
    /// `set`, `queue`, `mandelbrot`, `micro`, or a sweep's external `command`.
    pub workload: String,
    /// The structure's name.
    pub structure: String,

    /// All threads of a run.
    pub threads: usize,
    /// The sockets that they were on.
    pub sockets: usize,
    /// What the structure is: `set`, `queue`, `stack` or `bag`.
    pub kind: Option<String>,
    /// The frequency that was set, if one was.
    pub freq_ghz: Option<f64>,
    /// The frequency then observed during the runs, on the CPU that was furthest from it.
    pub freq_observed_ghz: Option<f64>,
    /// Queues: the time of the parallel work per item, at this row's frequency.
    pub work_ns: Option<f64>,
    /// Queues: `dedicated` or `mixed`.
    pub mode: Option<String>,
    /// Queues and Mandelbrot: `spin`, `backoff` or `park`; `None` where a channel waited in its own way.
    pub wait: Option<String>,
    /// Mandelbrot: a region's width in pixels.
    pub region: Option<usize>,
    /// Mandelbrot: `rows` or `interleaved`.
    pub partition: Option<String>,
    /// Mandelbrot: whether every pixel took all iterations.
    pub fixed_iterations: Option<bool>,
    /// Mandelbrot: a hash of the image.
    pub checksum: Option<String>,
    /// Sets: the share of updates.
    pub update_percent: Option<u8>,
    /// Sets: how keys were chosen.
    pub keys: Option<String>,
    /// Sets: the initial number of keys. Mandelbrot: the image's width in pixels.
    pub size: Option<u64>,
    /// Traversals: the distance between two reads.
    pub stride_bytes: Option<usize>,
    /// Traversals: pause instructions after each read.
    pub pauses: Option<u32>,
    /// Traversals: `local` or `remote`.
    pub memory: Option<String>,
    /// CAS latency: what the two CPUs share.
    pub distance: Option<String>,
    /// Throughput over all threads.
    pub ops_per_s: f64,
    /// The low end of its interval.
    pub ops_per_s_low: Option<f64>,
    /// The high end of its interval.
    pub ops_per_s_high: Option<f64>,
    /// The probability that this interval holds the true median.
    pub confidence: Option<f64>,
    /// What a model that was not fitted on this row expected.
    pub predicted_ops_per_s: Option<f64>,
    /// The low end of its 90 % interval.
    pub predicted_ops_per_s_low: Option<f64>,
    /// The high end of its 90 % interval.
    pub predicted_ops_per_s_high: Option<f64>,
    /// The power that it expected. Where [`watts`](Self::watts) is estimated, this is by the same profile.
    pub predicted_watts: Option<f64>,
    /// The low end of its 90 % interval, if the model was fitted on measured power.
    pub predicted_watts_low: Option<f64>,
    /// The high end of that interval.
    pub predicted_watts_high: Option<f64>,
    /// The energy per operation that it expected.
    pub predicted_joules_per_op: Option<f64>,
    /// The low end of its 90 % interval. An estimate's covers the timing alone.
    pub predicted_joules_per_op_low: Option<f64>,
    /// The high end of that interval.
    pub predicted_joules_per_op_high: Option<f64>,
    /// Total power: of packages, plus DRAM where it is measured, or of the node.
    pub watts: Option<f64>,
    /// Energy per operation.
    pub joules_per_op: Option<f64>,
    /// The low end of its interval. An estimate's interval covers the timing alone.
    pub joules_per_op_low: Option<f64>,
    /// The high end of its interval.
    pub joules_per_op_high: Option<f64>,
    /// How the energy figures came about; `None` if there are none.
    pub energy_source: Option<EnergySource>,
    /// The interface that measured them.
    pub energy_meter: Option<String>,
    /// The profile that they were estimated from.
    pub energy_profile: Option<String>,
    /// Measured power of the packages.
    pub package_w: Option<f64>,
    /// Measured power of the cores, a part of the packages'.
    pub core_w: Option<f64>,
    /// The packages' power less that of cores and graphics.
    pub uncore_w: Option<f64>,
    /// Measured power of the memory.
    pub dram_w: Option<f64>,
    /// Operations in a run.
    pub ops: u64,
    /// The length of a run.
    pub seconds: f64,
    /// CPU time of all threads in a run, without [`pacing_cpu_seconds`](Self::pacing_cpu_seconds).
    pub cpu_seconds: f64,
    /// Whether runs were made longer than asked, for the energy counters' sake or because one did nothing.
    pub lengthened: bool,
    /// Recorded runs.
    pub reps: usize,
    /// The order in which threads took CPUs.
    pub placement: String,
    /// The CPU of each thread, read back after pinning.
    pub cpus: Vec<usize>,
    /// Reasons to doubt this row.
    pub warnings: Vec<String>,
    /// The seed of keys, operations and the order of runs.
    pub seed: u64,
    /// When measuring began, in RFC 3339 form.
    pub started_at: String,
    /// Where it ran.
    pub machine: Machine,
    /// What ran it.
    pub build: Build,
    /// The report's ΔTrees and `cbtree`: the size of a node.
    pub ub_kib: Option<u32>,
    /// The report's trees: how much memory a search reads, after the last run.
    #[serde(default)]
    pub blocks_per_search: BlocksPerSearch,
    /// The same without headers, locks, marks, child arrays and the child map.
    #[serde(default)]
    pub node_blocks_per_search: BlocksPerSearch,
    /// perf's `cache-misses` of the workers, where the processor counts them.
    pub cache_misses_per_op: Option<f64>,
    /// Their mispredicted branches.
    pub branch_misses_per_op: Option<f64>,
    /// An estimate's share that the machine draws when idle.
    pub static_w: Option<f64>,
    /// Its share for keeping sockets awake.
    pub active_w: Option<f64>,
    /// Its share for the work of the threads.
    pub dynamic_w: Option<f64>,
    /// Knobs that have no field, such as a plan's `params`, as `name=value` with spaces between.
    pub parameters: Option<String>,
    /// The names of those that belong to the question, such as an input's size, with spaces
    /// between. Rows compete if they differ only in the others.
    pub question_parameters: Option<String>,
    /// What the energy figures cover: `sockets`, or the whole `node`.
    pub energy_scope: Option<String>,
    /// The NUMA nodes over which its memory was spread evenly, as a list such as `0-1`.
    pub memory_nodes: Option<String>,
    /// Queues that ran at several frequencies: the amount of that work, in clock cycles, which is
    /// the same at all of them. Such rows compete on this, and others on `work_ns`.
    pub work_cycles: Option<f64>,
    /// Bytes a second that the whole machine read from and wrote to RAM, where its controllers count them.
    pub dram_bytes_per_s: Option<f64>,
    /// Queues at a fixed load: the items that arrived a second, over all producers.
    pub arrival_rate: Option<f64>,
    /// The receivers' delay budget at that load, if the structure takes one.
    pub max_delay_us: Option<f64>,
    /// Whether most runs kept up with the arrivals. If not, the row never wins.
    pub sustained: Option<bool>,
    /// The median time from when an item was due until a consumer had it.
    pub latency_p50_ns: Option<f64>,
    /// The 99th percentile of that time.
    pub latency_p99_ns: Option<f64>,
    /// The consumers' part of [`cpu_seconds`](Self::cpu_seconds). The rest is the producers' sending.
    pub consumer_cpu_seconds: Option<f64>,
    /// CPU time that producers spent waiting for items to be due. It is the load generator's,
    /// so it is left out of `cpu_seconds` and of estimated energy.
    pub pacing_cpu_seconds: Option<f64>,
    /// Every recorded run, in order.
    #[serde(deserialize_with = "without_spare_room")]
    pub samples: Vec<Sample>,
}

/// Samples are most of a row's memory.
fn without_spare_room<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Sample>, D::Error> {
    Box::<[Sample]>::deserialize(from).map(Vec::from)
}

/// One run. Its power is measured or `None`, never estimated.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// From the start signal until the last thread was done.
    pub seconds: f64,
    /// Operations completed.
    pub ops: u64,
    /// Their rate.
    pub ops_per_s: f64,
    /// See [`Row::cpu_seconds`].
    pub cpu_seconds: f64,
    /// See [`Row::watts`].
    pub watts: Option<f64>,
    /// See [`Row::package_w`].
    pub package_w: Option<f64>,
    /// See [`Row::core_w`].
    pub core_w: Option<f64>,
    /// See [`Row::uncore_w`].
    pub uncore_w: Option<f64>,
    /// See [`Row::dram_w`].
    pub dram_w: Option<f64>,
    /// What else used the machine, if anything did.
    pub disturbance: Option<String>,
    /// Why a counter gave no figure, if one did not.
    pub energy_problem: Option<String>,
    /// See [`Row::freq_observed_ghz`].
    pub freq_observed_ghz: Option<f64>,
    /// See [`Row::cache_misses_per_op`].
    pub cache_misses_per_op: Option<f64>,
    /// See [`Row::branch_misses_per_op`].
    pub branch_misses_per_op: Option<f64>,
    /// Runs of one round were made close together, and are compared in pairs. Where it is
    /// `None`, a run's position stands for it.
    pub round: Option<u64>,
    /// See [`Row::dram_bytes_per_s`].
    pub dram_bytes_per_s: Option<f64>,
    /// At a fixed load: latencies, and whose the CPU time was.
    pub delivery: Option<Delivery>,
}

impl Row {
    pub(crate) fn current_format() -> Self {
        Self {
            format_version: FORMAT_VERSION,
            ..Self::default()
        }
    }

    /// What one operation is.
    pub(crate) fn operation(&self) -> &'static str {
        if self.region.is_some() { "pixel" } else { "op" }
    }

    pub(crate) fn rate_unit(&self) -> &'static str {
        self.region.map_or("op/s", |_| "pixel/s")
    }

    /// Records that its work is the amount which takes `ns` at `ghz`.
    pub(crate) fn set_work_amount(&mut self, ns: f64, ghz: f64) {
        // Rounded, so that rows of one amount agree to the last bit.
        self.work_cycles = (ns > 0.0).then(|| (ns * ghz * 1e3).round() / 1e3);
    }

    /// Over all threads. A table, or another tool's log, may not tell.
    pub(crate) fn cpu_seconds_per_op(&self) -> Option<f64> {
        Some(self.cpu_seconds / self.ops as f64).filter(|seconds| seconds.is_normal())
    }

    /// Differs between the combinations of one structure, and not between structures.
    /// A set that met the same operations twice would find little to update.
    pub(crate) fn combination_number(&self) -> u64 {
        let megahertz = self.freq_ghz.map_or(0, |ghz| (ghz * 1000.0) as u64);
        megahertz << 24 | (self.threads as u64) << 8 | u64::from(self.update_percent.unwrap_or(0))
    }
}

/// The highest of `frequencies`, if they are not all the same.
pub(crate) fn top_of_several(frequencies: impl IntoIterator<Item = f64>) -> Option<f64> {
    let all = Vec::from_iter(frequencies);
    let top = all.iter().copied().reduce(f64::max)?;
    all.iter().any(|&ghz| ghz != top).then_some(top)
}
