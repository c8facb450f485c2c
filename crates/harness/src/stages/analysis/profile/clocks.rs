//! The clock that a requested frequency gives. Under turbo or a power limit it is another.

use super::Point;
use crate::results::snapped;
use perjoule_model::{Gigahertz, Summary};

/// What `points` say of the clock at `ghz`: observed, interpolated between the frequencies that
/// ran, or else as the request's own form suggests. Turbo falls as `threads` rise.
pub(crate) fn clock_at(points: &[Point], ghz: f64, threads: Option<u32>) -> f64 {
    let requested = || points.iter().filter_map(|point| point.freq_ghz);
    let listed = Vec::from_iter(requested().map(Gigahertz));
    let likely = |ghz: f64| Gigahertz(ghz).likely_clock(&listed).0;
    let seen_at = |ghz: f64| {
        let at_it = points.iter().filter(|point| point.freq_ghz == Some(ghz));
        let seen =
            Vec::from_iter(at_it.filter_map(|point| Some((point.threads, point.observed_ghz?))));
        let median = |of: Option<u32>| {
            let own = seen
                .iter()
                .filter(|seen| of.is_none_or(|threads| seen.0 == threads));
            Some(snapped(Summary::of(own.map(|seen| seen.1))?.median, ghz))
        };
        let Some(threads) = threads else {
            return median(None);
        };
        let counts = || seen.iter().map(|seen| seen.0);
        let below = counts().filter(|&count| count <= threads).max();
        let above = counts().filter(|&count| count >= threads).min();
        let end = |count: Option<u32>| Some((f64::from(count?), median(count)?));
        Some(between(
            end(below.or(above))?,
            end(above.or(below))?,
            threads.into(),
        ))
    };
    let below = requested().filter(|&other| other <= ghz).reduce(f64::max);
    let above = requested().filter(|&other| other >= ghz).reduce(f64::min);
    let end = |ghz: Option<f64>| Some((ghz?, seen_at(ghz?)?));
    match end(below).zip(end(above)) {
        // A frequency short of turbo is not turbo.
        Some((low, high)) if high.0 == ghz || high.1 <= high.0 => between(low, high, ghz),
        _ => likely(ghz),
    }
}

fn between((x0, y0): (f64, f64), (x1, y1): (f64, f64), x: f64) -> f64 {
    match (x0 == x1, (x0, x1) == (y0, y1)) {
        (true, _) => y0,
        (_, true) => x,
        _ => y0 + (y1 - y0) * (x - x0) / (x1 - x0),
    }
}
