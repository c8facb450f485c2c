//! The power and energy sensors under `/sys/class/hwmon`, whatever they are of.

use crate::Error;
use crate::energy::channel::{Channel, Domain, plain};
use crate::energy::{Properties, power};
use crate::root::{entries, numbered_entries, read_number, read_text};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Sensors of one device and number show one thing, so only the first of these is taken.
const KINDS: [(&str, &str); 3] = [
    ("energy", "_input"),
    ("power", "_average"),
    ("power", "_input"),
];
/// Where a driver does not say, and is not known to be quicker.
const USUAL_PERIOD: Duration = Duration::from_secs(1);
const QUICK_PERIOD: Duration = Duration::from_millis(50);

pub(super) struct Sensor {
    /// The device's folder in the class, which its sensors share.
    pub(super) device: PathBuf,
    pub(super) driver: String,
    /// What the driver or the firmware calls it, in lower case; often empty.
    pub(super) label: String,
    pub(super) path: PathBuf,
    is_energy: bool,
    period: Option<Duration>,
}

pub(super) fn sensors(class: &Path) -> Vec<Sensor> {
    let mut found = Vec::new();
    for (_, device) in numbered_entries(class, "hwmon") {
        // Older drivers keep their files with the device itself.
        let folders = [device.clone(), device.join("device")];
        let name = (folders.iter()).find_map(|folder| read_text(&folder.join("name")).ok());
        let mut taken = Vec::new();
        for (folder, (kind, suffix)) in folders.iter().flat_map(|f| KINDS.map(|kind| (f, kind))) {
            for (rest, path) in entries(folder, kind) {
                let Some(number) = rest
                    .strip_suffix(suffix)
                    .and_then(|n| n.parse::<u32>().ok())
                else {
                    continue;
                };
                let own = |file| read_text(&folder.join(format!("{kind}{number}_{file}"))).ok();
                if taken.contains(&number) || own("is_battery").as_deref() == Some("1") {
                    continue;
                }
                taken.push(number);
                let milliseconds = (own("average_interval"))
                    .or_else(|| read_text(&folder.join("update_interval")).ok())
                    .and_then(|text| text.parse::<u32>().ok().filter(|&ms| ms > 0));
                let label = own("label").or_else(|| own("oem_info"));
                found.push(Sensor {
                    device: device.clone(),
                    driver: name.clone().unwrap_or_default(),
                    label: label.unwrap_or_default().to_lowercase(),
                    path,
                    is_energy: kind == "energy",
                    period: milliseconds.map(|ms| Duration::from_millis(ms.into())),
                });
            }
        }
    }
    found
}

impl Sensor {
    pub(super) fn channel(&self, domain: Domain, socket: usize) -> Channel {
        let is_quick = self.is_energy || self.driver.starts_with("ina") || domain != Domain::Node;
        let unsaid = if is_quick { QUICK_PERIOD } else { USUAL_PERIOD };
        let properties = Properties::of(domain, 1e-6, self.period.unwrap_or(unsaid));
        let (label, path) = (self.path.display().to_string(), self.path.clone());
        let read = move || read_number::<u64>(&path).map_err(|error| unreadable(&path, &error));
        if !self.is_energy {
            let watts = move || Ok(read()? as f64 / 1e6);
            return power::integrated((domain, socket), label, properties, watts);
        }
        Channel {
            domain,
            socket,
            label,
            properties,
            lap: None,
            read: plain(Box::new(read)),
        }
    }
}

fn unreadable(path: &Path, error: &io::Error) -> Error {
    let remedy = match error.kind() {
        io::ErrorKind::PermissionDenied => "run as root, or get read access to it",
        _ => "check that `sensors` shows it",
    };
    Error::io("read", path, error, remedy)
}
