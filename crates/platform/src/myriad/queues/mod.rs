//! The EXCESS report's queue experiment, as programs for the simulated chip.

mod client;
mod history;
mod server;
mod store;
mod variant;

pub use variant::Variant;

use super::{Address, Chip, Fault, Outcome, Parameters, SHAVES};
use client::{Access, Order};
use history::History;
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use server::{Channel, SERVER, serve_fifo, serve_mailboxes};
use std::cell::RefCell;
use std::fmt;
use store::{NONE, Store};

/// More would overflow a slice whatever the variant.
const MOST_OPERATIONS: usize = 1_000_000;

/// The report says only that the array of addresses takes room in a client's slice. This one is far
/// from the server.
const ARRAY_SLICE: usize = 2;

/// Who does what.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Roles {
    /// Every other client enqueues. The rest dequeue, and retry while the queue is empty.
    Dedicated,
    /// Each operation is an enqueue or a dequeue by the toss of a coin. A dequeue may find nothing.
    Random,
}

impl fmt::Display for Roles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// One run of a queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueueRun {
    /// The queue.
    pub variant: Variant,
    /// The SHAVEs that use it; a server comes on top.
    pub clients: usize,
    /// Who does what.
    pub roles: Roles,
    /// Enqueues and dequeues of all clients together; an even number.
    pub operations: usize,
    /// Fixes the coin.
    pub seed: u64,
    /// Whether to record a timeline.
    pub timeline: bool,
}

impl QueueRun {
    /// With the report's 20,000 operations.
    pub fn new(variant: Variant, clients: usize, roles: Roles) -> Self {
        Self {
            variant,
            clients,
            roles,
            operations: 20_000,
            seed: 1,
            timeline: false,
        }
    }

    /// Simulates it, and checks that it behaved as a FIFO queue and lost nothing.
    ///
    /// # Errors
    ///
    /// If the chip has no room for the clients or their elements, or the check fails.
    pub fn simulate(&self, parameters: Parameters) -> Result<Outcome, Fault> {
        self.check()?;
        let orders = Vec::from_iter((0..self.clients).map(|client| self.orders(client)));
        let items = orders
            .iter()
            .flatten()
            .filter(|&&order| order == Order::Enqueue)
            .count();
        let history = &RefCell::new(History::default());
        let mut chip = Chip::new(parameters);
        if self.timeline {
            chip.record_timeline();
        }
        let (store, accesses) = self.set_up(&mut chip, items)?;
        let is_served = matches!(accesses[0], Access::Served { .. });
        for ((number, access), orders) in self.shaves().zip(accesses).zip(&orders) {
            chip.start_shave(number, async move |shave| {
                access
                    .follow(&shave, orders, parameters.work_cycles, history)
                    .await
            })?;
        }
        let outcome = chip.run()?;
        let item_in = |word| {
            if is_served {
                outcome.read(Address(word)).unwrap_or(NONE)
            } else {
                word
            }
        };
        history.take().check(
            store
                .leftovers(&outcome, items + 1)
                .into_iter()
                .map(item_in),
        )?;
        Ok(outcome)
    }

    fn check(&self) -> Result<(), Fault> {
        let Self {
            variant,
            clients,
            operations,
            ..
        } = *self;
        let most = variant.most_clients();
        if !(2..=most).contains(&clients) {
            return Err(Fault::Misuse(format!(
                "{variant} runs with 2 to {most} client SHAVEs, not {clients}"
            )));
        }
        if !(2..=MOST_OPERATIONS).contains(&operations) || operations % 2 == 1 {
            return Err(Fault::Misuse(format!(
                "a run has an even number of operations from 2 to {MOST_OPERATIONS}, not {operations}"
            )));
        }
        Ok(())
    }

    /// The clients' numbers.
    fn shaves(&self) -> std::ops::Range<usize> {
        let first = if self.variant.has_shave_server() {
            SERVER + 1
        } else {
            0
        };
        first..first + self.clients
    }

    fn orders(&self, client: usize) -> Vec<Order> {
        let share = |total: usize, sharers: usize, rank: usize| (total + rank) / sharers;
        let (items, rank) = (self.operations / 2, client / 2);
        match self.roles {
            Roles::Dedicated if client.is_multiple_of(2) => {
                vec![Order::Enqueue; share(items, self.clients.div_ceil(2), rank)]
            }
            Roles::Dedicated => vec![Order::Dequeue; share(items, self.clients / 2, rank)],
            Roles::Random => {
                let mut coin = SplitMix64::seed_from_u64(self.seed.rotate_left(8) ^ client as u64);
                let toss = |_| {
                    if coin.next_u64() & 1 == 0 {
                        Order::Enqueue
                    } else {
                        Order::TryDequeue
                    }
                };
                (0..share(self.operations, self.clients, client))
                    .map(toss)
                    .collect()
            }
        }
    }

    /// Lays out the queue, starts its server, and says how each client gets at it.
    fn set_up(&self, chip: &mut Chip, items: usize) -> Result<(Store, Vec<Access>), Fault> {
        use Variant::*;
        let (store, element_words) = match self.variant {
            OneLock | TwoLocks => {
                let ring = Store::ring(chip, 0, items)?;
                let access = Access::Locked {
                    ring,
                    tail_mutex: 0,
                    head_mutex: usize::from(self.variant == TwoLocks),
                };
                return Ok((ring, vec![access; self.clients]));
            }
            LeonAddresses => (Store::ring(chip, SHAVES - 1, items)?, 1),
            AddressesBySharedVariable | AddressesByFifo => {
                (Store::ring(chip, ARRAY_SLICE, items)?, 1)
            }
            HeadTailBySharedVariable | HeadTailByFifo => (Store::list(chip, SERVER)?, 2),
        };
        let (served, clients) = (
            |channel| Access::Served {
                channel,
                element_words,
            },
            self.clients,
        );
        if matches!(self.variant, AddressesByFifo | HeadTailByFifo) {
            chip.start_shave(SERVER, async move |server| {
                serve_fifo(&server, store, clients).await
            })?;
            return Ok((store, vec![served(Channel::Fifo); clients]));
        }
        let mailboxes: Vec<_> = self
            .shaves()
            .map(|slice| chip.allocate(slice, 1))
            .collect::<Result<_, _>>()?;
        let accesses = mailboxes
            .iter()
            .map(|&mailbox| served(Channel::SharedVariable(mailbox)))
            .collect();
        match self.variant {
            LeonAddresses => chip
                .start_leon(async move |server| serve_mailboxes(&server, store, mailboxes).await)?,
            _ => chip.start_shave(SERVER, async move |server| {
                serve_mailboxes(&server, store, mailboxes).await
            })?,
        }
        Ok((store, accesses))
    }
}
