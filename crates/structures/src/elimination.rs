//! An array in which threads that met contention can meet each other instead.
//!
//! A visitor either leaves its card in a free slot and waits briefly, or answers the
//! card that it finds. One compare-and-swap on the card settles a meeting, so neither
//! side ever depends on the other's next step.

use crate::parcel::{Parcel, marker};
use crate::sync::preemption_point;
use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned, Shared};
use crossbeam_utils::CachePadded;
use std::cell::Cell;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

const SLOTS: usize = 8;
/// How long a visitor waits, in pauses.
const PATIENCE: u32 = 32;

/// Answers other than a parcel. Null means none yet.
const TAKEN: usize = 1;
const DIFFRACTED: usize = 2;
const WITHDRAWN: usize = 3;

/// Whom a visitor is willing to meet.
#[derive(Clone, Copy)]
pub(crate) enum Terms {
    /// Anyone with the opposite operation.
    Opposite,
    /// The same, but a push's number must not exceed a pop's.
    Aged(u64),
    /// Anyone: two with the same operation are sent different ways.
    OrDiffract,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meeting {
    /// The item has changed hands.
    Eliminated,
    /// The other visitor got the other answer.
    Diffracted(bool),
    Nobody,
}

struct Card<T> {
    /// Null for a pop. The card never owns it.
    offer: *mut Parcel<T>,
    terms: Terms,
    answer: AtomicPtr<Parcel<T>>,
}

pub(crate) struct EliminationArray<T> {
    slots: [CachePadded<Atomic<Card<T>>>; SLOTS],
}

impl<T> Default for EliminationArray<T> {
    fn default() -> Self {
        let slots = std::array::from_fn(|_| CachePadded::new(Atomic::null()));
        Self { slots }
    }
}

impl<T> EliminationArray<T> {
    /// `hand` holds a push's item, or nothing for a pop; elimination reverses that.
    /// Each of an operation's `conflicts` so far widens the part of the array in use.
    pub(crate) fn visit(&self, hand: &mut Option<T>, terms: Terms, conflicts: usize) -> Meeting {
        let guard = &epoch::pin();
        let slot = &self.slots[random() % conflicts.clamp(1, SLOTS)];
        let own = hand.take().map_or(ptr::null_mut(), Parcel::pack);
        // SAFETY: a card is retired only after it has left its slot.
        let (meeting, held) = match unsafe { slot.load(SeqCst, guard).as_ref() } {
            Some(card) => card.answer_with(own, terms),
            None => Self::wait_in(slot, own, terms, guard),
        };
        // SAFETY: a parcel changes hands only by the one exchange on a card that can
        // succeed, and both sides learn of that; so `held` is this thread's alone.
        *hand = (!held.is_null()).then(|| unsafe { Parcel::unpack(held) });
        meeting
    }

    /// Returns the parcel that this thread has afterwards.
    fn wait_in(
        slot: &Atomic<Card<T>>,
        offer: *mut Parcel<T>,
        terms: Terms,
        guard: &Guard,
    ) -> (Meeting, *mut Parcel<T>) {
        let answer = AtomicPtr::default();
        let Ok(shared) = slot.compare_exchange(
            Shared::null(),
            Owned::new(Card {
                offer,
                terms,
                answer,
            }),
            SeqCst,
            Relaxed,
            guard,
        ) else {
            return (Meeting::Nobody, offer);
        };
        // SAFETY: only this thread retires the card, below.
        let card = unsafe { shared.deref() };
        preemption_point();
        let _ = (0..PATIENCE).find(|_| {
            std::hint::spin_loop();
            !card.answer.load(Relaxed).is_null()
        });
        let withdrawn =
            card.answer
                .compare_exchange(ptr::null_mut(), marker(WITHDRAWN), SeqCst, SeqCst);
        slot.store(Shared::null(), SeqCst);
        // SAFETY: it has left its slot, and freeing it drops no `T`.
        unsafe { guard.defer_destroy(shared) };
        match withdrawn.map_err(|answer| (answer.addr(), answer)) {
            Ok(_) => (Meeting::Nobody, offer),
            Err((DIFFRACTED, _)) => (Meeting::Diffracted(false), offer),
            Err((TAKEN, _)) => (Meeting::Eliminated, ptr::null_mut()),
            Err((_, parcel)) => (Meeting::Eliminated, parcel),
        }
    }
}

impl<T> Card<T> {
    /// Returns the parcel that the caller has afterwards.
    fn answer_with(&self, own: *mut Parcel<T>, terms: Terms) -> (Meeting, *mut Parcel<T>) {
        let may_pass =
            |push, pop| !matches!((push, pop), (Terms::Aged(push), Terms::Aged(pop)) if push > pop);
        let (answer, outcome) = match (own.is_null(), self.offer.is_null(), terms) {
            (true, false, _) if may_pass(self.terms, terms) => {
                (marker(TAKEN), (Meeting::Eliminated, self.offer))
            }
            (false, true, _) if may_pass(terms, self.terms) => {
                (own, (Meeting::Eliminated, ptr::null_mut()))
            }
            (_, _, Terms::OrDiffract) => (marker(DIFFRACTED), (Meeting::Diffracted(true), own)),
            _ => return (Meeting::Nobody, own),
        };
        let answered = self
            .answer
            .compare_exchange(ptr::null_mut(), answer, SeqCst, Relaxed);
        answered.map_or((Meeting::Nobody, own), |_| outcome)
    }
}

/// Knuth's linear congruential generator, seeded by an address that differs between threads.
fn random() -> usize {
    thread_local!(static STATE: Cell<u64> = const { Cell::new(0) });
    let step = |state: &Cell<u64>| {
        let increment = ptr::from_ref(state).addr() as u64 | 1;
        state.set(
            state
                .get()
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(increment),
        );
        (state.get() >> 40) as usize
    };
    STATE.with(step)
}
