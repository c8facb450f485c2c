//! Two threads under loom, which tries their interleavings and the stale reads that the
//! memory model allows. Run by `cargo xtask loom`.

use crate::{BlockQueue, Collection, TwoLockQueue, ValoisQueue};
use loom::cell::UnsafeCell;
use loom::thread;
use std::sync::Arc;

/// Runs `first` and `second` at once on what `set_up` made, then `check`.
///
/// Loom runs `first` to its end and works backwards from there. It finds no conflict
/// with a thread that has only read, so `first` must be a writer.
pub(crate) fn race<T: Send + Sync + 'static, A: 'static, B: Send + 'static>(
    set_up: fn() -> T,
    first: fn(&T) -> A,
    second: fn(&T) -> B,
    check: fn(&T, A, B),
) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(2);
    model.max_branches = 200_000;
    model.check(move || {
        // Loom's main thread has too small a stack for the tree.
        let big_stack = || thread::Builder::new().stack_size(1 << 15);
        let main = big_stack().spawn(move || {
            let shared = Arc::new(set_up());
            let theirs = Arc::clone(&shared);
            let other = big_stack().spawn(move || second(&theirs)).unwrap();
            let result = first(&shared);
            check(&shared, result, other.join().unwrap());
        });
        main.unwrap().join().unwrap();
    });
}

/// An item whose use fails the test unless its making happened before.
pub(crate) struct Checked(UnsafeCell<u8>);

impl Checked {
    pub(crate) fn new(number: u8) -> Self {
        Self(UnsafeCell::new(number))
    }

    pub(crate) fn number(self) -> u8 {
        // SAFETY: the item is owned here.
        self.0.with(|number| unsafe { *number })
    }
}

// SAFETY: all of loom's threads run on one.
unsafe impl Send for Checked {}

fn push(queue: &impl Collection<Checked>, number: u8) {
    assert!(queue.try_push(Checked::new(number)).is_ok());
}

fn pop(queue: &impl Collection<Checked>) -> Option<u8> {
    queue.try_pop().map(Checked::number)
}

/// With blocks of two, the pushes cross a block and reuse one.
fn items_come_out_once_and_in_order<Q: Collection<Checked> + Send + 'static>() {
    let holding_one = || {
        let queue = Q::with_capacity(0);
        (0..3).for_each(|number| push(&queue, number));
        assert_eq!([pop(&queue), pop(&queue)], [Some(0), Some(1)]);
        queue
    };
    race(
        holding_one,
        |queue| [3, 4].map(|number| push(queue, number)),
        |queue| [pop(queue), pop(queue)],
        |queue, _, popped| {
            assert!(
                popped
                    .into_iter()
                    .flatten()
                    .chain(std::iter::from_fn(|| pop(queue)))
                    .eq(2..=4)
            )
        },
    );
    race(
        holding_one,
        |queue| (push(queue, 3), pop(queue)).1,
        |queue| (push(queue, 4), pop(queue)).1,
        |queue, a, b| {
            let mut all = [a, b, pop(queue)];
            assert!(all[..2].contains(&Some(2)));
            all.sort();
            assert_eq!((all, pop(queue)), ([Some(2), Some(3), Some(4)], None));
        },
    );
}

#[test]
fn block_queue() {
    items_come_out_once_and_in_order::<BlockQueue<_>>();
}

#[test]
fn a_block_queues_batches_are_atomic() {
    let pop_all = |queue: &BlockQueue<Checked>| {
        let mut items = Vec::new();
        queue.pop_batch(&mut items, usize::MAX);
        Vec::from_iter(items.into_iter().map(Checked::number))
    };
    race(
        BlockQueue::new,
        |queue| [0..3, 3..5].map(|batch| queue.push_batch(&mut batch.map(Checked::new).collect())),
        pop_all,
        |queue, _, popped| {
            assert!([0, 3, 5].contains(&popped.len()));
            assert!(
                popped
                    .into_iter()
                    .chain(std::iter::from_fn(|| pop(queue)))
                    .eq(0..5)
            );
        },
    );
}

#[test]
fn two_lock_queue() {
    items_come_out_once_and_in_order::<TwoLockQueue<_>>();
}

#[test]
fn valois_reference_counts_balance() {
    let holding_one = || {
        let queue = ValoisQueue::new();
        push(&queue, 1);
        queue
    };
    race(holding_one, pop, pop, |queue, a, b| {
        assert_eq!((a.xor(b), pop(queue)), (Some(1), None));
        // The old dummy is free, once.
        assert_eq!(queue.free_nodes(), 1);
    });
}
