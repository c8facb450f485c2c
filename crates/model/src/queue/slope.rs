//! What a thread draws in the retry loop beyond what it draws in parallel work: `ρ − ρ′`.
//!
//! Runs that differ in their work alone show it best, since no error in the rest of the
//! formula can enter their differences.

use super::Reach;
use super::retry::reach_of;
use crate::least_squares::solve_relative;
use crate::power::over_exponents;
use crate::prediction::NORMAL_90;
use crate::{Setting, Watts};
use std::collections::BTreeMap;

/// A setting, its retry fraction and its power.
pub(super) type Run = (Setting, f64, Watts);

/// Before any run, the slope is taken to deviate by this share of the least power per thread.
const USUAL_SHARE: f64 = 0.25;
/// With fewer runs than this to spare, the missing ones count as having [`USUAL_NOISE`].
const LEAST_FREEDOM: f64 = 3.0;
const USUAL_NOISE: f64 = 0.01;
/// Retry fractions that lie closer together tell nothing.
const LEAST_SPAN: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slope {
    /// In watts per thread.
    pub(super) value: f64,
    /// How far its 90 % interval reaches.
    pub(super) error: f64,
    /// The mean retry fraction of the runs, at which an error in the slope does no harm.
    pub(super) centre: f64,
    /// Whether runs of its own reach tell it.
    pub(super) is_seen: bool,
}

/// On a socket and off. A reach whose runs do not tell takes the other's value, in doubt.
pub(super) fn slopes(runs: &[Run]) -> [Slope; 2] {
    let per_thread = |run: &Run| run.2.0 / f64::from(run.0.threads);
    let usual = USUAL_SHARE * runs.iter().map(per_thread).fold(f64::INFINITY, f64::min);
    let mean = |runs: &[Run]| runs.iter().map(|run| run.1).sum::<f64>() / runs.len() as f64;
    let own = [Reach::OnSocket, Reach::OffSocket]
        .map(|reach| Vec::from_iter((runs.iter().copied()).filter(|run| reach_of(run.0) == reach)));
    let seen = [0, 1].map(|at| {
        let across = || Some((across_settings(runs)?[at], NORMAL_90 * usual / 2.0));
        (span(&own[at]) >= LEAST_SPAN).then(|| within_settings(&own[at], usual).or_else(across))?
    });
    [0, 1].map(|at| {
        let borrowed = (seen[1 - at].unwrap_or_default().0, NORMAL_90 * usual);
        let (value, error) = seen[at].unwrap_or(borrowed);
        Slope {
            value,
            error,
            centre: mean(if own[at].is_empty() { runs } else { &own[at] }),
            is_seen: seen[at].is_some(),
        }
    })
}

fn span(runs: &[Run]) -> f64 {
    let fractions = || runs.iter().map(|run| run.1);
    fractions().fold(0.0, f64::max) - fractions().fold(1.0, f64::min)
}

/// The slope and its error, by relative least squares with a level for each setting.
fn within_settings(runs: &[Run], usual: f64) -> Option<(f64, f64)> {
    let mut by_setting: BTreeMap<_, Vec<Run>> = BTreeMap::new();
    for &run in runs {
        by_setting.entry(run.0.identity()).or_default().push(run);
    }
    by_setting.values().find(|own| span(own) >= LEAST_SPAN)?;
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for own in by_setting.values() {
        let mean = |of: fn(&Run) -> f64| own.iter().map(of).sum::<f64>() / own.len() as f64;
        let (r, watts) = (mean(|run| run.1), mean(|run| run.2.0));
        for run in own {
            let x = f64::from(run.0.threads) * (run.1 - r) / watts;
            let y = run.2.0 / watts - 1.0;
            (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
        }
    }
    let freedom = (runs.len() - by_setting.len() - 1) as f64;
    let squares = (yy - xy * xy / xx).max(0.0);
    let assumed = (LEAST_FREEDOM - freedom).max(0.0) * USUAL_NOISE.powi(2);
    let variance = (squares + assumed) / freedom.max(LEAST_FREEDOM);
    // Scatter that the runs show draws a weakly fixed slope towards 0.
    let value = xy / (xx + squares / freedom.max(1.0) / usual.powi(2));
    let deviation = (xx / variance + usual.powi(-2)).sqrt().recip();
    // Student's quantile, nearly.
    let quantile = NORMAL_90 + 2.0 / freedom.max(LEAST_FREEDOM);
    Some((value, quantile * deviation))
}

/// Where no setting has two amounts of work, the whole formula must tell the slopes.
fn across_settings(runs: &[Run]) -> Option<[f64; 2]> {
    let solve = |exponent: f64| {
        solve_relative(runs.iter().map(|&(setting, r, watts)| {
            let (threads, sockets) = (f64::from(setting.threads), f64::from(setting.sockets));
            let f = setting.frequency.0;
            let (on, off) = match reach_of(setting) {
                Reach::OnSocket => (threads * r, 0.0),
                Reach::OffSocket => (0.0, threads * r),
            };
            let (steep, working) = (threads * f.powf(exponent), threads * (1.0 - r));
            (
                [1.0, steep, sockets * f, sockets, on, off, working],
                watts.0,
            )
        }))
    };
    let (_, [.., on, off, working]) = over_exponents(solve)?;
    Some([on - working, off - working])
}
