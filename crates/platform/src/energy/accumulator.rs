//! Turning a wrapping counter's readings into a total that only grows.

use super::Properties;
use super::properties::SHORTEST_OF_ALL;
use std::time::{Duration, Instant};

const SHORTEST_PERIOD: Duration = Duration::from_millis(5);
/// A counter that is still for longer than this, and for three of its steps, has stalled.
const LEAST_PATIENCE: Duration = Duration::from_millis(150);
/// Real counters take a minute to lap at any power. One that could do so within this
/// time is judged by the pace that it has shown.
const BRIEF_GAP_SECONDS: f64 = 2.0;

/// A counter's progress since its first reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Progress {
    pub(super) counts: u128,
    /// Times that energy may have gone uncounted. A window across one has no figure.
    pub(super) breaks: u32,
    /// Readings at which it had moved.
    pub(super) moves: u64,
    /// How long it has stood still without making up for it.
    pub(super) stalled: Duration,
}

pub(super) struct Accumulator {
    properties: Properties,
    lap: Option<u64>,
    last: Option<Last>,
    /// Whether the reading before this one was rejected.
    doubted: bool,
    /// The time that `progress` covers.
    counted: Duration,
    /// Without the present stall.
    progress: Progress,
    /// What the last break was, as a sentence's predicate.
    pub(super) last_break: &'static str,
}

#[derive(Clone, Copy)]
struct Last {
    count: u64,
    read: Instant,
    moved: Instant,
    /// Counts a second in the last move.
    pace: Option<f64>,
}

impl Accumulator {
    pub(super) fn new(properties: Properties, lap: Option<u64>) -> Self {
        Self {
            properties,
            lap,
            last: None,
            doubted: false,
            counted: Duration::ZERO,
            progress: Progress::default(),
            last_break: "",
        }
    }

    /// The least time that a lap can take.
    fn lap_seconds(&self) -> f64 {
        (self.lap).map_or(f64::INFINITY, |lap| {
            lap as f64 * self.properties.resolution.0 / self.properties.plausible_watts.end()
        })
    }

    /// How often to read so that no lap is lost, and at least every `longest`.
    pub(super) fn period(&self, longest: Duration) -> Duration {
        let period = Duration::try_from_secs_f64(self.lap_seconds() / 4.0);
        period.map_or(longest, |period| period.clamp(SHORTEST_PERIOD, longest))
    }

    /// Starts afresh with the next reading.
    pub(super) fn interrupt(&mut self) {
        self.progress.breaks += 1;
        self.last = None;
    }

    /// Takes a reading. `None` means that it is not believed: the counter fell, and not by
    /// wrapping, or rose by more than can be drawn. If the next agrees, there is a break.
    pub(super) fn advance(&mut self, count: u64, now: Instant) -> Option<Progress> {
        let mut next = Last {
            count,
            read: now,
            moved: now,
            pace: None,
        };
        if let Some(last) = self.last {
            match self.step(last, count, now) {
                Err(_) if !self.doubted => {
                    self.doubted = true;
                    return None;
                }
                Ok(step) => next = self.count(last, step, next),
                Err(why) => {
                    (self.last_break, self.progress.breaks) = (why, self.progress.breaks + 1)
                }
            }
        }
        (self.last, self.doubted) = (Some(next), false);
        Some(Progress {
            stalled: self.progress.stalled + self.stall(next),
            ..self.progress
        })
    }

