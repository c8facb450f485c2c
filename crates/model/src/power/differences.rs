//! The report's derivation of the three causes by differences between runs.

use crate::error::require_positive;
use crate::{FitError, Gigahertz, Setting, Watts};
use std::collections::BTreeMap;

/// The causes of power at one frequency, for a loop of register instructions.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivation {
    /// The frequency.
    pub frequency: Gigahertz,
    /// What one more thread adds.
    pub per_thread: Watts,
    /// What one more socket adds. `None` if all runs had the same number of sockets.
    pub per_socket: Option<Watts>,
    /// What is left, averaged over the runs. Without `per_socket`, it includes the active power.
    pub static_power: Watts,
}

/// Derives the causes at each frequency that has two thread counts on one socket count.
///
/// The report subtracts 14 threads from 16, and 8 on one socket from 10 on two. In
/// general, that is the two largest thread counts on the most sockets that have two, and
/// the two runs on either side of the first step in sockets. Noise can make any negative.
///
/// # Errors
///
/// If a measurement is not positive.
pub fn by_differences(samples: &[(Setting, Watts)]) -> Result<Vec<Derivation>, FitError> {
    let mut by_frequency: BTreeMap<u64, BTreeMap<(u32, u32), Vec<f64>>> = BTreeMap::new();
    for (index, (setting, watts)) in samples.iter().enumerate() {
        setting.validate(index)?;
        require_positive(index, "power", watts.0)?;
        let runs = by_frequency
            .entry(setting.frequency.0.to_bits())
            .or_default();
        runs.entry((setting.sockets, setting.threads))
            .or_default()
            .push(watts.0);
    }
    let derived = by_frequency.into_iter().filter_map(|(bits, runs)| {
        let run = |((sockets, threads), watts): ((u32, u32), Vec<f64>)| Run {
            sockets: sockets.into(),
            threads: threads.into(),
            watts: watts.iter().sum::<f64>() / watts.len() as f64,
        };
        derive(
            Gigahertz(f64::from_bits(bits)),
            &Vec::from_iter(runs.into_iter().map(run)),
        )
    });
    Ok(derived.collect())
}

struct Run {
    sockets: f64,
    threads: f64,
    watts: f64,
}

/// `runs` are ordered by sockets, then by threads.
fn derive(frequency: Gigahertz, runs: &[Run]) -> Option<Derivation> {
    let [fewer, more] = runs
        .array_windows()
        .rfind(|[a, b]| a.sockets == b.sockets)?;
    let per_thread = (more.watts - fewer.watts) / (more.threads - fewer.threads);
    let per_socket = runs
        .array_windows()
        .find(|[a, b]| a.sockets != b.sockets)
        .map(|[a, b]| {
            (b.watts - a.watts - per_thread * (b.threads - a.threads)) / (b.sockets - a.sockets)
        });
    let rest =
        |run: &Run| run.watts - run.sockets * per_socket.unwrap_or(0.0) - run.threads * per_thread;
    Some(Derivation {
        frequency,
        per_thread: Watts(per_thread),
        per_socket: per_socket.map(Watts),
        static_power: Watts(runs.iter().map(rest).sum::<f64>() / runs.len() as f64),
    })
}
