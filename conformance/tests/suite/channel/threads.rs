//! Threads that wait for each other. A lost wake-up shows as a test that runs out of patience.

use super::{CAPACITIES, PATIENCE, channel, with_every_access};
use crate::turn;
use perjoule_structures::channel::*;
use perjoule_testing::{Ledger, effort, seeded};
use rand::RngExt;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

/// Sends `items` by calls of every kind.
fn send_all<A: Access>(sender: &Sender<u64, A>, mut items: impl Iterator<Item = u64>, seed: u64) {
    let mut random = seeded(seed);
    while let Some(item) = items.next() {
        match random.random_range(0..40) {
            0 => {
                let mut batch = Vec::from_iter([item].into_iter().chain(items.by_ref().take(20)));
                assert!(sender.send_batch(&mut batch).is_ok() && batch.is_empty());
            }
            1..5 => (sender.try_send(item))
                .unwrap_or_else(|full| sender.send(full.into_inner()).unwrap()),
            5..9 => (sender.send_timeout(item, Duration::ZERO))
                .unwrap_or_else(|late| sender.send(late.into_inner()).unwrap()),
            _ => sender.send(item).unwrap(),
        }
    }
}

/// Receives by calls of every kind until the senders have gone.
fn receive_all<A: Access>(receiver: &Receiver<u64, A>, seed: u64) -> Vec<u64> {
    let (mut random, mut items) = (seeded(seed), Vec::new());
    loop {
        let start = Instant::now();
        let is_over = match random.random_range(0..20) {
            0 => receiver
                .recv_batch_timeout(&mut items, 30, PATIENCE)
                .is_err(),
            1 => (receiver
                .recv_timeout(Duration::ZERO)
                .map(|item| items.push(item)))
            .is_err_and(|error| error.is_disconnected()),
            _ => receiver
                .recv_timeout(PATIENCE)
                .map(|item| items.push(item))
                .is_err(),
        };
        assert!(start.elapsed() < PATIENCE, "a wake-up was lost");
        if is_over {
            return items;
        }
    }
}

/// Small channels switch threads for nearly every item.
fn items_for(capacity: Option<usize>) -> u64 {
    effort()
        * if capacity.is_some_and(|capacity| capacity < 100) {
            1500
        } else {
            60_000
        }
}

#[test]
fn one_senders_items_arrive_in_order() {
    fn check<S: Access, R: Access>(sender: Sender<u64, S>, receiver: Receiver<u64, R>) {
        let count = items_for(sender.capacity());
        thread::scope(|scope| {
            scope.spawn(move || send_all(&sender, 0..count, 1));
            assert!(receive_all(&receiver, 2).into_iter().eq(0..count));
        });
    }
    let _turn = turn();
    for capacity in CAPACITIES {
        with_every_access!(capacity, check);
    }
}

#[test]
fn many_senders_items_reach_many_receivers_once_and_in_order() {
    const SIDE: u64 = 4;
    let _turn = turn();
    for capacity in CAPACITIES {
        let ((sender, receiver), count) = (channel(capacity), items_for(capacity));
        let taken = thread::scope(|scope| {
            let receivers = Vec::from_iter((0..SIDE).map(|thread| {
                let sender = sender.clone();
                scope.spawn(move || {
                    send_all(&sender, (thread..count).step_by(SIDE as usize), thread)
                });
                let receiver =
                    (receiver.clone()).with_delay_budget(Duration::from_micros(thread % 2 * 200));
                scope.spawn(move || receive_all(&receiver, thread))
            }));
            drop(sender);
            Vec::from_iter(receivers.into_iter().map(|thread| thread.join().unwrap()))
        });
        for (items, from) in taken
            .iter()
            .flat_map(|items| (0..SIDE).map(move |from| (items, from)))
        {
            assert!(items.iter().filter(|&item| item % SIDE == from).is_sorted());
        }
        let mut all = taken.concat();
        all.sort_unstable();
        assert!(all.into_iter().eq(0..count), "{capacity:?}");
    }
}