    fn step(&self, last: Last, count: u64, now: Instant) -> Result<u64, &'static str> {
        if self.lap.is_some_and(|lap| count.max(last.count) > lap) {
            return Err("left its range");
        }
        let most = (self.properties).most_joules((now - last.moved).as_secs_f64());
        let is_possible = |step: &u64| *step as f64 * self.properties.resolution.0 <= most;
        match count.checked_sub(last.count) {
            Some(step) => {
                (Some(step).filter(is_possible)).ok_or("jumped by more than the machine can draw")
            }
            None => (self.lap.map(|lap| lap - last.count + count))
                .filter(is_possible)
                .ok_or("was reset"),
        }
    }

    fn count(&mut self, last: Last, step: u64, next: Last) -> Last {
        let gap = next.read - last.read;
        if self.could_lap_in(gap.as_secs_f64()) {
            self.last_break = "went unread for so long that it may have wrapped unseen";
            self.progress.breaks += 1;
            return next;
        }
        self.counted += gap;
        if step == 0 {
            let read = next.read;
            return Last { read, ..last };
        }
        let pace = step as f64 / (next.read - last.moved).as_secs_f64();
        // The mean pace is the steadier, and the last follows a change of load.
        let usual = last.pace.map(|before| before.min(self.mean_pace()));
        if usual.is_none_or(|usual| pace < usual / 2.0) {
            self.progress.stalled += self.stall(last);
        }
        self.progress.counts += u128::from(step);
        self.progress.moves += 1;
        let pace = Some(pace);
        Last { pace, ..next }
    }

    /// Counts a second, while it was counting.
    fn mean_pace(&self) -> f64 {
        let stall = self.last.map_or(Duration::ZERO, |last| self.stall(last));
        let moving = self.counted.saturating_sub(self.progress.stalled + stall);
        self.progress.counts as f64 / moving.max(SHORTEST_OF_ALL).as_secs_f64()
    }

    fn could_lap_in(&self, seconds: f64) -> bool {
        let at_its_pace =
            (self.lap).is_some_and(|lap| self.mean_pace() * seconds > 0.9 * lap as f64);
        seconds > self.lap_seconds() && (seconds > BRIEF_GAP_SECONDS || at_its_pace)
    }

    pub(super) fn patience(&self) -> Duration {
        (self.properties.longest_step().saturating_mul(3)).max(LEAST_PATIENCE)
    }

    /// How long it had been seen still, if that is too long.
    fn stall(&self, last: Last) -> Duration {
        let still = Some(last.read - last.moved).filter(|&still| still > self.patience());
        still.unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::energy::Domain;

    const PACKAGE_LAP: Option<u64> = Some(262_143_328_850);

    fn accumulator(unit: f64, lap: Option<u64>) -> Accumulator {
        Accumulator::new(Properties::rapl(Domain::Package, unit), lap)
    }

    /// The progress after each of `counts`, read `seconds` apart.
    fn follow(
        unit: f64,
        lap: Option<u64>,
        seconds: u64,
        counts: &[u64],
    ) -> Vec<Option<(u128, u32)>> {
        let (mut accumulator, start) = (accumulator(unit, lap), Instant::now());
        let times = (0..).map(|step| start + Duration::from_secs(step * seconds));
        let progress =
            (counts.iter().zip(times)).map(|(&count, now)| accumulator.advance(count, now));
        progress.map(|p| p.map(|p| (p.counts, p.breaks))).collect()
    }

    #[test]
    fn each_zone_wraps_at_its_own_range() {
        let last = |lap, counts: [u64; 2]| follow(1e-6, lap, 1, &counts)[1];
        assert_eq!(
            last(PACKAGE_LAP, [262_143_000_000, 500_000]),
            Some((828_850, 0))
        );
        assert_eq!(
            last(PACKAGE_LAP, [262_143_313_286, 15_624]),
            Some((31_188, 0))
        );
        let dram_lap = Some(65_712_999_613);
        assert_eq!(
            last(dram_lap, [65_712_000_000, 1_000_000]),
            Some((1_999_613, 0))
        );
        assert_eq!(last(Some(1 << 32), [0xffff_ff00, 0x100]), Some((512, 0)));
    }

    #[test]
    fn laps_add_up() {
        let counts = [0, 0xc000_0000, 0x8000_0000, 0x4000_0000];
        let progress = follow(0.5_f64.powi(16), Some(1 << 32), 60, &counts);
        assert_eq!(progress[3], Some((147_456 << 16, 0)));
    }

    #[test]
    fn one_bad_reading_is_no_baseline() {
        let progress = follow(1e-6, PACKAGE_LAP, 1, &[9_000_000_000, 0, 9_000_000_700]);
        assert_eq!(progress, [Some((0, 0)), None, Some((700, 0))]);
    }

    #[test]
    fn a_reset_is_a_break_and_no_spike() {
        for lap in [PACKAGE_LAP, None] {
            let progress = follow(1e-6, lap, 1, &[9_000_000_000, 10, 20, 50]);
            assert_eq!(progress, [Some((0, 0)), None, Some((0, 1)), Some((30, 1))]);
        }
    }

    #[test]
    fn a_gap_that_could_hide_a_lap_is_a_break() {
        assert_eq!(follow(1e-6, PACKAGE_LAP, 300, &[0, 5])[1], Some((0, 1)));
    }

    #[test]
    fn a_count_beyond_the_range_is_rejected() {
        assert_eq!(
            follow(1e-6, Some(100), 1, &[5, u64::MAX, 9])[1..],
            [None, Some((4, 0))]
        );
    }

    #[test]
    fn a_forward_jump_is_a_break_and_a_single_spike_is_ignored() {
        const JUMP: u64 = 65_000_000_000;
        let progress = follow(1e-6, PACKAGE_LAP, 1, &[0, JUMP, JUMP + 5, JUMP + 9]);
        assert_eq!(progress[1..], [None, Some((0, 1)), Some((4, 1))]);
        let progress = follow(1e-6, PACKAGE_LAP, 1, &[0, JUMP, 7]);
        assert_eq!(progress[1..], [None, Some((7, 0))]);
    }

    /// The last progress of a counter of joules that is read at these tenths of a second.
    fn after(lap: Option<u64>, readings: impl Iterator<Item = (u64, u64)>) -> Progress {
        let (mut accumulator, start) = (accumulator(1e-6, lap), Instant::now());
        let progress = readings.map(|(tenths, joules)| {
            let now = start + Duration::from_millis(100 * tenths);
            accumulator.advance(joules * 1_000_000, now).unwrap()
        });
        progress.last().unwrap()
    }

    #[test]
    fn a_short_gap_is_a_break_if_the_counter_laps_as_quickly() {
        let breaks = |gap: u64| {
            let tenths = [0, 1, 2, 3, 3 + gap].into_iter();
            after(Some(20_000_000), tenths.map(|at| (at, 4 * at % 20))).breaks
        };
        assert_eq!([breaks(3), breaks(6)], [0, 1]);
    }

    #[test]
    fn a_stall_counts_unless_the_counter_makes_up_for_it() {
        let stalled = |joules: fn(u64) -> u64| {
            let progress = after(None, (0..=23).map(|at| (at, joules(at))));
            progress.stalled.as_millis()
        };
        assert_eq!(stalled(|at| 5 * at), 0);
        assert_eq!(stalled(|at| 5 * at.min(3)), 2000);
        assert_eq!(stalled(|at| 5 * at.saturating_sub(20)), 2000);
        assert_eq!(stalled(|at| 5 * (at.min(2) + at.saturating_sub(22))), 2000);
        assert_eq!(
            stalled(|at| if at < 22 { 5 * at.min(2) } else { 5 * at }),
            0
        );
    }
}
