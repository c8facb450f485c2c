//! What each call returns, on one thread.

use super::{CAPACITIES, with_every_access};
use crate::{allocator, turn};
use perjoule_structures::channel::*;
use perjoule_testing::{Ledger, Tracked, seeded};
use rand::RngExt;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

fn follows_model<S: Access, R: Access>(sender: Sender<u64, S>, receiver: Receiver<u64, R>) {
    let capacity = sender.capacity().unwrap_or(usize::MAX);
    let (mut model, mut random, mut numbers) = (VecDeque::new(), seeded(2), 0..);
    for step in 0..3000 {
        let size = [0, 1, 5, 40, 2500][random.random_range(0..5)];
        let room = capacity - model.len();
        match (random.random_bool([0.65, 0.3][step / 100 % 2]), size) {
            (true, 1) => {
                let item = numbers.next().unwrap();
                let expected = if room > 0 {
                    Ok(())
                } else {
                    Err(TrySendError::Full(item))
                };
                assert_eq!(sender.try_send(item), expected);
                model.extend(expected.map(|()| item));
            }
            (true, _) => {
                let all = Vec::from_iter(numbers.by_ref().take(size));
                let (mut batch, (fitting, rest)) = (all.clone(), all.split_at(size.min(room)));
                assert_eq!(sender.try_send_batch(&mut batch).is_ok(), rest.is_empty());
                assert!(batch == rest);
                model.extend(fitting);
            }
            (false, 1) => assert_eq!(
                receiver.try_recv(),
                model.pop_front().ok_or(TryRecvError::Empty)
            ),
            (false, _) => {
                let (mut batch, count) = (vec![7], size.min(model.len()));
                let expected = if count == 0 && size > 0 {
                    Err(TryRecvError::Empty)
                } else {
                    Ok(count)
                };
                assert_eq!(receiver.try_recv_batch(&mut batch, size), expected);
                assert!(batch[0] == 7 && batch[1..] == Vec::from_iter(model.drain(..count)));
            }
        }
        let expected = (model.len(), model.is_empty(), model.len() == capacity);
        assert_eq!(
            (sender.len(), sender.is_empty(), sender.is_full()),
            expected
        );
        assert_eq!(
            (receiver.len(), receiver.is_empty(), receiver.is_full()),
            expected
        );
    }
    assert!(receiver.try_iter().eq(model));
}

#[test]
fn single_items_and_batches_follow_a_sequential_model() {
    let _turn = turn();
    for capacity in CAPACITIES.into_iter().chain([Some(usize::MAX)]) {
        with_every_access!(capacity, follows_model);
    }
}

#[test]
fn what_was_sent_outlives_the_senders() {
    fn check<S: Access, R: Access>(sender: Sender<u8, S>, receiver: Receiver<u8, R>) {
        sender.send_batch(&mut vec![1, 2, 3, 4]).unwrap();
        assert!(!receiver.is_disconnected());
        drop(sender);
        assert!(receiver.is_disconnected());
        assert_eq!((receiver.try_recv(), receiver.recv()), (Ok(1), Ok(2)));
        assert!(receiver.iter().eq([3, 4]));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
        assert_eq!(
            receiver.recv_timeout(Duration::MAX),
            Err(RecvTimeoutError::Disconnected)
        );
        assert_eq!(receiver.recv_batch(&mut Vec::new(), 9), Err(RecvError));
    }
    let _turn = turn();
    with_every_access!(Some(4), check);
}

#[test]
fn the_last_receiver_drops_what_waits_and_later_items_come_back() {
    fn check<S: Access, R: Access>(sender: Sender<Tracked, S>, receiver: Receiver<Tracked, R>) {
        let ledger = Arc::new(Ledger::default());
        (0..2000).for_each(|number| drop(sender.try_send(ledger.track(number))));
        assert_eq!(ledger.alive(), sender.len() as isize);
        drop(receiver);
        assert!(ledger.alive() == 0 && sender.is_disconnected());
        assert_eq!(
            sender.send(ledger.track(1)),
            Err(SendError(ledger.track(1)))
        );
        assert_eq!(
            sender.try_send(ledger.track(2)),
            Err(TrySendError::Disconnected(ledger.track(2)))
        );
        let late = sender.send_timeout(ledger.track(3), Duration::MAX);
        assert_eq!(late, Err(SendTimeoutError::Disconnected(ledger.track(3))));
        let mut batch = vec![ledger.track(4), ledger.track(5)];
        assert!(sender.send_batch(&mut batch).is_err() && batch.len() == 2);
    }
    let _turn = turn();
    for capacity in CAPACITIES {
        with_every_access!(capacity, check);
    }
}

#[test]
fn timed_calls_wait_their_time_and_hand_the_item_back() {
    fn check<S: Access, R: Access>(sender: Sender<u8, S>, receiver: Receiver<u8, R>) {
        let (start, time) = (Instant::now(), Duration::from_millis(3));
        assert_eq!(receiver.recv_timeout(time), Err(RecvTimeoutError::Timeout));
        assert_eq!(
            receiver.recv_batch_timeout(&mut Vec::new(), 2, time),
            Err(RecvTimeoutError::Timeout)
        );
        assert_eq!(
            receiver.recv_deadline(start),
            Err(RecvTimeoutError::Timeout)
        );
        while sender.try_send(0).is_ok() {}
        assert_eq!(
            sender.send_timeout(1, time),
            Err(SendTimeoutError::Timeout(1))
        );
        assert_eq!(
            sender.send_deadline(2, start),
            Err(SendTimeoutError::Timeout(2))
        );
        assert!(start.elapsed() >= 3 * time);
        // A time that has passed does not keep a call from what it can do at once.
        let waiting = std::iter::from_fn(|| receiver.recv_deadline(start).ok());
        assert_eq!(Some(waiting.count()), sender.capacity());
    }
    let _turn = turn();
    with_every_access!(Some(0), check);
    with_every_access!(Some(2), check);
}

#[test]
fn only_the_last_end_of_its_side_becomes_sole() {
    let _turn = turn();
    let (sender, receiver) = unbounded();
    let others = (sender.clone(), receiver.clone());
    assert!(sender.same_channel(&others.0) && !receiver.same_channel(&unbounded().1));
    let (sender, receiver) = (
        sender.into_sole().unwrap_err(),
        receiver.into_sole().unwrap_err(),
    );
    sender.send(1).unwrap();
    drop(others);
    let (sender, receiver) = (sender.into_sole().unwrap(), receiver.into_sole().unwrap());
    sender.send(2).unwrap();
    drop(sender);
    assert!(receiver.into_iter().eq([1, 2]));
    let (sender, receiver) = bounded::<u8>(0);
    assert!(sender.into_sole().is_err() && receiver.into_sole().is_err());
}

#[test]
fn a_bursts_memory_is_given_back_and_a_steady_flow_allocates_none() {
    let _turn = turn();
    let ((sender, receiver), before) = (unbounded(), allocator::live_bytes());
    let pass = |count: u64| {
        (0..count).for_each(|item| sender.send(item).unwrap());
        assert!(receiver.try_iter().eq(0..count));
        allocator::allocations_by_this_thread()
    };
    let warm = pass(500_000);
    assert!(allocator::live_bytes() - before < 1_500_000);
    assert_eq!([50_000; 5].map(pass), [warm; 5]);
}
