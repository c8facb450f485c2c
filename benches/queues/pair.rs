//! Two pinned threads that stream items, or send one there and back.

use crate::pipes::{CAPACITY, Pipe, retry};
use crate::run::{Setup, Timing, histogram, nanoseconds_since, on_two_cpus};
use anyhow::{Context, Result, ensure};
use crossbeam_utils::CachePadded;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// One item in this many of a stream is timed, and one in this many trips.
const STRETCH: usize = 4096;
const TRIPS: u64 = 61;
const END: u64 = u64::MAX;

/// Flat out, so an item's latency is mostly its time behind others.
pub fn stream<P: Pipe>(setup: Setup) -> Result<Timing> {
    const SUM: u64 = (STRETCH * (STRETCH - 1) / 2) as u64;
    let ((inlet, outlet), mut latencies_ns) = (P::open(setup.is_bounded), histogram()?);
    let (origin, received) = (Instant::now(), &CachePadded::new(AtomicUsize::new(0)));
    let produce = move || {
        let (mut inlet, start, mut sent) = (inlet, Instant::now(), 0);
        loop {
            if !setup.is_bounded {
                retry(|| (sent - received.load(Relaxed) < CAPACITY / STRETCH).then_some(()));
            }
            let now = Instant::now();
            if now - start >= setup.duration {
                P::send(&mut inlet, END);
                return (start, sent, inlet);
            }
            P::send(&mut inlet, (now - origin).as_nanos() as u64);
            P::send_all(&mut inlet, 0..STRETCH as u64);
            sent += 1;
        }
    };
    let consume = || {
        let (mut outlet, mut whole) = (outlet, 0);
        for stretch in 1.. {
            match P::receive(&mut outlet) {
                END => break,
                sent_at => latencies_ns
                    .saturating_record(nanoseconds_since(origin).saturating_sub(sent_at)),
            }
            whole += usize::from(P::receive_sum(&mut outlet, STRETCH) == SUM);
            received.store(stretch, Relaxed);
        }
        (Instant::now(), whole)
    };
    let ((start, sent, _), (end, whole)) = on_two_cpus(setup.cpus, produce, consume)?;
    ensure!(whole == sent, "items were lost or out of order");
    let mean_ns = (end - start).as_nanos() as f64 / (sent * (STRETCH + 1)) as f64;
    Ok(Timing {
        mean_ns,
        latencies_ns,
        send_ns: None,
    })
}

pub fn round_trip<P: Pipe>(setup: Setup) -> Result<Timing> {
    let ((ask, questions), (answer, answers)) =
        (P::open(setup.is_bounded), P::open(setup.is_bounded));
    let mut latencies_ns = histogram()?;
    let client = || {
        let (mut ask, mut answers, start) = (ask, answers, Instant::now());
        let (mut trips, mut right) = (0, 0);
        let mut trip = |item| {
            P::send(&mut ask, item);
            u64::from(P::receive(&mut answers) == item)
        };
        loop {
            right += (1..TRIPS).map(&mut trip).sum::<u64>();
            let before = Instant::now();
            right += trip(0);
            latencies_ns.saturating_record(nanoseconds_since(before));
            trips += TRIPS;
            if before - start >= setup.duration {
                let mean_ns = nanoseconds_since(start) as f64 / trips as f64;
                return (trip(END) + right == trips + 1).then_some(mean_ns);
            }
        }
    };
    let server = || {
        let (mut questions, mut answer, mut item) = (questions, answer, 0);
        while item != END {
            item = P::receive(&mut questions);
            P::send(&mut answer, item);
        }
        answer
    };
    let mean_ns = (on_two_cpus(setup.cpus, client, server)?.0).context("an answer was wrong")?;
    Ok(Timing {
        mean_ns,
        latencies_ns,
        send_ns: None,
    })
}
