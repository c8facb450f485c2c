//! One cpufreq policy's files.

use super::Frequency;
use crate::root::{numbered_entries, read_number, read_text};
use crate::{Error, Root};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub(super) const GOVERNOR: &str = "scaling_governor";
pub(super) const MIN: &str = "scaling_min_freq";
pub(super) const MAX: &str = "scaling_max_freq";
pub(super) const SETSPEED: &str = "scaling_setspeed";
pub(super) const PREFERENCE: &str = "energy_performance_preference";
pub(super) const BOOST: &str = "boost";
pub(super) const NO_TURBO: &str = "no_turbo";

/// Limits apply asynchronously.
const SETTLING: Duration = Duration::from_millis(500);
/// The pstate drivers round to a hardware step, of 100 MHz at most.
const ROUNDING_KHZ: u32 = 100_000;

#[derive(Clone, Debug)]
pub(super) struct Policy {
    pub(super) directory: PathBuf,
}

/// The policies that have an online CPU. Old kernels keep them under each CPU.
pub(super) fn policies(root: &Root) -> Vec<Policy> {
    let cpus = root.cpu_directory();
    let mut directories = numbered_entries(&cpus.join("cpufreq"), "policy");
    if directories.is_empty() {
        directories = numbered_entries(&cpus, "cpu");
        directories
            .iter_mut()
            .for_each(|(_, directory)| directory.push("cpufreq"));
    }
    let mut seen = BTreeSet::new();
    let policies = directories
        .into_iter()
        .map(|(_, directory)| Policy { directory });
    let is_active = |policy: &Policy| {
        policy.text(GOVERNOR).is_some()
            && policy
                .text("affected_cpus")
                .is_none_or(|cpus| !cpus.is_empty())
    };
    policies
        .filter(is_active)
        .filter(|policy| seen.insert(policy.directory.canonicalize().ok()))
        .collect()
}

/// The files that switch turbo, each with the value that turns it off.
pub(super) fn turbo_switches(root: &Root, policies: &[Policy]) -> Vec<(PathBuf, &'static str)> {
    let cpus = root.cpu_directory();
    let global = [
        (cpus.join("intel_pstate").join(NO_TURBO), "1"),
        (cpus.join("cpufreq").join(BOOST), "0"),
    ];
    // Switching globally resets each policy's own switch, so those are saved too.
    let own = policies
        .iter()
        .map(|policy| (policy.directory.join(BOOST), "0"));
    let mut switches = Vec::from_iter(global.into_iter().filter(|(path, _)| path.exists()).take(1));
    switches.extend(own.filter(|(path, _)| path.exists()));
    switches
}

pub(super) fn open_for_writing(path: &Path, truncate: bool) -> Result<File, Error> {
    File::options()
        .write(true)
        .truncate(truncate)
        .open(path)
        .map_err(|error| unwritable(path, &error))
}

pub(super) fn write(path: &Path, value: &str) -> Result<(), Error> {
    let written = open_for_writing(path, true)?.write_all(format!("{value}\n").as_bytes());
    written.map_err(|error| unwritable(path, &error))
}

/// Some files refuse even the value that they have.
pub(super) fn change(path: &Path, value: &str) -> Result<(), Error> {
    match read_text(path).is_ok_and(|current| current == value) {
        true => Ok(()),
        false => write(path, value),
    }
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    let remedy = match error.kind() {
        io::ErrorKind::PermissionDenied => "run as root, or get write access to the cpufreq files",
        io::ErrorKind::ReadOnlyFilesystem => {
            "mount /sys for writing, as a privileged container does"
        }
        _ => "stop power daemons such as tuned, thermald or power-profiles-daemon, and try again",
    };
    Error::io("write", path, error, remedy)
}

impl Policy {
    pub(super) fn text(&self, file: &str) -> Option<String> {
        read_text(&self.directory.join(file)).ok()
    }

