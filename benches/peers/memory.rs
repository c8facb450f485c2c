//! Resident memory per key, each set in a fresh process.

use crate::batched::fill;
use crate::pool::Pool;
use crate::table::{Target, print_line};
use anyhow::{Context, Result, bail};
use perjoule_harness::Keys;
use std::process::Command;

pub fn compare(distribution: &str, size: u64) -> Result<()> {
    let measure = |structure: &str| -> Result<f64> {
        let request = ["--resident", structure, distribution, &size.to_string()].map(String::from);
        let output = Command::new(std::env::current_exe()?)
            .args(request)
            // Under `--huge-pages both`, a peer would pay for the unused rest of a page.
            .env_remove("GLIBC_TUNABLES")
            .output()?;
        let answer = String::from_utf8(output.stdout)?.trim().parse();
        answer.with_context(|| String::from_utf8_lossy(&output.stderr).into_owned())
    };
    let ours = measure("delta-set")?;
    let title = format!("Resident bytes per key, {size} {distribution} keys");
    for peer in ["bbtree", "bbtree with a pool"] {
        let figures = [ours, measure(peer)?].map(|bytes| format!("{bytes:.1} B"));
        print_line(
            &title,
            peer,
            figures,
            (ours, " B"),
            Target::at_most(16.0, 8.0),
        );
    }
    Ok(())
}

/// The child's side of [`compare`].
pub fn answer(request: &[String]) -> Result<()> {
    let [structure, distribution, size] = request else {
        bail!("expected a structure, a distribution and a size");
    };
    let keys = if distribution == "dense" {
        Keys::Dense
    } else {
        Keys::Sparse
    };
    let (size, before) = (size.parse()?, resident_bytes()?);
    let (ours, peer) = (
        perjoule_structures::DeltaSet::new(),
        bbtree::BBTreeMap::<u64, ()>::new(),
    );
    let pooled = bbtree::BBTreeMap::<u64, (), bbtree::Auto, _>::new_in(Pool::default());
    match structure.as_str() {
        "delta-set" => fill(keys, size, |key| ours.insert(key)),
        "bbtree with a pool" => fill(keys, size, |key| matches!(pooled.insert(key, ()), Ok(None))),
        _ => fill(keys, size, |key| matches!(peer.insert(key, ()), Ok(None))),
    }
    println!("{}", (resident_bytes()? - before) / size as f64);
    Ok(())
}

fn resident_bytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    let kibibytes = line
        .and_then(|line| line.split_whitespace().next())
        .context("no VmRSS")?;
    Ok(kibibytes.parse::<f64>()? * 1024.0)
}
