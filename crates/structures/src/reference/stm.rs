//! A software transactional memory after TL2 (Dice, Shalev and Shavit, 2006).
//!
//! Each word belongs to a versioned lock, of its node or of a stripe. A transaction notes the
//! global clock, reads only words whose lock is no newer, and keeps its writes to itself. To
//! commit, it takes the locks of those, advances the clock, and checks its reads again. So even
//! a transaction that will abort sees a state that once existed.

use super::footprint::Trace;
use crate::sync::Waiter;
use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};

/// After these many aborts, a transaction keeps new writers from starting.
const PATIENCE: u32 = 12;
/// A larger log is not kept for the next transaction.
const KEPT_LOG_ENTRIES: usize = 4096;

/// The time of the last write, which is even; or an odd number that names its owner.
#[derive(Default)]
pub(super) struct VersionedLock(AtomicU64);

/// The transaction met another, and must start again.
pub(super) struct Abort;

#[derive(Default)]
pub(super) struct Stm {
    clock: CachePadded<AtomicU64>,
    has_starving: CachePadded<AtomicBool>,
}

pub(super) trait Reader<'a> {
    fn read(&mut self, lock: &'a VersionedLock, word: &'a AtomicU64) -> Result<u64, Abort>;
}

/// A transaction that only reads, and so needs no log.
pub(super) struct Snapshot<'t, T> {
    start: u64,
    pub(super) trace: &'t mut T,
}

#[inline(always)]
fn read_as_of(start: u64, lock: &VersionedLock, word: &AtomicU64) -> Result<u64, Abort> {
    let version = lock.0.load(Acquire);
    let value = word.load(Acquire);
    match version & 1 == 0 && version <= start && lock.0.load(Relaxed) == version {
        true => Ok(value),
        false => Err(Abort),
    }
}

impl<'a, T: Trace> Reader<'a> for Snapshot<'_, T> {
    #[inline(always)]
    fn read(&mut self, lock: &'a VersionedLock, word: &'a AtomicU64) -> Result<u64, Abort> {
        self.trace.aside(lock);
        self.trace.node(word);
        read_as_of(self.start, lock, word)
    }
}

/// Its pointers stand for the references that one [`Transaction`] was given.
#[derive(Default)]
struct Log {
    reads: Vec<*const VersionedLock>,
    writes: Vec<(*const VersionedLock, *const AtomicU64, u64)>,
    /// With the versions that they had.
    held: Vec<(*const VersionedLock, u64)>,
}

pub(super) struct Transaction<'a> {
    start: u64,
    /// A Bloom filter of the words written.
    written: u64,
    log: Log,
    /// Invariant, so that no reference in the log can be shorter than `'a`.
    words: PhantomData<Cell<&'a AtomicU64>>,
}

#[inline(always)]
fn filter_bit(word: &AtomicU64) -> u64 {
    1 << ((std::ptr::from_ref(word).addr() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58)
}

impl<'a> Reader<'a> for Transaction<'a> {
    #[inline(always)]
    fn read(&mut self, lock: &'a VersionedLock, word: &'a AtomicU64) -> Result<u64, Abort> {
        if self.written != 0
            && self.written & filter_bit(word) != 0
            && let Some(write) = self
                .log
                .writes
                .iter()
                .rfind(|write| std::ptr::eq(write.1, word))
        {
            return Ok(write.2);
        }
        if self.log.reads.last() != Some(&std::ptr::from_ref(lock)) {
            self.log.reads.push(lock);
        }
        read_as_of(self.start, lock, word)
    }
}

impl<'a> Transaction<'a> {
    #[inline]
    pub(super) fn write(&mut self, lock: &'a VersionedLock, word: &'a AtomicU64, value: u64) {
        self.written |= filter_bit(word);
        self.log.writes.push((lock, word, value));
    }