    pub(super) fn frequency(&self, file: &str) -> Option<Frequency> {
        read_number(&self.directory.join(file)).ok().map(Frequency)
    }

    /// The driver's table in ascending order; empty for the pstate drivers.
    pub(super) fn table(&self) -> Vec<Frequency> {
        let text = self
            .text("scaling_available_frequencies")
            .unwrap_or_default();
        let steps =
            BTreeSet::from_iter(text.split_whitespace().filter_map(|step| step.parse().ok()));
        // An entry 1 MHz above another stands for turbo, which is no one frequency.
        let is_turbo =
            |step: u32| steps.last() == Some(&step) && steps.contains(&step.wrapping_sub(1000));
        steps
            .iter()
            .copied()
            .filter(|&step| !is_turbo(step))
            .map(Frequency)
            .collect()
    }

    /// The highest frequency without turbo, as far as it is known while turbo is as it is.
    pub(super) fn ceiling(&self) -> Option<Frequency> {
        self.frequency("base_frequency")
            .or_else(|| self.frequency("cpuinfo_max_freq"))
    }

    pub(super) fn hold(&self, frequency: Frequency) -> Result<(), Error> {
        let governors = self
            .text("scaling_available_governors")
            .unwrap_or("performance".into());
        let offers = |governor: &&str| {
            governors
                .split_whitespace()
                .any(|offered| offered == *governor)
        };
        let governor = ["performance", "userspace"]
            .into_iter()
            .find(offers)
            .ok_or_else(|| {
                let cause = format!(
                    "{} offers only the governors {governors}",
                    self.directory.display()
                );
                Error::new(cause, "run `sudo modprobe cpufreq_userspace`")
            })?;
        change(&self.directory.join(GOVERNOR), governor)?;
        self.set_limits(frequency, frequency)?;
        match governor {
            "userspace" => write(&self.directory.join(SETSPEED), &frequency.0.to_string()),
            _ => Ok(()),
        }
    }

    /// In the order that never puts the minimum above the maximum, which old kernels refuse.
    pub(super) fn set_limits(&self, min: Frequency, max: Frequency) -> Result<(), Error> {
        let limits = limit_order(self.frequency(MAX), min, max);
        limits
            .iter()
            .try_for_each(|(file, limit)| write(&self.directory.join(file), &limit.0.to_string()))
    }

    /// Waits for the limits to read back. A write succeeds even if the kernel clamps it.
    pub(super) fn confirm_limits(&self, min: Frequency, max: Frequency) -> Result<(), Error> {
        let start = Instant::now();
        for (file, wanted) in [(MIN, min), (MAX, max)] {
            while self
                .frequency(file)
                .is_none_or(|found| found.0.abs_diff(wanted.0) >= ROUNDING_KHZ)
            {
                if start.elapsed() > SETTLING {
                    let (path, found) = (
                        self.directory.join(file),
                        self.text(file).unwrap_or_default(),
                    );
                    return Err(Error::new(
                        format!(
                            "{} reads {found:?} after {} was written",
                            path.display(),
                            wanted.0
                        ),
                        "look for a firmware or thermal limit, intel_pstate's min_perf_pct and \
                         max_perf_pct, or a power daemon",
                    ));
                }
                std::thread::sleep(Duration::from_millis(2));
            }
        }
        Ok(())
    }
}

fn limit_order(
    current_max: Option<Frequency>,
    min: Frequency,
    max: Frequency,
) -> [(&'static str, Frequency); 2] {
    match current_max.is_some_and(|current| min > current) {
        true => [(MAX, max), (MIN, min)],
        false => [(MIN, min), (MAX, max)],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_minimum_is_never_above_the_maximum_in_between() {
        let order = |to| {
            limit_order(Some(Frequency(2)), Frequency(to), Frequency(to)).map(|(file, _)| file)
        };
        assert_eq!((order(3), order(1)), ([MAX, MIN], [MIN, MAX]));
    }
}
