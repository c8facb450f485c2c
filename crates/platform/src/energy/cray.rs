//! A Cray node's `pm_counters`, which every user can read.

use super::Properties;
use super::channel::{Channel, Channels, Count, Domain, Miss};
use crate::root::{read_number, read_text};
use crate::{Error, Root};
use std::path::Path;
use std::time::Duration;

/// The first is the whole node, with its accelerators. The others are of all sockets together.
const FILES: [(&str, Domain); 3] = [
    ("energy", Domain::Node),
    ("cpu_energy", Domain::Package),
    ("memory_energy", Domain::Dram),
];
const USUAL_HERTZ: f64 = 10.0;

pub(super) fn channels(root: &Root) -> Result<Channels, Error> {
    let directory = root.join("sys/cray/pm_counters");
    let hertz = read_number(&directory.join("raw_scan_hz")).ok();
    let hertz = (hertz.filter(|hertz| (0.001..=1000.0).contains(hertz))).unwrap_or(USUAL_HERTZ);
    let mut found = Channels::default();
    for (file, domain) in FILES {
        let (path, startup) = (directory.join(file), directory.join("startup"));
        if domain != Domain::Node && !path.exists() {
            continue;
        }
        let mut properties = Properties::of(domain, 1.0, Duration::from_secs_f64(1.0 / hertz));
        properties.plausible_watts = match domain {
            Domain::Node => 10.0..=20_000.0,
            _ => 0.0..=4000.0,
        };
        let (label, mut started) = (path.display().to_string(), read_text(&startup).ok());
        let read = move || {
            // The counts start from anywhere after a restart, so they need not fall.
            if let Some(now) = read_text(&startup).ok().filter(|text| !text.is_empty())
                && started.replace(now.clone()).is_some_and(|was| was != now)
            {
                let cause = "the node's energy counters were restarted";
                return Err(Miss::Lost(Error::new(cause, "measure again")));
            }
            Ok(read_count(&path)?)
        };
        found.channels.push(Channel {
            domain,
            socket: 0,
            label,
            properties,
            lap: None,
            read: Box::new(read),
        });
    }
    Ok(found)
}

/// From `1360621494 J 1734094386309238 us`. Older versions have no time.
fn read_count(path: &Path) -> Result<Count, Error> {
    let remedy = "only the compute nodes of a Cray have these counters";
    let text = read_text(path).map_err(|error| Error::io("read", path, &error, remedy))?;
    let count = match Vec::from_iter(text.split_whitespace())[..] {
        [joules] | [joules, "J"] => joules.parse::<u64>().ok().map(Count::from),
        [joules, "J", time, "us"] => joules.parse().ok().map(|value| Count {
            value,
            stamp: time.parse().ok().map(Duration::from_micros),
            watts: None,
        }),
        _ => None,
    };
    count.ok_or_else(|| {
        let cause = format!("{} reads {text:?}, and not joules", path.display());
        Error::new(cause, "use another meter")
    })
}
