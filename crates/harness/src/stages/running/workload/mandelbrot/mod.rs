//! The EXCESS report's application: the Mandelbrot set, rendered by a two-phase pipeline.
//! An operation is one pixel.

mod canvas;
mod pipeline;

pub(crate) use canvas::Canvas;
pub(crate) use pipeline::{MandelbrotDriver, drive_mandelbrot};

use super::{QueueWorkload, Wait, check_threads};
use crate::ground::{Error, Result, distinct, require};
use crate::results::Row;
use crate::stages::running::{Activity, Case, Heats, Lab, Structure, available_memory};
use canvas::{BYTES_PER_PIXEL, Tiling};
use pipeline::Rendering;
use std::time::Instant;

const REGIONS: [usize; 4] = [2, 4, 8, 16];
/// Pixels on which each phase is timed alone, for the prediction.
const TIMED_PIXELS: usize = 1 << 14;

/// How the image is shared among producers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Partition {
    /// One band of rows each, as in the EXCESS report. The middle bands take far longer.
    #[default]
    Rows,
    /// Rows of regions in turn, which evens out the load.
    Interleaved,
}

pub(crate) struct MandelbrotWorkload {
    pub(crate) threads: Vec<usize>,
    pub(crate) regions: Vec<usize>,
    pub(crate) size: usize,
    pub(crate) partition: Partition,
    pub(crate) fixed_iterations: bool,
    pub(crate) waits: Vec<Wait>,
}

impl MandelbrotWorkload {
    pub(crate) fn check(&self, structures: &[Structure]) -> Result<Vec<MandelbrotDriver>> {
        check_threads(&self.threads)?;
        for region in &self.regions {
            require!(
                REGIONS.contains(region),
                "a region cannot be {region} pixels wide; --region takes 2, 4, 8 or 16"
            );
        }
        // Beside the canvas, there may be a PNG's raw data, and a backlog of regions.
        let most = (available_memory() / (3 * BYTES_PER_PIXEL)).isqrt() as usize;
        require!(
            (1..=most).contains(&self.size),
            "an image cannot be {} pixels wide here; --size takes 1 to {most}",
            self.size
        );
        structures
            .iter()
            .map(|structure| Ok(structure.collection_drivers()?.1))
            .collect()
    }
}

impl Lab {
    /// The rows, and the image that every run must have drawn.
    pub(crate) fn bench_mandelbrot(
        &self,
        structures: &[Structure],
        workload: &MandelbrotWorkload,
        schedule: impl FnOnce(Heats) -> Result<Vec<Row>>,
    ) -> Result<(Vec<Row>, Canvas)> {
        let drivers = workload.check(structures)?;
        let pairs = QueueWorkload {
            threads: workload.threads.clone(),
            waits: workload.waits.clone(),
            ..QueueWorkload::default()
        };
        let mut cases = Vec::new();
        for region in distinct(&workload.regions) {
            let tiling = Tiling {
                region,
                fixed_iterations: workload.fixed_iterations,
            };
            for (structure, &drive) in structures.iter().zip(&drivers) {
                for (threads, wait) in pairs.teams(self) {
                    let mut row = self.blank_row("mandelbrot", structure.name, threads);
                    (row.kind, row.wait) =
                        (Some(structure.kind.to_string()), Some(wait.to_string()));
                    (row.size, row.region) = (Some(workload.size as u64), Some(region));
                    row.partition = Some(workload.partition.to_string());
                    row.fixed_iterations = Some(workload.fixed_iterations);
                    cases.push(Case::new(
                        row,
                        Activity::ComputeBound,
                        (drive, tiling, wait),
                    ));
                }
            }
        }
        let (mut canvas, mut checksum) = (Canvas::new(workload.size, REGIONS[3]), None);
        let heats = self.heats(cases, None, |&(drive, tiling, wait), round| {
            canvas.clear();
            let (partition, scale) = (workload.partition, round.scale);
            let run = drive(
                &Rendering {
                    canvas: &canvas,
                    tiling,
                    partition,
                    wait,
                    scale,
                },
                &round.team,
            )?;
            let drawn = canvas.checksum();
            match scale < 1.0 || drawn.is_some() && drawn == *checksum.get_or_insert(drawn) {
                true => Ok(run),
                false => Err(Error::failed(
                    "its image is incomplete, or differs from that of the other runs",
                )),
            }
        })?;
        let mut rows = schedule(heats)?;
        rows.iter_mut()
            .for_each(|row| row.checksum = checksum.flatten().map(|sum| format!("{sum:016x}")));
        Ok((rows, canvas))
    }
}

impl Canvas {
    /// With fixed iterations: a producer's and a consumer's nanoseconds for a region that is
    /// `region` wide, and the pixels that one has on average.
    pub(crate) fn work_per_region(&self, region: usize) -> ([f64; 2], f64) {
        let tiling = Tiling {
            region,
            fixed_iterations: true,
        };
        (
            [Self::compute, Self::draw].map(|phase| time_per_region(self, tiling, phase)),
            self.pixel_count() as f64 / self.regions_across(tiling).pow(2) as f64,
        )
    }
}

/// The median of several timings, in nanoseconds. It leaves the image as it was, since
/// phase 2 is timed on the regions that phase 1 has just computed.
fn time_per_region(canvas: &Canvas, tiling: Tiling, phase: fn(&Canvas, usize, Tiling)) -> f64 {
    let regions = (TIMED_PIXELS / tiling.region.pow(2)).min(canvas.regions_across(tiling).pow(2));
    let time = |_| {
        let start = Instant::now();
        (0..regions).for_each(|region| phase(canvas, region, tiling));
        start.elapsed().as_secs_f64() * 1e9 / regions as f64
    };
    perjoule_model::Summary::of((0..9).map(time)).map_or(0.0, |summary| summary.median)
}
