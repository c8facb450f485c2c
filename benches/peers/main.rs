//! `DeltaMap` and `DeltaSet` against their targets. Run by `cargo xtask peers`.
//!
//! Prints a Markdown table on standard output, and the runs behind it on standard error.

mod adapters;
mod batched;
mod comparison;
mod keys;
mod memory;
mod pool;
mod single;
mod table;

use adapters::{
    ArcticMap, BbMap, BbScans, BbStrings, DashMap, DeltaIterations, DeltaScans, DeltaStrings,
    DeltaU64Map, Of, Url, UserId,
};
use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use comparison::Bench;
use keys::{BbKeyed, DeltaKeyed, Id, LockedKeyed, Pair, Plain};
use perjoule_harness::{Keys, SetWorkload, Structure};
use std::os::unix::process::CommandExt;
use table::Target;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Section {
    Sets,
    Maps,
    OwnKeys,
    SlowPeers,
    Patterns,
    Scans,
    Strings,
    Batched,
    Crowded,
    Single,
    Memory,
    TenTimes,
}

/// Who gets transparent huge pages, where the system gives them on request.
#[derive(Clone, Copy, ValueEnum)]
enum Pages {
    /// Only our maps, which ask for them: what a program gets by default, but no fair comparison
    Ours,
    /// The peers too, through glibc's allocator
    Both,
    Neither,
}

impl Pages {
    /// The allocator reads its settings only at the start, so the benchmark may start anew.
    fn apply(self) -> Result<()> {
        let (name, value) = match self {
            Self::Ours => return Ok(()),
            // Without the padding, the heaps of other threads than the first grow in small pages.
            Self::Both => (
                "GLIBC_TUNABLES",
                "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=67108864",
            ),
            Self::Neither => ("PERJOULE_HUGE_PAGES", "off"),
        };
        if std::env::var(name).is_ok_and(|set| set == value) {
            return Ok(());
        }
        let mut again = std::process::Command::new(std::env::current_exe()?);
        Err(again
            .args(std::env::args_os().skip(1))
            .env(name, value)
            .exec())
        .context("cannot start again")
    }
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
    /// Who gets huge pages
    #[arg(long, value_enum, default_value = "both")]
    huge_pages: Pages,
    /// Where a part has both, run only dense or only random keys
    #[arg(long, value_parser = ["dense", "random"])]
    keys: Option<String>,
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
    arguments.huge_pages.apply()?;
    let mut distributions = DISTRIBUTIONS.to_vec();
    distributions.retain(|(_, label)| arguments.keys.as_ref().is_none_or(|only| only == label));
    let bench = Bench::new(arguments.reps, arguments.seconds)?;
    table::print_header();
    for section in Section::value_variants() {
        if arguments.sections.is_empty() || arguments.sections.contains(section) {
            run(*section, &bench, &distributions)?;
        }
    }
    Ok(())
}

