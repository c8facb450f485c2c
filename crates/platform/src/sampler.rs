//! Reading counters at known times: now, or again and again in the background.

use crate::Error;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// A reading that takes longer was probably interrupted.
const BRIEF: Duration = Duration::from_micros(500);
const TRIES: usize = 3;

/// A value, and when it was read.
pub(crate) struct Timed<T> {
    pub(crate) value: T,
    /// The middle of the time that reading took.
    pub(crate) at: Instant,
    pub(crate) took: Duration,
}

impl<T> Timed<T> {
    /// Reads again if that took long, since it is then unknown which moment the value is of.
    pub(crate) fn briefly(mut read: impl FnMut() -> T) -> Self {
        let mut attempt = || {
            let (start, value) = (Instant::now(), read());
            let took = start.elapsed();
            let at = start + took / 2;
            Self { value, at, took }
        };
        let mut best = attempt();
        for _ in 1..TRIES {
            if best.took > BRIEF {
                best = std::cmp::min_by_key(best, attempt(), |timed| timed.took);
            }
        }
        best
    }
}

/// A thread that does something at intervals, until this is dropped.
pub(crate) struct Sampler(Option<(Sender<()>, JoinHandle<()>)>);

impl Sampler {
    pub(crate) fn start(
        name: &str,
        period: Duration,
        mut sample: impl FnMut() + Send + 'static,
    ) -> Result<Self, Error> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name(name.into()).spawn(move || {
            while stopped.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
                sample();
            }
        });
        let thread = thread.map_err(|error| {
            let cause = format!("cannot start the sampling thread: {error}");
            Error::new(cause, "raise the limit on threads (ulimit -u)")
        })?;
        Ok(Self(Some((stop, thread))))
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

#[test]
fn an_interrupted_reading_is_taken_again() {
    let mut delays = [200, 0, 0].map(Duration::from_millis).into_iter();
    let start = Instant::now();
    let timed = Timed::briefly(|| delays.next().inspect(|&delay| thread::sleep(delay)));
    assert_eq!(timed.value, Some(Duration::ZERO));
    assert!(timed.at - start >= Duration::from_millis(200));
}
