//! What each thread put in and took out, and the check that follows each run of a queue.

use super::ends::Outlet;
use super::tally::Tally;
use crate::ground::{Error, Result};
use crossbeam_utils::CachePadded;

/// An item is its producer's number, then in this many bits a number that rises with each item.
const SERIAL_BITS: u32 = 48;

#[inline(always)]
pub(super) fn item_of(producer: usize, serial: u64) -> u64 {
    (producer as u64) << SERIAL_BITS | serial
}

#[inline(always)]
pub(super) fn serial_of(item: u64) -> u64 {
    item & ((1 << SERIAL_BITS) - 1)
}

/// For the latest item received from each producer.
pub(super) fn none_received(threads: usize) -> Vec<CachePadded<u64>> {
    vec![CachePadded::new(0); threads]
}

#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    pub(super) pushed: Tally,
    pub(super) popped: Tally,
    out_of_order: bool,
}

impl Account {
    #[inline(always)]
    pub(super) fn receive(&mut self, item: u64, last_from: &mut [CachePadded<u64>]) {
        self.popped.record(item);
        if let Some(last) = last_from.get_mut((item >> SERIAL_BITS) as usize) {
            self.out_of_order |= item <= **last;
            **last = item;
        }
    }
}

/// Takes out what the threads left, showing it to `leftover`, and checks their accounts.
/// Returns how many items they took out themselves.
pub(super) fn audit(
    threads: Vec<(Account, Option<impl Outlet>)>,
    is_fifo: bool,
    mut leftover: impl FnMut(u64),
) -> Result<u64> {
    let mut accounts = Vec::from_iter(threads.iter().map(|thread| thread.0));
    let ops = accounts.iter().map(|account| account.popped.count).sum();
    let pushed: Tally = accounts.iter().map(|account| account.pushed).sum();
    let (mut drained, mut last_from) = (Account::default(), none_received(threads.len()));
    let outlets = threads.iter().filter_map(|thread| thread.1.as_ref());
    let leftovers = outlets.flat_map(|outlet| std::iter::from_fn(|| outlet.try_take()));
    for item in leftovers.take(pushed.count as usize + 1) {
        drained.receive(item, &mut last_from);
        leftover(item);
    }
    accounts.push(drained);
    let popped: Tally = accounts.iter().map(|account| account.popped).sum();
    if popped != pushed {
        let (pushed, popped) = (pushed.count, popped.count);
        let message = format!("items were lost or doubled: {pushed} went in and {popped} came out");
        return Err(Error::failed(message));
    }
    if is_fifo && accounts.iter().any(|account| account.out_of_order) {
        return Err(Error::failed("a producer's items came out of order"));
    }
    Ok(ops)
}
