//! Where results were measured, and by what.

use serde::{Deserialize, Serialize};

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
