//! The wake-up protocol. One side of a channel listens to a bell, and the other rings it.
//!
//! A listener raises a flag and then looks at the queue. A ringer changes the queue and reads
//! the flag. One of them must see the other, which takes a full barrier on both sides:
//!
//! - A shared end has one already, in taking its lock. It reads the flag under the lock, and
//!   the listener's look waits for an end that is locked.
//! - A sole end reads the flag by an atomic addition.
//! - After many of those in a row that found nobody, a sole end *hurries*: it reads the flag
//!   with no barrier, and so may miss one that is just being raised. The additions have told the
//!   listener so, which then sets an alarm to look again. A task has no alarm, so this is
//!   only for a side that has none: a sole end, or any without the feature `async`.

use super::sleeper::Sleeper;
use super::spin;
use crate::sync::atomic::Ordering::{Relaxed, SeqCst};
use crate::sync::{MODEL_CHECKING, Mutex, SyncWord, atomic};
use std::collections::VecDeque;
use std::ops::DerefMut;
use std::sync::PoisonError;

/// Some listener wants to hear of every change.
const WAITING: u64 = 1;
/// Some listener wants to hear only of a full or disconnected channel.
const NAPPING: u64 = 2;
/// The listeners' side has no ends left.
const GONE: u64 = 4;
/// No listener will be a task.
const THREADS: u64 = 8;
/// The bits from here on count a sole ringer's calls since it last found a listener waiting.
const CALM_CALL: u64 = 16;
const HURRIED: u64 = CALM_CALL * if MODEL_CHECKING { 1 } else { 1024 };

/// What a ringer knows of the listeners.
#[derive(Clone, Copy)]
pub(super) struct Flags(u64);

impl Flags {
    #[inline(always)]
    pub(super) fn is_waiting(self) -> bool {
        self.0 & WAITING != 0
    }

    #[inline(always)]
    pub(super) fn is_calm(self) -> bool {
        self.0 & (WAITING | GONE) == 0
    }

    #[inline(always)]
    pub(super) fn is_gone(self) -> bool {
        self.0 & GONE != 0
    }
}

pub(super) enum Listener {
    Thread(Sleeper),
    Napper(Sleeper),
    #[cfg(feature = "async")]
    Task(std::task::Waker),
}

impl Listener {
    fn wake(self) {
        match self {
            Self::Thread(sleeper) | Self::Napper(sleeper) => sleeper.wake(),
            #[cfg(feature = "async")]
            Self::Task(waker) => waker.wake(),
        }
    }
}

/// Listeners with their tickets, oldest first. None is woken or dropped under the lock, since a
/// waker is the user's code.
#[derive(Default)]
struct Lines {
    waiting: VecDeque<(u64, Listener)>,
    napping: VecDeque<(u64, Listener)>,
    tickets: u64,
}

impl Lines {
    fn with_flag(&mut self, flag: u64) -> &mut VecDeque<(u64, Listener)> {
        match flag {
            WAITING => &mut self.waiting,
            _ => &mut self.napping,
        }
    }
}

pub(super) struct Bell {
    flags: SyncWord,
    lines: Mutex<Lines>,
}

/// A place in a bell's line. If it is dropped after a ring, the ring goes to the next in line.
pub(super) struct Place<'a> {
    bell: &'a Bell,
    flag: u64,
    ticket: u64,
    /// The ringer is hurried, and may not have seen this listener.
    pub(super) may_be_missed: bool,
}

/// Loom orders sequentially consistent accesses only if there is such a fence between them.
#[inline(always)]
fn order_for_loom() {
    if MODEL_CHECKING {
        atomic::fence(SeqCst);
    }
}

impl Bell {
    pub(super) fn new() -> Self {
        let flags = if cfg!(feature = "async") { 0 } else { THREADS };
        let (flags, lines) = (SyncWord::new(flags), Mutex::new(Lines::default()));
        Self { flags, lines }
    }

