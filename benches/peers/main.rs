//! `DeltaMap`, `DeltaSet` and `BlockQueue` against their targets. Run by `cargo xtask peers`.
//!
//! Prints a Markdown table on standard output, and the runs behind it on standard error.

mod adapters;
mod batched;
mod comparison;
mod memory;
mod queues;
mod table;

use adapters::{
    BbMap, BbScans, BbStrings, DeltaIterations, DeltaScans, DeltaStrings, DeltaU64Map, Url, UserId,
};
use anyhow::Result;
use clap::{Parser, ValueEnum};
use comparison::Bench;
use perjoule_harness::{Keys, SetWorkload, Structure};
use table::Target;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    Sets,
    Maps,
    SlowPeers,
    Patterns,
    Strings,
    Batched,
    Crowded,
    Memory,
    TenTimes,
    Queues,
}

#[derive(Parser)]
struct Arguments {
    /// The parts to run [default: all]
    #[arg(value_enum)]
    sections: Vec<Section>,
    /// Recorded runs of each combination
    #[arg(long, default_value_t = 5)]
    reps: usize,
    /// The length of a run
    #[arg(long, default_value_t = 0.3)]
    seconds: f64,
    /// Measures one set's memory, in a process of its own
    #[arg(long, hide = true, num_args = 3)]
    resident: Option<Vec<String>>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

const DISTRIBUTIONS: [(Keys, &str); 2] = [(Keys::Dense, "dense"), (Keys::Sparse, "random")];

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if let Some(request) = &arguments.resident {
        return memory::answer(request);
    }
    let bench = Bench::new(arguments.reps, arguments.seconds)?;
    table::print_header();
    for section in Section::value_variants() {
        if arguments.sections.is_empty() || arguments.sections.contains(section) {
            run(*section, &bench)?;
        }
    }
    Ok(())
}

fn run(section: Section, bench: &Bench) -> Result<()> {
    let named = Structure::named;
    let (ours, bbtree) = (named("delta-set")?, named("bbtree")?);
    let (main_target, side_target) = (Target::at_least(1.3, 2.0), Target::at_least(0.8, 1.3));
    let report_size = SetWorkload::default().size;
    match section {
        Section::Sets => {
            let congee_targets = [Target::at_least(0.8, 1.2), Target::at_least(1.8, 3.0)];
            for ((keys, label), congee_target) in DISTRIBUTIONS.into_iter().zip(congee_targets) {
                let peers = [(bbtree, main_target), (named("congee")?, congee_target)];
                bench.compare(
                    &format!("Set, {label} keys"),
                    ours,
                    &peers,
                    &bench.workload(keys, report_size),
                )?;
            }
        }
        Section::Maps => {
            let (ours, peer) = (
                Structure::set::<DeltaU64Map>("delta-map"),
                Structure::set::<BbMap>("bbtree"),
            );
            for (keys, label) in DISTRIBUTIONS {
                let workload = bench.workload(keys, report_size);
                bench.compare(
                    &format!("u64→u64 map, {label} keys"),
                    ours,
                    &[(peer, main_target)],
                    &workload,
                )?;
            }
        }
        Section::SlowPeers => {
            let target = Target::at_least(3.0, 5.0);
            let peers = [
                (named("scc-tree-index")?, target),
                (named("crossbeam-skiplist")?, target),
            ];
            bench.compare(
                "Set, dense keys",
                ours,
                &peers,
                &bench.workload(Keys::Dense, report_size),
            )?;
        }
        Section::Patterns => {
            let peers = [(bbtree, side_target)];
            let mut ascending = bench.workload(Keys::Ascending, 0);
            (ascending.update_percents, ascending.ops, ascending.seconds) =
                (vec![100], 5_000_000, None);
            bench.compare("5,000,000 ascending inserts", ours, &peers, &ascending)?;
            bench.compare(
                "Zipf keys",
                ours,
                &peers,
                &bench.workload(Keys::Zipf, report_size),
            )?;
            bench.compare(
                "1,000 keys",
                ours,
                &peers,
                &bench.workload(Keys::Dense, 1000),
            )?;
            let peers = [(Structure::set::<BbScans>("bbtree"), side_target)];
            let workload = bench.workload(Keys::Sparse, report_size);
            let (scans, iterations) = (
                Structure::set::<DeltaScans>("delta-set"),
                Structure::set::<DeltaIterations>("delta-set"),
            );
            bench.compare("100-key scans, by `scan`", scans, &peers, &workload)?;
            bench.compare("100-key scans, by `range`", iterations, &peers, &workload)?;
        }
        Section::Strings => {
            let workload = bench.workload(Keys::Sparse, report_size);
            let ids = [
                Structure::set::<DeltaStrings<UserId>>("delta-set"),
                Structure::set::<BbStrings<UserId>>("bbtree"),
            ];
            let urls = [
                Structure::set::<DeltaStrings<Url>>("delta-set"),
                Structure::set::<BbStrings<Url>>("bbtree"),
            ];
            for (label, [ours, peer]) in [("24-byte IDs", ids), ("URLs", urls)] {
                bench.compare(
                    &format!("String keys, {label}"),
                    ours,
                    &[(peer, side_target)],
                    &workload,
                )?;
            }
        }
        Section::Batched => {
            for (keys, label) in DISTRIBUTIONS {
                batched::compare(label, keys, report_size, bench.reps)?;
            }
        }
        Section::Queues => queues::compare(&bench.lab, bench.seconds)?,
        Section::Crowded => {
            bench.crowd("dense keys", ours, bench.workload(Keys::Dense, report_size))?;
            bench.crowd("1,000 keys", ours, bench.workload(Keys::Dense, 1000))?;
            bench.crowd("10 keys", ours, bench.workload(Keys::Dense, 10))?;
        }
        Section::Memory => {
            for (_, label) in DISTRIBUTIONS {
                memory::compare(label, report_size)?;
            }
        }
        Section::TenTimes => {
            for (keys, label) in DISTRIBUTIONS {
                let workload = bench.workload(keys, 10 * report_size);
                bench.compare(
                    &format!("Set, {label} keys, ten times the size"),
                    ours,
                    &[(bbtree, main_target)],
                    &workload,
                )?;
                memory::compare(label, 10 * report_size)?;
            }
        }
    }
    Ok(())
}
