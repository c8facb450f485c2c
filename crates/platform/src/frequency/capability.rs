//! The frequencies that a machine offers, and whether this process may set them.

use super::Frequency;
use super::files::{Cpufreq, check_writable};
use super::policy::{GOVERNOR, MAX, MIN, PREFERENCE, Policy, SETSPEED};
use super::requests::hiding_floor;
use super::turbo::{NO_TURBO, PERFORMANCE_FLOOR};
use crate::topology::format_cpu_list;
use crate::{Error, Root};
use std::collections::BTreeSet;

/// What cpufreq offers on a machine. Where its cores differ, each is held at the nearest
/// frequency within its own range.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capability {
    /// The kernel's driver.
    pub driver: String,
    /// The lowest frequency that any core has.
    pub lowest: Frequency,
    /// The highest that any core has. It may need turbo.
    pub highest: Frequency,
    /// The only frequencies to be had, ascending; empty if any in the range will do.
    pub steps: Vec<Frequency>,
    core_types: Vec<(Offer, Vec<usize>)>,
}

/// What one policy has.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Offer {
    lowest: Frequency,
    highest: Frequency,
    steps: Vec<Frequency>,
}

impl Offer {
    fn of(policy: &Policy) -> Option<Self> {
        let (highest, mut steps) = (policy.highest()?, policy.table());
        steps.retain(|&step| step <= highest);
        Some(Self {
            lowest: policy.frequency("cpuinfo_min_freq")?.min(highest),
            highest,
            steps,
        })
    }

    fn nearest(&self, wanted: Frequency) -> Frequency {
        let distance = |step: &Frequency| step.0.abs_diff(wanted.0);
        let step = self.steps.iter().copied().min_by_key(distance);
        step.unwrap_or(wanted.clamp(self.lowest, self.highest))
    }

    fn choices(&self) -> String {
        let steps = Vec::from_iter(self.steps.iter().map(|step| step.gigahertz().to_string()));
        match steps.is_empty() {
            true => format!("{} to {}", self.lowest.gigahertz(), self.highest),
            false => steps.join(", ") + " GHz",
        }
    }
}

impl Capability {
    /// Looks, and changes nothing.
    ///
    /// # Errors
    ///
    /// If there is no cpufreq driver, or this process may not write a file that holding a
    /// frequency or restoring the settings takes.
    pub fn of(root: &Root) -> Result<Self, Error> {
        Self::through(&Cpufreq::of(root))
    }

    pub(super) fn through(cpufreq: &Cpufreq) -> Result<Self, Error> {
        let policies = cpufreq.policies();
        let mut core_types: Vec<(Offer, Vec<usize>)> = Vec::new();
        for (offer, cpus) in (policies.iter()).filter_map(|p| Some((Offer::of(p)?, p.cpus()))) {
            match core_types.iter_mut().find(|known| known.0 == offer) {
                Some(known) => known.1.extend(cpus),
                None => core_types.push((offer, cpus)),
            }
        }
        let offers = || core_types.iter().map(|(offer, _)| offer);
        let range = (offers().map(|o| o.lowest).min()).zip(offers().map(|o| o.highest).max());
        let Some((lowest, highest)) = range else {
            let cpus = cpufreq.root.cpu_directory();
            return Err(Error::new(
                format!("{} has no cpufreq policy", cpus.display()),
                "let the operating system control P-states in the firmware's settings; a virtual \
                 machine cannot set its frequency",
            ));
        };
        check_access(cpufreq, &policies)?;
        let steps = BTreeSet::from_iter(offers().flat_map(|offer| offer.steps.clone()));
        Ok(Self {
            driver: (policies[0].text("scaling_driver")).unwrap_or("unknown".into()),
            lowest,
            highest,
            steps: Vec::from_iter(steps),
            core_types,
        })
    }

    /// Refuses a frequency that no core has.
    ///
    /// # Errors
    ///
    /// With those that are on offer.
    pub fn check(&self, frequency: Frequency) -> Result<(), Error> {
        let mut offers = self.core_types.iter();
        if offers.any(|(offer, _)| offer.nearest(frequency) == frequency) {
            return Ok(());
        }
        let cause = format!("{} does not offer {frequency}", self.driver);
        let remedy = format!("choose among {}", self.choices());
        Err(Error::new(cause, remedy))
    }

    /// What `cpu` runs at while `wanted` is held: the nearest frequency that it has.
    pub fn held_on(&self, cpu: usize, wanted: Frequency) -> Frequency {
        let core_type = (self.core_types.iter()).find(|(_, cpus)| cpus.contains(&cpu));
        core_type.map_or(wanted, |(offer, _)| offer.nearest(wanted))
    }

    pub(super) fn held_by(&self, policy: &Policy, wanted: Frequency) -> Frequency {
        (policy.cpus().first()).map_or(wanted, |&cpu| self.held_on(cpu, wanted))
    }

    /// Such as `1.5, 2.3 GHz`, or `0.4 to 4.7 GHz on CPUs 0-7 and 0.4 to 3.4 GHz on CPUs 8-15`.
    pub fn choices(&self) -> String {
        let describe = |(offer, cpus): &(Offer, Vec<usize>)| match self.core_types.len() {
            1 => offer.choices(),
            _ => format!("{} on CPUs {}", offer.choices(), format_cpu_list(cpus)),
        };
        Vec::from_iter(self.core_types.iter().map(describe)).join(" and ")
    }
}

/// Every file that would be written, so that nothing fails half-way.
fn check_access(cpufreq: &Cpufreq, policies: &[Policy]) -> Result<(), Error> {
    let global = cpufreq.global_switch();
    let is_on = |(path, off): &(std::path::PathBuf, &str)| {
        cpufreq.read(path).is_ok_and(|value| value != *off)
    };
    let mut paths = Vec::new();
    for policy in policies {
        let (governor, holding) = (policy.text(GOVERNOR), policy.holding_governor()?);
        let mut files = vec![GOVERNOR, MIN, MAX];
        if governor.as_deref() != Some(holding) {
            files.extend(policy.text(PREFERENCE).map(|_| PREFERENCE));
        }
        if holding == "userspace" || governor.as_deref() == Some("userspace") {
            files.push(SETSPEED);
        }
        paths.extend(files.iter().map(|file| policy.directory.join(file)));
        // One that is as the global switch is follows it there and back.
        let differs = |own: &_| is_on(own) != global.as_ref().is_some_and(is_on);
        paths.extend(policy.own_switch().filter(differs).map(|(path, _)| path));
    }
    if let Some((switch, _)) = global.filter(is_on) {
        let floor = cpufreq.intel_pstate(PERFORMANCE_FLOOR);
        let has_floor = switch.ends_with(NO_TURBO) && floor.exists();
        paths.push(switch);
        paths.extend(has_floor.then_some(floor));
    }
    paths.extend(hiding_floor(cpufreq, policies));
    paths.iter().try_for_each(|path| check_writable(path))
}
