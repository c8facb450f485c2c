//! The two phases timed without the hand-over between them, for the queue model's prediction.
//!
//! A core's speed at phase 1 depends on what its neighbours do, and changes from second to second.
//! So it is timed after every run, on that run's threads, while its consumers wait as they would.

use super::pipeline::{MandelbrotDriver, Rendering};
use crate::ground::Result;
use crate::stages::running::Team;
use perjoule_model::Summary;
use std::time::Instant;

/// A producer is timed on about this many pixels, or on half of its share if that is less.
const TIMED_PIXELS: usize = 1 << 19;
const TIMED_REGIONS_DRAWN: usize = 1 << 10;

/// With fixed iterations, every region costs the same.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phases {
    /// A producer's and a consumer's nanoseconds for a region.
    pub(crate) work_ns: [f64; 2],
    /// How far the 90 % interval of a producer's time in as many runs reaches, on a logarithmic scale.
    pub(crate) log_reach: f64,
    /// In a region, on average.
    pub(crate) pixels: f64,
    /// The mean producer's regions over the busiest one's, who ends the run.
    pub(crate) balance: f64,
}

impl Phases {
    /// From single timings.
    pub(super) fn of(timings: &[Self]) -> Option<Self> {
        let median =
            |phase: usize| Some(Summary::of(timings.iter().map(|one| one.work_ns[phase]))?.median);
        let (work_ns, count) = ([median(0)?, median(1)?], timings.len() as f64);
        let squares: f64 = (timings
            .iter()
            .map(|one| (one.work_ns[0] / work_ns[0]).ln().powi(2)))
        .sum();
        // Of two medians' difference, each with a variance of π/2 times that of a mean. The first
        // timing followed the warm-up, which is no recorded run.
        let runs = (count - 1.0).max(1.0);
        let variance = squares / runs * std::f64::consts::FRAC_PI_2 * (1.0 / count + 1.0 / runs);
        Some(Self {
            work_ns,
            log_reach: 1.645 * variance.sqrt(),
            ..timings[0]
        })
    }
}

impl Rendering<'_> {
    /// It leaves the image as it was, since both phases repeat what the run did.
    pub(super) fn time_phases(&self, drive: MandelbrotDriver, team: &Team) -> Result<Phases> {
        let Self { canvas, tiling, .. } = *self;
        let (across, producers) = (canvas.regions_across(tiling), team.size() / 2);
        let pixels = canvas.pixel_count() as f64 / across.pow(2) as f64;
        let busiest = across.div_ceil(producers);
        let wanted = TIMED_PIXELS
            .div_ceil(across * tiling.region.pow(2))
            .min(busiest.div_ceil(2));
        let scale = ((wanted * producers).min(across) as f64 - 0.5) / across as f64;
        let alone = Self {
            scale,
            hands_over: false,
            ..*self
        };
        let regions = alone.rows_and_passes().0.div_ceil(producers) * across;
        let computing = drive(&alone, team)?.window.seconds / regions as f64;

        let (regions, start) = (TIMED_REGIONS_DRAWN.min(regions), Instant::now());
        (0..regions).for_each(|region| canvas.draw(region, tiling));
        let drawing = start.elapsed().as_secs_f64() / regions as f64;
        Ok(Phases {
            work_ns: [1e9 * computing, 1e9 * drawing],
            log_reach: 0.0,
            pixels,
            balance: across as f64 / (busiest * producers) as f64,
        })
    }
}
