//! Whether a sensor of power is stuck. Its counter then goes on rising, at a plausible rate.
//!
//! A coarse sensor under a steady load looks the same, so this is a suspicion, and costs no figure.

use std::time::{Duration, Instant};

/// A sensor that has changed this often has shown how long it usually keeps a reading.
const CHANGES_THAT_SHOW_A_HABIT: u64 = 10;
/// It is then stuck once it keeps one this many times as long as ever before.
const BEYOND_HABIT: u32 = 10;

/// How a sensor's readings have changed, up to one moment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Steadiness {
    watts: f64,
    since: Instant,
    /// How long it has been seen to keep `watts`.
    kept: Duration,
    changes: u64,
    /// Of the earlier readings that were not stuck.
    longest: Duration,
    /// The time of those that were.
    stuck_earlier: Duration,
    /// No reading is stuck that is kept for less.
    patience: Duration,
}

impl Steadiness {
    pub(super) fn new(watts: f64, now: Instant, patience: Duration) -> Self {
        Self {
            watts,
            since: now,
            kept: Duration::ZERO,
            changes: 0,
            longest: Duration::ZERO,
            stuck_earlier: Duration::ZERO,
            patience,
        }
    }

    pub(super) fn note(&mut self, watts: f64, now: Instant) {
        if watts != self.watts {
            match self.is_out_of_habit() {
                true => self.stuck_earlier += self.kept,
                false => self.longest = self.longest.max(self.kept),
            }
            (self.watts, self.since, self.changes) = (watts, now, self.changes + 1);
        }
        self.kept = now - self.since;
    }

    fn is_out_of_habit(&self) -> bool {
        self.changes >= CHANGES_THAT_SHOW_A_HABIT
            && self.kept >= self.patience.max(self.longest.saturating_mul(BEYOND_HABIT))
    }

    fn stuck(&self) -> Duration {
        self.stuck_earlier + self.kept * u32::from(self.is_out_of_habit())
    }

    pub(super) fn has_changed_since(&self, earlier: &Self) -> bool {
        self.changes != earlier.changes
    }

    /// For how long since `earlier` it seems stuck: all of a `window` that it has not answered
    /// at all, or else the time for which it has kept a reading against its habit.
    pub(super) fn stuck_since(&self, earlier: &Self, window: Duration) -> Duration {
        match !self.has_changed_since(earlier) && self.kept >= self.patience {
            true => window,
            false => self.stuck().saturating_sub(earlier.stuck()).min(window),
        }
    }
}

#[test]
fn a_reading_is_stuck_if_it_outlasts_a_window_or_the_sensors_habit() {
    // The seconds for which it is stuck in `window`. It is read each second.
    let stuck = |watts: fn(u64) -> u64, window: [u64; 2]| {
        let start = Instant::now();
        let [from, to] = window.map(|end| {
            let mut seen = Steadiness::new(watts(0) as f64, start, Duration::from_secs(20));
            (1..=end).for_each(|at| seen.note(watts(at) as f64, start + Duration::from_secs(at)));
            seen
        });
        (to.stuck_since(&from, Duration::from_secs(window[1] - window[0]))).as_secs()
    };
    assert_eq!(
        [[0, 19], [0, 20], [18, 23]].map(|window| stuck(|_| 200, window)),
        [0, 20, 5]
    );
    assert_eq!(stuck(|at| 200 + at % 3, [0, 100]), 0);
    // It sticks, and in the second case recovers.
    assert_eq!(stuck(|at| 200 + at.min(40), [0, 100]), 60);
    assert_eq!(
        stuck(|at| 200 + at.min(40) + at.saturating_sub(70), [0, 100]),
        30
    );
    // Coarse ones, which answer a change of load and little else.
    assert_eq!(stuck(|at| 140 + 14 * at.min(2), [0, 100]), 0);
    assert_eq!(stuck(|at| 140 + 14 * (at.min(120) / 10 % 2), [100, 190]), 0);
}
