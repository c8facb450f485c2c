//! A node's lock: exclusive, shared, or not taken at all and checked afterwards.
//!
//! | Bits   | Meaning                                                      |
//! |--------|--------------------------------------------------------------|
//! | 0..16  | shared holders                                               |
//! | 16     | a writer waits for them, so no new ones may enter            |
//! | 17     | lent: the exclusive holder runs a closure and moves nothing  |
//! | 18..64 | version: odd while a writer is at work, as in a seqlock      |
//!
//! Taking the latch and `observe` are sequentially consistent. With acquire and
//! release alone, two threads could each insert a key and then miss the other's.

mod reentry;
mod waiters;

pub(super) use reentry::Owner;

use crate::sync::SyncWord;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::fence;
use std::sync::atomic::AtomicU16;
use waiters::Waiters;

const READERS: u64 = 0xffff;
const WRITER_WAITS: u64 = 1 << 16;
const LENT: u64 = 1 << 17;
const WRITING: u64 = 1 << 18;

pub(super) struct Latch {
    state: SyncWord,
    waiters: Waiters,
    /// While the latch is lent, the index of the value that the closure may change.
    lent_value: AtomicU16,
    owner: Owner,
}

/// What an optimistic reader saw before it read the node.
#[derive(Clone, Copy, Default)]
pub(super) struct Version(u64);

impl Latch {
    pub(super) fn new(owner: Owner) -> Self {
        Self {
            state: SyncWord::new(0),
            waiters: Waiters::default(),
            lent_value: AtomicU16::new(0),
            owner,
        }
    }

    pub(super) fn owner(&self) -> Owner {
        self.owner
    }

    #[inline(always)]
    pub(super) fn observe(&self) -> Version {
        // Rounding an odd version down gives one that can never be seen again.
        Version(self.state.load(SeqCst) & !(READERS | WRITER_WAITS | LENT | WRITING))
    }

    /// Whether no writer has been at work at any moment since `seen`.
    #[inline(always)]
    pub(super) fn unchanged_since(&self, seen: Version) -> bool {
        fence(Acquire);
        self.state.load(Relaxed) ^ seen.0 < WRITING
    }

    /// Takes the latch if that needs no waiting, and it is unchanged since `seen`.
    #[inline(always)]
    pub(super) fn try_upgrade<M: Mode>(&self, seen: Version) -> bool {
        let won = !self.waiters.is_claimed() && M::attempt_at(self, seen);
        if won {
            self.owner.enter();
        }
        won
    }

    #[inline(always)]
    fn try_write(&self, free: u64) -> bool {
        let held = free & !(WRITER_WAITS | LENT) | WRITING;
        let won = (self.state.compare_exchange(free, held, SeqCst, Relaxed)).is_ok();
        // A reader that sees one of the writes to come must see the odd version too.
        fence(Release);
        won
    }

    /// Becomes one more shared holder, unless one of the bits `obstacles` is set.
    #[inline(always)]
    fn try_share(&self, obstacles: u64) -> Option<u64> {
        let enter = |state: u64| {
            (state & obstacles == 0 && state & READERS != READERS).then_some(state + 1)
        };
        self.state.fetch_update(SeqCst, Relaxed, enter).ok()
    }

    /// Runs `closure` for the exclusive holder, who must change nothing meanwhile but the
    /// value at `index`. Optimistic readers and [`Self::try_peek`] need not wait for it.
    #[inline(always)]
    pub(super) fn lend<R>(&self, index: Option<usize>, closure: impl FnOnce() -> R) -> R {
        struct Loan<'a>(&'a Latch);

        impl Drop for Loan<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                let Self(latch) = *self;
                let take_back = || latch.try_write(latch.state.load(Relaxed) & !READERS);
                if !take_back() {
                    latch.waiters.wait_for_peekers(&take_back);
                }
            }
        }

        (self.lent_value).store(index.map_or(u16::MAX, |index| index as u16), Relaxed);
        let held = self.state.load(Relaxed);
        self.state.store(held.wrapping_add(WRITING) | LENT, Release);
        let _loan = Loan(self);
        closure()
    }

    /// Shares the latch without queueing, even if it is lent. In that case the result
    /// has the index of the value that must not be touched. [`Shared`] releases it.
    pub(super) fn try_peek(&self) -> Option<Option<usize>> {
        let state = self.try_share(WRITING)?;
        self.owner.enter();
        Some((state & LENT != 0).then(|| self.lent_value.load(Relaxed).into()))
    }

    #[inline]
    pub(super) fn acquire<M: Mode>(&self) {
        if self.waiters.is_claimed() || !M::attempt(self, false) {
            self.waiters.wait(&|has_claim| M::attempt(self, has_claim));
        }
        self.owner.enter();
    }

    #[inline(always)]
    pub(super) fn release<M: Mode>(&self) {
        self.owner.leave();
        M::leave(self);
        self.waiters.wake();
    }
}

/// A way to hold a [`Latch`].
pub(super) trait Mode {
    /// Fails only if another thread holds the latch or, without the claim, waits for it.
    fn attempt(latch: &Latch, has_claim: bool) -> bool;
    fn attempt_at(latch: &Latch, version: Version) -> bool;
    fn leave(latch: &Latch);
}

pub(super) enum Shared {}
pub(super) enum Exclusive {}

impl Mode for Shared {
    #[inline]
    fn attempt(latch: &Latch, has_claim: bool) -> bool {
        // A waiting writer defers to the claim, so the claim cannot defer to it.
        let waiting = if has_claim { 0 } else { WRITER_WAITS };
        latch.try_share(WRITING | LENT | waiting).is_some()
    }

    #[inline(always)]
    fn attempt_at(latch: &Latch, version: Version) -> bool {
        let state = latch.state.load(Relaxed);
        state ^ version.0 < READERS
            && (latch
                .state
                .compare_exchange(state, state + 1, SeqCst, Relaxed))
            .is_ok()
    }

    #[inline]
    fn leave(latch: &Latch) {
        latch.state.fetch_sub(1, Release);
    }
}

impl Mode for Exclusive {
    #[inline]
    fn attempt(latch: &Latch, _: bool) -> bool {
        loop {
            let state = latch.state.load(Relaxed);
            if state & (WRITING | LENT | READERS) == 0 {
                if latch.try_write(state) {
                    return true;
                }
            } else if state & (WRITING | LENT | WRITER_WAITS) == 0 {
                let announced = state | WRITER_WAITS;
                // A failure means that the state moved on; the next round sees it.
                let _ = (latch.state).compare_exchange(state, announced, Relaxed, Relaxed);
            } else {
                return false;
            }
        }
    }

    #[inline(always)]
    fn attempt_at(latch: &Latch, version: Version) -> bool {
        latch.try_write(version.0)
    }

    #[inline(always)]
    fn leave(latch: &Latch) {
        // Nobody else changes the word while its version is odd.
        let held = latch.state.load(Relaxed);
        latch.state.store(held.wrapping_add(WRITING), Release);
    }
}
