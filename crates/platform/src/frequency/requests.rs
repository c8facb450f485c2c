//! Finding out which limits the user had asked for.
//!
//! Writing a limit makes a lasting request. Reading it gives the tightest of all requests, of
//! the firmware, the thermal code and the turbo switch too. So writing back what was read
//! would make a passing cap last. A request shows only when it is lifted: if the limit then
//! widens, it was the user's.

use super::Frequency;
use super::files::Cpufreq;
use super::policy::{GOVERNOR, MAX, MIN, Policy, ROUNDING_KHZ};
use super::turbo::PERFORMANCE_FLOOR;
use crate::Error;
use crate::topology::format_cpu_list;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// The kernel's values for no request.
pub(super) const NO_MIN: Frequency = Frequency(0);
pub(super) const NO_MAX: Frequency = Frequency(i32::MAX as u32);

/// For a limit that has not widened at once. It is short, since a cap may end meanwhile.
const PATIENCE: Duration = Duration::from_millis(30);

/// A policy's limits before its requests were lifted, and after.
struct Probe<'a> {
    policy: &'a Policy,
    before: [Frequency; 2],
    after: [Frequency; 2],
    /// What the hardware has.
    range: [Frequency; 2],
    /// The firmware owns up to the maximum.
    explained: bool,
}

/// `min_perf_pct`, if it may hide a minimum of the user's: passive intel_pstate makes it a request
/// on every policy. `max_perf_pct` is left alone, since thermald caps the machine through it.
pub(super) fn hiding_floor(cpufreq: &Cpufreq, policies: &[Policy]) -> Option<PathBuf> {
    let is_raised = |policy: &Policy| {
        policy.text("scaling_driver").as_deref() == Some("intel_cpufreq")
            && policy.frequency(MIN) > policy.frequency("cpuinfo_min_freq")
    };
    let floor = cpufreq.intel_pstate(PERFORMANCE_FLOOR);
    (policies.iter().any(is_raised) && floor.exists()).then_some(floor)
}

/// As far as the kernel lets it go.
pub(super) fn lower_floor(
    cpufreq: &Cpufreq,
    floor: &Path,
    policies: &[Policy],
) -> Result<(), Error> {
    cpufreq.write(floor, "0")?;
    (policies.iter()).try_for_each(|policy| policy.while_online(apply_now).map(drop))
}

/// Requests take effect in the background, but at once when a governor is named.
fn apply_now(policy: &Policy) -> Result<(), Error> {
    (policy.text(GOVERNOR)).map_or(Ok(()), |governor| policy.write(GOVERNOR, &governor))
}

/// Lifts the requests of `policies`, and returns each one's minimum and maximum. `None` for one
/// that has gone offline.
pub(super) fn lift(policies: &[Policy]) -> Result<Vec<Option<[Frequency; 2]>>, Error> {
    let probes = policies.iter().map(|policy| {
        let probe = policy.while_online(|_| Probe::begin(policy));
        probe.map(Option::flatten)
    });
    let mut probes = probes.collect::<Result<Vec<_>, _>>()?;
    let (start, mut late) = (Instant::now(), Vec::new());
    while start.elapsed() < PATIENCE && probes.iter().flatten().any(Probe::is_open) {
        std::thread::sleep(Duration::from_millis(2));
        for probe in probes.iter_mut().flatten().filter(|probe| probe.is_open()) {
            let was_capped = probe.is_capped();
            probe.after = limits(probe.policy).unwrap_or(probe.after);
            if was_capped && probe.after[1] > probe.before[1] {
                late.extend(probe.policy.cpus());
            }
        }
    }
    let capped = Vec::from_iter(probes.iter().flatten().filter(|probe| probe.is_capped()));
    if let Some(lowest) = capped.iter().map(|probe| probe.after[1]).min() {
        let cpus = Vec::from_iter(capped.iter().flat_map(|probe| probe.policy.cpus()));
        tracing::warn!(
            "the firmware, a thermal limit or max_perf_pct caps CPUs {} at {lowest}; a {MAX} of your own at or \
             above that cannot be told from it, and would have to be set again afterwards",
            format_cpu_list(&cpus)
        );
    }
    if !late.is_empty() {
        tracing::warn!(
            "the {MAX} of CPUs {} is taken for your own and will be put back, but it may have been \
             a cap that has just ended; if so, write {} to it afterwards",
            format_cpu_list(&late),
            NO_MAX.0
        );
    }
    let requests = |probe: Option<Probe>| probe.map(|probe| probe.requests());
    Ok(probes.into_iter().map(requests).collect())
}

fn limits(policy: &Policy) -> Option<[Frequency; 2]> {
    Some([policy.frequency(MIN)?, policy.frequency(MAX)?])
}

/// Lifts a policy's requests, and returns the limits that remain.
pub(super) fn without_requests(policy: &Policy) -> Result<Option<[Frequency; 2]>, Error> {
    policy.request(NO_MIN, NO_MAX)?;
    apply_now(policy)?;
    Ok(limits(policy))
}

/// The requests behind limits that were `read`, given those that remain `without` any.
pub(super) fn behind(read: [Frequency; 2], without: [Frequency; 2]) -> [Frequency; 2] {
    // amd-pstate's own minimum is above its lowest frequency, so a user's can be below it.
    let is_lowered = without[0] > read[0] && read[0] < read[1];
    let has_min = without[0] < read[0] || is_lowered;
    let has_max = without[1] > read[1];
    [
        if has_min { read[0] } else { NO_MIN },
        if has_max { read[1] } else { NO_MAX },
    ]
}

impl<'a> Probe<'a> {
    fn begin(policy: &'a Policy) -> Result<Option<Self>, Error> {
        let (lowest, highest) = (policy.frequency("cpuinfo_min_freq"), policy.highest());
        let firmware = policy.frequency("bios_limit");
        let Some(before) = limits(policy) else {
            return Ok(None);
        };
        Ok(Some(Self {
            policy,
            before,
            after: without_requests(policy)?.unwrap_or(before),
            range: [lowest.unwrap_or(NO_MIN), highest.unwrap_or(NO_MAX)],
            explained: firmware == Some(before[1]),
        }))
    }

    fn is_capped(&self) -> bool {
        self.after[1] <= self.before[1]
            && self.after[1].0.saturating_add(ROUNDING_KHZ) <= self.range[1].0
    }

    /// Whether the limits may yet change.
    fn is_open(&self) -> bool {
        let has_floor = self.after[0] >= self.before[0] && self.after[0] > self.range[0];
        let is_echo = self.after[1] == NO_MAX;
        is_echo || !self.explained && (has_floor || self.is_capped())
    }

    fn requests(&self) -> [Frequency; 2] {
        behind(self.before, self.after)
    }
}
