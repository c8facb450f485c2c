//! `perjoule bench`

use super::Global;
use super::console::Console;
use super::lab_args::{FolderArguments, LabArguments, RaceArguments, present};
use crate::ground::{Error, OutputFile, Result, distinct, require};
use crate::jobs::race::{RUN_SECONDS, Race, schedule};
use crate::jobs::{bench, folder::ResultFolder};
use crate::results::{Results, Row};
use crate::stages::running::{
    Heats, Keys, Lab, MandelbrotWorkload, Micro, MicroWorkload, Mode, Partition, QueueWorkload,
    SetWorkload, Structure, Wait, check_gigahertz, last_level_cache_bytes,
};
use std::path::{Path, PathBuf};

/// On a large machine, the usual number of operations is over in a few milliseconds.
const SHORTEST_USUAL_SECONDS: f64 = 0.1;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Searches, insertions and removals on ordered sets
    Set(SetArguments),
    /// Producers and consumers on queues, stacks and bags; an operation is one item taken out
    Queue(QueueArguments),
    /// The Mandelbrot set, drawn by a two-phase pipeline; an operation is one pixel
    Mandelbrot(MandelbrotArguments),
    /// Loops of single instructions, compare-and-swap, and array traversal
    Micro(MicroArguments),
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    folder: FolderArguments,
    #[command(flatten)]
    lab: LabArguments,
    #[command(flatten)]
    race: RaceArguments,
}

impl Common {
    fn race(&self) -> Option<Race> {
        let margin = self.race.margin.share();
        (self.race.time_budget).map(|seconds| Race { seconds, margin })
    }

    fn schedule(&self, heats: Result<Heats>) -> Result<Vec<Row>> {
        schedule(self.race(), vec![heats?], |_| Ok(()))
    }
}

#[derive(clap::Args)]
struct Selection {
    /// Structures to run [default: all that fit, or two for mandelbrot; see `perjoule list`]. NAME#2 enters one again
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    structure: Vec<String>,
    /// Total thread counts [default: powers of two, and where a socket, the cores and the hardware threads end]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    threads: Vec<usize>,
}

#[derive(clap::Args)]
pub(super) struct SetArguments {
    #[command(flatten)]
    selection: Selection,
    /// Percentages of operations that insert or remove
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "0,20,50"
    )]
    update: Vec<u8>,
    /// Keys in the set at the start
    #[arg(long, value_name = "N", default_value_t = SetWorkload::default().size)]
    size: u64,
    /// Operations in one run, over all threads [default: 5000000, or more to last 0.1 s]
    #[arg(long, value_name = "N")]
    ops: Option<u64>,
    /// The length of one run, in place of --ops [default in a race: 0.025]
    #[arg(long, value_name = "S", conflicts_with = "ops")]
    seconds: Option<f64>,
    /// How keys are chosen
    #[arg(long, value_enum, default_value_t)]
    keys: Keys,
    /// Node sizes of the report's ΔTrees and cbtree: powers of two from 4 to 2048
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "4")]
    ub_kib: Vec<u32>,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(super) struct QueueArguments {
    #[command(flatten)]
    selection: Selection,
    /// Nanoseconds of parallel work per item
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "0")]
    work_ns: Vec<f64>,
    /// Items that arrive a second, at random times, in place of running flat out [threads: 2 by default]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    rate: Vec<f64>,
    /// Microseconds for which block-channel's receivers may let items gather; 0 is no budget
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "rate")]
    max_delay_us: Vec<f64>,
    /// The length of one run [default: 0.5, or in a race 0.025; with --rate at least 100 items and 100 budgets]
    #[arg(long, value_name = "S")]
    seconds: Option<f64>,
    /// Which threads push and which pop
    #[arg(long, value_enum, default_value_t)]
    mode: Mode,
    #[command(flatten)]
    waiting: Waiting,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
struct Waiting {
    /// What threads do while there is no item, or no room; channels in `bench queue` wait in their own way
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        value_enum,
        default_value = "backoff"
    )]
    wait: Vec<Wait>,
}

