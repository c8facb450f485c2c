//! Queues and channels as one thread's way to send numbers to another.

use concurrent_queue::ConcurrentQueue;
use crossbeam_queue::{ArrayQueue, SegQueue};
use crossbeam_utils::{Backoff, CachePadded};
use perjoule_structures::BlockQueue;
use perjoule_structures::channel::{self, Shared, Sole};
use std::ops::Range;
use std::sync::{Arc, mpsc};
use std::time::Duration;

/// The size of the bounded ones, and the most that the others are let hold.
pub const CAPACITY: usize = 1 << 16;
pub const BATCH: usize = 32;

/// Sending and receiving both wait: a channel in its own way, and all queues by [`retry`].
pub trait Pipe {
    type In: Send;
    type Out: Send;

    fn open(is_bounded: bool) -> (Self::In, Self::Out);
    fn send(inlet: &mut Self::In, item: u64);
    fn receive(outlet: &mut Self::Out) -> u64;

    #[inline(always)]
    fn send_all(inlet: &mut Self::In, items: Range<u64>) {
        items.for_each(|item| Self::send(inlet, item));
    }

    #[inline(always)]
    fn receive_sum(outlet: &mut Self::Out, count: usize) -> u64 {
        (0..count).map(|_| Self::receive(outlet)).sum()
    }
}

#[inline(always)]
pub fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
    let backoff = Backoff::new();
    loop {
        match attempt() {
            Some(done) => return done,
            None => backoff.snooze(),
        }
    }
}

macro_rules! pipe {
    ($name:ident, $in:ty, $out:ty, |$is_bounded:pat_param| $open:expr, |$inlet:ident, $item:ident| $send:expr, |$outlet:ident| $receive:expr) => {
        pub struct $name;

        impl Pipe for $name {
            type In = $in;
            type Out = $out;

            fn open($is_bounded: bool) -> ($in, $out) {
                $open
            }

            #[inline(always)]
            fn send($inlet: &mut $in, $item: u64) {
                $send
            }

            #[inline(always)]
            fn receive($outlet: &mut $out) -> u64 {
                $receive
            }
        }
    };
}

type Both<Q> = Arc<CachePadded<Q>>;

fn both<Q>(queue: Q) -> (Both<Q>, Both<Q>) {
    let queue = Arc::new(CachePadded::new(queue));
    (Arc::clone(&queue), queue)
}

macro_rules! queue {
    ($name:ident, $queue:ty, |$is_bounded:pat_param| $new:expr, |$own:ident, $item:ident| $push:expr, $pop:expr) => {
        pipe!(
            $name,
            Both<$queue>,
            Both<$queue>,
            |$is_bounded| both($new),
            |$own, $item| retry(|| $push),
            |$own| retry(|| $pop)
        );
    };
}

queue!(
    Block,
    BlockQueue<u64>,
    |_| BlockQueue::new(),
    |queue, item| (queue.push(item), Some(())).1,
    queue.pop()
);
queue!(
    Seg,
    SegQueue<u64>,
    |_| SegQueue::new(),
    |queue, item| (queue.push(item), Some(())).1,
    queue.pop()
);
queue!(
    Array,
    ArrayQueue<u64>,
    |_| ArrayQueue::new(CAPACITY),
    |queue, item| queue.push(item).ok(),
    queue.pop()
);
queue!(
    Concurrent,
    ConcurrentQueue<u64>,
    |is_bounded| match is_bounded {
        true => ConcurrentQueue::bounded(CAPACITY),
        false => ConcurrentQueue::unbounded(),
    },
    |queue, item| queue.push(item).ok(),
    queue.pop().ok()
);

pipe!(
    Rtrb,
    rtrb::Producer<u64>,
    rtrb::Consumer<u64>,
    |_| rtrb::RingBuffer::new(CAPACITY),
    |producer, item| retry(|| producer.push(item).ok()),
    |consumer| retry(|| consumer.pop().ok())
);

