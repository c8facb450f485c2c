//! Stops a thread at whatever instruction it has reached, by a signal whose handler waits.
//!
//! Not inside the allocator, though: lock-freedom is promised only as far as that has it.

use crate::allocator;
use perjoule_structures::Collection;
use std::os::unix::thread::JoinHandleExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

const IDLE: u8 = 0;
const ASKED: u8 = 1;
const STALLED: u8 = 2;
const RELEASED: u8 = 3;
static VICTIM: AtomicU8 = AtomicU8::new(IDLE);

const STALLS: usize = 150;
/// Enough to cross every structure's blocks and laps.
const ROUNDS_TO_GO_ON: u64 = 300;

extern "C" fn stall(_: libc::c_int) {
    if !allocator::is_inside() {
        VICTIM.store(STALLED, SeqCst);
        while VICTIM.load(SeqCst) == STALLED {
            // SAFETY: a system call without arguments.
            unsafe { libc::sched_yield() };
        }
    }
    VICTIM.store(IDLE, SeqCst);
}

/// Whether `condition` came true in time.
fn wait_for(patience: Duration, condition: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while !condition() && start.elapsed() < patience {
        thread::sleep(Duration::from_micros(50));
    }
    condition()
}

/// Whether a second thread kept completing operations during each of many stalls.
pub fn others_go_on<C: Collection<u64> + Send + 'static>(is_expected_to: bool) -> bool {
    // Patience costs nothing where they go on, and a busy machine must not fail the test.
    let patience = Duration::from_millis(if is_expected_to { 30_000 } else { 50 });
    // SAFETY: the handler uses only atomics and a system call.
    unsafe { libc::signal(libc::SIGUSR1, stall as *const () as libc::sighandler_t) };
    let shared = Arc::new((
        C::with_capacity(16),
        [0, 0].map(AtomicU64::new),
        AtomicBool::new(false),
    ));
    let [victim, other] = [0, 1].map(|number| {
        let shared = Arc::clone(&shared);
        thread::spawn(move || {
            let (collection, rounds, done) = &*shared;
            while !done.load(SeqCst) {
                if collection.try_push(0).is_ok() & collection.try_pop().is_some() {
                    rounds[number].fetch_add(1, SeqCst);
                }
            }
        })
    });
    let goes_on = |number: usize, patience| {
        let before = shared.1[number].load(SeqCst);
        wait_for(patience, || {
            shared.1[number].load(SeqCst) >= before + ROUNDS_TO_GO_ON
        })
    };
    let forever = Duration::MAX;
    goes_on(1, forever);
    let went_on = (0..STALLS).all(|_| {
        goes_on(0, forever);
        VICTIM.store(ASKED, SeqCst);
        // SAFETY: the thread is not joined yet.
        unsafe { libc::pthread_kill(victim.as_pthread_t(), libc::SIGUSR1) };
        wait_for(forever, || VICTIM.load(SeqCst) != ASKED);
        let went_on = goes_on(1, patience);
        let _ = VICTIM.compare_exchange(STALLED, RELEASED, SeqCst, SeqCst);
        wait_for(forever, || VICTIM.load(SeqCst) == IDLE);
        went_on
    });
    shared.2.store(true, SeqCst);
    [victim, other]
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    went_on
}
