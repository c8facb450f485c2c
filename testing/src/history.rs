//! Records concurrent histories and checks them for linearizability.

use super::{Random, on_threads, seeded};
use porcupine_rs::{Model, Operation};
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

/// Runs `call` `calls` times on each of `threads` threads. It performs one
/// operation, and returns it with its result. Says whether `M` explains them all.
pub fn is_linearizable<M: Model>(
    seed: u64,
    threads: u64,
    calls: usize,
    call: impl Fn(&mut Random) -> M::Op + Sync,
) -> bool {
    porcupine_rs::check_operations(&record::<M>(seed, threads, calls, call))
}

/// The history that [`is_linearizable`] checks.
pub fn record<M: Model>(
    seed: u64,
    threads: u64,
    calls: usize,
    call: impl Fn(&mut Random) -> M::Op + Sync,
) -> Vec<Operation<M>> {
    let clock = AtomicI64::new(0);
    let histories = on_threads(threads, |thread| {
        let mut random = seeded(seed << 8 | thread);
        // Threads leave the barrier one by one; the first must not finish alone.
        clock.fetch_add(1, SeqCst);
        while clock.load(SeqCst) < threads as i64 {
            std::thread::yield_now();
        }
        let record = |_| {
            let call_time = clock.fetch_add(1, SeqCst);
            let op = call(&mut random);
            Operation::<M> {
                client_id: Some(thread as u32),
                call_time,
                return_time: clock.fetch_add(1, SeqCst),
                op,
                metadata: None,
            }
        };
        (0..calls).map(record).collect::<Vec<_>>()
    });
    histories.into_iter().flatten().collect()
}
