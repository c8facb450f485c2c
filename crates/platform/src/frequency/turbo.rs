//! The switches for turbo, and the frequency at which it begins.

use super::Frequency;
use super::files::Cpufreq;
use super::policy::Policy;
use std::path::PathBuf;

pub(super) const BOOST: &str = "boost";
pub(super) const NO_TURBO: &str = "no_turbo";
/// Turning turbo off lowers it, and turning turbo on does not raise it again.
pub(super) const PERFORMANCE_FLOOR: &str = "min_perf_pct";

const INTEL_STEP_KHZ: u32 = 100_000;

impl Cpufreq {
    pub(super) fn intel_pstate(&self, file: &str) -> PathBuf {
        self.root.cpu_directory().join("intel_pstate").join(file)
    }

    /// The switch for all policies, with the value that turns turbo off.
    pub(super) fn global_switch(&self) -> Option<(PathBuf, &'static str)> {
        let boost = self.root.cpu_directory().join("cpufreq").join(BOOST);
        [(self.intel_pstate(NO_TURBO), "1"), (boost, "0")]
            .into_iter()
            .find(|(path, _)| path.exists())
    }
}

impl Policy {
    /// The global switch resets it.
    pub(super) fn own_switch(&self) -> Option<(PathBuf, &'static str)> {
        Some((self.directory.join(BOOST), "0")).filter(|(path, _)| path.exists())
    }

    pub(super) fn turbo_is_off(&self) -> bool {
        let mut switches = (self.cpufreq.global_switch().into_iter()).chain(self.own_switch());
        switches.any(|(path, off)| self.cpufreq.read(&path).is_ok_and(|value| value == off))
    }

    /// The highest frequency without turbo, if turbo is off. Without HWP there is no
    /// `base_frequency`, and Linux 6.1 leaves `cpuinfo_max_freq` alone, so the steps are counted.
    pub(super) fn ceiling(&self) -> Option<Frequency> {
        let counted = || {
            let number = |file| {
                let text = self.cpufreq.read(&self.cpufreq.intel_pstate(file)).ok()?;
                text.parse::<u8>().ok().map(u32::from)
            };
            let (steps, turbo_percent) = (number("num_pstates")?, number("turbo_pct")?);
            let plain_steps = (steps * 100_u32.checked_sub(turbo_percent)? + 50) / 100;
            let above_lowest = plain_steps.checked_sub(1)? * INTEL_STEP_KHZ;
            let lowest = self.frequency("cpuinfo_min_freq")?;
            Some(Frequency(lowest.0.checked_add(above_lowest)?))
        };
        let base = self.frequency("base_frequency").or_else(counted);
        base.into_iter().chain(self.top()).min()
    }

    /// The highest frequency that can be had while turbo is as it is.
    pub(super) fn highest(&self) -> Option<Frequency> {
        match self.turbo_is_off() {
            true => self.ceiling(),
            false => self.top(),
        }
    }
}