/// Each burst is long enough for the sender to stop using barriers, and its end must still be heard.
#[test]
fn the_last_item_of_a_sole_senders_burst_is_received() {
    let _turn = turn();
    let ((sender, receiver), (answer, answers)) = (unbounded(), bounded(1));
    let (sender, receiver) = (sender.into_sole().unwrap(), receiver.into_sole().unwrap());
    let echo = thread::spawn(move || {
        receiver
            .iter()
            .filter(|&is_last| is_last)
            .try_for_each(|_| answer.send(()))
    });
    let mut random = seeded(3);
    for _ in 0..200 * effort() {
        (0..3000).for_each(|_| sender.send(false).unwrap());
        (0..random.random_range(0..400)).for_each(|_| std::hint::spin_loop());
        sender.send(true).unwrap();
        answers.recv_timeout(PATIENCE).unwrap();
    }
    drop(sender);
    echo.join().unwrap().unwrap();
}

#[test]
fn each_item_is_received_dropped_or_handed_back_when_the_receiver_leaves_midway() {
    let _turn = turn();
    for (capacity, round) in CAPACITIES
        .into_iter()
        .flat_map(|capacity| (0..20 * effort()).map(move |round| (capacity, round)))
    {
        let ((sender, receiver), ledger) = (channel(capacity), Arc::new(Ledger::default()));
        let send = || {
            let refused = |&number: &u64| {
                sender
                    .send(ledger.track(number))
                    .is_err_and(|back| back.0.number() == number)
            };
            (0..20_000).find(refused).unwrap_or(20_000)
        };
        let sent: u64 = thread::scope(|scope| {
            let senders = [(); 3].map(|()| scope.spawn(send));
            assert_eq!(
                receiver.into_iter().take(round as usize).count(),
                round as usize
            );
            senders
                .into_iter()
                .map(|thread| thread.join().unwrap())
                .sum()
        });
        assert!(
            (round..=round.saturating_add(capacity.unwrap_or(usize::MAX) as u64)).contains(&sent)
        );
        assert_eq!(ledger.alive(), 0);
    }
}

#[test]
fn disconnection_wakes_every_sleeper() {
    let _turn = turn();
    let ((sender, last_receiver), (last_sender, receiver)) = (bounded(2), bounded::<u8>(2));
    thread::scope(|scope| {
        let batch = scope.spawn(|| {
            let mut items = vec![1, 2, 3, 4];
            (sender.send_batch(&mut items), items)
        });
        while !sender.is_full() {
            thread::yield_now();
        }
        for _ in 0..3 {
            scope.spawn(|| assert_eq!(sender.send(9), Err(SendError(9))));
            scope.spawn(|| assert_eq!(receiver.recv(), Err(RecvError)));
        }
        thread::sleep(Duration::from_millis(10));
        drop((last_sender, last_receiver));
        assert_eq!(batch.join().unwrap(), (Err(SendError(())), vec![3, 4]));
    });
}

#[test]
fn a_rendezvous_takes_a_tried_item_only_for_a_waiting_receiver() {
    let _turn = turn();
    let (sender, receiver) = bounded(0);
    assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
    let waiting = thread::spawn(move || receiver.recv_timeout(PATIENCE));
    while sender.try_send(2).is_err_and(|error| error.is_full()) {
        thread::yield_now();
    }
    assert_eq!(waiting.join().unwrap(), Ok(2));
}

#[test]
fn a_thread_can_wait_in_the_destructor_of_a_thread_local() {
    let _turn = turn();
    let (sender, receiver) = bounded(0);
    let receiving = thread::spawn(move || {
        let slowly = receiver
            .iter()
            .inspect(|_| thread::sleep(Duration::from_millis(1)));
        slowly.count() as u64
    });
    let calls = perjoule_testing::now_and_as_threads_end(move |call| sender.send(call).unwrap());
    assert_eq!(receiving.join().unwrap(), calls);
}
