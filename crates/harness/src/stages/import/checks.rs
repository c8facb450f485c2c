//! What every log's figures must pass: the limits of our own meters.

use super::{Domain, Interval, Log};
use perjoule_platform::energy;
use perjoule_platform::traffic::MOST_BYTES_PER_SECOND;

/// Where a log does not say how many it adds up.
const MOST_SOCKETS: usize = 4;
/// A counter moves in steps, so a shorter interval may get this one's energy.
const SHORTEST_SECONDS: f64 = 0.1;

fn is_plausible(interval: &Interval, domain: Domain, may_be_zero: bool) -> bool {
    let Some(amount) = interval[domain] else {
        return true;
    };
    let (counter, parts) = match domain {
        Domain::Package => (energy::Domain::Package, MOST_SOCKETS),
        Domain::Cores => (energy::Domain::Cores, MOST_SOCKETS),
        Domain::Dram => (energy::Domain::Dram, MOST_SOCKETS),
        Domain::Platform => (energy::Domain::Platform, 1),
        Domain::Wall | Domain::Total => (energy::Domain::Node, 1),
    };
    let (limits, seconds) = (counter.plausible_watts(), interval.seconds);
    let least = if may_be_zero { 0.0 } else { *limits.start() };
    let most = limits.end() * interval.parts.unwrap_or(parts).max(1) as f64;
    let figures = [amount.joules(seconds), amount.watts(seconds)];
    let spread_out = amount.watts(seconds.map(|seconds| seconds.max(SHORTEST_SECONDS)));
    (figures.iter().flatten()).all(|figure| figure.is_finite() && *figure >= 0.0)
        && figures[1].is_none_or(|watts| watts >= least)
        && spread_out.is_none_or(|watts| watts <= most)
}

/// Without what cannot be. `seconds` serves where the log has none.
pub(super) fn checked(mut log: Log, seconds: Option<f64>) -> Log {
    let mut intervals = std::mem::take(&mut log.intervals);
    for interval in &mut intervals {
        interval.seconds =
            (interval.seconds.filter(|own| own.is_normal() && *own > 0.0)).or(seconds);
        interval.ghz = interval.ghz.filter(|ghz| (0.05..=20.0).contains(ghz));
        let most = MOST_BYTES_PER_SECOND * interval.parts.unwrap_or(1).max(1) as f64;
        match interval.dram_bytes_per_s() {
            // As tools print where there is no counter.
            Some(0.0) => interval.traffic = None,
            Some(rate) if !(0.0..=most).contains(&rate) => {
                interval.traffic = None;
                log.remark(
                    interval.line,
                    "the RAM traffic is impossible, and is dropped",
                );
            }
            _ => {}
        }
    }
    for domain in Domain::ALL {
        let is_counted = |one: &Interval| one[domain].is_some_and(|a| a.figure() != 0.0);
        let keeps_zeros = log.may_be_zero && intervals.iter().any(is_counted);
        for interval in intervals.iter_mut().filter(|_| !keeps_zeros) {
            interval[domain].take_if(|amount| amount.figure() == 0.0);
        }
    }
    intervals.retain_mut(|interval| {
        let may_be_zero = log.may_be_zero;
        let has_total = [Domain::Package, Domain::Wall, Domain::Total].map(|d| interval[d].is_some());
        for domain in Domain::ALL {
            if is_plausible(interval, domain, may_be_zero) {
                continue;
            }
            if !matches!(domain, Domain::Cores | Domain::Platform) || !has_total.contains(&true) {
                log.leave_out(interval.line, "no machine draws such power; a counter may have wrapped, or a unit or time is wrong");
                return false;
            }
            interval[domain] = None;
            log.remark(interval.line, "the figure for the cores or the platform is impossible, and is dropped");
        }
        let has_energy = interval.amounts.iter().any(Option::is_some);
        if !has_energy {
            log.leave_out(interval.line, "no energy was counted");
        }
        has_energy
    });
    for domain in [Domain::Package, Domain::Dram] {
        if intervals.iter().any(|one| one[domain].is_some()) {
            for lacking in intervals.iter().filter(|one| one[domain].is_none()) {
                log.remark(
                    lacking.line,
                    "there is no total, since a counter that other rows have is missing",
                );
            }
        }
    }
    let totals = [Domain::Package, Domain::Wall, Domain::Total];
    if !intervals.is_empty()
        && !intervals
            .iter()
            .any(|one| totals.iter().any(|&d| one[d].is_some()))
    {
        log.say("there is no total, since it has no figure for the packages or the whole machine");
    }
    if intervals.iter().any(|one| one.seconds.is_none()) {
        log.say(
            "it does not say how long was measured; pass --seconds to get both joules and watts",
        );
    }
    log.intervals = intervals;
    log
}
