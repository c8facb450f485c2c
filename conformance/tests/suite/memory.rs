//! Memory under churn.

use crate::allocator::live_bytes;
use perjoule_structures::Collection;
use perjoule_testing::on_threads;

/// A byte kept per item, or 200 per thread, would exceed this.
const TOLERATED_GROWTH: isize = 200_000;

/// One new thread fills and another drains, hundreds of times over.
pub fn levels_off<C: Collection<Box<u64>>>() {
    let collection = C::with_capacity(1000);
    let churn = |rounds| {
        for _ in 0..rounds {
            on_threads(1, |_| {
                assert!((0..500).all(|item| collection.try_push(Box::new(item)).is_ok()))
            });
            on_threads(1, |_| {
                assert_eq!(std::iter::from_fn(|| collection.try_pop()).count(), 500)
            });
        }
        live_bytes()
    };
    let (early, late) = (churn(100), churn(600));
    assert!(late - early < TOLERATED_GROWTH, "{early} then {late}");
}
