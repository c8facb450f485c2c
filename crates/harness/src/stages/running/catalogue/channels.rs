//! Channels: queues whose consumers wait in the channel's own way.

use super::{BLOCKING, Structure};
use crate::stages::running::{Channel, Inlet, Outlet};
use perjoule_structures::{Collection, channel};
use std::sync::Once;
use std::time::Duration;

pub(super) static CHANNELS: &[Structure] = &[
    Structure::channel::<Block>("block-channel").described(
        BLOCKING,
        "ours: a channel on block-queue, unbounded, with shared ends",
    ),
    Structure::channel::<Crossbeam>("crossbeam-channel")
        .described(BLOCKING, "peer: the crossbeam-channel crate, unbounded"),
    Structure::channel::<Kanal>("kanal").described(BLOCKING, "peer: the kanal crate, unbounded"),
];

/// For channels with the methods of std's. `$flatten` makes an `Option` of what `try_recv` found.
macro_rules! ends {
    ($module:ident, $flatten:expr) => {
        impl Inlet for $module::Sender<u64> {
            #[inline(always)]
            fn offer(&self, item: u64) -> Option<()> {
                self.send(item).ok()
            }
        }

        impl Outlet for $module::Receiver<u64> {
            #[inline(always)]
            fn take(&self, gives_up: impl Fn() -> bool) -> Option<u64> {
                if gives_up() { None } else { self.recv().ok() }
            }

            #[inline]
            fn try_take(&self) -> Option<u64> {
                self.try_recv().ok().and_then($flatten)
            }
        }
    };
}
ends!(channel, Some);
ends!(crossbeam_channel, Some);
ends!(kanal, |found| found);

struct Block;

impl Channel for Block {
    type Sender = channel::Sender<u64>;
    type Receiver = channel::Receiver<u64>;
    const HAS_DELAY_BUDGET: bool = true;

    fn open(delay_budget: Duration) -> (Self::Sender, Self::Receiver) {
        let (sender, receiver) = channel::unbounded();
        (sender, receiver.with_delay_budget(delay_budget))
    }
}

struct Crossbeam;

impl Channel for Crossbeam {
    type Sender = crossbeam_channel::Sender<u64>;
    type Receiver = crossbeam_channel::Receiver<u64>;

    fn open(_: Duration) -> (Self::Sender, Self::Receiver) {
        crossbeam_channel::unbounded()
    }
}

struct Kanal;

impl Channel for Kanal {
    type Sender = kanal::Sender<u64>;
    type Receiver = kanal::Receiver<u64>;

    fn open(_: Duration) -> (Self::Sender, Self::Receiver) {
        // kanal counts the CPUs once, on the first thread that waits. A pinned worker would find
        // one, and kanal would then never spin for its lock.
        static COUNT_CPUS: Once = Once::new();
        COUNT_CPUS.call_once(|| {
            let (_sender, receiver) = kanal::unbounded::<()>();
            let _ = receiver.recv_timeout(Duration::from_millis(10));
        });
        kanal::unbounded()
    }
}

/// A channel that is polled like any collection, as the Mandelbrot pipeline does.
pub(super) struct BothEnds<C: Channel>(C::Sender, C::Receiver);

impl<C: Channel> Collection<u64> for BothEnds<C> {
    fn with_capacity(_: usize) -> Self {
        let (sender, receiver) = C::open(Duration::ZERO);
        Self(sender, receiver)
    }

    #[inline]
    fn try_push(&self, item: u64) -> Result<(), u64> {
        self.0.offer(item).ok_or(item)
    }

    #[inline]
    fn try_pop(&self) -> Option<u64> {
        self.1.try_take()
    }
}