macro_rules! channel {
    ($name:ident, $in:ty, $out:ty, |$is_bounded:pat_param| $open:expr) => {
        pipe!(
            $name,
            $in,
            $out,
            |$is_bounded| $open,
            |sender, item| sender.send(item).expect("the receiver stays to the end"),
            |receiver| receiver.recv().expect("the sender stays to the end")
        );
    };
}

macro_rules! bounded_or_not {
    ($module:ident, $is_bounded:ident) => {
        match $is_bounded {
            true => $module::bounded(CAPACITY),
            false => $module::unbounded(),
        }
    };
}

type Ends<A> = (channel::Sender<u64, A>, channel::Receiver<u64, A>);

fn sole((sender, receiver): Ends<Shared>) -> Ends<Sole> {
    let ends = sender.into_sole().ok().zip(receiver.into_sole().ok());
    ends.expect("a new channel has one end of each kind")
}

channel!(
    SharedEnds,
    channel::Sender<u64>,
    channel::Receiver<u64>,
    |is_bounded| bounded_or_not!(channel, is_bounded)
);
channel!(SoleEnds, channel::Sender<u64, Sole>, channel::Receiver<u64, Sole>, |is_bounded| sole(bounded_or_not!(channel, is_bounded)));
channel!(
    Crossbeam,
    crossbeam_channel::Sender<u64>,
    crossbeam_channel::Receiver<u64>,
    |is_bounded| bounded_or_not!(crossbeam_channel, is_bounded)
);
channel!(
    Kanal,
    kanal::Sender<u64>,
    kanal::Receiver<u64>,
    |is_bounded| bounded_or_not!(kanal, is_bounded)
);
channel!(Std, mpsc::Sender<u64>, mpsc::Receiver<u64>, |_| {
    mpsc::channel()
});
channel!(StdSync, mpsc::SyncSender<u64>, mpsc::Receiver<u64>, |_| {
    mpsc::sync_channel(CAPACITY)
});

fn with_budget((sender, receiver): Ends<Shared>, micros: u64) -> Ends<Shared> {
    (
        sender,
        receiver.with_delay_budget(Duration::from_micros(micros)),
    )
}

channel!(
    ShortBudget,
    channel::Sender<u64>,
    channel::Receiver<u64>,
    |_| with_budget(channel::unbounded(), 100)
);
channel!(
    LongBudget,
    channel::Sender<u64>,
    channel::Receiver<u64>,
    |_| with_budget(channel::unbounded(), 1000)
);

/// kanal counts the CPUs once, on the first thread that waits. If that were a pinned one, it
/// would never spin.
pub fn let_kanal_count_cpus() {
    let (_sender, receiver) = kanal::unbounded::<()>();
    let _ = receiver.recv_timeout(Duration::from_millis(10));
}

/// A `BlockQueue` whose runs of items go in batches.
pub struct Batched;

impl Pipe for Batched {
    type In = (Both<BlockQueue<u64>>, Vec<u64>);
    type Out = Self::In;

    fn open(_: bool) -> (Self::In, Self::Out) {
        let (inlet, outlet) = both(BlockQueue::new());
        // Each thread allocates its own buffer, so that they share no cache line.
        ((inlet, Vec::new()), (outlet, Vec::new()))
    }

    fn send((queue, _): &mut Self::In, item: u64) {
        queue.push(item);
    }

    fn receive((queue, _): &mut Self::Out) -> u64 {
        retry(|| queue.pop())
    }

    #[inline(always)]
    fn send_all((queue, batch): &mut Self::In, items: Range<u64>) {
        for first in items.clone().step_by(BATCH) {
            batch.extend(first..items.end.min(first + BATCH as u64));
            queue.push_batch(batch);
        }
    }

    #[inline(always)]
    fn receive_sum((queue, batch): &mut Self::Out, mut count: usize) -> u64 {
        let mut sum = 0;
        while count > 0 {
            count -=
                retry(|| Some(queue.pop_batch(batch, BATCH.min(count))).filter(|&taken| taken > 0));
            sum += batch.drain(..).sum::<u64>();
        }
        sum
    }
}
