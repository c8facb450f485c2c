//! The wake-up protocol under loom, to which a lost wake-up is a deadlock. No thread spins
//! here, a block has two items, and a sole end hurries after one calm call.
//!
//! Threads hand their ends back, since a disconnection would wake everybody.

use super::*;
use crate::model_check::Checked;
use loom::thread::spawn;
use std::time::Duration;

fn explore(preemptions: usize, test: impl Fn() + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(preemptions);
    model.max_branches = 20_000;
    model.check(test);
}

fn send<A: Access>(sender: &Sender<Checked, A>, number: u8) {
    sender.send(Checked::new(number)).unwrap();
}

fn recv<A: Access>(receiver: &Receiver<Checked, A>) -> Option<u8> {
    receiver.recv().ok().map(Checked::number)
}

fn pass<S: Access, R: Access>(
    count: u8,
    sender: Sender<Checked, S>,
    receiver: Receiver<Checked, R>,
) {
    let receiving = spawn(move || {
        (0..count).for_each(|number| assert_eq!(recv(&receiver), Some(number)));
        receiver
    });
    (0..count).for_each(|number| send(&sender, number));
    receiving.join().unwrap();
}

#[test]
fn shared_ends_wake_each_other() {
    for (capacity, count) in [(0, 2), (1, 2), (9, 3)] {
        explore(2, move || {
            let (sender, receiver) = bounded(capacity);
            pass(count, sender, receiver);
        });
    }
}

#[test]
fn a_sole_and_a_shared_end_wake_each_other() {
    explore(2, || {
        let (sender, receiver) = bounded(1);
        pass(2, sender.into_sole().unwrap(), receiver);
    });
    explore(2, || {
        let (sender, receiver) = bounded(1);
        pass(2, sender, receiver.into_sole().unwrap());
    });
}

#[test]
fn a_listener_that_a_hurried_end_misses_looks_again() {
    for capacity in [1, 9] {
        explore(2, move || {
            let (sender, receiver) = bounded(capacity);
            pass(
                3,
                sender.into_sole().unwrap(),
                receiver.into_sole().unwrap(),
            );
        });
    }
}

/// As in a build without the feature `async`.
#[test]
fn so_does_a_shared_one() {
    explore(2, || {
        let (sender, receiver) = unbounded();
        receiver.channel.items.note_only_threads_listen();
        pass(3, sender.into_sole().unwrap(), receiver);
    });
}

#[test]
fn a_receiver_with_a_budget_is_woken_once_its_nap_is_over() {
    explore(2, || {
        let (sender, receiver) = bounded(1);
        let receiver = receiver.with_delay_budget(Duration::MAX);
        receiver.budget.assume_traffic();
        pass(2, sender, receiver);
    });
}

#[test]
fn a_batch_wakes_a_receiver_for_each_item() {
    explore(1, || {
        let (sender, receiver) = unbounded();
        let receiving = [receiver.clone(), receiver].map(|own| spawn(move || (recv(&own), own)));
        sender
            .send_batch(&mut Vec::from([1, 2].map(Checked::new)))
            .unwrap();
        let [first, second] = receiving.map(|thread| thread.join().unwrap().0.unwrap());
        assert_eq!(first + second, 3);
    });
}

#[test]
fn the_last_sender_wakes_a_receiver_and_loses_it_no_item() {
    explore(3, || {
        let (sender, receiver) = unbounded();
        let receiving = spawn(move || [recv(&receiver), recv(&receiver)]);
        send(&sender, 1);
        drop(sender);
        assert_eq!(receiving.join().unwrap(), [Some(1), None]);
    });
}

#[test]
fn the_last_receiver_wakes_a_sender_and_leaves_no_item_behind() {
    fn check<A: Access>(sender: Sender<Arc<()>, A>, receiver: Receiver<Arc<()>>) {
        let (leaving, item) = (spawn(move || drop(receiver)), Arc::new(()));
        let is_sent = sender.send(item.clone()).is_ok();
        assert!(!is_sent || (sender.capacity() == Some(1) && sender.send(item.clone()).is_err()));
        leaving.join().unwrap();
        assert_eq!(Arc::strong_count(&item), 1);
    }
    for (capacity, is_sole) in [(0, false), (1, false), (1, true)] {
        explore(2, move || match bounded(capacity) {
            (sender, receiver) if is_sole => check(sender.into_sole().unwrap(), receiver),
            (sender, receiver) => check(sender, receiver),
        });
    }
}

#[test]
fn an_offer_that_times_out_is_received_or_handed_back() {
    explore(2, || {
        let (sender, receiver) = bounded(0);
        let receiving = spawn(move || recv(&receiver));
        let refused = sender.send_timeout(Checked::new(1), Duration::ZERO).err();
        drop(sender);
        let back = refused.map(|error| error.into_inner().number());
        assert_eq!(receiving.join().unwrap().xor(back), Some(1));
    });
}

#[cfg(feature = "async")]
#[test]
fn a_cancelled_task_does_not_take_a_threads_wake_up_with_it() {
    use std::task::{Context, Waker};
    explore(1, || {
        let (sender, receiver) = unbounded();
        let mut task = Box::pin(receiver.recv_async());
        assert!(
            task.as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
                .is_pending()
        );
        let other = receiver.clone();
        let receiving = spawn(move || recv(&other));
        let sending = spawn(move || (send(&sender, 1), sender));
        drop(task);
        assert_eq!(receiving.join().unwrap(), Some(1));
        sending.join().unwrap();
    });
}
