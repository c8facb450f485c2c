//! How often a waiting receiver wakes, with and without a delay budget.

use super::PATIENCE;
use crate::turn;
use perjoule_structures::channel::*;
use std::thread;
use std::time::{Duration, Instant};

/// How often this thread has gone to sleep.
fn sleeps() -> i64 {
    // SAFETY: zeros are a valid `rusage`, which the call only writes.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_nvcsw
    }
}

/// Sends `count` items with a pause after each.
fn trickle(sender: &Sender<u32>, count: u32) {
    for item in 0..count {
        sender.send(item).unwrap();
        thread::sleep(Duration::from_micros(200));
    }
}

#[test]
fn a_budget_gathers_items_and_disconnection_ends_the_nap() {
    let _turn = turn();
    let (sender, receiver) = unbounded();
    let receiver = receiver.with_delay_budget(Duration::MAX).clone();
    let before = sleeps();
    thread::spawn(move || trickle(&sender, 300));
    assert!(receiver.iter().eq(0..300));
    assert!(sleeps() - before < 30, "{} sleeps", sleeps() - before);
}

#[test]
fn a_full_channel_or_the_calls_own_time_ends_the_nap() {
    let _turn = turn();
    let (sender, receiver) = bounded(10);
    let (receiver, start) = (receiver.with_delay_budget(PATIENCE), Instant::now());
    thread::scope(|scope| {
        scope.spawn(|| trickle(&sender, 100));
        assert!(receiver.iter().take(80).eq(0..80));
        let hasty = std::iter::repeat_with(|| receiver.recv_timeout(Duration::from_millis(2)));
        assert!(hasty.flatten().take(20).eq(80..100));
    });
    assert!(start.elapsed() < PATIENCE);
}

#[test]
fn a_budget_that_would_gather_too_little_is_not_used() {
    let _turn = turn();
    let (sender, receiver) = unbounded();
    let receiver = receiver.with_delay_budget(Duration::from_millis(2));
    thread::spawn(move || {
        for item in 0..40 {
            thread::sleep(Duration::from_millis(4));
            sender.send(item).unwrap();
        }
    });
    let before = sleeps();
    assert!(receiver.iter().eq(0..40));
    // A nap before each would make eighty.
    assert!(sleeps() - before < 60, "{} sleeps", sleeps() - before);
}

#[test]
fn an_idle_receiver_sleeps_for_good_and_the_next_item_wakes_it() {
    fn check<S: Access>(sender: Sender<u32, S>, receiver: Receiver<u32, Sole>) {
        // A sole sender is hurried after these.
        (0..2000).for_each(|item| sender.send(item).unwrap());
        assert_eq!(receiver.try_iter().count(), 2000);
        let sending = thread::spawn(move || {
            for pause in [100, 0, 0, 0, 0, 0, 0, 0, 0, 100] {
                thread::sleep(Duration::from_micros(200 + 1000 * pause));
                sender.send(0).unwrap();
            }
            sender
        });
        let (before, start) = (sleeps(), Instant::now());
        (0..10).for_each(|_| assert_eq!(receiver.recv_timeout(PATIENCE), Ok(0)));
        // Naps that went on would be a hundred.
        assert!(sleeps() - before < 50 && start.elapsed() < PATIENCE);
        sending.join().unwrap();
    }
    let _turn = turn();
    let (sender, receiver) = unbounded();
    check(
        sender,
        receiver
            .with_delay_budget(Duration::from_millis(2))
            .into_sole()
            .unwrap(),
    );
    let (sender, receiver) = unbounded();
    check(sender.into_sole().unwrap(), receiver.into_sole().unwrap());
}
