//! What the EXCESS report found on the real chip, beside what the simulator finds.

use super::{ROLES, SHAVE_COUNTS, Simulated, milliwatts, whole_grid};
use crate::ground::Result;
use crate::results::EnergySource;
use perjoule_platform::myriad::Roles::{Dedicated, Random};
use perjoule_platform::myriad::Variant::{self, *};
use perjoule_platform::myriad::{Micro, Parameters, QueueRun, Roles, SHAVES};
use serde::Serialize;
use std::ops::RangeInclusive;

/// The most that a figure may be off, in percentage points. It is at most half of the effect.
const TOLERANCE: f64 = 10.0;
/// A change of up to this many percent is flat.
const FLAT: f64 = 5.0;
/// "More than two times" is two to four times.
const OVER_TWICE: RangeInclusive<f64> = 100.0..=300.0;
/// "Almost all" of the twelve cases leaves so many exceptions.
const EXCEPTIONS: usize = 2;
/// The report's savings of spinning over memory access, and of stalling over spinning.
pub(super) const SPIN_PERCENT: f64 = -20.0;
pub(super) const STALL_PERCENT: f64 = -28.0;

#[derive(Serialize)]
pub(crate) struct Claim {
    pub(crate) claim: &'static str,
    /// What the report says, for people.
    pub(crate) report: String,
    /// `None` if it gives only a direction.
    pub(crate) report_percent: Option<f64>,
    is_lower_bound: bool,
    pub(crate) ours_percent: f64,
    /// Whether `myriad calibrate` fits to it.
    pub(crate) fitted: bool,
    pub(crate) right_direction: bool,
    within_10_points: Option<bool>,
    pub(crate) met: bool,
    energy_source: EnergySource,
}

impl Claim {
    /// Of a report that says only whether it is more.
    fn direction(claim: &'static str, is_more: bool, ratio: f64) -> Self {
        let is_right = if is_more { ratio > 1.0 } else { ratio < 1.0 };
        Self {
            claim,
            report: if is_more { "more" } else { "less" }.into(),
            report_percent: None,
            is_lower_bound: false,
            ours_percent: 100.0 * (ratio - 1.0),
            fitted: false,
            right_direction: is_right,
            within_10_points: None,
            met: is_right,
            energy_source: EnergySource::Simulated,
        }
    }

    fn new(claim: &'static str, percent: f64, ratio: f64) -> Self {
        let mut new = Self::direction(claim, percent > 0.0, ratio);
        let miss = (new.ours_percent - percent).abs();
        (new.report, new.report_percent) = (format!("{percent:+} %"), Some(percent));
        (new.within_10_points, new.met) = (
            Some(miss <= TOLERANCE),
            miss <= TOLERANCE.min(percent.abs() / 2.0),
        );
        if percent == 0.0 {
            (new.report, new.right_direction, new.met) =
                ("flat".into(), miss <= FLAT, miss <= FLAT);
        }
        new
    }

    fn over_twice(claim: &'static str, ratio: f64) -> Self {
        let mut new = Self::new(claim, *OVER_TWICE.start(), ratio);
        (new.report, new.is_lower_bound) = ("+100 to +300 %".into(), true);
        new.met = OVER_TWICE.contains(&new.ours_percent);
        new.within_10_points = Some(new.met || new.within_10_points == Some(true));
        new
    }

    fn fitted(self) -> Self {
        Self {
            fitted: true,
            ..self
        }
    }
}

fn find(rows: &[Simulated], variant: Variant, roles: Roles, shaves: usize) -> &Simulated {
    let is_it = |row: &&Simulated| {
        row.shaves == shaves && row.variant == variant.to_string() && row.mode == roles.to_string()
    };
    rows.iter()
        .find(is_it)
        .expect("the claims' runs have been made")
}

/// The only runs that calibration sees.
pub(super) fn fitted_runs() -> [QueueRun; 4] {
    [
        (OneLock, 8),
        (TwoLocks, 8),
        (AddressesBySharedVariable, 6),
        (AddressesByFifo, 6),
    ]
    .map(|(variant, shaves)| QueueRun::new(variant, shaves, Dedicated))
}

