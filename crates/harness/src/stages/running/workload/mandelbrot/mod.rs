//! The EXCESS report's application: the Mandelbrot set, rendered by a two-phase pipeline.
//! An operation is one pixel.

mod canvas;
mod phases;
mod pipeline;

pub(crate) use canvas::Canvas;
pub(crate) use phases::Phases;
pub(crate) use pipeline::{MandelbrotDriver, drive_mandelbrot};

use super::{QueueWorkload, Wait, check_threads};
use crate::ground::{Error, Result, distinct, require};
use crate::results::Row;
use crate::stages::running::{Activity, Case, Heats, Lab, Structure, available_memory};
use canvas::{BYTES_PER_PIXEL, Tiling};
use pipeline::Rendering;

const REGIONS: [usize; 4] = [2, 4, 8, 16];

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

/// What came of the runs.
pub(crate) struct Rendered {
    pub(crate) rows: Vec<Row>,
    /// The image that every run must have drawn.
    pub(crate) canvas: Canvas,
    /// For each row with fixed iterations and several threads.
    pub(crate) phases: Vec<Option<Phases>>,
}

impl Lab {
    pub(crate) fn bench_mandelbrot(
        &self,
        structures: &[Structure],
        workload: &MandelbrotWorkload,
        schedule: impl FnOnce(Heats) -> Result<Vec<Row>>,
    ) -> Result<Rendered> {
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
                    let parameters = (structure.name, drive, tiling, wait);
                    cases.push(Case::new(row, Activity::ComputeBound, parameters));
                }
            }
        }
        let (mut canvas, mut checksum) = (Canvas::new(workload.size, REGIONS[3]), None);
        let mut timings = Vec::new();
        let heats = self.heats(cases, None, |&(name, drive, tiling, wait), round| {
            canvas.clear();
            let (partition, scale, hands_over) = (workload.partition, round.scale, true);
            let rendering = Rendering {
                canvas: &canvas,
                tiling,
                partition,
                wait,
                scale,
                hands_over,
            };
            let run = drive(&rendering, &round.team)?;
            if tiling.fixed_iterations && round.team.size() > 1 {
                let case = (
                    name,
                    tiling.region,
                    round.team.size(),
                    wait.to_string(),
                    round.freq_ghz,
                );
                timings.push((case, rendering.time_phases(drive, &round.team)?));
            }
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
        let phases = |row: &Row| {
            let case = (
                &*row.structure,
                row.region?,
                row.threads,
                row.wait.clone()?,
                row.freq_ghz,
            );
            let own = timings.iter().filter(|timing| timing.0 == case);
            Phases::of(&Vec::from_iter(own.map(|timing| timing.1)))
        };
        let phases = rows.iter().map(phases).collect();
        Ok(Rendered {
            rows,
            canvas,
            phases,
        })
    }
}
