//! Work between queue operations: as in the EXCESS report, floating-point divisions.

use std::hint::black_box;
use std::time::Instant;

/// A chain of divisions, each of which waits for the one before.
#[derive(Clone, Copy)]
pub(super) struct ParallelWork {
    /// Divisions per call, in 256ths, so that short work is right on average.
    per_call: u64,
    owed: u64,
    value: f64,
    dividend: f64,
}

impl ParallelWork {
    pub(super) fn new(divisions: f64) -> Self {
        Self {
            per_call: (divisions * 256.0).round() as u64,
            owed: 0,
            value: black_box(1.234_567_89),
            dividend: black_box(3.210_987_65),
        }
    }

    /// Work that takes `nanoseconds` on the calling thread.
    pub(super) fn lasting(nanoseconds: f64) -> Self {
        Self::new(match nanoseconds > 0.0 {
            true => nanoseconds / Self::nanoseconds_per_division(),
            false => 0.0,
        })
    }

    #[inline(always)]
    pub(super) fn perform(&mut self) {
        self.owed += self.per_call;
        for _ in 0..self.owed >> 8 {
            // Alternates between two ordinary numbers, so never meets a slow denormal.
            self.value = self.dividend / self.value;
        }
        self.owed &= 0xff;
    }

    /// Keeps the compiler from removing the work.
    pub(super) fn finish(self) {
        black_box(self.value);
    }

    /// What one division takes on the calling thread now. The fastest of several
    /// timings is the one that nothing interrupted.
    pub(super) fn nanoseconds_per_division() -> f64 {
        const DIVISIONS: f64 = 20_000.0;
        let time = |_| {
            let mut work = Self::new(black_box(DIVISIONS));
            let start = Instant::now();
            work.value = black_box(work.value);
            work.perform();
            work.finish();
            start.elapsed().as_secs_f64() * 1e9 / DIVISIONS
        };
        (0..20).map(time).fold(f64::INFINITY, f64::min).max(0.01)
    }
}
