//! What every queue, stack and bag must do, run on each of ours. Sets are in [`sets`],
//! and what only a channel does is in [`channel`].

mod allocator;
mod behaviour;
mod channel;
mod memory;
mod sets;
mod stall;

use perjoule_structures::Collection;
use perjoule_testing::keeps_order;

mod types {
    pub use crate::channel::BoundedChannel;
    pub use perjoule_structures::*;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Queue,
    Stack,
    Bag,
}

const BLOCKING: bool = false;
const LOCK_FREE: bool = true;

/// Tests take turns: each needs the cores, the epochs or the allocator's count to itself.
fn turn() -> std::sync::MutexGuard<'static, ()> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    TURN.lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

macro_rules! suite {
    ($($collection:ident, $name:literal, $kind:ident, $is_lock_free:ident, $source:literal;)*) => {$(
        #[allow(non_snake_case, reason = "named after its type")]
        mod $collection {
            use super::{Kind, behaviour, memory, stall, turn};
            type Subject<T> = super::types::$collection<T>;

            #[test]
            fn follows_its_sequential_model() {
                let _turn = turn();
                behaviour::follows_model(Kind::$kind, Subject::is_empty);
            }

            #[test]
            fn delivers_each_item_once_and_linearizably() {
                let _turn = turn();
                behaviour::delivers_once::<Subject<_>>(Kind::$kind);
                behaviour::has_linearizable_histories::<Subject<_>>(Kind::$kind);
            }

            #[test]
            fn owns_items_of_every_kind_and_drops_each_once() {
                let _turn = turn();
                behaviour::drops_once::<Subject<_>>();
                behaviour::carries::<Subject<_>, _>(|_| ());
                behaviour::carries::<Subject<_>, _>(|_| &7_u8);
                behaviour::carries::<Subject<_>, _>(|number| std::cell::Cell::new([number; 300]));
            }

            #[test]
            fn is_not_called_empty_while_it_has_items() {
                let _turn = turn();
                // The tree's documentation says that it may be.
                behaviour::is_not_empty_under_churn(Subject::is_empty, $name != "ed-tree");
            }

            #[test]
            fn works_in_the_destructor_of_a_thread_local() {
                let _turn = turn();
                behaviour::works_as_threads_end::<Subject<_>>();
            }

            #[test]
            fn memory_levels_off_as_items_and_threads_come_and_go() {
                let _turn = turn();
                memory::levels_off::<Subject<_>>();
            }

            #[test]
            fn a_stalled_thread_stops_others_only_if_it_is_called_blocking() {
                let _turn = turn();
                let went_on = stall::others_go_on::<Subject<_>>(super::$is_lock_free);
                assert!(went_on || !super::$is_lock_free, "{} is not lock-free", $name);
            }

            // If the type had either trait, there would be two candidates, and no way to choose.
            const _: fn() = || {
                let _ = <Subject<std::rc::Rc<u8>> as super::NeitherSendNorSync<_>>::holds;
            };
        }
    )*};
}
perjoule_structures::__collections!(suite, BoundedChannel, "channel", Queue, BLOCKING, "ours";);

trait NeitherSendNorSync<Candidate> {
    fn holds() {}
}
impl<T> NeitherSendNorSync<()> for T {}
impl<T: Send> NeitherSendNorSync<u8> for T {}
impl<T: Sync> NeitherSendNorSync<u16> for T {}

#[test]
fn the_stall_test_catches_a_lock() {
    struct Locked<T>(std::sync::Mutex<Vec<T>>);

    impl<T: Send> Collection<T> for Locked<T> {
        fn with_capacity(capacity: usize) -> Self {
            Self(Vec::with_capacity(capacity).into())
        }

        fn try_push(&self, item: T) -> Result<(), T> {
            self.0.lock().unwrap().push(item);
            Ok(())
        }

        fn try_pop(&self) -> Option<T> {
            self.0.lock().unwrap().pop()
        }
    }

    let _turn = turn();
    assert!(!stall::others_go_on::<Locked<_>>(BLOCKING));
}

#[test]
fn the_history_check_catches_a_wrong_order() {
    let _turn = turn();
    assert!(!keeps_order!(types::TreiberStack<_>, FIFO)(
        0,
        2,
        500,
        || ()
    ));
}

#[test]
fn a_block_queue_allocates_nothing_in_steady_state() {
    let _turn = turn();
    let (queue, mut batch) = (types::BlockQueue::new(), Vec::with_capacity(100));
    let mut cycle = || {
        (0..5000_u64).for_each(|item| queue.push(item));
        queue.pop_batch(&mut batch, 100);
        queue.push_batch(&mut batch);
        while queue.pop().is_some() {}
        allocator::allocations_by_this_thread()
    };
    let warm = (0..300).map(|_| cycle()).last();
    assert_eq!((0..300).map(|_| cycle()).last(), warm);
}
