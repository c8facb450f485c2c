//! What a SHAVE that uses a queue does.

use super::history::{Call, History};
use super::server::{Channel, DEQUEUE, LEAVE};
use super::store::{NONE, Store};
use crate::myriad::Operation::IauXor;
use crate::myriad::{Address, Shave};
use std::cell::RefCell;

/// How a client gets at the queue.
#[derive(Clone, Copy)]
pub(super) enum Access {
    /// It copies items in and out itself, under the tail's and the head's mutex.
    Locked {
        ring: Store,
        tail_mutex: usize,
        head_mutex: usize,
    },
    /// Items stay in elements in their producer's slice, and the server orders the addresses.
    Served {
        channel: Channel,
        element_words: usize,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Enqueue,
    /// An empty queue is an answer.
    TryDequeue,
    /// It tries until it gets an item.
    Dequeue,
}

impl Access {
    async fn enqueue(self, shave: &Shave, item: u32) -> bool {
        match self {
            Self::Locked {
                ring, tail_mutex, ..
            } => {
                shave.lock(tail_mutex).await;
                let is_added = ring.add_locked(shave, item).await;
                shave.unlock(tail_mutex).await;
                is_added
            }
            Self::Served {
                channel,
                element_words,
            } => {
                let element = shave.allocate(element_words).await;
                for (offset, word) in (0..element_words as u32).zip([item, NONE]) {
                    shave.store(element.plus(offset), word).await;
                }
                channel.ask(shave, element.0 | DEQUEUE).await;
                true
            }
        }
    }

    async fn dequeue(self, shave: &Shave) -> u32 {
        match self {
            Self::Locked {
                ring, head_mutex, ..
            } => {
                shave.lock(head_mutex).await;
                let item = ring.take_locked(shave).await;
                shave.unlock(head_mutex).await;
                item
            }
            Self::Served {
                channel,
                element_words,
            } => match channel.ask(shave, DEQUEUE).await {
                NONE => NONE,
                // A linked element's dequeuer stays in its own slice; only the check needs the item.
                element if element_words > 1 => shave.peek(Address(element)),
                element => shave.load(Address(element)).await,
            },
        }
    }

    pub(super) async fn follow(
        self,
        shave: &Shave,
        orders: &[Order],
        work_cycles: u32,
        history: &RefCell<History>,
    ) {
        for (serial, &order) in (1..).zip(orders) {
            shave.execute(&[IauXor], work_cycles).await;
            loop {
                let start = shave.now();
                let (item, is_done) = match order {
                    Order::Enqueue => {
                        let item = (shave.number() as u32) << 24 | serial;
                        (item, self.enqueue(shave, item).await)
                    }
                    _ => {
                        let item = self.dequeue(shave).await;
                        (item, item != NONE || order == Order::TryDequeue)
                    }
                };
                let call = Call {
                    item,
                    start,
                    end: shave.now(),
                };
                match order {
                    Order::Enqueue => history
                        .borrow_mut()
                        .enqueues
                        .extend(is_done.then_some(call)),
                    _ => history.borrow_mut().dequeues.push(call),
                }
                if shave.test(is_done).await {
                    break;
                }
            }
        }
        if let Self::Served { channel, .. } = self {
            channel.ask(shave, LEAVE).await;
        }
    }
}
