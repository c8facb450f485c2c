//! Threads that each push an item and pop one, in turn.

use crate::pipes::Pipe;
use crate::run::{Setup, Timing, histogram, nanoseconds_since, on_two_cpus, work};
use anyhow::{Result, ensure};
use hdrhistogram::Histogram;
use std::time::Instant;

/// One push and pop in this many is timed.
const STRETCH: u64 = 1021;

struct Share {
    start: Instant,
    end: Instant,
    stretches: u64,
    sum: u64,
    latencies_ns: Histogram<u64>,
}

#[inline(always)]
fn turn<P: Pipe>((inlet, outlet): &mut (P::In, P::Out), item: u64, work_steps: u64) -> u64 {
    work(work_steps);
    P::send(inlet, item);
    work(work_steps);
    P::receive(outlet)
}

fn alternate<P: Pipe>(setup: Setup, mut ends: (P::In, P::Out)) -> Result<Share> {
    let (mut latencies_ns, mut stretches, mut sum) = (histogram()?, 0, 0);
    let start = Instant::now();
    loop {
        for item in 1..STRETCH {
            sum += turn::<P>(&mut ends, item, setup.work_steps);
        }
        let before = Instant::now();
        sum += turn::<P>(&mut ends, 0, setup.work_steps);
        latencies_ns.saturating_record(nanoseconds_since(before));
        stretches += 1;
        if before - start >= setup.duration {
            let end = Instant::now();
            return Ok(Share {
                start,
                end,
                stretches,
                sum,
                latencies_ns,
            });
        }
    }
}

/// On one thread or two.
pub fn mixed<P: Pipe<In: Clone, Out: Clone>, const THREADS: usize>(setup: Setup) -> Result<Timing> {
    let ends = P::open(setup.is_bounded);
    let (own, theirs) = (ends.clone(), ends.clone());
    let (all, other) = on_two_cpus(
        setup.cpus,
        move || alternate::<P>(setup, own),
        move || (THREADS == 2).then(|| alternate::<P>(setup, theirs)),
    )?;
    let mut all = all?;
    if let Some(other) = other.transpose()? {
        (all.start, all.end) = (all.start.min(other.start), all.end.max(other.end));
        (all.stretches, all.sum) = (all.stretches + other.stretches, all.sum + other.sum);
        all.latencies_ns.add(other.latencies_ns)?;
    }
    ensure!(
        all.sum == all.stretches * (STRETCH * (STRETCH - 1) / 2),
        "items were lost"
    );
    Ok(Timing {
        mean_ns: (all.end - all.start).as_nanos() as f64 / (2 * STRETCH * all.stretches) as f64,
        latencies_ns: all.latencies_ns,
        send_ns: None,
    })
}
