//! The set workload's timed loop, and the check that follows it.

use super::keys::{self, Keys, Random, below, scatter};
use super::tally::Tally;
use crate::ground::{Error, Result};
use crate::results::BlocksPerSearch;
use crate::stages::running::{GuardedSet, Run, Stop, Team};
use crossbeam_utils::CachePadded;
use perjoule_structures::reference::Sizing;
use rand::{Rng, SeedableRng};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Operations under one epoch guard, for the sets that have those.
const OPS_PER_GUARD: u64 = 512;
/// The most operations of a counted run that a thread takes at once. Threads take them as they
/// go, since with equal shares the slowest core would set the time.
const MOST_TAKEN: u64 = 4096;
/// Before a timed run, threads search for this share of its length, so that a short run does
/// not start with another structure's data in the caches.
const LEAD_IN_SHARE: f64 = 0.4;
const LONGEST_LEAD_IN: Duration = Duration::from_millis(20);
/// Look-ups whose answers are checked after each run.
const AUDITED_LOOKUPS: usize = 4096;

#[derive(Clone, Copy)]
pub(crate) struct SetRun {
    pub(super) keys: Keys,
    pub(super) size: u64,
    pub(super) ops: u64,
    /// If there is one, it ends the run in place of `ops`.
    pub(super) duration: Option<Duration>,
    pub(super) update_percent: u8,
    pub(super) seed: u64,
}

/// One set, kept from run to run.
pub(crate) trait SetDriver {
    fn fill(&mut self, keys: &[u64]);
    fn run(&mut self, run: &SetRun, team: &Team) -> Result<Run>;
    /// Audits all runs since the last check, and says how much memory a search now reads.
    fn check(&mut self) -> Result<[BlocksPerSearch; 2]>;
}

pub(crate) type NewSetDriver = fn(Sizing) -> Box<dyn SetDriver>;

pub(crate) fn new_set_driver<S: GuardedSet>(sizing: Sizing) -> Box<dyn SetDriver> {
    Box::new(Audited {
        set: S::new(sizing),
        account: Account::default(),
        unchecked: None,
    })
}

/// A set, and an account of what it must hold: what went in, less what came out.
struct Audited<S> {
    set: S,
    account: Account,
    /// The latest run, until it is checked.
    unchecked: Option<SetRun>,
}

#[derive(Clone, Copy, Default)]
struct Account {
    inserted: Tally,
    removed: Tally,
    found: u64,
    ops: u64,
}

impl<S: GuardedSet> SetDriver for Audited<S> {
    fn fill(&mut self, keys: &[u64]) {
        for chunk in keys.chunks(OPS_PER_GUARD as usize) {
            let guard = self.set.guard();
            for &key in chunk {
                self.set.insert(key, &guard);
                self.account.inserted.record(key);
            }
        }
    }

    fn run(&mut self, run: &SetRun, team: &Team) -> Result<Run> {
        let (threads, taken) = (team.size() as u64, CachePadded::new(AtomicU64::new(0)));
        let portion = (run.ops / threads / 32).clamp(1, MOST_TAKEN);
        let take = |stop: &Stop| match run.duration {
            Some(_) => {
                if stop.is_set() {
                    0
                } else {
                    OPS_PER_GUARD
                }
            }
            None => (run.ops.saturating_sub(taken.fetch_add(portion, Relaxed))).min(portion),
        };
        let prepare = |thread| {
            let mut worker = Worker::new(run, thread as u64, threads);
            let lead_in = run.duration.unwrap_or_default().mul_f64(LEAD_IN_SHARE);
            let end = Instant::now() + lead_in.min(LONGEST_LEAD_IN);
            let searches = worker.work(&self.set, 0, &|| {
                if Instant::now() < end {
                    OPS_PER_GUARD
                } else {
                    0
                }
            });
            std::hint::black_box(searches.found);
            worker
        };
        let (window, accounts) = team.run(run.duration, prepare, |worker, stop| {
            worker.work(&self.set, run.update_percent, &|| take(stop))
        })?;
        for account in &accounts {
            self.account.inserted = self.account.inserted + account.inserted;
            self.account.removed = self.account.removed + account.removed;
            std::hint::black_box(account.found);
        }
        self.unchecked = Some(*run);
        Ok(Run::new(
            window,
            accounts.iter().map(|account| account.ops).sum(),
        ))
    }

    fn check(&mut self) -> Result<[BlocksPerSearch; 2]> {
        let Some(run) = self.unchecked.take() else {
            return Ok(Default::default());
        };
        let audited = audited_keys(&run);
        self.audit(&audited)?;
        let footprints = audited
            .iter()
            .step_by(4)
            .map_while(|&key| self.set.footprint(key));
        Ok(BlocksPerSearch::means(&Vec::from_iter(footprints)))
    }
}

