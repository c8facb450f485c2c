//! The timed part: producers compute regions, and pass their numbers to consumers to draw.

use super::Partition;
use super::canvas::{Canvas, Tiling};
use crate::ground::{Error, Result};
use crate::stages::running::workload::tally::Tally;
use crate::stages::running::workload::wait::{Wait, WaitingRoom};
use crate::stages::running::{Run, Team};
use crossbeam_utils::CachePadded;
use perjoule_structures::Collection;
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

const CAPACITY: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(crate) struct Rendering<'a> {
    pub(super) canvas: &'a Canvas,
    pub(super) tiling: Tiling,
    pub(super) partition: Partition,
    pub(super) wait: Wait,
    /// Below 1, the top part of the image. Above, the whole image that many times, rounded up.
    pub(super) scale: f64,
    /// If not, producers keep their regions, and consumers wait in vain.
    pub(super) hands_over: bool,
}

pub(crate) type MandelbrotDriver = fn(&Rendering, &Team) -> Result<Run>;

impl Rendering<'_> {
    pub(super) fn rows_and_passes(&self) -> (usize, usize) {
        let across = self.canvas.regions_across(self.tiling);
        (
            (across as f64 * self.scale.min(1.0)).ceil() as usize,
            self.scale.ceil() as usize,
        )
    }

    fn regions_of(&self, producer: usize, producers: usize) -> impl Iterator<Item = usize> {
        let (across, (rows, passes)) = (
            self.canvas.regions_across(self.tiling),
            self.rows_and_passes(),
        );
        let own_rows = match self.partition {
            Partition::Rows => {
                (producer * rows / producers..(producer + 1) * rows / producers).step_by(1)
            }
            Partition::Interleaved => (producer..rows).step_by(producers),
        };
        std::iter::repeat_n(own_rows, passes)
            .flatten()
            .flat_map(move |row| row * across..(row + 1) * across)
    }
}

/// Counts a thread out when it is done, or has panicked, so that nobody waits for it.
struct Leaving<'a>(&'a AtomicUsize, &'a WaitingRoom);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Release);
        self.1.ring();
    }
}

/// As in the report, the first half of the threads produce. A single thread does both.
pub(crate) fn drive_mandelbrot<C: Collection<u64>>(
    rendering: &Rendering,
    team: &Team,
) -> Result<Run> {
    let Rendering {
        canvas,
        tiling,
        wait,
        hands_over,
        ..
    } = *rendering;
    let (threads, producers) = (team.size(), (team.size() / 2).max(1));
    let collection = CachePadded::new(C::with_capacity(CAPACITY));
    let [items, room] = [(); 2].map(|()| CachePadded::new(WaitingRoom::new(wait)));
    let [producing, consuming] =
        [producers, threads - producers].map(|count| CachePadded::new(AtomicUsize::new(count)));
    let draw = |drawn: &mut Tally, region: u64| {
        room.ring();
        canvas.draw(region as usize, tiling);
        drawn.record(region);
    };
    let (window, tallies) = team.run(
        None,
        |thread| thread,
        |&mut thread, _| {
            let (mut computed, mut drawn) = (Tally::default(), Tally::default());
            if thread < producers {
                let _leaving = Leaving(&producing, &items);
                for region in rendering.regions_of(thread, producers) {
                    canvas.compute(region, tiling);
                    if !hands_over {
                        continue;
                    }
                    computed.record(region as u64);
                    if collection.try_push(region as u64).is_err() {
                        room.retry(
                            || consuming.load(Acquire) == 0,
                            || collection.try_push(region as u64).ok(),
                        );
                    }
                    items.ring();
                    if let Some(region) = (threads == 1).then(|| collection.try_pop()).flatten() {
                        draw(&mut drawn, region);
                    }
                }
            } else {
                let (_leaving, finished) = (Leaving(&consuming, &room), Cell::new(false));
                // Only a pop that fails after the last producer has left shows that all is done.
                let pop = || {
                    finished.set(producing.load(Acquire) == 0);
                    collection.try_pop().inspect(|_| finished.set(false))
                };
                while let Some(region) = items.retry(|| finished.get(), pop) {
                    draw(&mut drawn, region);
                }
            }
            (computed, drawn)
        },
    )?;
    let (computed, drawn): (Tally, Tally) = (
        tallies.iter().map(|t| t.0).sum(),
        tallies.iter().map(|t| t.1).sum(),
    );
    if computed != drawn {
        let (computed, drawn) = (computed.count, drawn.count);
        return Err(Error::failed(format!(
            "regions were lost or doubled: {computed} were computed and {drawn} drawn"
        )));
    }
    let (rows, passes) = rendering.rows_and_passes();
    let ops = (canvas.pixel_count() * passes * rows / canvas.regions_across(tiling)) as u64;
    Ok(Run::new(window, ops))
}