    fn lines(&self) -> impl DerefMut<Target = Lines> {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A shared end must read these under its lock.
    #[inline(always)]
    pub(super) fn flags(&self) -> Flags {
        order_for_loom();
        Flags(self.flags.load(SeqCst))
    }

    /// Whether a sole end has nobody to tell of a change, and needs no barrier.
    #[inline(always)]
    pub(super) fn allows_hurry(&self) -> bool {
        std::sync::atomic::compiler_fence(SeqCst);
        self.flags.load(Relaxed) & !NAPPING == HURRIED | THREADS
    }

    /// The flags, for a sole end that has just changed the queue.
    #[inline(always)]
    pub(super) fn flags_after_sole_change(&self) -> Flags {
        match self.allows_hurry() {
            true => Flags(0),
            false => self.flags_after_barrier(),
        }
    }

    #[cold]
    #[inline(never)]
    fn flags_after_barrier(&self) -> Flags {
        let before = self.flags.load(Relaxed);
        let counts = before & (THREADS | HURRIED) == THREADS;
        let flags = Flags((self.flags).fetch_add(u64::from(counts) * CALM_CALL, SeqCst));
        if flags.is_waiting() && before & THREADS != 0 {
            self.flags.fetch_and(CALM_CALL - 1, SeqCst);
        }
        flags
    }

    pub(super) fn note_only_threads_listen(&self) {
        self.flags.fetch_or(THREADS, SeqCst);
    }

    pub(super) fn note_listeners_gone(&self) {
        self.flags.fetch_or(GONE, SeqCst);
        order_for_loom();
    }

    /// Joins the line. The caller must look at the queue after this, and before it sleeps.
    pub(super) fn listen(&self, listener: Listener) -> Place<'_> {
        let flag = match listener {
            Listener::Napper(_) => NAPPING,
            _ => WAITING,
        };
        let mut lines = self.lines();
        lines.tickets += 1;
        let ticket = lines.tickets;
        lines.with_flag(flag).push_back((ticket, listener));
        let may_be_missed = self.flags.fetch_or(flag, SeqCst) & HURRIED != 0;
        drop(lines);
        order_for_loom();
        Place {
            bell: self,
            flag,
            ticket,
            may_be_missed,
        }
    }

    /// Takes the listener that `choose` picks out of a line.
    fn remove(
        &self,
        flag: u64,
        choose: impl FnOnce(&VecDeque<(u64, Listener)>) -> Option<usize>,
    ) -> Option<(Listener, bool)> {
        let mut lines = self.lines();
        let line = lines.with_flag(flag);
        let (_, listener) = line.remove(choose(line)?)?;
        if line.is_empty() {
            self.flags.fetch_and(!flag, SeqCst);
        }
        Some((listener, line.is_empty()))
    }

    /// Wakes the oldest `most` of a line, but nobody who joins it after the first is woken.
    fn wake(&self, flag: u64, most: usize) {
        let mut last_ticket = None;
        for _ in 0..most {
            let oldest = self.remove(flag, |line| {
                let last = *last_ticket.get_or_insert(line.back()?.0);
                (line.front()?.0 <= last).then_some(0)
            });
            let Some((listener, was_last)) = oldest else {
                return;
            };
            listener.wake();
            if was_last {
                return;
            }
        }
    }

    /// Wakes one waiting listener for each of `changes` items or free places.
    #[cold]
    pub(super) fn ring(&self, changes: usize) {
        spin::note_wake_up();
        self.wake(WAITING, changes);
    }

    /// It may miss a nap that is just beginning, which then lasts its time.
    #[inline]
    pub(super) fn end_naps(&self) {
        if self.flags.load(Relaxed) & NAPPING != 0 {
            self.wake(NAPPING, usize::MAX);
        }
    }

    pub(super) fn wake_all(&self) {
        self.wake(WAITING, usize::MAX);
        self.wake(NAPPING, usize::MAX);
    }
}

impl Place<'_> {
    /// Whether it was still in line, and so has not been rung.
    fn step_out(&self) -> bool {
        let own = |line: &VecDeque<(u64, _)>| {
            (line.binary_search_by_key(&self.ticket, |(ticket, _)| *ticket)).ok()
        };
        self.bell.remove(self.flag, own).is_some()
    }

    /// Leaves the line. The caller must then look at the queue, which answers any ring.
    pub(super) fn leave_to_look(self) {
        std::mem::ManuallyDrop::new(self).step_out();
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        if !self.step_out() && self.flag == WAITING {
            self.bell.wake(WAITING, 1);
        }
    }
}