fn run(section: Section, bench: &Bench, distributions: &[(Keys, &str)]) -> Result<()> {
    let (named, at_least) = (Structure::named, Target::at_least);
    let (ours, bbtree) = (named("delta-set")?, named("bbtree")?);
    let size = SetWorkload::default().size;
    let [dense, random] = [Keys::Dense, Keys::Sparse].map(|keys| bench.workload(keys, size));
    match section {
        Section::Sets => {
            for &(keys, label) in distributions {
                let [first, second] = match keys {
                    Keys::Dense => [at_least(4.0, None), at_least(0.8, Some(1.2))],
                    _ => [at_least(2.2, Some(3.0)), at_least(1.8, Some(3.0))],
                };
                let peers = [(bbtree, first), (named("congee")?, second)];
                bench.compare(
                    &format!("Set, {label} keys"),
                    ours,
                    &peers,
                    &bench.workload(keys, size),
                )?;
            }
        }
        Section::Maps => {
            for &(keys, label) in distributions {
                let [first, second] = match keys {
                    Keys::Dense => [at_least(1.3, Some(2.0)), Target::NONE],
                    _ => [at_least(1.9, Some(3.0)), at_least(1.2, Some(2.0))],
                };
                let peers = [
                    (Structure::set::<BbMap>("bbtree"), first),
                    (Structure::set::<ArcticMap>("arctic-map"), second),
                    (Structure::set::<DashMap>("dashmap"), Target::NONE),
                ];
                let ours = Structure::set::<DeltaU64Map>("delta-map");
                bench.compare(
                    &format!("u64→u64 map, {label} keys"),
                    ours,
                    &peers,
                    &bench.workload(keys, size),
                )?;
            }
        }
        Section::OwnKeys => compare_own_keys(bench)?,
        Section::SlowPeers => {
            let target = at_least(3.0, Some(5.0));
            let peers = [
                (named("scc-tree-index")?, target),
                (named("crossbeam-skiplist")?, target),
            ];
            bench.compare("Set, dense keys", ours, &peers, &dense)?;
        }
        Section::Patterns => {
            let mut ascending = bench.workload(Keys::Ascending, 0);
            (ascending.update_percents, ascending.ops, ascending.seconds) =
                (vec![100], 5_000_000, None);
            let peers = [(bbtree, at_least(1.6, Some(2.0)))];
            bench.compare("5,000,000 ascending inserts", ours, &peers, &ascending)?;
            let peers = [(bbtree, at_least(0.8, Some(1.3)))];
            bench.compare("Zipf keys", ours, &peers, &bench.workload(Keys::Zipf, size))?;
            bench.compare(
                "1,000 keys",
                ours,
                &peers,
                &bench.workload(Keys::Dense, 1000),
            )?;
        }
        Section::Scans => {
            let (long, short) = (
                Structure::set::<BbScans<Of<100>>>,
                Structure::set::<BbScans<Of<2>>>,
            );
            for (title, ours, peer, target) in [
                (
                    "100-key scans, by `scan`",
                    Structure::set::<DeltaScans<Of<100>>>("delta-set"),
                    long("bbtree"),
                    at_least(2.2, Some(3.0)),
                ),
                (
                    "100-key scans, by `range`",
                    Structure::set::<DeltaIterations<Of<100>>>("delta-set"),
                    long("bbtree"),
                    at_least(0.8, Some(1.3)),
                ),
                (
                    "2-key scans, by `scan`",
                    Structure::set::<DeltaScans<Of<2>>>("delta-set"),
                    short("bbtree"),
                    Target::NONE,
                ),
            ] {
                bench.compare(title, ours, &[(peer, target)], &random)?;
            }
        }
        Section::Strings => {
            let ids = [
                Structure::set::<DeltaStrings<UserId>>("delta-set"),
                Structure::set::<BbStrings<UserId>>("bbtree"),
            ];
            let urls = [
                Structure::set::<DeltaStrings<Url>>("delta-set"),
                Structure::set::<BbStrings<Url>>("bbtree"),
            ];
            for (label, [ours, peer]) in [("24-byte IDs", ids), ("URLs", urls)] {
                let peers = [(peer, at_least(1.5, Some(2.0)))];
                bench.compare(&format!("String keys, {label}"), ours, &peers, &random)?;
            }
        }
        Section::Batched => {
            for &(keys, label) in distributions {
                batched::compare(label, keys, size, bench.reps)?;
            }
        }
        Section::Crowded => {
            bench.crowd("dense keys", ours, dense)?;
            bench.crowd("1,000 keys", ours, bench.workload(Keys::Dense, 1000))?;
            bench.crowd("10 keys", ours, bench.workload(Keys::Dense, 10))?;
        }
        Section::Single => {
            single::report_waits()?;
            single::report_slow_insertions();
            single::compare_owned_iteration(bench.reps);
            single::compare_cursor(bench.reps);
        }
        Section::Memory => {
            for &(_, label) in distributions {
                memory::compare(label, size)?;
                memory::compare(label, 100_000)?;
            }
        }
        Section::TenTimes => {
            for &(keys, label) in distributions {
                let target = match keys {
                    Keys::Dense => at_least(1.3, Some(2.0)),
                    _ => at_least(1.9, Some(3.0)),
                };
                let title = format!("Set, {label} keys, ten times the size");
                bench.compare(
                    &title,
                    ours,
                    &[(bbtree, target)],
                    &bench.workload(keys, 10 * size),
                )?;
            }
        }
    }
    Ok(())
}

/// A million entries, with 20 % updates.
fn compare_own_keys(bench: &Bench) -> Result<()> {
    let mut workload = bench.workload(Keys::Sparse, 1_000_000);
    workload.update_percents = vec![20];
    for (label, ours, peer) in [
        (
            "`Id(u64)` with `simd_key!`",
            Structure::set::<DeltaKeyed<Id>>("delta-map"),
            Structure::set::<BbKeyed<Id>>("bbtree"),
        ),
        (
            "`(u64, u32)`",
            Structure::set::<DeltaKeyed<(u64, u32)>>("delta-map"),
            Structure::set::<BbKeyed<Pair>>("bbtree"),
        ),
    ] {
        bench.compare(
            label,
            ours,
            &[(peer, Target::at_least(1.3, 2.0))],
            &workload,
        )?;
    }
    let ours = Structure::set::<DeltaKeyed<Plain>>("delta-map");
    let peer = Structure::set::<LockedKeyed<Plain>>("locked BTreeMap");
    for (threads, label, target) in [
        (1, "1 thread", Target::at_least(0.9, 1.3)),
        (2, "2 threads", Target::at_least(2.0, 4.0)),
    ] {
        workload.threads = vec![threads];
        bench.compare(
            &format!("A derived `Ord` alone, {label}"),
            ours,
            &[(peer, target)],
            &workload,
        )?;
    }
    Ok(())
}