#[derive(clap::Args)]
pub(super) struct MandelbrotArguments {
    #[command(flatten)]
    selection: Selection,
    /// Widths in pixels of the square regions that pass through the collection
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "2,4,8,16"
    )]
    region: Vec<usize>,
    /// The image's width and height in pixels
    #[arg(long, value_name = "N", default_value_t = 8192)]
    size: usize,
    /// How the image is shared among producers
    #[arg(long, value_enum, default_value_t)]
    partition: Partition,
    /// Give every pixel all 255 iterations, and show the queue model's prediction
    #[arg(long)]
    fixed_iterations: bool,
    /// Write the image as a PNG; --overwrite replaces an earlier one
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    #[command(flatten)]
    waiting: Waiting,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(super) struct MicroArguments {
    /// Microbenchmarks to run [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_enum)]
    kernel: Vec<Micro>,
    /// Thread counts [default: powers of two, and where a socket, the cores and the hardware threads end]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    threads: Vec<usize>,
    /// The length of one run
    #[arg(long, value_name = "S", default_value_t = 0.1)]
    seconds: f64,
    /// Pause instructions after each read of a traversal
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "0,10"
    )]
    pauses: Vec<u32>,
    /// The size of the traversed array [default: 1024, or four times the caches if that is more]
    #[arg(long, value_name = "N")]
    array_mib: Option<usize>,
    #[command(flatten)]
    common: Common,
}

pub(super) fn structures_named(names: &[String]) -> Result<Vec<Structure>> {
    let names = distinct(&Vec::from_iter(names.iter().map(|name| name.trim())));
    // A second entry of one structure shows what noise alone makes of it.
    let entry = |name: &str| match name.split_once('#') {
        Some((original, _)) => Structure::named(original).map(|mut twin| {
            twin.name = name.to_owned().leak();
            twin
        }),
        None => Structure::named(name),
    };
    names.into_iter().map(entry).collect()
}

impl Selection {
    fn structures(&self, default: &[Structure]) -> Result<Vec<Structure>> {
        match self.structure.is_empty() {
            true => Ok(default.to_vec()),
            false => structures_named(&self.structure),
        }
    }
}

impl SetArguments {
    fn job(&self) -> Result<(Vec<Structure>, SetWorkload)> {
        let structures = self.selection.structures(Structure::sets())?;
        let is_timed = self.common.race().is_some() && self.ops.is_none();
        let seconds = self.seconds.or(is_timed.then_some(RUN_SECONDS));
        let workload = SetWorkload {
            threads: self.selection.threads.clone(),
            update_percents: self.update.clone(),
            size: self.size,
            ops: self.ops.unwrap_or(
                seconds
                    .map_or(SetWorkload::default(), SetWorkload::timed)
                    .ops,
            ),
            seconds,
            shortest_seconds: if self.ops.is_none() && seconds.is_none() {
                SHORTEST_USUAL_SECONDS
            } else {
                0.0
            },
            keys: self.keys,
            ub_kib: self.ub_kib.clone(),
        };
        workload
            .check_request(&structures)
            .map(|_| (structures, workload))
    }
}

impl QueueArguments {
    fn job(&self) -> Result<(Vec<Structure>, QueueWorkload)> {
        let structures = self.selection.structures(Structure::collections())?;
        let mut workload = QueueWorkload {
            threads: self.selection.threads.clone(),
            work_ns: self.work_ns.clone(),
            mode: self.mode,
            waits: self.waiting.wait.clone(),
            rates: self.rate.clone(),
            ..QueueWorkload::default()
        };
        if !self.max_delay_us.is_empty() {
            workload.max_delays_us = self.max_delay_us.clone();
        }
        let usual = match self.common.race() {
            Some(_) => (self.work_ns.iter()).fold(RUN_SECONDS, |least, ns| least.max(ns * 1e-7)),
            None => workload.seconds,
        };
        let workload = match self.seconds {
            Some(seconds) => QueueWorkload {
                seconds,
                ..workload
            },
            None => workload.lasting_at_least(usual),
        };
        workload.check(&structures).map(|_| (structures, workload))
    }
}

impl MandelbrotArguments {
    fn job(&self) -> Result<(Vec<Structure>, MandelbrotWorkload)> {
        let default = [
            Structure::named("block-queue")?,
            Structure::named("michael-scott")?,
        ];
        let structures = self.selection.structures(&default)?;
        let workload = MandelbrotWorkload {
            threads: self.selection.threads.clone(),
            regions: self.region.clone(),
            size: self.size,
            partition: self.partition,
            fixed_iterations: self.fixed_iterations,
            waits: self.waiting.wait.clone(),
        };
        workload.check(&structures).map(|_| (structures, workload))
    }
}

