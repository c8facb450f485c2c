//! Producers send bids through a queue, and consumers keep them in an ordered map.

use perjoule_structures::{BlockQueue, DeltaMap};

const BIDS_PER_THREAD: u64 = 100_000;

fn main() {
    let (incoming, volume_by_price) = (BlockQueue::new(), DeltaMap::<u64, u64>::new());
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..BIDS_PER_THREAD).for_each(|bid| incoming.push(900 + bid % 100)));
            scope.spawn(|| {
                let prices = std::iter::repeat_with(|| incoming.pop()).flatten();
                for price in prices.take(BIDS_PER_THREAD as usize) {
                    let _ = volume_by_price.insert_if_absent(price, 0);
                    volume_by_price.update(&price, |volume| *volume += 1);
                }
            });
        }
    });
    for (price, volume) in volume_by_price.range(997..) {
        println!("{volume} bids at {price}");
    }
    assert_eq!(volume_by_price.last(), Some((999, 2000)));
}
