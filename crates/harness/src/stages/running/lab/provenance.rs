//! Describing this machine and this build.

use crate::results::{Build, Machine};
use perjoule_platform::topology::Topology;
use std::fs;

impl Machine {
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
            memory_bytes: super::memory::meminfo("MemTotal"),
            kernel: read("/proc/sys/kernel/osrelease"),
            huge_pages: read("/sys/kernel/mm/transparent_hugepage/enabled").and_then(selected),
            virtual_machine: field("flags")
                .map(|flags| flags.split(' ').any(|flag| flag == "hypervisor")),
        }
    }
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
