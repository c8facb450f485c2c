//! What every set of ours must do. Each check ends with the set's own invariants.

mod concurrent;
mod sequential;

use crate::turn;
use perjoule_structures::DeltaSet;
use perjoule_structures::reference::{self, ReferenceSet, Sizing, UpperBound};

pub trait Set: Sync + Send {
    const HAS_UPPER_BOUND: bool = false;
    /// Whether it keeps freed nodes for its own later use.
    const HAS_POOL: bool = false;
    fn make(bound: UpperBound) -> Self;
    fn insert(&self, key: u64) -> bool;
    fn remove(&self, key: u64) -> bool;
    fn contains(&self, key: u64) -> bool;
    fn audited_keys(&mut self) -> Vec<u64>;
}

struct Reference<T>(T);

impl<T: ReferenceSet> Set for Reference<T> {
    const HAS_UPPER_BOUND: bool = T::HAS_UPPER_BOUND;

    fn make(bound: UpperBound) -> Self {
        Self(T::with_sizing(Sizing::new(bound, 0)))
    }

    fn insert(&self, key: u64) -> bool {
        self.0.insert(key)
    }

    fn remove(&self, key: u64) -> bool {
        self.0.remove(key)
    }

    fn contains(&self, key: u64) -> bool {
        self.0.contains(key)
    }

    fn audited_keys(&mut self) -> Vec<u64> {
        self.0.audit().unwrap()
    }
}

impl Set for DeltaSet<u64> {
    const HAS_POOL: bool = true;

    fn make(_: UpperBound) -> Self {
        Self::new()
    }

    fn insert(&self, key: u64) -> bool {
        DeltaSet::insert(self, key)
    }

    fn remove(&self, key: u64) -> bool {
        DeltaSet::remove(self, &key)
    }

    fn contains(&self, key: u64) -> bool {
        DeltaSet::contains(self, &key)
    }

    fn audited_keys(&mut self) -> Vec<u64> {
        self.iter().collect()
    }
}

/// All of `bounds` if they matter to the set, and else one.
fn bounds<S: Set>(bounds: &[UpperBound]) -> impl Iterator<Item = UpperBound> {
    bounds
        .iter()
        .copied()
        .take(if S::HAS_UPPER_BOUND { bounds.len() } else { 1 })
}

macro_rules! suite_of {
    ($module:ident, $set:ty, $is_balanced:literal) => {
        #[allow(non_snake_case, reason = "named after its type")]
        mod $module {
            use super::*;

            #[test]
            fn follows_its_sequential_model_over_the_whole_key_range() {
                let _turn = turn();
                let all = [UpperBound::TINY, UpperBound::MIN, UpperBound::MAX];
                bounds::<$set>(&all).for_each(sequential::follows_model::<$set>);
            }

            #[test]
            fn takes_sorted_keys_on_a_small_stack() {
                let _turn = turn();
                sequential::takes_sorted_keys::<$set>($is_balanced);
            }

            #[test]
            fn works_in_the_destructor_of_a_thread_local() {
                let _turn = turn();
                concurrent::works_as_threads_end::<$set>();
            }

            #[test]
            fn gives_memory_back() {
                let _turn = turn();
                sequential::gives_memory_back::<$set>();
            }

            #[test]
            fn is_linearizable_on_2_to_16_threads() {
                let _turn = turn();
                assert!(concurrent::has_linearizable_histories::<$set>());
            }

            #[test]
            fn keeps_every_key_while_16_threads_grow_and_shrink_it() {
                let _turn = turn();
                let both = [UpperBound::TINY, UpperBound::MIN];
                bounds::<$set>(&both).for_each(concurrent::keeps_every_key::<$set>);
            }
        }
    };
}

macro_rules! suite {
    ($($tree:ident, $name:literal, $progress:ident, $bytes:literal, $is_balanced:literal, $source:literal;)*) => {
        $(suite_of!($tree, Reference<reference::$tree>, $is_balanced);)*
    };
}
perjoule_structures::__trees!(suite);
suite_of!(Tuned, DeltaSet<u64>, true);

#[test]
fn the_history_check_catches_a_set_that_looks_and_inserts_in_two_steps() {
    struct Racy(DeltaSet<u64>);

    impl Set for Racy {
        fn make(_: UpperBound) -> Self {
            Self(DeltaSet::new())
        }

        fn insert(&self, key: u64) -> bool {
            let was_absent = !self.contains(key);
            std::thread::yield_now();
            self.0.insert(key);
            was_absent
        }

        fn remove(&self, key: u64) -> bool {
            self.0.remove(&key)
        }

        fn contains(&self, key: u64) -> bool {
            self.0.contains(&key)
        }

        fn audited_keys(&mut self) -> Vec<u64> {
            self.0.audited_keys()
        }
    }

    let _turn = turn();
    assert!(!concurrent::has_linearizable_histories::<Racy>());
}