    fn commit(&mut self, clock: &AtomicU64) -> Result<(), Abort> {
        if self.log.writes.is_empty() {
            return Ok(());
        }
        let owner = std::ptr::from_ref(self).addr() as u64 | 1;
        let (
            start,
            Log {
                reads,
                writes,
                held,
            },
        ) = (self.start, &mut self.log);
        // SAFETY: the log holds only references that live for `'a`.
        let state = |lock: *const VersionedLock| unsafe { &(*lock).0 };
        let is_unchanged = |version: u64| version & 1 == 0 && version <= start;
        // Refusing a newer lock means that one which this transaction holds needs no check.
        let has_locks = writes.iter().all(|&(lock, ..)| {
            let version = state(lock).load(Relaxed);
            let is_taken = is_unchanged(version)
                && state(lock)
                    .compare_exchange(version, owner, SeqCst, Relaxed)
                    .is_ok();
            held.extend(is_taken.then_some((lock, version)));
            is_taken || version == owner
        });
        let now = has_locks
            .then(|| clock.fetch_add(2, AcqRel) + 2)
            .filter(|&now| {
                let is_valid = |version| version == owner || is_unchanged(version);
                now == start + 2 || reads.iter().all(|&lock| is_valid(state(lock).load(SeqCst)))
            });
        if now.is_some() {
            fence(Release);
            // SAFETY: as above.
            writes
                .iter()
                .for_each(|&(_, word, value)| unsafe { (*word).store(value, Release) });
        }
        held.drain(..)
            .for_each(|(lock, version)| state(lock).store(now.unwrap_or(version), Release));
        now.map(drop).ok_or(Abort)
    }
}

impl Stm {
    #[inline(always)]
    pub(super) fn read_only<T: Trace, R>(
        &self,
        trace: &mut T,
        mut body: impl FnMut(&mut Snapshot<T>) -> Result<R, Abort>,
    ) -> R {
        trace.aside(&*self.clock);
        self.retry(false, |start| body(&mut Snapshot { start, trace }))
    }

    /// Runs `body` until it commits. Its other effects happen once for each attempt.
    #[inline]
    pub(super) fn atomically<'a, R>(
        &self,
        mut body: impl FnMut(&mut Transaction<'a>) -> Result<R, Abort>,
    ) -> R {
        thread_local!(static SPARE: Cell<Log> = Cell::default());
        let log = SPARE.try_with(Cell::take).unwrap_or_default();
        let mut transaction = Transaction {
            start: 0,
            written: 0,
            log,
            words: PhantomData,
        };
        let result = self.retry(true, |start| {
            (transaction.start, transaction.written) = (start, 0);
            transaction.log.reads.clear();
            transaction.log.writes.clear();
            let result = body(&mut transaction)?;
            transaction.commit(&self.clock).map(|()| result)
        });
        let log = transaction.log;
        if log.reads.capacity().max(log.writes.capacity()) <= KEPT_LOG_ENTRIES {
            let _ = SPARE.try_with(|spare| spare.set(log));
        }
        result
    }

    #[inline(always)]
    fn retry<R>(&self, writes: bool, mut attempt: impl FnMut(u64) -> Result<R, Abort>) -> R {
        let (mut aborts, mut is_starving, mut waiter) = (0, false, Waiter::default());
        loop {
            if is_starving || !writes || !self.has_starving.load(Relaxed) {
                if let Ok(result) = attempt(self.clock.load(Acquire)) {
                    if is_starving {
                        self.has_starving.store(false, Relaxed);
                    }
                    return result;
                }
                aborts += 1;
                is_starving =
                    is_starving || aborts >= PATIENCE && !self.has_starving.swap(true, Relaxed);
            }
            waiter.wait();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use perjoule_testing::{on_threads, seeded};
    use rand::RngExt;

    #[test]
    fn transfers_keep_the_total_and_no_attempt_sees_another() {
        let stm = Stm::default();
        let locks: [VersionedLock; 3] = Default::default();
        let accounts = [100; 8].map(AtomicU64::new);
        let place = |index: usize| (&locks[index % 3], &accounts[index]);
        on_threads(8, |thread| {
            let mut random = seeded(thread);
            for round in 0..5000 {
                let [from, to] = [0; 2].map(|_| place(random.random_range(0..8)));
                stm.atomically(|transaction| {
                    let balance = transaction.read(from.0, from.1)?;
                    transaction.write(from.0, from.1, balance / 2);
                    if round % 64 == 0 {
                        std::thread::yield_now();
                    }
                    let sum = transaction.read(to.0, to.1)? + balance.div_ceil(2);
                    transaction.write(to.0, to.1, sum);
                    Ok(())
                });
                stm.read_only(&mut (), |snapshot| {
                    let balances = (0..8)
                        .map(place)
                        .map(|(lock, word)| snapshot.read(lock, word));
                    assert_eq!(balances.sum::<Result<u64, _>>()?, 800);
                    Ok(())
                });
            }
        });
    }
}
