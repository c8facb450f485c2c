//! The microbenchmarks' timed loops.

use super::instructions::{self, BATCH, compare_and_swap};
use crate::ground::{Error, Result};
use crate::stages::running::{Run, Team};
use crossbeam_utils::CachePadded;
use std::hint::{black_box, spin_loop};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

const LINE_WORDS: usize = 8;

#[derive(Clone, Copy)]
pub(super) enum Kernel<'a> {
    Add,
    VectorAdd,
    Divide,
    Pause,
    /// Every thread goes round the same cache lines. An operation is an attempt.
    Cas {
        lines: usize,
    },
    /// Two threads pass one line back and forth. An operation is one pass.
    CasLatency,
    /// Each thread reads its own part of `array`. An operation is one line read.
    Traverse {
        array: &'a [u64],
        stride_bytes: usize,
        pauses: u32,
    },
}

/// Repeats `batch`, which returns its operations, on every thread until time is up.
fn repeat<S: Send + Default>(
    team: &Team,
    duration: Duration,
    prepare: impl Fn(usize) -> S + Sync,
    batch: impl Fn(&mut S) -> u64 + Sync,
) -> Result<(Run, Vec<S>)> {
    let (window, results) = team.run(Some(duration), prepare, |state, stop| {
        let (mut state, mut ops) = (std::mem::take(state), 0);
        while !stop.is_set() {
            ops += batch(&mut state);
        }
        (ops, state)
    })?;
    let (ops, states): (Vec<u64>, _) = results.into_iter().unzip();
    let ops = ops.iter().sum();
    Ok((Run::new(window, ops), states))
}

fn check(holds: bool, run: Run, failure: &str) -> Result<Run> {
    holds.then_some(run).ok_or_else(|| Error::failed(failure))
}

impl Kernel<'_> {
    pub(super) fn run(self, team: &Team, duration: Duration) -> Result<Run> {
        // Numbers with many bits set, which a divider cannot take a short cut on.
        const ODD: f64 = std::f64::consts::FRAC_PI_3;
        let arithmetic = |batch: fn(f64) -> f64| {
            let step = |value: &mut f64| {
                *value = batch(*value);
                BATCH
            };
            repeat(team, duration, |_| std::f64::consts::E, step).map(|(run, _)| run)
        };
        match self {
            Self::Add => arithmetic(|sum| {
                f64::from_bits(instructions::add(sum.to_bits(), 0x9e37_79b9_7f4a_7c15))
            }),
            Self::VectorAdd => arithmetic(|sum| instructions::vector_add(sum, ODD)),
            Self::Divide => arithmetic(|value| instructions::divide(value, ODD, ODD.recip())),
            Self::Pause => arithmetic(|value| {
                instructions::pause();
                value
            }),
            Self::Cas { lines } => contend(lines, team, duration),
            Self::CasLatency => ping_pong(team, duration),
            Self::Traverse {
                array,
                stride_bytes,
                pauses,
            } => traverse(array, stride_bytes / 8, pauses, team, duration),
        }
    }
}

fn contend(lines: usize, team: &Team, duration: Duration) -> Result<Run> {
    let cells = Vec::from_iter((0..lines).map(|_| CachePadded::new(AtomicU64::new(0))));
    let prepare = |_| (vec![CachePadded::new(0); lines], 0_u64);
    let (run, states) = repeat(team, duration, prepare, |(seen, successes)| {
        for (cell, seen) in cells.iter().zip(seen) {
            *successes += u64::from(compare_and_swap(cell, seen));
        }
        lines as u64
    })?;
    let counted: u64 = cells.iter().map(|cell| cell.load(Relaxed)).sum();
    check(
        counted == states.iter().map(|state| state.1).sum::<u64>(),
        run,
        "the counters and the successes differ",
    )
}

/// A thread only reads until its turn comes, so that the line moves once for each pass.
fn ping_pong(team: &Team, duration: Duration) -> Result<Run> {
    let ball = CachePadded::new(AtomicU64::new(0));
    let (run, _) = repeat(
        team,
        duration,
        |thread| thread as u64,
        |turn| {
            let passed = ball.load(Relaxed) == *turn
                && ball
                    .compare_exchange(*turn, *turn + 1, SeqCst, Relaxed)
                    .is_ok();
            *turn += 2 * u64::from(passed);
            passed.into()
        },
    )?;
    check(
        ball.load(Relaxed) == run.ops,
        run,
        "the counter and the passes differ",
    )
}

/// A thread's way through its part of the array.
#[derive(Default)]
struct Walk<'a> {
    part: &'a [u64],
    /// Each pass starts a line further on, so that a long stride too covers every
    /// line, and finds none still in the cache.
    pass_start: usize,
    position: usize,
    sum: u64,
}

impl Walk<'_> {
    #[inline(always)]
    fn step(&mut self, stride: usize) {
        self.sum += self.part[self.position];
        self.position += stride;
        if self.position >= self.part.len() {
            self.pass_start = (self.pass_start + LINE_WORDS) % stride.min(self.part.len());
            self.position = self.pass_start;
        }
    }
}

fn traverse(
    array: &[u64],
    stride: usize,
    pauses: u32,
    team: &Team,
    duration: Duration,
) -> Result<Run> {
    let share = array.len() / team.size() / LINE_WORDS * LINE_WORDS;
    let prepare = |thread| Walk {
        part: black_box(&array[thread * share..][..share]),
        ..Walk::default()
    };
    let reads = (BATCH / u64::from(pauses.max(1))).max(1);
    let (run, walks) = repeat(team, duration, prepare, |walk| {
        for _ in 0..reads {
            walk.step(stride);
            (0..pauses).for_each(|_| spin_loop());
        }
        reads
    })?;
    // Every word is 1.
    check(
        walks.iter().map(|walk| walk.sum).sum::<u64>() == run.ops,
        run,
        "the reads do not add up",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_stride_visits_every_line_before_any_twice() {
        let part = &[1; 2048];
        let mut walk = Walk {
            part,
            ..Walk::default()
        };
        let mut positions = Vec::from_iter((0..256).map(|_| (walk.position, walk.step(512)).0));
        assert_eq!(positions[..6], [0, 512, 1024, 1536, 8, 520]);
        positions.sort_unstable();
        assert!(positions.into_iter().eq((0..2048).step_by(8)));
    }
}
