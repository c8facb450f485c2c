//! Turning a wrapping counter's readings into a total that only grows.

use std::time::{Duration, Instant};

/// More than any one counter's domain draws.
const MAX_WATTS: f64 = 1000.0;
/// A decrease counts as a wrap only if the energy that it implies is below this,
/// plus several times [`MAX_WATTS`] for the time that has passed.
const WRAP_ALLOWANCE_JOULES: f64 = 1000.0;

const SHORTEST_PERIOD: Duration = Duration::from_millis(5);
pub(super) const LONGEST_PERIOD: Duration = Duration::from_millis(250);

/// A counter's progress since its first reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Progress {
    pub(super) counts: u128,
    /// Times that energy may have gone uncounted. A window across one has no figure.
    pub(super) breaks: u32,
}

pub(super) struct Accumulator {
    joules_per_count: f64,
    lap: Option<u64>,
    last: Option<(u64, Instant)>,
    /// Whether the reading before this one was rejected.
    doubted: bool,
    progress: Progress,
}

impl Accumulator {
    pub(super) fn new(joules_per_count: f64, lap: Option<u64>) -> Self {
        Self {
            joules_per_count,
            lap,
            last: None,
            doubted: false,
            progress: Progress::default(),
        }
    }

    /// The least time that a lap can take.
    fn lap_seconds(&self) -> f64 {
        (self.lap).map_or(f64::INFINITY, |lap| {
            lap as f64 * self.joules_per_count / MAX_WATTS
        })
    }

    /// How often to read so that no lap is lost.
    pub(super) fn period(&self) -> Duration {
        let period = Duration::try_from_secs_f64(self.lap_seconds() / 4.0);
        period.map_or(LONGEST_PERIOD, |p| p.clamp(SHORTEST_PERIOD, LONGEST_PERIOD))
    }

    /// Takes a reading. `None` means that it is not believed: the counter fell, and
    /// not by wrapping. If the next reading agrees with it, the counter was reset.
    pub(super) fn advance(&mut self, count: u64, now: Instant) -> Option<Progress> {
        if let Some((before, then)) = self.last {
            let seconds = now.saturating_duration_since(then).as_secs_f64();
            match self.step(before, count, seconds) {
                None if !self.doubted => {
                    self.doubted = true;
                    return None;
                }
                // So long without a reading, whole laps may have passed.
                Some(step) if seconds <= self.lap_seconds().max(2.0) => {
                    self.progress.counts += u128::from(step);
                }
                _ => self.progress.breaks += 1,
            }
        }
        (self.last, self.doubted) = (Some((count, now)), false);
        Some(self.progress)
    }

    fn step(&self, before: u64, count: u64, seconds: f64) -> Option<u64> {
        if self.lap.is_some_and(|lap| count.max(before) > lap) {
            return None;
        }
        count.checked_sub(before).or_else(|| {
            let wrapped = self.lap? - before + count;
            let limit = WRAP_ALLOWANCE_JOULES + 5.0 * MAX_WATTS * seconds;
            (wrapped as f64 * self.joules_per_count <= limit).then_some(wrapped)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACKAGE_LAP: Option<u64> = Some(262_143_328_850);

    /// The progress after each of `counts`, read `seconds` apart.
    fn follow(
        unit: f64,
        lap: Option<u64>,
        seconds: u64,
        counts: &[u64],
    ) -> Vec<Option<(u128, u32)>> {
        let (mut accumulator, start) = (Accumulator::new(unit, lap), Instant::now());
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
}
