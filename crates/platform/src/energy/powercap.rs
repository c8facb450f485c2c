//! RAPL through `/sys/class/powercap`.
//!
//! A zone's directory name says only whose child it is. Its `name` file says what it measures.

use super::Properties;
use super::channel::{Channel, Channels, Domain, plain};
use crate::root::{entries, read_number, read_text};
use crate::{Error, Processor, Root, Vendor};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

/// Dies whose counters are this close are taken to mirror one counter.
const MIRROR_MICROJOULES: u64 = 2_000_000;

struct Package {
    socket: usize,
    directory: PathBuf,
    children: Vec<PathBuf>,
}

pub(super) fn channels(root: &Root) -> Result<Channels, Error> {
    let class = root.join("sys/class/powercap");
    let vendor = Processor::of(root).map(|processor| processor.vendor);
    // The MMIO zones repeat the others by another route.
    for prefix in ["intel-rapl:", "intel-rapl-mmio:"] {
        let found = channels_of(&zones(&class, prefix), vendor)?;
        if (found.channels.iter()).any(|channel| channel.domain == Domain::Package) {
            return Ok(found);
        }
    }
    Err(Error::new(
        format!("{} has no RAPL package zone", class.display()),
        "run `sudo modprobe intel_rapl_msr` (on AMD too); a virtual machine has no RAPL",
    ))
}

/// Zones by their number, `X` or `X:Y`. Children are listed flat, nested, or both.
fn zones(class: &Path, prefix: &str) -> BTreeMap<String, PathBuf> {
    let control_type = class.join(prefix.trim_end_matches(':'));
    let mut zones = BTreeMap::from_iter(entries(&control_type, prefix));
    zones.extend(entries(class, prefix));
    for directory in Vec::from_iter(zones.values().cloned()) {
        for (number, child) in entries(&directory, prefix) {
            zones.entry(number).or_insert(child);
        }
    }
    zones
}

fn channels_of(
    zones: &BTreeMap<String, PathBuf>,
    vendor: Option<Vendor>,
) -> Result<Channels, Error> {
    let mut found = Channels::default();
    let mut packages: Vec<Package> = Vec::new();
    for (number, directory) in zones.iter().filter(|(number, _)| !number.contains(':')) {
        let name = name_of(directory)?;
        let socket = name
            .strip_prefix("package-")
            .and_then(|rest| rest.split('-').next());
        if let Some(socket) = socket.and_then(|socket| socket.parse().ok()) {
            let is_child = |child: &str| child.split_once(':').is_some_and(|(x, _)| x == number);
            let children = zones.iter().filter(|(child, _)| is_child(child));
            let package = Package {
                socket,
                directory: directory.clone(),
                children: children.map(|(_, child)| child.clone()).collect(),
            };
            if !packages
                .iter()
                .any(|other| mirrors(other, &package, vendor))
            {
                packages.push(package);
            }
        } else if name.starts_with("psys") && found.channels.is_empty() {
            found
                .channels
                .push(channel(directory, Domain::Platform, 0)?);
        }
    }
    for package in packages {
        let socket = package.socket;
        found
            .channels
            .push(channel(&package.directory, Domain::Package, socket)?);
        for child in &package.children {
            let domain = match name_of(child)?.as_str() {
                // On AMD this zone reads one core only.
                "core" if vendor == Some(Vendor::Amd) => continue,
                "core" => Domain::Cores,
                "uncore" => Domain::Graphics,
                "dram" => Domain::Dram,
                _ => continue,
            };
            found.channels.push(channel(child, domain, socket)?);
        }
    }
    Ok(found)
}

/// Intel's dies have a counter each. Older kernels show an AMD socket's one counter per die.
fn mirrors(a: &Package, b: &Package, vendor: Option<Vendor>) -> bool {
    let count = |package: &Package| read_number::<u64>(&package.directory.join("energy_uj")).ok();
    a.socket == b.socket
        && match vendor {
            Some(vendor) => vendor == Vendor::Amd,
            None => {
                (count(a).zip(count(b))).is_some_and(|(a, b)| a.abs_diff(b) < MIRROR_MICROJOULES)
            }
        }
}

fn name_of(zone: &Path) -> Result<String, Error> {
    let path = zone.join("name");
    read_text(&path).map_err(|error| unreadable(&path, &error))
}

fn channel(zone: &Path, domain: Domain, socket: usize) -> Result<Channel, Error> {
    let (range, counter) = (zone.join("max_energy_range_uj"), zone.join("energy_uj"));
    Ok(Channel {
        domain,
        socket,
        label: counter.display().to_string(),
        properties: Properties::rapl(domain, 1e-6),
        lap: Some(read_number(&range).map_err(|error| unreadable(&range, &error))?),
        read: plain(Box::new(move || {
            read_number(&counter).map_err(|error| unreadable(&counter, &error))
        })),
    })
}

fn unreadable(path: &Path, error: &io::Error) -> Error {
    let remedy = match error.kind() {
        io::ErrorKind::PermissionDenied => {
            "run as root, or run `sudo chmod a+r /sys/class/powercap/intel-rapl:*/energy_uj` \
             (until the next boot; a udev rule makes it last)"
        }
        io::ErrorKind::NotFound => {
            "in a container, mount the host's /sys/devices/virtual/powercap as well"
        }
        _ => "check the kernel log (`dmesg | grep -i rapl`)",
    };
    Error::io("read", path, error, remedy)
}
