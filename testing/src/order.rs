//! Sequential queues and stacks, for the linearizability checker.

use super::history::record;
use porcupine_rs::{CheckResult, Operation, check_operations_timeout};
use rand::RngExt;
use std::collections::VecDeque;
use std::time::Duration;

/// The order of a queue.
pub const FIFO: bool = true;
/// The order of a stack.
pub const LIFO: bool = false;
/// The capacity of the bounded collections under test.
pub const CAPACITY: usize = 3;

#[derive(Clone, Debug)]
enum Call {
    Push { item: u32, accepted: bool },
    Pop(Option<u32>),
}

#[derive(Clone)]
struct Sequential<const ORDER: bool>;

impl<const ORDER: bool> porcupine_rs::Model for Sequential<ORDER> {
    type State = VecDeque<u32>;
    type Op = Call;
    type Metadata = ();

    fn init() -> Self::State {
        VecDeque::new()
    }

    fn step(items: &Self::State, call: &Call) -> (bool, Self::State) {
        let mut items = items.clone();
        let explained = match *call {
            Call::Push {
                accepted: false, ..
            } => items.len() == CAPACITY,
            Call::Push { item, .. } => {
                items.push_back(item);
                true
            }
            Call::Pop(result) if ORDER == FIFO => items.pop_front() == result,
            Call::Pop(result) => items.pop_back() == result,
        };
        (explained, items)
    }
}

/// A collection's constructor, push and pop.
pub type Methods<C> = (
    fn(usize) -> C,
    fn(&C, u32) -> Result<(), u32>,
    fn(&C) -> Option<u32>,
);

/// [`is_kept`] for a type, as a function of the other arguments. `Collection` must be in scope.
#[macro_export]
macro_rules! keeps_order {
    ($collection:ty, $order:ident) => {
        (|seed, threads, calls, prepare| {
            $crate::order::is_kept::<$collection, { $crate::order::$order }>(
                (
                    Collection::with_capacity,
                    Collection::try_push,
                    Collection::try_pop,
                ),
                seed,
                threads,
                calls,
                prepare,
            )
        }) as fn(u64, u64, usize, fn()) -> bool
    };
}

/// Records random operations on a new `C`. Each thread first runs `prepare`.
pub fn is_kept<C: Sync, const ORDER: bool>(
    methods: Methods<C>,
    seed: u64,
    threads: u64,
    calls: usize,
    prepare: fn(),
) -> bool {
    // A rare history, with many calls preempted at once, takes the checker for ever. Another is
    // recorded, and gets more time in case the machine is slow.
    let mut verdicts = (1..=50).map(|attempt| {
        check_operations_timeout(
            &history::<C, ORDER>(methods, seed, threads, calls, prepare),
            Duration::from_millis(100) * attempt,
        )
    });
    verdicts
        .find(|verdict| *verdict != CheckResult::Unknown)
        .expect("no history could be decided")
        == CheckResult::Ok
}

fn history<C: Sync, const ORDER: bool>(
    (with_capacity, try_push, try_pop): Methods<C>,
    seed: u64,
    threads: u64,
    calls: usize,
    prepare: fn(),
) -> Vec<Operation<Sequential<ORDER>>> {
    let collection = with_capacity(CAPACITY);
    // More pops than pushes: the check is exponential in the collection's length.
    record(seed, threads, calls, |random| {
        prepare();
        if random.random_bool(0.6) {
            return Call::Pop(try_pop(&collection));
        }
        let item = random.random();
        let accepted = try_push(&collection, item).is_ok();
        Call::Push { item, accepted }
    })
}
