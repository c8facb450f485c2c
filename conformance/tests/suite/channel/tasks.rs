//! The async calls, polled by hand and by a thread.

use super::{CAPACITIES, PATIENCE, channel};
use crate::turn;
use perjoule_structures::channel::*;
use std::cell::Cell;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::Instant;

struct Alarm(AtomicBool, Thread);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
        self.1.unpark();
    }
}

/// A future that gets a new waker at each poll. Only the latest counts.
struct Task<F>(Pin<Box<F>>, Option<Arc<Alarm>>);

impl<F: Future + Send> Task<F> {
    fn new(future: F) -> Self {
        Self(Box::pin(future), None)
    }

    fn waiting(future: F) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending() && !task.is_woken());
        task
    }

    fn poll(&mut self) -> Poll<F::Output> {
        let alarm = Arc::new(Alarm(AtomicBool::new(false), thread::current()));
        let waker = Waker::from(Arc::clone(self.1.insert(alarm)));
        self.0.as_mut().poll(&mut Context::from_waker(&waker))
    }

    fn is_woken(&self) -> bool {
        self.1.as_ref().is_some_and(|alarm| alarm.0.load(SeqCst))
    }

    fn finish(mut self) -> F::Output {
        loop {
            if let Poll::Ready(output) = self.poll() {
                return output;
            }
            let start = Instant::now();
            while !self.is_woken() {
                assert!(start.elapsed() < PATIENCE, "a wake-up was lost");
                thread::park_timeout(PATIENCE);
            }
        }
    }
}

#[test]
fn tasks_and_threads_exchange_items_both_ways() {
    const COUNT: u32 = 1000;
    let _turn = turn();
    for capacity in CAPACITIES {
        // Items that are not `Sync` must leave the futures `Send`.
        let ((first, from_first), (second, from_second)) = (channel(capacity), channel(capacity));
        let source = async move {
            for item in 0..COUNT / 2 {
                first.send_async(Cell::new(item)).await.unwrap();
            }
            let mut rest = Vec::from_iter((COUNT / 2..COUNT).map(Cell::new));
            first.send_batch_async(&mut rest).await.unwrap();
        };
        let sink = async move {
            let mut items = Vec::new();
            while let Ok(item) = from_second.recv_async().await {
                items.push(item);
                let _ = from_second.recv_batch_async(&mut items, 3).await;
            }
            items
        };
        thread::spawn(move || Task::new(source).finish());
        thread::spawn(move || match second.into_sole() {
            Ok(sole) => from_first
                .into_sole()
                .unwrap()
                .iter()
                .try_for_each(|item| sole.send(item)),
            Err(shared) => from_first.iter().try_for_each(|item| shared.send(item)),
        });
        assert!(Task::new(sink).finish().iter().map(Cell::get).eq(0..COUNT));
    }
}

#[test]
fn a_cancelled_receive_loses_no_item_and_passes_its_wake_up_on() {
    let _turn = turn();
    let (sender, receiver) = unbounded();
    let [early, first, mut second] = [(); 3].map(|()| Task::waiting(receiver.recv_async()));
    assert!(second.poll().is_pending());
    drop(early);
    sender.send(1).unwrap();
    assert!(first.is_woken() && !second.is_woken());
    drop(first);
    assert!(second.is_woken());
    assert_eq!(second.poll(), Poll::Ready(Ok(1)));
}

#[test]
fn a_cancelled_send_sends_nothing_more_and_passes_its_wake_up_on() {
    let _turn = turn();
    let ((sender, receiver), mut batch) = (bounded(2), vec![1, 2, 3, 4]);
    let first = Task::waiting(sender.send_batch_async(&mut batch));
    let mut second = Task::waiting(sender.send_async(5));
    assert_eq!(receiver.recv(), Ok(1));
    assert!(first.is_woken() && !second.is_woken());
    drop(first);
    assert!(second.is_woken() && second.poll().is_ready());
    assert_eq!(batch, [3, 4]);
    assert!(receiver.try_iter().eq([2, 5]));
}

#[test]
fn a_cancelled_or_refused_offer_on_a_rendezvous_is_taken_back() {
    let _turn = turn();
    let ((sender, receiver), mut batch) = (bounded(0), vec![1, 2, 3]);
    let mut offer = Task::waiting(sender.send_batch_async(&mut batch));
    assert_eq!(receiver.try_recv(), Ok(1));
    assert!(offer.is_woken() && offer.poll().is_pending());
    drop(offer);
    assert_eq!(
        (batch, receiver.try_recv()),
        (vec![2, 3], Err(TryRecvError::Empty))
    );
    let offer = Task::waiting(sender.send_async(4));
    drop(receiver);
    assert!(offer.is_woken());
    assert_eq!(offer.finish(), Err(SendError(4)));
}

#[test]
fn a_waker_may_use_the_channel_that_wakes_it() {
    struct Resend(Sender<u8>);

    impl Wake for Resend {
        fn wake(self: Arc<Self>) {
            self.0.send(2).unwrap();
        }
    }

    let _turn = turn();
    let (sender, receiver) = unbounded();
    let waker = Waker::from(Arc::new(Resend(sender.clone())));
    let mut futures = [(); 2].map(|()| Box::pin(receiver.recv_async()));
    for future in &mut futures {
        assert!(
            future
                .as_mut()
                .poll(&mut Context::from_waker(&waker))
                .is_pending()
        );
    }
    sender.send(1).unwrap();
    assert!(receiver.try_iter().eq([1, 2, 2]));
}
