//! One cpufreq policy's files.

use super::Frequency;
use super::files::Cpufreq;
use crate::Error;
use crate::root::numbered_entries;
use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

pub(super) const GOVERNOR: &str = "scaling_governor";
pub(super) const MIN: &str = "scaling_min_freq";
pub(super) const MAX: &str = "scaling_max_freq";
pub(super) const SETSPEED: &str = "scaling_setspeed";
pub(super) const PREFERENCE: &str = "energy_performance_preference";

/// Limits apply asynchronously.
const SETTLING: Duration = Duration::from_millis(500);
/// The pstate drivers round to a hardware step, of 100 MHz at most.
pub(super) const ROUNDING_KHZ: u32 = 100_000;

#[derive(Clone, Debug)]
pub(super) struct Policy {
    pub(super) cpufreq: Cpufreq,
    pub(super) directory: PathBuf,
}

impl Cpufreq {
    pub(super) fn policy(&self, directory: impl Into<PathBuf>) -> Policy {
        Policy {
            cpufreq: self.clone(),
            directory: directory.into(),
        }
    }

    /// The policies that have an online CPU. Old kernels keep them under each CPU.
    pub(super) fn policies(&self) -> Vec<Policy> {
        let cpus = self.root.cpu_directory();
        let mut directories = numbered_entries(&cpus.join("cpufreq"), "policy");
        if directories.is_empty() {
            directories = numbered_entries(&cpus, "cpu");
            directories
                .iter_mut()
                .for_each(|(_, directory)| directory.push("cpufreq"));
        }
        let mut seen = BTreeSet::new();
        (directories.into_iter())
            .map(|(_, directory)| self.policy(directory))
            .filter(|policy| policy.text(GOVERNOR).is_some() && !policy.is_offline())
            .filter(|policy| seen.insert(policy.directory.canonicalize().ok()))
            .collect()
    }
}

impl Policy {
    pub(super) fn text(&self, file: &str) -> Option<String> {
        self.cpufreq.read(&self.directory.join(file)).ok()
    }

    pub(super) fn frequency(&self, file: &str) -> Option<Frequency> {
        self.text(file)?.parse().ok().map(Frequency)
    }

    pub(super) fn write(&self, file: &str, value: &str) -> Result<(), Error> {
        self.cpufreq.write(&self.directory.join(file), value)
    }

    /// With all its CPUs offline, a policy keeps its settings, and answers everything with EBUSY.
    pub(super) fn is_offline(&self) -> bool {
        match self.cpufreq.read(&self.directory.join(GOVERNOR)) {
            Ok(_) => (self.text("affected_cpus")).is_some_and(|cpus| cpus.is_empty()),
            Err(error) => error.kind() == io::ErrorKind::ResourceBusy || !self.directory.exists(),
        }
    }

    /// Does `action`. That the CPUs are offline, or go offline meanwhile, gives `None`.
    pub(super) fn while_online<T>(
        &self,
        action: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        match (!self.is_offline()).then(|| action(self)) {
            Some(Err(_)) if self.is_offline() => Ok(None),
            outcome => outcome.transpose(),
        }
    }

    /// Its CPUs, or at least the one that it is named after.
    pub(super) fn cpus(&self) -> Vec<usize> {
        let listed = self.text("related_cpus").unwrap_or_default();
        let cpus = Vec::from_iter(listed.split_whitespace().flat_map(str::parse::<usize>));
        let named = self.directory.iter().rev().take(2).find_map(|name| {
            let name = name.to_str()?;
            let number = name.strip_prefix("policy").or(name.strip_prefix("cpu"))?;
            number.parse().ok()
        });
        match cpus.is_empty() {
            true => Vec::from_iter(named),
            false => cpus,
        }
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

    /// The highest frequency that a limit can name.
    pub(super) fn top(&self) -> Option<Frequency> {
        let top = self.table().last().copied();
        top.or_else(|| self.frequency("cpuinfo_max_freq"))
    }

    /// The governor under which a frequency is held.
    pub(super) fn holding_governor(&self) -> Result<&'static str, Error> {
        let governors = self
            .text("scaling_available_governors")
            .unwrap_or("performance".into());
        let offers = |governor: &&str| governors.split_whitespace().any(|name| name == *governor);
        let found = ["performance", "userspace"].into_iter().find(offers);
        found.ok_or_else(|| {
            let policy = self.directory.display();
            let cause = format!("{policy} offers only the governors {governors}");
            Error::new(cause, "run `sudo modprobe cpufreq_userspace`")
        })
    }

    pub(super) fn hold(&self, frequency: Frequency) -> Result<(), Error> {
        let governor = self.holding_governor()?;
        (self.cpufreq).change(&self.directory.join(GOVERNOR), governor)?;
        self.request(frequency, frequency)?;
        match governor {
            "userspace" => self.write(SETSPEED, &frequency.0.to_string()),
            _ => Ok(()),
        }
    }

    /// In the order that never puts the minimum above the maximum, which old kernels refuse.
    pub(super) fn request(&self, min: Frequency, max: Frequency) -> Result<(), Error> {
        let limits = limit_order(self.frequency(MAX), min, max);
        (limits.iter()).try_for_each(|(file, limit)| self.write(file, &limit.0.to_string()))
    }

    /// Waits for both limits to read `wanted`. A write succeeds even if the kernel clamps it.
    pub(super) fn confirm(&self, wanted: Frequency) -> Result<(), Error> {
        let start = Instant::now();
        for file in [MAX, MIN] {
            while self
                .frequency(file)
                .is_none_or(|found| found.0.abs_diff(wanted.0) >= ROUNDING_KHZ)
            {
                if start.elapsed() > SETTLING {
                    let (path, found) = (self.directory.join(file), self.text(file));
                    return Err(Error::new(
                        format!(
                            "{} reads {:?} after {} was written",
                            path.display(),
                            found.unwrap_or_default(),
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
