//! Choosing among hwmon's sensors those that measure the machine or its sockets.
//!
//! Graphics cards, chargers and single rails are there too, so a sensor counts only if its
//! driver or its label is known.

mod sensor;

use super::channel::{Channel, Channels, Domain, Miss};
use crate::root::read_text;
use crate::{Error, Root};
use sensor::Sensor;

const GRAPHICS_DRIVERS: [&str; 6] = ["amdgpu", "radeon", "i915", "xe", "nouveau", "nvidia"];
/// In a label, these show that a sensor measures something else than the machine.
const OTHER_PARTS: [&str; 8] = [
    "gpu", "graphics", "accel", "charg", "batt", "module", "sysio", "fan",
];
const NODE_LABELS: [&str; 9] = [
    "system",
    "system power",
    "total system power",
    "node",
    "node power",
    "board",
    "board power",
    "platform",
    "vdd_in",
];

pub(super) fn channels(root: &Root) -> Result<Channels, Error> {
    let class = root.join("sys/class/hwmon");
    let mut sensors = sensor::sensors(&class);
    let mut others = Vec::from_iter(sensors.iter().map(|sensor| sensor.driver.clone()));
    sensors.retain(|sensor| !is_of_another_device(sensor));
    let mut failure = None;
    // The sockets' sensors are the quicker, and measure what RAPL would.
    for choose in [of_sockets, of_node, of_lone_monitor] {
        match choose(&sensors) {
            Ok(found) if found.channels.is_empty() => {}
            Ok(found) => return Ok(found),
            Err(error) => _ = failure.get_or_insert(error),
        }
    }
    others.dedup();
    let others = match others.is_empty() {
        true => String::new(),
        false => format!(", only those of {}", others.join(", ")),
    };
    Err(failure.unwrap_or_else(|| {
        let class = class.display();
        Error::new(
            format!("{class} has no sensor of the machine's or its sockets' power{others}"),
            "on a server, run `sudo modprobe acpi_power_meter`, or on an EPYC `sudo modprobe amd_hsmp`",
        )
    }))
}

fn is_of_another_device(sensor: &Sensor) -> bool {
    let device = sensor.device.join("device");
    let class = read_text(&device.join("class")).unwrap_or_default();
    let subsystem = device.join("subsystem").read_link().unwrap_or_default();
    (GRAPHICS_DRIVERS.iter()).any(|driver| sensor.driver.split('_').next() == Some(driver))
        // PCI's display controllers and accelerators.
        || class.starts_with("0x03")
        || class.starts_with("0x12")
        || subsystem.ends_with("power_supply")
        || OTHER_PARTS.iter().any(|part| sensor.label.contains(part))
}

/// Fails if `channel` cannot be read, or says 0 W or 4.29 MW as some servers' do.
fn working(mut channel: Channel) -> Result<Channel, Error> {
    match (channel.read)() {
        Ok(_) => Ok(channel),
        Err(Miss::Unread(error) | Miss::Lost(error)) => Err(error),
    }
}

/// The part of a socket that a sensor measures, and the socket's number if its label has that.
fn part_of_socket(sensor: &Sensor, all: &[Sensor]) -> Option<(Domain, Option<usize>)> {
    let numbered = |domain, prefix| {
        let socket = sensor.label.strip_prefix(prefix)?.trim().parse().ok()?;
        Some((domain, Some(socket)))
    };
    let driver = sensor.driver.as_str();
    match (driver.trim_end_matches("_hwmon"), sensor.label.as_str()) {
        ("amd_hsmp" | "hsmp", _) => Some((Domain::Package, None)),
        ("amd_energy" | "zenergy", _) => numbered(Domain::Package, "esocket"),
        ("apm_xgene", "cpu power" | "io power") => Some((Domain::Package, None)),
        ("smpro", label) if label.starts_with("dimm") => Some((Domain::Dram, None)),
        ("smpro", _) => Some((Domain::Package, None)),
        // On NVIDIA's Grace, the first includes the second and the memory.
        ("power_meter", _) => numbered(Domain::Package, "grace power socket").or_else(|| {
            let is_part = all
                .iter()
                .any(|other| other.label.starts_with("grace power"));
            let domain = if is_part {
                Domain::Cores
            } else {
                Domain::Package
            };
            numbered(domain, "cpu power socket")
        }),
        _ => None,
    }
}

fn of_sockets(sensors: &[Sensor]) -> Result<Channels, Error> {
    let (mut found, mut devices) = (Channels::default(), Vec::new());
    for sensor in sensors {
        let Some((domain, socket)) = part_of_socket(sensor, sensors) else {
            continue;
        };
        if devices.last() != Some(&&sensor.device) {
            devices.push(&sensor.device);
        }
        let channel = sensor.channel(domain, socket.unwrap_or(devices.len() - 1));
        found.channels.push(match domain {
            Domain::Package => working(channel)?,
            _ => channel,
        });
    }
    Ok(found)
}

fn of_node(sensors: &[Sensor]) -> Result<Channels, Error> {
    let is_whole = |sensor: &&Sensor| {
        let names_a_part =
            ["socket", "cpu", "memory", "dimm"].map(|part| sensor.label.contains(part));
        NODE_LABELS.contains(&sensor.label.as_str())
            || sensor.driver == "power_meter" && !names_a_part.contains(&true)
    };
    let tried = (sensors.iter().filter(is_whole)).map(|s| working(s.channel(Domain::Node, 0)));
    let (mut channels, mut failure) = (Vec::new(), None);
    for outcome in tried {
        match outcome {
            Ok(channel) => channels.push(channel),
            Err(error) => failure = Some(error),
        }
    }
    if let Some(error) = failure.filter(|_| channels.is_empty()) {
        return Err(error);
    }
    let unused = channels.split_off(channels.len().min(1));
    let note = |other: &Channel| {
        let (used, other) = (&channels[0].label, &other.label);
        format!(
            "{used} is taken for the whole machine; if {other} measures another of its supplies, that is missing"
        )
    };
    let notes = unused.iter().map(note).collect();
    Ok(Channels { channels, notes })
}

/// An INA2xx measures the rail that it is wired to. A board's only one is on its supply.
fn of_lone_monitor(sensors: &[Sensor]) -> Result<Channels, Error> {
    let monitors = Vec::from_iter(sensors.iter().filter(|s| s.driver.starts_with("ina")));
    Ok(match monitors[..] {
        [sensor] if sensor.label.is_empty() => Channels {
            channels: vec![working(sensor.channel(Domain::Node, 0))?],
            notes: vec![format!(
                "{} has no label, and is taken for the whole machine; check what it is wired to",
                sensor.path.display()
            )],
        },
        _ => Channels::default(),
    })
}
