//! The two sequential queues in CMX, which a lock or a server guards.

use crate::myriad::Operation::IauXor;
use crate::myriad::{Address, Chip, Core, Fault, Outcome};

/// Masking an index, and scaling it to an address.
const INDEXING_CYCLES: u32 = 2;

/// No item and no address is 0.
pub(super) const NONE: u32 = 0;

#[derive(Clone, Copy)]
pub(super) struct Store {
    head: Address,
    tail: Address,
    layout: Layout,
}

#[derive(Clone, Copy)]
enum Layout {
    /// A cyclic array. The head and tail count words taken and added.
    Ring { slots: Address, capacity: u32 },
    /// The head and tail point at elements, whose second word points at the next.
    List,
}

impl Store {
    pub(super) fn ring(chip: &mut Chip, slice: usize, capacity: usize) -> Result<Self, Fault> {
        let capacity = capacity.next_power_of_two();
        let slots = chip.allocate(slice, capacity)?;
        let layout = Layout::Ring {
            slots,
            capacity: capacity as u32,
        };
        Ok(Self {
            layout,
            ..Self::list(chip, slice)?
        })
    }

    pub(super) fn list(chip: &mut Chip, slice: usize) -> Result<Self, Fault> {
        let head = chip.allocate(slice, 2)?;
        Ok(Self {
            head,
            tail: head.plus(1),
            layout: Layout::List,
        })
    }

    /// Returns `false` if it is full.
    pub(super) async fn add(self, core: &Core, word: u32) -> bool {
        let tail = core.load(self.tail).await;
        match self.layout {
            Layout::Ring { slots, capacity } => {
                if core
                    .test(tail - core.load(self.head).await == capacity)
                    .await
                {
                    return false;
                }
                core.execute(&[IauXor], INDEXING_CYCLES).await;
                core.store(slots.plus(tail % capacity), word).await;
                core.store(self.tail, tail + 1).await;
            }
            Layout::List => {
                let link = if core.test(tail == NONE).await {
                    self.head
                } else {
                    Address(tail).plus(1)
                };
                core.store(link, word).await;
                core.store(self.tail, word).await;
            }
        }
        true
    }

    /// Returns [`NONE`] if it is empty.
    pub(super) async fn take(self, core: &Core) -> u32 {
        let head = core.load(self.head).await;
        match self.layout {
            Layout::Ring { slots, capacity } => {
                if core.test(head == core.load(self.tail).await).await {
                    return NONE;
                }
                core.execute(&[IauXor], INDEXING_CYCLES).await;
                let word = core.load(slots.plus(head % capacity)).await;
                core.store(self.head, head + 1).await;
                word
            }
            Layout::List => {
                if !core.test(head == NONE).await {
                    let next = core.load(Address(head).plus(1)).await;
                    core.store(self.head, next).await;
                    if core.test(next == NONE).await {
                        core.store(self.tail, NONE).await;
                    }
                }
                head
            }
        }
    }

    /// The words that a run left in it, oldest first.
    pub(super) fn leftovers(self, outcome: &Outcome, most: usize) -> Vec<u32> {
        let read = |address| outcome.read(address).unwrap_or(NONE);
        let (head, tail) = (read(self.head), read(self.tail));
        match self.layout {
            Layout::Ring { slots, capacity } => (head..tail)
                .take(most)
                .map(|count| read(slots.plus(count % capacity)))
                .collect(),
            Layout::List => {
                std::iter::successors(Some(head), |&element| Some(read(Address(element).plus(1))))
                    .take_while(|&element| element != NONE)
                    .take(most)
                    .collect()
            }
        }
    }
}
