//! Parallel work that a table gives as an amount, whose time follows the clock.

use super::{Point, throughput_subject};
use crate::ground::grouped;
use crate::results::{Setting, Value, contenders, real_clock};
use perjoule_model::queue::WorkRate;
use perjoule_model::{Gigahertz, OpsPerSecond, Summary};

/// The report's name for work in any unit, such as turns of a loop.
const PW: &str = "pw";
const CYCLES: &str = "work_cycles";
/// The columns that may stand for `work_ns`.
pub(crate) const AMOUNTS: [&str; 2] = [PW, CYCLES];

fn clock_of(point: &Point) -> Option<Gigahertz> {
    real_clock(point.freq_ghz, point.observed_ghz).map(Gigahertz)
}

/// `setting` with the `work_ns` of its amount, at the clock of `point`. `pw_per_cycle` is λ.
pub(crate) fn with_work_time(
    setting: Setting,
    point: &Point,
    pw_per_cycle: Option<f64>,
) -> Result<Setting, String> {
    let Some(name) = AMOUNTS.into_iter().find(|name| setting.get(name).is_some()) else {
        return Ok(setting);
    };
    let amount = (setting
        .number(name)
        .filter(|amount| (0.0..1e15).contains(amount)))
    .ok_or(format!("its {name} must be a number of 0 or more"))?;
    let (rate, clock) = match name {
        CYCLES => (
            1.0,
            clock_of(point).ok_or("its work_cycles need a freq_ghz; add one, or give work_ns")?,
        ),
        _ => (
            pw_per_cycle.ok_or(
                "no run with pw and a throughput tells how long its pw takes; give work_ns, or pass --ignore pw",
            )?,
            clock_of(point).unwrap_or(Gigahertz(1.0)),
        ),
    };
    let time = WorkRate(rate).time(amount, clock).0;
    Ok(setting.with("work_ns", Some(Value::Number(time))))
}

/// A run with `pw`.
#[derive(Clone, Copy)]
struct Run {
    contenders: u32,
    clock: Gigahertz,
    pw: f64,
    /// The seconds that a thread takes for an operation and its work.
    period: f64,
}

impl Run {
    /// If `pw` took all of `seconds`.
    fn rate(self, pw: f64, seconds: f64) -> f64 {
        let throughput = OpsPerSecond(f64::from(self.contenders) / seconds);
        WorkRate::from_run(self.contenders, pw, self.clock, throughput).0
    }

    /// The queue's own time drops out of the difference from a run with `less` work, unless that is contended.
    fn rate_beyond(self, less: Self) -> Option<f64> {
        let (pw, seconds) = (self.pw - less.pw, self.period - less.period);
        let working = less.pw * seconds / pw;
        let is_calm = working >= f64::from(self.contenders - 1) * (less.period - working);
        (seconds > 0.0 && is_calm).then(|| self.rate(pw, seconds))
    }
}

/// The report's λ, if any of the `runs` has a `pw`.
pub(crate) fn work_rate<'a>(runs: impl Iterator<Item = (&'a Setting, &'a Point)>) -> Option<f64> {
    let run = |(setting, point): (&Setting, &Point)| {
        let contenders = contenders(setting, point.threads).max(1);
        let run = Run {
            contenders,
            clock: clock_of(point).unwrap_or(Gigahertz(1.0)),
            pw: setting.number(PW)?,
            period: f64::from(contenders) / point.ops_per_s?,
        };
        let clock = point.freq_ghz.map(f64::to_bits);
        Some((
            (
                throughput_subject(setting).without(&AMOUNTS),
                point.threads,
                point.sockets,
                clock,
            ),
            run,
        ))
    };
    let runs = Vec::from_iter(runs.filter_map(run));
    let of_setting = |same: Vec<&(_, Run)>| {
        let below = |limit: f64| {
            let runs = same.iter().map(|run| run.1).filter(|run| run.pw < limit);
            runs.max_by(|a, b| a.pw.total_cmp(&b.pw))
        };
        let most = below(f64::INFINITY)?;
        most.rate_beyond(below(most.pw)?)
    };
    let rates = grouped(&runs, |run| &run.0)
        .into_iter()
        .filter_map(of_setting);
    Summary::of(rates).map(|rates| rates.median).or_else(|| {
        let rates = runs.iter().map(|(_, run)| run.rate(run.pw, run.period));
        let best = rates.filter(|rate| *rate > 0.0).reduce(f64::max)?;
        tracing::warn!(
            "no setting has two uncontended runs, so pw is timed as if one run spent no time in the queue; add runs with much more work"
        );
        Some(best)
    })
}
