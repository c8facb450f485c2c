//! Items that arrive at a fixed rate, and what they cost the consumer.

use crate::pipes::Pipe;
use crate::run::{Setup, Timing, histogram, nanoseconds_since, on_two_cpus};
use anyhow::{Result, ensure};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::time::{ClockId, clock_gettime};
use std::time::Instant;

/// Lets the consumer start, and fall asleep.
const LEAD_NS: f64 = 500_000.0;
const LEAST_ITEMS: usize = 50;

fn cpu_time_ns() -> i64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec * 1_000_000_000 + time.tv_nsec
}

/// Poisson arrivals. The mean is the consumer's CPU time, and latency counts from when an item was due.
pub fn fixed_load<P: Pipe>(setup: Setup) -> Result<Timing> {
    let count = LEAST_ITEMS.max((setup.rate * setup.duration.as_secs_f64()) as usize);
    let (mut random, mut due_ns) = (Xoshiro256PlusPlus::seed_from_u64(setup.seed), LEAD_NS);
    let schedule = Vec::from_iter((0..=count).map(|_| {
        due_ns -= (1.0 - random.random::<f64>()).ln() * 1e9 / setup.rate;
        due_ns as u64
    }));
    let ((inlet, outlet), mut latencies_ns) = (P::open(setup.is_bounded), histogram()?);
    let origin = Instant::now();
    let produce = || {
        let (mut inlet, start_ns) = (inlet, nanoseconds_since(origin));
        let dues = schedule.iter().map(|due_ns| start_ns + due_ns);
        let (mut now_ns, mut sending_ns) = (start_ns, 0);
        for due_ns in dues.clone() {
            while now_ns < due_ns {
                now_ns = nanoseconds_since(origin);
            }
            P::send(&mut inlet, due_ns);
            let before_ns = std::mem::replace(&mut now_ns, nanoseconds_since(origin));
            sending_ns += now_ns - before_ns;
        }
        (dues.skip(1).fold(0, u64::wrapping_add), sending_ns, inlet)
    };
    let consume = || {
        let (mut outlet, mut sum) = (outlet, 0_u64);
        P::receive(&mut outlet);
        let before_ns = cpu_time_ns();
        for item in 0..count {
            let due_ns = P::receive(&mut outlet);
            sum = sum.wrapping_add(due_ns);
            // At a high rate, reading the clock for every item would be much of the cost.
            if item % (1 + setup.rate as usize / 20_000) == 0 {
                latencies_ns.saturating_record(nanoseconds_since(origin).saturating_sub(due_ns));
            }
        }
        (sum, cpu_time_ns() - before_ns)
    };
    let ((sent, sending_ns, _), (received, cpu_ns)) = on_two_cpus(setup.cpus, produce, consume)?;
    ensure!(sent == received, "items were lost");
    let mean_ns = cpu_ns as f64 / count as f64;
    Ok(Timing {
        mean_ns,
        latencies_ns,
        send_ns: Some(sending_ns as f64 / schedule.len() as f64),
    })
}
