//! Where joules came from, in words that go wherever they are shown.

use super::Row;
use std::collections::BTreeSet;

const REFERENCE_MACHINE: &str = "2 × Xeon E5-2695 v2";
/// Starts the names of that machine's profiles.
pub(crate) const REFERENCE_PREFIX: &str = "xeon-e5-2695v2-";

pub(crate) fn measured_notice(meter: &str, scope: &str) -> String {
    let how = match meter {
        "cray" => "by Cray's pm_counters".into(),
        "hwmon" => "by hwmon's sensors".into(),
        "slurm" => "by Slurm's accounting, as the mean over each job step".into(),
        "battery" => "at the battery".into(),
        _ => format!("by RAPL through {meter}"),
    };
    let covered = match scope {
        "node" => {
            "the whole machine, with its idle power, any other process and every device, so it cannot be compared with the energy of sockets"
        }
        _ => {
            "whole sockets, with their idle power and any other process, and DRAM where it has a counter"
        }
    };
    format!("Energy is measured, {how}. It covers {covered}.")
}

pub(crate) fn estimated_notice(profile: &str) -> String {
    let machine = match profile.strip_prefix(REFERENCE_PREFIX) {
        Some("canneal" | "raytrace") => {
            format!("the reference machine ({REFERENCE_MACHINE}), not this one")
        }
        _ => format!("the machine of the profile \"{profile}\", which need not be this one"),
    };
    format!(
        "Energy is ESTIMATED, not measured: these joules describe {machine}. They are its modelled \
         power times the time measured here, so they cannot show that one program draws more than another."
    )
}

/// Where the joules of `rows` come from, and whether they are estimates.
pub(crate) fn notices(rows: &[Row]) -> Vec<(bool, String)> {
    let profiles = BTreeSet::from_iter(rows.iter().filter_map(|row| row.energy_profile.as_deref()));
    let meters = BTreeSet::from_iter(rows.iter().filter_map(|row| {
        let scope = row.energy_scope.as_deref().unwrap_or_default();
        Some(measured_notice(row.energy_meter.as_deref()?, scope))
    }));
    let estimated = BTreeSet::from_iter(profiles.into_iter().map(estimated_notice))
        .into_iter()
        .map(|notice| (true, notice));
    estimated
        .chain(meters.into_iter().map(|notice| (false, notice)))
        .collect()
}