impl MicroArguments {
    fn job(&self, root: &Path) -> Result<MicroWorkload> {
        require!(
            self.common.race().is_none(),
            "microbenchmarks do different work, so they cannot race; use --reps"
        );
        let cache_mib = last_level_cache_bytes(root).unwrap_or(0) as usize >> 20;
        let families = Some(&self.kernel[..]).filter(|chosen| !chosen.is_empty());
        let workload = MicroWorkload {
            families: families.unwrap_or(clap::ValueEnum::value_variants()).into(),
            threads: self.threads.clone(),
            seconds: self.seconds,
            pauses: self.pauses.clone(),
            array_mib: self.array_mib.unwrap_or((4 * cache_mib).max(1024)),
        };
        workload.check().map(|()| workload)
    }
}

impl Command {
    /// Refuses wrong values, and runs nothing.
    pub(super) fn check(&self) -> Result<()> {
        let common = match self {
            Self::Set(arguments) => arguments.job().map(|_| &arguments.common),
            Self::Queue(arguments) => arguments.job().map(|_| &arguments.common),
            Self::Mandelbrot(arguments) => arguments.job().map(|_| &arguments.common),
            Self::Micro(arguments) => arguments.job(Path::new("/")).map(|_| &arguments.common),
        };
        check_gigahertz(&common?.lab.freq_ghz)
    }
}

pub(super) fn run(command: &Command, global: &Global, console: &Console) -> Result<()> {
    match command {
        Command::Set(arguments) => set(arguments, global, console),
        Command::Mandelbrot(arguments) => mandelbrot(arguments, global, console),
        Command::Queue(arguments) => {
            let (structures, workload) = arguments.job()?;
            let has_budget = arguments.max_delay_us.iter().any(|&us| us > 0.0);
            if has_budget && !structures.iter().any(|queue| queue.has_delay_budget) {
                tracing::warn!(
                    "only block-channel takes a delay budget, so --max-delay-us changes nothing here"
                );
            }
            measure(&arguments.common, global, console, |lab| {
                arguments
                    .common
                    .schedule(lab.queue_heats(&structures, &workload))
            })
        }
        Command::Micro(arguments) => {
            let workload = arguments.job(&global.root)?;
            measure(&arguments.common, global, console, |lab| {
                lab.bench_micro(&workload)
            })
        }
    }
}

fn set(arguments: &SetArguments, global: &Global, console: &Console) -> Result<()> {
    let (mut structures, workload) = arguments.job()?;
    bench::choose_sets(
        &mut structures,
        !arguments.selection.structure.is_empty(),
        &workload,
    )?;
    measure(&arguments.common, global, console, |lab| {
        arguments
            .common
            .schedule(lab.set_heats(&structures, &workload))
    })
}

fn mandelbrot(arguments: &MandelbrotArguments, global: &Global, console: &Console) -> Result<()> {
    let (structures, workload) = arguments.job()?;
    let claim = |path| OutputFile::claim(path, arguments.common.folder.overwrite);
    let (image, mut drawn) = (arguments.image.as_deref().map(claim).transpose()?, None);
    measure(&arguments.common, global, console, |lab| {
        let (rows, canvas) = crate::jobs::mandelbrot::mandelbrot(
            lab,
            &structures,
            &workload,
            arguments.common.race(),
        )?;
        drawn = Some(canvas);
        Ok(rows)
    })?;
    image
        .zip(drawn)
        .map_or(Ok(()), |(mut image, canvas)| image.write(canvas.to_png()?))
}

fn measure(
    Common {
        folder: output,
        lab,
        race,
    }: &Common,
    global: &Global,
    console: &Console,
    bench: impl FnOnce(&Lab) -> Result<Vec<Row>>,
) -> Result<()> {
    let lab = lab.open(global)?;
    let claim = |folder| {
        Ok::<_, Error>(
            ResultFolder::claim(folder, output.overwrite)?.with_margin(race.margin.share()),
        )
    };
    let mut folder = output.out.as_deref().map(claim).transpose()?;
    console.say(lab.energy_notice())?;
    let results = Results::from(bench(&lab)?);
    // If saving fails, the results are at least on the screen.
    let saved = folder
        .as_mut()
        .map_or(Ok(()), |folder| folder.save(&results));
    present(
        &results.rows,
        true,
        race.margin.share(),
        folder
            .as_ref()
            .filter(|_| saved.is_ok())
            .map(ResultFolder::report_path),
        console,
    )?;
    lab.close().and(saved)
}
