//! How long a thread spins before it sleeps.
//!
//! Spinning pays when the wait is for an answer, and is wasted on items that come at their own
//! pace. So it depends on what the thread has done since its last wait, on any channel.

use crate::sync::MODEL_CHECKING;
use std::cell::Cell;
use std::time::{Duration, Instant};

/// Tries by a thread that has sent nothing: enough to bridge the gaps in a stream.
const BRIEF_TRIES: u32 = 4;
/// After this many such spins in vain, only one wait in as many begins with one.
const VAIN_SPINS: u8 = 8;
/// For an answer from a thread that is running.
const FOR_AN_ANSWER: Duration = Duration::from_micros(2);
/// For one from a thread that was asleep. Without this, two threads that have once missed each
/// other would each fall asleep while the other wakes, for ever.
const FOR_A_SLEEPER: Duration = Duration::from_micros(50);
/// This many prompt answers in a row show that waiting for a sleeper was worth it.
const CONVERSATION: u32 = 16;
/// Until then such waits become rarer, down to one chance in this many.
const MOST_CHANCES_SKIPPED: u32 = 512;

struct Habits {
    has_sent: Cell<bool>,
    has_woken: Cell<bool>,
    waits_without_luck: Cell<u8>,
    prompt_answers: Cell<u32>,
    chances_to_skip: Cell<u32>,
    chances_skipped: Cell<u32>,
}

thread_local! {
    // With no destructor, it can be used in those of other thread-locals.
    static HABITS: Habits = const {
        Habits {
            has_sent: Cell::new(false),
            has_woken: Cell::new(false),
            waits_without_luck: Cell::new(0),
            prompt_answers: Cell::new(0),
            chances_to_skip: Cell::new(0),
            chances_skipped: Cell::new(0),
        }
    };
}

#[inline(always)]
pub(super) fn note_send() {
    // A store for each item would fill the store buffer sooner.
    if !HABITS.with(|habits| habits.has_sent.get()) {
        HABITS.with(|habits| habits.has_sent.set(true));
    }
}

pub(super) fn note_wake_up() {
    HABITS.with(|habits| habits.has_woken.set(true));
}

impl Habits {
    /// How long to spin beyond the brief tries.
    fn patience(&self) -> Option<Duration> {
        let (has_sent, has_woken) = (self.has_sent.take(), self.has_woken.take());
        if has_sent && has_woken {
            let (skipped, to_skip) = (self.chances_skipped.get(), self.chances_to_skip.get());
            if skipped >= to_skip {
                self.chances_skipped.set(0);
                (self.chances_to_skip).set(MOST_CHANCES_SKIPPED.min(2 * to_skip + 1));
                self.prompt_answers.set(0);
                return Some(FOR_A_SLEEPER);
            }
            self.chances_skipped.set(skipped + 1);
        }
        has_sent.then_some(FOR_AN_ANSWER)
    }

    fn brief_tries(&self) -> u32 {
        let waits = self.waits_without_luck.get();
        self.waits_without_luck.set(if waits + 1 == 2 * VAIN_SPINS {
            VAIN_SPINS
        } else {
            waits + 1
        });
        if waits <= VAIN_SPINS { BRIEF_TRIES } else { 0 }
    }

    fn note_answer(&self, is_prompt: bool) {
        let in_a_row = if is_prompt {
            self.prompt_answers.get() + 1
        } else {
            0
        };
        self.prompt_answers.set(in_a_row.min(CONVERSATION));
        if in_a_row >= CONVERSATION {
            self.chances_to_skip.set(0);
        }
    }
}

/// Repeats `attempt` for as long as that is likely to cost less than sleeping.
#[inline(always)]
pub(super) fn spin<R>(
    deadline: Option<Instant>,
    mut attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    if MODEL_CHECKING {
        return None;
    }
    let (patience, mut end) = (HABITS.with(Habits::patience), None);
    let mut tries = HABITS.with(Habits::brief_tries);
    let outcome = loop {
        let outcome = (0..tries).find_map(|_| {
            std::hint::spin_loop();
            attempt()
        });
        let (None, Some(patience)) = (&outcome, patience) else {
            break outcome;
        };
        let now = Instant::now();
        if now >= *end.get_or_insert(now + patience) || deadline.is_some_and(|limit| now >= limit) {
            break None;
        }
        tries = 16;
    };
    if outcome.is_some() {
        HABITS.with(|habits| habits.waits_without_luck.set(0));
    }
    if patience == Some(FOR_AN_ANSWER) {
        HABITS.with(|habits| habits.note_answer(outcome.is_some()));
    }
    outcome
}
