//! The benchmarks against peers: the map's, and the queues', which is much quicker to build.

use crate::cargo::Cargo;
use anyhow::Result;

fn bench(package: &str, baseline: bool, arguments: &[String]) -> Result<()> {
    let mut cargo = Cargo::new(&["bench", "--package", package]);
    if !baseline {
        // bbtree picks its vector instructions when it is compiled.
        cargo = cargo.variant("native", "-C target-cpu=native");
    }
    cargo.passing(arguments).run()
}

/// With `queues` first, the other arguments are that benchmark's. With none at all, both run.
pub fn run(baseline: bool, arguments: &[String]) -> Result<()> {
    let maps = |arguments| bench("perjoule-benches", baseline, arguments);
    let queues = |arguments| bench("perjoule-queue-benches", baseline, arguments);
    match arguments {
        [] => maps(arguments).and_then(|()| queues(arguments)),
        [first, rest @ ..] if first == "queues" => queues(rest),
        _ => maps(arguments),
    }
}
