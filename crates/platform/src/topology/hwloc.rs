//! The topology as hwloc sees it, for this machine or another.

use super::{Cpu, Topology};
use crate::Error;
use hwlocality::object::TopologyObject;
use hwlocality::object::types::ObjectType;
use hwlocality::topology::builder::TopologyBuilder;
use std::path::Path;

fn failure(what: &str, error: impl std::fmt::Display, remedy: &str) -> Error {
    Error::new(format!("hwloc cannot load {what}: {error}"), remedy)
}

impl Topology {
    /// This machine's CPUs that the cpuset allows.
    ///
    /// # Errors
    ///
    /// If hwloc cannot find them.
    pub fn from_hwloc() -> Result<Self, Error> {
        load(Ok(TopologyBuilder::new()))
            .map_err(|error| failure("this machine", error, "use sysfs instead"))
    }

    /// Another machine's CPUs, from hwloc's XML. Use it to plan placements, not to pin.
    ///
    /// # Errors
    ///
    /// If the file is not such XML.
    pub fn from_hwloc_xml(path: &Path) -> Result<Self, Error> {
        // Given a path, hwlocality panics if it cannot be read.
        let xml = std::fs::read_to_string(path).map_err(|error| error.to_string());
        let builder = xml.and_then(|xml| {
            TopologyBuilder::new()
                .from_xml(&xml)
                .map_err(|error| error.to_string())
        });
        let remedy = "export it with `lstopo --export-xml-flags v2 FILE.xml`";
        load(builder).map_err(|error| failure(&path.display().to_string(), error, remedy))
    }

    /// An imaginary machine's CPUs, from a description such as `package:2 core:8 pu:2`.
    ///
    /// # Errors
    ///
    /// If hwloc does not understand it.
    pub fn from_hwloc_synthetic(description: &str) -> Result<Self, Error> {
        let builder = TopologyBuilder::new()
            .from_synthetic(description)
            .map_err(|error| error.to_string());
        load(builder).map_err(|error| {
            failure(
                description,
                error,
                "write it as in \"package:2 core:8 pu:2\"",
            )
        })
    }
}

fn load(builder: Result<TopologyBuilder, String>) -> Result<Topology, String> {
    let machine = builder?.build().map_err(|error| error.to_string())?;
    // Kinds come slowest first. Fast cores that differ only in their top frequency are no hybrid.
    let kinds = Vec::from_iter(machine.cpu_kinds().into_iter().flatten());
    let is_efficient = |kind: &&hwlocality::cpu::kind::CpuKind| {
        kind.infos.iter().any(|info| {
            let (name, value) = (info.name().to_bytes(), info.value().to_bytes());
            name == b"CoreType" && value == b"IntelAtom"
        })
    };
    let efficient = Vec::from_iter(kinds.iter().filter(is_efficient));
    let describe = |thread: &TopologyObject| {
        let id = thread.os_index()?;
        let above = |kind| {
            thread
                .ancestors()
                .find(|object| object.object_type() == kind)
        };
        let number = |kind| {
            above(kind).map_or(0, |object| {
                object.os_index().unwrap_or(object.logical_index())
            })
        };
        let first_of = |kind| Some(usize::from(above(kind)?.cpuset()?.first_set()?));
        Some(Cpu {
            id,
            socket: number(ObjectType::Package),
            die: number(ObjectType::Die),
            core: first_of(ObjectType::Core).unwrap_or(id),
            cache: first_of(ObjectType::L3Cache).or_else(|| first_of(ObjectType::L2Cache)),
            node: thread
                .nodeset()
                .and_then(|nodes| nodes.first_set())
                .map(usize::from),
            efficiency_core: efficient.iter().any(|kind| kind.cpuset.is_set(id)),
        })
    };
    let mut cpus = Vec::from_iter(
        machine
            .objects_with_type(ObjectType::PU)
            .filter_map(describe),
    );
    cpus.sort_by_key(|cpu| cpu.id);
    Topology::of(cpus).ok_or_else(|| "it has no CPU".into())
}
