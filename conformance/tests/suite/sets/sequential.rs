//! One thread's answers, stack and memory.

use super::Set;
use crate::allocator::live_bytes;
use perjoule_structures::reference::UpperBound;
use perjoule_testing::{effort, seeded};
use rand::RngExt;
use std::collections::BTreeSet;

pub fn follows_model<S: Set>(bound: UpperBound) {
    let (mut set, mut model, mut random) = (S::make(bound), BTreeSet::new(), seeded(1));
    // Keys straddle zero, so both ends of the range are in use.
    for (phase, range) in (0..3 * effort()).zip([4, 60, 3000].into_iter().cycle()) {
        for inserts in [0.8, 0.5, 0.03] {
            for _ in 0..range * 4 + 500 {
                let key = random.random_range(-range..range) as i64 as u64;
                assert_eq!(
                    set.contains(key),
                    model.contains(&key),
                    "{key} in phase {phase}"
                );
                match random.random_bool(inserts) {
                    true => assert_eq!(set.insert(key), model.insert(key)),
                    false => assert_eq!(set.remove(key), model.remove(&key)),
                }
            }
            assert!(set.audited_keys().iter().eq(&model));
        }
        assert!(
            std::mem::take(&mut model)
                .into_iter()
                .all(|key| set.remove(key))
        );
        assert!(set.audited_keys().is_empty() && !set.contains(0) && !set.contains(u64::MAX));
    }
}

/// An unbalanced tree becomes a list, which a recursive walk or drop would not survive.
pub fn takes_sorted_keys<S: Set>(is_balanced: bool) {
    let count = if is_balanced { 10_000 } else { 3000 };
    let check = move || {
        for flip in [0, u64::MAX] {
            let mut set = S::make(UpperBound::TINY);
            assert!((0..count).all(|key| set.insert(key ^ flip)));
            assert!(set.contains((count - 1) ^ flip) && !set.contains(count ^ flip));
            assert_eq!(set.audited_keys().len() as u64, count);
        }
    };
    let thread = std::thread::Builder::new()
        .stack_size(48 << 10)
        .spawn(check);
    thread.unwrap().join().unwrap();
}

fn settled_bytes() -> isize {
    (0..2000).for_each(|_| crossbeam_epoch::pin().flush());
    live_bytes()
}

pub fn gives_memory_back<S: Set>() {
    // A byte for each key that has left would exceed this.
    const TOLERATED: isize = 40_000;
    let mut set = S::make(UpperBound::MIN);
    let mut slide = |keys: std::ops::Range<u64>| {
        keys.for_each(|key| assert!(set.insert(key + 200) && set.remove(key) == (key >= 200)));
        assert_eq!(set.audited_keys().len(), 200);
        settled_bytes()
    };
    let (early, late) = (slide(0..5000), slide(5000..55_000));
    assert!(
        late - early < TOLERATED,
        "a sliding window: {early} then {late}"
    );

    let mut fill_and_empty = |round: u64| {
        let keys = || {
            (0..20_000_u64).map(|key| key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 8 | round << 56)
        };
        assert!(keys().all(|key| set.insert(key)) && keys().all(|key| set.remove(key)));
        assert_eq!(set.audited_keys().len(), 200);
        settled_bytes()
    };
    let before = if S::HAS_POOL { fill_and_empty(1) } else { late };
    let after = fill_and_empty(2);
    assert!(
        after - before < 2 * TOLERATED,
        "filled and emptied: {before} then {after}"
    );
}
