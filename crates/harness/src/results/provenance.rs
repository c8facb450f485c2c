//! Where results were measured, and by what.

use perjoule_platform::topology::Topology;
use serde::{Deserialize, Serialize};
use std::fs;

/// The machine, as far as the process could use it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Machine {
    /// The processor's model name.
    pub cpu: Option<String>,
    /// Sockets with a usable CPU.
    pub sockets: usize,
    /// Usable physical cores.
    pub cores: usize,
    /// Usable hardware threads.
    pub cpus: usize,
    /// Installed memory.
    pub memory_bytes: Option<u64>,
    /// The kernel's release.
    pub kernel: Option<String>,
    /// The policy for transparent huge pages.
    pub huge_pages: Option<String>,
    /// Whether it runs under a hypervisor.
    pub virtual_machine: Option<bool>,
}

impl Machine {
    /// Equal for like nodes of a cluster, whose kernels reserve slightly different amounts of memory.
    pub(crate) fn type_key(&self) -> impl Eq + std::hash::Hash + '_ {
        // Half an octave, with the steps away from the usual sizes.
        let memory = self
            .memory_bytes
            .map(|bytes| (2.0 * (bytes as f64).log2()).round() as i32);
        (
            &self.cpu,
            self.sockets,
            self.cores,
            self.cpus,
            memory,
            &self.kernel,
            &self.huge_pages,
            self.virtual_machine,
        )
    }

    pub(crate) fn describe(topology: &Topology) -> Self {
        let read = |path| {
            fs::read_to_string(path)
                .ok()
                .map(|text| text.trim().to_owned())
        };
        let cpuinfo = read("/proc/cpuinfo").unwrap_or_default();
        let field = |name| {
            let mut pairs = cpuinfo.lines().filter_map(|line| line.split_once(':'));
            pairs.find_map(|(key, value)| (key.trim() == name).then(|| value.trim()))
        };
        let selected =
            |choices: String| Some(choices.split_once('[')?.1.split_once(']')?.0.to_owned());
        Self {
            cpu: field("model name").map(str::to_owned),
            sockets: topology.sockets(),
            cores: topology.cores(),
            cpus: topology.cpus().len(),
            memory_bytes: crate::run::meminfo("MemTotal"),
            kernel: read("/proc/sys/kernel/osrelease"),
            huge_pages: read("/sys/kernel/mm/transparent_hugepage/enabled").and_then(selected),
            virtual_machine: field("flags")
                .map(|flags| flags.split(' ').any(|flag| flag == "hypervisor")),
        }
    }
}

/// The program that measured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Build {
    /// perjoule's version.
    pub version: String,
    /// The commit that was checked out, for a release build from a repository.
    pub commit: Option<String>,
    /// The compiler.
    pub rustc: String,
    /// The target triple.
    pub target: String,
    /// `release` or `debug`.
    pub profile: String,
    /// Extra compiler flags.
    pub rustflags: String,
    /// The instructions that `delta-set` searched with.
    pub simd: String,
}

impl Build {
    pub(crate) fn current() -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            commit: option_env!("PERJOULE_COMMIT").map(str::to_owned),
            rustc: env!("PERJOULE_RUSTC").into(),
            target: env!("PERJOULE_TARGET").into(),
            profile: env!("PERJOULE_PROFILE").into(),
            rustflags: env!("PERJOULE_RUSTFLAGS").into(),
            simd: perjoule_structures::Simd::active().to_string(),
        }
    }
}
