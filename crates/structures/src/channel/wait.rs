//! A thread's wait for a bell.

use super::bell::{Bell, Listener};
use super::sleeper::Sleeper;
use super::spin::spin;
use crate::sync::MODEL_CHECKING;
use std::time::{Duration, Instant};

/// Time for the last store of a hurried end to arrive, so that the alarm is hardly ever needed.
const PAUSES_FOR_A_STORE: u32 = 32;
/// When a listener that a hurried end may have missed looks again. A store reaches other cores
/// far sooner, but the language promises no time, so it goes on at ever longer intervals.
const SECOND_LOOK: Duration = Duration::from_millis(1);
const NEXT_LOOK_FACTOR: u32 = 1000;

/// `None` is never, which is also what a time beyond the clock's range comes to.
pub(super) fn deadline_in(timeout: Duration) -> Option<Instant> {
    Instant::now().checked_add(timeout)
}

pub(super) fn time_until(deadline: Option<Instant>) -> Option<Duration> {
    deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
}

/// Repeats `attempt` until it has an outcome, or returns `None` at the deadline.
#[inline(always)]
pub(super) fn spin_then_sleep<R>(
    bell: &Bell,
    deadline: Option<Instant>,
    mut attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    spin(deadline, &mut attempt).or_else(|| sleep(bell, deadline, attempt))
}

/// The same, with one attempt for each ring.
#[cold]
pub(super) fn sleep<R>(
    bell: &Bell,
    deadline: Option<Instant>,
    mut attempt: impl FnMut() -> Option<R>,
) -> Option<R> {
    let (sleeper, mut next_look) = (Sleeper::this_thread(), SECOND_LOOK);
    loop {
        let place = bell.listen(Listener::Thread(sleeper.clone()));
        if place.may_be_missed && !MODEL_CHECKING {
            (0..PAUSES_FOR_A_STORE).for_each(|_| std::hint::spin_loop());
        }
        if let outcome @ Some(_) = attempt() {
            return outcome;
        }
        let alarm = place.may_be_missed.then_some(next_look);
        let start = alarm.map(|_| Instant::now());
        sleeper.sleep(time_until(deadline).into_iter().chain(alarm).min());
        place.leave_to_look();
        let is_late = time_until(deadline) == Some(Duration::ZERO);
        let outcome = attempt();
        if outcome.is_some() || is_late {
            return outcome;
        }
        if start.is_some_and(|start| start.elapsed() >= next_look) {
            next_look = next_look.saturating_mul(NEXT_LOOK_FACTOR);
        }
    }
}
