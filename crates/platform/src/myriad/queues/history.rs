//! Checking a run: every item came out once, and in FIFO order across all clients.

use super::store::NONE;
use crate::myriad::Fault;
use std::collections::HashMap;

#[derive(Clone, Copy)]
pub(super) struct Call {
    pub(super) item: u32,
    pub(super) start: u64,
    pub(super) end: u64,
}

#[derive(Default)]
pub(super) struct History {
    pub(super) enqueues: Vec<Call>,
    /// With [`NONE`] where the queue was found empty.
    pub(super) dequeues: Vec<Call>,
}

impl History {
    /// `leftovers` count as dequeued in turn after the run.
    pub(super) fn check(mut self, leftovers: impl IntoIterator<Item = u32>) -> Result<(), Fault> {
        let wrong = |cause: &str| Err(Fault::WrongResult(cause.into()));
        let late = leftovers.into_iter().zip(u64::MAX / 2..);
        self.dequeues.extend(late.map(|(item, at)| Call {
            item,
            start: at,
            end: at,
        }));
        let (empties, taken): (Vec<Call>, Vec<Call>) =
            self.dequeues.iter().partition(|call| call.item == NONE);
        let exits = HashMap::<_, _>::from_iter(taken.iter().map(|call| (call.item, call)));
        if taken.len() != self.enqueues.len()
            || self
                .enqueues
                .iter()
                .any(|call| !exits.contains_key(&call.item))
        {
            return wrong("items were lost, doubled or made up");
        }
        self.enqueues.sort_by_key(|call| call.end);
        let latest_exits = Vec::from_iter(self.enqueues.iter().scan(0, |latest, call| {
            *latest = exits[&call.item].start.max(*latest);
            Some(*latest)
        }));
        // Whether some item was surely in the queue from before `start` until after `end`.
        let is_spanned = |start: u64, end: u64| {
            let earlier = self.enqueues.partition_point(|call| call.end < start);
            latest_exits[..earlier]
                .last()
                .is_some_and(|&exit| exit > end)
        };
        if self
            .enqueues
            .iter()
            .any(|call| is_spanned(call.start, exits[&call.item].end))
        {
            return wrong("an item overtook an earlier one");
        }
        match empties.iter().any(|call| is_spanned(call.start, call.end)) {
            true => wrong("it was found empty while it held an item"),
            false => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Items 1 and 2 go in during cycles 0 to 1 and `second` to 3.
    fn verdict(second: u64, dequeued: &[u32], leftovers: &[u32]) -> String {
        let enqueues = vec![
            Call {
                item: 1,
                start: 0,
                end: 1,
            },
            Call {
                item: 2,
                start: second,
                end: 3,
            },
        ];
        let dequeues = dequeued
            .iter()
            .zip(10..)
            .map(|(&item, at)| Call {
                item,
                start: at,
                end: at,
            })
            .collect();
        History { enqueues, dequeues }
            .check(leftovers.to_vec())
            .map_or_else(|fault| fault.to_string(), |()| "right".into())
    }

    #[test]
    fn only_what_a_queue_could_do_passes() {
        assert_eq!(verdict(2, &[1, 2, NONE], &[]), "right");
        assert_eq!(verdict(1, &[2], &[1]), "right");
        assert!(verdict(2, &[2], &[1]).contains("overtook"));
        assert!(verdict(2, &[], &[2, 1]).contains("overtook"));
        assert!(verdict(2, &[1, NONE, 2], &[]).contains("found empty"));
        for dequeued in [&[1][..], &[1, 1], &[1, 2, 2], &[1, 3]] {
            assert!(verdict(2, dequeued, &[]).contains("lost"));
        }
    }
}