/// Evenly spaced keys, present or not, in ascending order.
fn audited_keys(run: &SetRun) -> Vec<u64> {
    let added = if run.keys == Keys::Ascending {
        run.ops / 100 * u64::from(run.update_percent)
    } else {
        0
    };
    let range = (2 * run.size + added).max(1);
    let stride = (range / AUDITED_LOOKUPS as u64).max(1);
    let key = |index| {
        if run.keys == Keys::Sparse {
            scatter(index)
        } else {
            index
        }
    };
    let indices = (1 + run.seed % stride..=range).step_by(stride as usize);
    let mut audited = Vec::from_iter(indices.map(key));
    audited.sort_unstable();
    audited
}

impl<S: GuardedSet> Audited<S> {
    fn audit(&mut self, audited: &[u64]) -> Result<()> {
        // The filter spares most keys the binary search.
        let mut filter = vec![false; 1 << 18];
        let bucket = |key: u64| (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 46) as usize;
        audited.iter().for_each(|&key| filter[bucket(key)] = true);

        let (mut held, mut expected) = (Tally::default(), Tally::default());
        let sound = self.set.audit(|key| {
            held.record(key);
            if filter[bucket(key)] && audited.binary_search(&key).is_ok() {
                expected.record(key);
            }
        });
        sound.map_err(Error::failed)?;
        let Account {
            inserted, removed, ..
        } = self.account;
        if held + removed != inserted {
            let (held, inserted, removed) = (held.count, inserted.count, removed.count);
            return Err(Error::failed(format!(
                "its keys do not balance: {inserted} went in and {removed} came out, but the \
                 {held} that it holds are not the rest"
            )));
        }
        let (mut found, guard) = (Tally::default(), self.set.guard());
        (audited.iter()).for_each(|&key| found.record_if(self.set.contains(key, &guard), key));
        if found != expected {
            let (found, expected) = (found.count, expected.count);
            return Err(Error::failed(format!(
                "look-ups found {found} of the audited keys, but not the {expected} that it holds"
            )));
        }
        Ok(())
    }
}

/// One thread's share of a run.
struct Worker {
    run: SetRun,
    thread: u64,
    threads: u64,
    random: Random,
    zipf_ring: Vec<u64>,
    /// How far the lead-in has gone round that.
    position: usize,
}

impl Worker {
    fn new(run: &SetRun, thread: u64, threads: u64) -> Self {
        let ops = run.duration.map_or(run.ops.div_ceil(threads), |_| u64::MAX);
        let mut random = Random::seed_from_u64(scatter(run.seed) ^ thread);
        let zipf_ring = match run.keys {
            Keys::Zipf => keys::zipf_ring(2 * run.size, ops, &mut random),
            _ => Vec::new(),
        };
        Self {
            run: *run,
            thread,
            threads,
            random,
            zipf_ring,
            position: 0,
        }
    }

    /// Makes as many operations as `take` gives, until that is none.
    fn work<S: GuardedSet>(
        &mut self,
        set: &S,
        update_percent: u8,
        take: &dyn Fn() -> u64,
    ) -> Account {
        let (range, threads) = ((2 * self.run.size).max(1), self.threads);
        let uniform = move |bits| below(range, bits) + 1;
        let ring = std::mem::take(&mut self.zipf_ring);
        let (mut position, mut next) = (self.position, self.run.size + 1 + self.thread);
        let job = (update_percent, take);
        let account = match self.run.keys {
            Keys::Dense => self.timed_loop(set, true, job, |bits, _| uniform(bits)),
            Keys::Sparse => self.timed_loop(set, true, job, |bits, _| scatter(uniform(bits))),
            Keys::Zipf => self.timed_loop(set, true, job, |_, _| {
                position = if position + 1 < ring.len() {
                    position + 1
                } else {
                    0
                };
                ring[position]
            }),
            Keys::Ascending => {
                self.timed_loop(set, false, job, |bits, is_update| match is_update {
                    true => {
                        next += threads;
                        next - threads
                    }
                    false => uniform(bits),
                })
            }
        };
        // Freed after the clock has stopped.
        (self.zipf_ring, self.position) = (ring, position);
        account
    }

    #[inline(never)]
    fn timed_loop<S: GuardedSet>(
        &mut self,
        set: &S,
        removes: bool,
        (update_percent, take): (u8, &dyn Fn() -> u64),
        mut key: impl FnMut(u64, bool) -> u64,
    ) -> Account {
        // One draw serves both: its low 16 bits pick the operation, its high bits the key.
        let updates = (u64::from(update_percent) << 16) / 100;
        let inserts = if removes { updates / 2 } else { updates };
        let updates = if removes { 2 * inserts } else { updates };
        let (mut random, mut account) = (self.random.clone(), Account::default());
        let mut remaining = take();
        while remaining > 0 {
            let (guard, batch) = (set.guard(), remaining.min(OPS_PER_GUARD));
            for _ in 0..batch {
                let bits = random.next_u64();
                let choice = bits & 0xffff;
                let key = key(bits, choice < updates);
                if choice >= updates {
                    account.found += u64::from(set.contains(key, &guard));
                } else if choice < inserts {
                    account.inserted.record_if(set.insert(key, &guard), key);
                } else {
                    account.removed.record_if(set.remove(key, &guard), key);
                }
            }
            account.ops += batch;
            remaining = if remaining > batch {
                remaining - batch
            } else {
                take()
            };
        }
        self.random = random;
        account
    }
}