pub(super) fn fitted_queue_claims(rows: &[Simulated]) -> [Claim; 3] {
    let [one, two, shared, fifo] =
        fitted_runs().map(|run| find(rows, run.variant, run.roles, run.clients));
    [
        Claim::new(
            "Cycles: two locks against one (dedicated, 8)",
            -50.0,
            two.cycles as f64 / one.cycles as f64,
        ),
        Claim::new(
            "Cycles: shave-srv-addr, shared variables against FIFOs (dedicated, 6)",
            53.3,
            shared.cycles as f64 / fifo.cycles as f64,
        ),
        Claim::new(
            "Power: one lock against two (dedicated, 8)",
            -6.25,
            one.milliwatts / two.milliwatts,
        ),
    ]
    .map(Claim::fitted)
}

fn other_claims(rows: &[Simulated]) -> [Claim; 8] {
    let at = |variant, roles, shaves| find(rows, variant, roles, shaves);
    let cycles = |variant, roles, shaves| at(variant, roles, shaves).cycles as f64;
    let energy_against_locks = |variant, roles, shaves| {
        at(variant, roles, shaves).joules_per_op / at(TwoLocks, roles, shaves).joules_per_op
    };
    let least = |ratios: &[f64]| ratios.iter().copied().fold(f64::INFINITY, f64::min);

    let fifos = [AddressesByFifo, HeadTailByFifo];
    let layouts = [
        (HeadTailByFifo, AddressesByFifo),
        (HeadTailBySharedVariable, AddressesBySharedVariable),
    ];
    let servers = Variant::ALL
        .iter()
        .filter(|variant| variant.has_shave_server());
    let growths = Vec::from_iter(servers.flat_map(|&server| {
        ROLES.map(|roles| cycles(server, roles, 6) / cycles(server, roles, 4))
    }));
    let leon = ROLES
        .map(|roles| SHAVE_COUNTS.map(|shaves| energy_against_locks(LeonAddresses, roles, shaves)))
        .concat();
    let mut frugality = Vec::new();
    for (fifo, roles) in fifos
        .into_iter()
        .flat_map(|fifo| ROLES.map(|roles| (fifo, roles)))
    {
        frugality.extend([2, 4, 6].map(|shaves| energy_against_locks(fifo, roles, shaves)));
    }
    frugality.sort_by(f64::total_cmp);
    [
        Claim::new(
            "Cycles: the better FIFO queue against two locks (random, 4)",
            -28.3,
            least(&fifos.map(|fifo| cycles(fifo, Random, 4) / cycles(TwoLocks, Random, 4))),
        ),
        Claim::new(
            "Cycles: head/tail against addresses, at best (random, 6)",
            -16.7,
            least(&layouts.map(|(list, ring)| cycles(list, Random, 6) / cycles(ring, Random, 6))),
        ),
        Claim::new(
            "Cycles: one lock, 8 SHAVEs against 4 (dedicated)",
            0.0,
            cycles(OneLock, Dedicated, 8) / cycles(OneLock, Dedicated, 4),
        ),
        Claim::direction(
            "Cycles: SHAVE servers, 6 clients against 4, least of all",
            true,
            least(&growths),
        ),
        Claim::new(
            "Power: the better FIFO queue against two locks (dedicated, 6)",
            -6.8,
            least(&fifos.map(|fifo| {
                at(fifo, Dedicated, 6).milliwatts / at(TwoLocks, Dedicated, 6).milliwatts
            })),
        ),
        Claim::new(
            "Energy: shave-srv-ht-sf against two locks (random, 4)",
            -33.0,
            energy_against_locks(HeadTailByFifo, Random, 4),
        ),
        Claim::over_twice(
            "Energy: the LEON server against two locks, mean of all",
            leon.iter().sum::<f64>() / leon.len() as f64,
        ),
        Claim::direction(
            "Energy: FIFO queues against two locks, all but the two worst of twelve",
            false,
            frugality[frugality.len() - 1 - EXCEPTIONS],
        ),
    ]
}

pub(crate) fn compare(parameters: &Parameters) -> Result<Vec<Claim>> {
    let power = |micro: Micro| milliwatts(&micro.run(SHAVES, *parameters)?, parameters);
    let (memory, spin, stall) = (
        power(Micro::Memory)?,
        power(Micro::MutexSpin)?,
        power(Micro::FifoStall)?,
    );
    let mut claims = vec![
        Claim::new(
            "Power: mutex spinning against memory access (8)",
            SPIN_PERCENT,
            spin / memory,
        )
        .fitted(),
        Claim::new(
            "Power: FIFO stalls against mutex spinning (8)",
            STALL_PERCENT,
            stall / spin,
        )
        .fitted(),
    ];
    let rows = whole_grid(parameters)?;
    claims.extend(fitted_queue_claims(&rows));
    claims.extend(other_claims(&rows));
    Ok(claims)
}
