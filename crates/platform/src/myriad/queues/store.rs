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

/// The head and the tail in registers, where a server keeps them for the whole run.
#[derive(Clone, Copy, Default)]
pub(super) struct Ends {
    head: u32,
    tail: u32,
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

    /// A lock's holder finds the ends in memory. Returns `false` if it is full.
    pub(super) async fn add_locked(self, core: &Core, word: u32) -> bool {
        let mut ends = self.load_ends(core).await;
        let is_added = self.add(core, &mut ends, word).await;
        if is_added {
            core.store(self.tail, ends.tail).await;
        }
        is_added
    }

    /// Returns [`NONE`] if it is empty.
    pub(super) async fn take_locked(self, core: &Core) -> u32 {
        let mut ends = self.load_ends(core).await;
        let word = self.first(core, ends).await;
        if word != NONE {
            self.advance(core, &mut ends).await;
            core.store(self.head, ends.head).await;
        }
        word
    }

    async fn load_ends(self, core: &Core) -> Ends {
        let (head, tail) = (core.load(self.head).await, core.load(self.tail).await);
        Ends { head, tail }
    }

    /// For the check after the run.
    pub(super) async fn save_ends(self, core: &Core, ends: Ends) {
        core.store(self.head, ends.head).await;
        core.store(self.tail, ends.tail).await;
    }

    /// Returns `false` if it is full.
    pub(super) async fn add(self, core: &Core, ends: &mut Ends, word: u32) -> bool {
        match self.layout {
            Layout::Ring { slots, capacity } => {
                if core.test(ends.tail - ends.head == capacity).await {
                    return false;
                }
                core.execute(&[IauXor], INDEXING_CYCLES).await;
                core.store(slots.plus(ends.tail % capacity), word).await;
                ends.tail += 1;
            }
            Layout::List => {
                match core.test(ends.head == NONE).await {
                    true => ends.head = word,
                    false => core.store(Address(ends.tail).plus(1), word).await,
                }
                ends.tail = word;
            }
        }
        true
    }

    /// The oldest word, or [`NONE`] if it is empty.
    pub(super) async fn first(self, core: &Core, ends: Ends) -> u32 {
        match self.layout {
            Layout::Ring { slots, capacity } => {
                if core.test(ends.head == ends.tail).await {
                    return NONE;
                }
                core.execute(&[IauXor], INDEXING_CYCLES).await;
                core.load(slots.plus(ends.head % capacity)).await
            }
            Layout::List => {
                core.test(ends.head == NONE).await;
                ends.head
            }
        }
    }

    /// Drops the oldest word, which must be there.
    pub(super) async fn advance(self, core: &Core, ends: &mut Ends) {
        ends.head = match self.layout {
            Layout::Ring { .. } => ends.head + 1,
            Layout::List => core.load(Address(ends.head).plus(1)).await,
        };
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
