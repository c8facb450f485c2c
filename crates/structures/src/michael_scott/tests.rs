use super::*;
use crate::testing::history::is_linearizable;
use crate::testing::{Ledger, effort, on_threads};
use rand::RngExt;
use std::collections::VecDeque;
use std::sync::Arc;

#[test]
fn a_push_stalled_before_moving_the_tail_holds_up_nobody() {
    let queue = MichaelScottQueue::new();
    let guard = &epoch::pin();
    let (tail, node) = queue.link(1, guard);
    on_threads(1, |_| {
        assert_eq!(queue.pop(), Some(1));
        queue.push(2);
    });
    queue.advance_tail(tail, node, guard);
    queue.link(3, guard);
    queue.push(4);
    assert!(std::iter::from_fn(|| queue.pop()).eq([2, 3, 4]));
}

#[test]
fn items_drop_once_whether_popped_or_left_behind() {
    let ledger = Arc::new(Ledger::default());
    let queue = MichaelScottQueue::new();
    on_threads(16, |_| {
        for number in 0..2000 {
            queue.push(ledger.track(number));
            if number % 4 != 0 {
                assert!(queue.pop().is_some());
            }
        }
    });
    assert_eq!(ledger.alive(), 16 * 500);
    drop(queue);
    assert_eq!(ledger.alive(), 0);
}

#[test]
fn references_and_zero_sized_items_pass_through() {
    let references = MichaelScottQueue::<&'static u8>::new();
    references.push(&7);
    assert_eq!((references.pop(), references.pop()), (Some(&7), None));
    let units = MichaelScottQueue::new();
    units.push(());
    assert_eq!((units.pop(), units.pop()), (Some(()), None));
}

#[derive(Clone, Debug)]
enum Call {
    Push(u32),
    Pop(Option<u32>),
}

#[derive(Clone)]
struct Fifo;

impl porcupine_rs::Model for Fifo {
    type State = VecDeque<u32>;
    type Op = Call;
    type Metadata = ();

    fn init() -> Self::State {
        VecDeque::new()
    }

    fn step(items: &Self::State, call: &Call) -> (bool, Self::State) {
        let mut items = items.clone();
        match *call {
            Call::Push(item) => items.push_back(item),
            Call::Pop(result) => return (items.pop_front() == result, items),
        }
        (true, items)
    }
}

#[test]
fn histories_are_linearizable() {
    for seed in 0..100 * effort() {
        let queue = MichaelScottQueue::new();
        // More pops than pushes: the check is exponential in the queue's length.
        assert!(is_linearizable::<Fifo>(seed, 4, 100, |random| {
            if random.random_bool(0.65) {
                return Call::Pop(queue.pop());
            }
            let item = random.random();
            queue.push(item);
            Call::Push(item)
        }));
    }
}
