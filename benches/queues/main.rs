//! `BlockQueue` and the channel against their targets. Run by `cargo xtask peers queues`.
//!
//! Prints Markdown: the targets, and then each contender's mean and latency in each workload.

mod load;
mod mixed;
mod pair;
mod pipes;
mod race;
mod run;
#[path = "../peers/table.rs"]
#[allow(dead_code, reason = "the map's benchmark uses the rest")]
mod table;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use pipes::*;
use race::{Class, Contender, Race, Unit};
use run::Setup;
use std::num::NonZeroUsize;
use std::time::Duration;
use table::Target;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    RoundTrips,
    Streams,
    Mixed,
    Load,
}

/// Uses the first two CPUs that it may: choose others with `taskset`
#[derive(Parser)]
struct Arguments {
    /// The parts to run [default: all]
    #[arg(value_enum)]
    parts: Vec<Part>,
    /// Rounds, in each of which every contender runs once
    #[arg(long, default_value = "21")]
    reps: NonZeroUsize,
    /// The length of a run
    #[arg(long, default_value_t = 0.03)]
    seconds: f64,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

const QUEUE: &str = "block-queue";
const BATCHES: &str = "block-queue in batches of 32";
const SHARED: [&str; 2] = ["block-channel", "block-channel, bounded"];
const SOLE: [&str; 2] = [
    "block-channel, sole ends",
    "block-channel, sole ends, bounded",
];
const BUDGETS: [&str; 2] = ["block-channel, 100 µs budget", "block-channel, 1 ms budget"];

/// A workload for each of the pipes named, or for each of a group of them.
macro_rules! contenders {
    ($workload:ident $(::<$threads:literal>)?, shared_channels) => {
        contenders!($workload $(::<$threads>)?:
            (SHARED[0], Ours, SharedEnds, false),
            (SHARED[1], Ours, SharedEnds, true),
            ("crossbeam-channel", Channel, Crossbeam, false),
            ("crossbeam-channel, bounded", Channel, Crossbeam, true),
            ("kanal", Channel, Kanal, false),
            ("kanal, bounded", Channel, Kanal, true)
        )
    };
    ($workload:ident, one_receiver_channels) => {
        contenders!($workload:
            (SOLE[0], Ours, SoleEnds, false),
            (SOLE[1], Ours, SoleEnds, true),
            ("std's mpsc", Channel, Std, false),
            ("std's mpsc, bounded", Channel, StdSync, true)
        )
    };
    ($workload:ident $(::<$threads:literal>)?, queues) => {
        contenders!($workload $(::<$threads>)?:
            (QUEUE, Ours, Block, false),
            ("crossbeam-seg", Queue, Seg, false),
            ("crossbeam-array", Queue, Array, true),
            ("concurrent-queue", Queue, Concurrent, false),
            ("concurrent-queue, bounded", Queue, Concurrent, true)
        )
    };
    ($workload:ident::<$threads:literal>: $(($name:expr, $class:ident, $pipe:ty, $is_bounded:expr)),*) => {
        vec![$(Contender { name: $name, class: Class::$class, is_bounded: $is_bounded, run: $workload::<$pipe, $threads> }),*]
    };
    ($workload:ident: $(($name:expr, $class:ident, $pipe:ty, $is_bounded:expr)),*) => {
        vec![$(Contender { name: $name, class: Class::$class, is_bounded: $is_bounded, run: $workload::<$pipe> }),*]
    };
}

fn is_channel(peer: &Contender) -> bool {
    peer.class == Class::Channel
}

fn is_multi_producer(peer: &Contender) -> bool {
    matches!(peer.class, Class::Queue | Class::Channel)
}

fn round_trips(setup: Setup, rounds: usize) -> Result<Vec<Race>> {
    use pair::round_trip;
    let all = [
        contenders!(round_trip, queues),
        contenders!(round_trip, shared_channels),
        contenders!(round_trip, one_receiver_channels),
        contenders!(round_trip: ("rtrb", Reference, Rtrb, true)),
    ];
    let race = Race::run("Round trip", Unit::Time, &all.concat(), setup, rounds)?;
    let target = Target::at_most(1.2, 0.8);
    race.judge(QUEUE, |peer| peer.name == "crossbeam-seg", target)?;
    for ours in [SHARED, SOLE].concat() {
        race.judge(ours, is_channel, target)?;
    }
    Ok(vec![race])
}

fn streams(setup: Setup, rounds: usize) -> Result<Vec<Race>> {
    use pair::stream;
    let all = [
        contenders!(stream, queues),
        contenders!(stream, shared_channels),
        contenders!(stream, one_receiver_channels),
        contenders!(stream: (BATCHES, Ours, Batched, false), ("rtrb", Reference, Rtrb, true)),
    ];
    let race = Race::run("Stream", Unit::Rate, &all.concat(), setup, rounds)?;
    race.judge(QUEUE, is_multi_producer, Target::at_least(0.95, None))?;
    race.judge(
        BATCHES,
        |peer| peer.name == "crossbeam-array",
        Target::at_least(5.0, 10.0),
    )?;
    for ours in SHARED {
        race.judge(ours, is_channel, Target::at_least(0.95, None))?;
    }
    for ours in SOLE {
        race.judge(ours, is_channel, Target::at_least(1.5, 4.0))?;
    }
    race.judge(SOLE[1], |peer| peer.name == "rtrb", Target::NONE)?;
    Ok(vec![race])
}

fn mixes(setup: Setup, rounds: usize) -> Result<Vec<Race>> {
    use mixed::mixed;
    let alone = [
        contenders!(mixed::<1>, queues),
        contenders!(mixed::<1>, shared_channels),
    ];
    let together = [
        contenders!(mixed::<2>, queues),
        contenders!(mixed::<2>, shared_channels),
    ];
    let compare = |(title, all, work_ns): (&str, &[Vec<Contender>; 2], u64)| {
        let work_steps = run::steps_of_work_in(Duration::from_nanos(work_ns));
        let setup = Setup {
            work_steps,
            ..setup
        };
        let race = Race::run(title, Unit::Rate, &all.concat(), setup, rounds)?;
        race.judge(QUEUE, is_multi_producer, Target::at_least(0.95, None))?;
        race.judge(SHARED[0], is_channel, Target::at_least(0.95, None))?;
        Ok(race)
    };
    let settings = [
        ("Mixed, 1 thread", &alone, 0),
        ("Mixed, 2 threads", &together, 0),
        ("Mixed, 2 threads, 100 ns of work", &together, 100),
    ];
    settings.into_iter().map(compare).collect()
}

fn loads(setup: Setup, rounds: usize) -> Result<Vec<Race>> {
    use load::fixed_load;
    let all = [
        contenders!(fixed_load, shared_channels),
        contenders!(fixed_load, one_receiver_channels),
        contenders!(fixed_load:
            (BUDGETS[0], Ours, ShortBudget, false),
            (BUDGETS[1], Ours, LongBudget, false),
            ("block-queue, polled", Ours, Block, false)
        ),
    ];
    let compare = |(label, rate)| {
        let title = format!("Consumer's CPU an item at {label}/s");
        let race = Race::run(
            &title,
            Unit::Time,
            &all.concat(),
            Setup { rate, ..setup },
            rounds,
        )?;
        for ours in [SHARED[0], SOLE[0]] {
            race.judge(ours, is_channel, Target::at_most(1.1, None))?;
        }
        if rate == 1e5 {
            race.judge(BUDGETS[0], is_channel, Target::at_most(0.333, 0.1))?;
            race.judge(
                BUDGETS[0],
                |peer| peer.name == "crossbeam-channel",
                Target::NONE,
            )?;
            race.judge_latency(BUDGETS[0], Target::at_most(150.0, None))?;
        }
        Ok(race)
    };
    let rates = [("1 k", 1e3), ("10 k", 1e4), ("100 k", 1e5), ("1 M", 1e6)];
    rates.into_iter().map(compare).collect()
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let setup = Setup {
        cpus: run::first_two_cpus()?,
        duration: (Duration::try_from_secs_f64(arguments.seconds).ok())
            .filter(|duration| !duration.is_zero() && duration.as_secs() < 60)
            .context("--seconds must be above 0 and below 60")?,
        is_bounded: false,
        rate: 0.0,
        work_steps: 0,
        seed: 0,
    };
    let_kanal_count_cpus();
    table::print_header();
    let mut races = Vec::new();
    for part in Part::value_variants() {
        if arguments.parts.is_empty() || arguments.parts.contains(part) {
            let compare = match part {
                Part::RoundTrips => round_trips,
                Part::Streams => streams,
                Part::Mixed => mixes,
                Part::Load => loads,
            };
            races.extend(compare(setup, arguments.reps.get())?);
        }
    }
    races.iter().for_each(Race::print_details);
    Ok(())
}
